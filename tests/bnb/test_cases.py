"""Inputs that similar tools get wrong. QUBOs are minimised over {0, 1}."""

import itertools

import networkx as nx
import numpy as np
import pytest

import bnb
from bnb import Problem
from instances.problem import model_of
from tests.truth import DATA, needs_data

qubo, ising, edges = Problem.from_qubo, Problem.from_ising, Problem.from_edges
BOTH_ORDERS = {("a", "a"): -1, ("b", "b"): -1, ("a", "b"): 3, ("b", "a"): -3}
OPTIMA = {
    "upper triangle": (qubo([[-3, 2], [0, -3]]), -4),
    "lower triangle": (qubo([[-3, 0], [2, -3]]), -4),
    "symmetric": (qubo([[-3, 1], [1, -3]]), -4),
    "both orders add": (qubo(BOTH_ORDERS), -2),
    "offset": (qubo([[-1]], offset=10), 9),
    "diagonal": (qubo([[3, -2], [0, -1]]), -1),
    "minimum": (qubo([[1, -3], [0, 2]]), 0),
    "maximum": (qubo([[1, -3], [0, 2]], sense="max"), 2),
    "self-coupling": (ising({}, {(0, 0): 5, (0, 1): 1}), 4),
    "self-loop": (edges([(0, 0, 5), (0, 1, 1)]), 1),
    "labels with gaps": (edges([(0, 1), (1, 4), (4, 5)]), 3),
    "repeated edge": (edges([(0, 1, 2), (1, 0, 3)]), 5),
    "real weights": (edges([(0, 1, 0.1), (1, 2, 0.2), (0, 2, 0.3)]), 0.5),
    "wide range": (ising([1e11, -1], {(0, 1): 2}), -100000000003),
    "empty": (qubo({}, offset=7), 7),
    "zero matrix": (qubo(np.zeros((3, 3))), 0),
    "rank-one SDP solution": (Problem.from_maxcut(nx.cycle_graph(4)), 4),
}
BARE = {"heuristics": False, "presolve": False}


@pytest.mark.parametrize("settings", [{}, BARE, BARE | {"bound": "sdp"}], ids=str)
@pytest.mark.parametrize("case", OPTIMA)
def test_the_optimum_is_found_and_proved(case, settings):
    problem, optimum = OPTIMA[case]
    result = bnb.solve(problem, threads=1, **settings)
    assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum)
    assert result.tolerance == 0
    assert problem.evaluate(result.x) == optimum


def test_the_diagonal_survives_the_change_of_variables():
    problem = OPTIMA["diagonal"][0]
    assert [problem.evaluate(x) for x in itertools.product((0, 1), repeat=2)] == [0, -1, 3, 0]
    ranked = [(one.objective, one.x.tolist()) for one in bnb.best_solutions(problem, 4)]
    assert sorted(ranked) == [(-1, [0, 1]), (0, [0, 0]), (0, [1, 1]), (3, [1, 0])]
    assert bnb.solve(problem).x.tolist() == [0, 1]


def test_labels_with_gaps_name_the_sides():
    assert bnb.solve(OPTIMA["labels with gaps"][0]).partition == ({0, 4}, {1, 5})


def test_a_repeated_edge_in_a_file_adds_with_a_notice(tmp_path):
    (tmp_path / "a.mc").write_text("2 2\n1 2 2\n2 1 3\n")
    problem = bnb.read(tmp_path / "a.mc")
    assert bnb.solve(problem).objective == 5
    assert "repeated edge" in problem.notices[0]


@needs_data
def test_a_dimacs_file_that_lists_both_directions():
    problem = bnb.read(DATA / "dimacs/queen5_5.col")
    degrees = [problem.evaluate(np.arange(25) == vertex) for vertex in range(25)]
    assert sum(degrees) == 2 * 160
    assert set(model_of(problem).terms.values) == {1}


def test_small_real_weights_are_not_pruned_as_integers():
    """Every cut here lies within 1 of the best."""
    W = np.triu(np.random.default_rng(0).random((12, 12)), 1) / 100
    problem = Problem.from_maxcut(W)
    x = np.array(list(itertools.product((0, 1), repeat=12)))
    best = (x @ (W + W.T) * (1 - x)).sum(axis=1).max()
    assert bnb.solve(problem, "sdp", threads=1, **BARE).objective == pytest.approx(best, rel=1e-12)


def test_variables_without_terms_are_reported():
    assert list(bnb.solve(OPTIMA["zero matrix"][0]).assignment) == [0, 1, 2]


@pytest.mark.parametrize("rule", ["sdp", "spectral", "cuts"])
def test_a_rank_one_sdp_solution_bounds_tightly(rule):
    assert 4 <= bnb.root_bound(nx.cycle_graph(4), rule).value < 4.01


def test_a_cut_and_its_mirror_count_once():
    cuts = bnb.all_optima(nx.cycle_graph(5))
    assert [cut.objective for cut in cuts] == [4] * 5 and cuts.complete
    assert len({frozenset(map(frozenset, cut.partition)) for cut in cuts}) == 5


def test_k_best():
    assert [one.objective for one in bnb.best_solutions(qubo(np.diag([1, 2, 4])), 3)] == [0, 1, 2]


def test_a_complete_graph_is_proved_at_the_root():
    result = bnb.solve(nx.complete_graph(101), threads=1, node_limit=1)
    assert (result.status, result.objective, result.bound) == ("optimal", 2550, 2550)


def test_a_time_limit_ends_a_hard_search_with_a_valid_bound():
    """How soon it is back is a matter for the benchmarks."""
    problem = bnb.generate("graph", 200)
    result = bnb.solve(problem, time_limit=1, threads=1)
    assert result.status == "time_limit"
    assert problem.evaluate(result.x) == result.objective < result.bound
