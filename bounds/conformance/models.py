"""The problems that `check_oracle` puts to an oracle: small awkward ones, and structured ones."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from instances.reduction import Subproblem
from instances.rows import Rows
from instances.sparse_problem import SparseProblem, as_sparse

AWKWARD = ("integer", "real", "wide range", "sparse", "complete", "rank one", "no field", "zero")
LARGEST_AWKWARD = 16  # variables; all solutions of an awkward problem are listed
# Each suits some method. All but `dense` have few states in `reference.best_solutions`.
STRUCTURED: tuple[str, ...] = ("planar", "torus", "hubs", "dense")
STRUCTURED += ("groups", "assignment", "cardinality", "knapsack", "subset sum")


def problems_of_size(n: int, rng: np.random.Generator) -> Iterator[tuple[str, Subproblem]]:
    if n > LARGEST_AWKWARD:
        yield from ((family, structured_problem(family, n, rng)) for family in STRUCTURED)
        return
    for constrained, family in itertools.product((False, True), AWKWARD):
        yield "constrained " * constrained + family, awkward_problem(family, n, constrained, rng)


def awkward_problem(family: str, n: int, constrained: bool, rng: np.random.Generator) -> Subproblem:
    shape = (n + 1, n + 1)
    A = rng.integers(-9, 10, shape).astype(float)
    matrices = {
        "integer": A,
        "real": rng.standard_normal(shape),
        "wide range": A * 10.0 ** rng.integers(0, 13, shape),
        "sparse": np.sign(A) * (rng.random(shape) < 0.3),
        "complete": np.ones(shape),
        "rank one": np.outer(A[0], A[0]),
        "no field": np.pad(A[1:, 1:], (1, 0)),
        "zero": np.zeros(shape),
    }
    offset = float(rng.integers(-5, 6))
    return subproblem(matrices[family], offset, _awkward_rows(n, rng) if constrained else None)


def _awkward_rows(n: int, rng: np.random.Generator) -> Rows:
    """A one-hot group, a knapsack or an equality, and a quadratic row. They may be infeasible."""
    z, group = np.append(1, rng.choice([-1, 1], n)), rng.permutation(n)[:3] + 1
    first = np.concatenate([np.zeros(len(group) + n, np.int64), rng.integers(0, n + 1, 3)])
    second = np.concatenate([group, np.arange(1, n + 1), rng.integers(0, n + 1, 3)])
    row = np.repeat([0, 1, 2], [len(group), n, 3])
    weights = np.where(row == 0, 1.0, rng.integers(1, 5, len(row)))
    z[group] = np.where(np.arange(len(group)), -1, 1)
    levels = np.bincount(row, weights * z[first] * z[second]) - [0, 2 * (rng.random() < 0.2), 0]
    lower = levels - [0, rng.choice([0, math.inf]), math.inf]
    return Rows.summed(n + 1, row, first, second, weights, lower, levels)


def subproblem(A: np.ndarray, offset: float, rows: Rows | None = None) -> Subproblem:
    """The problem whose couplings are the upper triangle of A."""
    H = np.triu(A, 1) + np.triu(A, 1).T
    H.flags.writeable = False
    problem = Subproblem(H, offset)
    return problem if rows is None else SparseProblem.whole(as_sparse(problem).graph, offset, rows)


def structured_problem(family: str, n: int, rng: np.random.Generator) -> Subproblem:
    """Its weights are ±1, integers or reals, by chance."""
    i, j = np.indices((n + 1, n + 1))
    coupled = {
        "planar": (i > 0) & ((j - i == 6) | (np.isin(j - i, (1, 7)) & (i % 6 > 0))),  # triangles
        "torus": np.where(i > 0, np.isin(j - i, (1, 4, n - 4)), j % 7 == 0),  # a helix, with fields
        "hubs": (i < 10) | (j - i == 1),  # it has cycles of all lengths
        "groups": (i == 0) | ((j - 1) // 5 - (i - 1) // 5 <= 1),
        "knapsack": (i == 0) | (j - i <= 3),
        "subset sum": (i == 0) | (j - i == 1),
    }.get(family, i < j)
    constraints, reals = _constraints(family, n, rng), rng.standard_normal(i.shape)
    weights = coupled * [np.sign(reals), np.rint(9 * reals), reals][rng.integers(3)]
    if constraints is None:
        return subproblem(weights, 0.0)
    A, lower, upper = constraints
    (row, column), total = np.nonzero(A), A.sum(axis=1)
    entries = row, np.zeros_like(row), column + 1, A[row, column]
    rows = Rows.summed(n + 1, *entries, 2 * lower - total, 2 * upper - total)
    return subproblem(weights, 0.0, rows)


def _constraints(family: str, n: int, rng: np.random.Generator) -> tuple | None:
    """(A, lower, upper) for lower ≤ Ay ≤ upper, where y = (1 + x) / 2."""
    k = np.arange(n)
    match family:
        case "groups":
            return k // 5 == np.unique(k // 5)[:, None], 1, 1
        case "assignment":  # at most one of the variables that are left over is chosen
            side = min(math.isqrt(n), 6 if n < 49 else 5)
            is_left, line = k >= side**2, np.arange(side)[:, None]
            A = np.vstack([k // side == line, (k % side == line) & ~is_left, is_left])
            return A, np.append(np.ones(2 * side), 0), 1
        case "cardinality":
            return np.ones((1, n)), (count := 4 if n < 31 else 3 if n < 49 else 2), count
        case "knapsack":
            return (A := rng.integers(1, 12, (1, n))), -math.inf, A.sum() // 4
        case "subset sum":
            A = rng.integers(1, 200, (1, n))
            return A, (total := A[0, rng.permutation(n)[:4]].sum()), total
    return None
