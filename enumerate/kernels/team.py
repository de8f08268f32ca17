"""How a search's idle workers find the busy ones that can use them. sharing.py does the work."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_OWN: ContextVar["Team | None"] = ContextVar("team", default=None)


class Seat(NamedTuple):
    """A place for one helper."""

    enter: Callable[[], None]
    serve: Callable[[], None]  # returns soon after `dismiss`, without Python's lock meanwhile
    dismiss: Callable[[], None]
    rank: int  # a first helper gains more than a second


class Team:
    """Helpers are the workers themselves, so there are never more threads than the user allowed."""

    def __init__(self, lock: threading.Condition) -> None:
        self._lock, self._free, self._taken = lock, list[Seat](), list[Seat]()

    @staticmethod
    def own() -> "Team | None":
        """That of the calling thread."""
        return _OWN.get()

    @contextmanager
    def joined(self) -> Iterator[None]:
        token = _OWN.set(self)
        try:
            yield
        finally:
            _OWN.reset(token)

    @contextmanager
    def offering(self, seats: list[Seat]) -> Iterator[None]:
        with self._lock:
            self._free += seats
            self._lock.notify(len(seats))
        try:
            yield
        finally:
            with self._lock:
                self._free = [seat for seat in self._free if seat not in seats]
                self._taken = [seat for seat in self._taken if seat not in seats]
                for seat in seats:
                    seat.dismiss()

    def help(self) -> bool:
        """Serve until dismissed, if a seat is free. The caller holds the lock, once."""
        if not self._free:
            return False
        self._free.remove(seat := min(self._free, key=lambda seat: seat.rank))
        self._taken.append(seat)
        seat.enter()
        self._lock.release()
        try:
            seat.serve()
        finally:
            self._lock.acquire()
            if seat in self._taken:
                self._taken.remove(seat)
                self._free.append(seat)
        return True

    def recall(self) -> None:
        """Let all helpers look for other work. Those who find none come back."""
        with self._lock:
            for seat in self._taken:
                seat.dismiss()
