"""The coefficients and sides of a constraint, from arrays, frames and dicts, without loss."""

from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from instances import intake
from instances.constraints.numbers import number_array
from instances.constraints.table import ONE
from instances.errors import InputError, brief

FLOAT32_DIGITS = 6  # of a decimal, which float32 always gives back


class Block(NamedTuple):
    """Terms of `height` rows, as in Constraints, but over the columns that the user gave."""

    title: str
    height: int
    columns: Sequence[Hashable] | int  # their labels, or how many there are if they go by order
    row: np.ndarray
    first: np.ndarray
    second: np.ndarray
    values: np.ndarray
    names: Sequence[Hashable] = ()  # of the rows, if a frame has them

    def entries(self, positions: Mapping[Hashable, int]) -> tuple[np.ndarray, ...]:
        """(row, first, second, values) over the variables of a problem."""
        if isinstance(self.columns, int):
            if self.columns != len(positions):
                raise InputError(
                    f"{self.title} has {self.columns} columns, "
                    f"but the problem has {len(positions)} variables"
                )
            return self.row, self.first, self.second, self.values
        if unknown := [label for label in self.columns if label not in positions]:
            # read_csv leaves the labels of columns as text.
            spelled: dict[Hashable, int] = {str(label): k for label, k in positions.items()}
            if len(spelled) < len(positions) or not spelled.keys() >= set(self.columns):
                raise InputError(
                    f"{self.title} names {unknown[0]!r}, which is not a variable; "
                    "declare a new one with subject_to(..., variables=[...])"
                )
            positions = spelled
        places = np.array([*(positions[label] for label in self.columns), ONE], np.int64)
        return self.row, places[self.first], places[self.second], self.values


def linear_block(A: Any, title: str) -> Block:
    if intake.is_dict(A) or intake.is_instance(A, "pandas", "Series"):
        A = [A]
    if isinstance(A, list | tuple) and A and all(intake.by_label(row) is not None for row in A):
        terms = [(r, label, value) for r, row in enumerate(A) for label, value in row.items()]
        places: dict[Hashable, int] = {}
        second = np.array([places.setdefault(term[1], len(places)) for term in terms], np.int64)
        given = np.fromiter((term[2] for term in terms), object, len(terms))
        values = _numbers(given, title, lambda k: f"[{terms[k][1]!r}]")
        row = np.array([term[0] for term in terms], np.int64)
        return Block(title, len(A), list(places), row, np.full(len(row), ONE), second, values)
    if intake.is_instance(A, "pandas", "DataFrame"):
        if not A.columns.is_unique:
            raise InputError(f"{title} must have each label once among its columns")
        block = linear_block(A.to_numpy(object if A.dtypes.nunique() > 1 else None), title)
        is_named = not intake.is_instance(A.index, "pandas", "RangeIndex")
        return block._replace(columns=list(A.columns), names=list(A.index) if is_named else ())
    (count, width), row, second, values = _matrix(A, title)
    return Block(title, count, width, row, np.full(len(row), ONE), second, values)


def quadratic_block(Q: Any, title: str) -> Block:
    columns: Sequence[Hashable] | int
    if intake.is_dict(Q):
        entries = intake.pair_entries(Q, title)
        columns, first, second = entries.labels, entries.rows, entries.cols
        values = number_array(Q.values())
    elif intake.is_instance(Q, "pandas", "DataFrame"):
        own, across = linear_block(Q, title), list(Q.index)
        spelled = list(map(str, across)) == list(Q.columns)
        columns = across + (across if spelled else list(Q.columns))
        first, second, values = own.row, own.second + len(across), own.values
    else:
        (count, columns), first, second, values = _matrix(Q, title)
        if count != columns:
            raise InputError(f"{title} must be a square matrix, not of shape {np.shape(Q)}")
    return Block(title, 1, columns, np.zeros(len(first), np.int64), first, second, values)


def _matrix(A: Any, title: str) -> tuple[tuple[int, int], np.ndarray, np.ndarray, np.ndarray]:
    """The shape and the nonzero entries, row by row. A vector is one row."""
    if intake.is_sparse(A):
        coo = (A.reshape(1, -1) if A.ndim == 1 else A).tocoo()
        order = np.argsort(coo.row, kind="stable")
        row, col = coo.row[order].astype(np.int64), coo.col[order].astype(np.int64)
        values = _numbers(coo.data[order], title, lambda k: f"[{row[k]}, {col[k]}]")
        return (int(coo.shape[0]), int(coo.shape[1])), row, col, values
    array = _numbers(A, title)
    if array.ndim not in (1, 2):
        raise InputError(f"{title} must be a vector or a matrix, not of shape {array.shape}")
    array = np.atleast_2d(array)
    row, col = np.nonzero(array)
    return (array.shape[0], array.shape[1]), row, col, array[row, col]


def _numbers(data: Any, title: str, places: Any = None) -> np.ndarray:
    floats = intake.real_array(data, title, places).values
    if np.asarray(data).dtype == np.float32:
        return _float32_decimals(np.asarray(data))
    if np.asarray(data).dtype != object and (np.abs(floats) < 2**53).all():
        return floats
    return number_array(np.asarray(data, object).flat).reshape(floats.shape)


def _float32_decimals(narrow: np.ndarray) -> np.ndarray:
    """A float32 array as decimals of up to six digits if all entries are such; else as it is."""
    distinct, places = np.unique(narrow, return_inverse=True)
    typed = np.array([float(f"{value:.{FLOAT32_DIGITS}g}") for value in distinct.tolist()])
    typed = np.where(distinct == np.rint(distinct), distinct, typed)
    fits = np.array_equal(typed.astype(np.float32), distinct)
    return typed[places].reshape(narrow.shape) if fits else narrow.astype(float)


def sides_of(side: Any, missing: float, block: Block, title: str) -> np.ndarray:
    """One number for each row. None means `missing`, and a dict or series goes by row name."""
    if (labelled := intake.by_label(side)) is not None and (block.names or intake.is_dict(side)):
        names = block.names or range(block.height)
        if unknown := labelled.keys() - set(names):
            raise InputError(f"{title} names {unknown.pop()!r}, which is not a row")
        side = [labelled.get(name) for name in names]
    if getattr(side, "dtype", None) == np.float32:
        side = _float32_decimals(np.asarray(side))
    given = np.asarray(side, object)
    if given.ndim > 1 or given.size not in (1, block.height):
        wanted = "one number" + (f" or {block.height}, one for each row" * (block.height != 1))
        raise InputError(f"{title} must be {wanted}, not of shape {given.shape}")
    numbers = [missing if value is None else value for value in given.flat]
    for value in numbers:
        if not isinstance(value, Real | Decimal | np.bool_) or value != value:
            raise InputError(f"{title} must be a real number, not {brief(value)}")
    return np.resize(number_array(numbers), block.height)
