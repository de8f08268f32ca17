"""Compiling kernels ahead of their first call, in several processes.

Each line of kernels.jsonl holds a group, a kernel and the types of its arguments. The tests record
it, in an order that shares the work well. A kernel that it lacks is compiled at its first call.
"""

import inspect
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from enumerate.kernels import jit
from enumerate.kernels.children import call_in_child, end_idle
from enumerate.kernels.clock import now
from enumerate.kernels.jit import numba  # which it imports off the clock

MOST_PROCESSES = 8  # more would take memory, and wait for the largest kernel
Entry = list[Any]


def listed(group: str = "") -> list[Entry]:
    """The entries of one group, or of all."""
    lines = Path(__file__).with_name("kernels.jsonl").read_text().splitlines()
    return [entry for entry in map(json.loads, lines) if group in ("", entry[0])]


def load(entry: Entry) -> None:
    """From the cache, or else by compiling."""
    with suppress(Exception):  # an outdated entry must not stop the others
        jit.Kernel.compile(*resolved(entry))


def is_cached(entry: Entry) -> bool:
    with suppress(Exception), now.paused():
        return jit.is_cached(*resolved(entry))
    return False


def compile_in_parallel(entries: list[Entry], cores: int, stop: Callable[[], bool]) -> None:
    """Fill the disk cache, as far as other processes can."""
    if cores > 1 and entries:
        jit.announce_once()
        pool, is_over = ThreadPoolExecutor(min(cores, MOST_PROCESSES)), False
        try:
            list(pool.map(lambda one: call_in_child(load, one, lambda: is_over or stop()), entries))
        finally:
            is_over = True
            pool.shutdown()
            end_idle()


def resolved(entry: Entry) -> tuple[Any, tuple[Any, ...]]:
    """The kernel and the signature. A kernel on demand shares the cache of its plain twin."""
    if not isinstance(found := resolve_name(entry[1]), jit.Kernel):
        found = jit.kernel(inspect.unwrap(found))
    return found, tuple(map(_type, entry[2]))


def _type(text: Any) -> Any:
    """From "int8", "int8 2 C readonly", "module:DTYPE 1 C", [members] or {class: [members]}."""
    if not isinstance(text, str):
        name, members = (None, text) if isinstance(text, list) else next(iter(text.items()))
        return numba.types.Tuple.from_types([*map(_type, members)], name and resolve_name(name))
    scalar, *shape = text.split()
    kind = getattr(numba.types, scalar, None) or numba.from_dtype(resolve_name(scalar))
    return numba.types.Array(kind, int(shape[0]), shape[1], "readonly" in shape) if shape else kind
