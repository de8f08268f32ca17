"""The cells of a regular table as places in its bytes, which spares a string for each."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NEWLINE, QUOTE = b'\n"'
WORD = 8  # bytes
MASKS = np.array([256**size - 1 for size in range(WORD + 1)], np.uint64)
MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, with bits all over
LONGEST_HASHED = 256  # bytes of a cell


class Cells(NamedTuple):
    """Cell k is data[starts[k] : ends[k]], in UTF-8. `data` goes on for a word after the last."""

    data: bytes
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def columns(cls, lines: list[str], delimiter: str | None, width: int) -> "list[Cells] | None":
        """The columns, if each line has `width` cells and quotes stand only around whole ones."""
        text = "\n".join([*lines, "\0" * WORD])
        mark = delimiter or ("\t" if "\t" in text else " ")
        if not delimiter and ((mark == "\t" and " " in text) or _has_other_blanks(text)):
            return None
        buffer = np.frombuffer(data := text.encode(errors="replace"), np.uint8)
        del text
        is_end = buffer == ord(mark)
        if quotes := data.count(QUOTE):
            is_end &= ~np.logical_xor.accumulate(buffer == QUOTE)
        is_end |= buffer == NEWLINE
        ends = np.flatnonzero(is_end).astype(np.int32 if len(data) < 2**30 else np.int64)
        if len(ends) != width * len(lines) or (buffer[ends[width - 1 :: width]] != NEWLINE).any():
            return None
        starts = np.zeros_like(ends)
        starts[1:] = ends[:-1] + 1
        is_quoted = (buffer[starts] == QUOTE) & (buffer[ends - 1] == QUOTE) & (ends - starts > 1)
        if quotes != 2 * is_quoted.sum() or (not delimiter and (starts == ends).any()):
            return None
        starts, ends = starts + is_quoted, ends - is_quoted
        return [cls(data, starts[k::width], ends[k::width]) for k in range(width)]

    @classmethod
    def side_by_side(cls, columns: Sequence["Cells"]) -> "Cells":
        _, starts, ends = zip(*columns, strict=True)
        return cls(columns[0].data, np.column_stack(starts).ravel(), np.column_stack(ends).ravel())

    def texts(self) -> list[str]:
        spans = zip(self.starts.data, self.ends.data, strict=True)
        return [self.data[start:end].decode() for start, end in spans]

    def distinct(self) -> tuple[list[str], np.ndarray] | None:
        """The different texts in order of appearance, and each cell's place among them.

        Cells are grouped by a hash and then compared. None if that fails, or they are too long.
        """
        if (longest := int((self.ends - self.starts).max(initial=0))) > LONGEST_HASHED:
            return None
        offsets, hashes = range(0, longest, WORD), np.zeros(len(self.starts), np.uint64)
        for offset in offsets:
            hashes = (hashes ^ (hashes >> np.uint64(32)) ^ self._words(offset)) * MIXER
        first = _first_equals(hashes)
        if any(((words := self._words(offset)) != words[first]).any() for offset in offsets):
            return None
        is_first = first == np.arange(len(first))
        texts = Cells(self.data, self.starts[is_first], self.ends[is_first]).texts()
        return texts, (np.cumsum(is_first) - 1)[first]

    def _words(self, offset: int) -> np.ndarray:
        """The bytes of each cell from `offset` on as one number, with zeros past its end."""
        at_each_byte = np.ndarray(len(self.data) - WORD + 1, "<u8", self.data, strides=1)
        starts = np.minimum(self.starts + offset, self.ends)
        return at_each_byte[starts] & MASKS[np.minimum(self.ends - starts, WORD)]


def _first_equals(keys: np.ndarray) -> np.ndarray:
    """For each key, the first place where it stands. A stable sort would take thrice the time."""
    order = np.argsort(keys)
    is_new = np.ones(len(keys), bool)
    is_new[1:] = np.diff(keys[order]) != 0
    first = np.empty_like(order)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    return first


def _has_other_blanks(text: str) -> bool:
    if text.isascii():
        return any(blank in text for blank in "\v\f\x1c\x1d\x1e\x1f")
    return re.search(r"[^\S \t\n]", text) is not None
