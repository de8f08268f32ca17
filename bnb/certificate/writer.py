"""Writing a certificate as the search goes. docs/certificates.md describes the bytes."""

import hashlib
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from bnb.certificate.checker import layout
from bounds.protocol import DualProof, Exhaustion
from instances.atomic import PathLike, atomic_write
from instances.canonical import Canonical
from instances.errors import InputError
from instances.problem import model_of
from instances.reduction import Pair

LONGEST_CUT = 255  # its length takes one byte


def encode_leaf(path: Sequence[Pair], proof: DualProof | Exhaustion | None) -> bytes:
    """The record of a proof for all points beneath `path`. None is offset − Σ |weights|."""
    branchings = np.array(path, "<i4").tobytes()
    if not isinstance(proof, DualProof):
        kind = layout.TRIVIAL if proof is None else layout.EXHAUSTION
        return layout.LEAF.pack(kind, 1, 4, len(path), 0) + branchings
    multipliers = np.asarray(proof.multipliers, "<f8")
    used = multipliers != 0
    cuts = np.asarray(proof.cuts)[used] if used.any() else np.empty((0, 0), np.int16)
    lengths = np.count_nonzero(cuts, axis=1)
    if lengths.max(initial=0) > LONGEST_CUT:
        raise InputError(f"a certificate cannot hold a cut of more than {LONGEST_CUT} literals")
    literals = _narrowed(cuts[cuts != 0].astype("<i2"), "i1")
    multipliers = _narrowed(multipliers[used], "<f4")
    head = layout.DUAL, literals.itemsize, multipliers.itemsize, len(path), len(lengths)
    body = lengths.astype("u1"), literals, multipliers, np.asarray(proof.diagonal, "<f8")
    return b"".join([layout.LEAF.pack(*head), branchings, *(part.tobytes() for part in body)])


def _narrowed(values: np.ndarray, dtype: str) -> np.ndarray:
    """`values` in a smaller type, if that loses nothing."""
    with np.errstate(over="ignore", under="ignore"):
        narrow = values.astype(dtype)
    return narrow if np.array_equal(narrow, values) else values


class CertificateWriter:
    """An open certificate. Threads may add records at once, in any order."""

    def __init__(self, file: BinaryIO, canonical: Canonical, vertices: np.ndarray) -> None:
        first = canonical.graph.size - len(vertices)
        if first > 1 or not np.array_equal(vertices, np.arange(first, canonical.graph.size)):
            raise ValueError("the root must hold all vertices in order, or all but the anchor")
        self._file, self._canonical = file, canonical
        self._digest = hashlib.sha256()
        self._lock = threading.Lock()
        self._written: set[bytes] = set()
        self.finished = False
        problem, unit = canonical.problem, abs(canonical.unit)
        header = (
            f"problem {layout.fingerprint(problem)} scale {model_of(problem).terms.scale or 0} "
            f"unit {unit.numerator}/{unit.denominator} first {first}\n"
        )
        self._write(layout.MAGIC + layout.VERSION + header.encode())

    def add(self, record: bytes) -> None:
        """Append a record from `encode_leaf`, unless it is there already."""
        name = hashlib.sha256(record).digest()
        with self._lock:
            if name not in self._written:
                self._written.add(name)
                self._write(record)

    def finish(self, x: np.ndarray, energy_bound: float, optimal: bool) -> None:
        """Close with the user's x and the claims. `energy_bound` is in canonical units."""
        bound = max(energy_bound, -self._canonical.graph.total)
        claim = layout.CLAIM.pack(self._canonical.problem.evaluate(x), bound, optimal)
        with self._lock:
            self._write(claim + np.packbits(np.asarray(x) > 0).tobytes() + layout.END)
            self._file.write(self._digest.digest())
            self.finished = True

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


@contextmanager
def write_certificate(
    file_path: PathLike, canonical: Canonical, vertices: np.ndarray
) -> Iterator[CertificateWriter]:
    """A certificate for the tree over `vertices`. The file appears only after `finish`."""
    with atomic_write(file_path) as file:
        writer = CertificateWriter(file, canonical, vertices)
        yield writer
        if not writer.finished:
            raise RuntimeError("the certificate was left without a solution and a bound")
