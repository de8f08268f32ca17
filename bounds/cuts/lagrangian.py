"""The augmented Lagrangian of the cuts and its gradient, over X = VV' with unit rows.

It works in float32. A coarse evaluation rounds the factors of its two products to 16 bits.
"""

from typing import Any

import numpy as np

from bounds.cuts import bundles
from bounds.cuts.constrained import terms
from bounds.cuts.products import LOWER, WHOLE, aligned, dot, multiply, transpose
from enumerate.kernels.jit import fast_kernel
from enumerate.kernels.narrow import paired, store_narrow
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


@fast_kernel
def work_space(side: int, rank: int) -> Any:
    """V, its transpose, X, three numbers for each row, and the two operands of a coarse product."""
    left, right = aligned(side, max(side, rank) // 2), aligned(side, rank // 2)
    operands = left.reshape(left.size).view(np.int32), right.reshape(right.size).view(np.int32)
    return aligned(side, rank), aligned(rank, side), aligned(side, side), aligned(3, side), operands


@fast_kernel
def _pair_rows(A: np.ndarray, out: np.ndarray) -> np.ndarray:
    """A coarse right operand, in the room of `out`."""
    (rows, width), one = A.shape, splat(f32(ONE))
    for k in range(rows // 2):
        for j in range(0, width, LANES):
            first, second = load(A, 2 * k * width + j), load(A, (2 * k + 1) * width + j)
            store(out, k * width + j, paired(first * one, second * one))
    return out.reshape(rows // 2, width)


@fast_kernel
def _narrow_rows(M: np.ndarray, n: int, out: np.ndarray, units: np.ndarray) -> np.ndarray:
    """A coarse left operand, each row on a grid of its own. Sets the `units` of the product."""
    side = len(M)
    for i in range(n):
        top = total = splat(f32(1e-20))
        for at in range(i * side, i * side + side, LANES):
            size = magnitude(load(M, at))
            top, total = lanewise_max(top, size), total + size
        units[i] = max(lane_max(top) * f32(1 / LARGEST_ENTRY), lane_sum(total) / f32(LARGEST_SUM))
    for i in range(n):
        scale = splat(f32(1) / units[i])
        for at in range(i * side, i * side + side, LANES):
            store_narrow(out, at, load(M, at) * scale)
    return out[: side * side // 2].reshape(side, side // 2)


@fast_kernel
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
    V, VT, X, factors, (left, right) = work
    (side, rank), inverse_norm, units, stretch = V.shape, factors[0], factors[1], factors[2]
    for i in range(n):
        inverse_norm[i] = f32(1) / np.sqrt(dot(W, W, i * rank, i * rank + rank))
    for i in range(len(W)):  # with the zero rows, where the other product has left its operand
        for at in range(i * rank, i * rank + rank, LANES):
            row = load(W, at) * splat(inverse_norm[i])
            store(V, at, row)
            store_narrow(left, at, row * splat(f32(ONE)))
    transpose(V, VT)
    if coarse:
        narrow = left[: side * rank // 2].reshape(side, rank // 2)
        multiply(narrow, _pair_rows(VT, right), X, n, rank // 2, LOWER, f32(1 / ONE**2))
    else:
        multiply(V, VT, X, n, rank, LOWER, f32(1))
    for i in range(n):
        stretch[i] = X[i, i] - f32(1)

    bundles.add_up(X.reshape(X.size), cuts)
    value = bundles.price(cuts)
    if rows is not None:
        value += terms.measure_entries(X, rows[0])
        value += terms.measure_products(V, VT, n, rows[1], rows[2])

    M = X  # X is spent: M = C − Σ γ bb' takes its place in the cache
    for i in range(n):
        total = splat(f32(0))
        for at in range(i * side, i * side + i + 1, LANES):
            total = total + load(C, at) * load(X, at)
            store(M, at, load(C, at))
        value += 2 * lane_sum(total)
    bundles.subtract(M.reshape(M.size), cuts)
    if rows is not None:
        terms.subtract_entries(M, rows[0])
        terms.subtract_products(M, n, rows[2])
    for i in range(0, side, LANES):
        for j in range(0, i, LANES):
            transpose_tile(M, M, i, j)
        for p in range(i, min(i + LANES, n)):
            for q in range(i, p):
                M[q, p] = M[p, q]
    if coarse:
        narrow = _narrow_rows(M, len(W), left, units)
        multiply(narrow, _pair_rows(V, right), G, n, (n + 1) // 2, WHOLE, f32(1 / ONE))
    else:
        multiply(M, V, G, n, n, WHOLE, f32(1))
    for i in range(n):
        radial, unit = dot(G, V, i * rank, i * rank + rank), units[i] if coarse else f32(1)
        value -= radial * unit * stretch[i]  # rounding has changed the row's length
        scale = splat(f32(2) * unit * inverse_norm[i])
        for at in range(i * rank, i * rank + rank, LANES):
            store(G, at, (load(G, at) - splat(radial) * load(V, at)) * scale)
    return value
