"""Everything but the projected equalities, as the descent and the proof need it.

Tight triangles and the rows themselves are linear in a few entries of X. A longer linear row is
also lifted by RLT products: it is multiplied with every literal, and with its own other side.

A conflict says that two literals p and q are never both true; then (z₀ + p + q)² = 1. A 3-cycle
says that three literals are neither all true nor all false; then (p + q + r)² = 1. Both are cuts
that hold with equality. With the other cuts they imply the rows' products with every literal.
"""

from typing import NamedTuple

import numpy as np

from bounds.common.safe_rounding import UNIT_ROUNDOFF, add_down
from bounds.cuts.constrained.equalities import projected
from bounds.cuts.constrained.terms import EntryTerms, ProductTerms
from bounds.cuts.products import PAD
from instances.reduction import Reduction, Subproblem
from instances.rows import Rows
from instances.structure.feasibility import linear_forms
from instances.structure.knapsacks import Knapsacks, signs_of

MOST_CONFLICTS = 100  # per variable, from rows of more than two entries
f32 = np.float32
MOST_LIFTED = 32  # sides; so many cost about as much as the rest of a step
ENTRY_PENALTY, ENTRY_CURVATURE = 3.2, 0.07  # for a triangle, these are the cuts' own
PRODUCT_PENALTY, PRODUCT_CURVATURE = 16.0, 0.25


class Triples(NamedTuple):
    """Tight triangles, in the order of their keys."""

    literals: np.ndarray  # three ±(v + 1) in a line, ascending in v, and the first is positive
    witnesses: np.ndarray  # of a 3-cycle: the sides that forbid all true and all false; else −1
    covered: np.ndarray  # for each knapsack: whether it says no more than the triples do


def side_numbers(knapsacks: Knapsacks) -> np.ndarray:
    """2 · row for a lower side, and one more for an upper side."""
    return 2 * knapsacks.row + (knapsacks.sign > 0)


def tight_triples(knapsacks: Knapsacks) -> Triples:
    size, lengths = knapsacks.size, knapsacks.lengths
    weights, owners = knapsacks.weights, knapsacks.owners
    excess = knapsacks.sums(weights) - knapsacks.capacity
    clause = knapsacks.sums(weights < excess[owners]) == 0  # it forbids one point of its variables
    pairs = _signed(knapsacks.conflicting_pairs(MOST_CONFLICTS * size))
    is_even = knapsacks.sums(weights < knapsacks.heaviest[owners]) == 0
    threes = np.flatnonzero(clause & (lengths == 3) & is_even)
    corners = _signed(knapsacks.literals[knapsacks.starts[threes, None] + np.arange(3)])
    keys, rising = keys_of(corners, size), corners[:, 0] > 0
    cycles, true, false = np.intersect1d(keys[rising], keys[~rising], return_indices=True)
    covered = clause & (lengths == 2) | (lengths == 0)
    covered[threes[np.isin(keys, cycles)]] = True
    witnesses = np.column_stack([threes[rising][true], threes[~rising][false]])
    witnesses = side_numbers(knapsacks)[witnesses]
    literals = np.vstack([np.insert(pairs, 0, 1, axis=1), corners[rising][true]])
    witnesses = np.vstack([np.full((len(pairs), 2), -1), witnesses])
    _, once = np.unique(keys_of(literals, size), return_index=True)
    return Triples(literals[once], witnesses[once], covered)


def keys_of(literals: np.ndarray, size: int) -> np.ndarray:
    """One number for each ascending triple, which it shares with its negative."""
    digits = 2 * np.abs(literals) + (literals * literals[:, :1] < 0)
    base = 2 * size + 2
    return (digits[:, 0] * base + digits[:, 1]) * base + digits[:, 2]


def _signed(literals: np.ndarray) -> np.ndarray:
    return signs_of(literals) * ((literals >> 1) + 1)


class RowMultipliers(NamedTuple):
    """Multipliers in the units of the problem, named so that a child can find its own."""

    triples: np.ndarray  # literals
    of_triples: np.ndarray
    of_rows: np.ndarray  # for every row
    lifted: np.ndarray  # numbers of sides
    of_literals: np.ndarray  # [side, 0 for z₀ + zⱼ or 1 for z₀ − zⱼ, j]
    of_ranges: np.ndarray

    def reduced(self, reduction: Reduction) -> "RowMultipliers":
        index, sign = reduction.index, reduction.sign
        vertices = np.abs(self.triples) - 1
        triples = np.sign(self.triples) * sign[vertices] * (index[vertices] + 1)
        triples = np.take_along_axis(triples, np.abs(triples).argsort(axis=1), axis=1)
        of_literals = np.zeros((len(self.lifted), 2, reduction.size))
        for negated in (0, 1):
            places = index, (negated ^ (sign < 0)).astype(np.intp)
            np.add.at(of_literals.T, places, self.of_literals[:, negated].T)
        of_literals[:, 1, 0] = 0
        return self._replace(triples=triples, of_literals=of_literals)


class Inequalities:
    """A node's entry rows, tight triangles first, and its lifted forms. All data are integers."""

    def __init__(self, rows: Rows, start: RowMultipliers | None) -> None:
        self.rows, knapsacks = rows, Knapsacks.of(rows)
        self.triples = tight_triples(knapsacks)
        left = np.sort(side_numbers(knapsacks)[~self.triples.covered & ~knapsacks.is_equality])
        unprojected = (rows.lower == rows.upper) & (rows.max_activity > 0) & ~projected(rows)
        direct = rows.is_live & (~rows.is_linear | unprojected)
        direct[left >> 1] = True
        self.direct, self.lifted = np.flatnonzero(direct), _most_binding(left, rows, start)

        literals, own = self.triples.literals, direct[rows.row]
        early, late = literals[:, [0, 0, 1]].ravel(), literals[:, [1, 2, 2]].ravel()
        self.first = np.concatenate([np.abs(early) - 1, rows.first[own]])
        self.second = np.concatenate([np.abs(late) - 1, rows.second[own]])
        self.weights = np.concatenate([np.sign(early * late), rows.weights[own]])
        tight = np.full(len(literals), -1.0)
        self.lower = np.concatenate([tight, rows.lower[direct]])
        self.upper = np.concatenate([tight, rows.upper[direct]])
        lengths = np.concatenate([np.full(len(literals), 3), np.diff(rows.starts)[direct]])
        self.owner = np.repeat(np.arange(len(lengths)), lengths)

        row, is_upper = np.divmod(self.lifted, 2)
        levels = np.where(is_upper, rows.upper[row], rows.lower[row])
        self.forms = linear_forms(rows, row, levels) * (1 - 2 * is_upper[:, None])
        ranged = (is_upper == 0) & np.isin(self.lifted + 1, left)
        self.widths = np.where(ranged, (rows.upper - rows.lower)[row], 0)
        self._entry_norms = np.sqrt(np.bincount(self.owner, self.weights**2, len(lengths)))
        self._form_norms = np.linalg.norm(self.forms[:, 1:], axis=1)

    def terms(
        self, weight: np.ndarray, start: RowMultipliers | None, scale: float
    ) -> tuple[EntryTerms, ProductTerms, np.ndarray]:
        """Unit rows for the descent, and the curvature that they add to each row of V."""
        n, count, norms = self.rows.size, len(self.lower), self._entry_norms
        side, weights = -(-n // PAD) * PAD, self.weights / norms[self.owner]
        inverse_penalty = weights**2 * (1 / weight[self.first] + 1 / weight[self.second])
        penalties = ENTRY_PENALTY / np.bincount(self.owner, inverse_penalty, count)
        load = ENTRY_CURVATURE * penalties[self.owner] * weights**2
        curvature = np.bincount(self.first, load, n) + np.bincount(self.second, load, n)
        of_entries, of_products = self._inherited(start)
        entries = EntryTerms(
            np.searchsorted(self.owner, np.arange(count + 1)).astype(np.uint64),
            (self.second * side + self.first).astype(np.uint32),
            weights.astype(f32),
            (self.lower / norms).astype(f32),
            (self.upper / norms).astype(f32),
            penalties.astype(f32),
            (of_entries * norms / scale).astype(f32),
            np.zeros(count, f32),
        )
        units = self.forms / self._form_norms[:, None]
        forms = np.zeros((-(-len(units) // 4) * 4, side), f32)
        forms[: len(units), :n] = units
        penalties = PRODUCT_PENALTY / n / (units[:, 1:] ** 2 @ (1 / weight[1:]))
        curvature = curvature + PRODUCT_CURVATURE * n * penalties @ units**2
        multipliers = (of_products * self._product_norms() / scale).astype(f32)
        widths = (self.widths / self._form_norms).astype(f32)
        products = ProductTerms(forms, widths, penalties.astype(f32), multipliers, multipliers)
        return entries, products, curvature.astype(f32)

    def duals(self, entries: EntryTerms, products: ProductTerms, scale: float) -> RowMultipliers:
        """The multipliers of the integer data, each with a sign that makes it valid."""
        y = np.nan_to_num(entries.multipliers * (scale / self._entry_norms), posinf=0, neginf=0)
        y[~np.isfinite(np.where(y > 0, self.lower, self.upper))] = 0
        of_rows, count = np.zeros(len(self.rows)), len(self.triples.literals)
        of_rows[self.direct] = y[count:]
        of_literals = np.fmax(products.multipliers * (scale / self._product_norms()), 0)
        of_ranges = of_literals[:, 1, 0] * (self.widths > 0)
        of_literals[:, 1, 0] = 0
        triples = self.triples.literals
        return RowMultipliers(triples, y[:count], of_rows, self.lifted, of_literals, of_ranges)

    def lagrangian(self, problem: Subproblem, duals: RowMultipliers) -> Subproblem:
        """The Lagrangian at these multipliers, which underestimates every feasible point.

        Any number here is a sum of at most `depth` rounded products, so the total error is
        under depth · u times the sum of all magnitudes; twice that is subtracted.
        """
        n, y = self.rows.size, np.concatenate([duals.of_triples, duals.of_rows[self.direct]])
        cells, amounts = self.first * n + self.second, y[self.owner] * self.weights
        constants = y * np.where(y > 0, self.lower, np.where(y < 0, self.upper, 0))
        half = np.dot(self.forms.T, self.cofactors(duals))
        half += np.bincount(cells, amounts, n * n).reshape(n, n)
        H = problem.H - (half + half.T)
        np.fill_diagonal(H, 0)
        norms = np.abs(self.forms).sum(axis=1)
        cofactors = 2 * duals.of_literals.sum(axis=(1, 2)) + duals.of_ranges * (self.widths + norms)
        magnitude = np.abs(amounts).sum() + np.abs(constants).sum() + norms @ cofactors
        depth = np.bincount(cells).max(initial=0) + len(self.forms) + 3 * n + 8
        rounding = 2 * UNIT_ROUNDOFF * float(depth * magnitude + np.abs(H).sum())
        if not np.isfinite(rounding):
            return problem
        return Subproblem(H, add_down(problem.offset, *constants[y != 0], -half.trace(), -rounding))

    def cofactors(self, duals: RowMultipliers) -> np.ndarray:
        """For each lifted form, the weighted sum of the forms that multiply it."""
        plus, minus = duals.of_literals[:, 0], duals.of_literals[:, 1]
        cofactors = plus - minus - duals.of_ranges[:, None] * self.forms
        cofactors[:, 0] += (plus + minus).sum(axis=1) + duals.of_ranges * self.widths
        return cofactors

    def _product_norms(self) -> np.ndarray:
        norms = np.tile(self._form_norms[:, None, None], (1, 2, self.rows.size))
        norms[:, 1, 0] *= self._form_norms
        return norms

    def _inherited(self, start: RowMultipliers | None) -> tuple[np.ndarray, np.ndarray]:
        size, literals = self.rows.size, self.triples.literals
        of_products = np.zeros((len(self.lifted), 2, size))
        if start is None:
            return np.zeros(len(self.lower)), of_products
        keys, old = np.append(keys_of(literals, size), 2**62), keys_of(start.triples, size)
        places = np.searchsorted(keys, old)
        of_triples = np.bincount(places, start.of_triples * (keys[places] == old), len(keys))[:-1]
        mine, theirs = np.nonzero(self.lifted[:, None] == start.lifted)
        of_products[mine] = start.of_literals[theirs]
        of_products[mine, 1, 0] = start.of_ranges[theirs] * (self.widths[mine] > 0)
        return np.concatenate([of_triples, start.of_rows[self.direct]]), of_products


def _most_binding(sides: np.ndarray, rows: Rows, start: RowMultipliers | None) -> np.ndarray:
    """The sides to lift: those with the largest multipliers at the parent, then the longest."""
    if len(sides) <= MOST_LIFTED:
        return sides
    importance = np.zeros(2 * len(rows))
    if start is not None:
        importance = np.maximum(np.outer(start.of_rows, [1, -1]), 0).ravel()
        importance[start.lifted] += start.of_literals.sum(axis=(1, 2))
    row = sides >> 1
    order = np.lexsort([-np.diff(rows.starts)[row], -importance[sides] * rows.max_activity[row]])
    return np.sort(sides[order[:MOST_LIFTED]])
