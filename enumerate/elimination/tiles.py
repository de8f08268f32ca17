"""The elimination steps, on machine vectors of integers that may wrap around.

An edge costs its weight w where its ends have the same bit. With g = Σ w · bit over the edges that
u still has, and W = Σ w, eliminating u turns the entries a and b for its bits 0 and 1 into

    min(a + W − g, b + g) = b + g + min(a − b + W − 2g, 0).

The two sides are minima over the same points but for the bit of u, so they differ by at most
Σ |w| over all edges of u. If the integer type holds that sum, the difference is exact although
the entries are known only modulo the type's range. So no table is ever renormalised.

Throughout, i = (i − mask) & mask steps through the subsets of `mask`, and then returns to 0.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy import ndarray as Array

from enumerate.elimination.program import EDGES, GONE, LIVE, MOVE, NEW, VERTEX
from enumerate.kernels.jit import inline_kernel, kernel
from enumerate.kernels.shuffles import note_negatives, reverse, split_lanes
from enumerate.kernels.simd import LANES, lanewise_min, load, splat, store

LOOKED_UP = 32  # vectors in the innermost loop
SCRATCH = LOOKED_UP + 128


@cache
def lane_bits_of(kind: np.dtype) -> Array:
    """Row b has all bits set in the lanes whose number has the bit b."""
    lanes = np.arange(4 * LANES // kind.itemsize)
    return -(lanes[:, None] & lanes != 0).astype(kind)


@kernel
def squeeze(bits: int, mask: int) -> int:
    """The bits that `mask` selects, moved together."""
    result, place = 0, 1
    while bits & mask:
        result |= place if bits & mask & -mask else 0
        mask, place = mask & (mask - 1), 2 * place
    return result


@kernel
def run_tiles(
    steps: Array,
    slots: Array,
    weights: Array,
    plan: Array,
    outers: Array,
    lane_bits: Array,
    scratch: Array,
    source: Array,
    target: Array,
    tile: Array,
    places: Array,
    choices: Array | None,
) -> None:
    """Do the Pass `plan` on the tile of each of `outers`, which are bits of the other slots.

    The k-th step reads `tile` from places[k] on and writes it from places[k + 1] on. These are all
    0, or else they keep every step's table for backtracking, and `target` is left alone.
    With `choices` the steps work in place, and what goes to those places is one bit for each
    entry: whether the vertex took the bit 0.
    """
    inner, lanes, narrow = plan[2], len(lane_bits), tile.dtype.type
    for outer in outers:
        _gather(source, plan[4], plan[5], tile, inner, outer, lanes)
        for row in range(plan[0], plan[1]):
            gone, new = squeeze(steps[row, GONE], inner), squeeze(steps[row, NEW], inner)
            mask = squeeze(steps[row - 1, LIVE] & -lanes, inner) & ~gone
            read, write = places[row - plan[0]], places[row - plan[0] + 1]
            notes = choices, write
            if choices is not None:
                read = write = 0
            if steps[row, VERTEX] == MOVE:
                _move(tile, read, write, mask, gone, load(lane_bits, new * lanes))
                continue
            across, whole, fresh, end = splat(narrow(0)), 0, 0, LOOKED_UP
            for k in range(steps[row - 1, EDGES], steps[row, EDGES]):
                bit, weight = squeeze(slots[k], inner), weights[k]
                whole += weight
                if slots[k] & outer:
                    across = across + splat(narrow(weight))
                elif 0 < bit < lanes:
                    across = across + (splat(narrow(weight)) & load(lane_bits, bit * lanes))
                elif bit and bit == new:
                    fresh = weight
                elif bit:
                    scratch[end], scratch[end + 1], end = bit, weight, end + 2
            sums = across, splat(narrow(whole)), splat(narrow(fresh))
            _eliminate(tile, read, write, mask, gone, new, lanes, sums, notes, scratch, end)
        if not places[1]:
            _scatter(tile, inner, outer, target, plan[6], lanes)


@inline_kernel
def _eliminate(
    tile: Array,
    read: int,
    write: int,
    mask: int,
    gone: int,
    new: int,
    lanes: int,
    sums: tuple[Any, Any, Any],
    notes: tuple[Array | None, int],
    scratch: Array,
    end: int,
) -> None:
    """`sums` are the part of g that all vectors share, W, and the weight of the edge to `new`.

    The rest of g depends on a vector's index, by the pairs (bit, w) in scratch[LOOKED_UP:end].
    """
    (across, whole, fresh), narrow = sums, tile.dtype.type
    low_mask, zero = mask & (LOOKED_UP * lanes - 1), splat(narrow(0))
    high_mask, high, low = mask - low_mask, 0, 0
    for place in range(LOOKED_UP):
        scratch[place] = 0
        for k in range(LOOKED_UP, end, 2):
            scratch[place] += scratch[k + 1] if low & scratch[k] else 0
        low = (low - low_mask) & low_mask
        if low == 0:
            break
    while True:
        part = 0
        for k in range(LOOKED_UP, end, 2):
            part += scratch[k + 1] if high & scratch[k] else 0
        base = across + splat(narrow(part))
        for place in range(LOOKED_UP):
            i = high + low
            a = load(tile, read + i)
            if 0 < gone < lanes:
                a, b = split_lanes(a, gone)
            else:
                b = load(tile, read + i + gone)
            g = base + splat(narrow(scratch[place]))
            a, b = a + whole - g, b + g
            store(tile, write + i, b + lanewise_min(a - b, zero))
            note_negatives(notes[0], notes[1] + i, a - b)
            if new >= lanes:
                b = b + fresh
                store(tile, write + i + new, b + lanewise_min(a - fresh - b, zero))
                note_negatives(notes[0], notes[1] + i + new, a - fresh - b)
            low = (low - low_mask) & low_mask
            if low == 0:
                break
        high = (high - high_mask) & high_mask
        if high == 0:
            break


@inline_kernel
def _move(tile: Array, read: int, write: int, mask: int, gone: int, chosen: Any) -> None:
    i = 0
    while True:
        a = load(tile, read + i)
        store(tile, write + i, a + ((load(tile, read + i + gone) - a) & chosen))
        i = (i - mask) & mask
        if i == 0:
            break


@inline_kernel
def _gather(
    table: Array, stored: int, folded: int, tile: Array, inner: int, outer: int, lanes: int
) -> None:
    """An entry of the half that is left out stands at the complement of its index."""
    mask, far_mask = squeeze(stored & -lanes, inner), squeeze(inner & -lanes, stored)
    for half in range(2 if folded & inner else 1):
        near, far = squeeze(half * folded, inner), squeeze(outer, stored)
        mirror = squeeze(-lanes, stored) if (outer | half * folded) & folded else -1
        i = j = 0
        while True:
            if mirror < 0:
                store(tile, near + i, load(table, far + j))
            else:
                store(tile, near + i, reverse(load(table, (far + j) ^ mirror)))
            i, j = (i - mask) & mask, (j - far_mask) & far_mask
            if i == 0:
                break


@inline_kernel
def _scatter(tile: Array, inner: int, outer: int, table: Array, stored: int, lanes: int) -> None:
    mask, far_mask = squeeze(stored & -lanes, inner), squeeze(inner & -lanes, stored)
    far, i, j = squeeze(outer, stored), 0, 0
    while True:
        store(table, far + j, load(tile, i))
        i, j = (i - mask) & mask, (j - far_mask) & far_mask
        if i == 0:
            break
