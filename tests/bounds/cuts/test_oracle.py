"""The cuts oracle never passes the optimum, whatever its iterations produce."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import bnb
from bounds import Context, Cuts
from bounds.catalogue import BY_NAME, as_oracle
from bounds.common.method import without_finisher
from bounds.common.safe_rounding import cholesky_floor
from bounds.cuts import bounding, descent, momentum, pool, rounds
from bounds.cuts.dual import Dual
from instances import Subproblem
from instances.reduction import Reduction
from tests.truth import FAMILIES, all_values, awkward_subproblem, minimum, sign_vectors

BOUND_ONLY = Cuts(finish_size=0)


class Searching(Context):
    searching = True

    def __init__(self, cutoff, wanted=1):
        self._cutoff, self.wanted = cutoff, wanted

    def cutoff(self):
        return self._cutoff

    fixing_cutoff = cutoff


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [2, 3, 8, 13])
def test_bounds_and_merges_hold_for_any_cutoff(family, n):
    problem = awkward_subproblem(family, n, n)
    values = all_values(problem.Q, problem.c, problem.offset)
    z = np.column_stack([np.ones(len(values)), sign_vectors(n)])
    assert BOUND_ONLY(problem, Context()).bound <= values.min()
    for cutoff in [values.min() - 0.5, *np.unique(values)[:3] + 1e-7, np.inf]:
        evaluation = BOUND_ONLY(problem, Searching(cutoff))
        assert evaluation.bound <= values.min()
        for i, j, sign in evaluation.merges:
            assert (z[values < cutoff, j] == sign * z[values < cutoff, i]).all()


def test_the_dual_fixes_variables_at_a_tight_node():
    problem = awkward_subproblem("real", 12, 0)
    context = Searching(minimum(problem) + 0.01)
    context.needs_proof = True  # or an enumeration would solve it
    assert len(BOUND_ONLY(problem, context).merges) >= 6


@pytest.mark.parametrize("family", ["integer", "real"])
@pytest.mark.parametrize("seed", range(5))
def test_an_enumeration_lists_the_points_below_the_cutoff(family, seed):
    problem = awkward_subproblem(family, 16, seed)
    values = np.sort(all_values(problem.Q, problem.c, problem.offset))
    cutoff = values[0] + 0.01 * np.abs(problem.H).mean()
    evaluation = BOUND_ONLY(problem, Searching(cutoff, wanted=100))
    assert evaluation.solved and evaluation.listed and evaluation.bound <= values[0]
    found = np.sort(problem.evaluate(evaluation.candidates))
    np.testing.assert_allclose(found, values[values < cutoff], rtol=1e-12)


def test_an_enumeration_merges_what_its_points_share_even_if_they_mirror_each_other():
    H = awkward_subproblem("real", 16, 0).H.copy()
    H[0] = H[:, 0] = 0
    problem = Subproblem(H)
    evaluation = BOUND_ONLY(problem, Searching(minimum(problem) + 1e-6))
    z = np.insert(evaluation.candidates, 0, 1, axis=1)
    assert len(z) == 2 and len(evaluation.merges) == 15
    assert all((z[:, j] == sign * z[:, i]).all() for i, j, sign in evaluation.merges)


def test_an_enumeration_reaches_a_cutoff_within_rounding_of_the_optimum():
    problem = awkward_subproblem("real", 16, 0)
    cutoff = minimum(problem) - 2e-15 * np.abs(problem.H).sum()
    assert BOUND_ONLY(problem, Searching(cutoff)).bound == cutoff


@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_the_proof_holds_for_any_iterate(family):
    rng, problem = np.random.default_rng(1), awkward_subproblem(family, 9, 1)
    cuts = np.zeros((20, pool.WIDTH), np.int16)
    cuts[:, :5] = np.sort(rng.integers(1, 11, (20, 5))) * rng.choice([-1, 1], (20, 5))
    for size in (1e-12, 1.0, 1e9):
        multipliers, V = size * rng.standard_normal(20), rng.standard_normal((10, 3))
        X = (V @ V.T).astype(np.float32)
        dual = Dual(problem, X, cuts, multipliers, rng.standard_normal(10), np.ones(10, "f"))
        assert dual.best_bound(1e-3, 20, lambda: False).bound <= minimum(problem)
        assert dual.bound_above(minimum(problem) + 1e-6) is None


def test_the_margin_covers_matrices_that_only_seem_definite():
    rng, fooled = np.random.default_rng(0), 0
    for _ in range(200):
        A = rng.standard_normal((8, 8))
        S = (A - A.mean(axis=0)) @ (A - A.mean(axis=0)).T  # 1'S1 is zero but for rounding
        if factored := cholesky_floor(S):
            exact = sum(map(Fraction, S.ravel()))
            fooled += exact < 0
            assert exact >= -factored[1]
    assert fooled


@pytest.mark.parametrize("spoil", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("module", [descent, momentum])
def test_a_descent_gone_wrong_proves_nothing_false(monkeypatch, module, spoil):
    descend, problem = module.descend, awkward_subproblem("integer", 10, 0)

    def spoiled(*arguments):
        _, V, gamma, *rest = descend(*arguments)
        return spoil, V * np.float32(spoil), gamma * np.float32(spoil), *rest

    monkeypatch.setattr(module, "descend", spoiled)
    for context in (Context(), Searching(minimum(problem) + 1)):
        assert not BOUND_ONLY(problem, context).bound > minimum(problem)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [1, 12, 13, 18])
def test_the_finisher_lists_the_best_points(family, n):
    problem = awkward_subproblem(family, n, 3)
    best = np.sort(all_values(problem.Q, problem.c, problem.offset))[:70]
    evaluation = Cuts()(problem, Searching(np.inf, wanted=70))
    assert len(np.unique(evaluation.candidates, axis=0)) == len(best)
    np.testing.assert_allclose(np.sort(problem.evaluate(evaluation.candidates)), best, rtol=1e-12)
    assert best[0] - 1e-12 * np.abs(problem.H).sum() <= evaluation.bound <= best[0]


@pytest.mark.parametrize(
    "problem",
    [bnb.generate("graph", 24), bnb.generate("qubo", 24), bnb.generate("torus2d-gaussian", 25)],
    ids=["graph", "qubo", "glass"],
)
def test_large_nodes_are_visited_in_parts(monkeypatch, problem):
    expected = bnb.solve(problem, Cuts(finish_size=25)).objective
    for module in (rounds, bounding):
        monkeypatch.setattr(module, "LARGE", 15)
    monkeypatch.setattr(bounding, "VISIT_WORK", 1000)
    result = bnb.solve(problem, Cuts(finish_size=8), heuristics=False, presolve=False, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-9))


def test_conformance_with_the_fewest_variables_and_with_large_cuts():
    bnb.check_oracle("cuts", sizes=(2, 12))


def test_larger_cuts_close_more_of_the_gap():
    clique = nx.complete_graph(5)
    assert bnb.root_bound(clique, Cuts(max_support=3)).value == pytest.approx(6.25, abs=0.01)
    assert bnb.root_bound(clique, Cuts(max_support=5)).value == pytest.approx(6, abs=0.01)
    graph = bnb.generate("graph", 50)
    bounds = [bnb.root_bound(graph, rule).value for rule in ("sdp", Cuts(max_support=3), "cuts")]
    assert bounds[0] > bounds[1] + 1 > bounds[2] + 1 >= bnb.solve(graph).objective + 1


def penalised_choice(penalty, n=30):
    """Random costs, and a penalty unless a third of the signs are positive."""
    H = awkward_subproblem("integer", n, 0).H
    row = np.append(n // 3, np.ones(n))
    return Subproblem(H + 2 * penalty * (np.outer(row, row) - np.diag(row**2)), penalty * row @ row)


def test_a_search_under_a_penalty_proves_about_its_root_bound():
    problem = penalised_choice(300)
    alone = BOUND_ONLY(problem, Context()).bound
    evaluation = BOUND_ONLY(problem, Searching(alone + 100))
    assert evaluation.bound > alone - 10
    assert not evaluation.imprecise


def test_it_says_when_float32_cannot_resolve_a_node():
    cutoff = BOUND_ONLY(penalised_choice(300), Context()).bound + 100
    assert BOUND_ONLY(penalised_choice(1e8), Searching(cutoff)).imprecise


@pytest.mark.parametrize("name", BY_NAME)
def test_a_state_that_another_oracle_left_is_ignored(name):
    problem = awkward_subproblem("integer", 10, 0)
    context = Searching(minimum(problem) + 1)
    context.state, context.inherited, context.depth = np.arange(3.0), Reduction.identity(11), 1
    assert without_finisher(as_oracle(name))(problem, context).bound <= minimum(problem) + 1e-9
