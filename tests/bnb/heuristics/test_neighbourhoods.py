"""Ejection chains and the neighbourhood search, against brute force, and HiGHS's process."""

import itertools
import math

import numpy as np
import pytest

from bnb.heuristics.constrained import highs
from bnb.heuristics.constrained.annealing import ChainAnnealing
from bnb.heuristics.constrained.neighbourhoods import NeighbourhoodSearch
from bnb.heuristics.protocol import run_steps
from bnb.search.block import Block
from bnb.search.incumbent import Incumbent
from bnb.search.tolerances import Tolerances
from enumerate.kernels import children
from instances.graph import SpinGraph
from instances.structure.incidence import Incidence
from tests.bnb.heuristics.test_sparse import after
from tests.bounds.constrained import KINDS, feasible_points, node_with, random_node
from tests.truth import awkward_subproblem


def incumbent_of(node):
    return Incumbent(Block(node.graph, Tolerances.of(node.graph), node.rows))


def value_in(node, incumbent):
    return node.evaluate(incumbent.point[1:]) if incumbent.is_known else None


@pytest.mark.parametrize("kind", KINDS)
def test_ejection_chains_meet_the_optimum(kind):
    incumbent = incumbent_of(node := random_node(kind, "integer", 14, 0))
    chains = ChainAnnealing(incumbent, node.rows, Incidence.of(node.graph, node.rows))
    run_steps(chains.ongoing(np.random.default_rng(0)), after(400))
    assert value_in(node, incumbent) == feasible_points(node)[1][0]


@pytest.mark.parametrize("kind", KINDS)
def test_neighbourhoods_grow_until_one_holds_the_optimum(kind):
    incumbent = incumbent_of(node := random_node(kind, "integer", 8, 1))
    steps = NeighbourhoodSearch(incumbent, node.rows).ongoing(np.random.default_rng(0))
    assert len(list(itertools.islice(steps, 100))) < 100
    assert value_in(node, incumbent) == feasible_points(node)[1][0]


def test_a_first_solution_in_wide_integers_is_found_and_repeats():
    """Three integers of 12 bits under two equations, for which single flips are blind."""
    bits = np.arange(1, 37).reshape(3, 12)
    solution, rows = np.array([1234, 3001, 77]), []
    for a in ([3, -5, 7], [11, 2, -13]):
        level = int(a @ (2 * solution - 4095))
        terms = {(0, v): a[j] << p for (j, p), v in np.ndenumerate(bits)}
        rows.append((terms, level, level))
    rows = node_with(awkward_subproblem("integer", 36, 0), rows).rows
    graph = SpinGraph(37, np.zeros(12, int), bits[0], 2.0 ** np.arange(12))
    runs = []
    for _ in range(2):
        incumbent = Incumbent(Block(graph, Tolerances.of(graph), rows))
        steps = list(NeighbourhoodSearch(incumbent, rows).ongoing(np.random.default_rng(0)))
        runs.append((steps, ((incumbent.point[bits] > 0) @ 2 ** np.arange(12)).tolist()))
    assert runs[0] == runs[1]
    assert runs[0][1] == (solution - [51, 116, 61]).tolist()  # one step along the null space


def market_split(n, seconds):
    A = np.random.default_rng(0).integers(1, 100, (n // 10 + 1, n)).astype(float)
    sides = A.sum(axis=1) // 2
    rows = n * np.arange(len(A) + 1), np.tile(np.arange(n), len(A)), A.ravel(), sides, sides
    return highs.Task(np.ones(n), np.outer([0.0, 1], np.ones(n)), rows, n, math.inf, seconds, 0)


def test_a_call_ends_at_its_limit_or_at_a_stop_and_leaves_no_process_at_work():
    assert not highs.solve(market_split(60, 0.01), lambda: False).is_complete
    process = children._idle[-1]
    assert process.poll() is None
    assert highs.solve(market_split(60, 1e4), after(3)).x is None
    assert process.poll() is not None


def test_without_a_process_the_answer_is_empty(monkeypatch, tmp_path):
    monkeypatch.setattr(children, "_idle", [])
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    assert highs.solve(market_split(5, 1), lambda: False)[1:] == (False, None, None)
