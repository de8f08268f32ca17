"""The sizes past which a file is refused, so that a small file cannot exhaust the memory."""

from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from instances.errors import InputError

# Each is about ten times a million-edge graph, which is far beyond exact solution already.
MAX_BYTES = 256 * 2**20  # after decompression
MAX_LINES = MAX_VARIABLES = MAX_TERMS = 10_000_000
MAX_LINE = 16 * 2**20  # bytes; JSON and XML may stand on one line, and have the limits below
MAX_ROW = 2**20  # in the formats that go line by line
MAX_VALUES = 32_000_000  # in JSON
MAX_CONTAINERS = 5_000_000  # lists and objects in JSON, or tags in XML
# What is counted in a text that begins in a certain way, and by which bytes.
COUNTED = (
    (b"", "lines", b"\n", MAX_LINES),
    (b"", "lines", b"\r", MAX_LINES),
    ((b"{", b"["), "lists and objects", b"[{", MAX_CONTAINERS),
    ((b"{", b"["), "values", b",", MAX_VALUES),
    (b"<", "tags", b"<", MAX_CONTAINERS),
)
CHUNK = 2**20  # less than MAX_LINE, so only a line that spans several chunks can be too long
BINARY = (b"\x93NUMPY", b"PK\x03\x04", b"DIMOD", b"\x1f\x8b", b"BZh", b"\xfd7zXZ")
BLANK = b" \t\r\n\x00\xef\xbb\xbf\xfe\xff"  # with the marks and the high bytes of Unicode


def checked_chunks(file: IO[Any]) -> Iterator[bytes]:
    """The content of a file, with the limits checked before anything is built from it."""
    size, line, longest, start, counts = 0, 0, 0, b"", Counter[bytes]()
    while chunk := file.read(CHUNK):
        yield (chunk := chunk.encode() if isinstance(chunk, str) else chunk)
        check_bytes(size := size + len(chunk))
        start += chunk.translate(None, BLANK)[:8] if len(start) < 2 else b""
        if start.startswith(BINARY):
            continue
        letters = np.frombuffer(chunk, np.uint8)
        for beginning, things, marks, limit in COUNTED:
            if start.startswith(beginning):
                counts[marks] += sum(int(np.count_nonzero(letters == mark)) for mark in marks)
                check_count(counts[marks], limit, things)
        ends = [k for end in b"\n\r" for k in (chunk.find(end), chunk.rfind(end)) if k >= 0]
        longest = max(longest, line + min(ends, default=len(chunk)))
        line = len(chunk) - 1 - max(ends) if ends else line + len(chunk)
        if len(start) >= 2 and not start.startswith((b'{"', b"<?", b"<!", b"<g")):
            check_length(longest, MAX_LINE)


def check_bytes(size: int) -> None:
    check_length(size, MAX_BYTES, "the content")


def check_length(length: int, limit: int, what: str = "a line") -> None:
    if length > limit:
        raise InputError(f"{what} is longer than the limit of {limit >> 20} MiB")


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"the file has more {things} than the limit of {limit:,}")


def check_terms(data: bytes) -> None:
    """Those of an LP or OPB file are counted by their signs, other than those of exponents."""
    if len(data) > 2 * MAX_TERMS and (signs := data.count(b"+") + data.count(b"-")) > MAX_TERMS:
        check_count(signs - sum(map(data.count, (b"e+", b"e-", b"E+", b"E-"))), MAX_TERMS, "terms")


def check_variables(n: int, place: str = "the header") -> None:
    if not 0 <= n <= MAX_VARIABLES:
        raise InputError(f"{place}: {n} variables are outside the limit of {MAX_VARIABLES:,}")
