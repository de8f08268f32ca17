"""Package exports that load on first use (PEP 562), which keeps numba and scipy out of start-up."""

import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

EXPORT = re.compile(r"^ +from ([\w.]+) import (\w+ as \w+|\*)", re.MULTILINE)


def lazy_exports(package_name: str, **homes: str) -> tuple[Callable[[str], Any], list[str]]:
    """A package's `__getattr__` and `__all__`, for the imports that it shows to type checkers.

    `homes` gives the module of each further name. No name may be that of a submodule, because
    importing the submodule would replace it.
    """
    package = sys.modules[package_name]
    for home, names in EXPORT.findall(Path(str(package.__file__)).read_text("utf-8")):
        names = importlib.import_module(home).__all__ if names == "*" else names.split()[:1]
        homes |= dict.fromkeys(names, home)

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package_name!r} has no attribute {name!r}")
        setattr(package, name, value := getattr(importlib.import_module(homes[name]), name))
        return value

    return load, sorted(homes)
