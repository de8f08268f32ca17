"""Numbers, indices and labels as fields of JSON, and the checks on their way back."""

import math
import re
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from instances.constraints.numbers import number_array
from instances.constraints.rounding import Derived
from instances.errors import InputError, brief
from instances.formats.common.numbers import EXACT_INTEGERS
from instances.intake import real_array
from instances.reals import Reals

Document = dict[str, Any]

RATIO = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")
WITH_ERROR = re.compile(rf"(?P<value>{RATIO.pattern})~(?P<error>[0-9.]+(e[+-][0-9]+)?)")
PLAIN = (str, int, bool, type(None))
INTEGER_NAMES = [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
OTHER_NAMES = ["float16", "float32", "float64", "complex64", "complex128", "bool", "str", "bytes"]
NUMPY_TYPES = {name: np.dtype(name).type for name in INTEGER_NAMES + OTHER_NAMES}


def stored_floats(values: np.ndarray) -> list[float]:
    whole = ((values == np.rint(values)) & (np.abs(values) < EXACT_INTEGERS)).all()
    return (values.astype(np.int64) if whole else values).tolist()


def stored_numbers(numbers: np.ndarray) -> list[Any]:
    """Floats as themselves; exact ratios and infinities as text, such as "1/3" and "-inf".

    The error of a derived number follows a tilde, as in "3~5e-13".
    """
    if numbers.dtype == float and np.isfinite(numbers).all():
        return stored_floats(numbers)
    return list(map(_stored_number, numbers.tolist()))


def _stored_number(number: Any) -> Any:
    if isinstance(number, Derived):
        return f"{number!s}~{float(number.error)!r}"
    return str(number) if isinstance(number, Fraction) or abs(number) == math.inf else number


def one_of(document: Document, name: str, choices: Iterable[str]) -> Any:
    """The choice that a field names, in either case."""
    by_name, value = {choice.lower(): choice for choice in choices}, document[name]
    if not isinstance(value, str) or value.lower() not in by_name:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {brief(value)}")
    return by_name[value.lower()]


def listed(document: Document, name: str) -> list[Any]:
    if not isinstance(document[name], list):
        raise InputError(f"{name} must be a list, not {brief(document[name])}")
    return document[name]


def reals(document: Document, name: str) -> Reals:
    found = real_array(document[name], name)
    if found.values.ndim != 1:
        raise InputError(f"{name} must be a list of numbers")
    return found


def number(stored: Any, name: str) -> Any:
    value = Fraction(stored) if isinstance(stored, str) and RATIO.fullmatch(stored) else stored
    if type(value) not in (int, float, Fraction) or not abs(value) <= sys.float_info.max:
        raise InputError(f'{name} must hold numbers, or ratios such as "1/3", not {brief(stored)}')
    return value


def numbers(document: Document, name: str, *, infinite: bool = False) -> np.ndarray:
    def decoded(stored: Any) -> Any:
        if isinstance(stored, str) and (match := WITH_ERROR.fullmatch(stored)):
            return Derived(number(match["value"], name), error=number(float(match["error"]), name))
        return float(stored) if infinite and stored in ("inf", "-inf") else number(stored, name)

    return number_array(map(decoded, listed(document, name)))


def integers(document: Document, name: str, low: int, high: int) -> np.ndarray:
    values, _ = reals(document, name)
    if len(wrong := np.flatnonzero((values != np.rint(values)) | (values < low) | (values > high))):
        raise InputError(f"{name}[{wrong[0]}] must be a whole number from {low} to {high}")
    return values.astype(np.int64)


def labels(stored: Any, n: int, decode: Callable[[Any], Hashable]) -> tuple[Hashable, ...]:
    found = tuple(map(decode, stored)) if isinstance(stored, list) else None
    if found is None or not len(found) == len(set(found)) == n:
        raise InputError(f"labels must be a list of {n} different labels")
    return found


def part(document: Document, name: str, keys: Sequence[str]) -> Document:
    """The object under `name`, which has just these keys: no other would count."""
    if not isinstance(found := document[name], dict):
        raise InputError(f"{name} must be an object with the keys {', '.join(keys)}")
    for key in sorted(found.keys() ^ set(keys)):
        raise InputError(f"{name} {'lacks its' if key in keys else 'has no'} key {brief(key)}")
    return found


def check_lengths(**lists: Any) -> None:
    if len(set(map(len, lists.values()))) > 1:
        *others, last = lists
        raise InputError(f"{', '.join(others)} and {last} must have one length")


def encoded(label: Any) -> Any:
    """A label as JSON: itself for what JSON has, and {type: content} for the rest."""
    kind = type(label)  # not isinstance: a subclass would come back as something else
    if kind in PLAIN or (kind is float and math.isfinite(label)):
        return label
    if kind in (float, complex):
        return {kind.__name__: repr(label)}
    if kind is bytes:
        return {"bytes": label.hex()}
    if kind is tuple:
        return {"tuple": list(map(encoded, label))}
    if kind is frozenset:
        return {"frozenset": sorted(map(encoded, label), key=repr)}
    if isinstance(label, np.generic):
        name = label.dtype.name
        name = name.rstrip("0123456789") if label.dtype.kind in "SU" else name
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
