"""Threads that share batches of work, and stop when they are told to."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self


class Stopped(Exception):
    """The caller asked to stop before the work was done."""


class Crew:
    """The calling thread, which alone polls `should_stop`, and `threads` − 1 others."""

    def __init__(self, threads: int, should_stop: Callable[[], bool]) -> None:
        self.threads, self._should_stop = threads, should_stop
        self._others = ThreadPoolExecutor(threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._others.shutdown()

    def poll(self) -> None:
        if self._should_stop():
            raise Stopped

    def share(self, job: Callable[[int, Any], None], batches: Sequence[Any]) -> None:
        """Call job(the thread's number, batch) for every batch."""
        left = list(reversed(batches))

        def work(thread: int) -> None:
            while True:
                if not thread:
                    self.poll()
                try:
                    batch = left.pop()
                except IndexError:
                    return
                job(thread, batch)

        others = [self._others.submit(work, k) for k in range(1, min(self.threads, len(left)))]
        try:
            work(0)
        finally:
            left.clear()
        for other in others:
            other.result()
