"""Matrices as arrays, sparse matrices, frames and dicts."""

from collections.abc import Hashable, Iterable, Mapping, Sized
from numbers import Number
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.intake.entries import Entries, dense_entries, labelled_entries
from instances.intake.headers import label_column, matched, names_extra_column
from instances.intake.numbers import real_array
from instances.intake.objects import is_dict, is_instance, is_sparse, qubovert_kind


def matrix_entries(matrix: Any, name: str) -> Entries:
    """The nonzero entries of a square array, sparse matrix or pandas frame."""
    if is_sparse(matrix):
        _check_square(matrix.shape, name)
        coo = matrix.tocoo()
        rows, cols = coo.row.astype(np.int64), coo.col.astype(np.int64)
        reals = real_array(coo.data, name, lambda k: f"[{rows[k]}, {cols[k]}]")
        return Entries(range(matrix.shape[0]), rows, cols, *reals)
    labels = None
    if is_instance(matrix, "pandas", "DataFrame"):
        labels, matrix = _aligned(matrix, name)
    elif is_instance(matrix, "networkx", "Graph"):
        raise InputError(f"{name} must be a square matrix; use from_maxcut for a graph")
    elif not isinstance(matrix, list | tuple) and np.ndim(matrix) == 0:
        raise InputError(f"{name} must be a square matrix, not {brief(matrix)}")
    reals = real_array(matrix, name)
    _check_square((0, 0) if reals.values.shape == (0,) else reals.values.shape, name)
    return dense_entries(labels or range(len(reals.values)), reals)


def _aligned(frame: Any, name: str) -> tuple[tuple[Hashable, ...], np.ndarray]:
    """A frame's labels and values, with its columns in the order of its rows."""
    if frame.shape[1] > len(frame) > 0:
        frame = _without_extra_columns(frame)
    _check_square(frame.shape, name)
    if (match := matched(list(frame.index), list(frame.columns))) is None:
        raise InputError(f"{name} must have the same labels on rows and columns, each once")
    mixed = frame.dtypes.nunique() > 1  # a common dtype could round huge integers
    values = frame.to_numpy(object if mixed else None)[:, np.argsort(match.rows)]
    return tuple(frame.columns if match.named_by_columns else frame.index), values


def _without_extra_columns(frame: Any) -> Any:
    """The square part of a frame whose other columns hold the labels of its rows, or notes."""
    columns = [(str(name), cells.tolist()) for name, cells in frame.items()]
    numbers = ((isinstance(c, Number) and c == c for c in cells) for _, cells in columns)  # no NaN
    text = {k for k, are_numbers in enumerate(numbers) if not any(are_numbers)}
    named = {k for k, (name, _) in enumerate(columns) if names_extra_column(name)}
    for extras in (text, text | named, text | {0}, text | {len(columns) - 1}):
        square = frame.iloc[:, [k for k in range(len(columns)) if k not in extras]]
        if square.shape[1] == len(frame):
            label = label_column({k: columns[k] for k in sorted(extras)}, list(square.columns))
            if label is not None and matched(columns[label][1], list(square.columns)):
                return square.set_axis(columns[label][1])
            if label is None and extras <= text | named:
                return square
    return frame


def _check_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{name} must be a square matrix, not of shape {shape}")


def pair_entries(pairs: Any, name: str, first: Iterable[Hashable] = ()) -> Entries:
    """Entries from {(u, v): value} or from a matrix."""
    if not is_dict(pairs):
        return matrix_entries(pairs, name)
    return labelled_entries(pairs_with_values(pairs, name), name, first)


def qubo_entries(Q: Any) -> tuple[Entries, dict[str, Any]]:
    """The entries, and the constants by name, as dimod, pyqubo or qubovert have them."""
    if isinstance(Q, tuple) and len(Q) == 2 and is_dict(Q[0]):  # pyqubo's and dimod's to_qubo()
        entries, constants = qubo_entries(Q[0])
        return entries, constants | {"the offset beside Q": Q[1]}
    if not is_dict(Q):
        return matrix_entries(Q, "Q"), {}
    if qubovert_kind(Q) == "spin":
        raise InputError(
            f"a {type(Q).__name__} is over spins, not 0 and 1; use Problem.from_ising(None, model)"
        )
    for key in Q:
        if not isinstance(key, tuple) or len(key) > 2:
            raise _no_pair(key, "Q")
    # qubovert has (u,) for a linear term and () for the constant.
    triples = [(key[0], key[-1], value) for key, value in Q.items() if key]
    return labelled_entries(triples, "Q"), {"Q[()]": Q.get((), 0)}


def ising_parts(h: Any, J: Any) -> tuple[Any, Any, Any]:
    """h, J and a constant. J may be a whole spin model of qubovert, with the keys (u,) and ()."""
    for given in (h, J):
        if qubovert_kind(given) == "binary":
            name = type(given).__name__
            raise InputError(f"a {name} is over 0 and 1, not spins; use Problem.from_qubo(model)")
    if qubovert_kind(h):
        raise InputError("h holds only the fields; use Problem.from_ising(None, model)")
    if not qubovert_kind(J):
        return h, J, 0
    fields = {key[0]: value for key, value in J.items() if len(key) == 1}
    if fields and h is not None and not (isinstance(h, Sized) and len(h) == 0):
        raise InputError("J is a model with fields of its own, so h must be None")
    return fields or h, {key: value for key, value in J.items() if len(key) > 1}, J.get((), 0)


def _no_pair(key: Any, name: str) -> InputError:
    hint = "; use Problem.from_polynomial" * (isinstance(key, tuple | frozenset) and len(key) > 2)
    return InputError(f"each key of {name} must be a pair (u, v), not {brief(key)}{hint}")


def pairs_with_values(pairs: Mapping[Any, Any], name: str) -> list[tuple[Any, Any, Any]]:
    for key in pairs:
        if not isinstance(key, tuple) or len(key) != 2:
            raise _no_pair(key, name)
    return [(u, v, value) for (u, v), value in pairs.items()]
