"""The doubly non-negative bound against brute force, with no heuristics."""

from dataclasses import replace

import numpy as np
import pytest

from bounds import Context
from bounds.onehot.dual import Dual
from bounds.onehot.lifting import Inequalities, Lifting
from bounds.onehot.oracle import OneHot
from bounds.onehot.splitting import Splitting
from instances.constraints.propagation import first_forced
from instances.reduction import Pair, Reduction
from instances.sparse_problem import SparseProblem, as_sparse
from instances.structure.cliques import Cliques
from tests.bounds.constrained import KINDS, Searching, feasible_points, node_with, random_node
from tests.bounds.onehot.models import SHAPES, grouped_node
from tests.truth import awkward_subproblem, minimum

NO_FINISHER = OneHot(finish_size=0)


def nodes(family, seed=0):
    yield from (grouped_node(shape, family, seed)[0] for shape in SHAPES)
    yield from (random_node(kind, family, 10, seed) for kind in KINDS)


def splitting_of(node):
    cliques = Cliques.of(node.rows)
    lifting = Lifting.of(node.rows, cliques)
    return Splitting(node.H, lifting, Inequalities.of(node.rows, cliques, lifting))


@pytest.mark.parametrize("family", ["integer", "real", "scaled", "symmetric", "zero"])
def test_bounds_and_merges_keep_every_point_below_the_cutoff(family):
    for number, node in enumerate(nodes(family)):
        z, values = feasible_points(node)
        cutoff = values[min(number % 2, len(values) - 1)] + 1e-3
        evaluation = NO_FINISHER(node, Searching(cutoff))
        assert -np.inf < evaluation.bound <= values[0]
        for i, j, sign in evaluation.merges:
            assert (z[values < cutoff, j] == sign * z[values < cutoff, i]).all()


def test_any_multipliers_give_a_valid_bound():
    rng = np.random.default_rng(0)
    for node in nodes("real", seed=1):
        splitting = splitting_of(node)
        splitting.start_cold()
        for _ in range(3):
            splitting.advance(lambda: False)
        least = feasible_points(node)[1][0] - node.offset
        for noise in (0, 1e-2, 1e9):
            W = splitting.W + noise * rng.standard_normal(splitting.W.shape)
            y = splitting.inequalities.multipliers + noise * rng.standard_normal(
                len(splitting.inequalities)
            )
            inequalities = replace(splitting.inequalities, multipliers=y)
            assert Dual(node.H, splitting.lifting, W, inequalities).prove().bound <= least


@pytest.mark.parametrize("shape", ["assignment", "rectangle", "colouring"])
def test_the_root_of_a_small_model_is_tight_and_rounds_to_the_optimum(shape):
    node = grouped_node(shape, "real", 3)[0]
    z, values = feasible_points(node)
    evaluation = OneHot()(node, Context())
    assert values[0] - 1e-3 < evaluation.bound <= values[0]
    assert (evaluation.candidates == z[0, 1:]).all(axis=1).any()


@pytest.mark.parametrize("shape", ["assignment", "rectangle", "colouring", "overlapping"])
def test_a_child_starts_from_its_parents_bound(shape):
    """Not so under capacities: a row that can no longer bind takes its multipliers along."""
    node = grouped_node(shape, "integer", 4)[0]
    parent = OneHot()(node, Context())
    z = feasible_points(node)[0][0]
    reduction = Reduction.merging(len(z), [Pair(0, 3, z[3]), Pair(0, 7, z[7])])
    forced = [pair for pair, _ in first_forced(node.rows.reduced(reduction))[0]]
    reduction = reduction.then(Reduction.merging(reduction.size, forced))
    child = SparseProblem.of(node.block, reduction, node.rows.reduced(reduction))
    splitting = splitting_of(child)
    splitting.start_from(parent.state, reduction)
    bound = Dual(child.H, splitting.lifting, splitting.W, splitting.inequalities).prove().bound
    bound += child.offset
    assert parent.bound - 0.05 * node.total < bound <= feasible_points(child)[1][0]


@pytest.mark.parametrize("family", ["integer", "scaled", "zero"])
def test_a_problem_without_rows_gets_a_bound(family):
    problem = awkward_subproblem(family, 9, 5)
    total = as_sparse(problem).total
    assert minimum(problem) - total / 2 - 1e-6 <= OneHot()(problem, Context()).bound
    assert OneHot()(problem, Context()).bound <= minimum(problem)
    assert OneHot().cost(problem, Context()) == np.inf


def ones(variables, lower, upper):
    return {(0, v): 1 for v in variables}, 2 * lower - len(variables), 2 * upper - len(variables)


@pytest.mark.parametrize("family", ["integer", "zero"])
@pytest.mark.parametrize("columns", [(1, 1), (-np.inf, 1), (5, 5)])
def test_four_pigeons_do_not_fit_three_holes(family, columns):
    grid = np.arange(1, 13).reshape(4, 3)
    rows = [ones(line, 1, 1) for line in grid] + [ones(line, *columns) for line in grid.T]
    node = node_with(awkward_subproblem(family, 12, 6), rows)
    evaluation = NO_FINISHER(node, Searching(node.total + 1))
    assert evaluation.empty or evaluation.bound >= node.total + 1


def test_auto_favours_it_on_large_groups_alone():
    def node(size, family):
        grid = np.arange(1, size * size + 1).reshape(size, size)
        rows = [ones(line, 1, 1) for line in [*grid, *grid.T]]
        return node_with(awkward_subproblem(family, grid.size, 0), rows)

    assert [OneHot()._is_favoured(node(size, "integer")) for size in (3, 6)] == [False, True]
    assert OneHot().cost(node(3, "integer"), Context()) < 1
    assert OneHot().cost(node(6, "zero"), Context()) == np.inf
