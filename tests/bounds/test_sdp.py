from fractions import Fraction

import numpy as np
import pytest

from bounds import Sdp, check_oracle
from bounds.protocol import Context
from instances import InputError, Subproblem
from instances.reduction import Reduction
from tests.truth import FAMILIES, awkward_subproblem, minimum


def searching(cutoff):
    context = Context()
    context.searching, context.cutoff = True, lambda: cutoff
    return context


@pytest.mark.parametrize("oracle", [Sdp(), Sdp(budget=0), Sdp(budget=3)], ids=repr)
def test_it_conforms(oracle):
    check_oracle(oracle)


def test_the_reference_solver_conforms():
    check_oracle(Sdp("picos"), sizes=(3,))
    check_oracle(Sdp("picos", budget=2), sizes=(2,))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [1, 6, 20])
def test_our_solver_agrees_with_picos(family, n):
    problem = awkward_subproblem(family, n, seed=n)
    ours, reference = (Sdp(solver)(problem, Context()) for solver in ("interior", "picos"))
    assert ours.bound == pytest.approx(reference.bound, rel=1e-6, abs=1e-6)
    for answer in (ours, reference):
        # A feasible X with the same value shows that the bound is v(Ds).
        assert np.allclose(answer.X.diagonal(), 1)
        assert np.linalg.eigvalsh(answer.X)[0] > -1e-7
        primal = np.vdot(problem.H, answer.X) / 2 + problem.offset
        assert primal == pytest.approx(answer.bound, rel=1e-6, abs=1e-6)


def test_lambda_attains_the_lagrangian_bound():
    problem = awkward_subproblem("integer", 12, 0)
    answer = Sdp()(problem, Context())
    multipliers = answer.details["lambda"]
    convex = problem.Q + 2 * np.diag(multipliers)
    dual = problem.offset - multipliers.sum() - problem.c @ np.linalg.solve(convex, problem.c) / 2
    assert np.linalg.eigvalsh(convex)[0] > 0
    assert dual == pytest.approx(answer.bound, rel=1e-8)


@pytest.mark.parametrize("scale", [1e-300, 1e-30, 1e30, 1e290])
def test_units_do_not_matter(scale):
    H = awkward_subproblem("real", 8, 0).H
    scaled, plain = (Sdp()(Subproblem(H * factor), Context()).bound for factor in (scale, 1))
    assert scaled / scale == pytest.approx(plain, rel=1e-9)


def test_a_tight_bound_is_within_the_tolerance_for_real_data():
    weights = np.triu(np.random.default_rng(0).random((80, 80)), 1)
    bound = Sdp()(Subproblem(-weights - weights.T), Context()).bound
    assert -weights.sum() * (1 + 1e-10) < bound < -weights.sum()


def is_exactly_definite(S):
    while len(S) and S[0, 0] > 0:
        S = S[1:, 1:] - np.outer(S[1:, 0], S[0, 1:]) / S[0, 0]
    return not len(S)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("in_search", [False, True])
def test_the_proof_holds_in_rational_arithmetic(family, in_search):
    problem, context = awkward_subproblem(family, 9, 2), Context()
    if in_search:  # a cutoff that is only just in reach leaves the least slack
        context = searching(Sdp()(problem, context).bound - 1e-9 * np.abs(problem.H).sum())
    context.needs_proof = True
    answer = Sdp()(problem, context)
    S, exact = problem.H / 2 - np.diag(answer.proof.diagonal), np.vectorize(Fraction)
    assert is_exactly_definite(exact(S))
    assert np.isfinite(np.linalg.cholesky(S)).all()
    assert answer.bound <= Fraction(problem.offset) + exact(answer.proof.diagonal).sum()


def test_it_stops_at_the_cutoff():
    problem, context = awkward_subproblem("integer", 30, 0), Context()
    full = Sdp()(problem, context).bound
    context.cutoff = lambda: full - 50
    assert full - 50 <= Sdp()(problem, context).bound < full - 0.01


@pytest.mark.parametrize("family", ["integer", "real", "sparse", "no field"])
def test_a_search_decides_the_cutoff_in_low_rank_from_any_start(family, monkeypatch):
    problem = awkward_subproblem(family, 45, 1)
    full = Sdp()(problem, Context()).bound
    size = problem.offset - full
    monkeypatch.setattr("bounds.sdp.relaxation.iterates", None)
    for state in (None, "another oracle's", np.ones((48, 16), np.float32), np.ones((3, 16))):
        for cutoff in (full - 1e-3 * size, full + 1e-3 * size, np.inf):
            context = searching(cutoff)
            context.state, context.inherited = state, Reduction.identity(46)
            bound = Sdp()(problem, context).bound
            assert min(cutoff, full - 1e-3 * size) <= bound <= full


@pytest.mark.parametrize("routine", ["cholesky", "inv", "solve"])
@pytest.mark.parametrize("fails_with", ["nan", "error"])
def test_failing_linear_algebra_only_weakens_the_bound(routine, fails_with, monkeypatch):
    def broken(*arrays):
        if fails_with == "error":
            raise np.linalg.LinAlgError
        return np.full(arrays[-1].shape, np.nan)

    problem = awkward_subproblem("integer", 8, 0)
    monkeypatch.setattr(np.linalg, routine, broken)
    assert -np.inf < Sdp()(problem, Context()).bound <= minimum(problem)


@pytest.mark.parametrize("options", [{"solver": "mosek"}, {"budget": -1}, {"budget": 2.5}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Sdp(**options)
