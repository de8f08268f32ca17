"""Clocks that stand still while kernels compile, so that limits and statistics never count it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class WorkClock:
    """Monotonic seconds, less the time during which any thread had paused it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = 0.0
        self._lost = 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._lost

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self._lost += time.perf_counter() - self._paused_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


now = WorkClock()  # also stands while kernels load from disk
wall = WorkClock()  # stands only while they compile
