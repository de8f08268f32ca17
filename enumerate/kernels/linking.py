"""Calls from one kernel to another's machine code.

numba links a copy of each callee into its caller and optimises it again, at every level of calls.
Here only small callees are copied, and may then be inlined. A large one is called through a symbol.
That takes private names of numba. Where one is missing, every callee is copied.
"""

import contextlib
import copy
import gc
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numba
from llvmlite import binding

from enumerate.kernels.digests import described, hashed
from enumerate.kernels.forking import SharedContext

LARGE = 200  # instructions

_kernels: dict[tuple[str, str], Any] = {}  # those that a later process can find by name
_symbols: dict[str, Callable[[], str]] = {}  # each with the call that defines it


class _Compiling(SharedContext):
    """Suspends NUMBA_DISABLE_JIT, since kernels with vector instructions cannot run as Python.

    Collecting garbage waits too, because it would take a twelfth of the time.
    """

    def _on_entry(self) -> None:
        if not self.inside:
            self._before = numba.config.DISABLE_JIT, gc.enable if gc.isenabled() else gc.disable
            numba.config.DISABLE_JIT = False
            gc.disable()

    def _on_last_exit(self) -> None:
        numba.config.DISABLE_JIT, restore_collecting = self._before
        restore_collecting()


compiling = _Compiling()
with compiling:
    Dispatcher: Any = type(numba.njit(lambda: None))


class Kernel(Dispatcher):
    @classmethod
    def of(cls, function: Callable[..., Any], options: dict[str, Any]) -> "Kernel":
        with compiling:
            kernel = numba.njit(**options)(function)
        kernel.__class__ = cls  # the constructor is private
        if "<" not in function.__qualname__:
            _kernels[function.__module__, function.__qualname__] = kernel
        return kernel

    def as_callee(self, types: tuple[Any, ...]) -> tuple[Any, list[Any]]:
        """The function that a caller declares, and the libraries that are linked into it."""
        self.compile(types)
        compiled, place = self.overloads[types], (self.__module__, self.py_func.__qualname__)
        with contextlib.suppress(Exception):
            if _kernels.get(place) is self and _is_large(compiled):
                declared = copy.copy(compiled.fndesc)
                declared.mangled_name = _define(place, types)
                return declared, []
        return compiled.fndesc, [compiled.library]

    def get_call_template(self, types: Any, keywords: Any) -> Any:
        """One version serves all values of a constant argument."""
        return super().get_call_template(tuple(map(_without_literals, types)), keywords)

    def get_overload(self, types: Any) -> Any:
        """numba asks this for the key under which it finds how to make a call."""
        with contextlib.suppress(Exception):
            declared, linked = self.as_callee(tuple(types))
            if not linked:
                self.targetctx.insert_user_function(declared.mangled_name, declared)
                return declared.mangled_name
        return super().get_overload(types)


def needed_by(library: Any) -> list[Callable[[], object]]:
    """The calls that a later process must make before it loads this machine code."""
    module = library._get_module_for_linking()
    names = [
        one.name for one in (*module.functions, *module.global_variables) if one.is_declaration
    ]
    others = tuple(name for name in names if name not in _symbols and not name.startswith("llvm."))
    return [*(_symbols[name] for name in names if name in _symbols), partial(_provide, others)]


def _provide(symbols: tuple[str, ...]) -> None:
    """A few of numba's symbols come only with its whole compiler, which is slow to import."""
    context = Dispatcher.targetdescr.target_context
    with contextlib.suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        if all(map(binding.address_of_symbol, symbols)):
            return
    context.refresh()


def _without_literals(kind: Any) -> Any:
    if isinstance(kind, numba.types.Tuple):
        return numba.types.Tuple.from_types([_without_literals(member) for member in kind])
    return numba.types.unliteral(kind)


def _is_large(compiled: Any) -> bool:
    function = compiled.library._get_module_for_linking().get_function(compiled.fndesc.mangled_name)
    instructions = (one for block in function.blocks for one in block.instructions)
    return any(True for _ in islice(instructions, LARGE, None))


def _define(place: tuple[str, str], types: tuple[Any, ...]) -> str:
    """A symbol for this version of a kernel. numba's own differs from one process to the next."""
    symbol = ".".join([*place, hashed(described(types, []))])
    if symbol not in _symbols:
        _kernels[place].compile(types)
        compiled = _kernels[place].overloads[types]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(symbol, address)
        _symbols[symbol] = partial(_define, place, types)
    return symbol
