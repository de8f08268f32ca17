"""A table in text: where its titles, its header and its rows are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common.column import Column
from instances.formats.common.lines import MOST_TITLES, Lines
from instances.formats.common.numbers import all_numbers, float_or_nan, parse
from instances.intake.headers import is_counter, is_numbered, named_ends, named_weights, plain_name

MARKED_NAME = re.compile(r'"?(?:#|%|//)\w')
TYPED = 8  # the first columns, whose kind of content tells a row from a header


@dataclass
class Table:
    """Its lines collect their own notices, which count once a reader has used the table."""

    lines: Lines  # titles, header and rows
    header: list[str]  # as wide as the rows; empty if there is none
    start: int  # the first row
    width: int
    numeric: Sequence[int] = ()  # those of the first columns that mostly hold numbers

    @classmethod
    def laid_out(cls, lines: Lines) -> "Table":
        """A header shows by its names, by text above numbers, or by a column that it leaves out."""
        lower = [lines.cells(k) for k in lines.sample[len(lines.sample) // 2 :]]
        width = Counter(map(len, reversed(lower))).most_common(1)[0][0]
        columns = ([row[k] for row in lower if k < len(row)] for k in range(min(width, TYPED)))
        counts = (sum(parse(cell) is not None for cell in column) for column in columns)
        numeric = [k for k, count in enumerate(counts) if 2 * count > len(lower)]
        found = cls(lines, [], 0, width, numeric)
        top = [lines.cells(k) for k in range(min(len(lines), MOST_TITLES + 1))]
        for k, cells in enumerate(top):
            if len(cells) == width - 1 and _omits_row_names(lines, k):
                return replace(found, header=["", *cells], start=k + 1)
            is_full = len(cells) == width
            if _has_known_names(lines, k, width) or (is_full and _has_empty_corner(lines, k)):
                return replace(found, header=cells, start=k + 1, width=len(cells))
            if numeric and found._is_row(cells):
                break
        start = next((k for k, cells in enumerate(top) if found._is_row(cells)), 0)
        header = top[start - 1] if start and len(top[start - 1]) == width else []
        return replace(found, header=header, start=start)

    def _is_row(self, cells: list[str]) -> bool:
        """A damaged row must count as one, so that it is refused rather than skipped as a title."""
        numbers = sum(parse(cells[k]) is not None for k in self.numeric if k < len(cells))
        if len(cells) == self.width and 2 * numbers >= len(self.numeric):
            return True
        if len(cells) == 1 < self.width:
            return False  # the size of a matrix, perhaps
        return all_numbers(cells[: 1 if self.numeric[:2] == [0, 1] else TYPED])

    @property
    def titles(self) -> int:
        return self.start - bool(self.header)

    @cached_property
    def body(self) -> Lines:
        return self.lines[self.start :]

    @cached_property
    def columns(self) -> list[Column]:
        what = f"{self.width} cells like the {'header' if self.header else 'other lines'}"
        return self.body.columns(self.width, what, pad=bool(self.header))

    @cached_property
    def row_names(self) -> list[str]:
        return [self.body.cells(k)[0] for k in range(len(self.body))]

    def headed_by_first_row(self) -> "Table":
        """For a header of numbers, which only the table's purpose tells from a row."""
        return replace(self, header=self.body.cells(0), start=self.start + 1)

    def note(self, message: str) -> None:
        """A notice about the header or, without one, the first row."""
        self.lines.note(self.titles, message)

    def error(self, message: str) -> InputError:
        return self.lines.error(self.titles, message)

    def notices(self) -> list[str]:
        """Each guess that the table needed."""
        self.lines.skip(self.titles)
        top = self.lines.numbers[self.titles] - 1
        uncertain = [comment for comment in marked_lines(self.lines) if comment[0] >= top]
        if uncertain and parse(self.lines.cells(len(self.lines) - 1)[0]) is None:
            number, text = uncertain[0]
            self.lines.notices.append(f"line {number}: {brief(text)} was read as a comment")
        return self.lines.notices

    def without_repeated_header(self) -> "Table":
        """Files that were joined have the header of each."""
        line = self.lines.texts[self.titles] if self.header[:1] == [""] else ""
        word = max(re.findall(r"[^\W\d_]+", " ".join(self.header).lower()), key=len, default=line)
        if not word or word not in "\n".join(self.body.texts).lower():
            return self
        keys = [key for key in map(plain_name, self.header) if key]
        kept = np.ones(len(self.lines), bool)
        for k in range(self.start, len(self.lines)):
            if word in self.lines.texts[k].lower():
                row = [key for key in map(plain_name, self.lines.cells(k)) if key]
                kept[k] = row != keys
                if kept[k] and word != line and len(row) > 2 and sorted(row) == sorted(keys):
                    raise self.lines.error(k, "the header is repeated, with another order")
        if kept.all():
            return self
        self.lines.note(int(kept.argmin()), "the header is repeated, and was skipped")
        return replace(self, lines=self.lines.where(kept.tolist()))


def marked_lines(lines: Lines) -> list[tuple[int, str]]:
    """The comments that begin like a name."""
    return [comment for comment in lines.comments if MARKED_NAME.match(comment[1])]


def _has_known_names(lines: Lines, k: int, width: int) -> bool:
    cells, is_last = lines.cells(k), k + 1 == len(lines)
    if any(parse(cell) is not None for cell in cells):
        return False
    if not named_ends(cells):
        return "weight" in map(plain_name, cells) and not is_last and len(cells) == width
    if len(cells) == 2 and max(map(len, map(plain_name, cells))) == 1:  # `u v` may be an edge
        others = (lines.cells(j) for j in range(k + 1, len(lines)))
        return not any(set(cells) & set(row) for row in others if row != cells)
    # A title may use the same words, but it is wider than the table.
    return (
        is_last or lines.delimiter is not None or len(cells) <= width + bool(named_weights(cells))
    )


def _has_empty_corner(lines: Lines, k: int) -> bool:
    near = range(k + 1, min(k + MOST_TITLES, len(lines)))
    below = [lines.cells(j)[0] for j in near if lines.texts[j] != lines.texts[k]]
    return not lines.cells(k)[0] and bool(below) and all(below)


def _omits_row_names(lines: Lines, k: int) -> bool:
    """Whether line k is a header with no name over the first column, as R and pandas write it."""
    cells, below = lines.cells(k), range(k + 1, len(lines))
    if not below or len(lines.cells(k + 1)) <= len(cells):
        return False
    is_indented = lines.raw(k)[0].isspace() and not lines.raw(below[-1])[0].isspace()
    if not is_indented and any(parse(cell) is not None for cell in cells):
        return False
    if is_indented and (named_ends(cells) or is_numbered(cells)):
        return True
    if len(below) == len(cells) and {lines.cells(j)[0] for j in below} == set(cells):
        return True
    # R quotes the row names and all text, so the two ends of an edge are quoted alike.
    is_quoted = lines.texts[k][0] == lines.texts[k + 1][0] == '"'
    if is_quoted or (is_indented and 2 < len(cells) != len(below) - 1):
        is_unweighted = len(cells) == 2 and lines.texts[k + 1].count('"') == 4
        return not is_unweighted and len({lines.cells(j)[0] for j in below}) == len(below)
    numbers = map(float_or_nan, (lines.cells(j)[0] for j in below))
    return bool(named_ends(cells)) and len(cells) > 2 and is_counter(np.fromiter(numbers, float))
