"""The words of a long text without a Python string for each, which would take most of the time."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

BLANK = ord(" ")  # control characters count as blanks too
NEXT_BLANK = re.compile(rb"[\0- ]")
BATCH = 2**18  # bytes whose arrays stay in the cache
LONGEST_SHARED = 32  # bytes
MOST_SLOT_BITS = 22
MIX = np.uint64(0x9E3779B97F4A7C15)  # odd, and spreads the low bits over the high ones
MASKS = np.array([2 ** (8 * size) - 1 for size in range(9)], np.uint64)


class Words(NamedTuple):
    """Word k of a text is word places[k] of `listed`, and stands after breaks[k] line ends.

    `listed` holds nearly every word once, but may repeat some.
    """

    listed: str
    sizes: np.ndarray  # of the listed words, in characters
    places: np.ndarray
    breaks: np.ndarray


def words_of(text: str) -> Words:
    is_ascii = text.isascii()
    text = text if is_ascii else re.sub(r"[^\S\n]", " ", text)
    data = b"".join([b" ", text.encode(), b" " * (LONGEST_SHARED + 8)])
    table, parts, start, line = _Table(data), [], 0, 0
    while start < len(data) - 1:
        cut = NEXT_BLANK.search(data, start + BATCH)
        stop = cut.end() if cut else len(data)
        batch = table.bytes[start:stop]  # from a blank to a blank
        is_blank = batch <= BLANK
        edges = np.flatnonzero(is_blank[:-1] != is_blank[1:]) + 1
        starts, sizes = edges[::2], edges[1::2] - edges[::2]
        places, is_new = table.enter(start + starts, sizes)
        line_ends = np.searchsorted(starts, np.flatnonzero(batch[:-1] == ord("\n")))
        breaks = line + np.cumsum(np.bincount(line_ends, minlength=len(starts) + 1), dtype=np.int32)
        kept = np.repeat(np.append(False, is_new), np.diff(starts, prepend=0, append=len(batch)))
        parts.append((np.maximum(batch[kept], BLANK), sizes[is_new], places, breaks[:-1]))
        start, line = stop - 1, int(breaks[-1])
    letters, sizes, places, breaks = map(np.concatenate, zip(*parts, strict=True))
    listed = letters.tobytes().decode()
    sizes = sizes if is_ascii else np.array(list(map(len, listed.split())), int)
    return Words(listed, sizes, places, breaks)


class _Table:
    """Each slot holds the first word with its hash. A word that differs from that is new."""

    def __init__(self, data: bytes) -> None:
        self.bytes = np.frombuffer(data, np.uint8)
        self.eights = np.ndarray(len(data) - 7, "<u8", data, strides=1)  # one from each byte on
        self.bits = min(len(data).bit_length(), MOST_SLOT_BITS)
        self.starts, self.places = np.zeros((2, 2**self.bits), np.int32)  # no word starts at 0
        self.count = 0

    def enter(self, starts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The place of each word in the list, and whether it has just been added there."""
        parts = list(self._parts(starts, sizes))
        hashes = np.zeros(len(starts), np.uint64)
        for _, at, _, piece in parts:
            hashes[at] = (hashes[at] ^ (hashes[at] >> np.uint64(32)) ^ piece) * MIX
        slots = (hashes >> np.uint64(64 - self.bits)).astype(np.int64)
        vacant = self.starts[slots] == 0
        self.starts[slots[vacant]] = starts[vacant]
        held = self.starts[slots]
        is_same = sizes <= LONGEST_SHARED
        is_same &= self.bytes[held + np.minimum(sizes, LONGEST_SHARED)] <= BLANK
        for offset, at, mask, piece in parts:
            is_same[at] &= self.eights[held[at] + offset] & mask == piece
        is_holder = held == starts
        is_new = is_holder | ~is_same
        own = self.count + np.cumsum(is_new, dtype=np.int32) - 1
        self.places[slots[is_holder]] = own[is_holder]
        self.count += int(is_new.sum())
        return np.where(is_new, own, self.places[slots]), is_new

    def _parts(self, starts: np.ndarray, sizes: np.ndarray) -> Iterator[tuple[Any, ...]]:
        """For every eight bytes: their offset, the words that reach it, masks, and the bytes."""
        for offset in range(0, LONGEST_SHARED, 8):
            at = np.flatnonzero(sizes > offset) if offset else slice(None)
            mask = MASKS[np.minimum(sizes[at] - offset, 8)]
            yield offset, at, mask, self.eights[starts[at] + offset] & mask
