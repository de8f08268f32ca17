"""The cells that can hold a closest point, by branch and bound in the r dimensions of the space.

A sign vector y is a local minimum if no flip brings it closer to H. With its projection
p = x⁰ + Uz, that means yᵢpᵢ ≥ leverageᵢ for every i. So y is the sign vector of a cell, and z lies
well inside it, which is why degenerate arrangements do no harm. Over a box of z:

1. A sign yᵢ is ruled out if yᵢpᵢ cannot reach leverageᵢ. A coordinate with both signs is open.
2. z = U'y confines z to a smaller box, whose width comes from the open coordinates alone.
3. dist²(y, H) = n + |x⁰|² + |z|² − 2 Σ yᵢpᵢ. Bounding an open yᵢpᵢ by the chord of |pᵢ| leaves a
   separable quadratic in z, whose minimum is a lower bound.

A box is dropped if it is empty or its bound passes the level, and halved while a coordinate is
open. Every interval is widened by the space's `noise`, and the level by its `tolerance`.
"""

import math

import numpy as np

from enumerate.kernels.jit import fast_kernel
from enumerate.space import AffineSpace

HALVINGS = 64  # of each side at most: intervals are down to the noise before that


class BoxEnumeration:
    """The local minima whose squared distance is below a level; some may come twice."""

    def __init__(self, space: AffineSpace) -> None:
        self.n, self.error, self._height = space.n, space.tolerance, 1
        self._cost = 10 + (space.rank + 2) * space.n // 24  # steps for a box
        axes = np.ascontiguousarray(space.basis.T)
        self._data = space.origin, axes, space.leverage, space.noise
        capacity = HALVINGS * space.rank + 2
        boxes = np.empty((capacity, 2, space.rank))  # the low and the high corner
        self._stack = boxes, np.zeros(capacity)  # with the bound of each box
        extent = np.abs(axes).sum(axis=1) + space.noise
        boxes[0] = -extent, extent

    def advance(self, level: float, steps: int, out: np.ndarray) -> tuple[int, int]:
        limits = level + self.error, -(-steps // self._cost)
        self._height, written, visited = _refine(self._data, self._stack, self._height, limits, out)
        return written, visited * self._cost

    def open_bound(self) -> float:
        return float(self._stack[1][: self._height].min(initial=math.inf)) - self.error


@fast_kernel
def _refine(space: tuple, stack: tuple, height: int, limits: tuple, out: np.ndarray) -> tuple:
    """Work on the stack of boxes: (its new height, points written, boxes visited)."""
    axes, noise, (boxes, bounds), (level, visits) = space[1], space[3], stack, limits
    rank, n = axes.shape
    centre, radius, sign, slope = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    written = visited = 0
    while height and visited < visits and written < len(out):
        height -= 1
        if bounds[height] >= level:
            continue
        visited += 1
        box = boxes[height]
        bound, undecided = _chords(space, box, (centre, radius, sign, slope))
        if undecided < 0:
            continue
        widest, width, upper_first = 0, -1.0, False
        for k in range(rank):
            known = unknown = linear = 0.0
            for i in range(n):
                known += axes[k, i] * sign[i]
                unknown += abs(axes[k, i]) * (1 - abs(sign[i]))
                linear += axes[k, i] * slope[i]
            box[0, k] = low = max(box[0, k], known - unknown - noise)
            box[1, k] = high = min(box[1, k], known + unknown + noise)
            z = min(max(linear, low), high)
            bound += z * (z - 2 * linear) if low <= high else np.inf
            if high - low > width:
                widest, width, upper_first = k, high - low, 2 * linear > low + high
        if bound >= level:
            continue
        if not undecided:
            for i in range(n):
                out[written, i] = -1 if sign[i] < 0 else 1
            written += 1
            continue
        for k in range(rank):
            boxes[height + 1, 0, k], boxes[height + 1, 1, k] = box[0, k], box[1, k]
        middle = (box[0, widest] + box[1, widest]) / 2
        boxes[height + upper_first, 0, widest] = boxes[height + 1 - upper_first, 1, widest] = middle
        bounds[height] = bounds[height + 1] = max(bound, bounds[height])
        height += 2
    return height, written, visited


@fast_kernel
def _chords(space: tuple, box: np.ndarray, out: tuple) -> tuple[float, int]:
    """Fill in each range of pᵢ, sign (0 if open), and slope of yᵢpᵢ ≤ slopeᵢ pᵢ + interceptᵢ.

    Returns the constant part of the bound, and the number of open coordinates that are not lost
    in the noise. That number is negative if some coordinate has no sign left.
    """
    (origin, axes, leverage, noise), (centre, radius, sign, slope) = space, out
    n, constant, undecided = len(origin), 0.0, 0
    for i in range(n):
        centre[i], radius[i] = origin[i], noise
    for k in range(len(axes)):
        middle, half = (box[0, k] + box[1, k]) / 2, (box[1, k] - box[0, k]) / 2
        for i in range(n):
            centre[i] += axes[k, i] * middle
            radius[i] += abs(axes[k, i]) * half
    for i in range(n):
        low, high = centre[i] - radius[i], centre[i] + radius[i]
        plus, minus = high >= leverage[i] - noise, -low >= leverage[i] - noise
        both = plus & minus
        low, high = min(low, -noise), max(high, noise)
        reciprocal = 1 / (high - low)
        side = (1.0 if plus else 0.0) - (1.0 if minus else 0.0)
        gradient = (high + low) * reciprocal if both else side
        intercept = -2 * high * low * reciprocal if both else 0.0
        sign[i], slope[i] = side, gradient
        constant += 1 + origin[i] * (origin[i] - 2 * gradient) - 2 * intercept
        undecided += (both & (max(high, -low) > 4 * noise)) - (0 if plus | minus else n)
    return constant, undecided
