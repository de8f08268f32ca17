"""Clocks that stop while kernels compile, so that limits and statistics never count it."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from enumerate.kernels.forking import fork_safe


class WorkClock:
    """Monotonic seconds, less the time during which any thread had paused it."""

    def __init__(self) -> None:
        self._lock = fork_safe(threading.Lock())
        self._pauses: list[int] = []  # the thread of each
        self._paused_at = 0.0
        self._lost = 0.0
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._lost

    @property
    def is_paused(self) -> bool:
        return bool(self._pauses)

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses.append(threading.get_ident())

    def resume(self, thread: int | None = None) -> None:
        with self._lock:
            self._pauses.remove(thread or threading.get_ident())
            if not self._pauses:
                self._lost += time.perf_counter() - self._paused_at

    def _forget_other_threads(self) -> None:
        for thread in [one for one in self._pauses if one != threading.get_ident()]:
            self.resume(thread)

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


now = WorkClock()  # stops while kernels compile or load from disk
wall = WorkClock()  # stops only while they compile
