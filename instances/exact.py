"""Numbers that one float64 cannot hold: double-double arithmetic, a float plus a residue."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from enumerate.kernels.demand import is_loaded, kernel_on_demand

# A short decimal is an integer below LONGEST over one of these, each of which divides the next.
# Halves count, because ½ x'Qx halves Q. No two short decimals share a float.
DENOMINATORS = [factor * 10**k for k in range(10) for factor in (1, 2)]
LONGEST = 2e15

MOST_IN_PYTHON = 30_000  # terms of a sum: a hundredth of a second
FINEST = 1074  # every float is a whole multiple of 2^−FINEST
BLOCK = 2**15  # numbers that stay in the cache

Exact = float | Fraction  # Python compares the two exactly, but their sum is a float


def meant(value: float) -> Fraction:
    """The number that a float stands for: a short decimal such as 0.1, or else itself."""
    if not value.is_integer():
        for denominator in DENOMINATORS:
            numerator = round(value * denominator)
            if abs(numerator) < LONGEST and numerator / denominator == value:
                return Fraction(numerator, denominator)
    return Fraction(value)


def denominators(values: np.ndarray) -> np.ndarray:
    """For each float, the least denominator of the short decimal that it stands for, or 0."""
    found = np.ones(len(values))
    left = np.flatnonzero(values != np.rint(values))
    for denominator in DENOMINATORS[1:]:
        numerator = np.rint(values[left] * denominator)
        found[left] = denominator
        left = left[(np.abs(numerator) >= LONGEST) | (numerator / denominator != values[left])]
    found[left] = 0
    return found


def product(a: np.ndarray, b: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """a · b as a float and its exact residue (Dekker), for factors and products below 1e290."""

    def split(x: Any) -> tuple[Any, Any]:
        high = (spread := x * (2.0**27 + 1)) - (spread - x)
        return high, x - high

    (a1, a0), (b1, b0), nearest = split(a), split(b), a * b
    return nearest, a0 * b0 - (((nearest - a1 * b1) - a0 * b1) - a1 * b0)


def residue(number: Fraction, nearest: float) -> float:
    """What `number` has beyond its nearest float. Zero means that `meant` recovers the number."""
    if meant(nearest) == number:
        return 0.0
    rest = float(number - Fraction(nearest))
    # Readers take an integral residue to mean that the number is an integer.
    looks_integral = rest.is_integer() and number.denominator > 1
    return math.nextafter(rest, math.inf) if looks_integral or not rest else rest


def float_below(value: Exact) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Exact) -> float:
    nearest = float(value)
    return (nearest if nearest >= value else math.nextafter(nearest, math.inf)) + 0.0


def plus(first: Exact, second: Exact) -> Exact:
    """The exact sum, which is a float only if it is infinite."""
    if math.inf in [abs(part) for part in (first, second) if isinstance(part, float)]:
        return float(first) + float(second)
    (a, b), (c, d) = first.as_integer_ratio(), second.as_integer_ratio()
    return Fraction(a * d + c * b, b * d)  # thrice as quick as making and adding two fractions


class Sums(NamedTuple):
    """Running sums. Each is high + low, and errors[0] adds up all that was rounded away."""

    high: np.ndarray
    low: np.ndarray
    errors: np.ndarray

    @classmethod
    def zeros(cls, count: int) -> "Sums":
        return cls(np.zeros(count), np.zeros(count), np.zeros(1))

    def add(self, slots: np.ndarray, values: np.ndarray, lows: Any, exact: bool = False) -> None:
        """Add values[k] + lows[k], if any, to the sum slots[k]. If `exact`, one float suffices."""
        if exact:
            return np.add.at(self.high, slots, values)
        for part in (values, lows):
            if part is None or not part.any():
                continue
            arrays = np.ascontiguousarray(slots, np.int64), np.require(part, float, ["C", "W"])
            if is_loaded() or len(slots) > MOST_IN_PYTHON:
                _compiled_accumulate(*arrays, *self)
            else:  # presolve alone may finish such a problem; views index faster than arrays
                _accumulate(*(array.data for array in (*arrays, *self)))

    @property
    def error(self) -> float:
        return 2 * float(self.errors[0])  # the factor covers the rounding of `errors` itself


def total(values: np.ndarray, residues: np.ndarray | None = None) -> Fraction:
    """The exact sum of the numbers."""
    [units] = signed_sums(values, residues, np.ones((len(values), 1), np.int8))
    return Fraction(units, 1 << FINEST)


def signed_sums(values: np.ndarray, residues: np.ndarray | None, signs: np.ndarray) -> list[int]:
    """Σₖ (values[k] + residues[k]) · signs[k] for columns of −1, 0 and 1, in units of 2^−FINEST.

    The numbers are cut into integers so short that float64 adds them up without error.
    """
    sums = [0] * signs.shape[1]
    for start in range(0, len(values), BLOCK):
        factors = signs[block := slice(start, start + BLOCK)].astype(np.float64)
        for rest in (part[block] for part in (values, residues) if part is not None):
            while largest := np.abs(rest).max():
                power = max(math.frexp(largest)[1] + len(rest).bit_length() - 53, -FINEST)
                digits, unit = np.trunc(np.ldexp(rest, -power)), math.ldexp(1, power)
                rest, parts = rest - digits * unit, (digits @ factors).tolist()
                sums = [a + (int(b) << power + FINEST) for a, b in zip(sums, parts, strict=True)]
    return sums


def _accumulate(slots: Any, values: Any, high: Any, low: Any, errors: Any) -> None:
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
    errors[0] += dropped


_compiled_accumulate = kernel_on_demand(_accumulate)
