"""What is proved about a good point's rows: how far each can be off, and which pairs conflict.

Write E = f + Σ Pₖrₖ². For any multipliers λ, E = (f + λ'r) + Σ (Pₖrₖ² − λₖrₖ). The first part is
bounded term by term over the bits. So each term of the sum, and each positive coupling of f, can
rise above its own least value only by what is left between that bound and a known value.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from instances.exact import Exact, Sums, total
from instances.graph import SpinGraph
from instances.penalties.penalty import Penalty, over_bits, without

ROUNDING = 1e-11  # of all that is added up here in float64: far above its error
ALLOWED_LOSS = 1e-12  # of a coupling
CAPS = (0.5, 0.9, 0.99)  # of a row's weight, for its multiplier


class Ranges(NamedTuple):
    """Every point that matters has low ≤ r ≤ high, and no two conflicting bits both on."""

    low: np.ndarray
    high: np.ndarray
    conflicts: np.ndarray  # a symmetric matrix of booleans


def ranges_below(graph: SpinGraph, penalties: list[Penalty], level: Exact, optimal: bool) -> Ranges:
    """For all points whose energy is at most `level`; if `optimal`, for all optima only."""
    split = without(graph, penalties)
    f = split.graph()
    Q, c = over_bits(f)
    at_zero = np.where(f.rows == 0, -1, 1)
    base = total(f.weights * at_zero, None if f.residues is None else f.residues * at_zero)
    room = float(Fraction(level) - split.constant - base) + split.doubt
    A = np.zeros((len(penalties), graph.size))
    for row, penalty in zip(A, penalties, strict=True):
        row[penalty.members] = penalty.a
    b, P = np.array([p.b for p in penalties], float), np.array([p.weight for p in penalties])
    # Couplings that forbid a pair may be huge; those cancel in c, which `_slopes` does exactly.
    slopes, error = _slopes(f, share=0.5)
    low, high = np.minimum(A, 0).sum(axis=1) - b, np.maximum(A, 0).sum(axis=1) - b
    least_gap = math.inf
    for multipliers in _multipliers(slopes.high, A, b, P):
        terms = np.concatenate([slopes.high + multipliers @ A, -multipliers * b])
        bound = np.minimum(terms[: graph.size], 0).sum() + terms[graph.size :].sum()
        centre = multipliers / (2 * P)
        nearest = np.rint(centre)
        floors = P * nearest * nearest - multipliers * nearest
        sizes = np.abs(slopes.high).sum() + np.abs(multipliers) @ (
            np.abs(A).sum(axis=1) + np.abs(b)
        )
        gap = room - bound - floors.sum() + error + ROUNDING * (abs(room) + sizes - floors.sum())
        reach = np.sqrt(max(gap, 0) / P + (nearest - centre) ** 2) * (
            1 + ROUNDING
        ) + ROUNDING * np.abs(centre)
        low, high = (
            np.maximum(low, np.ceil(centre - reach)),
            np.minimum(high, np.floor(centre + reach)),
        )
        least_gap = min(least_gap, gap)
        if (low == high).all():
            break
    if optimal and len(penalties) == 1 and penalties[0].is_unit:
        low[0], high[0] = _stable_counts(Q, c, penalties[0], int(low[0]), int(high[0]))
    return Ranges(low, high, max(least_gap, 0) < Q * (1 - ROUNDING))


def _multipliers(
    slopes: np.ndarray, A: np.ndarray, b: np.ndarray, P: np.ndarray
) -> Iterator[np.ndarray]:
    """Guesses, the cheapest first. Any are valid."""
    yield np.zeros(len(b))
    if len(b) == 1:
        kinks = -slopes[A[0] != 0] / A[0, A[0] != 0]
        bounds = np.minimum(slopes + kinks[:, None] * A[0], 0).sum(axis=1) - kinks * b[0]
        yield kinks[[bounds.argmax()]]
    elif len(b) and (scale := np.abs(slopes).max()):
        from scipy.optimize import linprog
        from scipy.sparse import csr_array, eye_array, hstack

        rows = hstack([csr_array(-A.T), eye_array(len(slopes))])
        for cap in CAPS:
            caps = np.minimum(cap * P / scale, 2 * cap)
            limits = [(-limit, limit) for limit in caps] + [(None, 0)] * len(slopes)
            found = linprog(
                np.append(b, -np.ones(len(slopes))), rows, slopes / scale, bounds=limits
            ).x
            if found is not None:
                yield found[: len(b)] * scale


def _slopes(graph: SpinGraph, share: float) -> tuple[Sums, float]:
    """Each bit's linear term plus `share` of its negative couplings, and the error in all."""
    sums, anchored = Sums.zeros(graph.size), graph.rows == 0
    factors = np.where(graph.weights < 0, 4 * share - 2, -2.0)
    for ends, own in (
        (graph.cols, np.where(anchored, 2, factors)),
        (graph.rows, factors * ~anchored),
    ):
        sums.add(
            ends, graph.weights * own, None if graph.residues is None else graph.residues * own
        )
    return sums, sums.error


def _stable_counts(
    Q: np.ndarray, c: np.ndarray, row: Penalty, low: int, high: int
) -> tuple[int, int]:
    """Narrow the range of the only row, which counts bits, to where no single flip surely gains."""
    members, margin = row.members, ROUNDING * (np.abs(Q).sum() + np.abs(c).sum() + row.weight)
    others = np.delete(Q[members], members, axis=1)

    def is_unstable(excess: int) -> bool:
        sign, count = -np.sign(excess), row.b + excess
        inside = np.sort(np.maximum(sign * Q[np.ix_(members, members)], 0), axis=1)[:, ::-1]
        worst = sign * c[members] + np.maximum(sign * others, 0).sum(axis=1)
        worst += inside[:, : count - (sign < 0)].sum(axis=1)
        flippable = count if sign < 0 else len(members) - count  # the best of them is flipped
        return bool(np.sort(worst)[-flippable] + margin < row.weight * (2 * abs(excess) - 1))

    while high > max(low, 0) and is_unstable(high):
        high -= 1
    while low < min(high, 0) and is_unstable(low):
        low += 1
    return low, high


def needless_pairs(graph: SpinGraph) -> tuple[np.ndarray, float]:
    """Pairs of which one bit can always be switched off at no cost, and the doubt that this adds.

    Switching bits off ends after `size` steps, so one optimum has none of these pairs on. With
    real data a step may cost a rounding error.
    """
    (slopes, error), inner = _slopes(graph, share=1), graph.rows > 0
    couplings, residues = graph.part(inner)
    pairs, doubts = np.zeros((graph.size, graph.size), bool), np.zeros(graph.size)
    for v, u in itertools.permutations((graph.rows[inner], graph.cols[inner])):
        gains = Sums(slopes.high[v], slopes.low[v], np.zeros(1))
        gains.add(np.arange(len(v)), 4 * couplings, None if residues is None else 4 * residues)
        losses = error + gains.error - gains.high
        allowed = 0 if graph.is_whole else ALLOWED_LOSS * couplings
        free = (couplings > 0) & (losses <= allowed)
        pairs[v[free], u[free]] = pairs[u[free], v[free]] = True
        np.maximum.at(doubts, v[free], 1.01 * losses[free])
    return pairs, float(doubts.sum())
