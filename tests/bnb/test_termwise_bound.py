"""No reported bound is weaker than each of the user's terms at its best."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import bnb
from benchmarks.listed import with_sense
from bnb.certificate.checker.energy import Energy
from instances.constraints.table import Domains
from instances.exact import meant
from instances.model import termwise_bound
from instances.problem import model_of, problem_of


def random_problem(rng, kind, data):
    Q = rng.integers(-9, 10, (4, 4))
    Q = {"whole": Q, "decimal": Q / 10, "real": rng.standard_normal((4, 4)) * 10.0**Q}[data]
    if kind == "cut":
        return bnb.Problem.from_edges([(i, j, Q[i, j]) for i in range(4) for j in range(i)])
    if kind == "spin":
        return bnb.Problem.from_ising(Q[0], Q, offset=3)
    model = model_of(bnb.Problem.from_qubo(Q, offset=3))
    if kind == "integer":
        lower, width = np.append(rng.integers(-3, 3, 3), -1), np.append(rng.integers(4, size=3), 2)
        model = replace(model, domains=Domains(lower, lower + width, np.array([1, 1, 1, 2])))
    return problem_of(model)


@pytest.mark.parametrize("data", ["whole", "decimal", "real"])
@pytest.mark.parametrize("kind", ["binary", "spin", "cut", "integer"])
def test_it_is_the_sum_of_each_terms_best_and_is_reported(kind, data):
    for seed in range(6):
        problem = random_problem(np.random.default_rng(seed), kind, data)
        problem, best = with_sense(problem, ["min", "max"][seed % 2]), [min, max][seed % 2]
        model = model_of(problem)
        ranges = [
            range(low, high + 1, step) for low, high, step in zip(*model.all_domains, strict=True)
        ]
        points, terms = [(*x, 1) for x in itertools.product(*ranges)], model.terms
        pairs = [*zip(terms.rows, terms.cols, strict=True), *((k, -1) for k in range(4))]
        number = Fraction if data == "real" and model.domains is None else meant
        expected = model.offset + sum(
            best(number(c) * (x[i] != x[j] if kind == "cut" else x[i] * x[j]) for x in points)
            for (i, j), c in zip(pairs, terms.coefficients.tolist(), strict=True)
        )
        assert termwise_bound(model) == expected
        result = bnb.solve(problem, time_limit=0, presolve=False)
        optimum = best(model.value(np.array(x[:-1])) for x in points)
        assert best(result.bound, float(optimum)) == result.bound
        assert result.bound == pytest.approx(float(expected), rel=1e-15) or (
            best(result.bound, expected) == expected
        )
        energy = Energy(model)
        assert energy.energy(expected) <= energy.least <= energy.energy(optimum)


def assignment(sense="min", scale=1):
    """Only pairs of off-diagonal choices cost anything, so the identity has the value 0."""
    n, rng = 7, np.random.default_rng(0)
    off = 1 - np.eye(n).ravel()
    Q = rng.integers(1, 99, (n * n, n * n)) * np.outer(off, off) * scale
    A = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    problem = bnb.Problem.from_qubo(Q if sense == "min" else -Q, sense=sense)
    return problem.subject_to(bnb.LinearConstraint(A, 1, 1)), np.eye(n, dtype=int).ravel()


@pytest.mark.parametrize("sense, scale", [("min", 1), ("max", 0.1), ("min", np.pi)])
def test_a_solution_that_meets_it_ends_the_search_and_is_certified(tmp_path, sense, scale):
    (problem, x), path = assignment(sense, scale), tmp_path / "proof"
    result = bnb.solve(problem, start=x, heuristics=False, certificate=path)
    assert (result.status, result.objective, result.bound) == ("optimal", 0, 0)
    assert result.statistics.nodes == 0 and bnb.verify(problem, path).optimal


def test_progress_the_root_bound_and_a_stopped_certificate_show_it(tmp_path):
    problem, seen, path = assignment()[0], [], tmp_path / "proof"
    result = bnb.solve(
        problem, node_limit=0, heuristics=False, callback=seen.append, certificate=path
    )
    assert {one.bound for one in [*seen, *result.statistics.history, result]} == {0}
    assert bnb.verify(problem, path).bound == bnb.root_bound(problem, "sdp").value == 0


def test_it_ends_a_search_within_the_gap_but_loses_no_tie():
    problem, x = assignment()
    problem = problem_of(replace(model_of(problem), offset=Fraction(10**6)))
    result = bnb.solve(problem, start=x.reshape(7, 7)[::-1].ravel(), heuristics=False, gap=0.01)
    assert (result.status, result.bound, result.statistics.nodes) == ("gap_limit", 10**6, 0)
    ties = bnb.all_optima(bnb.Problem.from_qubo(np.diag([1, 1, 1], 1)))
    assert ties.complete and len(ties) == 8
