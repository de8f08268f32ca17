"""The limits of a run, and the signal handlers that it installs while it lasts."""

import _signal  # the same functions, without the enums that take most of their time
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from bnb.limits import Limits
from bnb.settings import Settings

PATIENCE_SECONDS = 2.0  # a search stops within this time, unless an oracle hangs
WORKER_GRACE_SECONDS = 10.0  # a terminated worker waits no longer for its search to stop
SOON_SECONDS = 5.0  # another signal within this time after a run is meant for the whole program
# Shells and batch systems often deliver one signal twice. Repeats within these times are ignored:
ECHO_SECONDS = 0.02  # in the next run
REPEAT_SECONDS = 0.2  # in the same run

_IMPORTED_BY = os.getpid()


@contextmanager
def limited(settings: Settings) -> Iterator[Limits]:
    """Start the clock. Ctrl-C and SIGTERM to the main thread then end the search in good order."""
    seconds = math.inf if settings.time_limit is None else settings.time_limit
    nodes = math.inf if settings.node_limit is None else settings.node_limit
    limits = Limits(seconds, nodes, settings.rarer.memory_limit)
    is_main = threading.current_thread() is threading.main_thread()
    with _Signals(limits) if is_main else nullcontext():
        yield limits


def warn_if_interrupted(status: str, limits: Limits) -> None:
    """A caller who reads only the objective must not take it for the optimum."""
    if limits.signalled and status == "interrupted":
        logging.getLogger("bnb").warning(
            "the search was interrupted, so its result is not proved optimal; "
            "interrupt again within %g seconds to stop the program",
            SOON_SECONDS,
            extra={"python_only": True},
        )


@dataclass
class _Signals:
    """A signal stops the search. In three cases it also reaches the program:

    - It comes soon after another, so that the user can stop a loop of runs.
    - It is SIGTERM in a worker process, whose pool waits for it to die.
    - The search has not stopped in time, as with an oracle that hangs.

    In the first two it is passed on only after the checkpoint has been saved.
    """

    limits: Limits = field(default_factory=Limits)
    first: float = -math.inf  # the time of the first signal
    ended: float = -math.inf
    repeated: int | None = None  # a second signal, which the next run passes on
    _process: int = field(default_factory=os.getpid)
    _previous: dict[int, Any] = field(default_factory=dict)
    _deadline: float = math.inf
    _passed_on: int | None = None
    _timer: threading.Timer | None = None

    def __enter__(self) -> None:
        number, _last.repeated = _last.repeated, None
        if number is not None and time.monotonic() < _last.ended + SOON_SECONDS:
            _pass_on(number)
        for number in (signal.SIGINT, signal.SIGTERM):
            handler = _signal.getsignal(number)  # None if it was set in C, and cannot be restored
            if handler is not None and not (handler == signal.SIG_IGN and _is_worker()):
                self._previous[number] = _signal.signal(number, self._receive)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        global _last
        if self._timer is not None:
            self._timer.cancel()
        self._restore()
        if self.limits.signalled:
            self.ended = time.monotonic()
            _last = self if kind is None and self._passed_on is None else _Signals()
        if self._passed_on == signal.SIGTERM or (self._passed_on and kind is None):
            _pass_on(self._passed_on)

    def _restore(self) -> None:
        for number, handler in self._previous.items():
            _signal.signal(number, handler)

    def _receive(self, number: int, _: object) -> None:
        now = time.monotonic()
        if os.getpid() != self._process:  # a forked child has inherited the handler, not the run
            self._restore()
            signal.raise_signal(number)
            return
        if not self.limits.signalled:
            self.limits.signalled = self.limits.interrupted = True
            self.first, self._deadline = now, now + PATIENCE_SECONDS
            if _last.first + ECHO_SECONDS < now < _last.ended + SOON_SECONDS:
                self._passed_on = number
        elif now > self.first + REPEAT_SECONDS:
            self.repeated = number
        if number == signal.SIGTERM and _is_worker() and self._timer is None:
            self._passed_on = number
            self._timer = threading.Timer(WORKER_GRACE_SECONDS, signal.raise_signal, [number])
            self._timer.daemon = True
            self._timer.start()
        if now > self._deadline:
            self._deadline = now + PATIENCE_SECONDS  # for the checkpoint that follows
            raise KeyboardInterrupt


_last = _Signals()  # of the last run that got a signal


def _pass_on(number: int) -> None:
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    signal.raise_signal(number)


def _is_worker() -> bool:
    """Whether this process was forked, or started by multiprocessing or a library built on it."""
    module = sys.modules.get("multiprocessing")
    if module and (module.parent_process() or module.current_process().name != "MainProcess"):
        return True
    return os.getpid() != _IMPORTED_BY
