"""A memetic algorithm for large sparse blocks, which improves for as long as it gets time."""

import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from bnb.heuristics.protocol import Heuristic, Steps, run_steps
from bnb.heuristics.sparse.adjacency import Adjacency
from bnb.heuristics.sparse.recombination import annealed, recombined
from bnb.search.incumbent import Incumbent

PARENTS = 4
INITIAL_RUNS, INITIAL_EDGES = 3, 1e5  # a block with more edges gets fewer runs
# Runs grow threefold, and later as a square root. Lattices gain most from many short ones, and
# random graphs from few long ones.
FIRST_SWEEPS, GROWTH, STEADY_SWEEPS = 24, 3, 4000
RECOMBINING_SHARE, POLISHING_SWEEPS = 0.2, 30  # of a run's sweeps, for each contracted problem


class Population(Heuristic):
    """PARENTS solutions of one generation are recombined into one of the next.

    Solutions of one generation share no ancestor, which keeps them diverse, and memory grows with
    the logarithm of the time.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent)
        self._offer = incumbent.offer_with_neighbours
        self._generations: dict[int, list[np.ndarray]] = defaultdict(list)
        self._runs, self._sweeps = 0, FIRST_SWEEPS

    def initial(self, rng: np.random.Generator) -> Steps:
        for _ in range(min(INITIAL_RUNS, math.ceil(INITIAL_EDGES / (len(self.graph.weights) + 1)))):
            yield from self._run(rng)

    def ongoing(self, rng: np.random.Generator) -> Steps:
        while True:
            yield from self._run(rng)

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int) -> None:
        run_steps(self._recombine_with_best(z.astype(np.int8), POLISHING_SWEEPS, rng))

    def _run(self, rng: np.random.Generator) -> Steps:
        """Anneal and recombine, reheat the result, and recombine each generation that it completes.

        On a random graph only the reheated solutions are so alike that recombining gains much.
        """
        self._runs += 1
        adjacency, sweeps, generation = self._adjacency, self._sweeps, 0
        self._sweeps = min(GROWTH * sweeps, int(STEADY_SWEEPS * math.sqrt(self._runs)))
        brief = max(FIRST_SWEEPS, int(RECOMBINING_SHARE * sweeps))
        parents = yield from annealed(adjacency, sweeps, rng)
        self._offer(parents[0])  # at once, since recombining takes long on a large block
        self._offer(z := (yield from recombined(adjacency, parents, brief, rng)))
        parents = np.vstack([z, (yield from annealed(adjacency, sweeps // 2, rng, z))])
        while len(parents):
            self._offer(z := (yield from recombined(adjacency, parents, brief, rng)))
            parents, generation = self._add(z, generation), generation + 1
        yield from self._recombine_with_best(z, brief, rng)

    def _recombine_with_best(self, z: np.ndarray, sweeps: int, rng: np.random.Generator) -> Steps:
        parents = np.stack([z, self.incumbent.point])
        self._offer((yield from recombined(self._adjacency, parents, sweeps, rng)))

    def _add(self, z: np.ndarray, generation: int) -> np.ndarray:
        """Add z to its generation. If that is now complete, remove and return it."""
        (members := self._generations[generation]).append(z)
        return np.array(self._generations.pop(generation) if len(members) == PARENTS else [])

    @cached_property
    def _adjacency(self) -> Adjacency:
        return Adjacency.of(self.graph)
