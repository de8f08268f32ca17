"""The heuristics under rows find feasible points, and on small problems the best."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from bnb.heuristics.constrained.assignment import Assignment
from bnb.heuristics.selection import heuristics_for
from instances.rows import Rows
from instances.structure.incidence import Incidence
from tests.bounds.constrained import KINDS, feasible_points, node_with, random_node
from tests.truth import awkward_subproblem, summed_graph


class Offers(list):
    """Stands in for the incumbent, and keeps all but the trivial guess."""

    def __init__(self, graph, rows):
        self.graph, self.point, self.value = graph, np.ones(graph.size), np.inf
        self.block = SimpleNamespace(rows=rows)
        for heuristic in heuristics_for(self):
            list(heuristic.initial(np.random.default_rng(0)))

    def offer(self, points):
        self.extend(z.copy() for z in points if (z[1:] > 0).any())


def initial_value(node):
    offers = Offers(node.graph, node.rows)
    assert all(node.rows.hold_at(z) for z in offers)
    return min((float(node.evaluate(z[1:])) for z in offers), default=None)


@pytest.mark.parametrize("kind", KINDS)
def test_the_initial_search_meets_the_optimum(kind):
    nodes = [random_node(kind, "integer", 14, seed) for seed in range(4)]
    assert sum(initial_value(node) == feasible_points(node)[1][0] for node in nodes) >= 3


def group(vertices, is_exact=True):
    return (
        {(0, v): 1 for v in vertices},
        2 - len(vertices) if is_exact else -np.inf,
        2 - len(vertices),
    )


@pytest.mark.parametrize("places", [5, 7])
def test_swaps_solve_a_quadratic_assignment(places):
    cells = np.arange(1, 5 * places + 1).reshape(5, places)
    rows = [*map(group, cells), *(group(column, places == 5) for column in cells.T)]
    node = node_with(awkward_subproblem("integer", cells.size, 0), rows)
    assert Assignment.of(Incidence.of(node.graph, node.rows), node.rows) is not None
    points = 2 * np.eye(places)[list(itertools.permutations(range(places), 5))] - 1
    assert initial_value(node) == node.evaluate(points.reshape(-1, cells.size)).min()


def test_groups_with_a_row_that_forbids_some_options():
    cells = np.arange(1, 16).reshape(5, 3)
    rows = [*map(group, cells), ({(0, v): 1 for v in cells[:, 0]}, -5, -5)]
    node = node_with(awkward_subproblem("integer", 15, 0), rows)
    assert initial_value(node) == feasible_points(node)[1][0]


def test_groups_under_capacities():
    cells, rng = np.arange(1, 16).reshape(5, 3), np.random.default_rng(0)
    limits = [({(0, v): rng.integers(2, 9) for v in column}, -np.inf, -5) for column in cells.T]
    node = node_with(awkward_subproblem("integer", 15, 0), [*map(group, cells), *limits])
    assert initial_value(node) == feasible_points(node)[1][0]


def test_nothing_is_offered_where_nothing_is_feasible():
    rows = [({(0, v): 1 for v in range(1, 16)}, *sides) for sides in [(3, 9), (-9, 1)]]
    assert initial_value(node_with(awkward_subproblem("integer", 15, 0), rows)) is None


def test_annealing_cuts_a_large_ring_into_two_halves_with_few_edges():
    n = 1200
    ring = summed_graph(n + 1, np.arange(n) + 1, np.roll(np.arange(n) + 1, 1), -np.ones(n))
    rows = Rows.summed(n + 1, *np.zeros((2, n), int), np.arange(n) + 1, np.ones(n), [0], [0])
    offers = Offers(ring, rows)
    assert all(z[1:].sum() == 0 for z in offers)
    assert (min(map(ring.energy, offers)) + n) / 2 < n / 20  # a random half cuts n / 2
