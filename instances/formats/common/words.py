"""Words with their line numbers, which every reader of text turns into numbers or names."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain
from typing import Any, Self

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common.numbers import float_or_nan, written
from instances.intake import real_array
from instances.reals import BLOCK, TENS, Reals

NEWLINE, QUOTE = b'\n"'
LONGEST = 32  # bytes; a longer word is handled as a string
MOST_SLOT_BITS = 22
MIXES = np.cumprod(np.full(LONGEST // 8, 0x9E3779B97F4A7C15, np.uint64))  # odd
MASKS = 255 * np.tri(LONGEST + 1, LONGEST, -1, np.uint8)  # for each size
PLAIN_SPELLING = bytes.maketrans(b"dD,", b"ee.")


@dataclass
class Words:
    """Word k is data[starts[k] : ends[k]] in UTF-8, and stands on lines[k].

    A Python string for each word would take most of the time and memory of reading.
    """

    data: bytes  # goes on for LONGEST bytes after the last word
    starts: np.ndarray
    ends: np.ndarray
    lines: np.ndarray
    notices: list[str]

    @classmethod
    def split(cls, text: str, marks: str, notices: list[str], *, quotes: bool = False) -> Self:
        """The words between `marks` and line ends, on lines from 0. Blanks make no empty words."""
        data = b"\n%b\n%b" % (text.encode(errors="replace"), bytes(LONGEST))
        del text
        table = bytes(np.bincount(list(f"{marks}\n".encode()), minlength=256) > 0)
        letters = np.frombuffer(data, np.uint8)[:-LONGEST]
        is_end = np.frombuffer(data.translate(table), bool)[:-LONGEST]
        if quotes and QUOTE in data:
            is_end = (is_end > np.logical_xor.accumulate(letters == QUOTE)) | (letters == NEWLINE)
        before, at = is_end[:-1], is_end[1:]
        starts, ends = (
            np.flatnonzero(this > other if " " in marks else this).astype(np.int32) + 1
            for this, other in ((before, at), (at, before))
        )
        counts = np.diff(np.searchsorted(starts, np.flatnonzero(letters == NEWLINE), "right"))
        lines = np.arange(len(counts), dtype=np.int32).repeat(counts)
        return cls(data, starts, ends, lines, notices)

    @classmethod
    def of(cls, texts: Sequence[str], lines: Any, notices: list[str]) -> Self:
        """From words without line ends. A single line stands for all."""
        words = cls.split("\n".join(texts), "", notices)[: len(texts)]
        words.lines, words.texts = np.broadcast_to(lines, len(texts)), list(texts)
        return words

    @classmethod
    def columns(cls, rows: Iterable[Sequence[Any]], width: int, notices: list[str]) -> list[Self]:
        """From rows that each hold a line number and `width` words."""
        flat = list(chain.from_iterable(rows))
        lines = np.array(flat[:: width + 1], int)
        return [cls.of(flat[k + 1 :: width + 1], lines, notices) for k in range(width)]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, at: Any) -> Self:
        return replace(self, starts=self.starts[at], ends=self.ends[at], lines=self.lines[at])

    @cached_property
    def texts(self) -> list[str]:
        stops = np.cumsum(self.sizes + 1, dtype=np.int32)
        at = np.repeat(self.ends + 1 - stops, self.sizes + 1)
        letters = np.frombuffer(self.data, np.uint8)[at + np.arange(len(at), dtype=np.int32)]
        letters[stops - 1] = NEWLINE
        return letters.tobytes().decode().split("\n")[:-1]

    def text(self, k: int) -> str:
        return self.data[self.starts[k] : self.ends[k]].decode()

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.ends - self.starts

    def blocks(self) -> Iterator[tuple[slice, Self]]:
        """Parts whose arrays stay in the cache."""
        return ((at := slice(k, k + BLOCK), self[at]) for k in range(0, len(self), BLOCK))

    def letters(self, width: int = 0) -> np.ndarray:
        """The first bytes of each word, up to LONGEST, as a row of whole eights that zeros fill."""
        width = width or min(int(self.sizes.max()) // 8 * 8 + 8, LONGEST)
        windows = np.ndarray(len(self.data) - LONGEST, f"V{width}", self.data, strides=1)
        masks = MASKS[:, :width].take(self.sizes, axis=0, mode="clip")
        return windows[self.starts].view(np.uint8).reshape(-1, width) & masks

    def distinct(self) -> tuple[Self, np.ndarray]:
        """Nearly each word once, in order of appearance, and each word's place among these."""
        own = np.arange(len(self), dtype=np.int32)
        if len(self) < 10:  # not worth a table
            return self, own
        if self.sizes.sum() > len(self.data):  # tokens, whose equal spellings share their bytes
            np.minimum.at(slots := np.full(len(self.data), len(self), np.int32), self.starts, own)
            first = slots[self.starts]
        else:
            first = np.hstack(list(self._first_equal(own)))
        return self[first == own], (np.cumsum(first == own, dtype=np.int32) - 1)[first]

    def _first_equal(self, own: np.ndarray) -> Iterator[np.ndarray]:
        """Each slot holds the first word with its hash. A word that differs from that is new."""
        bits = min(len(self).bit_length() + 2, MOST_SLOT_BITS)
        slots = np.full(2**bits, len(self), np.int32)
        for block, words in self.blocks():
            keys = words.letters().view(np.uint64)
            at = (keys @ MIXES[: keys.shape[1]] >> np.uint64(64 - bits)).view(np.int64)
            np.minimum.at(slots, at, own[block])
            other = self[(held := slots[at]).astype(np.intp)]
            are_equal = other.letters(8 * keys.shape[1]).view(np.uint64) == keys
            fits = (other.sizes == words.sizes) & (words.sizes <= LONGEST)
            yield np.where(reduce(np.logical_and, are_equal.T, fits), held, own[block])

    def error(self, k: int, message: str) -> InputError:
        return InputError(f"line {self.lines[k]}: {message}")

    def expect(self, holds: np.ndarray, what: str) -> None:
        """Refuse the first word that is not `what`."""
        for k in np.flatnonzero(~holds)[:1]:
            found = brief(word) if (word := self.text(k).strip()) else "an empty cell"
            raise self.error(k, f"expected {what}, not {found}")

    def floats(self) -> np.ndarray:
        """`float_or_nan` of each word."""
        return np.hstack([np.zeros(0), *(block._floats() for _, block in self.blocks())])

    def _floats(self) -> np.ndarray:
        letters, longest = self.letters(), self.sizes.max()
        raw = letters.tobytes().translate(PLAIN_SPELLING)
        if longest < 8 and self.sizes.all() and not raw.translate(None, b"0123456789\0"):
            return (letters & 15) @ TENS[7::-1] / TENS[8 - self.sizes]  # exact below 2⁵³
        if longest <= LONGEST and b"_" not in raw:
            with suppress(ValueError):
                return np.frombuffer(raw, f"S{letters.shape[1]}").astype(float)
        return np.fromiter(map(float_or_nan, self.texts), float)

    def coefficients(self) -> Reals:
        """The finite numbers, as they are written."""
        self.expect(np.isfinite(values := self.floats()), "a finite number")
        return written(self, values)

    def indices(self, low: int, high: int, *, or_zero: bool = False) -> np.ndarray:
        """Whole numbers from `low` to `high`."""
        self.expect(np.isfinite(values := self.floats()) & (values == np.rint(values)), "an index")
        for k in np.flatnonzero((values < (0 if or_zero else low)) | (values > high))[:1]:
            raise self.error(k, f"index {values[k]:.15g} is out of the range {low} to {high}")
        return values.astype(np.int64)

    def refuse_repeats(self, keys: np.ndarray, what: str) -> None:
        """Each word must have a key of its own."""
        for later, earlier in zip(*repeats(keys), strict=True):
            raise self.error(later, f"{what} on line {self.lines[earlier]} already")


class Spelling(str):
    """A number that a parser of JSON or XML has left as text, which float() takes."""

    __slots__ = ()


def spelled_reals(items: Sequence[Any], name: str, places: Any, notices: list[str]) -> Reals:
    """Spellings and plain numbers, checked as `real_array` does."""
    given = (float(item) if isinstance(item, Spelling) else item for item in items)
    values, _ = real_array(np.fromiter(given, object, len(items)), name, places)
    words = [item if isinstance(item, Spelling) else str(item + 0) for item in items]
    return written(Words.of(words, 0, notices), values)


def repeats(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of keys that stood before, in order, and where each of them stood last."""
    if np.diff(np.sort(keys)).all():  # far faster than the order, and nearly always so
        return keys[:0], keys[:0]
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    again = again[np.argsort(order[again + 1])]
    return order[again + 1], order[again]
