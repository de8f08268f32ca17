"""All optima and the k best: complete, without repeats, and candid about caps and limits."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import bnb
from bnb.search.tolerances import Tolerances
from tests.truth import FAMILIES, all_values, awkward_matrix, sign_vectors

BARE = {"heuristics": False, "threads": 1}
ORACLES = ["cuts", bnb.Cuts(finish_size=0), bnb.Cuts(finish_size=3), "sdp"]


def known(family, n, seed, sense="min"):
    """A problem, and the value of each of its points."""
    H = awkward_matrix(family, n + 1, np.random.default_rng(seed))
    Q, c = H[1:, 1:], H[0, 1:]
    values = dict(zip(map(tuple, sign_vectors(n).tolist()), all_values(Q, c), strict=True))
    return bnb.Problem(Q, c, sense=sense), values


def points(solutions):
    found = {tuple(one.x.tolist()) for one in solutions}
    assert len(found) == len(solutions)
    return found


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("family", FAMILIES)
def test_all_optima_are_those_of_brute_force(family, oracle):
    for seed, n in enumerate([1, 4, 6, 7]):
        problem, values = known(family, n, seed)
        listed = bnb.all_optima(problem, oracle, presolve=seed % 2 == 1, **BARE)
        enough = min(values.values()) + listed.result.tolerance
        assert listed.complete
        assert points(listed) == {x for x, value in values.items() if value <= enough}


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_k_best_are_those_of_brute_force(family, oracle):
    for seed, (n, k, sense) in enumerate([(3, 20, "min"), (7, 1, "max"), (8, 7, "max")]):
        problem, values = known(family, n, seed, sense)
        listed = bnb.best_solutions(problem, k, oracle, **BARE)
        best = sorted(values.values(), reverse=sense == "max")[:k]
        assert listed.complete and points(listed) <= values.keys()
        assert [one.objective for one in listed] == pytest.approx(best, rel=1e-13)


@pytest.mark.parametrize("heuristics", [False, True])
@pytest.mark.parametrize("oracle", ORACLES[:2])
def test_lists_hold_where_kernels_fixing_and_threads_take_part(oracle, heuristics):
    problem, values = known("sparse", 17, 1)
    listed = bnb.best_solutions(problem, 30, oracle, heuristics=heuristics, threads=2)
    assert len(points(listed)) == 30
    assert [one.objective for one in listed] == sorted(values.values())[:30]


@pytest.mark.parametrize(
    ("graph", "count"),
    [
        (nx.cycle_graph(31), 31),
        (nx.complete_graph(9), math.comb(9, 4)),
        (nx.empty_graph(4), 8),
        (nx.disjoint_union(nx.cycle_graph(3), nx.path_graph(25)), 6),
    ],
)
def test_a_cut_and_its_mirror_count_once(graph, count):
    listed = bnb.all_optima(graph)
    assert listed.complete and len(points(listed)) == count
    assert all(one.x[0] == 1 for one in listed)


@pytest.mark.parametrize("cap", [1, 9, 10, 11])
def test_a_cap_is_complete_only_if_it_cuts_nothing_off(cap):
    ring = bnb.Problem.from_ising({}, {(k, (k + 1) % 5): 1 for k in range(5)})  # 10 ground states
    listed = bnb.all_optima(ring, max_solutions=cap)
    assert (len(points(listed)), listed.complete) == (min(cap, 10), cap >= 10)
    assert listed.result.status == "optimal"


@pytest.mark.parametrize(("oracle", "cap"), [("cuts", 10_000), (ORACLES[1], 100), ("sdp", 50)])
def test_the_zero_matrix_of_sixty_variables_ends_at_the_cap(oracle, cap):
    listed = bnb.all_optima(bnb.Problem.from_qubo(np.zeros((60, 60))), oracle, max_solutions=cap)
    assert len(points(listed)) == cap and not listed.complete
    assert listed.result.status == "optimal" and listed.result.objective == 0


def test_real_values_tie_only_if_they_differ_by_rounding():
    listed = bnb.all_optima(bnb.Problem.from_qubo(np.diag([-math.pi, 1e-10, 1e-8])))
    assert listed.complete and points(listed) == {(1, 0, 0)}
    either = bnb.Problem.from_qubo([[-0.3 * math.pi, 9], [0, -(0.1 + 0.2) * math.pi]])
    assert points(bnb.all_optima(either)) == {(1, 0), (0, 1)}


def test_a_list_that_was_full_of_near_ties_does_not_claim_a_tie_that_it_turned_away(monkeypatch):
    monkeypatch.setattr(Tolerances, "tolerance_at", lambda self, value: Fraction(self.tolerance))
    monkeypatch.setattr("bnb.search.tolerances.ROUNDING", 2e-9)
    monkeypatch.setattr(
        "bnb.search.tolerances.estimate_cost_scale", lambda graph, _: 2 * graph.total
    )

    def offers_in_turn(problem, context):
        best = [[-1, 1, -1], [-1, -1, 1], [-1, 1, 1]]
        return bnb.Evaluation(-1e9, candidates=best if context.depth == 0 else ())

    for excess in np.linspace(0.5, 1.5, 11):
        small = np.array([excess, 0.9]) * 1e-9 * math.pi
        problem = bnb.Problem.from_qubo(np.diag([math.pi, *small]))
        listed = bnb.all_optima(problem, offers_in_turn, max_solutions=2, presolve=False, **BARE)
        assert not listed.complete or {(0, 0, 0), (0, 0, 1)} <= points(listed)


@pytest.mark.parametrize("limit", [{"node_limit": 3}, {"time_limit": 0}])
def test_a_stopped_list_is_not_complete(limit):
    problem, values = known("integer", 10, 0)
    for listed in (
        bnb.all_optima(problem, "eigenvalue", **limit, **BARE),
        bnb.best_solutions(problem, 4, "eigenvalue", **limit, **BARE),
    ):
        assert not listed.complete and listed.result.status == next(iter(limit))
        assert listed.result.bound <= min(values.values())
        assert listed[0].objective == listed.result.objective


def test_a_problem_without_variables_has_one_solution():
    empty = bnb.Problem.from_qubo({}, offset=7)
    for listed in (bnb.all_optima(empty), bnb.best_solutions(empty, 3)):
        assert listed.complete and [one.objective for one in listed] == [7]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_solutions": 0}, "max_solutions"),
        ({"gap": 0.1}, "takes no gap"),
        ({"certificate": "proof"}, "takes no certificate"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(bnb.InputError, match=cause):
        bnb.all_optima(nx.path_graph(3), **settings)


@pytest.mark.parametrize("k", [0, 1.5, None])
def test_k_must_be_a_positive_integer(k):
    with pytest.raises(bnb.InputError, match="k must"):
        bnb.best_solutions(nx.path_graph(3), k)
