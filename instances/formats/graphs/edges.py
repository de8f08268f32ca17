"""Edge lists as CSV, TSV or plain text: two vertices and an optional weight on each line."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from instances.errors import brief
from instances.formats.common.entries import named
from instances.formats.common.lines import MOST_TITLES, Lines
from instances.formats.common.numbers import MINUS_SIGNS, all_numbers, parse
from instances.formats.common.reading import Reading, ambiguous
from instances.formats.common.source import Source
from instances.formats.matrices import arrays
from instances.intake import Entries

# Names of columns, in lower case and without punctuation.
VERTEX = r"(node|vertex|var|variable|id)"
GRAPH_END = re.compile(
    rf"{VERTEX}?(source|src|from|tail|origin|target|tgt|dst|dest|destination|to|head){VERTEX}*"
    r"|(node|vertex)(id)?[12abuvij]|[uv]"
)
MATRIX_END = re.compile(r"[ij]|row|col|column|(var|variable|id)[12]")
WEIGHT = re.compile(r"(edge)?weights?|w|wt|wij")
VALUE = re.compile(r"values?|val|cost|coeff?|coefficient|bias|q|qij|data")
ROW_NUMBER = re.compile(r"|id|edgeid|edge|index|key|unnamed0")
# networkx.write_edgelist ends each line with the edge's attributes.
# The look-ahead keeps the search linear.
ATTRIBUTES = re.compile(r"^(?=.*\}$)(.*?)\s(\{(?:'.*)?\})$")
WEIGHT_ATTRIBUTE = re.compile(r"'weight': (?:np\.\w+\()?([^,})]*)")
TYPOGRAPHY = str.maketrans("‘’“”—", "''\"\"-") | MINUS_SIGNS

MEANINGS = {
    "edges": "a graph",
    "coo-binary": "a QUBO whose diagonal holds the linear terms",
    "coo-spin": "an Ising model whose diagonal holds the fields",
}


class Layout(NamedTuple):
    header: list[str]  # empty if there is none
    body: Lines
    width: int
    titles: int

    @property
    def keys(self) -> list[str]:
        return list(map(_key, self.header))

    @property
    def names_ends(self) -> bool:
        return len(_ends(self.keys)) == 2


def read(source: Source, format: str) -> Reading:
    if source.data.startswith(arrays.SIGNATURES):
        return _read_array(source)
    found = layout(source.lines)
    entries = table_entries(source.lines, found)
    loops = np.flatnonzero(entries.rows == entries.cols)
    if len(loops) and source.guessed and not any(map(GRAPH_END.fullmatch, found.keys)):
        place = found.body.place(loops[0])
        raise ambiguous(f"{place} is a diagonal entry, so this may not be a graph", MEANINGS)
    if not found.header:
        _check_first_line(source, found.body, entries)
    return Reading.cut(entries, source.notices)


def _read_array(source: Source) -> Reading:
    entries = arrays.edges(source.data)
    if source.guessed and len(loops := np.flatnonzero(entries.rows == entries.cols)):
        cause = f"row {loops[0]} is a diagonal entry, so this may not be a graph"
        raise ambiguous(cause, {"edges": "a graph with self-loops"})
    return Reading.cut(entries, source.notices)


def layout(lines: Lines) -> Layout:
    """Where the titles, the header and the data are."""
    if not lines.texts:
        raise lines.unexpected(0, "the first edge")
    if ATTRIBUTES.search(lines.texts[-1]):
        lines = replace(lines, texts=list(map(_weight_for_attributes, lines.texts)))
    lower = lines.sample[len(lines.sample) // 2 :]
    width = Counter(len(lines.cells(k)) for k in reversed(lower)).most_common(1)[0][0]
    top = [lines.cells(k) for k in range(min(len(lines), MOST_TITLES + 1))]
    for k, cells in enumerate(top):
        if _is_known_header(cells, lines[k + 1 :]):
            cells = [""] * (width == len(cells) + 1 and k == 0 and _has_row_numbers(lines)) + cells
            return Layout(cells, lines[k + 1 :], len(cells), k)
    numbered = 2 * sum(all_numbers(lines.cells(k)[:2]) for k in lower) > len(lower)

    def is_data(cells: list[str]) -> bool:
        if all_numbers(cells[:1] if numbered else cells):
            return True
        if len(cells) == width > 2 and all_numbers(cells[1:]):
            return True
        return not numbered and len(cells) == width and (width < 3 or parse(cells[-1]) is not None)

    start = next((k for k, cells in enumerate(top) if is_data(cells)), 0)
    if start and len(top[start - 1]) == width:
        return Layout(top[start - 1], lines[start:], width, start - 1)
    return Layout([], lines[start:], width, start)


def table_entries(lines: Lines, found: Layout) -> Entries:
    """The entries of a table, with a notice for each guess that its layout needed."""
    header, body, width, titles = found
    if not body.texts:
        raise lines.unexpected(len(lines), "the first edge")
    if not header and width not in (2, 3):
        raise body.unexpected(0, "two vertices and an optional weight, or a header naming them")
    what = f"{width} cells like the {'header' if header else 'other lines'}"
    columns = body.columns(width, what, pad=bool(header))
    entries = named([columns[k] for k in (_places(lines, found) if header else range(width))])
    unsure = titles + bool(header and not found.names_ends and not _weights(found.keys))
    for k in range(unsure):
        if any(not all_numbers([cell]) and cell in entries.labels for cell in lines.cells(k)[:2]):
            raise lines.unexpected(k, f"an edge of {width} cells like the other lines")
    lines.skip(titles)
    if unsure > titles:
        lines.note(titles, f"{brief(lines.texts[titles])} was taken as the names of the columns")
    _note_strays(body, entries)
    return entries


def _key(name: str) -> str:
    return re.sub(r"\([^()]*\)|[\W_]", "", name.lower())


def _ends(keys: list[str]) -> list[int]:
    for pattern in (GRAPH_END, MATRIX_END):
        if len(found := [k for k, key in enumerate(keys) if pattern.fullmatch(key)]) == 2:
            return found
    return []


def _weights(keys: list[str]) -> list[int]:
    found = [k for k, key in enumerate(keys) if WEIGHT.fullmatch(key)]
    return found or [k for k, key in enumerate(keys) if VALUE.fullmatch(key)]


def _is_known_header(cells: list[str], below: Lines) -> bool:
    keys = list(map(_key, cells))
    if any(parse(cell) is not None for cell in cells):
        return False
    if not _ends(keys):
        return "weight" in keys and bool(below.texts) and len(cells) == len(below.cells(0))
    if len(cells) == 2 and max(map(len, keys)) == 1:  # `u v` may well be an edge
        return not any(set(cells) & set(below.cells(k)) for k in range(len(below)))
    # A title may use the same words, but it is wider than the table.
    fits = not below.texts or len(cells) <= len(below.cells(0)) + bool(_weights(keys))
    return fits or below.delimiter is not None


def _has_row_numbers(lines: Lines) -> bool:
    """R, and pandas with tabs, write no name over the column of row numbers."""
    firsts = [parse(lines.cells(k)[0]) for k in range(1, len(lines))]
    in_order = firsts in (list(range(len(firsts))), list(range(1, len(firsts) + 1)))
    return in_order and len(lines.cells(0)) > 2


def _places(lines: Lines, found: Layout) -> list[int]:
    """The columns of the two ends and, if there is one, of the weight."""
    header, body, width, at = found
    keys = found.keys
    weight = _weights(keys)
    others = [k for k in range(width) if k not in weight and not ROW_NUMBER.fullmatch(keys[k])]
    ends = _ends(keys) or (others if len(others) + len(weight) <= 3 else [])[:2]
    others = [k for k in others if k not in ends]
    if not weight:
        rows = [body.cells(k) for k in body.sample]
        weight = [k for k in others if any(row[k:] and parse(row[k]) is not None for row in rows)]
        if len(weight) == 1 and found.names_ends:
            lines.note(at, f"the column {brief(header[weight[0]])} was taken as the weight")
    if len(ends) < 2 or len(weight) > 1:
        raise lines.error(at, "name one column each source, target and, if there is one, weight")
    if ignored := [brief(header[k]) for k in others if k not in weight]:
        lines.note(at, f"ignored the columns {', '.join(ignored)}")
    return ends + weight


def _weight_for_attributes(line: str) -> str:
    if not (attributes := ATTRIBUTES.search(line)):
        return line
    weight = WEIGHT_ATTRIBUTE.search(attributes[2])
    return f"{attributes[1]} {weight[1] if weight else 1}"


def _note_strays(body: Lines, entries: Entries) -> None:
    """Point out names that may be slips, and an edge that may have become a comment."""
    labels = entries.labels
    if not labels or isinstance(labels[0], int):
        return
    words = [k for k, label in enumerate(labels) if not str(label).isdecimal()]
    if 0 < 2 * len(words) < len(labels):
        k = int(np.argmax((entries.rows == words[0]) | (entries.cols == words[0])))
        body.note(k, f"most vertices are numbers, but {brief(labels[words[0]])} is one too")
    spellings: dict[str, Hashable] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", str(label)).casefold().rstrip(".")
        plain = plain if plain.isascii() else plain.translate(TYPOGRAPHY)
        if (other := spellings.setdefault(" ".join(plain.split()), label)) != label:
            body.notices.append(f"{brief(other)} and {brief(label)} are different vertices")
            break
    for number, comment in body.comments:
        if re.match(r'"?[#%]\w', comment) and number >= body.numbers[0] - 1:
            body.notices.append(f"line {number}: {brief(comment)} was read as a comment")
            break


def _check_first_line(source: Source, body: Lines, entries: Entries) -> None:
    """The first line was read as an edge. Speak up where it could be a header instead."""
    labels, rows, cols, _, _ = entries
    if len(rows) < 2:
        return
    rest = np.concatenate([rows[1:], cols[1:]])
    first, second, largest = labels[rows[0]], labels[cols[0]], labels[rest.max()]
    if isinstance(first, int) and isinstance(second, int) and isinstance(largest, int):
        doubtful = first >= largest
        # A second number past all vertices suggests a header whose count is wrong.
        if doubtful and source.guessed and (second == len(rows) - 1 or second > first):
            choices = {"edges": "it is an edge", "maxcut": "it is the header 'n m'"}
            cause = f"{body.place(0)} could be an edge, or announce {second} edges"
            raise ambiguous(f"{cause} where {len(rows) - 1} follow", choices)
    else:
        doubtful = len(body.cells(0)) == 2 and not np.isin([rows[0], cols[0]], rest).any()
    if doubtful:
        body.note(0, f"{brief(body.texts[0])} was read as an edge, not as a header")
