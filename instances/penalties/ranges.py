"""What is proved about a good point's rows: how far each can be off, and which pairs conflict.

Write E = f + Σ Pₖrₖ². For any multipliers λ, E = (f + λ'r) + Σ (Pₖrₖ² − λₖrₖ). The first part is
bounded term by term over the bits. So each term of the sum, and each positive coupling of f, can
rise above its own least value only by what is left between that bound and a known value.
Dominance narrows that further: a solution that a single flip is sure to improve is not needed.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from instances.budget import Budget
from instances.exact import Exact, Sums, total
from instances.graph import SpinGraph
from instances.penalties.penalty import GraphSum, Penalty, over_bits

ROUNDING = 1e-11  # of all that is added up here in float64: far above its error
SWEEPS = 2  # over the rows, for their multipliers
EXCESS_BITS = 0.5  # per vertex, for the excess of rows with more than two values


class Ranges(NamedTuple):
    """Every point that matters has low ≤ r ≤ high, and no two conflicting bits both on."""

    low: np.ndarray
    high: np.ndarray
    conflicts: np.ndarray  # a symmetric matrix of booleans
    multipliers: np.ndarray = np.empty(0)  # these two tell a certificate why
    dominated: np.ndarray = np.empty(0, np.int64)  # (v, u): v can be switched off where u is on

    @property
    def become_rows(self) -> np.ndarray:
        """If the wide rows would need too many bits, they stay in the objective."""
        bits = np.frexp(self.high - self.low)[1]
        return (bits <= 1) | (bits[bits > 1].sum() <= EXCESS_BITS * len(self.conflicts))

    def grouped(self, penalties: list[Penalty]) -> np.ndarray:
        """The pairs of each group that holds one bit at most, and the diagonal."""
        apart = np.eye(len(self.conflicts), dtype=bool)
        for penalty, high in zip(penalties, self.high, strict=True):
            if penalty.is_unit and penalty.b + high <= 1:
                apart[np.ix_(penalty.members, penalty.members)] = True
        return apart

    def narrowed_by_flips(self, remainder: GraphSum, row: Penalty) -> "Ranges":
        """Narrow the range of the only row, which counts bits, to where an optimum can be.

        With the excess e, a flip towards the side saves P (2|e| − 1). It costs at most the bit's
        linear term and its worst couplings, of which the count fixes how many apply within the row.
        """
        (Q, c), members = over_bits(remainder.graph()), row.members
        magnitude = np.abs(Q).sum() + np.abs(c).sum() + row.weight * len(c)
        margin = ROUNDING * magnitude + 2 * remainder.sums.error
        outside, size = np.delete(Q[members], members, axis=1), len(members)
        inside = Q[np.ix_(members, members)][~np.eye(size, dtype=bool)].reshape(size, -1)
        inside.sort(axis=1)

        def is_unstable(excess: int) -> bool:
            count = row.b + excess
            if excess > 0:
                costs = -c[members] - np.minimum(outside, 0).sum(axis=1)
                costs, flippable = costs - inside[:, : count - 1].sum(axis=1), count
            else:
                costs = c[members] + np.maximum(outside, 0).sum(axis=1)
                costs, flippable = costs + inside[:, size - 1 - count :].sum(axis=1), size - count
            # Whichever bits can be flipped, the cheapest of them costs no more than this.
            return bool(np.sort(costs)[-flippable] + margin < row.weight * (2 * abs(excess) - 1))

        low, high = int(self.low[0]), int(self.high[0])
        while high > max(low, 0) and is_unstable(high):
            high -= 1
        while low < min(high, 0) and is_unstable(low):
            low += 1
        return self._replace(low=np.array([low]), high=np.array([high]))

    def with_dominated_pairs_forbidden(
        self, graph: SpinGraph, penalties: list[Penalty], loss: float
    ) -> tuple["Ranges", float]:
        """Forbid each pair of which one bit can always be switched off, losing at most `loss`.

        Switch off such bits in an optimum until no such pair is on. Each goes at most once, so the
        point is within the returned error of the optimum. If `loss` < 0, no optimum has any.
        """
        slopes, inner = slopes_of(graph, share=1), graph.rows > 0
        grouped = self.grouped(penalties)
        inner &= (graph.weights > 0) & ~(self.conflicts | grouped)[graph.rows, graph.cols]
        couplings, residues = graph.part(inner)
        conflicts, errors, dominated = self.conflicts.copy(), np.zeros(graph.size), []
        for v, u in itertools.permutations((graph.rows[inner], graph.cols[inner])):
            gains = Sums(slopes.high[v], slopes.low[v], np.zeros(1))
            gains.add(np.arange(len(v)), 4 * couplings, None if residues is None else 4 * residues)
            losses = slopes.error + gains.error - gains.high + ROUNDING * np.abs(gains.high)
            free = losses <= loss
            conflicts[v[free], u[free]] = conflicts[u[free], v[free]] = True
            dominated.append(np.column_stack([v, u])[free])
            np.maximum.at(errors, v[free], losses[free])
        high, apart = self.high.copy(), conflicts | grouped
        for k, penalty in enumerate(penalties):
            if penalty.is_unit and apart[np.ix_(penalty.members, penalty.members)].all():
                high[k] = min(high[k], 1 - penalty.b)
        narrowed = Ranges(self.low, high, conflicts, self.multipliers, np.vstack(dominated))
        return narrowed, 1.01 * float(errors.sum())


def ranges_below(
    remainder: GraphSum, penalties: list[Penalty], level: Exact, budget: Budget
) -> Ranges:
    """For all solutions of energy at most `level`. `remainder` is the graph less `penalties`."""
    f = remainder.graph()
    at_zero = np.where(f.rows == 0, -1, 1)
    base = total(f.weights * at_zero, None if f.residues is None else f.residues * at_zero)
    allowance = float(Fraction(level) - remainder.constant - base) + remainder.sums.error
    A = np.zeros((len(penalties), f.size))
    for row, penalty in zip(A, penalties, strict=True):
        row[penalty.members] = penalty.a
    b, P = np.array([p.b for p in penalties], float), np.array([p.weight for p in penalties])
    # Couplings that forbid a pair may be huge; those cancel in c, which `slopes_of` does exactly.
    slopes = slopes_of(f, share=0.5)
    low, high = np.minimum(A, 0).sum(axis=1) - b, np.maximum(A, 0).sum(axis=1) - b
    least_gap, row_sizes = math.inf, np.abs(A).sum(axis=1) + np.abs(b)
    for multipliers in _multipliers(slopes.high, A, b):
        budget.check()
        terms = np.concatenate([slopes.high + multipliers @ A, -multipliers * b])
        bound = np.minimum(terms[: f.size], 0).sum() + terms[f.size :].sum()
        centre = multipliers / (2 * P)
        nearest = np.rint(centre)
        floors = P * nearest * nearest - multipliers * nearest
        sizes = np.abs(slopes.high).sum() + np.abs(multipliers) @ row_sizes
        gap = allowance - bound - floors.sum() + slopes.error
        gap += ROUNDING * (abs(allowance) + sizes - floors.sum())
        radius = np.sqrt(max(gap, 0) / P + (nearest - centre) ** 2)
        radius += ROUNDING * (radius + np.abs(centre))
        low = np.maximum(low, np.ceil(centre - radius))
        high = np.minimum(high, np.floor(centre + radius))
        least_gap = min(least_gap, gap)
        if (low == high).all():
            break
    return Ranges(low, high, max(least_gap, 0) < over_bits(f)[0] * (1 - ROUNDING), multipliers)


def _multipliers(slopes: np.ndarray, A: np.ndarray, b: np.ndarray) -> Iterator[np.ndarray]:
    """None, and then those of a coordinate ascent on the term-wise bound. Any are valid."""
    yield np.zeros(len(b))
    multipliers, slopes = np.zeros(len(b)), slopes.copy()
    for k in list(range(len(b))) * SWEEPS:
        own, a = np.flatnonzero(A[k]), A[k, A[k] != 0]
        kinks = -slopes[own] / a
        bounds = np.minimum(slopes[own] + kinks[:, None] * a, 0).sum(axis=1) - kinks * b[k]
        multipliers[k] += (step := kinks[bounds.argmax()])
        slopes[own] += step * a
    yield multipliers


def slopes_of(graph: SpinGraph, share: float) -> Sums:
    """Each bit's linear term plus `share` of its negative couplings."""
    sums, anchored = Sums.zeros(graph.size), graph.rows == 0
    factors = np.where(graph.weights < 0, 4 * share - 2, -2.0)
    at_cols, at_rows = np.where(anchored, 2, factors), factors * ~anchored
    for ends, own in ((graph.cols, at_cols), (graph.rows, at_rows)):
        residues = None if graph.residues is None else graph.residues * own
        sums.add(ends, graph.weights * own, residues)
    return sums
