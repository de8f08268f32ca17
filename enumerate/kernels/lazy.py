"""Package exports that load on first use (PEP 562), which keeps numba and scipy out of start-up."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any


def lazy_exports(package_name: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for the package, which finds each public name in its module.

    A module path is absolute, or relative to the package. No name may be that of a submodule,
    because importing the submodule would replace it.
    """

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package_name!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(modules[name], package_name), name)
        setattr(sys.modules[package_name], name, value)
        return value

    return load
