"""Square matrices, as the adjacency matrix of a graph or as the Q of a QUBO."""

from dataclasses import replace

import numpy as np

from instances.errors import brief
from instances.formats.common import MOST_TITLES, Column, Source, all_numbers, is_numeric, parse
from instances.formats.common.reading import cut, qubo
from instances.formats.matrices import arrays, mtx
from instances.formats.tables.literals import in_quotes
from instances.formats.tables.table import Table
from instances.intake.entries import Entries, Labels, dense_entries
from instances.intake.graphs import undirected
from instances.intake.headers import Match, is_numbered, label_column, matched, names_extra_column
from instances.model import Model

NOT_A_NUMBER = ("nan", "na", "n/a", "#n/a", "<na>", "null", "none", "inf", "-inf")
MEANINGS = {"adjacency": "the maximum cut of a graph", "qubo": "minimise x'Qx over {0, 1}"}
ENDS = 4  # lines at the bottom that show how wide the rows are, at least


def read(source: Source, format: str) -> Model:
    if source.data.startswith(arrays.SIGNATURES):
        entries = arrays.matrix(source.data)
    elif source.lines.setting(mtx.BANNER):
        entries = mtx.matrix(source)
    else:
        table = _without_extra_columns(source.table) or _headed(source.table)
        entries = _text_matrix(table)
        source.notices += table.notices()
    if format == "adjacency":
        return cut(undirected(entries, source.notices, loops=True), source.notices)
    return qubo(entries, "min", "x'Qx over {0, 1}")


def is_square(table: Table) -> bool:
    """Whether a table has the shape of a matrix, with or without labels."""
    inner = _without_extra_columns(table)
    if inner is not None:  # a short list of edges may look so too
        return len(inner.body) > 3 or names_its_rows(inner) or is_numbered(inner.header or [""])
    headed = _headed(table)
    labelled, body = _has_row_names(headed), headed.body
    if len(body) != table.width - labelled or not all_numbers(body.cells(len(body) - 1)[1:9]):
        return False
    if table.width > 3:
        return True
    if labelled:  # a list of edges with names has such a column too
        return _match(headed) is not None
    # Numbers above a narrow table are an edge far more often than a header.
    return headed is table or headed.header == ["0", "1", "2"]


def names_its_rows(table: Table) -> bool:
    """Whether the header has the very names that stand in the first column."""
    return (match := _match(table)) is not None and not match.by_position


def _headed(table: Table) -> Table:
    """The table with its first row as the header, if that holds labels that are numbers."""
    if table.header:
        return table
    headed, height = table.headed_by_first_row(), len(table.body)
    if len(headed.header) != table.width:
        return table
    corner = headed.header[0]
    if height == table.width > 1 and parse(corner) is None and corner.lower() not in NOT_A_NUMBER:
        return headed if names_its_rows(headed) else table
    return headed if height == table.width + 1 and _are_labels(headed.header, headed, 0) else table


def _has_row_names(table: Table) -> bool:
    top = [table.body.cells(k)[0] for k in range(min(len(table.body), MOST_TITLES))]
    if table.header[:1] == [""] or all(parse(name) is None for name in top):
        return True
    if len(table.body) != table.width - 1:
        return False
    return _match(table) is not None if table.header else _are_labels(table.row_names, table, 1)


def _are_labels(names: list[str], table: Table, first: int) -> bool:
    """Whether numbers beside a square are its labels: they count, or it is symmetric."""
    if is_numbered(names) or is_numbered(["0", *names]):
        return True
    size = min(len(table.body), MOST_TITLES)
    block = [tuple(table.body.cells(k)[first : first + size]) for k in range(size)]
    is_symmetric = size > 2 and block == list(zip(*block, strict=False))
    return is_symmetric and len(set(names)) == len(names) and all(map(str.isdecimal, names))


def _match(table: Table) -> Match | None:
    if not table.header or len(table.body) != table.width - 1:
        return None
    return matched(table.row_names, table.header[1:])


def _text_matrix(table: Table) -> Entries:
    labelled, body, lines = _has_row_names(table), table.body, table.lines
    n = table.width - labelled
    what = f"a row of {n} numbers"
    for k in range(table.titles):
        if is_numeric(lines.texts[k]) and lines.words(k) != [str(n)]:  # n may stand above
            raise lines.unexpected(k, what)
    if not n or not body.texts:
        raise lines.unexpected(table.start, "a row of numbers")
    columns = body.columns(table.width, what)
    values = Column.side_by_side(columns[labelled:]).coefficients()
    if len(body) != n:
        message = f"a matrix must be square, but this one is {len(body)} by {n}"
        raise body.error(min(n, len(body)), message)
    match = _match(table) if labelled and table.header else Match(list(range(n)))
    if match is None:
        raise table.error("rows and columns must have the same names, each once")
    _note_labels(table, labelled, match)
    labels: Labels = range(n)
    if labelled and not match.named_by_columns:
        labels = _names(columns[0])
    elif table.header:
        labels = _names(Column.of(table.header[labelled:], lines.numbers[table.titles], []))
    entries = dense_entries(labels, values)
    return entries._replace(cols=np.array(match.rows)[entries.cols])


def _note_labels(table: Table, labelled: bool, match: Match) -> None:
    """Labels that are numbers could have been entries."""
    if table.header and all_numbers(table.header[labelled:]):
        first = brief(table.lines.texts[table.titles])
        table.note(f"{first} was taken as the labels of the columns, not as a row")
    if labelled and not table.header and all_numbers(table.body.cells(0)[:1]):
        table.note("the first column was taken as the labels of the rows")
    if match.by_position:
        table.note("rows and columns have different names, and were paired in order")


def _names(column: Column) -> Labels:
    labels, places = column.names()
    if len(labels) < len(places):
        raise column.error(0, "rows and columns must have different names")
    return tuple(labels[k] for k in places)


def _without_extra_columns(table: Table) -> Table | None:
    """The table with its labels first and no notes. None if there is nothing to move or drop."""
    lines = table.lines
    width = max(len(lines.cells(k)) for k in {*lines.sample[-ENDS:], table.titles})
    if len(lines) > width + MOST_TITLES + 1 or not _may_have_extras(table):
        return None
    rows = list(map(lines.cells, range(len(lines))))
    top, header = _header(table, rows)
    if len(rows) - (first := top + bool(header)) < 2:
        return None
    rows[top:first] = [header] * bool(header)
    width = max(map(len, rows[top:]))
    rows[top:] = [row + [""] * (width - len(row)) for row in rows[top:]]
    names = rows[top] if header else [""] * width
    columns = list(zip(*rows[first:], strict=True))
    extras = [k for k, cells in enumerate(columns) if all(parse(cell) is None for cell in cells)]
    if header and width - len(extras) > len(rows) - first:  # some labels or notes are numbers
        extras = sorted({*extras, *(k for k in range(width) if names_extra_column(names[k]))})
    entries = [k for k in range(width) if k not in extras]
    if extras in ([], [0]) or not 0 <= len(entries) - (len(rows) - first) <= 1:
        return None
    if not (header or all(all(columns[k]) for k in entries)):  # ragged, and refused elsewhere
        return None
    label = None
    if len(entries) == len(rows) - first:  # otherwise the first of them holds the labels
        heads = [names[k] for k in entries] if header else []
        label = label_column({k: (names[k], columns[k]) for k in extras}, heads)
    kept = entries if label is None else [label, *entries]
    if header and label is not None:
        rows[top][label] = ""
    mark = lines.delimiter or " "
    texts = lines.texts[:top] + [mark.join(_quoted(row[k]) for k in kept) for row in rows[top:]]
    lines = replace(lines, texts=texts, notices=list(lines.notices))
    called = {k: brief(header[k]) if header[k:] and header[k] else str(k + 1) for k in extras}
    if label:
        lines.note(top, f"the column {called[label]} was taken as the labels of the rows")
    if ignored := [called[k] for k in extras if k != label]:
        lines.note(top, f"ignored the columns {', '.join(ignored[:9])}{', …' * (len(ignored) > 9)}")
    return Table(lines, [rows[top][k] for k in kept] if header else [], first, len(kept))


def _may_have_extras(table: Table) -> bool:
    """A cheap test, so that a plain matrix is never split into strings."""
    lines = table.lines
    if any(map(names_extra_column, lines.cells(table.titles)[1:])) or table.titles:
        return True
    rows = [lines.cells(k) for k in {min(table.start, len(lines) - 1), len(lines) - 1}]
    is_plain = all(len(row) == table.width and all_numbers(row[1:]) for row in rows)
    return len(table.body) < MOST_TITLES or not is_plain


def _header(table: Table, rows: list[list[str]]) -> tuple[int, list[str]]:
    """The first line below the titles, and its cells if it is a header.

    Notes on only some rows make the widths uneven, so that the table's own layout may be wrong.
    """
    counts = [sum(parse(cell) is not None for cell in row) for row in rows]
    n = min(counts[-ENDS:][len(counts[-ENDS:]) // 2 :])
    first = next(k for k, count in enumerate(counts) if count >= n)
    if len(rows) - first > n:  # the labels of the columns are numbers too
        first += 1
    elif first > 1 and counts[first - 1] and not counts[first - 2] and len(rows[first - 2]) > n:
        first -= 1  # a damaged row under the header
    if not first or len(header := rows[first - 1]) < n:
        return first, []
    lacks_corner = parse(header[0]) is None and header[0] in {row[0] for row in rows[first:]}
    return first - 1, ["", *header] if lacks_corner else header


def _quoted(cell: str) -> str:
    return cell if parse(cell) is not None and "," not in cell else in_quotes(cell)
