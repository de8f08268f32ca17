"""Clocks that stop while kernels compile, so that limits and statistics never count it."""

import time
from typing import Self

from enumerate.kernels.forking import SharedContext


class WorkClock(SharedContext):
    """Monotonic seconds, less the time during which any thread had paused it."""

    _paused_at = _lost = 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self.inside else time.perf_counter()) - self._lost

    def paused(self) -> Self:
        return self

    def _on_entry(self) -> None:
        if not self.inside:
            self._paused_at = time.perf_counter()

    def _on_last_exit(self) -> None:
        self._lost += time.perf_counter() - self._paused_at


now = WorkClock()  # stops while kernels compile or load from disk
wall = WorkClock()  # stops only while they compile
