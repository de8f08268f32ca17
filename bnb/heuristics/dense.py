"""Tabu search on the matrix of an unconstrained block, restarted from perturbations of the best."""

import itertools
from functools import cached_property

import numpy as np

from bnb.heuristics.protocol import LARGEST_EASY, Heuristic, Steps
from enumerate.kernels.jit import fast_kernel

INITIAL_MOVES = 20  # per vertex and start
PERTURBATIONS = (0.5, 0.15, 0.3)  # the fractions of the best solution that the starts flip in turn
ENOUGH_HITS = 5  # starts that reach the best value; an easy problem needs no more
MOVE_BUDGET = 5e7  # moves times vertices in one run: some tens of milliseconds
SECONDS_PER_ENTRY = 4e-10


class RestartedTabuSearch(Heuristic):
    def initial(self, rng: np.random.Generator) -> Steps:
        size = self.graph.size
        return itertools.islice(self.ongoing(rng), size // 10 if size <= LARGEST_EASY else 9)

    def ongoing(self, rng: np.random.Generator) -> Steps:
        size = self.graph.size
        for fraction in itertools.cycle(PERTURBATIONS):
            if self.hits >= ENOUGH_HITS:
                return
            start = np.where(rng.random(size) < fraction, -1, 1) * self.incumbent.point
            found = self._search(start, rng, INITIAL_MOVES)
            if fraction == 0.5 or size <= LARGEST_EASY:  # else it may just have found its way back
                self.count_restart(found)
            yield SECONDS_PER_ENTRY * min(INITIAL_MOVES * size**2, MOVE_BUDGET)

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int) -> None:
        self._search(z, rng, moves)

    def _search(self, z: np.ndarray, rng: np.random.Generator, moves: int) -> np.ndarray:
        moves = int(min(moves * len(z), MOVE_BUDGET / len(z)))
        z = tabu_search(self._matrix, z.astype(np.int8), moves, int(rng.integers(2**31)))
        self.incumbent.offer_with_neighbours(z)
        return z

    @cached_property
    def _matrix(self) -> np.ndarray:
        sums = self.graph.sums_at_vertices(np.abs(self.graph.weights))
        return self.graph.matrix(float(sums.max()) or 1.0, np.float32)


@fast_kernel
def tabu_search(H: np.ndarray, start: np.ndarray, moves: int, seed: int) -> np.ndarray:
    """The best z for ½ z'Hz that a one-flip tabu search from `start` meets.

    H is float32, and no row of |H| adds up to more than 1.
    """
    n = len(start)
    z, best, field = np.empty(n, np.float32), start.copy(), np.zeros(n, np.float32)
    for i in range(n):
        z[i] = start[i]
        for j in range(n):
            field[j] += z[i] * H[i, j]
    tabu_until, gains = np.zeros(n, np.int32), np.empty(n, np.float32)
    ranks = gains.view(np.int32)  # positive floats order as integers do, and those vectorise
    above_best = 0.0  # half the difference between the current and the best energy
    for move in range(moves):
        seed = (seed * 1103515245 + 12345) % 2**31
        turn, aspiration = np.int32(move), np.float32(above_best + 1e-6)
        for i in range(n):
            gain = z[i] * field[i]
            allowed = (tabu_until[i] <= turn) | (gain > aspiration)
            gains[i] = gain + np.float32(2) if allowed else np.float32(0)
        top, pick, shuffle = np.int32(0), np.int32(0), np.int32(seed >> 12 & 0x1FFF)
        for i in range(n):
            top = max(top, ranks[i])
        for i in range(n):  # scrambled indices break ties at random
            pick = max(pick, np.int32(np.int32(i) ^ shuffle) if ranks[i] == top else np.int32(0))
        flip = pick ^ shuffle
        if flip >= n:  # only gains that are not finite match no rank
            break
        above_best -= z[flip] * field[flip]
        z[flip] = -z[flip]
        change = np.float32(2) * z[flip]
        for j in range(n):
            field[j] += change * H[flip, j]
        tabu_until[flip] = move + 2 + n // 100 + (seed >> 8) % (n // 7 + 2)
        if above_best < -1e-6:
            above_best = 0.0
            for i in range(n):
                best[i] = z[i]
    return best
