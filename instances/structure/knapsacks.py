"""The linear rows as knapsack constraints over literals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instances.rows import Rows


@dataclass(frozen=True, eq=False)
class Knapsacks:
    """One knapsack for each side of a linear row that some point violates; upper sides come first.

    The `weights` of a knapsack's true literals add up to at most its `capacity`. All are integers.
    """

    size: int  # of z
    row: np.ndarray
    sign: np.ndarray  # +1 for an upper side, −1 for a lower one
    capacity: np.ndarray  # negative if no point meets the row
    is_equality: np.ndarray
    starts: np.ndarray  # the entries of knapsack k stand at starts[k] : starts[k + 1]
    literals: np.ndarray  # ascending within a knapsack
    weights: np.ndarray  # positive

    @classmethod
    def of(cls, rows: Rows) -> "Knapsacks":
        """Σ w z ≤ u says that the |w| with w z > 0 add up to at most (u + Σ |w|) / 2."""
        if "_knapsacks" in vars(rows):
            return vars(rows)["_knapsacks"]
        upper = np.flatnonzero(rows.is_linear & (rows.upper < rows.max_activity))
        lower = np.flatnonzero(rows.is_linear & (rows.lower > -rows.max_activity))
        row, sign = np.concatenate([upper, lower]), np.repeat([1, -1], [len(upper), len(lower)])
        limit = np.concatenate([rows.upper[upper], -rows.lower[lower]])
        lengths = np.diff(rows.starts)[row]
        entries, starts = ranges(rows.starts[row], lengths), np.append(0, np.cumsum(lengths))
        weights = rows.weights[entries] * np.repeat(sign, lengths)
        literals = 2 * rows.second[entries] + (weights < 0)
        capacity, odd = np.divmod(limit + rows.max_activity[row], 2)
        is_equality = rows.lower[row] == rows.upper[row]
        capacity[is_equality & (odd > 0)] = -1
        found = cls(rows.size, row, sign, capacity, is_equality, starts, literals, np.abs(weights))
        return vars(rows).setdefault("_knapsacks", found)

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> np.ndarray:
        """The knapsack of each entry."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def pattern(self) -> tuple[np.ndarray, ...]:
        """For kernels. The entries of literal l are columns[heads[l] : heads[l + 1]]."""
        columns = np.argsort(self.literals, kind="stable")
        heads = np.searchsorted(self.literals[columns], np.arange(2 * self.size + 1))
        return self.literals, self.owners, self.starts, heads, columns

    @cached_property
    def heaviest(self) -> np.ndarray:
        """The largest weight of each knapsack, or 0 if it has no entry."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.owners, self.weights)
        return largest

    def entries(self, knapsack: int | np.integer) -> slice:
        return slice(self.starts[knapsack], self.starts[knapsack + 1])

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each knapsack, the sum of its entries' `values`."""
        return np.bincount(self.owners, values, len(self))

    def conflicting_pairs(self, most: int) -> np.ndarray:
        """Pairs of literals, one in each line, that together exceed the capacity of a knapsack.

        Knapsacks with more than two such literals are read until `most` pairs have been tried.
        """
        heavy = np.flatnonzero(self.weights > (self.capacity - self.heaviest)[self.owners])
        owners = self.owners[heavy]
        counts = np.bincount(owners, minlength=len(self))
        fits = (counts <= 2) | (np.cumsum(counts * (counts - 1) // 2 * (counts > 2)) <= most)
        later = (np.cumsum(counts)[owners] - np.arange(len(heavy)) - 1) * fits[owners]
        first, second = np.repeat(heavy, later), heavy[ranges(np.arange(len(heavy)) + 1, later)]
        clash = self.weights[first] + self.weights[second] > self.capacity[self.owners[first]]
        return np.column_stack([self.literals[first[clash]], self.literals[second[clash]]])


def signs_of(literals: np.ndarray) -> np.ndarray:
    """For each literal, the value of its variable that makes it true."""
    return 1 - 2 * (literals & 1)


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges starts[k] : starts[k] + lengths[k], one after another."""
    return np.arange(lengths.sum()) + np.repeat(starts + lengths - np.cumsum(lengths), lengths)
