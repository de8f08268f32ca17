"""Enumeration and the search over clauses, against brute force, without heuristics."""

import io

import numpy as np
import pytest

import bnb
from bnb.certificate.checker.leaves import BOUNDS, polynomial
from bounds.polynomial import oracle

EXACT = {"heuristics": False, "threads": 1}


def points(n, low=-1):
    return np.where(np.arange(2**n)[:, None] >> np.arange(n) & 1, 1, low).astype(np.int8)


def values(terms, X):
    return sum(c * X[:, list(key)].prod(axis=1) for key, c in terms.items())


def random_terms(seed, n, count, real=False):
    rng = np.random.default_rng(seed)
    keys = [tuple(rng.choice(n, rng.integers(2, 5), replace=False)) for _ in range(count)]
    keys += [(v,) for v in range(n)]
    return {key: rng.normal() if real else int(rng.integers(-9, 10)) for key in keys}


def random_clauses(seed, n, count):
    """A problem with ten hard clauses, and the weight that fails at each point."""
    rng, X, lines, truth = np.random.default_rng(seed), points(n), [], 0
    for k in range(count):
        literals = rng.choice(n, rng.integers(1, 6) if k > 9 else 3, replace=False) + 1
        literals *= rng.choice([-1, 1], len(literals))
        weight = rng.integers(1, 2 + 4 * seed) if k > 9 else np.inf
        truth += np.where((X[:, abs(literals) - 1] * literals < 0).all(axis=1), weight, 0)
        lines.append(f"{weight if k > 9 else 'h'} {' '.join(map(str, literals))} 0")
    return bnb.read(io.StringIO("\n".join(lines)), "wcnf"), truth


def with_defined_integers(n):
    """Squared autocorrelations, whose ranges bind; and the value at each feasible point."""
    X, pairs = points(n, 0), {k: {(i, i + k): 1 for i in range(n - k)} for k in range(1, n)}
    lower = dict.fromkeys(range(n), 0) | {f"c{k}": -n for k in pairs}
    upper = dict.fromkeys(range(n), 1) | {f"c{k}": 2 for k in pairs}
    costs, linear = {(f"c{k}", f"c{k}"): 1 for k in pairs}, dict.fromkeys(range(n), -3)
    problem = bnb.Problem.from_integers(costs, linear, lower=lower, upper=upper)
    rows = [bnb.QuadraticConstraint(Q, {f"c{k}": -1}, 1, 1) for k, Q in pairs.items()]
    sums = np.array([values(Q, X) - 1 for Q in pairs.values()])
    truth = ((sums**2).sum(axis=0) - 3 * X.sum(axis=1))[(sums <= 2).all(axis=0)]
    return problem.subject_to(rows), truth


@pytest.mark.parametrize(("real", "most"), [(False, 26), (True, 26), (False, 14)])
def test_optimum_and_list(monkeypatch, real, most):
    monkeypatch.setattr(oracle, "MOST_ENUMERATED", most)
    terms = random_terms(most, 16, 120, real)
    problem, truth = bnb.Problem.from_polynomial(terms, vartype="spin"), values(terms, points(16))
    result = bnb.solve(problem, **EXACT)
    assert result.status == "optimal" and result.objective == pytest.approx(truth.min())
    assert set(result.statistics.methods) == {"polynomial"}
    listed = bnb.best_solutions(problem, 6, **EXACT)
    assert [one.objective for one in listed] == pytest.approx(np.sort(truth)[:6])


def test_other_constraints_hold():
    terms, X = random_terms(1, 16, 80), points(16, 0)
    problem = bnb.Problem.from_polynomial(terms).subject_to(bnb.LinearConstraint(np.ones(16), 5, 5))
    assert bnb.solve(problem, **EXACT).objective == values(terms, X)[X.sum(axis=1) == 5].min()
    never = problem.subject_to(bnb.LinearConstraint(np.arange(16), upper=9))
    assert bnb.solve(never, "polynomial", **EXACT).status == "infeasible"


def test_integers_that_the_users_rows_define():
    problem, truth = with_defined_integers(13)
    result = bnb.solve(problem, **EXACT)
    assert result.objective == truth.min() and result.statistics.methods == {"polynomial": 1}


@pytest.mark.parametrize("seed", range(4))
def test_weighted_clauses(seed):
    problem, truth = random_clauses(seed, 14, 200)
    result = bnb.solve(problem, **EXACT)
    assert (result.status, result.objective) == ("optimal", truth.min())
    assert "clauses" in result.statistics.prunes


def test_annealing_finds_the_optimum_before_any_node():
    problem, truth = random_clauses(1, 14, 200)
    assert bnb.solve(problem, lambda *_: -1e9, node_limit=1, threads=1).objective == truth.min()


def real_cubic():
    terms = random_terms(3, 16, 100, real=True)
    problem = bnb.Problem.from_polynomial(terms).subject_to(bnb.LinearConstraint(np.ones(16), 3, 6))
    X = points(16, 0)
    return problem, values(terms, X)[abs(X.sum(axis=1) - 4.5) < 2]


@pytest.mark.parametrize(
    "make", [real_cubic, lambda: with_defined_integers(13), lambda: random_clauses(2, 14, 200)]
)
def test_certificates_are_accepted_but_not_with_a_higher_goal(monkeypatch, tmp_path, make):
    problem, truth = make()
    result = bnb.solve(problem, certificate=tmp_path / "proof", **EXACT)
    verdict = bnb.verify(problem, tmp_path / "proof", threads=1)
    assert "polynomial" in result.statistics.methods
    assert verdict.optimal and verdict.objective == pytest.approx(truth.min())

    def greedy(node, definitions, claim, grid):
        return polynomial.bound(node, definitions, claim + np.array([0, 1]), grid)

    monkeypatch.setitem(BOUNDS, "polynomial", greedy)
    assert "below the target" in bnb.verify(problem, tmp_path / "proof", threads=1).reason
