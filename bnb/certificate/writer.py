"""Writing a certificate as the search goes."""

import hashlib
import os
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO
from weakref import WeakKeyDictionary

import numpy as np

from bnb.certificate.checker import layout
from bnb.certificate.checker.linear.lemmas import RULES
from bnb.certificate.records import PendingLeaf, claim_record, record, rows_record, step_record
from bounds.proofs import Derivation, Inequality, Linearisation, LinearProof
from instances.canonical import Canonical
from instances.errors import InputError
from instances.exact import Exact
from instances.presolve import Presolved
from instances.problem import model_of


class CertificateWriter:
    """An open certificate. Threads may add records at once, in any order."""

    def __init__(self, file: BinaryIO, canonical: Canonical) -> None:
        self._file, self._canonical = file, canonical
        self._digest, self._length = hashlib.sha256(), 0
        self._lock = threading.Lock()
        self._written: set[bytes] = set()
        self._shared = SharedRecords(self._write)
        self._journal: BinaryIO | None = None  # a copy but for the claim, beside a checkpoint

    def begin(self, presolved: Presolved, first: Sequence[bytes] = ()) -> None:
        canonical, rows = self._canonical, self._canonical.rows
        name, unit = layout.fingerprint(canonical.problem), abs(canonical.unit)
        given = model_of(canonical.problem).tolerance
        tolerance = "auto" if given is None else "{!r} {!r}".format(*map(abs, given))
        version = f"3\nfeasibility {tolerance}"
        header = f"{version}\nproblem {name} unit {unit.numerator}/{unit.denominator}\n"
        self._write(layout.MAGIC + header.encode() + rows_record(rows))
        self._write(record("relaxation") if rows is not None and not rows.relaxed else b"")
        for data in chain(map(step_record, presolved.log), first):
            self._write(data)

    def attach(self, journal: BinaryIO, saved: dict[str, Any]) -> None:
        """Keep a copy in this file, after taking over as much of it as a checkpoint has `saved`."""
        length, _ = saved.get("length", 0), journal.seek(0)
        while data := journal.read(min(layout.CHUNK_BYTES, length - self._length)):
            self._write(data)
        if saved and self._digest.hexdigest() != saved["digest"]:
            raise InputError(f"{journal.name} does not hold the proofs of its checkpoint")
        self._shared.counts.update(saved.get("counts"))
        journal.truncate(self._length)
        self._journal = journal

    def saved(self) -> dict[str, Any]:
        """What `attach` needs."""
        with self._lock:
            if self._journal is not None:
                self._journal.flush()
                os.fsync(self._journal.fileno())
            counts = dict(self._shared.counts)
            return {"length": self._length, "digest": self._digest.hexdigest(), "counts": counts}

    def add(self, record: bytes) -> None:
        """Append a `leaf_record`, unless it is there already."""
        with self._lock:
            if isinstance(record, PendingLeaf):
                record = self._shared.leaf(*record.parts)
            name = hashlib.sha256(record).digest()
            if name not in self._written:
                self._written.add(name)
                self._write(record)

    def finish(self, x: np.ndarray | None, energy_bound: Exact, status: int) -> None:
        """Close with the user's x and the claims. `energy_bound` is in canonical units."""
        canonical = self._canonical
        far = 2 * canonical.graph.total + 1  # beyond every energy
        bound = canonical.unit * Fraction(min(max(energy_bound, -far), far)) + canonical.constant
        claim = claim_record(status, bound, None if x is None else canonical.signs(x))
        with self._lock:
            digest = self._digest.copy()
            digest.update(end := claim + layout.PLACE.pack(self._length) + layout.END)
            self._file.write(end + digest.digest())

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)
        self._length += len(data)
        if self._journal is not None:
            self._journal.write(data)


class SharedRecords:
    """The records that the linear leaves of a block share. Each is written before its first use."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._block, self._write = 0, write
        self._numbers: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self.counts: Counter[str] = Counter()  # by kind and block

    def leaf(self, block: int, path: Sequence[Sequence[int]], proof: LinearProof) -> bytes:
        """The leaf's record, after writing those that it names."""
        self._block, (program, rows, multipliers, refutes) = block, proof
        if program not in self._numbers:
            reduction = program.reduction
            parts = reduction.index, reduction.sign, program.starts, program.factors
            self._add("program", program, *parts)
        waiting = list(rows)  # a stack, since chains of cuts can be longer than Python's own
        while waiting:
            row = waiting.pop()
            if isinstance(row.derivation, Derivation) and row not in self._numbers:
                if missing := [one for one in row.derivation.premises if self._number(one) is None]:
                    waiting += [row, *missing]
                else:
                    self._add_cut(program, row, row.derivation)
        named = self._numbers[program], list(map(self._number, rows))
        return record("linear", self._block, program.unit, path, *named, multipliers, refutes)

    def _number(self, row: Inequality) -> int | None:
        return -1 - row.derivation if isinstance(row.derivation, int) else self._numbers.get(row)

    def _add_cut(self, program: Linearisation, row: Inequality, derivation: Derivation) -> None:
        box, rule, premises, integers, reals = derivation
        if box not in self._numbers:
            low, high = box.bounds
            narrowed = np.flatnonzero((low > 0) | (high < 2 ** np.diff(program.starts) - 1))
            ranges = np.column_stack([narrowed, low[narrowed], high[narrowed]])
            self._add("box", box, self._numbers[program], ranges)
        steps = list(RULES).index(rule), list(map(self._number, premises)), integers, reals
        terms = np.column_stack([row.columns, row.values])
        self._add("cut", row, self._numbers[box], *steps, terms, row.lower)

    def _add(self, kind: str, key: object, *parts: Any) -> None:
        self._write(record(kind, self._block, 1.0, (), *parts))
        self._numbers[key] = self.counts[name := f"{kind} {self._block}"]
        self.counts[name] += 1
