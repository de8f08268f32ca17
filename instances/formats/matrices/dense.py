"""Square matrices, as the adjacency matrix of a graph or as the Q of a QUBO."""

from typing import NamedTuple

import numpy as np

from instances.formats.common.column import Column
from instances.formats.common.lines import MOST_TITLES, Lines, is_numeric
from instances.formats.common.numbers import parse
from instances.formats.common.reading import Reading, adjacency_edges
from instances.formats.common.source import Source
from instances.formats.matrices import arrays, mtx
from instances.intake import Entries, Labels, dense_entries

MEANINGS = {"adjacency": "the maximum cut of a graph", "qubo": "minimise x'Qx over {0, 1}"}


def read(source: Source, format: str) -> Reading:
    if source.data.startswith(arrays.SIGNATURES):
        entries = arrays.matrix(source.data)
    elif source.lines.setting(mtx.BANNER):
        entries = mtx.matrix(source)
    else:
        entries = _text_matrix(source.lines)
    if format == "adjacency":
        return Reading.cut(adjacency_edges(entries), source.notices)
    return Reading.of("binary", entries, "min", "x'Qx over {0, 1}")


class Shape(NamedTuple):
    start: int  # the first row; a header and titles may stand above it
    width: int
    labelled: bool  # the first column holds names


def is_square(lines: Lines) -> bool:
    """Whether the lines have the shape of a matrix, with or without labels."""
    start, width, labelled = _shape(lines)
    if labelled:  # an edge list with names has such a column too
        return bool(start) and len(lines) - start == width - 1 and _order(lines, start) is not None
    # `0 1` above two more lines is a graph of three edges far more often than a header.
    return len(lines) - start == width and not (start and lines.words(start - 1) == ["0", "1"])


def _shape(lines: Lines) -> Shape:
    if not lines.texts:
        raise lines.unexpected(0, "the first row")
    top = [lines.cells(k) for k in range(min(len(lines), MOST_TITLES + 1))]
    width = max(map(len, top[len(top) // 2 :] if len(top) == len(lines) else top[-1:]))
    numbers = [sum(parse(cell) is not None for cell in cells) for cells in top]
    rows = (k for k, cells in enumerate(top) if len(cells) == width and 2 * numbers[k] >= width)
    start = next(rows, 0)
    count = len(lines) - start
    if count == width > 1 and parse(top[start][0]) is None and _order(lines, start + 1) is not None:
        return Shape(start + 1, width, True)  # the labels are numbers, under an empty corner
    if count == width + 1 and top[start] == [str(k) for k in range(width)]:
        return Shape(start + 1, width, False)  # pandas heads unnamed columns with 0, 1, 2, ...
    named = all(parse(cells[0]) is None for cells in top[start:])
    labelled = named or (start > 0 and count == width - 1 and _order(lines, start) is not None)
    return Shape(start, width, labelled)


def _order(lines: Lines, start: int) -> list[int] | None:
    """For each column, the row of the same name, if the line above `start` names just the rows."""
    names = [lines.cells(k)[0] for k in range(start, len(lines))]
    header = lines.cells(start - 1)
    if len(header) - len(names) not in (0, 1):  # the corner may be absent
        return None
    for key in (str, str.casefold):
        row_of = {key(name): k for k, name in enumerate(names)}
        order = [row_of.get(key(name), -1) for name in header[-len(names) :]]
        if sorted(order) == list(range(len(names))):
            return order
    return None


def _text_matrix(lines: Lines) -> Entries:
    start, width, labelled = _shape(lines)
    n, body = width - labelled, lines[start:]
    headed = start > 0 and len(lines.cells(start - 1)) in (n, width)
    what = f"a row of {n} numbers"
    for k in range(start - headed):
        if is_numeric(lines.texts[k]) and lines.words(k) != [str(n)]:  # n may stand above
            raise lines.unexpected(k, what)
    lines.skip(start - headed)
    if not n:
        raise body.unexpected(0, "a row of numbers")
    columns = body.columns(width, what)
    values = Column.side_by_side(columns[labelled:]).coefficients()
    if len(body) != n:
        message = f"a matrix must be square, but this one is {len(body)} by {n}"
        raise body.error(min(n, len(body)), message)
    order = _order(lines, start) if labelled and headed else list(range(n))
    if order is None:
        raise lines.error(start - 1, "rows and columns must have the same names, each once")
    labels: Labels = range(n)
    if labelled:
        labels = _names(columns[0])
    elif headed:
        labels = _names(Column(lines[start - 1 :], lines.cells(start - 1), per_line=n))
    entries = dense_entries(labels, values)
    return entries._replace(cols=np.array(order)[entries.cols])


def _names(column: Column) -> Labels:
    labels, places = column.names()
    if len(labels) < len(places):
        raise column.error(0, "rows and columns must have different names")
    return tuple(labels[k] for k in places)
