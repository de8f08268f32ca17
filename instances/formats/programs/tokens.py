"""A text as an array of tokens, so that a grammar can be checked and read without a loop."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common.column import Numbering
from instances.formats.programs.program import coefficients
from instances.reals import Reals

NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+"
BREAK = "\0"  # stands for the end of a line; no text holds it
BLANK = re.compile(r"\s")
BATCH = 2**18  # characters whose words are in memory at once
MARGIN = 4  # empty tokens at the end, so that a reader may look a little ahead and behind
SHOWN = 8  # tokens in a message


@dataclass
class Tokens:
    """Token k is spellings[codes[k]] and stands on lines[k]. One character tells its kind."""

    spellings: list[str]
    codes: np.ndarray
    lines: np.ndarray
    kinds: np.ndarray  # uint8

    @classmethod
    def of(cls, text: str, line: int, token: str, kind: Callable[[str], str]) -> "Tokens":
        """Split at blanks, and only each distinct word by the pattern `token`, which is slower."""
        words, spellings = Numbering(), Numbering()
        places = np.hstack([words.places(batch).astype(np.int32) for batch in _batches(text)])
        spellings.places([" ", BREAK])
        pieces = spellings.places(re.findall(rf"[ \0]|{token}|.", " ".join([*words, ""])))
        ends = np.flatnonzero(pieces == 0)
        sizes = np.diff(ends, prepend=-1) - 1
        if (sizes == 1).all():
            codes = pieces[ends - 1].astype(np.int32)[places]
        else:
            counts = sizes[places]
            at = np.repeat(ends[places] - np.cumsum(counts), counts)
            at += np.arange(len(at))
            codes = pieces.astype(np.int32)[at]
        breaks, margin = codes == 1, np.zeros(MARGIN, np.int32)
        lines = line + np.cumsum(breaks, dtype=np.int32)[~breaks]
        lines = np.hstack([lines, margin + (lines[-1] if len(lines) else line)])
        codes = np.hstack([codes[~breaks], margin])
        kinds = "  " + "".join(map(kind, list(spellings)[2:]))
        return cls(list(spellings), codes, lines, np.frombuffer(kinds.encode(), np.uint8)[codes])

    @cached_property
    def shape(self) -> str:
        """The kinds as text, for a regular expression."""
        return self.kinds[:-MARGIN].tobytes().decode()

    def are(self, kinds: str, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        table = np.zeros(256, bool)
        table[list(kinds.encode())] = True
        return table[self.kinds[at]]

    def find(self, kinds: str) -> np.ndarray:
        return np.flatnonzero(self.are(kinds))

    def words(self, at: np.ndarray) -> list[str]:
        return [self.spellings[code] for code in self.codes[at].tolist()]

    def distinct(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each spelling first stands among `at`, in order, and each token's place there."""
        codes, first = self.codes[at], np.full(len(self.spellings), len(self.codes))
        np.minimum.at(first, codes, at)
        heads = np.sort(first[first < len(self.codes)])
        first[self.codes[heads]] = np.arange(len(heads))
        return heads, first[codes]

    def numbers(self, at: np.ndarray, notices: list[str]) -> Reals:
        heads, places = self.distinct(at)
        return coefficients(self.words(heads), self.lines[heads], notices).take(places)

    def error(self, k: int, message: str) -> InputError:
        return InputError(f"line {self.lines[k]}: {message}")

    def unexpected(self, k: int, what: str, row: str = "") -> InputError:
        near = np.arange(k, min(k + SHOWN, len(self.shape)))
        found = " ".join(self.words(near[self.lines[near] == self.lines[k]]))
        return self.error(k, f"{row}expected {what}" + (f", not {brief(found)}" if found else ""))


def matched(pattern: str, text: str, start: int = 0) -> int:
    """Where the pattern ends if it matches at `start`; otherwise `start`."""
    match = re.compile(pattern).match(text, start)
    return match.end() if match else start


def _batches(text: str) -> Iterator[list[str]]:
    start = 0
    while start <= len(text):
        cut = BLANK.search(text, start + BATCH)
        stop = cut.end() if cut else len(text) + 1
        yield text[start:stop].replace("\n", f" {BREAK} ").replace("*", " * ").split()
        start = stop
