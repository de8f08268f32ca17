"""Arrays of numbers as floats with their residues, and arithmetic that keeps both right."""

import math
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputError
from instances.exact import BLOCK, DENOMINATORS, LONGEST, meant, product, residue

TENS = np.array([float(10**k) for k in range(23)])  # the powers of ten that a float holds
FALLING = np.array(DENOMINATORS[::-1], float)
RESIDUE_ERROR = 2.0**-50  # relative: a residue has been rounded at most twice
KEPT_DIGITS = Context(prec=30)  # a float and its residue tell apart all decimals of this length
WIDE = Context(prec=800, traps=[])  # holds any float in full
TINY = math.ulp(0.0)


class Reals(NamedTuple):
    """The nearest floats, and the `exact.residue` of each; None stands for all zeros."""

    values: np.ndarray
    residues: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray, residues: np.ndarray | None) -> "Reals":
        return cls(values, residues if residues is not None and residues.any() else None)

    @classmethod
    def exactly(cls, numbers: Sequence[Fraction]) -> "Reals":
        try:
            values = list(map(float, numbers))
        except OverflowError:
            raise InputError("a coefficient is too large for a float") from None
        return cls.of(np.array(values), np.array(list(map(residue, numbers, values))))

    @classmethod
    def joined(cls, parts: Sequence["Reals"]) -> "Reals":
        return cls(np.concatenate([part.values for part in parts]), joined_residues(parts))

    def take(self, index: Any) -> "Reals":
        residues = None if self.residues is None else self.residues[index]
        return Reals.of(self.values[index], residues)

    def placed(self, places: np.ndarray, size: int) -> "Reals":
        """An array of `size` zeros, but for these numbers at `places`."""
        values, residues = np.zeros(size), np.zeros(size)
        values[places] = self.values
        residues[places] = 0 if self.residues is None else self.residues
        return Reals.of(values, residues)

    def with_decimals_kept(self, where: np.ndarray | bool = True) -> "Reals":
        """The same numbers, with explicit residues for the short decimals in the mask `where`.

        Floats stand for short decimals only if all of them do, so one long float would otherwise
        turn the others into their binary values.
        """
        given = np.zeros(self.values.shape) if self.residues is None else self.residues
        if is_short(self.values[given == 0]).all():
            return self
        missing = where & (given == 0)
        return Reals.of(self.values, np.where(missing, _meant_excess(self.values), given))

    def nonzero(self) -> np.ndarray:
        """Where the numbers are not zero, including those that underflow as floats."""
        mask = self.values != 0
        return mask if self.residues is None else mask | (self.residues != 0)

    def keys(self) -> np.ndarray:
        """One array in which two entries are equal just if the numbers are."""
        return self.values if self.residues is None else self.values + 1j * self.residues

    def distinct(self) -> tuple[list[Fraction], np.ndarray]:
        """The different numbers, and each entry's place among them."""
        keys, places = np.unique(self.keys(), return_inverse=True)
        return list(map(recovered, keys.real.tolist(), keys.imag.tolist())), places

    def over_common_denominator(self) -> tuple[np.ndarray, np.ndarray, int]:
        """`distinct`, with the numbers as Python's integers over the denominator."""
        numbers, places = self.distinct()
        common = math.lcm(*{number.denominator for number in numbers})
        tops = [number.numerator * (common // number.denominator) for number in numbers]
        return np.array(tops, object), places, common

    def total(self) -> Fraction:
        numbers, places = self.distinct()
        counts = np.bincount(places.ravel()).tolist()
        return sum((a * count for a, count in zip(numbers, counts, strict=True)), Fraction(0))

    def times(self, factor: Fraction | float, where: np.ndarray | None = None) -> "Reals":
        """The products of the numbers, not of their floats: 0.1 · 3 is 0.3.

        With the mask `where`, the other entries stay as they are.
        """
        if abs(factor) == 4:
            products = self._shifted(2.0)._shifted(float(factor) / 2)
        elif abs(factor) in (0.5, 1, 2):
            products = self._shifted(float(factor))
        else:
            numbers, places = self.distinct()
            exact = meant(factor) if isinstance(factor, float) else factor
            products = Reals.exactly([exact * number for number in numbers]).take(places)
        if where is None:
            return products
        new, old = (0.0 if part.residues is None else part.residues for part in (products, self))
        return Reals.of(np.where(where, products.values, self.values), np.where(where, new, old))

    def _shifted(self, factor: float) -> "Reals":
        """Floats scale exactly by a power of two, but a short decimal may become a long one."""
        values, residues = self.values * factor, None
        sample = self.values[:BLOCK]
        if self.residues is None and not (is_short(sample) | is_short(sample * factor)).all():
            return Reals(values)  # floats stand for short decimals only if all of them do
        for start in range(0, len(values), BLOCK):
            block = slice(start, start + BLOCK)
            old, new = self.values[block], values[block]
            given = np.zeros(len(old)) if self.residues is None else self.residues[block]
            if len(k := np.flatnonzero((is_short(old) != is_short(new)) | (given != 0))):
                beyond = np.where(given[k] != 0, given[k], _meant_excess(old[k]))
                beyond = np.where(abs(beyond) == TINY, TINY * (old[k] == 0), beyond * factor)
                residues = np.zeros(len(values)) if residues is None else residues
                residues[start + k] = as_residues(new[k], beyond)
        return Reals.of(values, residues)


def joined_residues(parts: Sequence[Reals]) -> np.ndarray | None:
    if all(part.residues is None for part in parts):
        return None
    return np.concatenate([np.zeros(len(v)) if r is None else r for v, r in parts])


def recovered(value: float, beyond: float) -> Fraction:
    """The number behind a float and its residue: the very decimal, if it had up to 30 digits."""
    value, beyond = float(value), float(beyond)
    if not beyond:
        return meant(value)
    near = Fraction(value) + (0 if abs(beyond) == TINY and value else Fraction(beyond))
    decimal = Fraction(KEPT_DIGITS.add(Decimal(value), Decimal(beyond)))
    return decimal if abs(decimal - near) <= RESIDUE_ERROR * abs(beyond) else near


def is_short(values: np.ndarray) -> np.ndarray:
    """Where a float is whole or stands for a short decimal, as in `exact.meant`."""
    power = _denominator(values)
    return np.rint(values * power) / power == values


def as_residues(values: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """`exact.residue` of each number values + beyond."""
    implied = _meant_excess(values)
    same = np.abs(beyond - implied) <= RESIDUE_ERROR * np.abs(implied)
    return np.where(same, 0.0, np.where(beyond == 0, TINY, beyond))


def excess(high: np.ndarray, low: Any, power: Any, values: np.ndarray) -> np.ndarray:
    """(high + low) / power − values, where `values` are the floats nearest to that quotient.

    Dekker's product gives values · power as two floats without error. The first is so near to
    `high` that their difference is exact, and adding a small whole `low` keeps it so. That
    leaves two roundings, and zero only for zero.
    """
    nearest, error = product(values, power)
    return (((high - nearest) + low) - error) / power


def decimal_residue(number: Decimal, nearest: float) -> float:
    """`exact.residue`, in a time that does not depend on the exponent."""
    if number == (Decimal(repr(nearest)) if meant(nearest) != nearest else Decimal(nearest)):
        return 0.0
    rest = float(WIDE.subtract(number, Decimal(nearest)))
    looks_whole = rest.is_integer() and number != number.to_integral_value()
    return math.nextafter(rest, math.inf) if looks_whole or not rest else rest


def _denominator(values: np.ndarray) -> Any:
    """The largest denominator of a short decimal of each size. All smaller ones divide it."""
    if (sizes := np.abs(values)).max(initial=0) < LONGEST / FALLING[0]:
        return FALLING[0]
    return FALLING[np.searchsorted(LONGEST / FALLING[:-1], sizes, "right")]


def _meant_excess(values: np.ndarray) -> np.ndarray:
    """The short decimal that each float stands for, minus that float; zero if there is none."""
    values = np.where(is_short(values) & (values != np.rint(values)), values, 0.0)
    power = _denominator(values)
    return excess(np.rint(values * power), 0.0, power, values)
