"""Dynamic programming over groups against brute force."""

import numpy as np
import pytest

from bounds import Context
from bounds.buckets.oracle import Buckets
from tests.bounds.constrained import KINDS, feasible_points, node_with, random_node
from tests.bounds.onehot.models import SHAPES, grouped_node
from tests.truth import FAMILIES, awkward_subproblem, minimum


@pytest.mark.parametrize("family", FAMILIES)
def test_it_finds_the_minimum_under_any_rows(family):
    nodes = [grouped_node(shape, family, 7)[0] for shape in SHAPES[1:]]
    for node in nodes + [random_node(kind, family, 9, 7) for kind in KINDS]:
        evaluation, least = Buckets()(node, Context()), feasible_points(node)[1][0]
        slack = 2e-14 * (node.total + abs(node.offset)) * (family == "real")
        (x,) = evaluation.candidates
        assert evaluation.solved and node.rows.hold_at(np.append(1, x))
        assert least - slack <= evaluation.bound <= least
        assert node.evaluate(x) <= least + slack


def test_it_needs_no_rows():
    problem = awkward_subproblem("sparse", 12, 0)
    assert Buckets()(problem, Context()).bound == minimum(problem)


@pytest.mark.parametrize(
    "rows",
    [
        [({(0, i): 1, (0, i % 3 + 1): 1}, 0, 0) for i in (1, 2, 3)],  # two colours for a triangle
        [({(0, 1): 1, (0, 2): 1, (0, 3): 1}, 0, 0)],  # an odd sum
        [({(0, 1): 1, (0, 2): 1}, 0, 0), ({}, 1, 2)],
    ],
)
def test_it_proves_that_no_point_is_feasible(rows):
    assert Buckets()(node_with(awkward_subproblem("integer", 5, 1), rows), Context()).empty


def test_it_branches_where_the_memory_is_short():
    node, context = grouped_node("colouring", "integer", 1)[0], Context()
    assert Buckets().cost(node, context) < 1
    context.memory = 500
    evaluation = Buckets()(node, context)
    assert Buckets().cost(node, context) == np.inf
    assert evaluation.branch and not evaluation.solved
    assert evaluation.bound <= feasible_points(node)[1][0]
