"""Subgradient steps on the split of the pairs' profits. Any split gives a valid bound."""

from typing import Any

import numpy as np

from bounds.knapsack.planes import BREAK, LOAD, QUEUE, RATIO, SHARE_TOTAL, arrange, relax
from enumerate.kernels.jit import kernel

MEMORY = 0.8  # of the direction, which damps the zigzag of plain subgradients
PATIENCE, SHRINK, GROW = 5, 0.7, 1.1  # the stride shrinks after so many steps with no gain
FURTHEST = 0.2  # of the bound: a target that is further away says nothing


@kernel
def _primal(tables: Any, level: np.ndarray, room: float, y: np.ndarray) -> None:
    """The fractional packings: y[j, j] of item j, and y[j, i] of item i within its plane."""
    _, weights, spare, _, _, order, ratios, _ = tables
    n, left, least = len(weights), room, -1e299 if spare == 0 else 0.0
    for k in range(n):
        j = int(level[QUEUE, k])
        for i in range(n):
            y[j, i] = 0
        if level[RATIO, k] > least and (left > 0 or weights[j] == 0):
            y[j, j] = packed = 1.0 if weights[j] <= left else left / weights[j]
            left, at = max(left - weights[j], 0), int(level[BREAK, j])
            for place in range(at):
                y[j, order[j, place]] = packed
            if at < n - 1 and ratios[j, at] > least:
                rest = room - weights[j] - level[LOAD, j]
                y[j, order[j, at]] = packed * rest / weights[order[j, at]]


@kernel
def improve(
    tables: Any,
    profits: np.ndarray,
    room: float,
    level: np.ndarray,
    target: float,
    stride: float,
    steps: int,
) -> tuple[float, float]:
    """(bound, stride): leaves the best split in the tables, and `level` as its root.

    Steps follow Polyak's rule, aimed at `target`.
    """
    n, pairs, shares, order = len(profits), tables.pairs, tables.shares, tables.order
    y, direction, best = np.zeros((n, n)), np.zeros((n, n)), shares.copy()
    least, idle, limit = np.inf, 0, SHARE_TOTAL / n**2
    for step in range(steps):
        arrange(tables, profits, room, level)
        bound = relax(tables, level)
        if bound < least:
            least, idle, stride = bound, 0, min(stride * GROW, 2.0)
            for j in range(n):
                for i in range(j):
                    best[j, i] = shares[j, i]
        elif idle < PATIENCE:
            idle += 1
        else:
            idle, stride = 0, stride * SHRINK
        if bound <= target:
            break
        _primal(tables, level, room, y)
        kept, norm = MEMORY if step else 0.0, 0.0
        for j in range(n):
            for i in range(j):
                direction[j, i] = kept * direction[j, i] + (1 - kept) * (y[j, i] - y[i, j])
                norm += direction[j, i] ** 2
        length = stride * (1 - MEMORY) * min(least - target, FURTHEST * abs(least)) / norm
        if not (norm > 1e-9 and np.isfinite(length)):
            break
        for j in range(n):
            for i in range(j):
                half, share = pairs[j, i] / 2, shares[j, i] - length * direction[j, i]
                share = np.rint(min(max(share, half - limit), half + limit))
                shares[j, i], shares[i, j] = share, pairs[j, i] - share
    for j in range(n):
        for i in range(j):
            shares[j, i], shares[i, j] = best[j, i], pairs[j, i] - best[j, i]
    arrange(tables, profits, room, level)
    for j in range(n):
        for k in range(n - 1):
            tables.places[order[j, k], j] = k
    return relax(tables, level), stride
