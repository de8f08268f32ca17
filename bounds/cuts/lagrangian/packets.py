"""The cuts' terms of the augmented Lagrangian.

A cut reads and writes one cell of the lower triangle for each pair of its literals. These cells
are listed once for a whole descent, those of equal signs first, so that a pair costs one addition.
Up to LANES cuts of one shape make a packet, with one cut in each vector lane and interleaved cells.
With the violation v = 1 − b'Xb, a cut's next multiplier is γ⁺ = max(γ + ρv, 0), and its term is
(γ⁺² − γ²) / 2ρ.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from bounds.cuts.pool import SHAPE, WIDTH
from enumerate.kernels.jit import bare_kernel, fast_kernel, inline_kernel
from enumerate.kernels.parallel import parallel_loop
from enumerate.kernels.simd import LANES, lane_sum, lanewise_max, load, splat, store
from enumerate.kernels.tiles import as_integers

f32, u64 = np.float32, np.uint64
ONE, TWO, THREE, FOUR, STRIDE = map(u64, (1, 2, 3, 4, LANES))  # numba tests a signed index's sign
PENALTY_CURVATURE = 0.55  # the share of a cut's penalty that the preconditioner counts
LEVEL, RHO, INVERSE_RHO, GAMMA, NEXT = range(5)


class Packets(NamedTuple):
    # For each packet: where its cells of equal signs begin, where those of opposite signs begin and
    # end, the number of its cuts, and the first of them.
    spans: Array
    cells: Array
    terms: Array  # 1 − support, ρ, 1 / ρ, γ and the next γ, for each lane of each packet
    fixed: Array  # the next γ in fixed point


@fast_kernel
def pack(
    tasks: Array, cuts: Array, gamma: Array, inverse_penalty: Array, side: int, curvature: Array
) -> Any:
    """A cut's ρ is 1 / Σ inverse_penalty over its variables. It also enters their `curvature`."""
    spans, count, total, c = np.empty((len(cuts), 5), u64), 0, 0, 0
    while c < len(cuts):
        shape, lanes = cuts[c, SHAPE], 1
        while lanes < min(LANES, len(cuts) - c) and cuts[u64(c + lanes), SHAPE] == shape:
            lanes += 1
        size, minus = shape // WIDTH, shape % WIDTH
        spans[count, 0], total = total, total + LANES * size * (size - 1) // 2
        spans[count, 1], spans[count, 2] = total - LANES * minus * (size - minus), total
        spans[count, 3], spans[count, 4], count, c = lanes, c, count + 1, c + lanes
    cells, terms = np.empty(total, np.uint32), np.empty((5, LANES * count), f32)
    packets = Packets(spans[:count], cells, terms, np.empty(LANES * count, np.int32))
    vertices = np.zeros((len(curvature), WIDTH * LANES), np.uint32)
    given = cuts, gamma, inverse_penalty, side
    _list_cells(tasks, len(curvature), (packets, given, curvature, vertices))
    return packets


@bare_kernel
def _list_cells_part(
    part: int, parts: int, packets: Any, given: Any, curvatures: Array, scratch: Array
) -> None:
    cuts, gamma, inverse_penalty, side = given
    spans, cells, terms = packets.spans, packets.cells, packets.terms
    count, curvature, vertices = len(spans), curvatures[part], scratch[part]
    for k in range(first_of_part(part, parts, packets), first_of_part(part + 1, parts, packets)):
        first = spans[k, 4]
        size, minus = cuts[first, SHAPE] // WIDTH, cuts[first, SHAPE] % WIDTH
        for row, empty in enumerate((-WIDTH * WIDTH, 1, 1, 0)):  # an empty lane is never violated
            store(terms, (row * count + k) * LANES, splat(f32(empty)))
        for lane in range(spans[k, 3]):
            inverse, own = f32(0), u64(k * LANES) + lane
            for p in range(size):
                vertices[u64(p * LANES) + lane] = v = abs(cuts[first + lane, p]) - 1
                inverse += inverse_penalty[u64(v)]
            terms[LEVEL, own], terms[RHO, own] = 1 - size, f32(1) / inverse
            terms[INVERSE_RHO, own], terms[GAMMA, own] = inverse, gamma[first + lane]
        equal, opposite = np.int64(spans[k, 0]), np.int64(spans[k, 1])
        for p in range(size):
            for lane in range(spans[k, 3]):
                v, rho = vertices[u64(p * LANES) + lane], terms[RHO, u64(k * LANES) + lane]
                curvature[np.uint32(v)] += f32(PENALTY_CURVATURE) * rho
            for q in range(p):
                u, w = load(vertices, p * LANES), load(vertices, q * LANES)
                row, differ = lanewise_max(u, w), q < size - minus <= p
                cell = row * splat(np.uint32(side - 1)) + u + w
                store(cells, opposite if differ else equal, cell)
                equal, opposite = equal + LANES * (1 - differ), opposite + LANES * differ


_list_cells = parallel_loop(_list_cells_part)


@bare_kernel
def first_of_part(part: int, parts: int, packets: Any) -> int:
    """The packet at which a part begins, so that all have about as many cells."""
    spans, first = packets.spans, 0
    while first < len(spans) and np.int64(spans[first, 0]) * parts < len(packets.cells) * part:
        first += 1
    return first


@bare_kernel
def sum_pairs(X: Array, packets: Any, first: int, last: int) -> None:
    """Put Σ sₚ s_q X[vₚ, v_q] over each cut's pairs in the place of its next multiplier."""
    spans, cells, sums = packets.spans, packets.cells, packets.terms[NEXT]
    for k in range(first, last):
        store(sums, k * LANES, splat(f32(0)))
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


@bare_kernel
def update_multipliers(packets: Any, first: int, last: int) -> Any:
    """After `sum_pairs`: set the next multipliers. Returns the terms' value, and Σγ⁺."""
    terms, zero = packets.terms, splat(f32(0))
    slots, value, total = terms.shape[1], zero, zero
    for c in range(first * LANES, last * LANES, LANES):
        pairs, gamma = load(terms, NEXT * slots + c), load(terms, GAMMA * slots + c)
        violation = load(terms, LEVEL * slots + c) - pairs - pairs
        new = lanewise_max(gamma + load(terms, RHO * slots + c) * violation, zero)
        store(terms, NEXT * slots + c, new)
        value = value + (new - gamma) * (new + gamma) * load(terms, INVERSE_RHO * slots + c)
        total = total + new
    return lane_sum(value) / 2, lane_sum(total)


@bare_kernel
def subtract(M: Array, packets: Any, first: int, last: int, scale: Any) -> None:
    """M −= scale · Σ γ bb' below the diagonal, at the next multipliers. Integers add quicker."""
    spans, cells, terms, gamma = packets
    for c in range(first * LANES, last * LANES, LANES):
        store(gamma, c, as_integers(load(terms, NEXT * len(gamma) + c) * splat(scale)))
    for k in range(first, last):
        for lane in range(u64(0), spans[k, 3], FOUR):
            at, slot = spans[k, 0] + lane, u64(k) * STRIDE + lane
            a, b, c, d = gamma[slot], gamma[slot + ONE], gamma[slot + TWO], gamma[slot + THREE]
            while at < spans[k, 1]:
                _subtract_four(M, cells, at, a, b, c, d)
                at += STRIDE
            while at < spans[k, 2]:
                _subtract_four(M, cells, at, -a, -b, -c, -d)
                at += STRIDE


@inline_kernel
def _subtract_four(M: Array, cells: Array, at: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    M[cells[at]] -= a
    M[cells[at + ONE]] -= b
    M[cells[at + TWO]] -= c
    M[cells[at + THREE]] -= d


@bare_kernel
def new_multipliers(packets: Any, gamma: Array) -> None:
    """The next multipliers, in the order of the cuts."""
    c = u64(0)
    for k in range(len(packets.spans)):
        for lane in range(packets.spans[k, 3]):
            gamma[c + lane] = packets.terms[NEXT, u64(k * LANES) + lane]
        c += packets.spans[k, 3]
