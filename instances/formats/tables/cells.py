"""The cells of lines: what separates them, and how one line is split."""

import csv
import re
from collections import Counter
from functools import partial

from instances.errors import InputError
from instances.formats.common.numbers import all_numbers, parse

QUOTED = re.compile(r'"[^"]*"')
MARKS = ("\t", ";", "|", ",")  # among equals, the first wins
LOOKED_AT = 1000  # characters of a line


def delimiter_of(lines: list[str]) -> str | None:
    """What separates the cells; None stands for any white space.

    Where several marks stand in most lines, the one that makes the most regular table wins.
    """
    lines = [QUOTED.sub("_", line)[:LOOKED_AT] for line in lines]
    lower = lines[len(lines) // 2 :]  # titles stand at the top
    marks = [m for m in MARKS if 2 * sum(_has(line, m) for line in lower) >= max(len(lower), 1)]
    if "," in marks and any(_has_decimal_commas(lower, mark) for mark in marks[:-1]):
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


def _has_decimal_commas(lines: list[str], mark: str) -> bool:
    return all_numbers(cell for line in lines for cell in line.split(mark) if "," in cell)
