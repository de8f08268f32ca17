"""The numbers of a constraint, and exact integer arithmetic on arrays of them.

An array of numbers has dtype float64, int64 or object. Ints and Fractions are exact. A float is a
decimal if it prints as a short one, an integer if it is whole, and otherwise real: it was
probably rounded, so its row holds to a tolerance.
"""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

MOST_DIGITS, MOST_DECIMALS = 15, 9
TENS = np.array([float(10**k) for k in range(23)])
TWOS = np.array([2**k for k in range(82)], object)
SAFE_INT64 = 2**58  # leaves room to multiply by 4 and to add a few such numbers


def number_array(numbers: Iterable[Any]) -> np.ndarray:
    """Floats, ints, Decimals and Fractions without loss; float64 if that means the same."""
    given = [_plain(number) for number in numbers]
    return np.array(given, float if all(isinstance(v, float) for v in given) else object)


def _plain(number: Any) -> float | int | Fraction:
    if isinstance(number, Integral):
        return float(number) if abs(int(number)) < 2**53 else int(number)
    if isinstance(number, Fraction) or (isinstance(number, Decimal) and number.is_finite()):
        exact = Fraction(number)
        is_short = abs(exact) < 2**53 and exact_value(float(exact)) == (exact, False)
        return float(exact) if is_short else exact
    return float(number)


def exact_value(number: float | int | Fraction) -> tuple[Fraction, bool]:
    """What a finite number stands for, and whether it is real."""
    if not isinstance(number, float):
        return Fraction(number), False
    _, digits, exponent = (decimal := Decimal(repr(number))).as_tuple()
    # Many tools write 1/3 with 15 digits, so those count only with few decimals.
    if len(digits) <= MOST_DIGITS - (int(exponent) < -MOST_DECIMALS):
        return Fraction(decimal), False
    return Fraction(number), not number.is_integer()


def total(numbers: list[Any]) -> float | int | Fraction:
    """The exact sum, or the nearest float to it if a number is real."""
    values, real = zip(*map(exact_value, numbers), strict=True)
    return float(sum(values)) if any(real) else _plain(sum(values))


def ratios(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(numerators, denominators, is real) of finite numbers, not always in lowest terms."""
    is_small = numbers.dtype != object and (np.abs(numbers) < 2**53).all()
    if is_small and np.array_equal(numbers, np.rint(numbers)):
        ones = np.ones(len(numbers), np.int64)
        return numbers.astype(np.int64), ones, ones == 0
    tops, bottoms = np.empty((2, len(numbers)), object)
    real = _is_surely_real(numbers) if numbers.dtype == float else np.zeros(len(numbers), bool)
    fractions, exponents = np.frexp(numbers[real].astype(float))
    tops[real], bottoms[real] = np.ldexp(fractions, 53).astype(np.int64), TWOS[53 - exponents]
    others, slots = numbers[rest := ~real], np.arange(int(rest.sum()))
    if numbers.dtype != object:
        others, slots = np.unique(others, return_inverse=True)
    values = [exact_value(number) for number in others.tolist()]
    tops[rest] = np.array([value.numerator for value, _ in values], object)[slots]
    bottoms[rest] = np.array([value.denominator for value, _ in values], object)[slots]
    real[rest] = np.array([is_real for _, is_real in values], bool)[slots]
    return tops, bottoms, real


def _is_surely_real(floats: np.ndarray) -> np.ndarray:
    """A quick look that settles most: a decimal comes back when rounded to its own digits."""
    sizes = np.clip(np.abs(floats), 1e-8, 1e6)  # both ends are decimals
    digits = TENS[MOST_DIGITS - 1 + 8 - np.searchsorted(TENS / 1e8, sizes, "right")]
    scales = np.maximum(digits, TENS[MOST_DECIMALS])
    return np.rint(sizes * scales) / scales != sizes


def is_finite(numbers: np.ndarray) -> np.ndarray:
    return np.asarray((numbers != math.inf) & (numbers != -math.inf), bool)


def largest(integers: np.ndarray) -> int:
    return int(np.abs(integers).max(initial=0))


def with_room(integers: np.ndarray, factor: int = 1) -> np.ndarray:
    """int64 if the sum of all, each times up to `factor`, is safe in it; else Python's ints."""
    fits = max(largest(integers), 1) * max(factor, 1) * max(len(integers), 1) < SAFE_INT64
    return integers.astype(np.int64 if fits else object, copy=False)


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The exact product of integers, entry by entry, with room to add them all up."""
    first = with_room(first, largest(second))
    return first * second.astype(first.dtype, copy=False)


def by_row(
    operation: np.ufunc, row: np.ndarray, integers: np.ndarray, count: int, empty: int = 0
) -> np.ndarray:
    """`operation` over the entries of each of `count` rows. `row` is sorted."""
    result = np.full(count, empty, integers.dtype)
    if len(heads := np.flatnonzero(np.diff(row, prepend=-1))):
        result[row[heads]] = operation.reduceat(integers, heads)
    return result
