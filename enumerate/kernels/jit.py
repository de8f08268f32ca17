"""How every kernel is compiled: cached on disk, free of the GIL, and off the clock."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar, cast

from enumerate.kernels.clock import now, wall
from enumerate.kernels.forking import SharedContext, fork_safe, is_ours

with now.paused():
    import llvmlite.binding
    import numba

    from enumerate.kernels.linking import Kernel, compiling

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
    """A few lines that are inlined into the calling kernel, where a call would cost too much."""
    with compiling:
        return cast(Function, numba.njit(inline="always")(function))


def _compile(function: Function, fastmath: object, **private: bool) -> Function:
    """Private names of numba only save time, so the kernel does without any that is missing."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    private = {"_nrt": True, "no_cfunc_wrapper": True} | private  # else `_nrt` is the caller's
    with suppress(AttributeError):
        known = Kernel.targetdescr.options
        options |= {name: value for name, value in private.items() if hasattr(known, name)}
    compiled = Kernel.of(function, options)
    with suppress(ImportError, OSError):  # OSError: there are no sources to read
        from enumerate.kernels.cache import KernelCache

        compiled._cache = KernelCache(compiled)  # as `enable_caching` does
    return cast(Function, compiled)


def is_cached(compiled: Any, signature: tuple[Any, ...]) -> bool:
    return bool(compiled._cache.load_overload(signature, compiled.targetctx))


@cache
def announce_once() -> None:
    """Python and notebooks show only warnings, unless logging has been set up."""
    log = logging.getLogger("bnb")
    say = log.info if log.isEnabledFor(logging.INFO) else log.warning
    say("compiling kernels for this machine, which may take a minute; later runs reuse them")


with suppress(ImportError, AttributeError, ValueError):
    from numba.core import event

    class Holding(event.Listener):
        """Stays inside a context from the start of each of numba's events to its end."""

        def __init__(self, context: SharedContext) -> None:
            self._context = context

        def on_start(self, started: Any) -> None:
            self._context.__enter__()
            if is_ours(getattr((started.data or {}).get("dispatcher"), "__module__", None)):
                announce_once()

        def on_end(self, _: Any) -> None:
            with suppress(ValueError):  # the thread began before we listened
                self._context.__exit__()

    event.register("numba:compiler_lock", Holding(now))
    for context in (wall, compiling):
        event.register("numba:compile", Holding(context))

for library, lock in (
    (numba, "core.compiler_lock.global_compiler_lock._lock"),
    (llvmlite.binding, "ffi.lib._lock._lock"),
):
    with suppress(AttributeError):
        fork_safe(attrgetter(lock)(library))
