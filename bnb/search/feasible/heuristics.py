"""Good feasible points without proof, from random starts and from rounded relaxations."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bnb.search.feasible.landscape import Landscape
from bnb.search.incumbent import Incumbent
from instances.graph import SpinGraph
from instances.rows import Rows

if TYPE_CHECKING:
    from bnb.search.feasible.assignment import Assignment

LARGEST_UNPOLISHED = 13  # vertices; the search is quicker here than loading a kernel
OPENING_MOVES = 15  # per vertex and start
POLISHING_MOVES = 3  # per vertex
WORK = 2 * 10**7  # numbers that one walk may touch: some tens of milliseconds
# (pace, tenure, focus) of walk.Style. Slow prices suit one long row, and focus many short ones.
STYLES = ((0.01, 8, 0), (0.03, 20, 0), (0.01, 8, 0), (0.03, 12, 90))
FEWEST_STARTS = 8
STARTING_VERTICES = 8000  # starts times vertices, so that the opening stays under half a second


class FeasibleHeuristics:
    """Feeds the incumbent of a block with rows."""

    def __init__(self, graph: SpinGraph, rows: Rows, incumbent: Incumbent) -> None:
        self.graph, self.rows, self.incumbent = graph, rows, incumbent

    def open(self, seed: int, should_stop: Callable[[], bool]) -> None:
        """Before the tree: walks from new starts, until several have agreed on the best value.

        While no feasible point is known, each walk goes on from where the last one ended.
        """
        size, rng = self.graph.size, np.random.default_rng(seed)
        if size <= LARGEST_UNPOLISHED:
            return
        z, best, record, agreed = np.ones(size, np.int8), None, np.inf, 0
        for start in range(min(size // 4, max(2 * FEWEST_STARTS, STARTING_VERTICES // size))):
            if should_stop() or (start >= FEWEST_STARTS and agreed >= FEWEST_STARTS // 2):
                return
            if best is not None or not start:
                share = 0.5 if best is None or (start % 3 and size < 1000) else min(0.15, 50 / size)
                z = np.where(rng.random(size) < share, -1, 1) * (z if best is None else best)
            z = (z * z[0]).astype(np.int8)
            if (found := self._walked(z, STYLES[start % len(STYLES)], OPENING_MOVES, rng)) is None:
                continue
            self.incumbent.offer(found[None])
            value = self.graph.energy(found)
            if abs(value - record) <= 1e-12 * self.graph.total:
                agreed += 1
            elif value < record:
                best, record, agreed = found, value, 1

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int = POLISHING_MOVES) -> None:
        """Offer the best feasible point of a walk from z, which need not be feasible."""
        found: np.ndarray | None = (z * z[0]).astype(np.int8)
        if found is not None and self.graph.size > LARGEST_UNPOLISHED:
            found = self._walked(found, STYLES[rng.integers(len(STYLES))], moves, rng)
        if found is not None:
            self.incumbent.offer(found[None])

    def _walked(
        self, z: np.ndarray, style: tuple[float, int, int], moves: int, rng: np.random.Generator
    ) -> np.ndarray | None:
        """The best feasible point of a walk that moves z."""
        from bnb.search.feasible.walk import Style, walk

        land, plan, size = self._landscape, self._assignment, self.graph.size
        best, seed = z.copy(), int(rng.integers(2**31))
        work = max(WORK, 10 * (len(land.slot_rows) + len(land.neighbours)))
        if plan is None:
            return best if walk(land, z, best, Style(*style), moves * size, work, seed) else None
        from bnb.search.feasible.assignment import exchange

        if not walk(land, z, best, Style(0.3, 8, 100), 2 * size, work, seed):
            return None
        exchange(land, plan, best.copy(), best, min(moves * size // 2, work // (4 * size)), seed)
        return best

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape.of(self.graph, self.rows)

    @cached_property
    def _assignment(self) -> "Assignment | None":
        from bnb.search.feasible.assignment import Assignment

        return Assignment.of(self._landscape, self.rows)
