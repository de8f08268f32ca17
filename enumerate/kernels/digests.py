"""A digest of everything that goes into a kernel's machine code.

numba compiles a function's bytecode, freezes the globals that it names, and does the same for its
callees. The digest follows it, so an edit elsewhere costs no compiling. A global of any kind not
known here stands for all our sources. Files that extend numba count whole, because an overload
applies without being named.
"""

import hashlib
import inspect
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

from enumerate.kernels.forking import PACKAGES

SCALARS = (type(None), type(...), int, float, complex, str, bytes, slice, np.number, np.bool_)
# Their versions are in the key.
LIBRARIES = ("builtins", "heapq", "llvmlite", "math", "numba", "numpy", "typing")
HERE = Path(__file__).parent


def hashed(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def source_of(file: Path) -> bytes:
    """Read once, because a later edit is not what this process has loaded."""
    return file.read_bytes()


@cache
def _digest_of_project() -> str:
    files = (file for name in PACKAGES for file in (HERE.parents[1] / name).rglob("*.py"))
    return hashed(*map(source_of, sorted(files)))


def _extends_numba(file: Path) -> bool:
    return bool(re.search(rb"numba[\w.]*(?:\.| import .*)(?:extending|imputils)", source_of(file)))


def digest_of_kernel(kernel: Any) -> str:
    """Covers the kernel and every function that it reaches."""
    order: list[Any] = []
    parts: list[object] = [described(kernel, order), _MACHINERY]
    for function in order:  # grows meanwhile
        digest, callees = _summary(function)
        order += [one for one in dict.fromkeys(callees) if one not in order]
        parts.append((digest, [order.index(one) for one in callees]))
    return hashed(*parts)


def described(value: Any, callees: list[Any], names: tuple[str, ...] = ()) -> object:
    """Plain data that determine `value` in any process. Functions are added to `callees`.

    `names` are the attributes that may be asked of a module.
    """

    def each(values: Any) -> list[object]:
        return [described(one, callees, names) for one in values]

    if isinstance(value, SCALARS):
        return type(value).__name__, repr(value)
    if isinstance(value, tuple):
        return each([type(value), *value])
    if isinstance(value, set | frozenset):
        return sorted(map(repr, each(value)))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, value.strides, hashed(value.tobytes())
    if isinstance(value, types.BaseTuple):
        return str(value), each([getattr(value, "instance_class", None), *value])
    if isinstance(value, types.Type | np.dtype) and " at 0x" not in str(value):
        return str(value)
    if isinstance(value, ModuleType):
        return [
            (path, one.__name__ if isinstance(one, ModuleType) else each([one]))
            for path, one in _attributes(value, names)
        ]
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        defaults = value._field_defaults.items()  # type: ignore[attr-defined]
        return value.__module__, value.__qualname__, value._fields, each(defaults)
    if callable(value) and hasattr(value, "__qualname__"):
        home = str(getattr(value, "__module__", None))
        function = value if inspect.isfunction(value) else getattr(value, "__wrapped__", None)
        if home.partition(".")[0] in LIBRARIES:
            return home, value.__qualname__
        if isinstance(function, FunctionType):  # a kernel, an intrinsic or a plain function
            callees.append(function)
            return each(sorted(getattr(value, "targetoptions", {}).items()))
    raise NotImplementedError(type(value))


def _attributes(module: ModuleType, names: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    """The module and all that chains of these names lead to, except within libraries."""
    yield "", module
    modules = [module]
    for one in modules:  # grows meanwhile
        if one.__name__.partition(".")[0] not in LIBRARIES:
            for name in filter(vars(one).__contains__, names):
                yield f"{one.__name__}.{name}", (value := vars(one)[name])
                if isinstance(value, ModuleType) and value not in modules:
                    modules.append(value)


@cache
def _summary(function: FunctionType) -> tuple[str, list[Any]]:
    """The digest of one function, and the functions that it names."""
    file, callees = Path(inspect.getfile(function)), list[Any]()
    codes = list(_with_nested(function.__code__))
    names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    bound = cells, function.__defaults__, tuple((function.__kwdefaults__ or {}).items())
    parts = [function.__module__, function.__qualname__, described(bound, callees, names)]
    for code in codes:
        constants = tuple(None if isinstance(one, CodeType) else one for one in code.co_consts)
        parts += [code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames]
        parts += [code.co_argcount, code.co_kwonlyargcount, code.co_flags, described(constants, [])]
    for name in names:
        if name in function.__globals__:
            try:
                parts.append((name, described(function.__globals__[name], callees, names)))
            except NotImplementedError:
                parts += [] if file.parent == HERE else [source_of(file), _digest_of_project()]
    return hashed(*parts, _extends_numba(file) and source_of(file)), callees


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


_SHAPING = {HERE / "cache.py", HERE / "linking.py", *filter(_extends_numba, HERE.glob("*.py"))}
_MACHINERY = hashed(*map(source_of, sorted(_SHAPING)))
