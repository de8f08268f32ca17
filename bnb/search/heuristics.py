"""Good points without proof: tabu search from random starts and from rounded relaxations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bnb.search.incumbent import Incumbent
from instances.graph import SpinGraph
from instances.sparse_problem import SparseProblem

LARGEST_UNPOLISHED = 13  # vertices; the search is quicker here than loading a kernel
OPENING_MOVES = 20  # per vertex and start
POLISHING_MOVES = 3  # per vertex
MOVE_BUDGET = 5e7  # moves times vertices in one call: some tens of milliseconds


class Heuristics:
    """Feeds one block's incumbent."""

    def __init__(self, graph: SpinGraph, incumbent: Incumbent) -> None:
        self.graph, self.incumbent = graph, incumbent

    def open(self, seed: int, should_stop: Callable[[], bool]) -> None:
        """Before the tree: several walks, each from the best point with a share of it flipped."""
        size, rng = self.graph.size, np.random.default_rng(seed)
        for start in range(0 if size <= LARGEST_UNPOLISHED else min(size // 10, 100)):
            if should_stop():
                return
            flipped = rng.random(size) < (0.5, 0.15, 0.3)[start % 3]
            self.polish(np.where(flipped, -1, 1) * self.incumbent.point, rng, OPENING_MOVES)

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int = POLISHING_MOVES) -> None:
        """Offer the best point of a walk from z, and its neighbours if a list is wanted."""
        size, incumbent = self.graph.size, self.incumbent
        z = z.astype(np.int8)
        if size > LARGEST_UNPOLISHED:
            from bnb.search.tabu import tabu_search

            moves = int(min(moves * size, MOVE_BUDGET / size))
            z = tabu_search(self._matrix, z, moves, int(rng.integers(2**31)))
        incumbent.offer(z[None])
        if incumbent.capacity > 1 and size > LARGEST_UNPOLISHED:
            values = self.graph.energy(z) - 2 * self._scale * z * (self._matrix @ z)
            flips = np.flatnonzero(values < float(incumbent.cutoff))
            incumbent.offer(np.where(flips[:, None] == np.arange(size), -z, z))

    @cached_property
    def _scale(self) -> float:
        graph, sizes = self.graph, np.abs(self.graph.weights)
        degrees = sum(np.bincount(end, sizes, graph.size) for end in (graph.rows, graph.cols))
        return float(np.max(degrees)) or 1.0

    @cached_property
    def _matrix(self) -> np.ndarray:
        return (SparseProblem.of(self.graph).H / self._scale).astype(np.float32)


def rounded(X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The x that a random hyperplane cuts from the rows of X."""
    side = X @ rng.standard_normal(len(X), np.float32) > 0
    return np.where(side[1:] == side[0], 1, -1)
