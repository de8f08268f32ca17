"""Small problems, which `auto` solves without a tree."""

import threading
from fractions import Fraction

import numpy as np
import pytest

import bnb
from instances.problem import model_of
from tests.truth import FAMILIES, awkward_matrix, sign_vectors


def exact_optimum(problem):
    points = sign_vectors(problem.n).astype(int)
    points = (points + 1) // 2 if problem.kind == "binary" else points
    model = model_of(problem)
    return (min if problem.sense == "min" else max)(model.terms.values_at(points)) + model.offset


@pytest.mark.parametrize("family", FAMILIES)
def test_the_optimum_and_the_bound_are_those_of_exact_arithmetic(family):
    Q = awkward_matrix(family, 9, np.random.default_rng(5))
    made = bnb.Problem(Q), bnb.Problem.from_qubo(Q, offset=0.3, sense="max")
    for problem in (*made, bnb.Problem.from_maxcut(np.triu(Q))):
        result, best = bnb.solve(problem), exact_optimum(problem)
        assert result.status == "optimal" and result.objective == problem.evaluate(result.x)
        assert abs(result.objective - float(best)) <= result.tolerance
        excess = (Fraction(result.bound) - best) * (1 if problem.sense == "min" else -1)
        assert excess <= 0 or (result.bound, result.tolerance) == (float(best), 0)


@pytest.mark.parametrize("seed", range(6))
def test_costs_in_the_last_digits_of_huge_weights_still_decide(seed):
    """One of ten, where float64 cannot tell the choices apart once the weights are added up."""
    costs = np.random.default_rng(seed).permutation(10) * 2.0**-4 + 2.0**-30
    terms = {(i, j): 2.0**60 for i in range(10) for j in range(i)}
    terms |= {(i, i): Fraction(cost) - 2**59 for i, cost in enumerate(costs)}
    result = bnb.solve(bnb.Problem.from_qubo(terms, offset=2**59))
    assert result.x.tolist() == (costs == costs.min()).tolist()


@pytest.mark.parametrize(("family", "n"), [("qubo", 10), ("sk", 17), ("regular", 20)])
def test_no_thread_starts_and_the_answer_is_that_of_the_search(family, n, monkeypatch):
    problem = bnb.generate(family, n, seed=3)
    searched = bnb.solve(problem, presolve=False, callback=lambda _: None)
    monkeypatch.setattr(threading, "Thread", None)
    result = bnb.solve(problem)
    for name in ("status", "objective", "bound", "notices"):
        assert getattr(result, name) == getattr(searched, name)
    for name in ("nodes", "max_depth", "prunes", "methods"):
        assert getattr(result.statistics, name) == getattr(searched.statistics, name)


@pytest.mark.parametrize("limit", ["time_limit", "node_limit"])
def test_a_limit_of_zero_holds(limit):
    assert bnb.solve(bnb.generate("qubo", 10), **{limit: 0}).status == limit
