"""The augmented Lagrangian of the cuts and its gradient, over X = VV' with unit rows.

It works in float32. A coarse evaluation rounds the factors of its two products to 16 bits.

An evaluation has four stages, each of which the threads divide among them: the rows of V, those of
X, the cuts, and the rows of the gradient. Each part has an M = C − Σ γ bb' for its own cuts.
"""

from typing import Any, NamedTuple

import numpy as np

from bounds.cuts import bundles
from bounds.cuts.constrained import terms
from bounds.cuts.products import (
    PAD,
    START,
    aligned,
    dot,
    multiply,
    multiply_lower,
    transpose,
    unset,
)
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.narrow import as_floats, as_integers, paired, store_narrow
from enumerate.kernels.sharing import share_of, shared
from enumerate.kernels.simd import (
    LANES,
    lane_max,
    lane_sum,
    lanewise_max,
    load,
    magnitude,
    prefetch,
    splat,
    store,
    transpose_tile,
)

f32, u64 = np.float32, np.uint64
ONE = 2**14  # 1.0 in a coarse V
LARGEST_ENTRY, LARGEST_SUM = 32_000, 2.1e9 / ONE  # in a row of a coarse M: more would overflow
FULL = 2**30  # the most that a cell of M holds while it is in fixed point
BELOW = np.tril(np.ones((LANES, LANES), f32), -1)


class Work(NamedTuple):
    V: np.ndarray
    VT: np.ndarray
    X: np.ndarray
    cells: np.ndarray  # the same, in a row
    M: np.ndarray  # for each part, in a row
    fixed: np.ndarray  # and as integers
    factors: np.ndarray  # three numbers for each row
    panels: np.ndarray  # for each part: LANES whole rows of M
    tiles: np.ndarray
    values: np.ndarray  # each part's share of the Lagrangian, on a cache line of its own
    narrow_V: np.ndarray  # the operands of the coarse products
    paired_VT: np.ndarray
    narrow_panels: np.ndarray
    paired_V: np.ndarray
    largest: float  # of the costs


@fast_kernel
def work_space(C: np.ndarray, rank: int, parts: int) -> Any:
    side, top = len(C), splat(f32(1e-20))
    for i in range(side):
        for at in range(i * side, i * side + i, LANES):
            top = lanewise_max(top, magnitude(load(C, at)))
    M, pairs = unset(parts, side * side), aligned(side // 2, rank).view(np.int32)
    X = M if parts == 1 else unset(side, side)  # alone, M takes X's place in the cache
    return Work(
        aligned(side, rank),
        aligned(rank, side),
        X.reshape(side, side),
        X.reshape(X.size),
        M,
        M.view(np.int32),
        aligned(3, side),
        aligned(parts * LANES, side),
        aligned(parts * LANES, LANES),
        np.zeros((parts, 16)),
        aligned(side, rank // 2).view(np.int32),
        aligned(rank // 2, side).view(np.int32),
        aligned(parts * LANES, side // 2).view(np.int32),
        pairs,
        lane_max(top),
    )


@bare_kernel
def _pair_rows(A: np.ndarray, out: np.ndarray, rows: Any, cols: Any) -> None:
    """A coarse right operand, from a range of A's rows and one of its columns."""
    width, one = out.shape[1], splat(f32(ONE))
    for k in range(rows[0], rows[1], 2):
        for j in range(cols[0], cols[1], LANES):
            first, second = load(A, k * width + j), load(A, (k + 1) * width + j)
            store(out, k // 2 * width + j, paired(first * one, second * one))


@bare_kernel
def _normalise(part: int, parts: int, W: np.ndarray, n: int, work: Any, coarse: bool) -> None:
    V, inverse_norm, rank = work.V, work.factors[0], W.shape[1]
    first, last = share_of(part, parts, n, PAD)
    for i in range(first, last):
        inverse_norm[u64(i)] = dot(W, W, i * rank, i * rank + rank)
    for i in range(u64(first), u64(last)):
        inverse_norm[i] = f32(1) / np.sqrt(inverse_norm[i])
    for i in range(first, last):
        for at in range(i * rank, i * rank + rank, LANES):
            row = load(W, at) * splat(inverse_norm[u64(i)])
            store(V, at, row)
            store_narrow(work.narrow_V, at, row * splat(f32(ONE)))
    transpose(V, work.VT, first, last)
    if coarse:
        _pair_rows(work.VT, work.paired_VT, (0, rank), (first, last))
        _pair_rows(V, work.paired_V, (first, last), (0, rank))


@bare_kernel
def _rows_of_triangle(part: int, parts: int, n: int) -> tuple[int, int]:
    """A part's rows of a lower triangle, so that all have about as many cells."""
    tiles = -(-n // LANES)
    first = int(tiles * np.sqrt(part / parts) + 0.5) * LANES
    return first, min(int(tiles * np.sqrt((part + 1) / parts) + 0.5) * LANES, n)


@bare_kernel
def _square(part: int, parts: int, n: int, work: Any, coarse: bool) -> None:
    first, last = _rows_of_triangle(part, parts, n)
    if coarse:
        multiply_lower(work.narrow_V, work.paired_VT, work.X, first, last, f32(1 / ONE**2))
    else:
        multiply_lower(work.V, work.VT, work.X, first, last, f32(1))
    for i in range(u64(first), u64(last)):
        work.factors[2, i] = work.X[i, i] - f32(1)


@bare_kernel
def _price(part: int, parts: int, C: np.ndarray, n: int, cuts: Any, work: Any, rows: Any) -> None:
    """The next multipliers of a part's cuts, and the lower triangle of its M."""
    X, M, fixed, side = work.cells, work.M[part], work.fixed[part], len(C)
    begin = bundles.first_of_part(part, parts, cuts)
    end = bundles.first_of_part(part + 1, parts, cuts)
    first, last = _rows_of_triangle(part, parts, n)
    for i in range(n if parts > 1 else 0):  # in order, the others' rows come over much faster
        for at in range(i * side, i * side + (0 if first <= i < last else i), PAD):
            prefetch(X, at)
    bundles.add_up(X, cuts, begin, end)
    value, total = bundles.price(cuts, begin, end)
    if rows is not None:
        if part == 0:
            value += terms.measure_entries(X, rows[0])
        if part == parts - 1:
            value += terms.measure_products(work.V, work.VT, n, rows[1], rows[2])
    scale = f32(FULL / (work.largest + total))
    for i in range(side):
        costs = zero = splat(f32(0))
        if first <= i < last:
            for at in range(i * side, i * side + i + 1, LANES):
                costs = costs + load(C, at) * load(X, at)
                store(fixed, at, as_integers(load(C, at) * splat(scale)))
            value += 2 * lane_sum(costs)
        else:
            for at in range(i * side, i * side + i + 1, LANES):
                store(M, at, zero)
    bundles.subtract(fixed, cuts, begin, end, scale)
    for i in range(n):
        for at in range(i * side, i * side + i + 1, LANES):
            store(M, at, as_floats(load(fixed, at)) * splat(f32(1) / scale))
    if rows is not None:
        if part == 0:
            terms.subtract_entries(M, rows[0])
        if part == parts - 1:
            terms.subtract_products(M, n, rows[2])
    work.values[part, 0] = value


@bare_kernel
def _gather(M: np.ndarray, corner: int, side: int, out: np.ndarray, at: int) -> None:
    """Copy a square of LANES from the sum of the parts' M to out.flat[at]."""
    for p in range(LANES):
        store(out, at + p * out.shape[1], load(M, corner + p * side))
    for start in range(corner + M.shape[1], M.size, M.shape[1]):
        for p in range(LANES):
            own = at + p * out.shape[1]
            store(out, own, load(out, own) + load(M, start + p * side))


@bare_kernel
def _fill_panel(M: np.ndarray, i: int, n: int, panel: np.ndarray, tile: np.ndarray) -> None:
    """LANES rows of the symmetric M from row i on, out of the parts' strict lower triangles."""
    side = panel.shape[1]
    for j in range(0, i, LANES):
        _gather(M, i * side + j, side, panel, j)
    _gather(M, i * side + i, side, tile, START)
    for at in range(0, LANES * LANES, LANES):
        store(tile, at, load(tile, at) * load(BELOW, at))
    transpose_tile(tile, 0, panel, i)
    for p in range(LANES):
        store(panel, p * side + i, load(panel, p * side + i) + load(tile, p * LANES))
    for j in range(i + LANES, n, LANES):
        _gather(M, j * side + i, side, tile, START)
        transpose_tile(tile, 0, panel, j)


@bare_kernel
def _narrow_rows(M: np.ndarray, n: int, out: np.ndarray, units: np.ndarray) -> None:
    """A coarse left operand, each row on a grid of its own. Sets the `units` of the product."""
    side = M.shape[1]
    for i in range(n):
        top = total = splat(f32(1e-20))
        for at in range(i * side, i * side + side, LANES):
            size = magnitude(load(M, at))
            top, total = lanewise_max(top, size), total + size
        largest, whole = lane_max(top), lane_sum(total)
        units[i] = max(largest * f32(1 / LARGEST_ENTRY), whole * f32(1 / LARGEST_SUM))
    for i in range(n):
        scale = splat(f32(1) / units[i])
        for at in range(i * side, i * side + side, LANES):
            store_narrow(out, at, load(M, at) * scale)


@bare_kernel
def _gradient(part: int, parts: int, n: int, work: Any, G: np.ndarray, coarse: bool) -> None:
    V, inverse_norm, units, stretch = work.V, work.factors[0], work.factors[1], work.factors[2]
    (first, last), own, rank = share_of(part, parts, n, PAD), part * LANES, V.shape[1]
    panel, narrow, value = work.panels[own:], work.narrow_panels[own:], 0.0
    for other in range(parts):
        for i in range(first, first if other == part else n):
            row = other * work.M.shape[1] + i * len(V)
            for at in range(row + (0 if i < last else first), row + min(i + 1, last), PAD):
                prefetch(work.M, at)
    for top in range(first, last, LANES):
        count = min(LANES, last - top)
        _fill_panel(work.M, top, n, panel, work.tiles[own:])
        if coarse:
            _narrow_rows(panel, (count + 3) // 4 * 4, narrow, units[top:])
            multiply(narrow, work.paired_V, G[top:], count, (n + 1) // 2, rank, f32(1 / ONE))
        else:
            multiply(panel, V, G[top:], count, n, rank, f32(1))
        for i in range(top, top + count):
            radial, unit = dot(G, V, i * rank, i * rank + rank), units[i] if coarse else f32(1)
            value -= radial * unit * stretch[i]  # rounding has changed the row's length
            factor = splat(f32(2) * unit * inverse_norm[i])
            for at in range(i * rank, i * rank + rank, LANES):
                store(G, at, (load(G, at) - splat(radial) * load(V, at)) * factor)
    work.values[part, 0] += value


_all_normalised, _all_squared = shared(_normalise), shared(_square)
_all_priced, _whole_gradient = shared(_price), shared(_gradient)


@bare_kernel
def evaluate(
    board: np.ndarray,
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
    parts, value = len(work.M), 0.0
    _all_normalised(board, parts, (W, n, work, coarse))
    _all_squared(board, parts, (n, work, coarse))
    _all_priced(board, parts, (C, n, cuts, work, rows))
    _whole_gradient(board, parts, (n, work, G, coarse))
    for part in range(parts):
        value += work.values[part, 0]
    return value
