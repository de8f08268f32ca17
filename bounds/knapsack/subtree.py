"""Depth-first search on the planes, with the split held fixed and fixing by reduced costs."""

from typing import Any

import numpy as np

from bounds.knapsack.planes import (
    COUNT,
    FREE,
    PACKED,
    PLANE,
    PRICE,
    QUEUE,
    TOTALS,
    VALUE,
    copy,
    fix,
    relax,
)
from enumerate.kernels.jit import kernel


@kernel
def _is_feasible(level: np.ndarray, signs: np.ndarray, rows: Any) -> bool:
    starts, first, second, weights, lower, upper = rows
    z = np.ones(len(signs) + 1)
    for j in range(len(signs)):
        z[j + 1] = signs[j] * (2 * level[VALUE, j] - 1)
    for row in range(len(lower)):
        activity = 0.0
        for k in range(starts[row], starts[row + 1]):
            activity += weights[k] * z[first[k]] * z[second[k]]
        if not lower[row] <= activity <= upper[row]:
            return False
    return True


@kernel
def _keep_shared(level: np.ndarray, shared: np.ndarray) -> None:
    for j in range(level.shape[1]):
        if level[VALUE, j] != shared[VALUE, j]:
            shared[VALUE, j] = FREE


@kernel
def search(
    tables: Any,
    root: np.ndarray,
    target: float,
    work: int,
    signs: np.ndarray,
    rows: Any,
    ties: bool,
) -> tuple[float, np.ndarray, int]:
    """(bound, best, item): no feasible profit passes the bound; it is infinite if `work` ran out.

    `best` is the level of the best feasible packing found above `target`, or else has free items.
    `root` gets the values that every profit above `target` demands, and `item` is the one to branch
    on there. The search leaves out the most gainful item first. That is the small side, and once
    it is closed the item is packed for good; so running out of work loses little.

    With `ties` the target never rises, and `best` keeps only the values that all packings share.
    """
    weights, best, first = tables.weights, root.copy(), 0.0
    levels = np.empty((int(root[TOTALS, COUNT]) + 1, len(root), root.shape[1]))
    chosen, depth, branch = np.empty((len(weights), 2), np.int64), 0, 0
    copy(root, levels[0])
    while depth >= 0:
        level = levels[depth]
        count, lead = int(level[TOTALS, COUNT]), relax(tables, level) - target
        work -= count + 10
        if lead > 0 and count == 0:
            work -= len(rows[1])
            if _is_feasible(level, signs, rows):
                if not ties:
                    target = level[TOTALS, PACKED] + tables.rounding
                if ties and first:
                    _keep_shared(level, best)
                else:
                    copy(level, best)
                first = 1.0  # the target was poor, so from now on the promising side goes first
        if lead <= 0 or count == 0:
            depth -= 1
            continue
        if work < 0 and depth:
            return np.inf, best, branch
        forced, item, most = 0, 0, -np.inf
        for k in range(count):
            j = int(level[QUEUE, k])
            gain = level[PLANE, j] - level[TOTALS, PRICE] * weights[j]
            if abs(gain) * (1 - 1e-9) >= lead:  # the other value loses that much
                chosen[forced, 0], chosen[forced, 1] = j, gain > 0
                forced += 1
            if gain > most:
                item, most = j, gain
        for k in range(forced):
            fix(tables, level, chosen[k, 0], float(chosen[k, 1]))
        if not forced:
            if depth == 0 and first == 0:
                copy(level, root)
                branch = item
            depth += 1
            copy(level, levels[depth])
            fix(tables, levels[depth], item, first)
            fix(tables, level, item, 1 - first)
    return target, best, branch
