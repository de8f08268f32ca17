"""The space of the relaxation: Y stands for ff', where f = Fz lists forms that are not negative."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from instances.rows import Rows
from instances.structure.cliques import Cliques
from instances.structure.feasibility import equality_forms, linear_forms
from instances.structure.knapsacks import ranges, signs_of

SLACKS_PER_VARIABLE = 0.3  # each slack enlarges every matrix
RANK_TOLERANCE = 1e-11


class AffineHull(NamedTuple):
    """The z = centre + directions · u with z[0] = 1 that obey the linear equalities Az = 0."""

    A: np.ndarray  # exact integers
    inverse: np.ndarray  # of A, in the sense of least squares
    centre: np.ndarray  # the shortest such z; zero if there seems to be none
    directions: np.ndarray  # orthonormal columns

    @classmethod
    def of(cls, rows: Rows) -> Self:
        size, A = rows.size, equality_forms(rows)
        norms = np.linalg.norm(A, axis=1)
        U, values, Vt = np.linalg.svd(A / norms[:, None], full_matrices=len(A) < size)
        rank = int((values > RANK_TOLERANCE).sum())
        inverse, null = Vt[:rank].T / values[:rank] @ (U[:, :rank].T / norms), Vt[rank:].T
        first = null[0]
        length = float(np.linalg.norm(first))
        if length < 1e-3 / np.sqrt(size):  # a sign vector in the null space would give 1 / √size
            return cls(A, inverse, np.zeros(size), null)
        normal = first.copy()  # a Householder reflection confines z[0] to the first column
        normal[0] += np.copysign(length, first[0])
        reflected = null - np.outer(null @ normal, normal * (2 / (normal @ normal)))
        return cls(A, inverse, null @ first / length**2, reflected[:, 1:])


@dataclass(frozen=True, eq=False)
class Lifting:
    """The forms: z[0], then a literal for each variable, opposite literals, and slacks of rows."""

    forms: np.ndarray  # named as in `Products`
    integers: np.ndarray  # their exact integer coefficients
    units: np.ndarray  # F = units · integers, with which a literal is 0 or 1
    literals: np.ndarray  # of the forms that are not slacks
    slack_sides: np.ndarray  # of the forms that are
    conflicts: np.ndarray  # the pairs of forms whose product is zero at every feasible point
    hull: AffineHull

    @classmethod
    def of(cls, rows: Rows, cliques: Cliques) -> Self:
        size, knapsacks, hot = rows.size, cliques.knapsacks, cliques.hot
        used = cliques.is_clique & ~(knapsacks.is_equality & (knapsacks.lengths == 2))
        opposite = np.setdiff1d(knapsacks.literals[used[knapsacks.owners]], hot)
        literals = np.concatenate([hot, opposite])
        signs = signs_of(literals)
        forms = np.column_stack([-1 - (literals >> 1), signs, -signs])
        forms[0] = -1, 1, 0
        integers = np.zeros((len(literals), size))
        integers[:, 0], integers[np.arange(len(literals)), literals >> 1] = 1, signs
        units = np.full(len(literals), 0.5)
        hull, slack = AffineHull.of(rows), _sides_with_slack(cliques)
        row, sign = knapsacks.row[slack], knapsacks.sign[slack]
        level = np.where(sign > 0, rows.upper[row], rows.lower[row])
        slacks = -sign[:, None] * linear_forms(rows, row, level)
        forms = np.vstack([forms, np.column_stack([row, -sign, level]).astype(np.int64)])
        integers = np.vstack([integers, slacks])
        units = np.append(units, 1 / (2 * np.linalg.norm(slacks, axis=1)))
        # z[0] gets the weight of all the others, or its own entry of Y would converge last.
        units[0] = max(1.0, np.linalg.norm(units[1:] * (integers[1:] @ hull.centre)))
        conflicts = np.zeros((len(integers), len(integers)), bool)
        conflicts[: len(literals), : len(literals)] = cliques.conflicts[np.ix_(literals, literals)]
        return cls(forms, integers, units, literals, slack, conflicts, hull)

    @property
    def F(self) -> np.ndarray:
        return self.units[:, None] * self.integers

    @property
    def G(self) -> np.ndarray:
        """The left inverse of F: z = Gf."""
        size = self.integers.shape[1]
        signs, G = self.integers.diagonal(), np.zeros((size, len(self.integers)))
        np.fill_diagonal(G, 2 * signs)
        G[:, 0] = -signs / self.units[0]
        G[0, 0] *= -1
        return G


def _sides_with_slack(cliques: Cliques) -> np.ndarray:
    """The longest inequalities. One over two variables says no more than its conflict."""
    knapsacks = cliques.knapsacks
    chosen = np.flatnonzero(~knapsacks.is_equality & ((knapsacks.lengths > 2) | ~cliques.is_clique))
    most = 4 + int(SLACKS_PER_VARIABLE * knapsacks.size)
    return chosen[np.argsort(-knapsacks.lengths[chosen], kind="stable")[:most]]


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Sides of quadratic rows, and of rows with no slack form. Each says z'Bz ≥ 0 if it holds."""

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
