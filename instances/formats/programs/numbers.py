"""The numbers of a program: coefficients, sides and bounds, and arithmetic on their errors."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from instances.constraints.given.implied_bounds import whole_bound
from instances.constraints.rounding import Derived, operand_errors, propagated
from instances.constraints.table import LARGEST_BOUND
from instances.formats.common import Words
from instances.reals import WIDE, Reals, recovered

INFINITE = 1e20  # a bound from here on is none, as in CPLEX, HiGHS and SCIP

Limit = Any  # an int or a Fraction as written, a Derived number, or a float that is infinite


def limits(reals: Reals) -> np.ndarray:
    """The exact numbers, as ints where they are whole."""
    keys, places = np.unique(reals.keys(), return_inverse=True)
    numbers = [
        int(value) if value.is_integer() and not beyond else recovered(value, beyond)
        for value, beyond in zip(keys.real.tolist(), keys.imag.tolist(), strict=True)
    ]
    return np.array(numbers, object)[places]


def read_limits(words: Words, infinite: float = math.inf) -> np.ndarray:
    """The sides or bounds that `words` spell. A size of `infinite` or more is infinite."""
    if not len(words):  # as for each of many sets
        return filled(0, 0)
    sizes = words.floats()
    numbers, is_finite = np.copysign(math.inf, sizes).astype(object), ~(np.abs(sizes) >= infinite)
    numbers[is_finite] = limits(words[is_finite].coefficients())
    return numbers


def row_sides(relations: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper sides, for relations that are the bytes <, > or =."""
    lower = np.where(relations == ord("<"), -math.inf, sides)
    return lower, np.where(relations == ord(">"), math.inf, sides)


def row_number(limit: Limit) -> Any:
    """A number as a row holds it. The print of a float is that float; any other is exact.

    So 0.333333333333 in a file is judged just as it is in Python.
    """
    if math.isinf(limit) or isinstance(limit, Derived) or limit.denominator == 1:
        return limit
    return float(limit) if _is_print(limit) or _is_print(2 * limit) else limit


def whole_limit(bound: Limit, direction: int) -> Limit:
    """The last integer within an upper (+1) or a lower (−1) bound. A huge one is none."""
    if direction * bound > LARGEST_BOUND:
        return direction * math.inf
    return whole_bound(row_number(max(min(bound, INFINITE), -INFINITE)), direction)


def _is_print(number: Fraction) -> bool:
    """Whether a number is its nearest float, rounded to some count of decimal places."""
    places = -int(WIDE.divide(number.numerator, number.denominator).as_tuple().exponent)
    return round(Fraction(float(number)), places) == number


def derive(operation: Callable[[Any, Any], Any], a: Limit, b: Limit) -> Limit:
    """a + b, a − b, a · b or a / b, with the rounding errors of both. Readers compute only so."""
    stays_whole = type(a) is type(b) is int and operation is not operator.truediv
    if stays_whole or isinstance(a, float) or isinstance(b, float):
        return operation(a, b)
    if not b and not isinstance(b, Derived) and operation in (operator.add, operator.sub):
        return a
    return propagated(operation, a, b, *operand_errors([row_number(a), row_number(b)]))


def exceeds(a: Limit, b: Limit) -> bool:
    """Whether a > b by more than their rounding errors."""
    return a > b and (gap := derive(operator.sub, a, b)) > getattr(gap, "error", 0)


def filled(count: int, limit: Limit) -> np.ndarray:
    return np.full(count, limit, object)


def restrict_to_binary(low: np.ndarray, high: np.ndarray, binary: np.ndarray) -> None:
    """A binary variable keeps any bound that fixes it."""
    low[binary], high[binary] = np.maximum(low[binary], 0), np.minimum(high[binary], 1)
