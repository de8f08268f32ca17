"""The text layer: numbered lines without blanks and comments, split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import compress, islice, repeat

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import limits
from instances.formats.common.column import Column
from instances.formats.common.numbers import all_numbers, float_or_nan, parse, parse_exactly
from instances.formats.common.words import QUOTE

COMMENT_MARKS = ("#", "%", "//", '"#', "```")
# A name may contain '#', so it starts a comment only between blanks or after numbers alone.
TRAILING_COMMENT = re.compile(r'^([^"]*?\s)#\s.*|^(?!\S++\s++#\w)([-+.,;\d\sEe]*[\d\s])#.*')
# A row that begins with a failed formula must be refused, not skipped as a comment.
SPREADSHEET_ERROR = re.compile(r'"?#(?:N/A|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL)!)"?[,;\t|]')
PADDING = ",; \t"
INVISIBLE = ("\ufeff", "\u200b", "\u2060")
WIDE_BLANK = re.compile(r"[^\S\0-\x7f]")
WORD = re.compile(r'[^\s,;"]+')
QUOTED = re.compile(r'"[^"]*"')
MARKS = ("\t", ";", "|", ",")  # that may separate cells; among equals, the first wins
LOOKED_AT = 1000  # characters of a line that show the delimiter
ALL, FIRST = slice(None), slice(1)  # of the words on a line
MOST_TITLES = 10  # lines of free text above a header
SAMPLE = 200  # lines that show the delimiter and the width of a table


@dataclass
class Lines:
    texts: list[str]
    numbers: np.ndarray  # of each text in the file, from 1
    comments: list[tuple[int, str]]  # whole lines, mark included
    notices: list[str]
    raws: list[str] = field(default_factory=list)  # every line of the file, as it stands
    shortened: list[int] = field(default_factory=list)  # the lines that ended in a comment
    fixed: tuple[str | None] | None = None  # the delimiter, once a whole table has settled it

    @classmethod
    def of(cls, text: str, notices: list[str]) -> "Lines":
        limits.check_count(text.count("\n"), limits.MAX_LINES, "lines")
        for character in INVISIBLE:
            text = text.replace(character, "")
        raws = text.split("\n")
        longest = max(raws, key=len)
        limits.check_length(len(longest), limits.MAX_ROW, f"line {raws.index(longest) + 1}")
        # Spreadsheets pad short and empty rows with delimiters.
        texts = list(map(str.rstrip, map(str.strip, raws), repeat(PADDING)))
        lines = cls(texts, np.arange(1, len(texts) + 1, dtype=np.int32), [], notices, raws)
        if marks := tuple(mark for mark in COMMENT_MARKS if mark[-1] in text):
            lines = lines.without(marks)
        if "#" in text and text.count("#") > sum(whole.count("#") for _, whole in lines.comments):
            for k, line in enumerate(lines.texts):
                if "#" in line and (match := TRAILING_COMMENT.match(line)):
                    lines.texts[k] = (match[1] or match[2]).rstrip(PADDING)
                    lines.shortened.append(int(lines.numbers[k]))
        content = map(str.strip, lines.texts, repeat('"' + PADDING)) if '"' in text else lines.texts
        return lines.where(list(map(bool, content)))

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, part: slice) -> "Lines":
        return replace(self, texts=self.texts[part], numbers=self.numbers[part])

    def where(self, kept: list[bool]) -> "Lines":
        numbers = self.numbers[np.array(kept, bool)]
        return replace(self, texts=list(compress(self.texts, kept)), numbers=numbers)

    def without(self, marks: tuple[str, ...]) -> "Lines":
        """These lines with those that begin with one of `marks` moved to the comments."""
        marked = np.fromiter(map(str.startswith, self.texts, repeat(marks)), bool, len(self))
        marked[marked] = [not SPREADSHEET_ERROR.match(self.texts[k]) for k in marked.nonzero()[0]]
        found = [(int(self.numbers[k]), self.texts[k]) for k in np.flatnonzero(marked)]
        return replace(self.where((~marked).tolist()), comments=sorted(self.comments + found))

    def after_title(self, is_start: Callable[[str], object]) -> "Lines":
        """The lines from the first that `is_start`, if it is near the top; otherwise all."""
        near = self.texts[: MOST_TITLES + 1]
        return self.skip(next((k for k, line in enumerate(near) if is_start(line)), 0))

    def from_program_line(self, start: re.Pattern[str], what: str) -> "Lines":
        """For the style of DIMACS, with comments `c ...` and a header `p ...`."""
        lines = self.without(("c", "C")).after_title(start.match)
        if not lines.texts or not start.match(lines.texts[0]):
            raise lines.unexpected(0, what)
        return lines

    def skip(self, titles: int) -> "Lines":
        for k in range(titles):
            self.note(k, f"{brief(self.texts[k])} was skipped as a title")
        return self[titles:] if titles else self

    def raw(self, k: int) -> str:
        return self.raws[self.numbers[k] - 1]

    def place(self, k: int) -> str:
        return f"line {self.numbers[min(k, len(self) - 1)]}" if self.texts else "end of file"

    def error(self, k: int, message: str) -> InputError:
        return InputError(f"{self.place(k)}: {message}")

    def unexpected(self, k: int, what: str) -> InputError:
        if k >= len(self):
            return self.error(k, f"the file ends before {what}")
        return self.error(k, f"expected {what}, not {brief(self.texts[k])}")

    def note(self, k: int, message: str) -> None:
        self.notices.append(f"{self.place(k)}: {message}")

    def words(self, k: int) -> list[str]:
        """Line k of a header, split at any delimiter; nothing past the end."""
        return WORD.findall(self.texts[k]) if k < len(self) else []

    def counts(self, k: int, what: str, size: int, part: slice = ALL) -> list[int]:
        """The `size` whole numbers that make up a `part` of the words on line k."""
        values = list(map(float_or_nan, self.words(k)[part]))
        if len(values) != size or not all(v.is_integer() and 0 <= v < 1e18 for v in values):
            raise self.unexpected(k, what)
        return list(map(int, values))

    def sizes(self, k: int, what: str, size: int, part: slice = ALL) -> list[int]:
        """`counts`, the first of which is the number of variables."""
        counts = self.counts(k, what, size, part)
        limits.check_variables(counts[0], self.place(k))
        return counts

    def body(self, k: int, count: int, *, last: bool = True) -> "Lines":
        """The `count` lines that line k announces, which end the file if they come `last`."""
        found, claim = len(self) - k - 1, f"{self.place(k)} announces {count} entries"
        if found < count:
            raise self.error(len(self), f"the file ends after {found}, but {claim}")
        if last and found > count:
            raise self.error(k + 1 + count, f"{claim}, but {found} lines follow it")
        return self[k + 1 : k + 1 + count]

    def setting(self, pattern: str) -> tuple[int, re.Match[str]] | None:
        """The line number and match of the comment that sets something, past its mark."""
        regex = re.compile(r"(?:[#%]+|c\b)\s*" + pattern, re.IGNORECASE)
        found = [(line, match) for line, text in self.comments if (match := regex.match(text))]
        for line, match in found[1:]:
            if match.groups() != found[0][1].groups():
                raise InputError(f"line {line}: this contradicts line {found[0][0]}")
        return found[0] if found else None

    def number_setting(self, pattern: str, default: int) -> Fraction:
        """The number that follows `pattern` in a comment."""
        if (found := self.setting(pattern + r"\s*(.*)")) is None:
            return Fraction(default)
        if (value := parse_exactly(found[1][1])) is None:
            raise InputError(f"line {found[0]}: expected a number, not {brief(found[1][1])}")
        return value

    @cached_property
    def sample(self) -> list[int]:
        """Some lines from all over, the first among them."""
        return list(range(0, len(self), len(self) // SAMPLE + 1))

    @cached_property
    def delimiter(self) -> str | None:
        """What separates the cells of most lines; None stands for any white space."""
        return self.fixed[0] if self.fixed else _delimiter_of([self.texts[k] for k in self.sample])

    def cells(self, k: int) -> list[str]:
        """Line k, split at the delimiter."""
        try:
            return split(self.texts[k], self.delimiter)
        except InputError as error:
            raise self.error(k, str(error)) from None

    def columns(self, width: int, what: str, *, pad: bool = False) -> list[Column]:
        """The table of these lines. Each has `width` cells, or is padded to that many."""
        if (cells := self._regular_cells(width)) is None:
            texts = []
            for k, row in enumerate(map(self.cells, range(len(self)))):
                if len(row) > width or (len(row) < width and not pad):
                    raise self.unexpected(k, what)
                texts += row + [""] * (width - len(row))
            cells = Column.of(texts, 0, self.notices)
        cells.delimiter, cells.table = self.delimiter, self.texts
        return [replace(cells[k::width], lines=self.numbers) for k in range(width)]

    def _regular_cells(self, width: int) -> Column | None:
        """All at once, if each line has `width` cells and quotes stand only around whole ones."""
        marks = self.delimiter or " \t\v\f\x1c\x1d\x1e\x1f"
        cells = Column.split("\n".join(self.texts), marks, self.notices, quotes=True)
        if not (self.delimiter or cells.data.isascii()) and WIDE_BLANK.search(cells.data.decode()):
            return None
        if quotes := cells.data.count(QUOTE):
            letters = np.frombuffer(cells.data, np.uint8)
            is_quoted = (letters[cells.starts] == QUOTE) & (letters[cells.ends - 1] == QUOTE)
            is_quoted &= cells.sizes > 1
            cells = replace(cells, starts=cells.starts + is_quoted, ends=cells.ends - is_quoted)
            quotes -= 2 * int(is_quoted.sum())
        sizes = np.bincount(cells.lines, minlength=len(self))
        return None if quotes or (sizes != width).any() or not self.texts else cells


def is_numeric(line: str) -> bool:
    return all_numbers(word[0] for word in islice(WORD.finditer(line), SAMPLE))


def _delimiter_of(lines: list[str]) -> str | None:
    """What separates the cells; None stands for any white space.

    Where several marks stand in most lines, the one that makes the most regular table wins.
    """
    lines = [QUOTED.sub("_", line)[:LOOKED_AT] for line in lines]
    lower = lines[len(lines) // 2 :]  # titles stand at the top
    marks = [m for m in MARKS if 2 * sum(_has(line, m) for line in lower) >= max(len(lower), 1)]
    cells = ((cell for line in lower for cell in line.split(m) if "," in cell) for m in marks[:-1])
    if "," in marks and any(map(all_numbers, cells)):  # the commas are decimal marks
        marks.remove(",")
    best = max(marks, key=partial(_regularity, lines), default=None)
    if best == "\t":  # only names need tabs told from blanks; numbers may be aligned with both
        numeric = [line for line in lines if all_numbers(line.split())]
        aligned = any(line.split() != line.split("\t") for line in numeric)
        return None if aligned or len(numeric) == len(lines) else best
    if best in (";", "|") and not _regularity(lines, best)[1] and best not in lines[0]:
        return None if _regularity(lines, None) > _regularity(lines, best) else best
    return best


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of one line, without quotes or blanks around them."""
    if '"' not in line:
        return list(map(str.strip, line.split(delimiter)))
    line = line if delimiter else line.replace("\t", " ")
    try:
        row = next(csv.reader([line + "\n"], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        raise InputError("a quoted cell is damaged") from None
    if row[-1].endswith("\n"):
        raise InputError("a quotation mark is not closed on its line")
    row = [cell.strip() for cell in row]
    while len(row) > 1 and not row[-1]:
        row.pop()
    return row


def _regularity(lines: list[str], mark: str | None) -> tuple[int, int]:
    """How many lines `mark` splits alike, and how many numbers it lays bare."""
    rows = [line.split(mark) for line in lines]
    lower = [row for row in rows[len(rows) // 2 :] if len(row) > 1]
    width = max(widths := Counter(map(len, lower)), key=widths.__getitem__, default=0)
    numbers = sum(parse(cell) is not None for row in lower for cell in row[:9])
    return len(lower) + sum(len(row) == width for row in rows), numbers


def _has(line: str, mark: str) -> bool:
    """Whether `mark` may separate cells: not the tab of `a,⇥b`, nor the comma of `a b 0,5`."""
    if mark != ",":
        return mark in line.replace(",\t", ",").replace(";\t", ";")
    words = line.split()
    if len(words) > 2 or (len(words) == 2 and all_numbers(words)):
        return any(word.strip(",") != word or parse(word) is None for word in words if "," in word)
    return "," in line
