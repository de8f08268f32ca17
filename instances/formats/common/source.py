"""A file being read: its bytes, and the text, lines or JSON that they hold."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from instances.errors import InputError, brief
from instances.formats.common.lines import Lines
from instances.formats.tables.table import Table
from instances.formats.tables.untidy import table_of

XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,99}encoding\s*=\s*["']([\w-]+)""")
# Bytes that UTF-8 escaped, as Windows-1252; its five gaps are filled so that they stay different.
LEGACY = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
LONGEST_REASON = 200


@dataclass
class Source:
    data: bytes
    problem: int | None = None  # the user's choice in a file of several problems
    guessed: bool = False  # nobody named the format, so a reader must refuse a double meaning
    legacy: bool = False  # the text was not Unicode, and its code page is a guess
    notices: list[str] = field(default_factory=list)

    @cached_property
    def text(self) -> str:
        """The decoded content, with "\\n" between lines."""
        text = self._decoded().lstrip("\ufeff").rstrip("\x00\x1a")  # DOS ended files with Ctrl-Z
        if "\x00" in text:
            raise InputError("this is not text, nor a binary format that can be read")
        if "\r" not in text:
            return text
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def lines(self) -> Lines:
        return Lines.of(self.text, self.notices)

    @cached_property
    def table(self) -> Table:
        return table_of(self.lines)

    @cached_property
    def json(self) -> dict[str, Any]:
        return self.json_with(float)

    def json_with(self, real: Callable[[str], Any]) -> dict[str, Any]:
        """The JSON object, where `real` makes each number that is not written as an integer."""
        with foreign_errors("JSON"):
            document = json.loads(self.text, parse_float=real, object_pairs_hook=_without_repeats)
        if not isinstance(document, dict):
            raise InputError("expected a JSON object")
        return document

    def _decoded(self) -> str:
        if encoding := _wide_encoding(self.data):
            with foreign_errors(encoding.upper()):
                return self.data.decode(encoding)
        data = self.data.removeprefix(codecs.BOM_UTF8)
        declared = XML_ENCODING.match(self.data)  # a byte order mark overrules it
        with suppress(UnicodeError, LookupError):
            return data.decode(declared[1].decode() if declared else "utf-8")
        # Digits and separators are the same in every code page; only names can come out wrong.
        self.legacy = True
        return data.decode("utf-8", "surrogateescape").translate(LEGACY)


@contextmanager
def foreign_errors(what: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file as one line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        reason = ascii(" ".join(reason.split())[:LONGEST_REASON])[1:-1]
        raise InputError(f"this is not valid {what}: {reason or type(error).__name__}") from None


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"  # first, because its little-endian mark begins like that of UTF-16
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = data[:1000]  # without a mark, UTF-16 shows by the zero byte in each ASCII character
    for encoding, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high.count(0) > max(len(high) / 2, 0.9 * start.count(0)):
            return encoding
    return None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {brief(key)} stands twice in one JSON object")
    return mapping
