"""A user's numbers, of any type, as floats with their residues."""

from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.exact import meant, residue
from instances.reals import Reals, decimal_residue
from instances.terms import Terms

PLAIN = {float, int, np.float64, np.int64}


def real_array(data: Any, name: str, places: Any = None) -> Reals:
    """A finite float64 copy of `data`, with the residues of the numbers that it changes.

    `places(k)` names entry k of a flat `data` in an error.
    """
    try:
        given = np.asarray(data)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers with rows of equal length") from None
    if np.ma.is_masked(data):
        raise InputError(f"{name} has masked entries; fill them first")

    def refuse(k: int, need: str, value: object) -> InputError:
        index = [int(i) for i in np.unravel_index(k, given.shape)] or ""
        place = places(k) if places else index
        return InputError(f"{name}{place} must be {need}, not {brief(value)}")

    # numpy turns a list of floats and huge ints into floats without a word.
    is_float_list = given.dtype.kind == "f" and isinstance(data, list | tuple)
    mixed = is_float_list and (np.abs(given) >= np.float64(2**53)).any()
    kinds: set[type] = set()
    if mixed or given.dtype.kind not in "biuf":
        given = np.asarray(data, dtype=object)
        kinds = set(map(type, given.flat)) - PLAIN
        for k, value in enumerate(given.flat if kinds else ()):
            if not isinstance(value, Real | Decimal | np.bool_):
                raise refuse(k, "a real number", value)
    try:
        with np.errstate(over="ignore"):
            array = given.astype(np.float64)
    except OverflowError:
        raise InputError(f"{name} holds a number too large for a float") from None
    if not (finite := np.isfinite(array)).all():
        k = int(np.argmin(finite))
        raise refuse(k, "finite", float(array.flat[k]))
    reals = Reals.of(array, _residues(given, array, not kinds))
    if not any(issubclass(kind, Decimal | Fraction) for kind in kinds):
        return reals
    is_spelled = [isinstance(value, Decimal | Fraction) for value in given.flat]
    return reals.with_decimals_kept(np.reshape(is_spelled, given.shape))


def _residues(given: np.ndarray, array: np.ndarray, is_plain: bool) -> np.ndarray | None:
    if (kind := given.dtype.kind) == "f":
        return np.asarray(given - array, float) if given.dtype.itemsize > 8 else None
    if is_plain and np.abs(array).max(initial=0) < 2**53:
        return None
    if kind == "O":
        found = map(_residue, given.flat, array.ravel().tolist())
        return np.fromiter(found, float, array.size).reshape(array.shape)
    low = given & 2**11 - 1  # without these bits, a float holds the rest
    return np.asarray(((given - low).astype(float) - array) + low)


def _residue(value: Any, nearest: float) -> float:
    if isinstance(value, float) or (type(value) is int and value == nearest):
        return 0.0
    if isinstance(value, Decimal):
        return decimal_residue(value, nearest)
    return residue(_fraction(value, nearest), nearest)


def _fraction(value: Any, nearest: float) -> Fraction:
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal) and nearest:  # 1e-999999999 would fill the memory
        return Fraction(value)
    if isinstance(value, np.longdouble) and value != nearest:
        return Fraction(*value.as_integer_ratio())
    return meant(nearest)


def real_number(value: object, name: str) -> float:
    array, _ = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def exact_number(value: Any, name: str, beside: Terms | None = None) -> Fraction:
    """A number as it was given. A float is read as those `beside` it are, so that they cancel."""
    if type(value) is int and abs(value) < 2**53:
        return Fraction(value)
    nearest, value = real_number(value, name), np.asarray(value)[()]
    is_fractional_float = isinstance(value, float | np.float32) and not nearest.is_integer()
    if is_fractional_float and beside is not None and not beside.has_decimals:
        return Fraction(nearest)
    return _fraction(value, nearest)
