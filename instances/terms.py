"""An objective's coefficients exactly as the user gave them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from instances.exact import FINEST, LONGEST, denominators, product, signed_sums
from instances.reals import is_short

Kind = Literal["spin", "binary", "cut"]

FINEST_BINARY = 2**20  # multiples of its inverse count as exact too
LARGEST_SCALED = 2.0**95  # past this, scaling a huge term would crowd the small ones out
PIECE = 1 << 19  # terms that are worked on at once, so that temporaries stay small


class Piece(NamedTuple):
    """Some terms, with each coefficient times `Terms.factor` as high + low."""

    rows: np.ndarray
    cols: np.ndarray | None  # None for linear terms
    high: np.ndarray
    low: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Terms:
    """Σₖ values[k] · p(x[rows[k]], x[cols[k]]) + linear'x, over len(linear) variables.

    For "spin" (x = ±1) and "binary" (x = 0 or 1), p(a, b) = ab. For "cut" (x = ±1), p(a, b)
    is 1 where a ≠ b, and `linear` is zero. Pairs may repeat, in either order, and lie on the
    diagonal. They are never added up here, because 0.1 + 0.2 is no longer a decimal.
    """

    kind: Kind
    rows: np.ndarray  # int32 or int64, from 0
    cols: np.ndarray
    values: np.ndarray  # float64
    linear: np.ndarray  # float64
    rounded: bool = False  # some coefficient did not fit a float64, so none counts as exact
    residues: np.ndarray | None = None  # `exact.residue` of each of `coefficients`, if any has one

    @property
    def n(self) -> int:
        return len(self.linear)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """`values`, then `linear`."""
        return np.concatenate([self.values, self.linear])

    @cached_property
    def magnitude(self) -> float:
        """The sum of the absolute coefficients."""
        with np.errstate(over="ignore"):
            return float(np.abs(self.values).sum() + np.abs(self.linear).sum())

    @cached_property
    def smallest(self) -> float:
        """The least absolute coefficient other than zero."""
        sizes = (np.abs(values) for _, values, _ in self._spans())
        return float(min(size.min(initial=math.inf, where=size > 0) for size in sizes))

    @cached_property
    def factor(self) -> int:
        """What makes integers of the floats without a residue. If nothing modest does, 1."""
        factor = self._decimal_scale or self._binary_scale or 1
        return factor if factor * self.magnitude < LARGEST_SCALED else 1

    @cached_property
    def scale(self) -> int | None:
        """The least modest number that makes integers of all coefficients. None for real data."""
        if self.rounded or self.factor != (self._decimal_scale or self._binary_scale):
            return None
        return None if len(self._inexact_residues) else self.factor

    @cached_property
    def sums_exactly(self) -> bool:
        """Whether the `pieces` are integers that float64 adds up exactly, even if doubled."""
        return self.residues is None and 0 < (self.scale or 0) * (self.magnitude + 1) < 2**50

    @property
    def has_decimals(self) -> bool:
        """Whether the floats stand for short decimals, and not for their binary values."""
        return self._decimal_scale is not None

    @cached_property
    def error(self) -> float:
        """The most by which `pieces` can miss the objective, times `factor`."""
        error = 2.0**-52 * self.magnitude if self.rounded else 0.0
        error += 2.0**-49 * float(np.abs(self._inexact_residues).sum())
        if (self._decimal_scale or 1) > self.factor:  # each decimal is below 2⁵¹
            sizes = np.abs(self.coefficients)
            error += 2.0**-100 * float(sizes[sizes != np.rint(sizes)].sum())
        return error * self.factor

    def pieces(self) -> Iterator[Piece]:
        """Parts that add up to the terms. Residues come as terms of their own."""
        for span in self._spans():
            yield from self._pieces_of(*span)

    def value(self, x: np.ndarray) -> Fraction:
        return self.values_at(x[None])[0]

    def values_at(self, X: np.ndarray) -> list[Fraction]:
        """The sum at each row of X, of −1, 0 and 1: exact, or right to some 30 digits."""
        sums, X = [], X.T.astype(np.int8, order="C")
        for rows, cols, high, low in self.pieces():
            a, b = X.take(rows, axis=0), 1 if cols is None else X.take(cols, axis=0)
            sums.append(signed_sums(high, low, a != b if self.kind == "cut" else a * b))
        return [Fraction(sum(own), self.factor << FINEST) for own in zip(*sums, strict=True)]

    def least(self, sign: int) -> Fraction:
        """A lower bound on sign · value, with each term at its own least."""
        units, error = 0, 0.0
        for span, values, residues in self._spans():
            signed = values if residues is None else np.where(values, values, residues)
            factors = (sign * signed < 0).astype(np.int8)
            if self.kind == "spin":
                factors = 2 * factors - 1
            if self.kind != "binary" and span is not None:
                factors[self.rows[span] == self.cols[span]] = self.kind == "spin"
            if factors.any():
                error, pieces = self.error, self._pieces_of(span, values, residues)
                units += sum(signed_sums(*piece[2:], factors[:, None])[0] for piece in pieces)
        return (Fraction(sign * units, 1 << FINEST) - Fraction(error)) / self.factor

    def _pieces_of(
        self, span: slice | None, values: np.ndarray, residues: np.ndarray | None
    ) -> Iterator[Piece]:
        rows = np.arange(self.n) if span is None else self.rows[span]
        cols = None if span is None else self.cols[span]
        yield Piece(rows, cols, *self._scaled(values, residues))
        if residues is not None and self.factor > 1:
            yield Piece(rows, cols, *product(residues, float(self.factor)))

    def _spans(self) -> Iterator[tuple[slice | None, np.ndarray, np.ndarray | None]]:
        """The linear terms, and then the others a few at a time, each with their residues."""
        count, residues = len(self.values), self.residues
        yield None, self.linear, None if residues is None else residues[count:]
        for start in range(0, count, PIECE):
            span = slice(start, min(start + PIECE, count))
            yield span, self.values[span], None if residues is None else residues[span]

    def _own_fractions(self) -> Iterator[np.ndarray]:
        """The floats without a residue, a few at a time, unless they are all whole."""
        for _, values, residues in self._spans():
            own = values if residues is None else values[residues == 0]
            if (np.rint(own) != own).any():
                yield own

    @cached_property
    def _decimal_scale(self) -> int | None:
        """The floats stand for short decimals only if all of them do."""
        scale = 1
        for own in self._own_fractions():
            # Real data shows itself at once.
            if not (is_short(own[:8]).all() and (found := denominators(own)).all()):
                return None
            scale = max(scale, int(found.max()))
        return scale

    @cached_property
    def _binary_scale(self) -> int | None:
        unit = FINEST_BINARY
        for own in self._own_fractions():
            if ((counts := (own - np.rint(own)) * FINEST_BINARY) != np.rint(counts)).any():
                return None
            unit = math.gcd(unit, int(np.gcd.reduce(counts.astype(np.int64))))
        return FINEST_BINARY // unit

    @cached_property
    def _inexact_residues(self) -> np.ndarray:
        """Only an integer's residue is known to be exact, and only while floats have fractions."""
        if (residues := self.residues) is None:
            return np.zeros(0)
        return residues[(residues != np.rint(residues)) | (np.abs(residues) >= 2**52)]

    def _scaled(
        self, values: np.ndarray, residues: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        factor = self.factor
        if (self._decimal_scale or 1) == 1:
            return (values, residues) if factor == 1 else (values * factor, None)
        if residues is None and factor > 1 and np.abs(values).max(initial=0) * factor < LONGEST:
            return np.rint(values * factor), None
        own = denominators(values)
        own = own if residues is None else np.where(residues, 1, own)
        whole = np.where(own > 1, np.rint(values * own), values)
        if factor > 1:
            return product(whole, factor / own)
        high, low = product(np.where(own > 1, values, 0), own)
        low = (np.where(own > 1, whole, 0) - high - low) / own
        return values, low if residues is None else low + residues
