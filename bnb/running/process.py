"""Process-wide settings that a run borrows and gives back: signals and BLAS threads."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

from bnb.search.limits import Limits
from bnb.settings import Settings

PATIENCE_SECONDS = 2.0  # shells and batch systems often deliver one signal twice


@contextmanager
def limited(settings: Settings) -> Iterator[Limits]:
    """Start the clock. Ctrl-C and SIGTERM to the main thread then end the search in good order.

    If that does not work, as with an oracle that hangs, a later one raises KeyboardInterrupt.
    """
    limits = Limits(
        math.inf if settings.time_limit is None else settings.time_limit,
        math.inf if settings.node_limit is None else settings.node_limit,
        settings.rarer.memory_limit,
    )
    first = math.inf

    def interrupt(*_: object) -> None:
        nonlocal first
        limits.interrupted, first = True, min(first, time.monotonic())
        if time.monotonic() > first + PATIENCE_SECONDS:
            first = math.inf  # the checkpoint that follows gets the same patience
            raise KeyboardInterrupt

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not None:  # a handler set in C could not be put back
                previous[number] = signal.signal(number, interrupt)
    try:
        yield limits
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class _SerialBlas:
    """Holds BLAS to one thread while any run is inside: the workers are the parallelism."""

    def __init__(self) -> None:
        self._lock, self._runs = threading.Lock(), 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._runs:
                with _control_of_blas():
                    self._limiter = _controller(len(sys.modules)).limit(limits=1)
            self._runs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            if not self._runs:
                with _control_of_blas():
                    self._limiter.restore_original_limits()


@contextmanager
def _control_of_blas() -> Iterator[None]:
    """Recent threadpoolctl silently ignores all threads but the first that set a limit.

    The run that ends last may be in any thread, so control is taken for the moment only.
    """
    release = getattr(OpenBLASController, "clear_controlling_thread", lambda _: None)
    release(True)
    try:
        yield
    finally:
        release(True)


@lru_cache(maxsize=1)
def _controller(imported_modules: int) -> Any:
    """Finding the libraries takes milliseconds, so look again only after new imports."""
    return ThreadpoolController().select(user_api="blas")


serial_blas = _SerialBlas()
