"""Sparse rows of integers, as the kernels read them.

A box is an array of two lines, the lower and the upper bounds of all columns. None is negative.
"""

from typing import NamedTuple

import numpy as np

from enumerate.kernels.jit import kernel

EPSILON = 1e-6  # a value of the LP that is this near to an integer counts as one
EXACT = 2.0**52  # sums of integers are exact below this


class Matrix(NamedTuple):
    """Row r asks for lower[r] ≤ Σ values · x[columns] ≤ upper[r] over starts[r] : starts[r + 1]."""

    starts: np.ndarray  # int64
    columns: np.ndarray  # int32
    values: np.ndarray  # float64
    lower: np.ndarray
    upper: np.ndarray


def stacked(top: Matrix, bottom: Matrix) -> Matrix:
    bottom = bottom._replace(starts=bottom.starts[1:] + top.starts[-1])
    return Matrix(*map(np.concatenate, zip(top, bottom, strict=True)))


def selected(A: Matrix, kept: np.ndarray) -> Matrix:
    """The rows that a mask keeps."""
    lengths = A.starts[1:] - A.starts[:-1]
    entries, starts = np.repeat(kept, lengths), np.append(0, np.cumsum(lengths[kept]))
    return Matrix(starts, A.columns[entries], A.values[entries], A.lower[kept], A.upper[kept])


@kernel
def activities(A: Matrix, x: np.ndarray) -> np.ndarray:
    starts, columns, values, lower, _ = A
    sums = np.empty(len(lower))
    for r in range(len(lower)):
        total = 0.0
        for k in range(starts[r], starts[r + 1]):
            total += values[k] * x[columns[k]]
        sums[r] = total
    return sums
