"""The upper planes of Caprara, Pisinger and Toth (Quadknap, 1999), kept up under fixing.

Split each pair's profit as qᵢⱼ ≤ shares[i, j] + shares[j, i]. If item j is packed, it earns at most
its plane: its own profit, and the best fractional packing of its shares into the room left. The
best fractional packing of the planes then bounds the profit, whatever the split.

Shares and weights are integers, so the running sums are exact. A plane and the final sum round a
few times, each time by less than a unit: `rounding` covers that.
"""

from typing import Any, NamedTuple

import numpy as np

from enumerate.kernels.jit import kernel

SHARE_TOTAL = 2.0**49  # no share strays from half of its pair by more than this over n²
FREE = -1.0
# The rows of a level, which is the state of one node. Its first columns belong to the items.
VALUE, PROFIT, BREAK, LOAD, EARNED, PLANE, RATIO, QUEUE, TOTALS = range(9)
COUNT, ROOM, PACKED, PRICE = range(4)  # the columns of TOTALS


class Tables(NamedTuple):
    """What all nodes of a subtree share."""

    pairs: np.ndarray
    weights: np.ndarray
    spare: float
    rounding: float
    shares: np.ndarray
    order: np.ndarray  # row j: the other items, by falling share per weight
    ratios: np.ndarray  # in that order
    places: np.ndarray  # [i, j]: where i stands in row j


def prepare(pairs: np.ndarray, skew: np.ndarray, weights: np.ndarray, spare: float) -> Tables:
    """Tables for the split pairs / 2 + skew, which is antisymmetric. `arrange` completes them."""
    n = len(weights)
    shares = pairs / 2 + np.rint(skew.clip(-SHARE_TOTAL / n**2, SHARE_TOTAL / n**2))
    keys = shares / np.maximum(weights, 1e-9)
    np.fill_diagonal(keys, -np.inf)
    order = np.ascontiguousarray(np.argsort(-keys, axis=1)[:, :-1], np.uint32)
    places = np.full((n, n), n, np.int32)
    return Tables(pairs, weights, spare, 8.0 * n, shares, order, np.zeros((n, n - 1)), places)


def new_level(n: int) -> np.ndarray:
    level = np.zeros((TOTALS + 1, max(n, PRICE + 1)))
    level[QUEUE, :n] = np.arange(n)
    return level


@kernel
def ratio(profit: float, weight: float) -> float:
    return profit / weight if weight > 0 else (1e300 if profit > 0 else -1e300)


@kernel
def arrange(tables: Any, profits: np.ndarray, room: float, level: np.ndarray) -> None:
    """Sort the tables by insertion, as they change little, and make `level` their root."""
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
        level[VALUE, j], level[PROFIT, j] = FREE, profits[j]
        level[BREAK, j] = level[LOAD, j] = level[EARNED, j] = 0
    level[TOTALS, COUNT], level[TOTALS, ROOM], level[TOTALS, PACKED] = n, room, 0


@kernel
def fix(tables: Any, level: np.ndarray, item: int, value: float) -> None:
    """Pack the item or leave it. The others keep their order in the queue."""
    pairs, weights, _, _, shares, _, _, places = tables
    level[VALUE, item], count = value, 0
    level[TOTALS, ROOM] -= value * weights[item]
    level[TOTALS, PACKED] += value * level[PROFIT, item]
    for k in range(int(level[TOTALS, COUNT])):
        j = np.uint64(level[QUEUE, k])
        inside = 1.0 if places[item, j] < level[BREAK, j] else 0.0
        level[LOAD, j] -= inside * weights[item]
        level[EARNED, j] -= inside * shares[j, item]
        level[PROFIT, j] += value * pairs[item, j]
        level[QUEUE, count] = j
        count += j != item
    level[TOTALS, COUNT] = count


@kernel
def relax(tables: Any, level: np.ndarray) -> float:
    """The bound on the level's profit. Moves each break item, and sorts the queue by its planes."""
    _, weights, spare, rounding, shares, order, ratios, _ = tables
    count, room, last = int(level[TOTALS, COUNT]), level[TOTALS, ROOM], len(weights) - 1
    least, unused = -1e299 if spare == 0 else 0.0, room  # an equality makes losses worth packing
    for k in range(count):
        j = np.uint64(level[QUEUE, k])
        at, load, earned = np.int64(level[BREAK, j]), level[LOAD, j], level[EARNED, j]
        left = room - weights[j]
        while load > left and at:
            at -= 1
            item = order[j, at]
            free = 1.0 if level[VALUE, item] == FREE else 0.0
            load, earned = load - free * weights[item], earned - free * shares[j, item]
        part = 0.0
        while at < last and ratios[j, at] > least and left >= 0:
            item = order[j, at]
            free = 1.0 if level[VALUE, item] == FREE else 0.0
            if load + free * weights[item] > left:
                part = (left - load) * ratios[j, at]
                break
            load, earned = load + free * weights[item], earned + free * shares[j, item]
            at += 1
        level[BREAK, j], level[LOAD, j], level[EARNED, j] = at, load, earned
        level[PLANE, j] = level[PROFIT, j] + earned + part if left >= 0 else -np.inf
        unused -= weights[j] if left >= 0 else 0
        key, to = ratio(level[PLANE, j], weights[j]), k
        while to and level[RATIO, to - 1] < key:
            level[QUEUE, to], level[RATIO, to] = level[QUEUE, to - 1], level[RATIO, to - 1]
            to -= 1
        level[QUEUE, to], level[RATIO, to] = j, key
    if room < 0 or unused > spare:
        return -np.inf
    bound, level[TOTALS, PRICE] = level[TOTALS, PACKED] + rounding, 0
    for k in range(count):
        j = np.uint64(level[QUEUE, k])
        if not level[RATIO, k] > least:
            break
        if weights[j] > room or (room == weights[j] > 0 and spare == 0):
            level[TOTALS, PRICE] = level[RATIO, k]
            return bound + room * level[RATIO, k]
        bound, room = bound + level[PLANE, j], room - weights[j]
    return bound


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        for j in range(source.shape[1]):
            target[row, j] = source[row, j]
