"""Work before the search keeps the limits. Polls and bytes are counted, never seconds."""

import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import bnb
from benchmarks import limits as cases
from bnb.limits import Limits
from bounds.cuts.constrained import equalities
from instances.budget import Budget, LimitReached
from instances.canonical import Canonical
from instances.constraints.polynomial import Polynomial
from instances.exact import meant
from instances.penalties.detection import detect_penalties
from instances.penalties.groups import cliques
from instances.terms import Terms


def stopping_after(polls):
    count = itertools.count()
    return Budget(lambda: next(count) >= polls)


@pytest.mark.parametrize(
    "problem, polls",
    [
        (lambda: cases.with_soft_rows(100, 300, 6, 1), 300),
        (lambda: cases.with_soft_rows(400, 4, 300, 2, 0), 4 + 5),
        (lambda: cases.integers(cases.qubo, 20, 2**31), 10),
    ],
)
def test_translation_polls_for_each_soft_row_and_each_chunk_of_terms(problem, polls):
    with pytest.raises(LimitReached):
        Canonical.of(problem(), stopping_after(polls))


def test_hardening_a_soft_row_takes_no_pass_over_all_variables():
    from instances.constraints.soft import _Builder, _value
    from instances.constraints.table import ONE, Domains

    class Unlisted(list):
        def __iter__(self):
            raise AssertionError("a pass over all variables")

    builder = _Builder(Domains.of_kind("binary", 3))
    builder.name = "soft"
    builder.ranges, form = Unlisted(builder.ranges), [(ONE, 0, 2), (1, 2, -3), (ONE, ONE, 1)]
    assert builder.cost(form, 2)[0] and _value(form, Unlisted([1, 1, 1])) == 0


@pytest.mark.parametrize(
    "problem, cause",
    [
        (lambda: cases.integers(cases.qubo, 200, 2**31), "6,400 bits.*narrow the ranges"),
        (lambda: cases.with_soft_rows(5000, 3, 5000, 2, 0), "soft constraints expand"),
    ],
)
def test_an_expansion_beyond_the_memory_limit_is_refused_before_it_is_made(problem, cause):
    problem = problem()
    tracemalloc.start()
    with pytest.raises(bnb.InputError, match=f"{cause}.*memory_limit"):
        bnb.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_stop_during_translation_returns_what_is_known(monkeypatch, tmp_path, sense):
    from benchmarks.listed import with_sense

    problem = with_sense(cases.integers(cases.qubo, 3, 5), sense)
    optimum, sign = bnb.solve(problem), 1 if sense == "min" else -1
    monkeypatch.setattr(Limits, "elapsed", lambda _: 60.0)
    result = bnb.solve(problem, time_limit=0, checkpoint=tmp_path / "saved")
    assert (result.status, result.objective, result.statistics.nodes) == ("time_limit", 0, 0)
    assert sign * result.bound <= sign * optimum.objective
    assert "before any search" in repr(result) + result.to_dict()["notices"][0]
    assert bnb.solve(problem, time_limit=0, start=optimum.x).objective == optimum.objective
    root = bnb.root_bound(problem, time_limit=0)
    assert root.timed_out and root.value == result.bound
    listed = bnb.best_solutions(problem, 3, time_limit=0)
    assert not listed.complete and [one.objective for one in listed] == [0]
    bnb.solve(problem, time_limit=0, certificate=tmp_path / "proof")
    assert bnb.verify(problem, tmp_path / "proof")


@pytest.mark.parametrize(
    "values", [[0.1, -2.5, 3], [0.1, 1 / 3, 2.0**70, -1e-40, 0], [2.0**60, 4], [0, 0], [1e-9, 1e14]]
)
def test_a_polynomial_holds_the_numbers_that_the_floats_stand_for(values):
    none = np.zeros(0, np.int64)
    found = Polynomial.of(Terms("binary", none, none, np.zeros(0), np.array(values, float)))
    numbers = [Fraction(weight, found.denominator) for weight in found.weights.tolist()]
    assert numbers == [meant(float(value)) for value in values]


def test_the_search_for_penalties_polls_for_each_clique():
    with pytest.raises(LimitReached):
        detect_penalties(Canonical.of(cases.independent_set(60, 0.5)), stopping_after(100))
    found = cliques(
        ~np.eye(40, dtype=bool) & (np.arange(40) % 2 != np.c_[:40] % 2), stopping_after(7)
    )
    with pytest.raises(LimitReached):
        list(itertools.islice(found, 8))


def test_many_equalities_make_no_large_dense_matrix():
    rows = Canonical.of(cases.with_rows(2000, 10_000, 6)).rows
    projection = equalities.Equalities(rows)
    assert 0 < projection.A.nbytes <= 2e7 and not equalities.has_only_equalities(rows)


@pytest.mark.parametrize("projected", [0, 2])
def test_equalities_that_are_not_projected_still_bound_and_certify(
    monkeypatch, tmp_path, projected
):
    problem = cases.with_rows(26, 5, 8)
    optimum = bnb.solve(problem, "meet").objective
    unconstrained = bnb.root_bound(cases.sparse_qubo(26), "cuts").value
    monkeypatch.setattr(equalities, "MOST_ENTRIES", 27 * projected)
    monkeypatch.setattr(equalities, "LARGEST_FACTORED", 0)
    assert unconstrained + 1 < bnb.root_bound(problem, "cuts").value <= optimum
    result = bnb.solve(problem, "cuts", heuristics=False, certificate=tmp_path / "proof", threads=1)
    assert result.objective == optimum and bnb.verify(problem, tmp_path / "proof").optimal


def test_auto_makes_no_dense_relaxation_that_would_pass_the_memory_limit():
    from bounds.protocol import Context
    from instances.sparse_problem import SparseProblem

    canonical = Canonical.of(cases.with_balanced_rows(2000, 3000, 4))
    node, is_offered = SparseProblem.of(canonical.graph, None, canonical.rows), []
    for limit in (2e9, 5e8):
        (context := Context()).memory = limit / 2
        is_offered.append(bnb.Cuts().cost(node, context) < np.inf)
    assert is_offered == [True, False]
