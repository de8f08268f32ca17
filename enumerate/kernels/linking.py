"""Calls from one kernel to another's machine code.

numba pastes each callee into its caller and optimises it again. For a kernel that only strings
large ones together, that would double the time to compile.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import cgutils, sigutils
from numba.extending import intrinsic


def linked(kernel: Any, *signatures: str) -> Callable[[tuple[Any, ...]], Any]:
    """`kernel`, which other kernels call with one tuple. Its first item picks among signatures."""
    versions = {}
    for number, arguments in enumerate(signatures):
        types = tuple(sigutils.normalize_signature(f"({arguments},)")[0])
        kernel.compile(types)
        compiled = kernel.overloads[types]
        name = f"{kernel.__module__}.{kernel.__name__}.{number}"
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(name, address)  # a cached caller finds it by this name
        versions[types[0]] = name, types, compiled.signature.return_type

    @intrinsic
    def call(_: Any, given: Any) -> Any:
        name, types, returns = versions[given[0] if len(versions) > 1 else next(iter(versions))]

        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            convention, parts = context.call_conv, cgutils.unpack_tuple(builder, args[0])
            kind = convention.get_function_type(returns, types)
            function = cgutils.get_or_insert_function(builder.module, kind, name)
            values = [context.cast(builder, *one) for one in zip(parts, given, types, strict=True)]
            status, result = convention.call_function(builder, function, returns, types, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return returns(given), build

    return call  # type: ignore[no-any-return]
