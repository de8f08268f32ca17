"""The best points found so far in one block, and the cutoff that follows from them."""

import heapq
import math
import threading
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from bnb.search.block import Block
from bnb.search.energies import energies
from instances.exact import Exact
from instances.reduction import Reduction

BATCH_WORK, BATCH_POINTS = 4_000_000, 4096  # edges times points, between two looks at the clock
SAMPLE = 2000  # the kept points that `wants_a_point_of` looks at

Key = tuple[float, float]  # an energy as high + low; such pairs compare as their sums do


class Incumbent:
    """Keeps the `capacity` best feasible points; with `ties_only`, just those that tie.

    It works out every value and checks every row itself, so nothing that is offered can mislead it.
    """

    def __init__(self, block: Block, capacity: int = 1, ties_only: bool = False) -> None:
        self.block, self.graph, self.resolution = block, block.graph, block.resolution
        self.capacity, self.ties_only = capacity, ties_only
        self.on_improvement: Callable[[], None] = lambda: None
        self.should_stop: Callable[[], bool] = lambda: False
        self.value: Exact = math.inf  # neither this nor the cutoff ever rises
        self.cutoff: Exact = block.ceiling
        self.point = np.ones(self.graph.size, np.int8)  # it means nothing until `is_known`
        self.doubt = 0.0  # the most by which a value was wrong
        self._worst_first: list[tuple[float, float, int, bytes]] = []
        self._kept: set[bytes] = set()
        self._offered = 0
        self._lock = threading.Lock()
        self.offer(self.point[None])

    @property
    def is_known(self) -> bool:
        return self.value < math.inf

    def offer(self, points: np.ndarray) -> bool:
        """Consider each row of `points`, which are signs for the whole block.

        False if it passed over one that it could have used: an infeasible one, or for a stop.
        """
        step = min(BATCH_WORK // (len(self.graph.weights) + 1) + 1, BATCH_POINTS)
        complete = True
        for start in range(0, len(points), step):
            if start and self.should_stop():
                return False
            complete &= self._consider(self.block.oriented(points[start : start + step]))
        return complete

    def _consider(self, points: np.ndarray) -> bool:
        names = {name: k for k, z in enumerate(points) if (name := z.tobytes()) not in self._kept}
        if not names:
            return True
        points = points[list(names.values())]
        high, low, doubt = energies(self.graph, points)
        limit = self._key(max(self.cutoff, self.value) if self.is_known else self.cutoff)
        keyed = zip(high.tolist(), low.tolist(), names, points, strict=True)
        good = [one for one in keyed if one[:2] < limit]
        feasible = [one[:3] for one in good if self.block.admits(one[3])]
        with self._lock:
            self.doubt, before = max(self.doubt, doubt), self.value
            if feasible:
                self._keep(feasible)
        if self.value < before:
            self.on_improvement()
        return len(feasible) == len(good)

    def _keep(self, fresh: list[tuple[float, float, bytes]]) -> None:
        heap, resolution = self._worst_first, self.resolution
        for high, low, name in fresh:
            if name not in self._kept:
                self._offered += 1  # among equals, the first to come stays
                heapq.heappush(heap, (-high, -low, -self._offered, name))
                self._kept.add(name)
        high, low, name = min(fresh, key=lambda one: one[:2])
        if (value := self._exact(high, low)) < self.value:
            self.point, self.value = np.frombuffer(name, np.int8), value
        limit = (math.inf, 0.0)
        if self.ties_only:
            self.cutoff = min(self.cutoff, resolution.to_tie(self.value))
            limit = self._key(resolution.to_tie(self.value))
        while len(heap) > self.capacity or (-heap[0][0], -heap[0][1]) > limit:
            self._kept.remove(heapq.heappop(heap)[-1])
        if len(heap) == self.capacity:
            worst = self._exact(-heap[0][0], -heap[0][1])
            self.cutoff = min(self.cutoff, resolution.to_beat(worst))

    def _exact(self, high: float, low: float) -> Exact:
        return high if self.graph.is_plain else Fraction(high) + Fraction(low)

    @staticmethod
    def _key(value: Exact) -> Key:
        high = float(value)
        return high, 0.0 if isinstance(value, float) else float(value - Fraction(high))

    def wants_a_point_of(self, reduction: Reduction) -> bool:
        """Whether a kept point below the cutoff is seen to obey `reduction`. That takes a list."""
        if self.capacity == 1:
            return False
        high, low = self._key(self.cutoff)
        sample = self._worst_first[-SAMPLE:]
        if not (below := b"".join(one[-1] for one in sample if one[:2] > (-high, -low))):
            return False
        signs = np.frombuffer(below, np.int8).reshape(-1, self.graph.size) * reduction.sign
        _, firsts = np.unique(reduction.index, return_index=True)
        return bool((signs == signs[:, firsts[reduction.index]]).all(axis=1).any())

    def lets_all_ties_in(self) -> bool:
        """False if the list was ever full of points so good that it turned a tie away."""
        return not self.is_known or self.cutoff >= self.resolution.to_tie(self.value)

    def ranking(self) -> tuple[np.ndarray, np.ndarray]:
        """The points kept, best first, and their energies as rows (high, low)."""
        heap = self._worst_first
        keys = -np.array([one[:3] for one in heap], np.float64).reshape(-1, 3)
        points = np.frombuffer(b"".join([one[3] for one in heap]), np.int8)
        order = np.lexsort(keys.T[::-1])
        return points.reshape(-1, self.graph.size)[order], keys[order, :2]
