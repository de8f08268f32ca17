"""Small random penalty models with awkward data, and a check of every answer by brute force."""

import itertools
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bnb
from benchmarks.awkward import drawn_rows
from benchmarks.brute_force import as_constraint
from benchmarks.forgeries import certificate_faults
from bnb.presolving.recovery import Recovery
from bnb.running import preparation
from instances.penalties.detection import Structure, detect_penalties
from instances.penalties.penalty import Penalty
from instances.problem import model_of
from tests.truth import sign_vectors

SHAPES = ("assignment", "colouring", "count", "balance", "knapsack", "conflicts", "overlapping")
PENALTIES = (1, 2, 5, 12, 40, 1000, 10**15)


def rows_of(shape, n, rng):
    """(rows, conflicts), where a row is (coefficients, side)."""
    cells, eye = np.arange(n), np.eye(n, dtype=int)
    pairs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < 0.3]
    thirds = [(eye[cells // 3 == k].sum(axis=0), 1) for k in range(n // 3)]
    if shape == "assignment":
        return thirds[:3] + [(eye[k:9:3].sum(axis=0), 1) for k in range(3)], []
    if shape == "colouring":
        return thirds, [(i, j) for i, j in pairs if (j - i) % 3 == 0]
    if shape == "count":
        return [(np.ones(n, int), int(rng.integers(1, n)))], []
    if shape == "balance":
        return [(np.full(n, 2), n)], []
    if shape == "knapsack":
        return [(np.append(rng.integers(-3, 9, n - 3), [1, 2, 4]), int(rng.integers(5, 15)))], []
    if shape == "conflicts":
        return [], pairs
    return [(rng.integers(0, 2, n) | eye[k], int(rng.integers(1, 3))) for k in range(3)], []


def random_model(seed):
    """(Q, rows): an upper triangle of Fractions, whose diagonal holds the linear terms."""
    rng = np.random.default_rng(seed)
    shape, n = SHAPES[seed % len(SHAPES)], int(rng.integers(9, 12))
    is_real, penalty = rng.random() < 0.3, int(rng.choice(PENALTIES))
    low, high = [(0, 6), (-5, 1), (-5, 6), (0, 1)][rng.integers(4)]
    costs = rng.uniform(low, high, (n, n)) if is_real else rng.integers(low, high, (n, n))
    costs = np.triu(
        costs * ((rng.random((n, n)) < rng.choice([0, 0.3, 1])) | np.eye(n, dtype=bool))
    )
    if shape == "balance":  # a cut, so that the model has a mirror
        costs = np.triu(costs, 1)
        costs = 2 * costs - np.diag((costs + costs.T).sum(axis=1))
    if shape == "knapsack":
        costs[:, -3:] = 0
    Q, (rows, conflicts) = np.array(costs.tolist(), object), rows_of(shape, n, rng)
    for a, b in rows:
        weight, a = penalty * int(rng.choice([1, 1, 1, 2])), np.array(a.tolist(), object)
        Q = Q + weight * (np.triu(2 * np.outer(a, a), 1) + np.diag(a * (a - 2 * b)))
    for pair in conflicts:
        Q[pair] += penalty
    return np.vectorize(Fraction, [object])(Q), rows


def wrong_guess(rows, n, rng):
    """A structure with the wrong gauge, sides or weights, which must cost nothing but time."""
    penalties = [
        Penalty(1 + np.flatnonzero(a), 1.0 * a[a != 0], b + int(rng.integers(-1, 2) * (b > 1)), w)
        for (a, b), w in zip(rows, rng.choice([4.0, 8, 20, 160], len(rows)), strict=True)
    ]
    penalties = [penalty for penalty in penalties if penalty.b <= np.abs(penalty.a).sum()]
    gauge = np.append(1, np.where(rng.random(n) < 0.1, -1, 1)).astype(np.int8)
    return Structure(gauge, penalties, np.array([[1, 2]]), np.ones(1))


def disguised(Q, rng):
    """Q with some bits flipped, over bits or spins, perhaps negated; and all values, exactly."""
    n, sign, Q = len(Q), int(rng.choice([1, -1])), Q.copy()
    for v in np.flatnonzero(rng.random(n) < rng.choice([0, 0, 0.5, 1])):
        couplings = np.where(np.arange(n) == v, 0, Q[v] + Q[:, v])
        Q[v], Q[:, v], own = -Q[v], -Q[:, v], Q[v, v]
        Q[v, v] = -own
        Q += np.diag(couplings)
    is_whole = all(value.denominator == 1 for value in Q.flat)
    number, sense = int if is_whole else float, "min" if sign > 0 else "max"
    pairs = list(itertools.combinations_with_replacement(range(n), 2))
    terms, bits = {pair: number(sign * Q[pair]) for pair in pairs}, (1 + sign_vectors(n)) // 2
    first, second = np.array(pairs).T
    if rng.random() < 0.7:
        problem, products = (
            bnb.Problem.from_qubo(terms, sense=sense),
            bits[:, first] * bits[:, second],
        )
    else:
        fields = [number(sign * h) for h in (Q + Q.T).sum(axis=1)]
        couplings = {(i, j): terms[i, j] for i, j in pairs if i < j}
        terms |= {(i, i): h for i, h in enumerate(fields)}
        problem, spins = bnb.Problem.from_ising(fields, couplings, sense=sense), 2 * bits - 1
        products = spins[:, first] * np.where(first == second, 1, spins[:, second])
    scale = max(Fraction(value).denominator for value in terms.values())
    whole = np.array([int(Fraction(value) * scale * sign) for value in terms.values()], object)
    return problem, Truth(products.astype(object) @ whole, scale, sign)


class Truth(NamedTuple):
    """`values` / `scale` is what is minimised, at each point in the order of `sign_vectors`."""

    values: np.ndarray
    scale: int
    sign: int

    def at(self, x):
        return Fraction(self.values[(x <= 0) @ (1 << np.arange(len(x)))], self.scale)

    def least(self, k):
        return [Fraction(value, self.scale) for value in sorted(self.values)[:k]]


def with_own_rows(problem, truth, rng):
    """Under the stress run's rows. The value of an infeasible point is beyond all others."""
    points, kind = sign_vectors(problem.n), model_of(problem).terms.kind
    points = (1 + points) // 2 if kind == "binary" else points
    while True:
        rows = drawn_rows(rng, kind, problem.n)[:3]
        if (holds := np.all([row.holds(points) for row in rows], axis=0)).sum() >= 5:
            values = np.where(holds, truth.values, max(truth.values) + 10**30 * truth.scale)
            return problem.subject_to(*map(as_constraint, rows)), truth._replace(values=values)


def check(seed, monkeypatch, has_rows=False):
    """Solve and list with heuristics off. Returns how many of the searches ran under rows."""
    rng, (Q, rows), plans = np.random.default_rng([seed, 1]), random_model(seed), []
    problem, truth = disguised(Q, rng)
    if has_rows:
        problem, truth = with_own_rows(problem, truth, rng)
    original = Recovery.plan
    with monkeypatch.context() as patch:
        patch.setattr(preparation, "_may_recover", lambda *_: True)
        patch.setattr(Recovery, "_is_worthwhile", lambda *_: True)
        patch.setattr(Recovery, "plan", lambda self: plans.append(original(self)) or plans[-1])
        if has_rows:  # the screening turns most of these tiny models away
            patch.setattr(preparation, "look_for_penalties", lambda c, _: detect_penalties(c))
        if rng.random() < 0.3:
            patch.setattr(
                preparation, "look_for_penalties", lambda *_: wrong_guess(rows, len(Q), rng)
            )
        if rng.random() < 0.3:  # a poor level, and so wide ranges
            patch.setattr(Recovery, "_search_under_rows", lambda _: None)
        settings = {"heuristics": False, "threads": 1}
        result = bnb.solve(problem, **settings)
        with tempfile.TemporaryDirectory() as folder:
            proved = bnb.solve(problem, certificate=(file := Path(folder, "proof")), **settings)
            assert not list(
                certificate_faults(problem, proved, file, rng, float(truth.least(1)[0]))
            )
            del plans[1:]
        optima = bnb.all_optima(problem, **settings)
        best = bnb.best_solutions(problem, k := int(rng.choice([1, 2, 5])), **settings)
    (least,) = truth.least(1)
    assert result.status == "optimal" and truth.at(result.x) - least <= result.tolerance
    assert truth.sign * result.bound <= float(least)
    assert result.tolerance <= 1e-6 * max(1, abs(result.objective))
    found = [truth.at(one.x) for one in optima]
    assert optima.complete and max(found) - least <= 2 * optima.result.tolerance
    assert found.count(least) == (truth.values == least * truth.scale).sum()
    assert best.complete and len({one.x.tobytes() for one in best}) == k
    for one, value in zip(best, truth.least(k), strict=True):
        assert abs(truth.at(one.x) - value) <= best.result.tolerance
        assert one.objective == problem.evaluate(one.x)
    return sum(plan is not None for plan in plans)
