"""The augmented Lagrangian of the cuts and its gradient, over X = VV' with unit rows.

It works in float32. A coarse evaluation rounds the factors of its two products to 16 bits.
"""

from typing import Any, NamedTuple

import numpy as np

from bounds.cuts import bundles
from bounds.cuts.constrained import terms
from bounds.cuts.products import LOWER, WHOLE, aligned, dot, multiply, transpose
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.narrow import as_floats, as_integers, paired, store_narrow
from enumerate.kernels.simd import (
    LANES,
    lane_max,
    lane_sum,
    lanewise_max,
    load,
    magnitude,
    splat,
    store,
    transpose_tile,
)

f32 = np.float32
ONE = 2**14  # 1.0 in a coarse V
LARGEST_ENTRY, LARGEST_SUM = 32_000, 2.1e9 / ONE  # in a row of a coarse M: more would overflow
FULL = 2**30  # the most that a cell of M holds while it is in fixed point
BELOW = np.tril(np.ones((LANES, LANES), f32), -1)


class Work(NamedTuple):
    V: np.ndarray
    VT: np.ndarray
    X: np.ndarray
    cells: np.ndarray  # the same, in a row
    fixed: np.ndarray  # and as integers
    factors: np.ndarray  # three numbers for each row
    tile: np.ndarray
    narrow_V: np.ndarray  # the operands of the coarse products
    paired_VT: np.ndarray
    narrow_M: np.ndarray
    paired_V: np.ndarray
    largest: float  # of the costs


@fast_kernel
def work_space(C: np.ndarray, rank: int) -> Any:
    side, top = len(C), splat(f32(1e-20))
    for i in range(side):
        for at in range(i * side, i * side + i, LANES):
            top = lanewise_max(top, magnitude(load(C, at)))
    X, pairs = aligned(side, side), aligned(side // 2, rank).view(np.int32)
    return Work(
        aligned(side, rank),
        aligned(rank, side),
        X,
        X.reshape(X.size),
        X.reshape(X.size).view(np.int32),
        aligned(3, side),
        aligned(LANES, LANES),
        aligned(side, rank // 2).view(np.int32),
        pairs.reshape(rank // 2, side),
        aligned(side, side // 2).view(np.int32),
        pairs,
        lane_max(top),
    )


@bare_kernel
def _pair_rows(A: np.ndarray, out: np.ndarray) -> None:
    """A coarse right operand."""
    (rows, width), one = out.shape, splat(f32(ONE))
    for k in range(rows):
        for j in range(0, width, LANES):
            first, second = load(A, 2 * k * width + j), load(A, (2 * k + 1) * width + j)
            store(out, k * width + j, paired(first * one, second * one))


@bare_kernel
def _narrow_rows(M: np.ndarray, n: int, out: np.ndarray, units: np.ndarray) -> None:
    """A coarse left operand, each row on a grid of its own. Sets the `units` of the product."""
    side = len(M)
    for first in range(0, n, 4):  # so few rows stay in the cache
        for i in range(first, first + 4):
            top = total = splat(f32(1e-20))
            for at in range(i * side, i * side + side, LANES):
                size = magnitude(load(M, at))
                top, total = lanewise_max(top, size), total + size
            largest, whole = lane_max(top), lane_sum(total)
            units[i] = max(largest * f32(1 / LARGEST_ENTRY), whole * f32(1 / LARGEST_SUM))
        for i in range(first, first + 4):
            scale = splat(f32(1) / units[i])
            for at in range(i * side, i * side + side, LANES):
                store_narrow(out, at, load(M, at) * scale)


@bare_kernel
def _mirror(M: np.ndarray, tile: np.ndarray) -> None:
    """Make M symmetric from its strict lower triangle."""
    side = len(M)
    for i in range(0, side, LANES):
        for j in range(0, i, LANES):
            transpose_tile(M, M, i, j)
        for p in range(LANES):
            store(tile, p * LANES, load(M, (i + p) * side + i) * load(BELOW, p * LANES))
        for p in range(LANES):
            store(M, (i + p) * side + i, load(tile, p * LANES))
        transpose_tile(tile, tile, 0, 0)
        for p in range(LANES):
            store(M, (i + p) * side + i, load(M, (i + p) * side + i) + load(tile, p * LANES))


@bare_kernel
def evaluate(
    C: np.ndarray,
    n: int,
    W: np.ndarray,
    cuts: Any,
    work: Any,
    G: np.ndarray,
    coarse: bool,
    rows: Any,
) -> float:
    """The Lagrangian at V = W with its rows normalised. Fills V, G and the next multipliers."""
    V, VT, X, factors = work.V, work.VT, work.X, work.factors
    (side, rank), inverse_norm, units, stretch = V.shape, factors[0], factors[1], factors[2]
    for i in range(n):
        inverse_norm[i] = dot(W, W, i * rank, i * rank + rank)
    for i in range(n):
        inverse_norm[i] = f32(1) / np.sqrt(inverse_norm[i])
    for i in range(n):
        for at in range(i * rank, i * rank + rank, LANES):
            row = load(W, at) * splat(inverse_norm[i])
            store(V, at, row)
            store_narrow(work.narrow_V, at, row * splat(f32(ONE)))
    transpose(V, VT)
    if coarse:
        _pair_rows(VT, work.paired_VT)
        multiply(work.narrow_V, work.paired_VT, X, n, rank // 2, LOWER, f32(1 / ONE**2))
    else:
        multiply(V, VT, X, n, rank, LOWER, f32(1))

    bundles.add_up(work.cells, cuts)
    value, total = bundles.price(cuts)
    if rows is not None:
        value += terms.measure_entries(work.cells, rows[0])
        value += terms.measure_products(V, VT, n, rows[1], rows[2])

    M, scale = X, f32(FULL / (work.largest + total))  # M = C − Σ γ bb' takes X's place in the cache
    for i in range(n):
        stretch[i], costs = X[i, i] - f32(1), splat(f32(0))
        for at in range(i * side, i * side + i + 1, LANES):
            costs = costs + load(C, at) * load(X, at)
            store(work.fixed, at, as_integers(load(C, at) * splat(scale)))
        value += 2 * lane_sum(costs)
    bundles.subtract(work.fixed, cuts, scale)
    for i in range(n):
        for at in range(i * side, i * side + i + 1, LANES):
            store(M, at, as_floats(load(work.fixed, at)) * splat(f32(1) / scale))
    if rows is not None:
        terms.subtract_entries(work.cells, rows[0])
        terms.subtract_products(M, n, rows[2])
    _mirror(M, work.tile)
    if coarse:
        _narrow_rows(M, n, work.narrow_M, units)
        _pair_rows(V, work.paired_V)
        multiply(work.narrow_M, work.paired_V, G, n, (n + 1) // 2, WHOLE, f32(1 / ONE))
    else:
        multiply(M, V, G, n, n, WHOLE, f32(1))
    for i in range(n):
        radial, unit = dot(G, V, i * rank, i * rank + rank), units[i] if coarse else f32(1)
        value -= radial * unit * stretch[i]  # rounding has changed the row's length
        factor = splat(f32(2) * unit * inverse_norm[i])
        for at in range(i * rank, i * rank + rank, LANES):
            store(G, at, (load(G, at) - splat(radial) * load(V, at)) * factor)
    return value
