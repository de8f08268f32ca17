"""The columns i, j and value of a table as entries, for each way to tell the variables."""

import numpy as np

from instances.formats.common.column import Column
from instances.formats.common.limits import check_variables
from instances.formats.common.numbers import parse
from instances.intake import Entries
from instances.reals import Reals


def indexed(columns: list[Column], labels: range) -> Entries:
    """Entries whose ends lie in `labels`."""
    rows, cols = (end.indices(labels.start, labels.stop - 1) - labels.start for end in columns[:2])
    return Entries(labels, rows, cols, *_values(columns))


def named(columns: list[Column]) -> Entries:
    """Entries whose ends are any names."""
    labels, places = Column.side_by_side(columns[:2]).names()
    check_variables(len(labels), columns[0].lines.place(len(places)))
    return Entries(labels, places[::2].copy(), places[1::2].copy(), *_values(columns))


def numbered(columns: list[Column], n: int) -> Entries:
    """Entries of n variables, which should count from 1 but may count from 0 or all have names."""
    lines = columns[0].lines
    ends = (cell for end in columns[:2] for cell in end.cells)
    if len(lines) and columns[0].parsed is None and all(parse(cell) is None for cell in ends):
        entries = named(columns)
        if len(entries.labels) > n:
            k = int(np.argmax(np.maximum(entries.rows, entries.cols) >= n))
            raise lines.error(k, f"there are more names than the {n} that the header announces")
        if len(entries.labels) < n:
            lines.notices.append(f"only {len(entries.labels)} of the {n} variables are named")
        return entries
    rows, cols = (end.indices(1, n, or_zero=True) for end in columns[:2])
    first = 1
    if len(zeros := np.flatnonzero((rows == 0) | (cols == 0))):
        if len(tops := np.flatnonzero((rows == n) | (cols == n))):
            reason = f"{lines.place(tops[0])} rules out counting from 0"
            raise lines.error(zeros[0], f"index 0 is out of the range 1 to {n}, and {reason}")
        lines.note(zeros[0], "index 0 occurs, so the indices were taken to count from 0")
        first = 0
    return Entries(range(first, first + n), rows - first, cols - first, *_values(columns))


def _values(columns: list[Column]) -> Reals:
    """The third column, or ones where there is none."""
    if len(columns) > 2:
        return columns[2].coefficients()
    return Reals(np.ones(len(columns[0].lines)))
