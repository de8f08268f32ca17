"""An evaluation's four stages: the rows of V, those of X, the cuts, and the rows of the gradient.

The threads divide each among them, and pass on what the others need in the next.
"""

from typing import Any

import numpy as np

from bounds.cuts.constrained import terms
from bounds.cuts.lagrangian import packets
from bounds.cuts.lagrangian.exchange import ADD, RECEIVE, SEND, buffer_number, transfer
from bounds.cuts.lagrangian.operands import ONE, fill_panel, narrow_rows, pair_rows
from bounds.cuts.lagrangian.workspace import LARGEST, VALUE, matrices_of
from bounds.cuts.products import PAD, dot, multiply, multiply_lower, rows_of_triangle, transpose
from enumerate.kernels.jit import bare_kernel
from enumerate.kernels.narrow import as_floats, as_integers, store_narrow
from enumerate.kernels.parallel import parallel_loop, part_range
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store

f32, u64 = np.float32, np.uint64
FIXED_RANGE = 2**30  # the most that a cell of M holds while it is in fixed point
INVERSE_NORM, UNIT, NORM_ERROR, RADIAL = range(4)  # the rows of a part's factors
NORMALISING, SQUARING, CUTS, GRADIENT = range(4)


@bare_kernel
def _normalise_part(part: int, parts: int, W: np.ndarray, n: int, work: Any) -> None:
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
def _square_part(part: int, parts: int, n: int, work: Any, in_int16: bool) -> None:
    own = matrices_of(work, part)
    V, VT, X = own.V, own.VT, own.X
    (first, last), rank = rows_of_triangle(part, parts, n), len(VT)
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, SQUARING)]
            transfer(V, buffer, part_range(other, parts, n, PAD), (0, rank), rank, RECEIVE)
    transpose(V, VT, 0, n)
    if in_int16:
        narrow, paired = own.narrow_V, own.paired_VT
        for at in range(first * rank, last * rank, LANES):
            store_narrow(narrow, at, load(V, at) * splat(f32(ONE)))
        pair_rows(VT, paired, rank, last)
        multiply_lower(narrow, paired, X, first, last, f32(1 / ONE**2))
    else:
        multiply_lower(V, VT, X, first, last, f32(1))
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, SQUARING)]
            transfer(X, buffer, (first, last), (0, n), 0, SEND)


@bare_kernel
def _cuts_part(
    part: int, parts: int, C: np.ndarray, n: int, cuts: Any, work: Any, rows: Any
) -> None:
    """The next multipliers of a part's cuts, and the lower triangle of its share of M."""
    own = matrices_of(work, part)
    X, cells, fixed, side = own.X, own.cells, own.fixed, len(C)
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, CUTS)]
            transfer(X, buffer, rows_of_triangle(other, parts, n), (0, n), 0, RECEIVE)
    norm_error = own.factors[NORM_ERROR]
    for i in range(u64(n)):
        norm_error[i] = X[i, i] - f32(1)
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
def _transfer_rows(M: np.ndarray, buffer: np.ndarray, rows: Any, n: int, action: Any) -> None:
    """What a lower triangle holds of these rows of the symmetric M."""
    used = transfer(M, buffer, rows, (0, n), 0, action)
    transfer(M, buffer[used:], (rows[1], n), rows, 0, action)


@bare_kernel
def _gradient_part(part: int, parts: int, n: int, work: Any, G: np.ndarray, in_int16: bool) -> None:
    own = matrices_of(work, part)
    V, M, factors, panel, narrow = own.V, own.X, own.factors, own.panel, own.narrow_panel
    inverse_norm, units, norm_error = factors[INVERSE_NORM], factors[UNIT], factors[NORM_ERROR]
    (first, last), rank, value = part_range(part, parts, n, PAD), V.shape[1], 0.0
    for other in range(parts):
        if other != part:
            buffer = work.buffers[buffer_number(part, other, parts, GRADIENT)]
            _transfer_rows(M, buffer, (first, last), n, ADD)
    if in_int16:
        pair_rows(V, own.paired_V, n, rank)
    for top in range(first, last, LANES):
        count = min(LANES, last - top)
        fill_panel(M, top, n, panel, own.tile)
        if in_int16:
            narrow_rows(panel, (count + 3) // 4 * 4, narrow, units[top:])
            multiply(narrow, own.paired_V, G[top:], count, (n + 1) // 2, rank, f32(1 / ONE))
        else:
            multiply(panel, V, G[top:], count, n, rank, f32(1))
        for i in range(top, top + count):
            radial, unit = dot(G, V, i * rank, i * rank + rank), units[i] if in_int16 else f32(1)
            value -= radial * unit * norm_error[i]  # rounding has changed the row's length
            factors[RADIAL, i] = radial * unit
            factor = splat(f32(2) * unit * inverse_norm[i])
            for at in range(i * rank, i * rank + rank, LANES):
                store(G, at, (load(G, at) - splat(radial) * load(V, at)) * factor)
    work.values[part, VALUE] += value


_normalise, _square = parallel_loop(_normalise_part), parallel_loop(_square_part)
_add_cuts, _gradient = parallel_loop(_cuts_part), parallel_loop(_gradient_part)


@bare_kernel
def evaluate(
    tasks: np.ndarray,
    C: np.ndarray,
    n: int,
    W: np.ndarray,
    cuts: Any,
    work: Any,
    G: np.ndarray,
    in_int16: bool,
    rows: Any,
) -> float:
    """The Lagrangian at V = W with its rows normalised. Fills V, G and the next multipliers."""
    parts, value = len(work.storage), 0.0
    _normalise(tasks, parts, (W, n, work))
    _square(tasks, parts, (n, work, in_int16))
    _add_cuts(tasks, parts, (C, n, cuts, work, rows))
    _gradient(tasks, parts, (n, work, G, in_int16))
    for part in range(parts):
        value += work.values[part, VALUE]
    return value
