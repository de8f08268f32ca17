"""Inequalities on zz' outside the lifting: quadratic rows, and rows with no slack form."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bounds.onehot.lifting import Lifting
from instances.rows import Rows
from instances.structure.cliques import Cliques
from instances.structure.knapsacks import ranges


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Each says z'Bz ≥ 0 at feasible points. They are sides of rows."""

    rows: Rows
    sides: np.ndarray  # 2r for the upper side of row r, and 2r + 1 for its lower side
    multipliers: np.ndarray  # none is negative

    @classmethod
    def of(cls, rows: Rows, cliques: Cliques, lifting: Lifting) -> Self:
        is_live = rows.upper < rows.max_activity, rows.lower > -rows.max_activity
        wanted, linear = np.column_stack(is_live).ravel(), cliques.knapsacks
        is_lifted = linear.is_equality | (cliques.is_clique & (linear.lengths == 2))
        is_lifted[lifting.slack_sides] = True
        wanted[(2 * linear.row + (linear.sign < 0))[is_lifted]] = False
        sides = np.flatnonzero(wanted)
        return cls(rows, sides, np.zeros(len(sides)))

    def __len__(self) -> int:
        return len(self.multipliers)

    def inheriting(self, sides: np.ndarray, multipliers: np.ndarray) -> Self:
        """With a parent's multipliers."""
        known = np.bincount(sides, multipliers, 2 * len(self.rows))
        return replace(self, multipliers=known[self.sides].astype(float))

    @cached_property
    def terms(self) -> tuple[np.ndarray, ...]:
        """(inequality, i, j, weight) of the terms weight · zᵢzⱼ, with constants at i = j = 0."""
        rows, number = self.rows, np.arange(len(self.sides))
        row, sign = self.sides >> 1, 2 * (self.sides & 1) - 1
        level = np.where(sign > 0, rows.lower[row], rows.upper[row])
        lengths = np.diff(rows.starts)[row]
        owner, entries = np.repeat(number, lengths), ranges(rows.starts[row], lengths)
        weights = rows.weights[entries] * sign[owner]
        products = owner, rows.first[entries], rows.second[entries], weights
        return tuple(map(np.append, products, (number, 0 * number, 0 * number, -sign * level)))

    def lifted(self, lifting: Lifting) -> Any:
        """A sparse matrix whose line k, times the entries of Y, is inequality k."""
        from scipy.sparse import csr_array

        (number, i, j, weights), G, count = self.terms, lifting.G, len(lifting.integers)
        own = G.diagonal() * (np.arange(len(G)) > 0)  # z[v] = own[v] · f[v] + G[v, 0] · f[0]
        parts = []
        for a, left in ((i, own[i]), (0 * i, G[i, 0])):
            for b, right in ((j, own[j]), (0 * j, G[j, 0])):
                half = weights * left * right / 2
                parts += [(half, number, a * count + b), (half, number, b * count + a)]
        values, lines, cells = map(np.concatenate, zip(*parts, strict=True))
        matrix = csr_array((values, (lines, cells)), shape=(len(self), count * count))
        matrix.eliminate_zeros()
        return matrix

    def weighted(self) -> tuple[np.ndarray, np.ndarray]:
        """Σ multipliers · B, and a bound on the rounding error of each row, in unit roundoffs."""
        (number, i, j, weights), size = self.terms, self.rows.size
        values = weights * np.maximum(self.multipliers, 0)[number] / 2
        half = np.bincount(i * size + j, values, size**2).reshape(size, -1)
        sizes = np.bincount(np.append(i, j), np.tile(np.abs(values), 2), size)
        return half + half.T, 2.0 * (len(self) + 2) * sizes
