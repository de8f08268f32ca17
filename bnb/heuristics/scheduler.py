"""When the heuristics of a block run, and how much of the time they get."""

import math
import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bnb.heuristics.greedy import greedy_descent
from bnb.heuristics.protocol import LARGEST_EASY, Bandit, Heuristic, Steps, run_steps
from bnb.heuristics.selection import heuristics_for
from bnb.search.incumbent import Incumbent
from bnb.search.plugins import Job
from bounds.common.hyperplane import round_by_hyperplane
from enumerate.kernels.clock import now
from enumerate.kernels.workers import WorkerPool
from instances.reduction import Reduction

POLISHING_MOVES = 3  # per vertex
SLICE = 0.05  # seconds of work at a time
DELAY = 0.3  # seconds of search before the first slice, so that a quick proof is not held up
SELDOM_QUICK = 1000  # vertices; a larger block earns credit during that delay too
LONGEST_GAP = 0.5  # seconds; a longer time between two polls went to other blocks
# Fractions of the time, before and after the heuristics have stalled. An idle worker gives more,
# unless the busy one can use its help.
BUSY_FRACTIONS, IDLE_FRACTIONS = (0.5, 0.1), (1.0, 0.4)
# They have stalled after this multiple of the time until their last improvement, plus a constant.
# Where the first run tends to be good enough, they count as stalled until a first improvement.
STALL_FACTOR, STALL_SECONDS = 4, 0.5
STALL_SECONDS_WITHOUT_SOLUTION = 20
# The fractions are divided by the hits, but not in a long search: restarts can agree and be wrong.
MOST_HITS, LONG_SEARCH = 5, 10.0

# With one worker, time is estimated from counts and not measured, so that runs are reproducible.
STEP_SECONDS = 2e-3  # for one step of a heuristic
# Besides the work that the oracle reports. The edges count on a large unconstrained block.
VISIT_SECONDS, EDGE_SECONDS, POLL_SECONDS = 1e-3, 1e-5, 5e-5
LARGE_RATIOS = (1.0, 0.15)  # there, of the heuristics' work to the oracle's


class Scheduler:
    """Runs the heuristics of one block: before the search, on suggestions, and in time slices.

    Time spent on the block's nodes earns credit, and each slice of ongoing work uses some up.
    Only one slice runs at a time.
    """

    def __init__(self, incumbent: Incumbent, seed: int = 0) -> None:
        self._incumbent, self._seed = incumbent, seed
        self._steps: dict[Heuristic, Steps] = {}
        self._is_large = incumbent.graph.size > LARGEST_EASY and incumbent.block.rows is None
        self._uses_clock, self._is_running = True, False
        self._searched = self._credit = self._spent = self._improved_at = 0.0
        self._polled_at, self._idle_at, self._needed_at = math.inf, -math.inf, -math.inf
        self._lock = threading.Lock()

    @cached_property
    def heuristics(self) -> list[Heuristic]:
        return heuristics_for(self._incumbent)

    @cached_property
    def _ongoing(self) -> Bandit[Heuristic]:
        return Bandit({each: each.startup_seconds for each in self.heuristics})

    def start(self, should_stop: Callable[[], bool]) -> None:
        if not should_stop():
            rng = np.random.default_rng(self._seed)
            for heuristic in self.heuristics:
                run_steps(heuristic.initial(rng), should_stop)
        elif self._is_large:
            self._incumbent.offer(greedy_descent(self._incumbent.graph)[None])

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int = POLISHING_MOVES) -> None:
        for heuristic in self.heuristics:
            heuristic.polish(z, rng, moves)

    def round(self, X: np.ndarray, reduction: Reduction, rng: np.random.Generator) -> None:
        x = round_by_hyperplane(X, rng.standard_normal(len(X), np.float32))
        self.polish(z := reduction.expand(np.append(1, x).astype(np.int8)), rng)
        if not self.heuristics:
            self._incumbent.offer(z[None])

    def count_visit(self) -> None:
        self._uses_clock = False
        self.count_work(
            VISIT_SECONDS + self._is_large * EDGE_SECONDS * len(self._incumbent.graph.weights)
        )

    def count_work(self, seconds: float) -> None:
        if not self._uses_clock:
            self._earn(seconds, LARGE_RATIOS if self._is_large else BUSY_FRACTIONS)

    def poll(self, idle: bool) -> Job | None:
        with self._lock:
            self.count_work(POLL_SECONDS)
            if self._uses_clock:
                self._count_time(idle)
                if self._has_idle_worker and not idle:
                    return None
            if self._is_running or not self._is_due:
                return None
            self._is_running = True
            return self._run_slice

    def resume(self, should_stop: Callable[[], bool], seconds: float = math.inf) -> float:
        """Let one heuristic go on from where it was paused. Returns the time that it took."""
        if (heuristic := self._ongoing.choose()) not in self._steps:
            rng = np.random.default_rng([self._seed, len(self._steps) + 1])
            self._steps[heuristic] = heuristic.ongoing(rng)
        began, before, spent, heuristic.should_stop = now(), self._incumbent.value, 0.0, should_stop
        for estimate in self._steps[heuristic]:
            spent = now() - began if self._uses_clock else spent + (estimate or STEP_SECONDS)
            if spent >= seconds or should_stop():
                break
        else:
            self._ongoing.charges[heuristic] = math.inf
        weight = 1 if before < math.inf else heuristic.weight_without_solution
        self._ongoing.charge(heuristic, spent / weight, self._incumbent.value < before)
        self._spent += spent
        if self._incumbent.value < before:
            self._improved_at = self._spent
        return spent

    @property
    def _is_due(self) -> bool:
        has_credit = self._credit >= SLICE and self._searched > DELAY
        return has_credit and min(self._ongoing.charges.values(), default=math.inf) < math.inf

    def _run_slice(self, should_stop: Callable[[], bool]) -> None:
        """One worker uses up all credit, since the oracle may not poll again for long."""
        goes_on = True
        while goes_on:
            spent = self.resume(should_stop, SLICE)
            with self._lock:
                self._credit -= spent
                goes_on = not self._uses_clock and self._is_due and not should_stop()
                self._is_running = goes_on

    def _count_time(self, idle: bool) -> None:
        time = now()
        passed, self._polled_at = min(max(time - self._polled_at, 0), LONGEST_GAP), time
        self._idle_at = time if idle else self._idle_at
        if (pool := WorkerPool.current()) and pool.has_slots:
            self._needed_at = time
        is_spare = self._has_idle_worker and time - self._needed_at > LONGEST_GAP
        self._earn(passed, IDLE_FRACTIONS if is_spare else BUSY_FRACTIONS)

    def _earn(self, seconds: float, fractions: tuple[float, float]) -> None:
        self._searched += seconds
        is_slow = self._is_large and self._incumbent.graph.size > SELDOM_QUICK
        if self._searched > DELAY or is_slow:
            self._credit += seconds * self._fraction(fractions)

    @property
    def _has_idle_worker(self) -> bool:
        return self._polled_at - self._idle_at < LONGEST_GAP

    def _fraction(self, fractions: tuple[float, float]) -> float:
        patience = STALL_SECONDS * (self._is_large or self._improved_at > 0)
        patience = patience if self._incumbent.is_known else STALL_SECONDS_WITHOUT_SOLUTION
        has_stalled = self._spent >= STALL_FACTOR * self._improved_at + patience
        hits = max([0, *(each.hits for each in self.heuristics)]) * (self._searched < LONG_SEARCH)
        return fractions[has_stalled] / min(max(hits, 1), MOST_HITS)
