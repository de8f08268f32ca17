"""Bytes from and to files, standard streams and the bundled examples, compressed or not."""

import codecs
import importlib
import io
import os
import re
import sys
from itertools import islice
from pathlib import Path
from typing import IO, Any

from instances.atomic import atomic_write
from instances.errors import InputError
from instances.formats.common.limits import check_bytes, checked_chunks
from instances.formats.common.source import foreign_errors

STREAM = "-"
EXAMPLE_PREFIX = "example:"
EXAMPLES = Path(__file__).parents[2] / "examples"

# The standard module for each extension, and how its files begin.
COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
SIGNATURES = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ\x00"}

KEPT_UNMEASURED = 32  # chunks; a larger content is measured first and unpacked after


def locate(path: str) -> str:
    """The file that `path` stands for: itself, unless it names a bundled example."""
    if not path.startswith(EXAMPLE_PREFIX):
        return path
    examples = {EXAMPLE_PREFIX + file.stem: file for file in sorted(EXAMPLES.iterdir())}
    if path not in examples:
        raise InputError(f"there is no such example; choose {' or '.join(examples)}")
    return str(examples[path])


def extension(path: str) -> str:
    """The extension in lower case, looking past that of a compressor."""
    stem, last = os.path.splitext(path.lower())
    return os.path.splitext(stem)[1] if last in COMPRESSORS else last


def load(path: str | IO[Any]) -> bytes:
    """The content of a file. Compression is recognised by content, whatever the name."""
    try:
        if not isinstance(path, str):
            data = _rest_of(path)
        elif path == STREAM:
            if sys.stdin is None:
                raise InputError("it is closed")
            data = b"".join(checked_chunks(getattr(sys.stdin, "buffer", sys.stdin)))
        else:
            check_bytes(os.stat(path).st_size)
            with open(path, "rb") as file:
                data = b"".join(checked_chunks(file))
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error)) from None
    for module, signature in SIGNATURES.items():
        if re.match(signature, data):
            return _unpacked(data, module)
    return data


def save(path: str | IO[Any], data: bytes) -> None:
    """Write to an open file, or atomically to a path, compressed if its extension says so."""
    if not isinstance(path, str):
        try:
            try:
                path.write(data)
            except TypeError:
                path.write(data.decode())
        except (OSError, ValueError) as error:
            raise InputError(f"the open file cannot be written: {error}") from None
    elif path == STREAM:
        print(data.decode(), end="", flush=True)
    else:
        if module := COMPRESSORS.get(os.path.splitext(path.lower())[1]):
            timeless = {"mtime": 0} if module == "gzip" else {}  # equal problems give equal files
            data = importlib.import_module(module).compress(data, **timeless)
        with atomic_write(path) as file:
            file.write(data)


def _rest_of(file: IO[Any]) -> bytes:
    """What an open file has left to read. Text is marked as UTF-8, whatever it declares."""
    try:
        is_text, data = isinstance(file.read(0), str), b"".join(checked_chunks(file))
    except UnicodeError as error:
        raise InputError(f"{error}; open the file in binary mode") from None
    except io.UnsupportedOperation:
        raise InputError("it is not open for reading") from None
    if not data:
        raise InputError("there is no data from its current position on; seek(0) rewinds it")
    return codecs.BOM_UTF8 + data if is_text and not data.isascii() else data


def _unpacked(data: bytes, module: str) -> bytes:
    file = importlib.import_module(module).open(io.BytesIO(data))
    with file, foreign_errors("compressed data, but damaged or cut short"):
        kept = list(islice(chunks := checked_chunks(file), KEPT_UNMEASURED))
        if not (rest := sum(map(len, chunks))):
            return b"".join(kept)
        file.seek(0)
        return file.read(sum(map(len, kept)) + rest)
