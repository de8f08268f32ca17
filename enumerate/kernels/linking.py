"""Calls from one kernel to another's machine code.

numba pastes each callee into its caller and optimises it again, at every level of calls. Here only
small ones are pasted, which may then be inlined. A large one is called through a symbol.
"""

import copy
import hashlib
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

from llvmlite import binding
from numba import types as kinds
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

LARGE = 200  # instructions

_kernels: dict[tuple[str, str], "Kernel"] = {}  # those that a later process can find by name
_symbols: dict[str, Callable[[], str]] = {}  # each with the call that defines it


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self.place = function.__module__, function.__qualname__
        if "<locals>" not in function.__qualname__:
            _kernels[self.place] = self

    def as_callee(self, types: tuple[Any, ...]) -> tuple[Any, list[Any]]:
        """What a caller declares, and the libraries that are pasted into it."""
        self.compile(types)
        compiled = self.overloads[types]
        if _kernels.get(self.place) is not self or not _is_large(compiled):
            return compiled.fndesc, [compiled.library]
        declared = copy.copy(compiled.fndesc)
        declared.mangled_name = _define(self.place, types)
        return declared, []

    def get_call_template(self, types: Any, keywords: Any) -> Any:
        """One version serves all values of a constant argument."""
        return super().get_call_template(tuple(map(_general, types)), keywords)

    def get_overload(self, types: Any) -> Any:
        """numba asks this for the key under which it finds how to make a call."""
        declared, pasted = self.as_callee(tuple(types))
        if pasted:
            return super().get_overload(types)
        self.targetctx.insert_user_function(declared.mangled_name, declared)
        return declared.mangled_name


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
    rtsys.initialize(cpu_target.target_context)
    if not all(map(binding.address_of_symbol, symbols)):
        cpu_target.target_context.refresh()


def _general(kind: Any) -> Any:
    if isinstance(kind, kinds.Tuple):
        return kinds.Tuple.from_types([_general(member) for member in kind])
    return kinds.unliteral(kind)


def _is_large(compiled: Any) -> bool:
    function = compiled.library._get_module_for_linking().get_function(compiled.fndesc.mangled_name)
    instructions = (one for block in function.blocks for one in block.instructions)
    return any(True for _ in islice(instructions, LARGE, None))


def _define(place: tuple[str, str], types: tuple[Any, ...]) -> str:
    """A symbol for this version of a kernel. numba's own differs from one process to the next."""
    symbol = ".".join([*place, hashlib.sha256(str(types).encode()).hexdigest()[:16]])
    if symbol not in _symbols:
        _kernels[place].compile(types)
        compiled = _kernels[place].overloads[types]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(symbol, address)
        _symbols[symbol] = partial(_define, place, types)
    return symbol
