"""A text as an array of tokens, so that a grammar can be checked and read without a loop."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import Words
from instances.formats.programs.numbers import read_limits

NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+"
BLANKS = "".join(map(chr, range(33)))  # with the control characters
MARGIN = 4  # empty tokens at the end, so that a reader may look a little ahead and behind
SHOWN = 8  # tokens in a message


class Lexicon(NamedTuple):
    """One character tells a token's kind: that of `special`, or else that for its first letter."""

    token: str  # a pattern; any other character is a token by itself
    special: dict[str, str]
    by_initial: Callable[[str], str]

    def kinds(self, spellings: list[str]) -> np.ndarray:
        initials = "".join(map(itemgetter(0), spellings))
        table = {ord(letter): self.by_initial(letter) for letter in set(initials)} | {32: " "}
        kinds = "".join(map(self.special.get, spellings, initials.translate(table)))
        return np.frombuffer(kinds.encode(), np.uint8)


@dataclass
class Tokens:
    words: Words
    kinds: np.ndarray  # uint8

    @classmethod
    def of(cls, text: str, line: int, lexicon: Lexicon, notices: list[str]) -> "Tokens":
        """Split at blanks, and only each distinct word by the pattern, which is slower."""
        text = text if text.isascii() else re.sub(r"[^\S\n]", " ", text)
        words = Words.split(text.replace("*", " * "), BLANKS, notices)
        (heads, places), lines = words.distinct(), words.lines
        del words
        spellings = re.findall(rf"{lexicon.token}|\S| ", " ".join([*heads.texts, " "]))
        kinds = lexicon.kinds(spellings)
        stops = np.flatnonzero(kinds == ord(" ")).astype(np.int32)  # of the listed words
        counts = np.diff(stops, prepend=np.int32(-1))[places] - 1
        codes = np.repeat(stops[places] - np.cumsum(counts, dtype=np.int32), counts)
        codes = np.pad(codes + np.arange(len(codes), dtype=np.int32), (0, MARGIN))
        codes[-MARGIN:] = stops[-1]
        lines = np.append(lines.repeat(counts), lines.max(initial=0).repeat(MARGIN)) + line
        each, at = Words.of(spellings, 0, notices), codes.astype(np.intp)
        return cls(Words(each.data, each.starts[at], each.ends[at], lines, notices), kinds[at])

    @cached_property
    def shape(self) -> str:
        """The kinds as text, for a regular expression."""
        return self.kinds[:-MARGIN].tobytes().decode()

    def are(self, kinds: str, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        chosen = self.kinds[at]
        return reduce(np.logical_or, (chosen == kind for kind in kinds.encode()))

    def find(self, kinds: str) -> np.ndarray:
        return np.flatnonzero(self.are(kinds))

    def sides(self, at: np.ndarray) -> np.ndarray:
        """The numbers `at` as `Limit`s, with the signs before them."""
        sizes = read_limits(self.words[at])
        return np.where(self.are("-", at - 1), -sizes, sizes)

    def side_after(self, relations: np.ndarray) -> np.ndarray:
        return relations + 1 + self.are("+-", relations + 1)

    def unexpected(self, k: int, what: str, row: str = "") -> InputError:
        near = np.arange(k, min(k + SHOWN, len(self.shape)))
        found = " ".join(self.words[near[self.words.lines[near] == self.words.lines[k]]].texts)
        return self.words.error(k, f"{row}expected {what}" + f", not {brief(found)}" * bool(found))


def matched(pattern: str, text: str, start: int = 0) -> int:
    """Where the pattern ends if it matches at `start`; otherwise `start`."""
    match = re.compile(pattern).match(text, start)
    return match.end() if match else start
