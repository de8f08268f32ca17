"""Holds BLAS to one thread while any run is inside: the workers are the parallelism."""

import os
import sys
import threading
from functools import lru_cache
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

from enumerate.kernels.forking import fork_safe


class _SerialBlas:
    """Code that has imported another BLAS meanwhile, such as scipy's, must enter once more."""

    def __init__(self) -> None:
        self._lock = fork_safe(threading.Lock())
        self._runs: list[int] = []  # the thread of each
        self._held: list[tuple[Any, int]] = []  # libraries, with the threads that they had
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def __enter__(self) -> None:
        with self._lock:
            for library in _libraries(len(sys.modules)):
                if (threads := library.num_threads or 1) > 1:
                    self._held.append((library, threads))
                    _set_threads(library, 1)
            self._runs.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs.remove(threading.get_ident())
            while self._held and not self._runs:
                _set_threads(*self._held.pop())

    def _forget_other_threads(self) -> None:
        """Their runs do not go on in a forked child, so its own last run restores the limits."""
        self._runs = [thread for thread in self._runs if thread == threading.get_ident()]


def _set_threads(library: Any, threads: int) -> None:
    """Recent threadpoolctl silently ignores all threads but the first that set a limit.

    The run that ends last may be in any thread, so control is taken for the moment only.
    """
    release = getattr(OpenBLASController, "clear_controlling_thread", lambda _: None)
    release(True)
    library.set_num_threads(threads)
    release(True)


@lru_cache(maxsize=1)
def _libraries(imported_modules: int) -> list[Any]:
    """Finding the libraries takes milliseconds, so look again only after new imports."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


serial_blas = _SerialBlas()
