"""The finisher under constraints: a depth-first search that prunes by activity bounds.

A branch ends as soon as a constraint cannot be met, or the objective cannot beat the points kept.
"""

import heapq

import numpy as np

from enumerate.kernels.jit import kernel


def best_feasible(
    H: np.ndarray, entries: tuple, sides: tuple, wanted: int, cutoff: float
) -> tuple[np.ndarray, np.ndarray]:
    """(values, codes) of the feasible minimiser of ½ z'Hz and the next best points below `cutoff`.

    `entries` holds (row, first, second, weight) with first < second, and `sides` the lower and the
    upper side of each row. Bit j of a code is set where z[j + 1] = −1. Sums within rows are exact.
    """
    row, first, second, weights = (part[np.lexsort([entries[2], entries[0]])] for part in entries)
    count, place = len(row), np.arange(len(row))
    previous = np.where(np.diff(row, prepend=-1) == 0, place - 1, count)
    order = np.argsort(second, kind="stable")
    starts = np.searchsorted(second[order], np.arange(len(H) + 1))
    steps = np.column_stack([place, previous, first])[order].astype(np.int64)
    lower, upper = (side[row] for side in sides)
    sums = np.cumsum(np.abs(weights).astype(np.int64))  # differences stay exact if it wraps round
    later = sums[np.searchsorted(row, row, "right") - 1] - sums  # in the rest of each entry's row
    ranges = np.column_stack([weights, lower - later, upper + later])[order]
    tails = np.append(np.cumsum(np.abs(np.triu(H)).sum(axis=1)[::-1])[::-1], 0)
    return _depth_first(np.array(H), tails, (starts, steps, ranges), int(wanted), float(cutoff))


@kernel
def _depth_first(
    H: np.ndarray, tails: np.ndarray, rows: tuple, wanted: int, cutoff: float
) -> tuple[np.ndarray, np.ndarray]:
    """Setting z[d] completes the entries starts[d] : starts[d + 1]. Each adds to the partial sum
    of the entry before it in its row, so nothing has to be undone on the way back."""
    (starts, steps, ranges), size = rows, len(H)
    z, tried, partial = np.ones(size), np.zeros(size, np.int64), np.zeros(len(steps) + 1)
    fields, value = np.zeros((size, size)), np.zeros(size)
    for j in range(size):
        fields[0, j] = H[0, j]
    kept = [(0.0, 0) for _ in range(0)]  # a heap, with the worst point on top
    best, limit, depth = np.inf, np.inf, 1
    while depth:
        if tried[depth] == 2:
            tried[depth], depth = 0, depth - 1
            continue
        field = fields[depth - 1, depth]
        z[depth] = sign = -z[depth] if tried[depth] else (-1.0 if field > 0 else 1.0)
        tried[depth] += 1
        holds = True
        for k in range(starts[depth], starts[depth + 1]):
            total = partial[steps[k, 1]] + ranges[k, 0] * z[steps[k, 2]] * sign
            partial[steps[k, 0]] = total
            if not ranges[k, 1] <= total <= ranges[k, 2]:
                holds = False
                break
        if not holds:
            continue
        value[depth], gain = value[depth - 1] + sign * field, tails[depth + 1]
        for j in range(depth + 1, size):
            fields[depth, j] = fields[depth - 1, j] + sign * H[depth, j]
            gain += abs(fields[depth, j])
        if value[depth] - gain >= limit:
            continue
        if depth < size - 1:
            depth += 1
            continue
        code = 0
        for j in range(1, size):
            code |= int(z[j] < 0) << j - 1
        heapq.heappush(kept, (-value[depth], code))
        if len(kept) > wanted:
            heapq.heappop(kept)
        best = min(best, value[depth])
        limit = max(best, min(cutoff, -kept[0][0] if len(kept) == wanted else np.inf))
    values, codes = np.zeros(len(kept)), np.zeros(len(kept), np.int64)
    for k in range(len(kept)):
        values[k], codes[k] = -kept[k][0], kept[k][1]
    return values, codes
