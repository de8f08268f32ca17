"""From an order to steps on a table, whose index has one bit, or slot, for each frontier vertex."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from enumerate.kernels.jit import kernel

# A step's columns. GONE and NEW are the slots, as bits, that it frees and fills, or 0. LIVE is the
# slots in use after it. Its edges end before EDGES, and begin at the EDGES of the step before.
VERTEX, GONE, NEW, LIVE, EDGES = range(5)
# In place of a vertex: the table doubles to fill NEW, or the vertex in GONE moves to the lane NEW.
WIDEN, MOVE = -1, -2
HELD = 1 << 62  # the slot of the last vertex, which stays at +1 and so takes no room
MOST_STEPS = 40  # of a pass; backtracking keeps a tile for each


def program(size: int, early: Array, late: Array, lanes: int) -> tuple[Array, Array]:
    """The steps and the edges' slots. `late` has the edges' later ends, sorted by their `early`."""
    starts = np.append(0, np.cumsum(np.bincount(early, minlength=size)))
    steps, slots = np.zeros((3 * size, 5), np.int64), np.empty(len(late), np.int64)
    return steps[: _write_steps(starts, late, lanes, steps, slots)], slots


@kernel
def _write_steps(starts: Array, later: Array, lanes: int, steps: Array, slots: Array) -> int:
    """Fill `steps` from row 1 on, and `slots` with the far slot of each edge; count the rows.

    Vertices go in the order of their numbers, and later[starts[u] : starts[u + 1]] are the
    neighbours that outlast u. The slots below `lanes` lie within a machine vector. They take room
    even when they are free, so they are filled first and refilled at once.
    """
    size = len(starts) - 1
    slot = np.zeros(size, np.int64)
    slot[size - 1] = HELD
    owner = np.zeros(67, np.int64)  # by slot % 67, which differs for all powers of two in a word
    live, row = 0, 1
    for u in range(size - 1):
        gone, new, missing = slot[u], 0, 0
        for k in range(starts[u], starts[u + 1]):
            missing += slot[later[k]] == 0
        for k in range(starts[u], starts[u + 1]):
            v = later[k]
            if slot[v] == 0:
                missing -= 1
                free = ~live & (live + 1)
                if free >= lanes and missing == 0:
                    new = free = gone if gone else free
                elif free >= lanes:
                    steps[row, VERTEX], steps[row, NEW] = WIDEN, free
                    steps[row, LIVE], steps[row, EDGES] = live | free, starts[u]
                    row += 1
                slot[v], owner[free % 67] = free, v
                live |= free
            slots[k] = slot[v]
        live = live & ~gone | new
        steps[row, VERTEX], steps[row, GONE], steps[row, NEW] = u, gone, new
        steps[row, LIVE], steps[row, EDGES] = live, starts[u + 1]
        row += 1
        if 0 < gone < lanes <= live and not new:
            top = lanes
            while 2 * top <= live:
                top *= 2
            v = owner[top % 67]
            slot[v], owner[gone % 67], live = gone, v, live & ~top | gone
            steps[row, VERTEX], steps[row, GONE], steps[row, NEW] = MOVE, top, gone
            steps[row, LIVE], steps[row, EDGES] = live, starts[u + 1]
            row += 1
    return row


class Pass(NamedTuple):
    """Steps `begin` to `end`, from one stored table to the next. All other fields are slots.

    This is cache blocking: a pass touches so few slots that it can go tile by tile.
    Until the last vertex has had an edge, negating the whole frontier changes no entry. A table
    then leaves out the half in which its `folded` slot is set.
    """

    begin: int
    end: int
    tile: int
    outer: int  # with a tile for each subset
    source: int
    source_folded: int
    target: int

    @property
    def entries(self) -> int:
        """Of the table that it writes."""
        return 1 << self.target.bit_count()


def plan_passes(steps: Array, slots: Array, lanes: int, tile_bits: int) -> list[Pass]:
    """Cut the steps into passes whose tiles have at most `tile_bits` slots, if one step allows."""
    touches, lives = (steps[:, GONE] | steps[:, NEW]).tolist(), steps[:, LIVE].tolist()
    first_held = np.append(slots, HELD).argmax()
    symmetric_until = np.searchsorted(steps[:, EDGES], first_held, side="right")
    within = lanes - 1
    # The lowest slots are in every tile, so that memory is read in contiguous runs.
    contiguous = (lanes << (tile_bits - within.bit_count()) // 4) - 1
    passes: list[Pass] = []
    begin, source, folded = 1, within, 0
    while begin < len(steps):
        tile, end = within | lives[begin - 1] & contiguous | touches[begin], begin + 1
        for touched in touches[end : begin + MOST_STEPS]:
            if (tile | touched).bit_count() > tile_bits:
                break
            tile, end = tile | touched, end + 1
        outer = lives[begin - 1] & ~tile
        fold = 1 << outer.bit_length() >> 1 if end <= symmetric_until else 0
        outer -= fold
        while outer and tile.bit_count() < tile_bits:
            tile, outer = tile | outer & -outer, outer & outer - 1
        target = lives[end - 1] & ~fold | within
        passes.append(Pass(begin, end, tile, outer, source, folded, target))
        begin, source, folded = end, target, fold
    return passes
