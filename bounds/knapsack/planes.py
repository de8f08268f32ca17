"""The upper planes of Caprara, Pisinger and Toth (Quadknap, 1999), and the search for a good split.

Split each pair's profit as qᵢⱼ ≤ shares[i, j] + shares[j, i]. If item j is packed, it earns at most
its plane: its own profit, and the best fractional packing of its shares into the residual capacity.
The best fractional packing of the planes then bounds the profit, whatever the split.

Shares and weights are integers, so the running sums are exact. A plane and the final sum round a
few times, each time by less than a unit; `rounding_error` covers that.
"""

from typing import Any, NamedTuple

import numpy as np

from enumerate.kernels.jit import kernel

SHARE_TOTAL = 2.0**49  # no share strays from half of its pair by more than this over n²
FREE = -1.0
# A node of the depth-first search is an array with these rows, and a column for each item.
# BREAK is the place of a plane's break item; LOAD and EARNED are the weight and shares before it.
# RANKING lists the free items by falling RATIO of their PLANE to their weight.
VALUE, PROFIT, BREAK, LOAD, EARNED, PLANE, RATIO, RANKING, TOTALS = range(9)
COUNT, RESIDUAL, PACKED, MULTIPLIER = range(4)  # the columns of TOTALS
DEFLECTION = 0.8  # the last direction's share in the next, which damps zigzagging
PATIENCE, SHRINK, GROW = 5, 0.7, 1.1  # steps shrink after so many of them with no gain
FURTHEST_TARGET = 0.2  # of the bound: a target that is further away gives too long a step


class Tables(NamedTuple):
    """What all nodes of the depth-first search share."""

    pairs: np.ndarray
    weights: np.ndarray
    most_slack: float
    rounding_error: float
    shares: np.ndarray
    order: np.ndarray  # row j: the other items, by falling share per weight
    ratios: np.ndarray  # in that order
    places: np.ndarray  # [i, j]: where i stands in row j


def prepare(pairs: np.ndarray, weights: np.ndarray, most_slack: float) -> Tables:
    """Tables for the even split. They are not yet sorted exactly."""
    n, shares = len(weights), pairs / 2
    keys = shares / np.maximum(weights, 1e-9)
    np.fill_diagonal(keys, -np.inf)
    order = np.ascontiguousarray(np.argsort(-keys, axis=1)[:, :-1], np.uint32)
    places = np.full((n, n), n, np.int32)
    return Tables(pairs, weights, most_slack, 8.0 * n, shares, order, np.zeros((n, n - 1)), places)


def new_node(n: int) -> np.ndarray:
    node = np.zeros((TOTALS + 1, max(n, MULTIPLIER + 1)))
    node[RANKING, :n] = np.arange(n)
    return node


@kernel
def ratio(profit: float, weight: float) -> float:
    return profit / weight if weight > 0 else (1e300 if profit > 0 else -1e300)


@kernel
def sort_tables(tables: Any, profits: np.ndarray, capacity: float, node: np.ndarray) -> None:
    """Sort the tables by insertion, as they change little, and make `node` their root."""
    _, weights, _, _, shares, order, ratios, _ = tables
    n = len(weights)
    for j in range(n):
        for k in range(n - 1):
            item, at = order[j, k], k
            key = ratio(shares[j, item], weights[item])
            while at and ratios[j, at - 1] < key:
                order[j, at], ratios[j, at] = order[j, at - 1], ratios[j, at - 1]
                at -= 1
            order[j, at], ratios[j, at] = item, key
        node[VALUE, j], node[PROFIT, j] = FREE, profits[j]
        node[BREAK, j] = node[LOAD, j] = node[EARNED, j] = 0
    node[TOTALS, COUNT], node[TOTALS, RESIDUAL], node[TOTALS, PACKED] = n, capacity, 0


@kernel
def fix(tables: Any, node: np.ndarray, item: int, value: float) -> None:
    """Pack the item or leave it. The others keep their order in the ranking."""
    pairs, weights, _, _, shares, _, _, places = tables
    node[VALUE, item], count = value, 0
    node[TOTALS, RESIDUAL] -= value * weights[item]
    node[TOTALS, PACKED] += value * node[PROFIT, item]
    for k in range(int(node[TOTALS, COUNT])):
        j = np.uint64(node[RANKING, k])
        inside = 1.0 if places[item, j] < node[BREAK, j] else 0.0
        node[LOAD, j] -= inside * weights[item]
        node[EARNED, j] -= inside * shares[j, item]
        node[PROFIT, j] += value * pairs[item, j]
        node[RANKING, count] = j
        count += j != item
    node[TOTALS, COUNT] = count


@kernel
def upper_bound(tables: Any, node: np.ndarray) -> float:
    """The bound on the node's profit. It updates the break items and the ranking."""
    _, weights, most_slack, rounding_error, shares, order, ratios, _ = tables
    count, capacity, last = int(node[TOTALS, COUNT]), node[TOTALS, RESIDUAL], len(weights) - 1
    least = -1e299 if most_slack == 0 else 0.0  # an equality makes losses worth packing
    unused = capacity
    for k in range(count):
        j = np.uint64(node[RANKING, k])
        at, load, earned = np.int64(node[BREAK, j]), node[LOAD, j], node[EARNED, j]
        residual = capacity - weights[j]
        while load > residual and at:
            at -= 1
            item = order[j, at]
            free = 1.0 if node[VALUE, item] == FREE else 0.0
            load, earned = load - free * weights[item], earned - free * shares[j, item]
        part = 0.0
        while at < last and ratios[j, at] > least and residual >= 0:
            item = order[j, at]
            free = 1.0 if node[VALUE, item] == FREE else 0.0
            if load + free * weights[item] > residual:
                part = (residual - load) * ratios[j, at]
                break
            load, earned = load + free * weights[item], earned + free * shares[j, item]
            at += 1
        node[BREAK, j], node[LOAD, j], node[EARNED, j] = at, load, earned
        node[PLANE, j] = node[PROFIT, j] + earned + part if residual >= 0 else -np.inf
        unused -= weights[j] if residual >= 0 else 0
        key, to = ratio(node[PLANE, j], weights[j]), k
        while to and node[RATIO, to - 1] < key:
            node[RANKING, to], node[RATIO, to] = node[RANKING, to - 1], node[RATIO, to - 1]
            to -= 1
        node[RANKING, to], node[RATIO, to] = j, key
    if capacity < 0 or unused > most_slack:
        return -np.inf
    bound, node[TOTALS, MULTIPLIER] = node[TOTALS, PACKED] + rounding_error, 0
    for k in range(count):
        j = np.uint64(node[RANKING, k])
        if not node[RATIO, k] > least:
            break
        if weights[j] > capacity or (capacity == weights[j] > 0 and most_slack == 0):
            node[TOTALS, MULTIPLIER] = node[RATIO, k]
            return bound + capacity * node[RATIO, k]
        bound, capacity = bound + node[PLANE, j], capacity - weights[j]
    return bound


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        for j in range(source.shape[1]):
            target[row, j] = source[row, j]


@kernel
def _fractional_packings(tables: Any, node: np.ndarray, capacity: float, y: np.ndarray) -> None:
    """The fractional packings: y[j, j] of item j, and y[j, i] of item i within its plane."""
    _, weights, most_slack, _, _, order, ratios, _ = tables
    n, left, least = len(weights), capacity, -1e299 if most_slack == 0 else 0.0
    for k in range(n):
        j = int(node[RANKING, k])
        for i in range(n):
            y[j, i] = 0
        if node[RATIO, k] > least and (left > 0 or weights[j] == 0):
            y[j, j] = packed = 1.0 if weights[j] <= left else left / weights[j]
            left, at = max(left - weights[j], 0), int(node[BREAK, j])
            for place in range(at):
                y[j, order[j, place]] = packed
            if at < n - 1 and ratios[j, at] > least:
                rest = capacity - weights[j] - node[LOAD, j]
                y[j, order[j, at]] = packed * rest / weights[order[j, at]]


@kernel
def improve_split(
    tables: Any, knapsack: Any, node: np.ndarray, target: float, step_size: float, steps: int
) -> tuple[float, float]:
    """(bound, step size). The best split is left in the tables, with `node` as its root.

    `knapsack` is (profits, capacity). Steps follow Polyak's rule, aimed at `target`.
    """
    profits, capacity = knapsack
    n, pairs, shares, order = len(profits), tables.pairs, tables.shares, tables.order
    y, direction, best = np.zeros((n, n)), np.zeros((n, n)), shares.copy()
    least, idle, limit = np.inf, 0, SHARE_TOTAL / n**2
    for step in range(steps):
        sort_tables(tables, profits, capacity, node)
        bound = upper_bound(tables, node)
        if bound < least:
            least, idle, step_size = bound, 0, min(step_size * GROW, 2.0)
            for j in range(n):
                for i in range(j):
                    best[j, i] = shares[j, i]
        elif idle < PATIENCE:
            idle += 1
        else:
            idle, step_size = 0, step_size * SHRINK
        if bound <= target:
            break
        _fractional_packings(tables, node, capacity, y)
        kept, norm = DEFLECTION if step else 0.0, 0.0
        for j in range(n):
            for i in range(j):
                direction[j, i] = kept * direction[j, i] + (1 - kept) * (y[j, i] - y[i, j])
                norm += direction[j, i] ** 2
        distance = min(least - target, FURTHEST_TARGET * abs(least))
        length = step_size * (1 - DEFLECTION) * distance / norm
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
    sort_tables(tables, profits, capacity, node)
    for j in range(n):
        for k in range(n - 1):
            tables.places[order[j, k], j] = k
    return upper_bound(tables, node), step_size
