"""Numbers that one float64 cannot hold: each is a float plus a far smaller residue."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from enumerate.kernels.demand import kernel_on_demand

MOST_DECIMALS, MOST_DIGITS = 9, 15  # of a short decimal; no two such decimals share a float

Exact = float | Fraction  # Python compares the two exactly, but their sum is a float


def meant(value: float) -> Fraction:
    """The number that a float stands for: a short decimal such as 0.1, or else itself."""
    if not value.is_integer():
        _, digits, exponent = (decimal := Decimal(repr(value))).as_tuple()
        if len(digits) <= MOST_DIGITS and int(exponent) >= -MOST_DECIMALS:
            return Fraction(decimal)
    return Fraction(value)


def residue(number: Fraction, nearest: float) -> float:
    """What `number` has beyond its nearest float. Zero means that `meant` recovers the number."""
    return 0.0 if meant(nearest) == number else float(number - Fraction(nearest)) or math.ulp(0.0)


def float_below(value: Exact) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Exact) -> float:
    return -float_below(-value) + 0.0


def plus(first: Exact, second: Exact) -> Exact:
    """The exact sum, which is a float only if it is infinite."""
    if math.isinf(first) or math.isinf(second):
        return float(first) + float(second)
    return Fraction(first) + Fraction(second)


class Sums(NamedTuple):
    """Running sums. Each is high + low, and all their errors add up to at most lost[0]."""

    high: np.ndarray
    low: np.ndarray
    lost: np.ndarray

    @classmethod
    def zeros(cls, count: int) -> "Sums":
        return cls(np.zeros(count), np.zeros(count), np.zeros(1))

    def add(self, slots: np.ndarray, values: np.ndarray, residues: np.ndarray | None) -> None:
        """Add values[k] + residues[k] to the sum slots[k], for each k."""
        for part in (values, residues):
            if part is not None:
                _accumulate(
                    np.ascontiguousarray(slots, np.int64),
                    np.require(part, float, ["C", "W"]),
                    *self,
                )

    def exact(self, slot: int = 0) -> Fraction:
        return Fraction(self.high[slot]) + Fraction(self.low[slot])

    @property
    def error(self) -> float:
        return 2 * float(self.lost[0])  # the factor covers the rounding of `lost` itself


@kernel_on_demand
def _accumulate(
    slots: np.ndarray, values: np.ndarray, high: np.ndarray, low: np.ndarray, lost: np.ndarray
) -> None:
    """Knuth's two-sum three times over: into high, into low, and to leave |low| ≤ ulp(high) / 2."""
    dropped = 0.0
    for k in range(len(slots)):
        slot, value = slots[k], values[k]
        big, small = high[slot], low[slot]
        top = big + value
        taken = top - big
        carry = (big - (top - taken)) + (value - taken)
        rest = small + carry
        taken = rest - small
        dropped += abs((small - (rest - taken)) + (carry - taken))
        big = top + rest
        taken = big - top
        high[slot], low[slot] = big, (top - (big - taken)) + (rest - taken)
    lost[0] += dropped
