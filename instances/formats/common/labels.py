"""Labels as JSON, with their types kept."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from instances.errors import InputError, brief

PLAIN = (str, int, bool, type(None))
NUMPY_TYPES = {
    name: np.dtype(name).type
    for name in (
        *(f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)),
        *("float16", "float32", "float64", "complex64", "complex128", "bool", "str", "bytes"),
    )
}


def encoded(label: Any) -> Any:
    """A JSON value for what JSON has, and {type: content} for the rest."""
    kind = type(label)  # not isinstance: a subclass would come back as something else
    if kind in PLAIN or (kind is float and math.isfinite(label)):
        return label
    if kind is float:
        return {"float": repr(label)}
    if kind is complex:
        return {"complex": repr(label)}
    if kind is bytes:
        return {"bytes": label.hex()}
    if kind is tuple:
        return {"tuple": list(map(encoded, label))}
    if kind is frozenset:
        return {"frozenset": sorted(map(encoded, label), key=repr)}
    if isinstance(label, np.generic):
        name = (
            label.dtype.name.rstrip("0123456789") if label.dtype.kind in "SU" else label.dtype.name
        )
        if name in NUMPY_TYPES:
            return {f"numpy.{name}": encoded(label.item())}
    raise InputError(
        f"the label {brief(label)} of type {kind.__name__} cannot be stored; use numbers, "
        "text, bytes, None, or tuples and frozensets of these"
    )


def decoded(stored: Any) -> Hashable:
    match list(stored.items()) if isinstance(stored, dict) else None:
        case None if not isinstance(stored, list):
            return stored
        case [("float", str(text))]:
            return float(text)
        case [("complex", str(text))]:
            return complex(text)
        case [("bytes", str(text))]:
            return bytes.fromhex(text)
        case [("tuple", list(items))]:
            return tuple(map(decoded, items))
        case [("frozenset", list(items))]:
            return frozenset(map(decoded, items))
        case [(name, item)] if name.removeprefix("numpy.") in NUMPY_TYPES:
            kind, value = NUMPY_TYPES[name.removeprefix("numpy.")], decoded(item)
            if type(value) is type(kind().item()):
                return kind(value)
    raise InputError(f"{brief(stored)} is not a label")
