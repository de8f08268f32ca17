"""How every kernel is compiled: cached on disk, free of the GIL, and off the clock."""

import contextlib
import gc
import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from enumerate.kernels.clock import now, wall
from enumerate.kernels.sources import PACKAGES

with now.paused():
    import numba
    from numba.core import event

    from enumerate.kernels.cache import KernelCache
    from enumerate.kernels.linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering and fusing only: NaN and infinity keep their meaning.
RELAXED_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def fast_kernel(function: Function) -> Function:
    """Compile with sums in any order, which lets them vectorise."""
    return _compile(function, fastmath=RELAXED_MATH)


def bare_kernel(function: Function) -> Function:
    """A `fast_kernel` for other kernels alone. It makes no array, and so counts no references."""
    return _compile(function, fastmath=RELAXED_MATH, _nrt=False, no_cpython_wrapper=True)


def inline_kernel(function: Function) -> Function:
    """A few lines that are pasted into the calling kernel, where a call would cost too much."""
    return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = Kernel(function, {"_nrt": True} | options)  # else the caller's would hold
    # With no writable folder, or no sources to read, each process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)  # as `enable_caching` does, with another key
    return cast(Function, compiled)


class _LoadingOrCompiling(event.Listener):
    def on_start(self, _: Any) -> None:
        now.pause()

    def on_end(self, _: Any) -> None:
        now.resume()


class _Compiling(event.Listener):
    """Collecting garbage would take a twelfth of the time. numba's lock keeps events nested."""

    def __init__(self) -> None:
        self._was_collecting: list[bool] = []

    def on_start(self, started: Any) -> None:
        self._was_collecting.append(gc.isenabled())
        gc.disable()
        wall.pause()
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.partition(".")[0] in PACKAGES:
            _announce_once()

    def on_end(self, _: Any) -> None:
        wall.resume()
        if self._was_collecting.pop():
            gc.enable()


@cache
def _announce_once() -> None:
    logging.getLogger("bnb").info("compiling kernels for this machine; later runs reuse them")


event.register("numba:compiler_lock", _LoadingOrCompiling())
event.register("numba:compile", _Compiling())
