"""The small problems and rows that `check_oracle` puts to an oracle."""

import math

import numpy as np

from instances.reduction import Subproblem
from instances.rows import Rows

FAMILIES = ("integer", "real", "wide range", "sparse", "complete", "rank one", "no field", "zero")


def awkward_problem(family: str, n: int, rng: np.random.Generator) -> Subproblem:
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
    return subproblem(matrices[family], float(rng.integers(-5, 6)))


def awkward_rows(n: int, rng: np.random.Generator) -> Rows:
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


def subproblem(A: np.ndarray, offset: float) -> Subproblem:
    H = np.triu(A, 1) + np.triu(A, 1).T
    H.flags.writeable = False
    return Subproblem(H, float(offset))
