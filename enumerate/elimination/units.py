"""Weights as integers, and the narrowest tables that they allow."""

import math
from typing import NamedTuple, Self

import numpy as np

TYPES = tuple(map(np.dtype, (np.int8, np.int16, np.int32, np.int64)))
NO_LIMIT = 2**63 - 1


class Units(NamedTuple):
    """weights = counts · divisor · 2^exponent + a rest, with Σ |rest| ≤ `lost`."""

    counts: np.ndarray  # int64
    divisor: int
    exponent: int
    lost: float

    @classmethod
    def of(cls, weights: np.ndarray, reach: float, bits: int = 62) -> Self:
        """The finest units in which sums of up to `reach` stay under about 2^bits.

        Scaling by a power of two and rounding to an integer leave a rest that float64 holds
        exactly. It is zero for integer weights unless `reach` passes 2^bits.
        """
        exponent = math.frexp(reach)[1] - bits
        rounded = np.rint(np.ldexp(weights, -exponent))
        lost = float(np.abs(weights - np.ldexp(rounded, exponent)).sum()) * (1 + 1e-6)
        counts = rounded.astype(np.int64)
        divisor = int(np.gcd.reduce(counts)) or 1
        return cls(counts // divisor, divisor, exponent, lost)

    def above(self, amount: float) -> int:
        """A count that stands for more than `amount`, or else the largest int64."""
        if amount >= math.ldexp(1.5, min(62 + self.exponent, 1023)):
            return NO_LIMIT
        return int(math.ldexp(amount, -self.exponent)) // self.divisor + 1


def narrowest_type(
    order: np.ndarray, rows: np.ndarray, cols: np.ndarray, counts: np.ndarray
) -> np.dtype:
    """The type that holds Σ |counts| at each vertex but the last, which is never eliminated."""
    reach = strengths(len(order), rows, cols, counts)[order[:-1]].max(initial=0)
    return next(kind for kind in TYPES if reach < 2.0 ** (8 * kind.itemsize - 1))


def strengths(size: int, rows: np.ndarray, cols: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ |weights| at each vertex."""
    magnitudes = np.abs(weights).astype(float)
    return np.bincount(rows, magnitudes, size) + np.bincount(cols, magnitudes, size)
