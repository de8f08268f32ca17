"""Tabu search under constraints, from random starts and from rounded relaxations."""

import itertools
from functools import cached_property

import numpy as np

from bnb.heuristics.constrained.assignment import Assignment, swap_search
from bnb.heuristics.constrained.flips import ConstrainedHeuristic, state_at
from bnb.heuristics.constrained.tabu import TabuSettings, tabu_search
from bnb.heuristics.protocol import Steps

INITIAL_MOVES = 15  # per vertex and start
WORK, SECONDS_PER_WORK = 2 * 10**7, 2e-9  # the numbers that one run may touch
# (rate, tenure, focus) of tabu search. A low rate suits one long row; focus suits short ones.
TABU_SETTINGS = ((0.01, 8, 0), (0.03, 20, 0), (0.01, 8, 0), (0.03, 12, 90))
REPAIR_SETTINGS = (0.3, 8, 100)
FEWEST_STARTS = 8
ENOUGH_HITS = (3, 5)  # starts that reach the best value: under one row, and under more
STARTING_VERTICES = 8000  # starts times vertices, so that `initial` stays under half a second


class ConstrainedTabuSearch(ConstrainedHeuristic):
    @cached_property
    def assignment(self) -> Assignment | None:
        return Assignment.of(self.model, self.rows)

    def initial(self, rng: np.random.Generator) -> Steps:
        self.incumbent.offer(self.all_zero()[None])
        size, enough = self.graph.size, ENOUGH_HITS[len(self.rows) > 1]
        starts = min(size // 4, max(FEWEST_STARTS, STARTING_VERTICES // size))
        runs = itertools.islice(self.ongoing(rng), starts)
        return itertools.takewhile(lambda _: self.hits < enough, runs)

    def ongoing(self, rng: np.random.Generator) -> Steps:
        """Tabu search from random starts, and from perturbations of its own best solution.

        While no feasible solution is known, each run goes on from where the last one ended.
        """
        size = self.graph.size
        z, best = np.ones(size, np.int8), None
        for start in itertools.count():
            if best is not None or not start:
                fraction = 0.5 if best is None or start % 3 else 0.15
                z = np.where(rng.random(size) < fraction, -1, 1) * (z if best is None else best)
            z = (z * z[0]).astype(np.int8)
            settings = TABU_SETTINGS[start % len(TABU_SETTINGS)]
            if (found := self._search(z, settings, INITIAL_MOVES, rng)) is not None:
                best = found if self.count_restart(found) or best is None else best
            yield SECONDS_PER_WORK * min(WORK, 2 * INITIAL_MOVES * size**2)

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int) -> None:
        settings = TABU_SETTINGS[rng.integers(len(TABU_SETTINGS))]
        self._search((z * z[0]).astype(np.int8), settings, moves, rng)

    def _search(
        self, z: np.ndarray, settings: tuple[float, int, int], moves: int, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Offer and return the best feasible solution of one run, which moves z."""
        model, assignment, size = self.model, self.assignment, self.graph.size
        best, seed, moves = z.copy(), int(rng.integers(2**31)), moves * size
        work = max(WORK, 10 * (len(model.entry_rows) + len(model.neighbours)))
        if assignment and seed % 3 == 0 and not assignment.hot[1:].all():
            assignment = None  # swaps never move a spin outside the groups
        settings, flips = (REPAIR_SETTINGS, 2 * size) if assignment else (settings, moves)
        limited = TabuSettings(*settings, flips, work, seed)
        if not tabu_search(model, state_at(model, z), best, limited):
            return None
        if assignment:
            swaps = min(moves // 2, work // (4 * size))
            swap_search(model, assignment, state_at(model, best.copy()), best, swaps, seed)
        self.incumbent.offer(best[None])
        return best
