"""From untidy lines to a table: frames go, and comments that are a header or rows come back."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import repeat

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common.lines import MOST_TITLES, PADDING, SAMPLE, Lines, split
from instances.formats.common.numbers import all_numbers, parse
from instances.formats.tables.literals import plain_rows
from instances.formats.tables.table import MARKED_NAME, Table, marked_lines
from instances.intake.headers import GRAPH_END, named_ends, named_weights, plain_name

MARK = re.compile(r"#+|%+|//")
NUMBER_SIGN = re.compile(r" # (?:\S*\d\S*|[A-Z]+)(?: \(.*\)| [A-Z]\w*)?")  # 2, 2b, B or 2 East
AFTER_NUMBER = re.compile(r"([,;\t|] *[-+]?[\d.]++)\s++#\s.*")
RULE = re.compile(r"(?=.*[-=]{3})[-=+|:\s]*+")  # under the header of a printed table
OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+"(?:[,;\t|]|$)')

Numbered = list[tuple[int, str]]


def table_of(lines: Lines, names: Collection[str] = ()) -> Table:
    """`names` are known to be cells, although they may look like comments or tuples."""
    marked = marked_lines(lines := replace(lines, notices=[]))
    # An empty cell and its tab may come before the mark. And every row may begin with one.
    rows = [c for c in marked if lines.raws[c[0] - 1].startswith("\t") and "\t" in c[1]]
    if not lines.texts and not rows and marked and re.search(r"[\s,;|][#%]\w", marked[-1][1]):
        rows = marked
    if not lines.texts and not rows:
        raise InputError("the file holds no data")
    lines = _with_inner_marks(_with_whole_cells(_with_lines(lines, rows)))
    table = Table.laid_out(_without_frame(lines if names else plain_rows(lines)))
    if rows := _marked_rows(table.lines, table, names):
        table = Table.laid_out(_without_frame(_with_lines(table.lines, rows)))
    if not table.header and (header := _marked_header(table.lines, table)):
        table = Table.laid_out(_with_lines(table.lines, header))
    return table.without_repeated_header()


def _marked_rows(lines: Lines, found: Table, names: Collection[str]) -> Numbered:
    """The comments that are rows. `names` are known to be no comments."""
    first = lines.numbers[found.titles] if found.header else 0
    split_up = ((c, _cells(c[1], lines.delimiter)) for c in lines.comments if c[0] > first)
    fitting = ((comment, cells) for comment, cells in split_up if _fits(cells, found))
    rows = {c: cells for c, cells in fitting if MARKED_NAME.match(c[1]) or cells[0] in names}
    if not rows:
        return []
    others = list(map(lines.cells, range(found.start, len(lines))))
    known = {*names, *found.header, *(cell for cells in others for cell in cells)}
    known.update(cell for cells in rows.values() for cell in cells[1:])
    for (_, text), cells in rows.items():
        if cells[0] in known or text[0] == '"' or MARKED_NAME.match(cells[1]):
            return list(rows)
    # With a header and weights it is CSV, which has no comments but for rows that were struck out.
    is_csv = found.header and lines.delimiter and (not others or min(found.numeric, default=0) > 0)
    if not is_csv or any(MARK.sub("", cells[0], count=1) in known for cells in rows.values()):
        return []
    number, text = next(iter(rows))
    lines.notices.append(f"line {number}: {brief(text)} was read as a row, not as a comment")
    return list(rows)


def _marked_header(lines: Lines, found: Table) -> Numbered:
    """The comment just above the rows, if it is a header that changes how they are read."""
    first, delimiter = lines.numbers[found.start], lines.delimiter
    above = [c for c in lines.comments if c[0] < first and re.search(r"\w", c[1])]
    if not above:
        return []
    number, text = above[-1]
    bare = MARK.sub("", text, count=1).strip(" ")
    for cells in _cells(bare, delimiter), _cells(bare, "\t"), bare.replace(",", " ").split():
        if len(cells) != found.width or any(parse(cell) is not None for cell in cells):
            continue
        in_order = len(cells) < 4 and named_ends(cells[:2])
        is_prose = " " in bare and delimiter is None and not all(map(_is_known_name, cells))
        if not cells[0] or (named_ends(cells) and not in_order and not is_prose):
            return [(number, (delimiter or " ").join(f'"{cell}"' for cell in cells))]
    return []


def _with_lines(lines: Lines, added: Numbered) -> Lines:
    """`lines` with some of their comments put back."""
    if not (back := dict(added)):
        return lines
    order = np.argsort(numbers := np.append(lines.numbers, list(back)), kind="stable")
    texts = np.array([*lines.texts, *back.values()], object)[order].tolist()
    comments = [comment for comment in lines.comments if comment[0] not in back]
    return replace(lines, texts=texts, numbers=numbers[order], comments=comments)


def _with_inner_marks(lines: Lines) -> Lines:
    """`lines` with the ends put back that looked like comments but are cells, as in `Room # 1`."""
    is_cut = np.isin(lines.numbers, lines.shortened)
    if not (cut := np.flatnonzero(is_cut).tolist()):
        return lines
    whole = replace(lines, texts=list(lines.texts))
    for k in cut:
        whole.texts[k] = AFTER_NUMBER.sub(r"\1", lines.raw(k).strip()).rstrip(PADDING)
    delimiter = whole.delimiter
    last_whole = np.flatnonzero(~is_cut)[-1:]
    widths = [len(_cells(lines.raw(k).rstrip(PADDING), delimiter)) for k in last_whole]
    for k in cut[:: len(cut) // SAMPLE + 1]:
        short, full = _cells(lines.texts[k], delimiter), _cells(whole.texts[k], delimiter)
        is_row = [len(full)] == widths if widths and delimiter else all_numbers(full[-1:])
        if len(short) < len(full) and "#" not in full and (is_row or len(short) < 2):
            return whole
    return _with_last_names(lines, whole, cut) if delimiter else lines


def _with_last_names(lines: Lines, whole: Lines, cut: list[int]) -> Lines:
    """A mark in the last cell is part of a name if a number follows, or the name stands twice."""
    delimiter, texts = whole.delimiter, list(lines.texts)
    uncertain = [k for k in cut if not all_numbers(_cells(texts[k], delimiter)[-1:])]
    cells = Counter(cell for text in whole.texts if uncertain for cell in _cells(text, delimiter))
    comments = []
    for k in uncertain:
        end, last = whole.texts[k][len(texts[k]) :], _cells(whole.texts[k], delimiter)[-1]
        if last.endswith(end) and (NUMBER_SIGN.fullmatch(end) or cells[last] > 1):
            texts[k] = whole.texts[k]
        elif end:
            comments.append((k, f"{brief(end.strip())} was read as a comment; quotes keep it"))
    if comments:
        lines.note(*comments[0])
    return replace(lines, texts=texts)


def _cells(text: str, delimiter: str | None) -> list[str]:
    try:
        return split(text, delimiter)
    except InputError:  # a comment may hold anything
        return [text]


def _fits(cells: list[str], found: Table) -> bool:
    if not 1 < len(cells) <= found.width or named_ends(cells):
        return False
    numeric = [k for k in found.numeric if k > bool(MARKED_NAME.match(cells[1]))]
    is_full = len(cells) == found.width or bool(found.header and numeric)
    return is_full and all(k < len(cells) and parse(cells[k]) is not None for k in numeric)


def _is_known_name(name: str) -> bool:
    key = plain_name(name)
    return bool(GRAPH_END.fullmatch(key) or named_weights([name])) or key in ("id", "index", "no")


def _with_whole_cells(lines: Lines) -> Lines:
    """The lines with each quoted cell on one, though a note may run over several."""
    if '"' not in "".join(lines.texts):
        return lines
    odd = [k for k, text in enumerate(lines.texts) if text.count('"') % 2]
    texts, kept = list(lines.texts), np.ones(len(lines), bool)
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        if OPEN_QUOTE.search(texts[first]) and CLOSING_QUOTE.match(texts[last]):
            texts[first], kept[first + 1 : last + 1] = " ".join(texts[first : last + 1]), False
    return lines if kept.all() else replace(lines, texts=texts).where(kept.tolist())


def _without_frame(lines: Lines) -> Lines:
    """The lines with their delimiter fixed, empty first cells kept and any frame taken off."""
    near = {*range(min(len(lines), MOST_TITLES + 2)), len(lines) - 1}
    if 0 < len(rules := {k for k in near if RULE.fullmatch(lines.texts[k])}) < len(lines):
        lines = lines.where([k not in rules for k in range(len(lines))])
    delimiter, texts = replace(lines, fixed=None).delimiter, lines.texts
    if delimiter == "\t" and any(map(str.startswith, lines.raws, repeat("\t"))):
        indents = (len(raw) - len(raw.lstrip("\t")) for raw in map(lines.raw, range(len(lines))))
        texts = ["\t" * n + text.lstrip("\t") for n, text in zip(indents, texts, strict=True)]
    if delimiter and texts[-1].startswith(delimiter):  # as in a sheet whose table starts at B2
        rows = texts[min(MOST_TITLES, len(texts) // 2) :]
        margin = delimiter * min(len(row) - len(row.lstrip(delimiter)) for row in rows)
        texts = [text.removeprefix(margin) for text in texts]
    if delimiter == "|":
        texts = [text.rstrip("| ") or text for text in texts]
    return replace(lines, texts=texts, fixed=(delimiter,))
