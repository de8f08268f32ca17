"""An evaluation's four stages: the rows of V, those of X, the cuts, and the rows of the gradient.

The threads divide each among them, and pass on what the others need in the next.
"""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from bounds.cuts import products
from bounds.cuts.constrained import terms
from bounds.cuts.lagrangian import packets
from bounds.cuts.lagrangian.exchange import ADD, RECEIVE, SEND, buffer_number, transfer
from bounds.cuts.lagrangian.workspace import LARGEST, VALUE, matrices_of
from bounds.cuts.products import PAD, dot, multiply, multiply_lower, rows_of_triangle, transpose
from enumerate.kernels.jit import bare_kernel
from enumerate.kernels.parallel import parallel_loop, part_range
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store, transpose_tile
from enumerate.kernels.tiles import as_floats, as_integers

f32, i32, u64 = np.float32, np.int32, np.uint64
FIXED_RANGE = 2**30  # the most that a cell of M holds while it is in fixed point
BELOW = np.tril(np.ones((LANES, LANES), f32), -1)
INVERSE_NORM, RADIAL = range(2)  # the rows of a part's factors
NORMALISING, SQUARING, CUTS, GRADIENT = range(4)


@bare_kernel
def _normalise_part(part: int, parts: int, W: Array, n: int, work: Any) -> None:
    own = matrices_of(work, part)
    V, inverse_norm = own.V, own.factors[INVERSE_NORM]
    (first, last), rank = part_range(part, parts, n, PAD), W.shape[1]
    for i in range(first, last):
        inverse_norm[u64(i)] = dot(W, W, i * rank, i * rank + rank)
    for i in range(u64(first), u64(last)):
        inverse_norm[i] = f32(1) / np.sqrt(inverse_norm[i])
    for i in range(first, last):
        for at in range(i * rank, i * rank + rank, LANES):
            store(V, at, load(W, at) * splat(inverse_norm[u64(i)]))
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, NORMALISING)]
            transfer(V, buffer, (first, last), (0, rank), rank, SEND)


@bare_kernel
def _square_part(part: int, parts: int, n: int, work: Any) -> None:
    own = matrices_of(work, part)
    V, VT, words, X = own.V, own.VT, own.VT.view(i32), own.X
    (first, last), rank = rows_of_triangle(part, parts, n), len(VT)
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, SQUARING)]
            transfer(V, buffer, part_range(other, parts, n, PAD), (0, rank), rank, RECEIVE)
    transpose(V, VT, 0, n)
    if work.is_coarse:
        products.quantise_factors(V, VT, own.coarse, words)
        multiply_lower(own.coarse, words[: rank // 2], X, first, last, products.PRODUCT_SCALE)
    else:
        multiply_lower(V, VT, X, first, last, f32(1))
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, SQUARING)]
            transfer(X, buffer, (first, last), (0, n), 0, SEND)


@bare_kernel
def _cuts_part(part: int, parts: int, C: Array, n: int, cuts: Any, work: Any, rows: Any) -> None:
    """The next multipliers of a part's cuts, and the lower triangle of its share of M."""
    own = matrices_of(work, part)
    X, cells, fixed, side = own.X, own.cells, own.fixed, len(C)
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, CUTS)]
            transfer(X, buffer, rows_of_triangle(other, parts, n), (0, n), 0, RECEIVE)
    begin = packets.first_of_part(part, parts, cuts)
    end = packets.first_of_part(part + 1, parts, cuts)
    packets.sum_pairs(cells, cuts, begin, end)
    value, total = packets.update_multipliers(cuts, begin, end)
    if rows is not None:
        if part == 0:
            value += terms.evaluate_entries(cells, rows[0])
        if part == parts - 1:
            value += terms.evaluate_products(own.V, own.VT, n, rows[1], rows[2])
    first, last = rows_of_triangle(part, parts, n)
    scale = f32(FIXED_RANGE / (work.values[part, LARGEST] + total))
    for i in range(side):
        costs = zero = splat(f32(0))
        if first <= i < last:
            for at in range(i * side, i * side + i + 1, LANES):
                costs = costs + load(C, at) * load(cells, at)
                store(fixed, at, as_integers(load(C, at) * splat(scale)))
            value += 2 * lane_sum(costs)
        else:
            for at in range(i * side, i * side + i + 1, LANES):
                store(cells, at, zero)
    packets.subtract(fixed, cuts, begin, end, scale)
    for i in range(n):
        for at in range(i * side, i * side + i + 1, LANES):
            store(cells, at, as_floats(load(fixed, at)) * splat(f32(1) / scale))
    if rows is not None:
        if part == 0:
            terms.subtract_entries(cells, rows[0])
        if part == parts - 1:
            terms.subtract_products(cells, n, rows[2])
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, CUTS)]
            _transfer_rows(X, buffer, part_range(other, parts, n, PAD), n, SEND)
    work.values[part, VALUE] = value


@bare_kernel
def _transfer_rows(M: Array, buffer: Array, rows: Any, n: int, action: Any) -> None:
    """What a lower triangle holds of these rows of the symmetric M."""
    used = transfer(M, buffer, rows, (0, n), 0, action)
    transfer(M, buffer[used:], (rows[1], n), rows, 0, action)


@bare_kernel
def _fill_panel(M: Array, i: int, panel: Array, tile: Array) -> None:
    """LANES rows of the symmetric M from row i on, out of its strict lower triangle."""
    side = panel.shape[1]
    for p in range(LANES):
        for j in range(0, i, LANES):
            store(panel, p * side + j, load(M, (i + p) * side + j))
        store(tile, p * LANES, load(M, (i + p) * side + i) * load(BELOW, p * LANES))
    transpose_tile(tile, 0, panel, i)
    for p in range(LANES):
        store(panel, p * side + i, load(panel, p * side + i) + load(tile, p * LANES))
    for j in range(i + LANES, side, LANES):
        transpose_tile(M, j * side + i, panel, j)


@bare_kernel
def _gradient_part(part: int, parts: int, n: int, work: Any, G: Array) -> None:
    own = matrices_of(work, part)
    V, M, factors = own.V, own.X, own.factors
    (first, last), rank = part_range(part, parts, n, PAD), V.shape[1]
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, GRADIENT)]
            _transfer_rows(M, buffer, (first, last), n, ADD)
    if work.is_coarse:
        products.quantise(V, own.coarse, 0, V.size, products.RIGHT_UNIT)
    panel, words, side, norms = own.panel, own.panel.view(i32), len(V), own.tile[0]
    for top in range(first, last, LANES):
        count = min(LANES, last - top)
        _fill_panel(M, top, panel, own.tile)
        if work.is_coarse:  # each row at length 1, so that a heavy one costs the others no bits
            for p in range(LANES):
                norms[p] = np.sqrt(dot(panel, panel, p * side, p * side + side) + f32(1e-20))
            for p in range(LANES):
                products.quantise(panel, words, p, side, products.LEFT_UNIT / norms[p])
            multiply(words, own.coarse, G[top:], count, side // 2, rank, products.PRODUCT_SCALE)
        else:
            multiply(panel, V, G[top:], count, n, rank, f32(1))
        for i in range(top, top + count):
            norm = norms[i - top] if work.is_coarse else f32(1)
            radial = dot(G, V, i * rank, i * rank + rank)
            factors[RADIAL, i] = radial * norm
            factor = splat(f32(2) * norm * factors[INVERSE_NORM, i])
            for at in range(i * rank, i * rank + rank, LANES):
                store(G, at, (load(G, at) - splat(radial) * load(V, at)) * factor)


_normalise, _square = parallel_loop(_normalise_part), parallel_loop(_square_part)
_add_cuts, _gradient = parallel_loop(_cuts_part), parallel_loop(_gradient_part)


@bare_kernel
def evaluate(
    tasks: Array, C: Array, n: int, W: Array, cuts: Any, work: Any, G: Array, rows: Any
) -> float:
    """The Lagrangian at V = W with its rows normalised. Fills V, G and the next multipliers."""
    parts, value = len(work.storage), 0.0
    _normalise(tasks, parts, (W, n, work))
    _square(tasks, parts, (n, work))
    _add_cuts(tasks, parts, (C, n, cuts, work, rows))
    _gradient(tasks, parts, (n, work, G))
    for part in range(parts):
        value += work.values[part, VALUE]
    return value
