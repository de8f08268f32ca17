import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from bounds import Distance, Eigenvalue, Ellipsoid, Sdp, Sequence, Spectral, check_oracle
from bounds.paper.base import Values
from bounds.paper.distances import distance_bound
from bounds.paper.pruning import by_distances
from bounds.paper.sequence import sequence_bound
from bounds.paper.spectrum import Spectrum
from bounds.protocol import Context
from bounds.sdp.relaxation import relax
from enumerate import Effort
from instances import InputError, Subproblem
from tests.bounds.test_sdp import searching
from tests.enumerate.spaces import squared_distances
from tests.truth import FAMILIES, all_values, awkward_subproblem, minimum, sign_vectors

ORACLES = (Eigenvalue, Distance, Spectral, Sequence, Ellipsoid)

# The reference values below come from CVXOPT and brute force.
EXAMPLE = Subproblem(
    np.array(
        [
            [0, 0, 1, -1, 1, -3, 3],
            [0, 0, -2, -2, 4, -3, -2],
            [1, -2, 0, 1, 3, -4, -1],
            [-1, -2, 1, 0, -1, -4, -4],
            [1, 4, 3, -1, 0, 3, -2],
            [-3, -3, -4, -4, 3, 0, 3],
            [3, -2, -1, -4, -2, 3, 0.0],
        ]
    )
)


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def test_the_example_has_its_reference_bounds():
    assert Sdp()(EXAMPLE, Context()).bound == near(-30.14071)
    assert Distance()(EXAMPLE, Context()).bound == near(-29.88387)
    spectral = Spectral()(EXAMPLE, Context())
    assert spectral.bound == near(-28.52482)
    assert spectral.details["rank"] == 1
    assert spectral.details["eigenvalues"][:2] == near([0, 1.23459])
    squares = spectral.details["squared_distances"]
    assert squares[1:] == near([0.41608, 0.40360, 0.06283, 0.02826, 0.00026])


def test_the_example_has_its_reference_sequence():
    answer = Sequence()(EXAMPLE, Context())
    expected = [-29.88387, -29.35353, -29.11401, -28.78590, -28.28858]
    assert answer.details["sequence"][:5] == near(expected)
    assert len(answer.details["points"]) == 7
    assert answer.solved == answer.details["stop_reason"] == "lemma 4"
    assert answer.bound == EXAMPLE.evaluate(answer.candidates[0]) == -28


def test_the_sequence_ends_at_the_first_bound_that_reaches_the_cutoff():
    context = Context()
    context.cutoff = lambda: -29.2
    answer = Sequence()(EXAMPLE, context)
    assert answer.bound == near(-29.11401)
    assert len(answer.details["sequence"]) == len(answer.details["points"]) == 3
    assert (answer.solved, answer.details["stop_reason"]) == (None, "cutoff")


@pytest.mark.parametrize(
    ("n", "cuts"), [(3, [2.25, 2, 2]), (4, [4, 4, 4]), (5, [4.52254, 4.06910, 4])]
)
def test_cycles_have_their_reference_bounds(n, cuts):
    step = np.roll(np.eye(n), 1, axis=0)
    problem = Subproblem(np.pad(step + step.T, (1, 0)) / 2, -n / 2)
    assert [-rule()(problem, Context()).bound for rule in (Sdp, Distance, Spectral)] == near(cuts)


@pytest.mark.parametrize("rule", ORACLES)
def test_each_oracle_conforms(rule):
    check_oracle(rule())
    check_oracle(rule(budget=0), sizes=(4,))
    check_oracle(rule(budget=12 if rule is Ellipsoid else 3000), sizes=(12,))


@pytest.mark.parametrize("rule", [Sdp, *ORACLES])
@pytest.mark.parametrize("n", [0, 1, 50])
def test_a_constant_problem_is_its_own_bound(rule, n):
    answer = rule()(Subproblem(np.zeros((n + 1, n + 1)), 7.0), Context())
    assert answer.bound == 7
    assert bool(answer.solved) == (rule in (Sequence, Ellipsoid))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_bounds_are_ordered(family):
    for seed in range(5):
        problem = awkward_subproblem(family, 3 + 2 * seed, seed)
        rules = (Sdp, Distance, Spectral, Sequence, Ellipsoid)
        sdp, distance, spectral, sequence, ellipsoid = (
            rule()(problem, Context()) for rule in rules
        )
        least, margin = minimum(problem), 1e-10 * np.abs(problem.H).sum()
        assert sdp.bound <= distance.bound <= spectral.bound + margin
        assert spectral.bound <= least
        chain = [distance.bound - margin, *sequence.details["sequence"], least]
        assert chain == sorted(chain)
        for solved in (sequence, ellipsoid):
            assert solved.solved
            assert least - margin <= solved.bound <= least


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3, 1])
def test_a_perturbed_lambda_or_a_wrong_rank_keeps_every_bound_valid(family, noise):
    problem, rng = awkward_subproblem(family, 8, 4), np.random.default_rng(0)
    multipliers = Sdp()(problem, Context()).details["lambda"] * (1 + noise * rng.normal(size=8))
    least, margin = minimum(problem), 1e-10 * np.abs(problem.H).sum() + 1e-12
    for rank in range(8):
        spectrum = replace(Spectrum.of(problem, multipliers), rank=rank)
        distance, spectral = (
            distance_bound(spectrum, problem.offset, Context(), Effort(), every_term=every).bound
            for every in (False, True)
        )
        assert spectrum.base + problem.offset - margin <= distance <= spectral + margin
        assert max(distance, spectral) <= least
        answer = sequence_bound(problem, spectrum, Context(), Effort(), -np.inf)
        chain = [*answer.details["sequence"], answer.bound, least]
        assert chain == sorted(chain)
        assert problem.evaluate(answer.candidates[0]) == pytest.approx(least, abs=margin)


def test_inexact_eigenvectors_keep_a_tight_bound_valid(monkeypatch):
    eigh, rng = np.linalg.eigh, np.random.default_rng(0)
    monkeypatch.setattr(
        np.linalg, "eigh", lambda A: (eigh(A)[0], eigh(A)[1] + 1e-5 * rng.normal(size=A.shape))
    )
    triangle = Subproblem(np.pad(1 - np.eye(3), (1, 0)))
    for rule in (Eigenvalue, Distance, Spectral) * 20:
        assert -1.01 < rule()(triangle, Context()).bound <= -1


@pytest.mark.parametrize("family", ["integer", "no field"])
def test_eigenvalue_is_theorem_1(family):
    problem = awkward_subproblem(family, 9, 0)
    form = problem.H if problem.c.any() else problem.Q
    n, (xi, U) = len(form), np.linalg.eigh(form)
    squares = [squared_distances(0, U[:, :j], sign_vectors(n)).min() for j in range(1, n)]
    expected = (xi[0] * n + np.diff(xi) @ squares) / 2 + problem.offset
    assert Eigenvalue()(problem, Context()).bound == pytest.approx(expected)


def test_a_budget_buys_every_term_in_a_search_too():
    problem, context = awkward_subproblem("integer", 20, 0), Context()
    context.searching = True
    assert Spectral(4_000_000)(problem, context).details["exact_terms"] == tuple(range(20))


def test_a_smaller_budget_gives_some_of_the_same_terms():
    problem = awkward_subproblem("integer", 19, 0)
    every, some = (Spectral(budget)(problem, Context()) for budget in (None, 200_000))
    exact = list(some.details["exact_terms"])
    assert 2 < len(exact) < 19 - some.details["rank"]
    squares, truth = some.details["squared_distances"], every.details["squared_distances"]
    assert squares[exact] == pytest.approx(truth[exact], abs=1e-8)
    assert (squares <= truth).all()
    assert Distance()(problem, Context()).bound < some.bound < every.bound


def test_the_sequence_climbs_on_a_problem_too_large_to_finish():
    problem = awkward_subproblem("integer", 50, 0)
    answer = Sequence(3_000_000)(problem, Context())
    sequence = answer.details["sequence"]
    assert answer.details["stop_reason"] == "budget"
    assert sequence[0] == pytest.approx(Distance()(problem, Context()).bound)
    assert sequence[0] < sequence[-1] == answer.bound <= Ellipsoid()(problem, Context()).bound


@pytest.mark.parametrize("family", FAMILIES)
def test_ellipsoid_lists_the_best_points(family):
    problem, context = awkward_subproblem(family, 12, 1), Context()
    context.wanted = 40
    answer = Ellipsoid()(problem, context)
    assert answer.listed
    assert len(np.unique(answer.candidates, axis=0)) == 40
    best = np.sort(all_values(problem.Q, problem.c, problem.offset))[:40]
    assert np.allclose(problem.evaluate(answer.candidates), best, 0, 1e-12)


def test_ellipsoid_returns_the_cutoff_when_nothing_is_below_it():
    context = Context()
    context.cutoff = lambda: -28.5
    answer = Ellipsoid()(EXAMPLE, context)
    assert (answer.bound, answer.solved, len(answer.candidates)) == (-28.5, None, 0)


@pytest.mark.parametrize("rule", [Sequence, Ellipsoid])
def test_unit_differences_beside_huge_weights_are_resolved(rule):
    for seed in range(10):
        H = awkward_subproblem("integer", 8, seed).H
        H[1, 2] = H[2, 1] = H[2, 3] = H[3, 2] = H[1, 3] = H[3, 1] = 6e14
        answer = rule()(Subproblem(H), Context())
        assert (
            answer.bound == Subproblem(H).evaluate(answer.candidates[0]) == minimum(Subproblem(H))
        )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("scale", [1, 0.25, 0.1, 6])
def test_values_are_as_exact_as_they_claim(family, scale):
    problem, points = Subproblem(awkward_subproblem(family, 5, 0).H * scale), sign_vectors(5)
    values, H = Values.of(problem), np.vectorize(Fraction)(problem.H)
    exact = [z @ H @ z / 2 for z in np.insert(points, 0, 1, axis=1).astype(object)]
    computed = map(Fraction, values.at(points))
    assert all(abs(a - b) <= values.error for a, b in zip(exact, computed, strict=True))
    assert all(b - a >= values.step for a, b in itertools.pairwise(sorted(set(exact))))


@pytest.mark.parametrize("rule", ORACLES)
@pytest.mark.parametrize("scale", [1e-305, 1e-100, 1e100, 1e297])
def test_extreme_units_keep_the_bound_valid(rule, scale):
    problem = Subproblem(awkward_subproblem("real", 7, 0).H * scale)
    assert -np.inf < rule()(problem, Context()).bound <= minimum(problem)


@pytest.mark.parametrize("rule", ORACLES)
@pytest.mark.parametrize("routine", ["eigh", "cholesky", "inv"])
@pytest.mark.parametrize("fails_with", ["nan", "error"])
def test_failing_linear_algebra_only_weakens_the_bound(rule, routine, fails_with, monkeypatch):
    def broken(A):
        if fails_with == "error":
            raise np.linalg.LinAlgError
        return (A[0] * np.nan, A * np.nan) if routine == "eigh" else A * np.nan

    monkeypatch.setattr(np.linalg, routine, broken)
    answer = rule()(EXAMPLE, Context())
    assert -np.inf < answer.bound <= -28
    assert not answer.solved or EXAMPLE.evaluate(answer.candidates[0]) == -28


@pytest.mark.parametrize("rule", [Distance, Sequence, Ellipsoid])
def test_an_endless_budget_still_stops_on_request(rule):
    context, polls = Context(), itertools.count()
    context.should_stop = lambda: next(polls) > 250
    answer = rule(10**18)(awkward_subproblem("no field", 130, 0), context)
    assert answer.details.get("stop_reason", "interrupted") == "interrupted"
    assert next(polls) < 260


@pytest.mark.parametrize("budget", [-1, 1.5, "big", True])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(InputError, match="budget"):
        Spectral(budget)


@pytest.mark.parametrize("family", FAMILIES)
def test_by_default_a_search_prunes_only_by_the_rule_itself(family):
    problem = awkward_subproblem(family, 15, 3)
    least, margin = minimum(problem), 1e-9 * np.abs(problem.H).sum()
    classical, whole = (rule(problem, Context()).bound for rule in (Sdp(), Spectral()))
    for share in (0.02, 0.1, 0.3, 0.6, 1, 1.2):
        cutoff = classical + share * (least - classical)
        for rule, most in ((Distance, least), (Spectral, whole), (Sequence, least)):
            answer = rule()(problem, searching(cutoff))
            assert answer.bound <= min(least, most + 0.05 * (least - classical) + margin)
            assert not answer.solved or problem.evaluate(answer.candidates).min() <= least + margin


@pytest.mark.parametrize("every_term", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_test_against_the_cutoff_never_passes_the_exact_terms(seed, every_term):
    problem = awkward_subproblem("integer", 13, seed)
    spectrum = Spectrum.at(problem, relax(problem, Context()))
    along = np.square((sign_vectors(13) - spectrum.origin) @ spectrum.vectors)
    squares = np.array([along[:, j:].sum(axis=1).min() for j in range(13)])
    last = 13 if every_term else spectrum.rank + 1
    base, gain = problem.offset + spectrum.base, spectrum.weights[:last] @ squares[:last]
    poor = np.ones((14, 14))  # its rounded rows are far away, so no search is skipped
    for share in (0.1, 1.001, 1.1, 1.5, 2.5):
        found = by_distances(problem, spectrum, poor, base + share * gain, every_term=every_term)
        assert (found is not None) == (share < 1)
        assert found is None or found.bound <= base + gain + 1e-9


@pytest.mark.parametrize(("rule", "share"), [(Distance, 0.005), (Spectral, 0.2), (Sequence, 0.03)])
def test_by_default_a_search_prunes_beyond_the_classical_bound(rule, share):
    problem = awkward_subproblem("integer", 30, 0)
    classical, least = (oracle(problem, Context()).bound for oracle in (Sdp(), Ellipsoid()))
    cutoff = classical + share * (least - classical)
    assert Sdp()(problem, searching(cutoff)).bound < cutoff
    assert cutoff <= rule()(problem, searching(cutoff)).bound <= least
