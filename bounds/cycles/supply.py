"""Keeps a pool supplied with the frustrated cycles that are too short."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from bounds.cycles.pool import Pool
from bounds.cycles.separation import short_cycles
from instances.graph import SpinGraph

LEAST_REACH, REACH_FACTOR = 16, 6
SPARE_LENGTH = 0.05  # an empty cycle stays in the pool until it is this much too long
MOST_MEMBERS = 60  # in the pool, for each edge
BYTES_PER_MEMBER = 48  # with the temporary arrays of a round
SCANS_PER_POLL = 10**6


class Supply:
    """A round looks at each edge about `scans` times for each size of tree."""

    def __init__(
        self,
        graph: SpinGraph,
        scans: int,
        rng: np.random.Generator,
        should_stop: Callable[[], bool],
        memory: float,
    ) -> None:
        self._size, self._incidence, self._odd = graph.size, graph.incidence(), graph.weights > 0
        self._scans, self._rng, self._should_stop = scans, rng, should_stop
        self._marks = rng.integers(2**62, size=len(self._odd))
        self._most_members = int(min(MOST_MEMBERS * len(self._odd), memory / BYTES_PER_MEMBER))

    def renewed(self, pool: Pool, lengths: np.ndarray, rounds: int) -> Pool:
        """The pool without idle cycles and with new ones. Later `rounds` also grow larger trees."""
        pool = pool.only((pool.flows > 0) | (pool.sums(lengths) < 1 + SPARE_LENGTH))
        found = self._search(
            lengths.copy(), 1 + rounds // 2, self._most_members - len(pool.members)
        )
        return Pool.joined([pool, *found]).distinct(self._marks)

    def _search(self, lengths: np.ndarray, levels: int, space: int) -> Iterator[Pool]:
        ends, members = np.empty(len(lengths) + 1, np.int64), np.empty(max(space, 0), np.uint32)
        batches = math.ceil(2 * len(lengths) * self._scans / SCANS_PER_POLL)
        for level in range(levels):
            reach = LEAST_REACH * REACH_FACTOR**level
            roots = self._rng.choice(self._size, 1 + self._size * self._scans // reach, False)
            for batch in np.array_split(roots, min(len(roots), batches)):
                if self._should_stop():
                    return
                count = short_cycles(
                    *self._incidence, self._odd, lengths, batch, reach, ends, members
                )
                yield Pool(ends[: count + 1].copy(), members[: ends[count]], np.zeros(count))
                members = members[ends[count] :]
            if reach >= self._size:
                return
