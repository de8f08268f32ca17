"""The search of Caprara, Pisinger and Toth over the packings of a knapsack, in integers.

Item j is packed (xⱼ = 1) where its term in the row is positive, and z₀ is an item that is always
packed. Each pair's profit is at most the sum of two shares, whatever the file says of those. So a
packed item earns at most its plane: the best fractional packing of its shares into the room that
is left. Weights add up to about 2²⁴, profits to 2⁵⁰ and shares to 2⁵⁷, so no sum passes 2⁶².
"""

import numpy as np

from bnb.certificate.checker.contents import Rejection, require
from bnb.certificate.checker.leaves.points import Points, listed_bound
from bnb.certificate.checker.rows import Node
from enumerate.kernels.jit import kernel

WEIGHT_BITS, PROFIT_BITS, SHARE_BITS, RATE_BITS = 24, 46, 56, 34
FREE, NEVER = -1, -(2**60)  # an item's value, and the plane of one that does not fit
NODES, BATCH = 10**4, 256  # of one call of the kernel, after which Ctrl-C is seen


def bound(node: Node, side: np.ndarray, skew: np.ndarray, target: np.ndarray) -> int | None:
    size = node.form.size
    require(len(side) == 2 and len(skew) == (size - 1) * (size - 2) // 2, "a split is malformed")
    signs, weights, least, capacity = _knapsack(node, *side.tolist())
    if least > capacity:
        return None
    # With z = signs · (2x − 1), the form is at least constant − grid · ½ x'Qx.
    W, lost = node.form.dense(grid := 1 + (node.form.total() >> PROFIT_BITS), signs)
    Q, constant = -4 * W, grid * int(W.sum() // 2 - 2 * W[0].sum()) - lost
    Q[0, 1:] = Q[1:, 0] = 2 * W[1:].sum(axis=1) - 4 * W[0, 1:]
    shares, pairs, far = np.zeros_like(Q), np.tril_indices(size - 1, -1), 2**SHARE_BITS // size**2
    shares[1:, 1:][pairs] = (node.in_quanta(skew) // grid).clip(-far, far)
    shares = Q // 2 + shares - shares.T

    anchor, items, values = node.fixed.T
    require(not anchor.any(), "a fixing is no value of an item")
    spared = np.full(size, FREE)
    spared[items] = values == signs[items]

    def points_up_to(limit: int) -> Points:
        needed = min(max(-((limit - constant) // grid), -(2**58)), 2**58)
        for x in _packings(Q, shares, weights, (least, capacity, needed, spared)):
            yield (signs * (2 * x - 1)).astype(np.int8)

    return listed_bound(node, target, points_up_to)


def _knapsack(node: Node, r: int, sign: int) -> tuple[np.ndarray, np.ndarray, int, int]:
    """(signs, weights, least, capacity) that row r implies, or that all points meet if r < 0.

    The weights are scaled and rounded to positive integers. The sides yield what that may change.
    """
    a, low, high = np.append(0, np.ones(node.form.size - 1, np.int64)), -(2**60), 2**60
    if r >= 0:
        row = node.rows and node.rows.only(r)
        if not (row and row.is_linear[0] and abs(sign) == 1):
            raise Rejection("a knapsack is malformed")
        a[:], a[row.second] = 0, sign * row.weights
        low, high = sorted(sign * int(side[0]) for side in (row.lower, row.upper))
    total, sizes = int(abs(a).sum()), abs(a).astype(object) << WEIGHT_BITS
    bits = total.bit_length()
    weights = np.append(0, np.maximum(sizes[1:] >> bits, 1))
    change = (weights << bits) - sizes
    least = (max(low + total + 1, 0) // 2 << WEIGHT_BITS) + sum(change[change < 0])
    capacity = (min((high + total) // 2, total) << WEIGHT_BITS) + sum(change[change > 0])
    return np.where(a < 0, -1, 1), weights.astype(np.int64), -(-least >> bits), capacity >> bits


def _packings(Q: np.ndarray, shares: np.ndarray, weights: np.ndarray, sides: tuple) -> Points:
    """Shares rise to whole multiples of the weights, so that sorting their rates is exact.

    Each line of `order` has its own item last, where no plane reaches.
    """
    size = len(Q)
    rates = -(-shares // np.maximum(weights, 1))
    order = np.argsort(np.where(np.eye(size, dtype=bool), 2**62, -rates), axis=1)
    places, rates = np.argsort(order, axis=1).T.copy(), np.take_along_axis(rates, order, axis=1)
    shares = np.take_along_axis(rates, places.T, axis=1).T * weights[:, None]
    tables = Q, np.ascontiguousarray(shares), places, order, rates, weights
    state, x = np.zeros((9, size), np.int64), np.empty((BATCH, size), np.int64)
    state[0], state[0, 0], state[1], height = FREE, 1, Q[0], 0
    while height >= 0:
        height, count = _search(tables, state, sides, height, x)
        yield x[:count]


@kernel
def _search(tables: tuple, state: np.ndarray, sides: tuple, height: int, out: np.ndarray) -> tuple:
    """Go on depth first: (the height of the trail or −1 at the end, packings written).

    For any λ, the profit is at most that of the packed items, plus λ times a side, plus each free
    item's gain = plane − λ · weight where that is positive. The other value loses |gain| of this.
    Packings with all the `spared` values need no search, so those items are branched on first.
    """
    Q, weights, x, profits, gains = tables[0], tables[5], state[0], state[1], state[5]
    trail, is_open, count = state[7], state[8], 0
    for _ in range(NODES):
        (least, room, needed, spared), doubled, free, item = sides, 0, 0, 0
        is_spared = spared.max() > FREE
        for j in range(1, len(x)):
            free += weights[j] * (x[j] == FREE)
            least, room = least - weights[j] * (x[j] == 1), room - weights[j] * (x[j] == 1)
            is_spared &= x[j] + spared[j] != 1
            doubled += (profits[j] + Q[0, j]) * (x[j] == 1)
        gap, before = -1, height
        if room >= 0 and free >= least:
            rate = _planes(tables, state, least, room)
            gap = doubled // 2 + rate * (room if rate > 0 else least) - needed
            for j in range(1, len(x)):
                if x[j] == FREE:
                    gains[j] -= rate * weights[j]
                    gap += max(gains[j], 0)
                    if not (is_spared and spared[j] == FREE):
                        item = j if not item or gains[j] > gains[item] else item
        if gap >= 0 and item:
            for j in range(1, len(x)):
                if x[j] == FREE and abs(gains[j]) > gap:
                    _assign(tables, state, j, np.int64(gains[j] > 0))
                    trail[height], is_open[height], height = j, 0, height + 1
            if height == before:
                _assign(tables, state, item, np.int64(0))
                trail[height], is_open[height], height = item, 1, height + 1
            continue
        for j in range(len(x)):
            out[count, j] = x[j]
        count += gap >= 0 and not is_spared
        while height and not is_open[height - 1]:
            height -= 1
            _assign(tables, state, trail[height], np.int64(FREE))
        if not height:
            return -1, count
        is_open[height - 1] = 0
        _assign(tables, state, trail[height - 1], np.int64(1))
        if count == len(out):
            break
    return height, count


@kernel
def _assign(tables: tuple, state: np.ndarray, item: int, value: np.int64) -> None:
    """Plane j holds the free items before ends[j], whose weights and shares are kept summed."""
    Q, shares, places, _, _, weights = tables
    x, profits, ends, loads, earned = state[0], state[1], state[2], state[3], state[4]
    freed, packed = int(value == FREE) - int(x[item] == FREE), int(value == 1) - int(x[item] == 1)
    x[item], weight = value, weights[item]
    for j in range(len(x)):
        inside = freed * (places[item, j] < ends[j])
        loads[j] += inside * weight
        earned[j] += inside * shares[item, j]
        profits[j] += packed * Q[item, j]


@kernel
def _planes(tables: tuple, state: np.ndarray, least: int, room: int) -> int:
    """Write the free items' planes, and return a good λ for them.

    A plane takes items by falling rate: up to the room while that is positive, and then only up to
    the least load. It ends within a free item, or after the positive rates, or with all taken.
    """
    _, _, _, order, rates, weights = tables
    x, profits, ends, loads, earned = state[0], state[1], state[2], state[3], state[4]
    planes, worths, last = state[5], state[6], len(x) - 1
    for j in range(len(x)):
        planes[j], worths[j] = NEVER, 0
        if x[j] != FREE or weights[j] > room:
            continue
        end, load, sum_ = ends[j], loads[j], earned[j]
        most, fewest = room - weights[j], least - weights[j]
        while end and load > (most if rates[j, end - 1] > 0 else fewest):
            end -= 1
            weight = weights[order[j, end]] * (x[order[j, end]] == FREE)
            load, sum_ = load - weight, sum_ - weight * rates[j, end]
        planes[j] = profits[j]
        while end < last:
            weight = weights[order[j, end]] * (x[order[j, end]] == FREE)
            left = (most if rates[j, end] > 0 else fewest) - load
            if weight > left:
                planes[j] += max(left, 0) * rates[j, end]
                break
            load, sum_, end = load + weight, sum_ + weight * rates[j, end], end + 1
        ends[j], loads[j], earned[j], planes[j] = end, load, sum_, planes[j] + sum_
        worths[j] = np.int64(planes[j] / weights[j])
    low, high = -(1 << RATE_BITS), 1 << RATE_BITS
    for worth in worths:
        if low < worth < high:
            above = 0
            for j in range(len(x)):
                above += weights[j] * (worths[j] > worth and planes[j] > NEVER)
            low, high = (worth, high) if above > (room if worth >= 0 else least) else (low, worth)
    return high
