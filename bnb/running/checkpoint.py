"""Saving and resuming a search. docs/storage.md describes the file."""

import json
import logging
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any

import numpy as np

from bnb.certificate.checker.layout import fingerprint
from bnb.certificate.writer import CertificateWriter
from bnb.presolving.plan import Plan
from bnb.running import identity
from bnb.running.run import Run
from bnb.search.node import Node
from bnb.statistics import COUNTERS, Moment, SearchStatistics
from instances.atomic import PathLike, atomic_write
from instances.canonical import Canonical
from instances.errors import InputError
from instances.exact import Exact, float_below
from instances.presolve import Presolved
from instances.reduction import Reduction
from instances.rows import Rows

FORMAT, VERSION = "spectral-bnb checkpoint", 3
ROW_ARRAYS = ("rows_row", "rows_first", "rows_second", "rows_weights", "rows_lower", "rows_upper")
NODE_FIELDS = {"block": "i8", "estimate": "f8", "depth": "i8", "seed": "i8", "counted": "?"}

log = logging.getLogger("bnb")


@dataclass
class Saved:
    """A search as it stood. It carries its own presolve, so later rules cannot disturb it."""

    plan: Plan
    points: list[np.ndarray]
    nodes: list[Node]
    stats: SearchStatistics
    undecided: list[Exact]
    solution: np.ndarray  # in the user's variables; it may be infeasible
    is_sound: bool  # false if the stored bounds may not hold for this search
    proof: dict[str, Any]  # how far the certificate had got; empty if there was none

    @property
    def is_worth_resuming(self) -> bool:
        """If no node was visited, presolve may have been cut short."""
        return self.is_sound and (self.stats.nodes > 0 or not self.nodes)


def save(path: PathLike, run: Run, writer: CertificateWriter | None) -> None:
    """Write the open nodes, without warm starts. A failure is logged, and the search goes on."""
    plan, search, canonical = run.plan, run.search, run.plan.canonical
    header: dict[str, Any] = {"format": FORMAT, "version": VERSION, "unit": str(canonical.unit)}
    header["problem"] = identity.problem_digest(canonical.problem)
    header["search"] = identity.search_digest(canonical)
    with search.lock:  # nodes first: a solution that is newer than they are is only better
        nodes = search.open_nodes()
        points = [tree.incumbent.point for tree in search.trees]
        undecided = [tree.undecided for tree in search.trees]
        header["statistics"] = search.stats.to_dict() | {"seconds": run.moment().seconds}
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "points": np.concatenate([np.empty(0, np.int8), *points]),
        "solution": plan.point(points),
        "undecided": _as_pairs(undecided),
        **dict(zip(("bound", "bound_residue"), _as_pairs([n.bound for n in nodes]), strict=True)),
        "literals": _literals([node.reduction for node in nodes]),
        **{name: np.array([getattr(n, name) for n in nodes], t) for name, t in NODE_FIELDS.items()},
        **{f"presolve_{name}": array for name, array in plan.presolved.to_arrays().items()},
    }
    if own := plan.presolved.rows:
        arrays |= {name: np.hstack([r.arrays[k] for r in own]) for k, name in enumerate(ROW_ARRAYS)}
    arrays["rows_shapes"] = np.array([(len(r.row), len(r)) for r in own], np.int64).reshape(-1, 2)
    try:
        if writer is not None:
            for node in nodes:
                writer.add(node.record or b"")
            arrays["proof"] = np.frombuffer(json.dumps(writer.saved()).encode(), np.uint8)
            arrays["path_lengths"] = np.array([len(node.path) for node in nodes], np.int64)
            arrays["paths"] = np.array([step for node in nodes for step in node.path], np.int32)
        with atomic_write(path) as file:
            np.savez(file, **arrays)
    except InputError as error:
        log.warning("%s; any earlier checkpoint is kept", error)


def _as_pairs(bounds: list[Exact]) -> np.ndarray:
    """Two rows of floats, whose sums are at most the bounds."""
    high = [float_below(bound) for bound in bounds]
    pairs = zip(bounds, high, strict=True)
    low = [0.0 if b == h else float_below(b - Fraction(h)) for b, h in pairs]
    return np.array([high, low], np.float64)


def _from_pairs(high: np.ndarray, low: np.ndarray) -> list[Exact]:
    pairs = zip(high.tolist(), low.tolist(), strict=True)
    return [Fraction(h) + Fraction(rest) if rest else h for h, rest in pairs]


def _literals(reductions: list[Reduction]) -> np.ndarray:
    """±(index + 1), end to end. This is the bulk of a large checkpoint, so no copy is made."""
    narrow = np.int16 if max((r.size for r in reductions), default=0) < 2**15 else np.int32
    indices = [np.empty(0, np.int32), *(r.index for r in reductions)]
    literals: np.ndarray = np.concatenate(indices, dtype=narrow)
    literals += 1
    literals *= np.concatenate([np.empty(0, np.int8), *(r.sign for r in reductions)])
    return literals


def load(path: PathLike | None, canonical: Canonical, certified: bool) -> Saved | None:
    if path is None or not os.path.exists(path):
        return None
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip() is not None:
                raise ValueError("a checksum fails")
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
        if not (refusal := _refusal(header, canonical)):
            saved = _decode(header, arrays, canonical)
            if certified and saved.proof:
                steps = iter(map(tuple, arrays["paths"].tolist()))
                paths = (tuple(islice(steps, length)) for length in arrays["path_lengths"].tolist())
                saved.nodes = [replace(node, path=next(paths), record=b"") for node in saved.nodes]
            if saved.proof or not (certified and saved.is_worth_resuming):
                counts = saved.stats.nodes, len(saved.nodes)
                log.info("resuming from %s: %d nodes visited, %d open", path, *counts)
                return saved
            refusal = "was written without a certificate, so its work cannot be certified"
    except PermissionError:
        refusal = "cannot be read: permission denied"
    except Exception:  # zipfile and numpy report damage in a dozen ways
        refusal = "is damaged, or is not a checkpoint"
    raise InputError(f"the checkpoint {path} {refusal}; it was left untouched")


def _refusal(header: dict[str, Any], canonical: Canonical) -> str | None:
    if header["format"] != FORMAT:
        return "is not a checkpoint"
    if (version := header["version"]) not in range(1, VERSION + 1):
        return f"has version {version}, which needs a newer spectral-bnb"
    problem = canonical.problem
    digest = identity.problem_digest(problem) if version >= 3 else fingerprint(problem, version)
    return None if header["problem"] == digest else "belongs to another problem"


def _decode(header: dict[str, Any], arrays: dict[str, np.ndarray], canonical: Canonical) -> Saved:
    version, unit = header["version"], Fraction(header["unit"])
    has_unit = identity.upgrade(arrays, unit, canonical) if version == 1 else unit == canonical.unit
    own = {name.removeprefix("presolve_"): a for name, a in arrays.items() if "presolve_" in name}
    presolved = Presolved.from_arrays(own)
    sizes = np.array([block.size for block in presolved.blocks], np.int64)
    reductions = _reductions(arrays["literals"], sizes[arrays["block"]])
    bounds = _from_pairs(arrays["bound"], arrays["bound_residue"])
    columns = [arrays[name].tolist() for name in NODE_FIELDS]
    nodes = [
        Node(reduction=reduction, bound=bound, **dict(zip(NODE_FIELDS, values, strict=True)))
        for reduction, bound, *values in zip(reductions, bounds, *columns, strict=True)
    ]
    points, undecided = _pieces(arrays["points"], sizes), _from_pairs(*arrays["undecided"])
    plan = Plan(canonical, replace(presolved, rows=_rows(arrays, sizes.tolist(), canonical.rows)))
    doubt = "may belong to another form of this problem"
    if version >= 3:
        solution = arrays["solution"]
        is_sound = header["search"] == identity.search_digest(canonical)
    else:
        solution = identity.solution_of(plan, points)
        is_sound = has_unit and identity.is_identified(plan)
    if is_sound and version == 1 and not identity.is_precise(plan, points):
        is_sound, doubt = False, "are too coarse for this data"
    if not is_sound:
        log.warning("the checkpoint's bounds %s; the search begins again from its solution", doubt)
    stats, proof = _stats(header["statistics"]), json.loads(bytes(arrays.get("proof", b"{}")))
    return Saved(plan, points, nodes, stats, undecided, solution, is_sound, proof)


def _rows(arrays: dict[str, np.ndarray], sizes: list[int], given: Rows | None) -> list[Rows]:
    """The rows of the first blocks. Before version 3, only recovered ones were stored."""
    if "rows_row" not in arrays:
        return [] if given is None or "rows_shapes" in arrays else [given]
    columns = [arrays[name] for name in ROW_ARRAYS]
    entries, counts = np.cumsum(arrays.get("rows_shapes", [[0, 0]]), axis=0)[:-1].T
    parts = [np.split(column, entries if k < 4 else counts) for k, column in enumerate(columns)]
    relaxed = given is not None and given.relaxed
    return [replace(Rows(*own), relaxed=relaxed) for own in zip(sizes, *parts, strict=False)]


def _stats(stored: dict[str, Any]) -> SearchStatistics:
    stored |= {name: Counter(stored.get(name, {})) for name in COUNTERS}
    stored["history"] = [Moment(**one) for one in stored["history"] if one["bound"] is not None]
    return SearchStatistics(**stored)


def _reductions(literals: np.ndarray, lengths: np.ndarray) -> Iterator[Reduction]:
    signs = _pieces(np.sign(literals).astype(np.int8), lengths)
    index = np.abs(literals).astype(np.int32)
    sizes = np.maximum.reduceat(index, np.cumsum(lengths) - lengths).tolist()
    indices = _pieces(index, lengths)
    index -= 1  # the pieces are views
    return map(Reduction, indices, signs, sizes)


def _pieces(joined: np.ndarray, lengths: np.ndarray) -> list[np.ndarray]:
    if len(joined) != lengths.sum() or not joined.all():
        raise ValueError("the arrays do not fit together")
    return [joined[start:end] for start, end in pairwise([0, *np.cumsum(lengths).tolist()])]
