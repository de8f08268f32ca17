"""Cuts from packing: cliques, lifted covers, and for few fractional items a facet (Boyd)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bounds.common.linearisation.matrix import EPSILON, EXACT, Matrix
from enumerate.kernels.jit import kernel

LEAST_VIOLATION = 0.02
MOST_PROFIT = 1024
MOST_EXACT = 11  # fractional items, whose subsets are listed
MOST_DENOMINATOR = 32
SEED, FRACTIONAL, TRUE, FALSE = range(4)  # the order in which items are lifted


def violated_cliques(conflicts: np.ndarray, truths: np.ndarray) -> Iterator[list[int]]:
    """Maximal cliques whose `truths` add up to over 1, grown greedily. Negative ones stay out."""
    order = np.argsort(-truths, kind="stable")[: np.count_nonzero(truths >= 0)]
    is_seed = (truths > EPSILON) & (truths < 1 - EPSILON)
    for seed in order[is_seed[order]].tolist():
        clique, total, common = [seed], truths[seed], order[conflicts[seed, order]]
        while is_seed[seed] and len(common) and total + truths[common].sum() > 1 + LEAST_VIOLATION:
            clique.append(best := common[0])
            total, common = total + truths[best], common[conflicts[best, common]]
        if total > 1 + LEAST_VIOLATION:
            is_seed[clique] = False
            yield clique


@kernel
def _descending(keys: np.ndarray) -> Any:
    """The stable order of a short array, by insertion; numba's own sorts are slow to compile."""
    order = np.empty(len(keys), np.int64)
    for k in range(len(keys)):
        place = k
        while place and keys[order[place - 1]] < keys[k]:
            order[place], place = order[place - 1], place - 1
        order[place] = k
    return order


@kernel
def _deepest_profits(weights: np.ndarray, truths: np.ndarray, room: float) -> np.ndarray:
    """Integer profits for which `truths` beats every packing by most; zeros if it beats none.

    They are the duals of: mix the fewest packings so that they add up to `truths`. The revised
    simplex method solves that. No proof rests on it.
    """
    count = len(weights)
    loads, values = np.zeros(1 << count), np.zeros(1 << count)
    inverse, shares, duals, column = np.eye(count), truths.copy(), np.ones(count), np.empty(count)
    for k in range(count):
        for subset in range(1 << k):
            loads[subset + (1 << k)] = loads[subset] + weights[k]
    for _ in range(6 * count):
        if shares.sum() < 1.001:
            return np.zeros(count)
        best = 0
        for k in range(count):
            for subset in range(1 << k, 2 << k):
                values[subset] = values[subset - (1 << k)] + duals[k]
                if values[subset] > values[best] and loads[subset] <= room:
                    best = subset
        if values[best] < 1 + 1e-9:
            break
        leaving = -1
        for i in range(count):
            column[i] = 0.0
            for k in range(count):
                column[i] += inverse[i, k] * (best >> k & 1)
            if column[i] > 1e-9 and (
                leaving < 0 or shares[i] * column[leaving] < shares[leaving] * column[i]
            ):
                leaving = i
        shares[leaving] /= column[leaving]
        for k in range(count):
            inverse[leaving, k] /= column[leaving]
            duals[k] -= (values[best] - 1) * inverse[leaving, k]
        for i in range(count):
            if i != leaving:
                shares[i] -= column[i] * shares[leaving]
                for k in range(count):
                    inverse[i, k] -= column[i] * inverse[leaving, k]
    for denominator in range(1, MOST_DENOMINATOR + 1):
        error = 0.0
        for k in range(count):
            column[k] = max(np.floor(duals[k] * denominator + 1e-6), 0.0)
            error += abs(column[k] - duals[k] * denominator)
        if error < 1e-5:
            break
    return column


@kernel
def knapsack_cut(
    A: Matrix, r: int, is_upper: bool, x: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """(columns, values, lower) of a violated inequality that a side of row r implies, or none.

    The side is a knapsack over the literals of its two-valued columns, with the others at their
    best. With the literals that are true in x held in it, some fractional ones are given profits.
    The others follow in the order of Gu, Nemhauser and Savelsbergh, each with the best profit
    that keeps Σ profit · literal ≤ limit valid. That is read from `lightest[p]`, the least weight
    with a profit of at least p. All these numbers are integers.
    """
    starts, columns, values, lower, upper = A
    length, sign = starts[r + 1] - starts[r], 1.0 if is_upper else -1.0
    own, signs = np.empty(length, np.int32), np.empty(length)
    weights, truths = np.empty(length), np.empty(length)
    room, count, size, load = upper[r] if is_upper else -lower[r], 0, 0.0, 0.0
    for k in range(starts[r], starts[r + 1]):
        j, a = columns[k], sign * values[k]
        room, size = room - min(a * box[0, j], a * box[1, j]), size + abs(a) * box[1, j]
        if box[1, j] - box[0, j] == 1:
            own[count], signs[count], weights[count] = j, np.sign(a), abs(a)
            truths[count] = x[j] - box[0, j] if a > 0 else box[1, j] - x[j]
            load, count = load + abs(a) * (truths[count] > EPSILON), count + 1
    if not 0 <= room < min(load, EXACT) or size >= EXACT:
        return own[:0], signs[:0], 0.0

    order = _descending(truths[:count] + 0.1 * EPSILON * weights[:count] / size)
    profits: Any = np.zeros(count, np.int64)
    stages, seeds = np.full(count, FALSE), 0
    members: Any = np.empty(count, np.int64)
    for k in order:
        if truths[k] > 1 - EPSILON:
            stages[k], room = TRUE, room - weights[k]
        elif truths[k] > EPSILON and weights[k] <= room:
            stages[k], members[seeds], seeds = FRACTIONAL, k, seeds + 1
    members = members[:seeds]
    if seeds <= MOST_EXACT:
        found = _deepest_profits(weights[members], truths[members], room)
        for place, k in enumerate(members):
            profits[k] = found[place]
    else:  # a minimal cover
        load = 0.0
        for k in members:
            profits[k], load = load <= room, load + weights[k] * (load <= room)
        for k in members[::-1]:
            if profits[k] and load - weights[k] > room:
                profits[k], load = 0, load - weights[k]
    for k in order:
        if EPSILON < truths[k] <= 1 - EPSILON and weights[k] > room and not profits.any():
            profits[k] = 1  # it does not fit at all
        if profits[k]:
            stages[k] = SEED
    if room < 0 or not profits.any():
        return own[:0], signs[:0], 0.0

    lightest, top, limit = np.full(MOST_PROFIT + 1, np.inf), 0, 0
    lightest[0] = 0.0
    for stage in range(4):
        for k in order:
            if stages[k] != stage:
                continue
            room += weights[k] * (stage == TRUE)
            left, best = room if stage == TRUE else room - weights[k], top
            while best and lightest[best] > left:
                best -= 1
            if stage == TRUE:
                profits[k], limit = max(best - limit, 0), max(best, limit)
            elif stage != SEED:
                profits[k] = max(limit - best, 0)
            elif left >= 0:
                limit = max(limit, best + profits[k])
            top = min(top + profits[k], limit) if stage == FALSE else top + profits[k]
            if top > MOST_PROFIT:
                return own[:0], signs[:0], 0.0
            for p in range(top if profits[k] else 0, 0, -1):
                lightest[p] = min(lightest[p], lightest[max(p - profits[k], 0)] + weights[k])

    side, violation, kept = -float(limit), -float(limit), 0
    for k in range(count):
        if profits[k]:
            j, value = own[k], -signs[k] * profits[k]
            side += value * box[0 if signs[k] > 0 else 1, j]
            own[kept], signs[kept], kept = j, value, kept + 1
            violation += profits[k] * truths[k]
    kept *= violation > 1e-3
    return own[:kept], signs[:kept], side
