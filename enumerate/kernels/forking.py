"""Makes it safe to fork while another thread solves.

The child has only the forking thread, so a lock that another thread held would stay locked.
"""

import _imp
import logging  # noqa: F401  (so that our handler runs before its own, which takes a lock)
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from traceback import walk_stack
from typing import Any, TypeVar

Lock = TypeVar("Lock")

PACKAGES = ("bnb", "bounds", "enumerate", "instances")
RETRY_SECONDS = 0.02
LONGEST_IMPORT_SECONDS = 20.0  # a thread that solves at the top level of a module never leaves it
LONGEST_WAIT_SECONDS = 120.0  # for the locks: longer than any kernel takes to compile

_locks: list[Any] = []
_fork = threading.local()


def is_ours(module: str | None) -> bool:
    return str(module).partition(".")[0] in PACKAGES


def fork_safe(lock: Lock) -> Lock:
    """Register a lock that all runs share. A fork waits until no other thread holds it."""
    _locks.append(lock)
    return lock


class SharedContext:
    """Changes the whole process for as long as any thread is inside."""

    _on_entry: Callable[[], None]
    _on_last_exit: Callable[[], None]

    def __init__(self) -> None:
        self._lock, self.inside = fork_safe(threading.Lock()), list[int]()  # threads, with repeats
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def __enter__(self) -> None:
        with self._lock:
            self._on_entry()
            self.inside.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.inside.remove(threading.get_ident())
            if not self.inside:
                self._on_last_exit()

    def _forget_other_threads(self) -> None:
        before, self.inside = self.inside, [k for k in self.inside if k == threading.get_ident()]
        if before and not self.inside:
            self._on_last_exit()


def _acquire_all() -> None:
    """Takes all locks or none, so that their order cannot cause a deadlock."""
    began = time.monotonic()
    while (waited := time.monotonic() - began) < LONGEST_WAIT_SECONDS:
        with ExitStack() as held:
            for lock in _locks:
                if not lock.acquire(timeout=RETRY_SECONDS):
                    break
                held.callback(lock.release)
            else:
                _imp.acquire_lock()  # no new import begins
                held.callback(_imp.release_lock)
                if not _is_importing() or waited > LONGEST_IMPORT_SECONDS:
                    _fork.held = held.pop_all()
                    return
        time.sleep(RETRY_SECONDS)


def _is_importing() -> bool:
    """Whether another thread runs our code and is inside an import, and so holds its lock."""
    for thread, top in sys._current_frames().items():
        if thread != threading.get_ident():
            names = [str(frame.f_globals.get("__name__")) for frame, _ in walk_stack(top)]
            if any("importlib" in name for name in names) and any(map(is_ours, names)):
                return True
    return False


def _release_all() -> None:
    vars(_fork).pop("held", ExitStack()).close()


def _renew_property_locks() -> None:
    """Before Python 3.12, each `cached_property` has one lock for all instances of its class."""
    for name, module in list(sys.modules.items()):
        for value in list(vars(module).values()) if module and is_ours(name) else ():
            for member in vars(value).values() if isinstance(value, type) else ():
                if isinstance(member, cached_property):
                    member.lock = threading.RLock()  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_acquire_all, after_in_parent=_release_all, after_in_child=_release_all
    )
    if sys.version_info < (3, 12):
        os.register_at_fork(after_in_child=_renew_property_locks)
