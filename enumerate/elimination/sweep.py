"""One elimination: forwards through the passes, then back to the best points."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from enumerate.elimination.passes import MOST_STEPS, Pass, plan_passes
from enumerate.elimination.program import write_steps
from enumerate.elimination.tables import aligned, backwards
from enumerate.elimination.tiles import SCRATCH, run_tiles
from enumerate.elimination.trace import ROW, STATE, Pool, trace_tile
from enumerate.elimination.units import NO_LIMIT, narrowest_type
from enumerate.kernels.simd import LANES

TILE_BYTES = 1 << 18  # well within a second-level cache
TILES_PER_POLL = 32
POINTS_PER_POLL = 2000


class Stopped(Exception):
    """The caller asked to stop before the sweep was done."""


class Sweep:
    """Minimises Σ weights[k] · z[rows[k]] · z[cols[k]] exactly, with z[order[-1]] = 1.

    Weights are int64, and each pair stands once. The frontier must stay under 60 vertices.
    """

    def __init__(
        self,
        order: np.ndarray,
        rows: np.ndarray,
        cols: np.ndarray,
        weights: np.ndarray,
        tile_bytes: int = TILE_BYTES,
    ) -> None:
        size = len(order)
        self._position = np.empty(size, np.int64)
        self._position[order] = np.arange(size)
        ends = self._position[rows], self._position[cols]
        early, late = np.minimum(*ends), np.maximum(*ends)
        self._type = narrowest_type(order, rows, cols, weights)
        self._lane_bits = _lane_bits(self._type)
        lanes, by_vertex = len(self._lane_bits), np.argsort(early, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(early, minlength=size)))
        steps, slots = np.zeros((3 * size, 5), np.int64), np.empty(len(weights), np.int64)
        steps = steps[: write_steps(starts, late[by_vertex], lanes, steps, slots)]
        self._program = steps, slots, weights[by_vertex]
        tile_bits = (tile_bytes // self._type.itemsize).bit_length() - 1
        self._passes = plan_passes(steps, slots, lanes, tile_bits)
        self._shift = 1 << max((each.tile.bit_count() for each in self._passes), default=0)

    def best(
        self,
        memory: float,
        threads: int,
        should_stop: Callable[[], bool],
        count: int = 1,
        limit: int = NO_LIMIT,
    ) -> np.ndarray:
        """The `count` best points, in order, of those less than 2 · `limit` above the minimum.

        For more than one, Σ |weights| must fit in int64. Raises Stopped if told to.
        """
        pool = Pool.start(count, len(self._position), len(self._program[0]) - 1, limit)
        history = aligned((MOST_STEPS + 1) * self._shift, self._type)
        room = memory - history.nbytes
        with ThreadPoolExecutor(threads) as workers:

            def advance(current: Pass, source: np.ndarray, target: np.ndarray) -> None:
                self._advance(current, source, target, workers, threads, should_stop)

            for current, source in backwards(self._passes, self._type, advance, room):
                self._trace(current, source, history, pool, should_stop)
        return pool.best_first(limit).take(self._position, axis=1)

    def _advance(
        self,
        current: Pass,
        source: np.ndarray,
        target: np.ndarray,
        workers: ThreadPoolExecutor,
        threads: int,
        should_stop: Callable[[], bool],
    ) -> None:
        outers = _subsets(current.outer)
        share = max(1, min(TILES_PER_POLL, current.tiles // (2 * threads)))
        batches = [outers[k : k + share] for k in range(0, len(outers), share)][::-1]

        def work(should_stop: Callable[[], bool] = lambda: False) -> None:
            tile = aligned(self._shift, self._type)
            while not should_stop():
                try:
                    batch = batches.pop()
                except IndexError:
                    return
                self._run(current, batch, source, target, tile, 0)
            raise Stopped

        helpers = [workers.submit(work) for _ in range(min(threads, current.tiles // 4) - 1)]
        try:
            work(should_stop)
        finally:
            batches.clear()
        for helper in helpers:
            helper.result()

    def _trace(
        self,
        current: Pass,
        source: np.ndarray,
        history: np.ndarray,
        pool: Pool,
        should_stop: Callable[[], bool],
    ) -> None:
        for members in _by_tile(pool, current):
            members = members[pool.books[ROW, members] >= current.begin]  # some were displaced
            if len(members):
                outer = pool.books[STATE, members[:1]] & ~current.tile
                self._run(current, outer, source, source, history, self._shift)
            for k in range(0, len(members), POINTS_PER_POLL):
                if should_stop():
                    raise Stopped
                some = members[k : k + POINTS_PER_POLL]
                trace_tile(*self._program, np.array(current), history, self._shift, some, *pool)

    def _run(
        self,
        current: Pass,
        outers: np.ndarray,
        source: np.ndarray,
        target: np.ndarray,
        tile: np.ndarray,
        shift: int,
    ) -> None:
        plan, scratch = np.array(current), np.empty(SCRATCH, np.int64)
        run_tiles(
            *self._program, plan, outers, self._lane_bits, source, target, tile, shift, scratch
        )


def _by_tile(pool: Pool, current: Pass) -> list[np.ndarray]:
    members = np.flatnonzero(pool.books[ROW] >= current.begin)
    if len(members) == 1:
        return [members]
    outers = pool.books[STATE, members] & ~current.tile
    ranks = np.argsort(outers, kind="stable")
    return np.split(members[ranks], np.flatnonzero(np.diff(outers[ranks])) + 1)


def _subsets(mask: int) -> np.ndarray:
    subsets = np.zeros(1, np.int64)
    while mask:
        subsets, mask = np.append(subsets, subsets + (mask & -mask)), mask & mask - 1
    return subsets


@cache
def _lane_bits(kind: np.dtype) -> np.ndarray:
    lanes = np.arange(4 * LANES // kind.itemsize)
    return -(lanes[:, None] & lanes != 0).astype(kind)
