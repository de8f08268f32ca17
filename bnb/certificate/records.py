"""The solver's objects as the records of a certificate. docs/storage.md has the bytes."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bnb.certificate.checker import contents, layout
from bnb.certificate.checker.leaves.definite import LONGEST_CUT
from bnb.certificate.checker.presolve.steps import MERGE, SPLIT, STAR
from bnb.certificate.checker.rows import NO_SIDE
from bounds import proofs
from instances.errors import InputError
from instances.presolve.presolved import PRODUCT
from instances.reduction import Step
from instances.rows import Rows


class PendingLeaf(bytes):
    """A leaf that names shared records, so that only the writer can give it its true bytes."""

    parts: tuple[int, Sequence[Sequence[int]], proofs.LinearProof]


def leaf_record(
    block: int, path: Sequence[Sequence[int]], proof: proofs.Proof | None, scale: float = 1.0
) -> bytes:
    """A proof for all points beneath `path`, whose numbers count in `scale` units of energy.

    None stands for offset − Σ |weights|.
    """
    parts: list[Any]
    match proof:
        case None | proofs.Trivial():
            kind, parts = "trivial", []
        case proofs.Exhaustion():
            kind, parts = "exhaustion", []
        case proofs.EliminationOrder(order):
            kind, parts = "elimination", [order]
        case Step():
            kind, parts = proof.kind, [*proof.parts]
        case proofs.DualProof():
            kind, parts = "dual", _dual(proof)
        case proofs.ConstrainedProof():
            kind, parts = "constrained", [*_constrained(proof), False]
        case proofs.Enclosure(dual, order, target):
            kind, parts = "ellipsoid", [*_constrained(dual), order, target]
        case proofs.PackingProof(cycles):
            kind, parts = "packing", [np.diff(cycles.starts), *cycles[1:], *proof[1:]]
        case proofs.Refutation(row):
            kind, parts = "refutation", [row]
        case proofs.Decomposition(patches):
            sizes, lengths = ([len(patch[k]) for patch in patches] for k in (0, 1))
            order, *edges = (np.concatenate([[], *(one[k] for one in patches)]) for k in range(4))
            kind, parts = "decomposition", [sizes, order, lengths, *edges]
        case proofs.CyclePacking():
            kind, parts = "cycles", [np.diff(proof.starts), *proof[1:]]
        case proofs.LinearProof():
            pending = PendingLeaf(record("trivial", block, scale, path))
            pending.parts = block, path, proof
            return pending
        case _:
            raise InputError(f"a certificate cannot hold an oracle's proof {proof!r:.80}")
    return record(kind, block, scale, path, *parts)


def rows_record(rows: Rows | None) -> bytes:
    if rows is None:
        return record("rows", *[[]] * 6)
    sides = (side.clip(-NO_SIDE, NO_SIDE) for side in (rows.lower, rows.upper))
    return record("rows", np.diff(rows.starts), rows.first, rows.second, rows.weights, *sides)


def step_record(step: Step) -> bytes:
    """A step of presolve."""
    kind, parts, pairs, rows = step
    if len(pairs):
        path = np.column_stack([np.array(pairs), rows or [contents.FIXED] * len(pairs)])
        return record(kind, contents.PRESOLVE, 1.0, path, *parts)
    return record(kind, *([_reductions(parts[0]), *parts[1:]] if kind == "blocks" else parts))


def _reductions(steps: np.ndarray) -> np.ndarray:
    """Presolve's way back, reversed, tells what it did: each gate belongs to one rule."""
    gate, v, *literals = steps[::-1].T
    a, b, c = (np.where(literal < 0, ~literal, literal) for literal in literals)
    is_split, is_merge = gate == PRODUCT, (a == b) & (b == c)
    kind = np.where(is_split, SPLIT, np.where(is_merge, MERGE, STAR))
    negated = np.where(is_merge & ~is_split, literals[0] < 0, b)
    second, last = np.where(is_split, c, a), c * (kind == STAR)
    table = np.column_stack([kind, v, second, negated, last])
    phase = np.cumsum(np.diff(gate, prepend=gate[:1]) != 0)
    return table[np.lexsort([b * is_split, phase])]  # the edges of one copy move together


def claim_record(status: int, bound: Fraction, z: np.ndarray | None) -> bytes:
    text = f"{bound.numerator}/{bound.denominator}".encode()
    return record("claim", status, list(text), [] if z is None else z)


def _dual(proof: proofs.DualProof | None) -> list[Any]:
    if proof is None:
        return [[]] * 4
    multipliers = np.asarray(proof.multipliers, float)
    used = multipliers != 0
    cuts = np.asarray(proof.cuts)[used] if used.any() else np.empty((0, 0), np.int16)
    lengths = np.count_nonzero(cuts, axis=1)
    if lengths.max(initial=0) > LONGEST_CUT:
        raise InputError(f"a certificate cannot hold a cut of more than {LONGEST_CUT} literals")
    return [lengths, cuts[cuts != 0], multipliers[used], proof.diagonal]


def _constrained(proof: proofs.DualProof | proofs.ConstrainedProof) -> list[Any]:
    dual, products, y = (proof, None, None) if isinstance(proof, proofs.DualProof) else proof
    terms: list[Any] = [[]] * 3
    if products is not None:  # only the forms that are used
        used = products.multipliers != 0
        forms, pairs = np.unique(products.pairs[used], return_inverse=True)
        terms = [products.forms[forms], pairs, products.multipliers[used]]
    return [*_dual(dual), *terms, [] if y is None else y]


def record(kind: str, *parts: Any) -> bytes:
    pieces = [bytes([list(layout.RECORDS).index(kind)])]
    for name, part in zip(layout.RECORDS[kind], parts, strict=True):
        values = np.asarray(part, np.float64 if name in layout.REAL else np.int64).ravel()
        for code in (b"f", b"d") if name in layout.REAL else (b"b", b"h", b"i", b"q"):
            with np.errstate(over="ignore", under="ignore"):
                narrow = values.astype(layout.TYPES[code])
            if np.array_equal(narrow, values):  # the smallest type that loses nothing
                break
        pieces += [layout.ARRAY.pack(code, len(values)), narrow.tobytes()]
    return b"".join(pieces)
