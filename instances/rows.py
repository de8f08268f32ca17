"""Constraints as the solver sees them: sparse rows of integers over spins."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from enumerate.kernels.demand import kernel_on_demand
from instances.reduction import NodeConstraints, QuadraticRow, Reduction

Layout = tuple[np.ndarray, ...]  # what kernels need of Rows besides the weights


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
    relaxed: bool = False  # a row had too many digits and was rounded, so these are a relaxation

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
        row, first, second = (np.asarray(part, np.int64) for part in (row, first, second))
        row, cells, weights = like_terms_added(size, row, first, second, np.asarray(weights, float))
        constants = np.bincount(row[cells == 0], weights[cells == 0], len(lower))
        row, cells, weights = (part[cells > 0] for part in (row, cells, weights))
        sides = lower - constants.astype(float), upper - constants.astype(float)
        return cls(size, row, *np.divmod(cells, size), weights, *sides, relaxed)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.row, self.first, self.second, self.weights, self.lower, self.upper

    def followed_by(self, row: np.ndarray, *others: np.ndarray) -> Self:
        """These rows and more, which are given as their `arrays`."""
        row, first, second, *rest = map(np.append, self.arrays, (row + len(self), *others))
        return type(self)(self.size, row, first, second, rest[0], rest[1], rest[2], self.relaxed)

    def reduced(self, reduction: Reduction) -> Self:
        index, sign, sides = reduction.index, reduction.sign, (self.lower, self.upper)
        weights = self.weights * (sign[self.first] * sign[self.second])
        ends = index[self.first], index[self.second]
        return self.summed(reduction.size, self.row, *ends, weights, *sides, self.relaxed)

    @cached_property
    def starts(self) -> np.ndarray:
        """The entries of row r stand at starts[r] : starts[r + 1]."""
        return np.searchsorted(self.row, np.arange(len(self) + 1))

    @cached_property
    def max_activity(self) -> np.ndarray:
        """Σ |weights| of each row. Its activity lies between minus this and this."""
        return np.bincount(self.row, np.abs(self.weights), len(self))

    @cached_property
    def is_linear(self) -> np.ndarray:
        return np.bincount(self.row[self.first > 0], minlength=len(self)) == 0

    @cached_property
    def is_live(self) -> np.ndarray:
        """For each row, whether it is not redundant: its activity bounds let it be violated."""
        return (self.lower > -self.max_activity) | (self.upper < self.max_activity)

    @property
    def layout(self) -> Layout:
        return self.first, self.second, self.starts, self.lower, self.upper

    def activities(self, z: np.ndarray) -> np.ndarray:
        return np.bincount(self.row, self.weights * (z[self.first] * z[self.second]), len(self))

    def hold_at(self, z: np.ndarray) -> bool:
        return all_hold(self.weights, self.layout, np.array(z, np.int8))

    def as_matrices(self) -> NodeConstraints:
        """The live rows over x, in the form that `Subproblem.constraints` documents."""
        from scipy.sparse import csr_array

        n, linear = self.size - 1, self.first == 0
        # Some of scipy's solvers refuse 64-bit indices.
        row, i, j = (a.astype(np.int32) for a in (self.row, self.first - 1, self.second - 1))
        A = csr_array((self.weights[linear], (row[linear], j[linear])), (len(self), n))
        quadratic = []
        for r in np.flatnonzero(self.is_live & ~self.is_linear):
            own = np.arange(self.starts[r], self.starts[r + 1])
            products, c = own[~linear[own]], A[[r]].toarray()[0]
            half = csr_array((self.weights[products], (i[products], j[products])), (n, n))
            quadratic.append(QuadraticRow(half + half.T, c, self.lower[r], self.upper[r]))
        kept = np.flatnonzero(self.is_live & self.is_linear)
        return NodeConstraints(A[kept], self.lower[kept], self.upper[kept], tuple(quadratic))


@kernel_on_demand
def all_hold(weights: np.ndarray, layout: Layout, z: np.ndarray) -> bool:
    first, second, starts, lower, upper = layout
    for r in range(len(lower)):
        activity = 0.0
        for k in range(starts[r], starts[r + 1]):
            activity += weights[k] if z[first[k]] == z[second[k]] else -weights[k]
        if not lower[r] <= activity <= upper[r]:
            return False
    return True


def like_terms_added(
    size: int, row: np.ndarray, i: np.ndarray, j: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, ...]:
    """(row, cell, weight) in order, with the cell i · size + j for i < j, and 0 for a constant."""
    cells = np.where(i == j, 0, np.minimum(i, j) * size + np.maximum(i, j))
    fits = (int(row.max(initial=0)) + 1) * int(size) ** 2 < 2**63
    keys = row.astype(np.int64 if fits else object) * int(size) ** 2 + cells
    order = np.argsort(keys, kind="stable")  # quick if they are nearly in order
    heads = np.flatnonzero(np.diff(keys[order], prepend=-1))
    kept = order[heads[(sums := np.add.reduceat(weights[order], heads)) != 0]]
    return row[kept], cells[kept], sums[sums != 0]
