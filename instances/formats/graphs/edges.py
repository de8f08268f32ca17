"""Edge lists as CSV, TSV or plain text: two vertices and an optional weight on each line."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import Lines, Source, all_numbers, parse
from instances.formats.common.numbers import MINUS_SIGNS
from instances.formats.common.reading import ambiguous, cut, named, refuse_loops
from instances.formats.matrices import arrays
from instances.formats.tables.literals import has_attributes
from instances.formats.tables.table import Table
from instances.intake import Entries, headers
from instances.model import Model

TYPOGRAPHY = str.maketrans("‘’“”—", "''\"\"-") | MINUS_SIGNS
ADVICE = "a first line such as source,target,weight settles it"
MEANINGS = {
    "edges": "a graph",
    "coo-binary": "a QUBO whose diagonal holds the linear terms",
    "coo-spin": "an Ising model whose diagonal holds the fields",
}


def read(source: Source, format: str) -> Model:
    if source.data.startswith(arrays.SIGNATURES):
        entries = arrays.edges(source.data)
        if source.guessed:
            refuse_loops(entries, "row {}".format, {"edges": "a graph with self-loops"})
        return cut(entries, source.notices)
    table = with_header_of_pandas(source.table)
    entries = table_entries(table)
    is_graph = any(headers.GRAPH_END.fullmatch(headers.plain_name(name)) for name in table.header)
    if source.guessed and not (is_graph or has_attributes(source.lines)):
        refuse_loops(entries, table.body.place, MEANINGS)
    if not table.header:
        _check_first_line(source, table.body, entries)
    source.notices += table.notices()
    return cut(entries, source.notices)


def with_header_of_pandas(table: Table) -> Table:
    """pandas heads columns without names with 0, 1, 2, which could be an edge too."""
    if table.header or len(table.body) < 2 or not headers.is_numbered(table.body.cells(0)):
        return table
    text = table.body.texts[0]
    if text != table.body.raw(0).strip() or text not in table.lines.raws[0]:
        return table  # pandas writes its header first, and no brackets
    first, is_sheet, headed = brief(text), " " not in text, table.headed_by_first_row()
    ends = np.array([column.numbers_or_nan()[1:] for column in table.columns[:2]])
    if repeats := table.body.texts.count(text) - 1:  # as in files that were joined
        kept = [k < headed.start or line != text for k, line in enumerate(table.lines.texts)]
        ends, headed = ends[:, kept[headed.start :]], replace(headed, lines=table.lines.where(kept))
    is_apart = not np.isin(ends, (0, 1)).any()
    if table.width == 3 and is_sheet:  # pandas would have written the weight 2 as 2.0, like these
        weights = [table.body.cells(k)[-1] for k in table.body.sample[1:]]
        is_header = any(weight.endswith(".0") for weight in weights) or (is_apart and 2 not in ends)
    else:
        is_header = table.width > 3
    if is_header or np.isnan(ends).all():
        return headed
    if is_sheet or is_apart or repeats or (ends.T == (0, 1)).all(axis=1).any():
        table.note(f"{first} was read as an edge, not as pandas' header; {ADVICE}")
    return table


def table_entries(table: Table) -> Entries:
    """The entries of a table, with a notice for each guess that it needed."""
    header, lines = table.header, table.lines
    if not table.body.texts:
        raise lines.unexpected(len(lines), "the first edge")
    if table.width < 2:
        raise table.body.unexpected(0, "two vertices and an optional weight")
    if header[:1] == [""] and all_numbers(header[1:]) and not headers.is_numbered(header[1:]):
        raise table.error("a vertex has no name")
    numbers = [column.numbers_or_nan for column in table.columns]
    try:
        places = headers.edge_columns(header, table.width, lambda k: numbers[k](), table.note)
    except InputError as error:
        raise table.error(str(error)) from None
    entries = named([table.columns[k] for k in places])
    is_guess = bool(header) and not headers.named_ends(header) and not headers.named_weights(header)
    for k in range(table.titles + is_guess):
        if any(parse(cell) is None and cell in entries.labels for cell in lines.cells(k)[:2]):
            raise lines.unexpected(k, f"an edge of {table.width} cells like the other lines")
    if is_guess:
        table.note(f"{brief(lines.texts[table.titles])} was taken as the names of the columns")
    labels, rows, cols, _, _ = entries
    is_by_position = not headers.named_ends(header) and places == [0, 1, 2] and lines.delimiter
    counts = is_by_position and np.array_equal(rows, np.arange(len(rows))) and labels[0] in (0, 1)
    if counts and 2 * int((cols == rows + 1).sum()) < len(rows):  # and it is no path
        table.note(f"the first column was read as vertices, though it counts the rows; {ADVICE}")
    if not isinstance(labels[0], int):
        _note_likely_typos(table.body, entries)
    return entries


def _note_likely_typos(body: Lines, entries: Entries) -> None:
    """Give a notice for a name that may be a typing error."""
    names = list(map(str, entries.labels))
    is_number = list(map(str.isdecimal, names))
    if len(names) < 2 * sum(is_number) < 2 * len(names):
        word = is_number.index(False)
        k = int(np.argmax((entries.rows == word) | (entries.cols == word)))
        body.note(k, f"most vertices are numbers, but {brief(names[word])} is one too")
    text = unicodedata.normalize("NFKC", "\n".join(names)).casefold() + "\n"
    text = text if text.isascii() else text.translate(TYPOGRAPHY)
    text = re.sub("  +", " ", text.replace("\t", " "))
    plain = text.replace(".\n", "\n").split("\n")[:-1]
    if len(set(plain)) < len(plain):
        first: dict[str, str] = {}
        pairs = zip(map(first.setdefault, plain, names), names, strict=True)
        one, other = next(pair for pair in pairs if pair[0] != pair[1])
        body.notices.append(f"{brief(one)} and {brief(other)} are different vertices")


def _check_first_line(source: Source, body: Lines, entries: Entries) -> None:
    """The first line was read as an edge. Warn or refuse where it could be a header instead."""
    labels, rows, cols, _, _ = entries
    if len(rows) < 2:
        return
    rest = np.concatenate([rows[1:], cols[1:]])
    first, second, largest = labels[rows[0]], labels[cols[0]], labels[rest.max()]
    if isinstance(first, int) and isinstance(second, int) and isinstance(largest, int):
        uncertain = first >= largest
        # A second number past all vertices suggests a header whose count is wrong.
        if uncertain and source.guessed and (second == len(rows) - 1 or second > first):
            choices = {"edges": "it is an edge", "maxcut": "it is the header 'n m'"}
            cause = f"{body.place(0)} could be an edge, or announce {second} edges"
            raise ambiguous(f"{cause} where {len(rows) - 1} follow", choices)
    else:
        others = rest[np.tile((rows != rows[0]) | (cols != cols[0]), (2, 1))[:, 1:].ravel()]
        uncertain = len(body.cells(0)) == 2 and not np.isin([rows[0], cols[0]], others).any()
    if uncertain:
        body.note(0, f"{brief(body.texts[0])} was read as an edge, not as a header")
