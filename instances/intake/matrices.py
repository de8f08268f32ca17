"""Matrices as arrays, sparse matrices, frames and dicts."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.intake.entries import Entries, dense_entries, labelled_entries
from instances.intake.headers import matched
from instances.intake.numbers import real_array
from instances.intake.objects import is_dict, is_instance, is_sparse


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
    if frame.shape[1] == len(frame) + 1:  # read_csv leaves the labels in the first column
        labelled = frame.iloc[:, 1:].set_axis(frame.iloc[:, 0])
        if matched(list(labelled.index), list(labelled.columns)):
            frame = labelled
    _check_square(frame.shape, name)
    if (match := matched(list(frame.index), list(frame.columns))) is None:
        raise InputError(f"{name} must have the same labels on rows and columns, each once")
    mixed = frame.dtypes.nunique() > 1  # a common dtype could round huge integers
    values = frame.to_numpy(object if mixed else None)[:, np.argsort(match.rows)]
    return tuple(frame.columns if match.named_by_columns else frame.index), values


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
    triples = []
    for key, value in Q.items():
        if not isinstance(key, tuple) or len(key) > 2:
            raise InputError(f"each key of Q must be a pair (u, v), not {brief(key)}")
        if key:  # qubovert has (u,) for a linear term and () for the constant
            triples.append((key[0], key[-1], value))
    return labelled_entries(triples, "Q"), {"Q[()]": Q.get((), 0)}


def pairs_with_values(pairs: Mapping[Any, Any], name: str) -> list[tuple[Any, Any, Any]]:
    for key in pairs:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"each key of {name} must be a pair (u, v), not {brief(key)}")
    return [(u, v, value) for (u, v), value in pairs.items()]
