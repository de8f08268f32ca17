"""Holds BLAS to one thread while any run is inside: the workers are the parallelism."""

import sys
from functools import lru_cache
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

from enumerate.kernels.forking import SharedContext

_held: list[tuple[Any, int]] = []  # libraries, with the threads that they had


class _SerialBlas(SharedContext):
    """Code that has imported another BLAS meanwhile, such as scipy's, must enter once more."""

    def _on_entry(self) -> None:
        for library in _libraries(len(sys.modules)):
            if (threads := library.num_threads or 1) > 1:
                _held.append((library, threads))
                _set_threads(library, 1)

    def _on_last_exit(self) -> None:
        while _held:
            _set_threads(*_held.pop())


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
