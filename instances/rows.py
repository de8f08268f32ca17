"""Constraints as the solver sees them: sparse rows of integers over signs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from instances.reduction import Reduction


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r asks for lower[r] ≤ Σ weights[k] · z[first[k]] · z[second[k]] ≤ upper[r] over its k.

    Entries are sorted by (row, first, second), stand once, and have first < second and a nonzero
    weight. A row whose entries all have first = 0 is linear in z = (1, x). Weights and finite
    sides are integers, so small that every sum within a row is exact. Rows keep their numbers
    under a reduction, so warm starts and proofs may name them.
    """

    size: int  # of z
    row: np.ndarray  # int64, as are first and second
    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray  # float64
    lower: np.ndarray  # float64; −inf where there is no such side
    upper: np.ndarray
    relaxed: bool = False  # some row was too wide, so a point that obeys these may break the user's

    @classmethod
    def summed(
        cls,
        size: int,
        row: np.ndarray,
        first: np.ndarray,
        second: np.ndarray,
        weights: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        relaxed: bool = False,
    ) -> Self:
        """Rows from entries in any order. Repeats are added, and constants move to the sides."""
        same = first == second
        constants = np.bincount(row[same], weights[same], len(lower))
        cells = np.minimum(first, second).astype(np.int64) * size + np.maximum(first, second)
        order = np.flatnonzero(~same)
        order = order[np.lexsort([cells[order], row[order]])]
        row, cells = row[order], cells[order]
        heads = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(cells, prepend=-1))
        sums = np.add.reduceat(weights[order], heads).astype(np.float64)
        heads, sums = heads[sums != 0], sums[sums != 0]
        first, second = np.divmod(cells[heads], size)
        sides = lower - constants, upper - constants
        return cls(size, row[heads], first, second, sums, *sides, relaxed)

    def __len__(self) -> int:
        return len(self.lower)

    def reduced(self, reduction: Reduction) -> "Rows":
        index, sign = reduction.index, reduction.sign
        weights = self.weights * (sign[self.first] * sign[self.second])
        ends = index[self.first], index[self.second]
        sides = self.lower, self.upper
        return Rows.summed(reduction.size, self.row, *ends, weights, *sides, self.relaxed)

    @cached_property
    def starts(self) -> np.ndarray:
        """The entries of row r stand at starts[r] : starts[r + 1]."""
        return np.searchsorted(self.row, np.arange(len(self) + 1))

    @cached_property
    def reach(self) -> np.ndarray:
        """Σ |weights| of each row, which its activity never passes."""
        return np.bincount(self.row, np.abs(self.weights), len(self))

    @cached_property
    def is_linear(self) -> np.ndarray:
        return np.bincount(self.row[self.first > 0], minlength=len(self)) == 0

    @cached_property
    def is_live(self) -> np.ndarray:
        """For each row, whether some point might break it."""
        return (self.lower > -self.reach) | (self.upper < self.reach)

    def activities(self, z: np.ndarray) -> np.ndarray:
        return np.bincount(self.row, self.weights * (z[self.first] * z[self.second]), len(self))

    def hold_at(self, z: np.ndarray) -> bool:
        activities = self.activities(z)
        return bool(((self.lower <= activities) & (activities <= self.upper)).all())
