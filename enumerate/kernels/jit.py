"""How every kernel is compiled: cached on disk, free of the GIL, and off the clock."""

import gc
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar, cast

from enumerate.kernels.clock import now, wall
from enumerate.kernels.forking import fork_safe
from enumerate.kernels.sources import is_ours

with now.paused():
    import llvmlite.binding
    import numba

    from enumerate.kernels.linking import Kernel, jit_enabled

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
    with jit_enabled():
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
    with now.paused():
        return bool(compiled._cache.load_overload(signature, compiled.targetctx))


def _listen() -> None:
    from numba.core import event

    class LoadingOrCompiling(event.Listener):
        def on_start(self, _: Any) -> None:
            now.pause()

        def on_end(self, _: Any) -> None:
            with suppress(ValueError):  # another thread began before we listened
                now.resume()

    class Compiling(event.Listener):
        def __init__(self) -> None:
            self._nested: list[ExitStack] = []  # numba's lock keeps events nested

        def on_start(self, started: Any) -> None:
            self._nested.append(stack := ExitStack())
            if gc.isenabled():  # collecting garbage would take a twelfth of the time
                gc.disable()
                stack.callback(gc.enable)
            stack.enter_context(wall.paused())
            stack.enter_context(jit_enabled())
            if is_ours(getattr(started.data.get("dispatcher"), "__module__", None)):
                announce_once()

        def on_end(self, _: Any) -> None:
            if self._nested:
                self._nested.pop().close()

    event.register("numba:compiler_lock", LoadingOrCompiling())
    event.register("numba:compile", Compiling())


@cache
def announce_once() -> None:
    """Python and notebooks show only warnings, unless logging has been set up."""
    log = logging.getLogger("bnb")
    log.log(
        logging.INFO if log.isEnabledFor(logging.INFO) else logging.WARNING,
        "compiling kernels for this machine, which may take a minute; later runs reuse them",
    )


with suppress(ImportError, AttributeError, ValueError):
    _listen()
for library, lock in (
    (numba, "core.compiler_lock.global_compiler_lock._lock"),
    (llvmlite.binding, "ffi.lib._lock._lock"),
):
    with suppress(AttributeError):
        fork_safe(attrgetter(lock)(library))
