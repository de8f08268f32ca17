"""The bytes of a certificate, version 1. docs/certificates.md describes them."""

import hashlib
import os
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from instances.problem import Problem, model_of

MAGIC = b"spectral-bnb certificate "
VERSION = b"1\n"
HEADER = re.compile(
    rb"problem ([0-9a-f]{64}) scale (\d{1,10}) "
    rb"unit ([1-9]\d{0,399})/([1-9]\d{0,399}) first ([01])\n"
)
LEAF = struct.Struct("<BBBII")  # kind, bytes per literal and per multiplier, depth, cuts
TRIVIAL, EXHAUSTION, DUAL = 1, 2, 3
CLAIM = struct.Struct("<dd?")  # objective, bound on the energy, optimal
END = b"end\n"
DIGEST_BYTES = 32
CHUNK_BYTES = 1 << 20


class Rejection(Exception):
    """The certificate proves nothing, or less than it claims. The message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejection(reason)


class Leaf(NamedTuple):
    """One record. Cut k has the next lengths[k] of the `literals`."""

    kind: int
    path: list[list[int]]
    lengths: np.ndarray
    literals: np.ndarray
    multipliers: np.ndarray
    diagonal: np.ndarray


def fingerprint(problem: Problem) -> str:
    """A digest that ignores the order of the terms. It names a mix-up; no proof rests on it."""
    terms = model_of(problem).terms
    own = np.arange(len(terms.linear))
    low = np.concatenate([np.minimum(terms.rows, terms.cols), own])
    high = np.concatenate([np.maximum(terms.rows, terms.cols), own])
    if terms.kind != "binary":  # only there is a linear term the same as a square
        low[len(terms.rows) :] = -1
    values = np.concatenate([terms.values, terms.linear])
    table = np.column_stack([low, high, values])[np.lexsort([values, high, low])]
    words = f"{terms.kind} {problem.sense} {len(own)} {problem.offset + 0.0!r}\n"
    body = table[table[:, 2] != 0].astype("<f8").tobytes()
    return hashlib.sha256(words.encode() + body).hexdigest()


class Reader:
    """A certificate that is whole and names `problem`. Nothing else in it is believed yet."""

    def __init__(self, file: BinaryIO, problem: Problem) -> None:
        self._file = file
        require(file.read(len(MAGIC)) == MAGIC, "the file is not a certificate")
        version = file.readline(20)
        require(version.endswith(b"\n"), "the file is truncated")
        require(version == VERSION, "the certificate has a version that this checker cannot read")
        self._check_digest()
        file.seek(len(MAGIC + VERSION))
        if not (header := HEADER.fullmatch(file.readline(1000))):
            raise Rejection("the header is malformed")
        require(header[1].decode() == fingerprint(problem), "the certificate is of another problem")
        self.scale, self.first = int(header[2]), int(header[5])
        self.unit = Fraction(int(header[3]), int(header[4]))

        n = len(model_of(problem).terms.linear)
        self._size = n + 1 - self.first
        self._start = file.tell()
        trailer = CLAIM.size + (n + 7) // 8
        self._stop = file.seek(-DIGEST_BYTES - len(END), os.SEEK_END) - trailer
        require(self._start <= self._stop, "the solution is missing")
        file.seek(self._stop)
        self.objective, self.bound, self.optimal = CLAIM.unpack(file.read(CLAIM.size))
        bits = np.frombuffer(file.read(trailer - CLAIM.size), np.uint8)
        self.signs = 2 * np.unpackbits(bits, count=n).astype(np.int64) - 1

    def _check_digest(self) -> None:
        file, digest = self._file, hashlib.sha256()
        length = file.seek(0, os.SEEK_END) - DIGEST_BYTES
        file.seek(max(0, length - len(END)))
        require(file.read(len(END)) == END, "the file is truncated: its end mark is missing")
        file.seek(0)
        for start in range(0, length, CHUNK_BYTES):
            digest.update(file.read(min(CHUNK_BYTES, length - start)))
        require(file.read() == digest.digest(), "the file is damaged: its checksum is wrong")

    def leaves(self) -> Iterator[Leaf]:
        self._file.seek(self._start)
        while self._file.tell() < self._stop:
            kind, narrow, wide, depth, cuts = LEAF.unpack(self._array("u1", LEAF.size).tobytes())
            known = kind in (TRIVIAL, EXHAUSTION, DUAL) and narrow in (1, 2) and wide in (4, 8)
            require(known and depth < max(1, self._size), "a leaf is malformed")
            path = self._array("<i4", 3 * depth).reshape(-1, 3).tolist()
            lengths = self._array("u1", cuts).astype(np.int64)
            literals = self._array(f"<i{narrow}", int(lengths.sum())).astype(np.int64)
            multipliers = self._array(f"<f{wide}", cuts)
            diagonal = self._array("<f8", self._size - depth if kind == DUAL else 0)
            yield Leaf(kind, path, lengths, literals, multipliers, diagonal)

    def _array(self, dtype: str, count: int) -> np.ndarray:
        length = count * np.dtype(dtype).itemsize
        require(self._file.tell() + length <= self._stop, "a leaf is truncated")
        return np.frombuffer(self._file.read(length), dtype)
