"""Independent truth for the tests: brute force, awkward seeded data and the public instances."""

import csv
from pathlib import Path

import numpy as np
import pytest

from instances import Subproblem
from instances.graph import SpinGraph

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public instances are absent")

FAMILIES = ("integer", "real", "scaled", "sparse", "symmetric", "low rank", "no field", "zero")


def published():
    """The rows of optima.csv by path; none where the folder is absent."""
    if not DATA.is_dir():
        return {}
    with open(DATA / "optima.csv", newline="") as file:
        return {row["path"]: row for row in csv.DictReader(file)}


def summed_graph(size, rows, cols, weights):
    """The graph of off-diagonal entries in any order, with repeats added up."""
    keys = np.minimum(rows, cols) * size + np.maximum(rows, cols)
    pairs, slot = np.unique(keys, return_inverse=True)
    sums = np.bincount(slot, weights, len(pairs)).astype(np.float64)
    return SpinGraph(size, *np.divmod(pairs[sums != 0], size), sums[sums != 0])


def sign_vectors(n):
    return 1 - 2 * (np.arange(1 << n)[:, None] >> np.arange(n) & 1)


def all_values(Q, c, offset=0.0):
    x = sign_vectors(len(c)).astype(float)
    return ((x @ Q) * x).sum(axis=1) / 2 + x @ c + offset


def minimum(problem):
    """The minimum of a Subproblem."""
    return all_values(problem.Q, problem.c, problem.offset).min()


def awkward_matrix(family, size, rng):
    """A symmetric matrix with a zero diagonal."""
    A = rng.integers(-9, 10, (size, size)).astype(float)
    if family == "real":
        A = rng.standard_normal((size, size))
    elif family == "scaled":
        A *= 10.0 ** rng.integers(0, 10, (size, size))
    elif family == "sparse":
        A *= rng.random((size, size)) < 0.3
    elif family == "symmetric":
        A = rng.integers(0, 2, size)[np.subtract.outer(np.arange(size), np.arange(size))] * 1.0
    elif family == "low rank":
        A = np.outer(A[0], A[0])
    elif family == "no field":
        A[0] = 0
    elif family == "zero":
        A *= 0
    A = np.triu(A, 1)
    return A + A.T


def awkward_subproblem(family, n, seed):
    rng = np.random.default_rng(seed)
    return Subproblem(awkward_matrix(family, n + 1, rng), float(rng.integers(-5, 6)))
