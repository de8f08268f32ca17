"""What LP and MPS files share: sections under headings, and variables that are met by name."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import Words
from instances.formats.common.numbers import MINUS_SIGNS

Record = tuple[int, list[str]]  # the number of a line, and its fields


class Section(NamedTuple):
    kind: str
    text: str
    line: int  # of the heading, where `text` begins
    name: str = ""  # as the heading spells it, or what follows the heading

    def line_at(self, position: int) -> int:
        return self.line + self.text.count("\n", 0, position)

    def error(self, message: str, position: int = 0) -> InputError:
        return InputError(f"line {self.line_at(position)}: {message}")

    def records(self, fields: Callable[[str], list[str]] = str.split) -> Iterator[Record]:
        """The lines that have data."""
        records = enumerate(map(fields, self.text.split("\n")), self.line)
        return (record for record in records if record[1] and record[1][0][0] != "*")


def plain_text(text: str) -> str:
    """With a line end before the first heading too, and no typography."""
    return "\n" + (text if text.isascii() else text.replace("\u200b", "").translate(MINUS_SIGNS))


def sections_under(
    headings: list[tuple[re.Match[str], str, str]], end: str, unsolvable: Mapping[str, str]
) -> list[Section]:
    """The sections before `end`, from the match, the kind and the name of each heading."""
    text, sections, line, position = headings[0][0].string, [], 0, 0
    stops = [*(match.start() for match, _, _ in headings[1:]), len(text)]
    for (match, kind, name), stop in zip(headings, stops, strict=True):
        line, position = line + text.count("\n", position, match.end()), match.end()
        sections.append(Section(kind, text[position:stop], line, name))
    if (last := sections.pop()).kind.lower() != end.lower():
        raise last.error(f"the file ends before {end}", len(last.text.rstrip()))
    for line, words in last.records():
        if "".join(words).strip("`"):
            raise InputError(f"line {line}: there is more text after {end}")
    for section in sections:
        if section.kind == last.kind:
            raise section.error(f"there is more text after {end}")
        for line, words in section.records() if section.kind in unsolvable else ():
            fault = unsolvable[section.kind].format(brief(" ".join(words)))
            raise InputError(f"line {line}: {fault}, which cannot be solved here")
    return sections


class Variables:
    """The names in order of appearance, and the line on which each first stands."""

    def __init__(self, notices: list[str]) -> None:
        self.numbering, self.lines, self.notices = dict[str, int](), list[int](), notices

    def add(self, names: Words) -> np.ndarray:
        (heads, order), known = names.distinct(), self.numbering
        places = np.array([known.setdefault(name, len(known)) for name in heads.texts], int)
        highest = np.maximum.accumulate(np.append(len(self.lines) - 1, places))
        self.lines += heads.lines[np.diff(highest) > 0].tolist()
        return places[order]
