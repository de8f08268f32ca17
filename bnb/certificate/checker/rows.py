"""Constraints over signs as the proofs use them, with integers that int64 adds up exactly."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bnb.certificate.checker.contents import require, require_within
from bnb.certificate.checker.forms import Quadratic, runs, sums_by

WIDEST = 2**55  # a row's Σ |weights|
NO_SIDE = 2**57  # a side that no activity comes near


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r asks for lower[r] ≤ Σ weights · z[first] · z[second] ≤ upper[r] over its entries.

    Entries are sorted by row, stand once and have first < second. A linear row has first = 0.
    """

    size: int
    row: np.ndarray
    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def stated(cls, size: int, *parts: np.ndarray) -> Self:
        """The rows of a file, whose shape and range alone are checked here."""
        lengths, first, second, weights, lower, upper = parts
        malformed = "the rows are malformed"
        require_within(lengths, 0, len(weights) + 1, malformed)
        require(len(lengths) == len(lower) == len(upper) < 2**62 // size**2, malformed)
        require(lengths.sum() == len(first) == len(second) == len(weights), malformed)
        require_within(np.append(first, second), 0, size, malformed)
        require_within(np.append(lower, upper), -NO_SIDE, NO_SIDE + 1, malformed)
        row = np.repeat(np.arange(len(lengths)), lengths)
        require((np.bincount(row, np.abs(weights.astype(float))) < WIDEST).all(), malformed)
        return cls.summed(size, row, first, second, weights, lower, upper)

    @classmethod
    def summed(cls, size: int, row: np.ndarray, *parts: np.ndarray) -> Self:
        first, second, weights, lower, upper = parts
        same, constants = first == second, np.zeros(len(lower), weights.dtype)
        np.add.at(constants, row[same], weights[same])
        keys = (row * size + np.minimum(first, second)) * size + np.maximum(first, second)
        keys, sums = sums_by(keys[~same], weights[~same])
        ends = keys // size % size, keys % size
        return cls(size, keys // size**2, *ends, sums, lower - constants, upper - constants)

    def __len__(self) -> int:
        return len(self.lower)

    def merged(self, index: np.ndarray, signs: np.ndarray, size: int) -> "Rows":
        """The rows over y, where z[v] = signs[v] · y[index[v]]."""
        weights = self.weights * signs[self.first] * signs[self.second]
        ends = index[self.first], index[self.second]
        return Rows.summed(size, self.row, *ends, weights, self.lower, self.upper)

    def only(self, r: int) -> "Rows":
        require(0 <= r < len(self), f"there is no row {r}")
        return self.at(np.array([r]))

    def at(self, numbers: np.ndarray) -> "Rows":
        require_within(numbers, 0, len(self), "there is no such row")
        require(len(numbers) <= len(self), "too many rows are named")
        row, own = runs(np.diff(self.starts)[numbers], self.starts[numbers])
        entries = row, self.first[own], self.second[own], self.weights[own]
        return Rows(self.size, *entries, self.lower[numbers], self.upper[numbers])

    def has_terms_of(self, other: "Rows") -> bool:
        own, others = ([one.row, one.first, one.second, one.weights] for one in (self, other))
        return len(self) == len(other) and np.array_equal(own, others)

    @cached_property
    def leading_signs(self) -> np.ndarray:
        firsts = np.append(self.weights, 1)[self.starts[:-1]]
        return np.where(np.diff(self.starts), np.sign(firsts), 1)

    @cached_property
    def oriented(self) -> "Rows":
        """The same rows, each with a positive first weight, and its activities as its sides."""
        (least, greatest, _), signs = self.activities, self.leading_signs
        lower, upper = np.where(signs > 0, [least, greatest], [-greatest, -least])
        return replace(self, weights=self.weights * signs[self.row], lower=lower, upper=upper)

    def entries(self, r: int) -> list[tuple[int, int, int]]:
        """(first, second, weight) for each term of row r."""
        parts = (part[self.span(r)].tolist() for part in (self.first, self.second, self.weights))
        return list(zip(*parts, strict=True))

    def span(self, r: int) -> slice:
        return slice(self.starts[r], self.starts[r + 1])

    @cached_property
    def starts(self) -> np.ndarray:
        return np.searchsorted(self.row, np.arange(len(self) + 1))

    @cached_property
    def max_activity(self) -> np.ndarray:
        return self.sums(np.abs(self.weights))

    @cached_property
    def is_linear(self) -> np.ndarray:
        return np.bincount(self.row[self.first > 0], minlength=len(self)) == 0

    @cached_property
    def activities(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(least, greatest, step): what each row's sum can be at a point that meets the row.

        Turning a term from +|w| to −|w| takes 2|w| from Σ |w|, which is a multiple of 2 gcd(w).
        """
        top, step = self.max_activity, 2 * np.maximum(self.sums(np.abs(self.weights), np.gcd), 1)
        least, greatest = np.maximum(self.lower, -top), np.minimum(self.upper, top)
        return least + (top - least) % step, greatest - (greatest - top) % step, step

    @property
    def is_live(self) -> np.ndarray:
        """Whether some point may break each row."""
        return (self.lower > -self.max_activity) | (self.upper < self.max_activity)

    @property
    def equalities(self) -> np.ndarray:
        """A matrix with Az = 0 at feasible points: the linear rows that have one activity left."""
        least, greatest, _ = self.activities
        chosen = self.is_linear & (least == greatest) & (self.max_activity > 0)
        A, own = np.zeros((chosen.sum(), self.size), np.int64), chosen[self.row]
        A[np.cumsum(chosen)[self.row[own]] - 1, self.second[own]] = self.weights[own]
        A[:, 0] = -least[chosen]
        return A

    def hold_at(self, z: np.ndarray) -> np.ndarray:
        """Whether each line of z meets all rows. A running sum may wrap, but no row's does."""
        live = np.flatnonzero(self.is_live)
        running = np.zeros((len(z), len(self.row) + 1), np.int64)
        np.cumsum(z[:, self.first] * z[:, self.second] * self.weights, axis=1, out=running[:, 1:])
        sums = running[:, self.starts[live + 1]] - running[:, self.starts[live]]
        return np.all((self.lower[live] <= sums) & (sums <= self.upper[live]), axis=1)

    @property
    def is_refuted(self) -> bool:
        """Whether some row has no activity left."""
        least, greatest, _ = self.activities
        return bool((least > greatest).any())

    def sums(self, values: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
        """Of one value for each entry, by row."""
        result = np.zeros(len(self), np.int64)
        operation.at(result, self.row, values)
        return result


class Node(NamedTuple):
    """What is left of a block beneath a path."""

    form: Quadratic
    rows: Rows | None
    per_unit: int  # quanta in the unit of the leaf's real numbers
    fixed: np.ndarray = np.empty((0, 3), np.int64)  # (i, j, sign); see `tree.py`
    origin: tuple = ()  # the block's form and rows, and each of its vertices' class and sign

    def in_quanta(self, multipliers: np.ndarray) -> np.ndarray:
        """Integers near the multipliers in quanta. None has the opposite sign."""
        mantissas, exponents = np.frexp(multipliers)
        whole = np.ldexp(mantissas, 53).astype(np.int64).astype(object) * self.per_unit
        up, down = (np.maximum(sign * (exponents - 53), 0).astype(object) for sign in (1, -1))
        return whole << up >> down
