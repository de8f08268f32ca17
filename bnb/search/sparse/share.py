"""How much of the search's time goes to the heuristics of a large sparse block."""

import math
import threading
from collections.abc import Callable

from bnb.search.feasible.heuristics import FeasibleHeuristics
from bnb.search.heuristics import Heuristics
from enumerate.kernels.clock import now

SLICE = 0.05  # seconds of work at a time
GRACE = 0.3  # seconds of visits before the first slice, so that a quick proof is not delayed
LONGEST_GAP = 0.5  # a longer time between two calls went to other blocks
# Shares of the time: while the heuristics still gain, and later. An idle worker gives more.
BUSY_SHARES, IDLE_SHARES = (0.5, 0.1), (1.0, 0.4)
PATIENCE, PATIENCE_SECONDS = 4, 0.5  # they still gain up to this multiple of their last success


class Share:
    """Asked often while the block is visited, it lets the heuristics work when they are due."""

    def __init__(self, heuristics: Heuristics | FeasibleHeuristics) -> None:
        self._heuristics = heuristics
        self._open = self._credit = self._spent = self._gained_at = 0.0
        self._asked_at, self._idle_at = math.inf, -math.inf
        self._lock = threading.Lock()

    def is_due(self, idle: bool) -> bool:
        """Whether the caller should `work` now. A busy one need not, while an idle one is there."""
        with self._lock:
            time = now()
            passed, self._asked_at = min(max(time - self._asked_at, 0), LONGEST_GAP), time
            self._idle_at = time if idle else self._idle_at
            is_helped = time - self._idle_at < LONGEST_GAP
            is_stale = self._spent > PATIENCE * self._gained_at + PATIENCE_SECONDS
            self._open += passed
            if self._open > GRACE:
                self._credit += passed * (IDLE_SHARES if is_helped else BUSY_SHARES)[is_stale]
            if self._credit < SLICE or (is_helped and not idle):
                return False
            self._credit -= SLICE
            return True

    def work(self, should_stop: Callable[[], bool]) -> None:
        incumbent = self._heuristics.incumbent
        began, before = now(), incumbent.value
        self._heuristics.improve(SLICE, should_stop)
        with self._lock:
            self._spent += (seconds := now() - began)
            self._credit += SLICE - seconds
            if incumbent.value < before:
                self._gained_at = self._spent
