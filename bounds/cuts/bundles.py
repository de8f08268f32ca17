"""The cuts' terms of the augmented Lagrangian.

A cut reads and writes one cell of the lower triangle for each pair of its literals. These cells
are listed once for a whole descent, those of like signs first, so that a pair costs one addition.
Up to LANES cuts of one shape make a bundle, whose cells are interleaved.
"""

from typing import Any, NamedTuple

import numpy as np

from bounds.cuts.pool import WIDTH, shapes
from enumerate.kernels.jit import fast_kernel, inline_kernel, kernel
from enumerate.kernels.simd import LANES, lanewise_max, load, splat, store

f32, u64 = np.float32, np.uint64
ONE, TWO, THREE, FOUR, STRIDE = map(u64, (1, 2, 3, 4, LANES))  # numba tests a signed index's sign
PENALTY_CURVATURE = 0.55  # the share of a cut's penalty that the preconditioner counts


class Bundles(NamedTuple):
    spans: np.ndarray  # where a bundle's like cells begin, its unlike ones begin and end; its cuts
    cells: np.ndarray
    levels: np.ndarray  # 1 − support; these four have a slot for each cut of each bundle
    rho: np.ndarray
    gamma: np.ndarray
    following: np.ndarray  # the next multipliers
    slots: np.ndarray  # of the cuts


@kernel
def bundled(
    cuts: np.ndarray, gamma: np.ndarray, softness: np.ndarray, side: int, curvature: np.ndarray
) -> Any:
    """A cut's penalty is 1 / Σ softness over its rows, and is added to their `curvature`."""
    shape, slots = shapes(cuts), np.empty(len(cuts), np.uint32)
    spans, count, total = np.empty((len(cuts) + 1, 4), u64), 0, 0
    for c in range(len(cuts)):
        if c == 0 or shape[c] != shape[c - 1] or spans[count - 1, 3] == LANES:
            size, minus = int(shape[c] // WIDTH), int(shape[c] % WIDTH)
            spans[count, 0], total = total, total + LANES * size * (size - 1) // 2
            spans[count, 1], spans[count, 2] = total - LANES * minus * (size - minus), total
            spans[count, 3], count = 0, count + 1
        slots[c] = (count - 1) * LANES + np.int64(spans[count - 1, 3])
        spans[count - 1, 3] += ONE
    cells, vertices = np.empty(total, np.int32), np.zeros(WIDTH * LANES, np.int32)
    levels, rho, old, following = np.zeros((4, LANES * count), f32)
    for slot in range(LANES * count):
        levels[slot], rho[slot] = -WIDTH * WIDTH, 1  # an empty slot is never violated
    c = 0
    for k in range(count):
        size, minus = int(shape[c] // WIDTH), int(shape[c] % WIDTH)
        for lane in range(np.int64(spans[k, 3])):
            soft, front, back = f32(0), lane, (size - 1) * LANES + lane
            for p in range(WIDTH):  # positive literals to the front, without a branch
                if p == size:
                    break
                v, negative = abs(cuts[c, p]) - 1, cuts[c, p] < 0
                vertices[u64(front)] = vertices[u64(back)] = v
                front, back = front + LANES * (1 - negative), back - LANES * negative
                soft += softness[u64(v)]
            own = u64(k * LANES + lane)
            levels[own], rho[own], old[own] = 1 - size, f32(1) / soft, gamma[c]
            c += 1
        like, unlike = np.int64(spans[k, 0]), np.int64(spans[k, 1])
        for p in range(size):
            for lane in range(np.int64(spans[k, 3])):
                v = vertices[u64(p * LANES + lane)]
                curvature[np.uint32(v)] += f32(PENALTY_CURVATURE) * rho[u64(k * LANES + lane)]
            for q in range(p):
                u, w = load(vertices, p * LANES), load(vertices, q * LANES)
                row, differ = lanewise_max(u, w), q < size - minus <= p
                store(cells, unlike if differ else like, row * splat(np.int32(side - 1)) + u + w)
                like, unlike = like + LANES * (1 - differ), unlike + LANES * differ
    return Bundles(spans[:count], cells.view(np.uint32), levels, rho, old, following, slots)


@kernel
def add_up(X: np.ndarray, bundles: Any) -> None:
    """Put Σ sₚ s_q X[vₚ, v_q] over each cut's pairs in the place of its next multiplier."""
    spans, cells, sums = bundles.spans, bundles.cells, bundles.following
    for k in range(len(spans)):
        for lane in range(u64(0), spans[k, 3], FOUR):
            a = b = c = d = f32(0)
            at, slot = spans[k, 0] + lane, u64(k) * STRIDE + lane
            while at < spans[k, 1]:
                a, b = a + X[cells[at]], b + X[cells[at + ONE]]
                c, d, at = c + X[cells[at + TWO]], d + X[cells[at + THREE]], at + STRIDE
            while at < spans[k, 2]:
                a, b = a - X[cells[at]], b - X[cells[at + ONE]]
                c, d, at = c - X[cells[at + TWO]], d - X[cells[at + THREE]], at + STRIDE
            sums[slot], sums[slot + ONE], sums[slot + TWO], sums[slot + THREE] = a, b, c, d


@fast_kernel
def price(bundles: Any) -> Any:
    """After `add_up`: set the next multipliers, and return the terms' value."""
    _, _, levels, rho, gamma, following, _ = bundles
    value = f32(0)
    for c in range(len(gamma)):
        following[c] = new = max(gamma[c] + rho[c] * (levels[c] - f32(2) * following[c]), f32(0))
        value += (new - gamma[c]) * (new + gamma[c]) / rho[c]
    return value / 2


@kernel
def subtract(M: np.ndarray, bundles: Any) -> None:
    """M −= Σ γ bb' below the diagonal, at the next multipliers."""
    spans, cells, gamma = bundles.spans, bundles.cells, bundles.following
    for k in range(len(spans)):
        for lane in range(u64(0), spans[k, 3], FOUR):
            at, slot = spans[k, 0] + lane, u64(k) * STRIDE + lane
            a, b, c, d = gamma[slot], gamma[slot + ONE], gamma[slot + TWO], gamma[slot + THREE]
            while at < spans[k, 1]:
                _take(M, cells, at, a, b, c, d)
                at += STRIDE
            while at < spans[k, 2]:
                _take(M, cells, at, -a, -b, -c, -d)
                at += STRIDE


@inline_kernel
def _take(M: np.ndarray, cells: np.ndarray, at: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    M[cells[at]] -= a
    M[cells[at + ONE]] -= b
    M[cells[at + TWO]] -= c
    M[cells[at + THREE]] -= d
