"""The worker pool: how a worker without a node helps one that is busy.

A busy worker offers task slots, and idle workers fill them. `ParallelMap` uses that for jobs in
Python, and parallel.py for loops inside a kernel. No thread is started here, so there are never
more of them than the user allowed.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

_CURRENT: ContextVar["WorkerPool | None"] = ContextVar("worker_pool", default=None)


class TaskSlot(NamedTuple):
    """A place for one helping worker."""

    enter: Callable[[], None]  # cancels an earlier `dismiss`
    serve: Callable[[], None]  # does the work, and returns soon after `dismiss`
    dismiss: Callable[[], None]
    rank: int  # low ranks are filled first, because a first helper gains more than a second


class WorkerPool:
    """The task slots that are on offer. `lock` is the condition on which idle workers wait."""

    def __init__(self, lock: threading.Condition) -> None:
        self._lock, self._free, self._taken = lock, list[TaskSlot](), list[TaskSlot]()

    @staticmethod
    def current() -> "WorkerPool | None":
        """The pool that the calling thread has joined."""
        return _CURRENT.get()

    @contextmanager
    def joined(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    @contextmanager
    def offering(self, slots: list[TaskSlot]) -> Iterator[None]:
        with self._lock:
            self._free += slots
            self._lock.notify(len(slots))
        try:
            yield
        finally:
            with self._lock:
                self._free = [slot for slot in self._free if slot not in slots]
                self._taken = [slot for slot in self._taken if slot not in slots]
                for slot in slots:
                    slot.dismiss()

    @property
    def has_slots(self) -> bool:
        return bool(self._free or self._taken)

    def help(self) -> bool:
        """Serve in a free slot until dismissed, if there is one. The caller holds the lock once."""
        if not self._free:
            return False
        self._free.remove(slot := min(self._free, key=lambda slot: slot.rank))
        self._taken.append(slot)
        slot.enter()
        self._lock.release()
        try:
            slot.serve()
        finally:
            self._lock.acquire()
            if slot in self._taken:
                self._taken.remove(slot)
                self._free.append(slot)
        return True

    def recall(self) -> None:
        """Make all helpers look for other work. Those who find none come back."""
        with self._lock:
            for slot in self._taken:
                slot.dismiss()


class Stopped(Exception):
    """The caller asked to stop before the work was done."""


class ParallelMap(NamedTuple):
    """Runs jobs on the calling thread, and on up to `threads` − 1 idle workers of its pool."""

    threads: int = 1
    should_stop: Callable[[], bool] = lambda: False  # only the calling thread asks it

    def poll(self) -> None:
        if self.should_stop():
            raise Stopped

    def run(self, job: Callable[[int, Any], None], batches: Sequence[Any]) -> None:
        """Call job(thread number, batch) for every batch. No job is running when this ends."""
        left, errors, running = deque(batches), list[BaseException](), list[Any]()

        def serve(number: int, dismissed: threading.Event) -> None:
            with running[number - 1]:
                try:
                    for batch in _drained(left):
                        job(number, batch)
                        if dismissed.is_set():
                            break
                except BaseException as error:  # the batch is lost, so the caller must not go on
                    errors.append(error)
            dismissed.wait()

        events = {k: threading.Event() for k in range(1, min(self.threads, len(left)))}
        slots = [TaskSlot(e.clear, partial(serve, k, e), e.set, k) for k, e in events.items()]
        running += [threading.Lock() for _ in slots]
        try:
            with pool.offering(slots) if slots and (pool := _CURRENT.get()) else nullcontext():
                self.poll()
                for batch in _drained(left):
                    job(0, batch)
                    self.poll()
        finally:
            left.clear()
            for lock in running:
                lock.acquire()
                lock.release()
        if errors:
            raise errors[0]


def _drained(queue: deque[Any]) -> Iterator[Any]:
    """Takes items until none is left. Several threads may do so at once."""
    with suppress(IndexError):
        while True:
            yield queue.popleft()
