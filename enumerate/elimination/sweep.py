"""One run of the dynamic program: forwards through the passes, then backtracking."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy import ndarray as Array

from enumerate.elimination.frontier import NO_LIMIT, narrowest_type
from enumerate.elimination.program import MOST_STEPS, Pass, plan_passes, program
from enumerate.elimination.tiles import SCRATCH, lane_bits_of, run_tiles
from enumerate.elimination.trace import ROW, STATE, PartialPoints, trace_tile
from enumerate.kernels.workers import ParallelMap

TILE_BYTES = 1 << 18  # well within a second-level cache
TILES_PER_POLL = 32
POINTS_PER_POLL = 2000
IN_PLACE = np.zeros(MOST_STEPS + 1, np.int64)
# Fresh pages cost more than a pass does. So tables are reused, and no more than these are kept.
AMPLE_BYTES, AMPLE_TABLES = 5e7, 24
CACHE_LINE = 64


class Sweep:
    """Minimises Σ weights[k] · z[rows[k]] · z[cols[k]] exactly, with z[order[-1]] = 1.

    Weights are int64, and each pair stands once. The frontier must stay under 60 vertices.
    """

    def __init__(
        self, order: Array, rows: Array, cols: Array, weights: Array, tile_bytes: int = TILE_BYTES
    ) -> None:
        self._position = np.argsort(order)
        ends = self._position[rows], self._position[cols]
        early, late = np.minimum(*ends), np.maximum(*ends)
        self._type = narrowest_type(order, rows, cols, weights)
        self._lane_bits = lane_bits_of(self._type)
        lanes, by_vertex = len(self._lane_bits), np.argsort(early, kind="stable")
        steps, slots = program(len(order), early, late[by_vertex], lanes)
        self._program = steps, slots, weights[by_vertex]
        tile_bits = (tile_bytes // self._type.itemsize).bit_length() - 1
        self._passes = plan_passes(steps, slots, lanes, tile_bits)
        self._tile = 1 << max((each.tile.bit_count() for each in self._passes), default=0)

    def best(
        self, memory: float, parallel: ParallelMap, count: int = 1, limit: int = NO_LIMIT
    ) -> Array:
        """The `count` best points, in order, of those less than 2 · `limit` above the minimum.

        For more than one, Σ |weights| must fit in int64.
        """
        partials = PartialPoints.start(count, len(self._position), len(self._program[0]) - 1, limit)
        history = aligned(len(IN_PLACE) * self._tile, self._type)
        places = self._tile * np.arange(len(IN_PLACE))  # of each step's table in `history`
        tiles = [aligned(self._tile, self._type) for _ in range(parallel.threads)]

        def advance(current: Pass, old: Array, new: Array) -> None:
            def job(thread: int, outers: Array) -> None:
                self._run(current, outers, old, new, tiles[thread], IN_PLACE, None)

            outers = _subsets(current.outer)
            size = max(2, min(TILES_PER_POLL, len(outers) // (2 * parallel.threads)))
            parallel.run(job, [outers[k : k + size] for k in range(0, len(outers), size)])

        for current, table in backwards(self._passes, self._type, advance, memory - history.nbytes):
            plan = np.array(current)
            for members in _by_tile(partials, current):
                members = members[partials.records[ROW, members] >= current.begin]  # not displaced
                if len(members):
                    outer = partials.records[STATE, members[:1]] & ~current.tile
                    self._run(current, outer, table, table, history, places, None)
                for k in range(0, len(members), POINTS_PER_POLL):
                    parallel.poll()
                    some = members[k : k + POINTS_PER_POLL]
                    trace_tile(self._program, plan, (history, places), some, tuple(partials))
        return partials.best_first(limit).take(self._position, axis=1)

    def _run(self, current: Pass, outers: Array, *tables: Any) -> None:
        plan, scratch = np.array(current), np.empty(SCRATCH, np.int64)
        run_tiles(*self._program, plan, outers, self._lane_bits, scratch, *tables)


def _by_tile(partials: PartialPoints, current: Pass) -> list[Array]:
    members = np.flatnonzero(partials.records[ROW] >= current.begin)
    outers = partials.records[STATE, members] & ~current.tile
    ranks = np.argsort(outers, kind="stable")
    return np.split(members[ranks], np.flatnonzero(np.diff(outers[ranks])) + 1)


def _subsets(mask: int) -> Array:
    subsets = np.zeros(1, np.int64)
    while mask:
        subsets, mask = np.append(subsets, subsets + (mask & -mask)), mask & mask - 1
    return subsets


def aligned(entries: int, kind: np.dtype) -> Array:
    """A table in which no vector straddles two cache lines."""
    raw = np.empty(entries * kind.itemsize + CACHE_LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % CACHE_LINE
    return raw[start : start - CACHE_LINE].view(kind)


def backwards(
    passes: list[Pass], kind: np.dtype, advance: Callable[[Pass, Array, Array], None], memory: float
) -> Iterator[tuple[Pass, Array]]:
    """Each pass with the table that it reads, from last to first.

    advance(pass, source, target) makes the next table. Where not all fit, evenly spaced ones take
    half of the free memory, and those in between are made again when their turn comes.
    """
    sizes = [each.entries * kind.itemsize for each in passes]
    before, largest = np.cumsum([0, *sizes], dtype=float).tolist(), max(sizes, default=0)
    memory = min(memory, max(AMPLE_BYTES, AMPLE_TABLES * largest))
    free, idle = memory - 2 * largest, list[Array]()  # two serve the pass in progress
    kept = [(0, np.zeros(CACHE_LINE, kind))]
    for goal in reversed(range(len(passes))):
        at, table = kept[-1]
        spacing = 2 * (before[goal] - before[at]) / max(free, 1)
        while at < goal:
            idle = [one for one in idle if len(one) == passes[at].entries]  # the others make room
            source, table = table, idle.pop() if idle else aligned(passes[at].entries, kind)
            advance(passes[at], source, table)
            if kept[-1][0] < at:
                idle.append(source)
            del source
            at += 1
            is_due = before[at] - before[kept[-1][0]] >= spacing * table.nbytes
            all_fit = before[goal - 1] - before[at - 1] <= free
            if at < goal and table.nbytes <= free and (is_due or all_fit):
                kept.append((at, table))
                free -= table.nbytes
        yield passes[goal], table
        if kept[-1][0] == goal:
            free += kept.pop()[1].nbytes
        idle.append(table)
