"""What holds within a box: propagation, and bounds from any multipliers in spite of rounding."""

import numpy as np

from bounds.common.linearisation.matrix import EXACT, Matrix
from enumerate.kernels.jit import inline_kernel, kernel

MOST_SWEEPS = 12  # wide ranges can shrink by one step per sweep for a long time
SPLITTER = 2.0**27 + 1


@kernel
def impose_bits(box: np.ndarray, starts: np.ndarray, bits: np.ndarray) -> bool:
    """Narrow each variable by its bits (1, −1, or 0 if free), from the highest to the first that
    its range leaves open. Those of variable j stand at starts[j] : starts[j + 1]. False if empty.
    """
    for j in range(len(starts) - 1):
        low, high = int(box[0, j]), int(box[1, j])
        for place in range(starts[j + 1] - starts[j] - 1, -1, -1):
            bit, prefix = bits[starts[j] + place], low >> place + 1 << place + 1
            if bit > 0:
                low = max(low, prefix + (1 << place))
            elif bit < 0:
                high = min(high, prefix + (1 << place) - 1)
            if low > high:
                return False
            if low >> place != high >> place:
                break
        box[0, j], box[1, j] = low, high
    return True


@kernel
def bound_products(box: np.ndarray, factors: np.ndarray) -> bool:
    """Narrow the last columns, which are products, by their factors. False if the box is empty."""
    first = box.shape[1] - len(factors)
    for p in range(len(factors)):
        a, b, y = factors[p, 0], factors[p, 1], first + p
        box[0, y] = max(box[0, y], box[0, a] * box[0, b])
        box[1, y] = min(box[1, y], box[1, a] * box[1, b])
        if box[0, y] > box[1, y]:
            return False
    return True


@kernel
def propagate(A: Matrix, factors: np.ndarray, box: np.ndarray) -> bool:
    """Narrow the box without losing an integer point that meets A. False if there is none.

    All sums are of integers and exact. A quotient that rounds up to an integer only narrows less.
    """
    starts, columns, values, lower, upper = A
    low, high, count = box[0], box[1], len(lower)
    for sweep in range(MOST_SWEEPS):
        if not bound_products(box, factors):
            return False
        changed = False
        for p in range(len(factors)):
            y = len(low) - len(factors) + p
            for own, other in ((factors[p, 0], factors[p, 1]), (factors[p, 1], factors[p, 0])):
                if high[own] * low[other] > high[y]:
                    high[own], changed = np.floor(high[y] / low[other]), True
                if low[own] * high[other] < low[y] and high[other] > 0:
                    low[own], changed = np.ceil(low[y] / high[other]), True
                if low[own] > high[own]:
                    return False
        for turn in range(count):
            r = count - 1 - turn if sweep % 2 else turn
            least, spread, widest, size = 0.0, 0.0, 0.0, 0.0
            for k in range(starts[r], starts[r + 1]):
                at_low, at_high = values[k] * low[columns[k]], values[k] * high[columns[k]]
                least, size = least + min(at_low, at_high), size + abs(at_high)
                spread, widest = spread + abs(at_high - at_low), max(widest, abs(at_high - at_low))
            rise, fall = upper[r] - least, least + spread - lower[r]
            if min(rise, fall) >= widest or size >= EXACT:
                continue
            if min(rise, fall) < 0:
                return False
            for k in range(starts[r], starts[r + 1]):
                j, weight = columns[k], abs(values[k])
                up, down = (rise, fall) if values[k] > 0 else (fall, rise)
                if weight * (high[j] - low[j]) > min(up, down):
                    top = min(high[j], low[j] + np.floor(up / weight))
                    low[j], high[j] = max(low[j], high[j] - np.floor(down / weight)), top
                    if low[j] > high[j]:
                        return False
            changed = True
        if not changed:
            return True
    return bound_products(box, factors)


@inline_kernel
def _plus_product(high: float, low: float, a: float, b: float) -> tuple[float, float]:
    """high + low + a · b as two floats, by Dekker's product and Knuth's sum. Only low rounds."""
    a1, b1 = SPLITTER * a - (SPLITTER * a - a), SPLITTER * b - (SPLITTER * b - b)
    product = a * b
    residue = a1 * b1 - product + a1 * (b - b1) + (a - a1) * b1 + (a - a1) * (b - b1)
    total = high + product
    moved = total - high
    return total, low + (residue + ((high - (total - moved)) + (product - moved)))


@kernel
def dual_bound(
    A: Matrix, y: np.ndarray, cost: np.ndarray, constant: float, box: np.ndarray
) -> tuple[float, np.ndarray]:
    """Neumaier and Shcherbina's bound on constant + cost'x under A and the box; reduced costs.

    With the lower side b where y > 0 and the upper where y < 0, every such x has y'Ax ≥ y'b, so
    cost'x ≥ y'b + d'x for d = cost − A'y, and d'x is least at a corner of the box. A multiplier
    whose side is missing is set to zero. Sums are compensated: N terms of total size S are off
    by at most (N u)² S (Ogita, Rump and Oishi), of which a generous multiple is taken away.
    """
    starts, columns, values, lower, upper = A
    d, d_low = cost.copy(), np.zeros(len(cost))
    high, low, size, terms = constant, 0.0, abs(constant), 2.0 * len(cost) + 2
    for r in range(len(y)):
        side = lower[r] if y[r] > 0 else upper[r]
        if not abs(side) < np.inf:
            y[r] = 0.0
        if y[r] != 0:
            high, low = _plus_product(high, low, y[r], side)
            size, terms = size + abs(y[r] * side), terms + 1 + starts[r + 1] - starts[r]
            for k in range(starts[r], starts[r + 1]):
                j = columns[k]
                d[j], d_low[j] = _plus_product(d[j], d_low[j], -y[r], values[k])
                size += abs(y[r] * values[k]) * box[1, j]
    for j in range(len(cost)):
        corner = box[0, j] if d[j] + d_low[j] > 0 else box[1, j]
        if corner:
            high, low = _plus_product(high, low + d_low[j] * corner, d[j], corner)
        size += abs(cost[j]) * box[1, j]
        d[j] += d_low[j]
    bound = np.nextafter(high + (low - (16 * (terms * 2.0**-53) ** 2 * size + 1e-300)), -np.inf)
    return bound if abs(bound) < np.inf else -np.inf, d


@kernel
def fix_by_reduced_costs(box: np.ndarray, reduced: np.ndarray, gap: float) -> None:
    """Narrow the box to the points within `gap` of the bound.

    Moving a column k steps from its corner raises the bound by k |d|.
    """
    for j in range(len(reduced)):
        slope = abs(reduced[j]) * (1 - 1e-12)
        if slope * (box[1, j] - box[0, j]) > gap:
            steps = np.floor(gap / slope)
            if reduced[j] > 0:
                box[1, j] = box[0, j] + steps
            else:
                box[0, j] = box[1, j] - steps
