"""The best solutions found so far in one block, and the cutoff that follows from them."""

import heapq
import math
import threading
from collections.abc import Callable

import numpy as np

from bnb.search.block import Block
from instances.energies import Key, energies, energy_of, key_of
from instances.exact import Exact

BATCH_WORK, BATCH_POINTS = 4_000_000, 4096  # edges times points, between two looks at the clock
NEIGHBOUR_BYTES = 10**7


class Incumbent:
    """Keeps the `capacity` best feasible solutions; with `ties_only`, just those that tie.

    It computes every value and checks every row itself, so nothing that is offered can mislead it.
    """

    def __init__(self, block: Block, capacity: int = 1, ties_only: bool = False) -> None:
        self.block, self.graph, self.tolerances = block, block.graph, block.tolerances
        self.capacity, self.ties_only = capacity, ties_only
        self.on_improvement: Callable[[], None] = lambda: None
        self.should_stop: Callable[[], bool] = lambda: False
        self.value: Exact = math.inf  # neither this nor the cutoff ever rises
        self.cutoff: Exact = block.initial_cutoff
        self.point = np.ones(self.graph.size, np.int8)  # it means nothing until `is_known`
        self._worst_first: list[tuple[Key, int, bytes]] = []
        self._kept: set[bytes] = set()
        self._arrivals = 0
        self._lock = threading.Lock()
        self.offer(self.point[None])

    @property
    def is_known(self) -> bool:
        return self.value < math.inf

    def offer(self, points: np.ndarray) -> bool:
        """Consider each row of `points`, which are spins for the whole block.

        False if one that is good enough was infeasible, or if a stop left some unexamined.
        """
        step = min(BATCH_WORK // (len(self.graph.weights) + 1) + 1, BATCH_POINTS)
        complete = True
        for start in range(0, len(points), step):
            if start and self.should_stop():
                return False
            complete &= self._consider(self.block.oriented(points[start : start + step]))
        return complete

    def offer_with_neighbours(self, z: np.ndarray) -> None:
        """Consider z, and for a list the best of its neighbours, which differ in one spin."""
        self.offer(z[None])
        if self.capacity > 1:
            graph = self.graph
            terms = graph.weights * (z[graph.rows] * z[graph.cols])
            at_vertex = sum(np.bincount(end, terms, graph.size) for end in (graph.rows, graph.cols))
            values = np.asarray(graph.energy(z) - 2 * at_vertex)
            flips = np.argsort(values)[: min(self.capacity, NEIGHBOUR_BYTES // graph.size)]
            flips = flips[values[flips] < float(self.cutoff)]
            self.offer(np.where(flips[:, None] == np.arange(len(z)), -z, z))

    def _consider(self, points: np.ndarray) -> bool:
        new = {spins: k for k, z in enumerate(points) if (spins := z.tobytes()) not in self._kept}
        if not new:
            return True
        points = points[list(new.values())]
        keys = energies(self.graph, points)
        limit = key_of(self.graph, max(self.cutoff, self.value) if self.is_known else self.cutoff)
        good = [one for one in zip(keys, new, points, strict=True) if one[0] < limit]
        feasible = [(key, spins) for key, spins, z in good if self.block.is_feasible(z)]
        with self._lock:
            before = self.value
            if feasible:
                self._keep(feasible)
        if self.value < before:
            self.on_improvement()
        return len(feasible) == len(good)

    def _keep(self, fresh: list[tuple[Key, bytes]]) -> None:
        heap, tolerances = self._worst_first, self.tolerances
        for key, spins in fresh:
            if spins not in self._kept:
                self._arrivals += 1  # among equals, the first to come stays
                heapq.heappush(heap, (-key, -self._arrivals, spins))
                self._kept.add(spins)
        key, spins = min(fresh, key=lambda one: one[0])
        if (value := energy_of(key)) < self.value:
            self.point, self.value = np.frombuffer(spins, np.int8), value
        limit: Key = math.inf
        if self.ties_only:
            self.cutoff = min(self.cutoff, tolerances.to_tie(self.value))
            limit = key_of(self.graph, tolerances.to_tie(self.value))
        while len(heap) > self.capacity or -heap[0][0] > limit:
            self._kept.remove(heapq.heappop(heap)[-1])
        if len(heap) == self.capacity:
            to_beat = tolerances.to_beat(energy_of(-heap[0][0]))
            self.cutoff = min(self.cutoff, self.block.effective_cutoff(to_beat))

    def has_all_ties(self) -> bool:
        """False if the list was ever so full of good solutions that it may have rejected a tie."""
        return not self.is_known or self.cutoff >= self.tolerances.to_tie(self.value)

    def ranking(self) -> list[tuple[Key, int, bytes]]:
        """The solutions, best first, as (−key of the energy, −order of arrival, spins)."""
        return sorted(self._worst_first, reverse=True)
