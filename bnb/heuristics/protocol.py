"""What a primal heuristic is to the scheduler, and the adaptive choice that all of them use."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from bnb.search.incumbent import Incumbent

# Work in the form of a generator that yields every few milliseconds. The scheduler decides when it
# goes on, so a heuristic needs no clock. A step may yield an estimate of its seconds, from counts.
Steps = Iterator[float | None]

LARGEST_EASY = 280  # vertices; up to here a short tabu search nearly always finds the optimum
Arm = TypeVar("Arm")


class Heuristic:
    """Offers solutions of one block to its incumbent, which checks them.

    A subclass overrides the methods that it has work for. Any thread may `polish` at any time.
    """

    startup_seconds = 0.0
    """The time that each of the others gets before `ongoing` begins."""
    weight_without_solution = 1
    """How many times as much time as another it gets while no solution is known."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.graph = incumbent, incumbent.graph
        self.should_stop: Callable[[], bool] = lambda: False  # for a step that cannot be short
        self._best_reached, self._hits, self._noise = math.inf, 0, 1e-14 * self.graph.total

    @property
    def hits(self) -> int:
        """How many restarts have reached the incumbent's value. If many, little is left to find."""
        return self._hits if self._best_reached <= self.incumbent.value + self._noise else 0

    def count_restart(self, z: np.ndarray) -> bool:
        """Note the feasible result of a restart, and say whether it is better than all before."""
        value = self.graph.energy(z)
        if is_better := value < self._best_reached - self._noise:
            self._best_reached, self._hits = value, 0
        self._hits += value <= self._best_reached + self._noise
        return is_better

    def initial(self, rng: np.random.Generator) -> Steps:
        """A short and fixed amount of work before the search."""
        return iter(())

    def ongoing(self, rng: np.random.Generator) -> Steps:
        """Work until nothing is left to try. It is called once."""
        return iter(())

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int) -> None:
        """Search briefly from z, which may be infeasible, with about `moves` moves per vertex."""


@dataclass
class Bandit(Generic[Arm]):
    """Chooses the arm that has been charged the least time. A success halves an arm's charges."""

    charges: dict[Arm, float]

    def choose(self) -> Arm:
        return min(self.charges, key=self.charges.__getitem__)

    def charge(self, arm: Arm, seconds: float, is_success: bool) -> None:
        self.charges[arm] = (self.charges[arm] + seconds) / (1 + is_success)


def run_steps(steps: Steps, should_stop: Callable[[], bool] = lambda: False) -> None:
    if not should_stop():
        for _ in steps:
            if should_stop():
                return
