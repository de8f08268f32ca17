"""Judging a certificate: it must say what its run said, and no forgery of it may be accepted.

Each kind of record is forged in turn, in two ways. One of its numbers is changed, or it stays as it
is while the problem beneath it changes. In a small problem, brute force then judges whatever the
checker still accepts. A forged file must also fail to prove a bound beyond the optimum.
"""

import hashlib
import io
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.random import Generator

import bnb
from benchmarks.brute_force import Faults
from bnb.certificate import records
from bnb.certificate.checker import contents, layout, verdict
from bnb.certificate.checker.block import Block
from bnb.certificate.checker.block import Path as Substitution
from bnb.certificate.checker.contents import Leaf, Rejection
from bnb.certificate.checker.dominance import LOSSES
from bnb.certificate.checker.leaves import BOUNDS, require_moderate
from bnb.certificate.checker.leaves.points import exhaustion_bound
from bnb.certificate.checker.presolve.steps import Presolve
from bnb.certificate.checker.rows import Node
from bnb.certificate.checker.tree import proof_of
from instances.problem import as_problem

BRUTE_FORCE = 17  # signs
tally: Counter[tuple[str, bool]] = Counter()  # of the forgeries, by kind and by being refused


def certificate_faults(
    problem: object, result: bnb.Result, file: Path, rng: Generator, least: float, tries: int = 1
) -> Faults:
    """`least` is the optimum, negated for a maximisation, or a little more."""
    problem, said = as_problem(problem), bnb.verify(problem, file, threads=1)
    claims = result.status == "optimal", result.status == "infeasible"
    sign = 1 if problem.sense == "min" else -1
    if not said or (said.optimal, said.infeasible) != claims:
        yield f"the certificate of a run that ended as {result.status} gives {said}"
    elif sign * said.bound > least:  # it may be attained, so it is rounded as objectives are
        yield f"the certified bound {said.bound!r} passes the optimum"
    else:
        yield from step_faults(problem, file, rng, tries)
        yield from _file_faults(problem, file, rng, sign, least)


def step_faults(problem: bnb.Problem, file: Path, rng: Generator, tries: int) -> Faults:
    """For the first record of each kind."""
    body = layout.Body(io.BytesIO(file.read_bytes()))
    stated = verdict.statement(body, problem)
    state, seen = Presolve(stated.whole, stated.energy.quantum), set()
    for record in stated.file.records:
        is_step = record.block == contents.PRESOLVE
        block = state.blocks[record.block]
        if (record.kind, is_step) not in seen and block.form.size <= BRUTE_FORCE:
            seen.add((record.kind, is_step))
            for _ in range(tries * (is_step or record.kind in BOUNDS | LOSSES)):
                parts = _changed({"path": record.path, **record.parts}, rng)
                changed = record._replace(path=parts.pop("path"), parts=parts)
                for forgery in (block, changed), (_disturbed(block, rng), record):
                    try:
                        is_true = _is_true(*forgery, stated.energy.quantum)
                    except Rejection:
                        is_true = None
                    tally[record.kind, not is_true] += 1
                    if is_true is False:
                        yield f"a false {record.kind!r} is accepted"
        if is_step:
            state.apply(record)


def _is_true(block: Block, record: Leaf, quantum: Fraction) -> bool:
    """Whether brute force bears out what the checker concludes. The rows say what is feasible."""
    block = block._replace(given=None)
    if record.block == contents.PRESOLVE:
        (state := Presolve(block, quantum)).apply(record)
        if any(one.form.size > BRUTE_FORCE + 4 for one in state.blocks):
            return True
        minima = [_minimum(one) for one in state.blocks]
        proved = math.inf if math.inf in minima else state.constant + sum(minima)
        return min([proved, *state.caps]) <= _minimum(block)
    require_moderate(record)
    proof = proof_of(block, record, math.ceil(record.unit / quantum))
    node, beneath = (
        _minimum(block.merged(*Substitution.followed(block.form.size, path, block.rows).merging))
        for path in (record.path[: record.depth], record.path)
    )
    narrows = record.kind in LOSSES or record.depth < len(record.path)
    return proof.bound <= node or (narrows and (node == math.inf or beneath <= node + proof.loss))


def _minimum(block: Block) -> float:
    least = exhaustion_bound(Node(block.form, block.rows, 1))
    return math.inf if least is None else block.offset + least


def _changed(parts: dict[str, np.ndarray], rng: Generator) -> dict[str, np.ndarray]:
    parts = {name: part.copy() for name, part in parts.items()}
    if names := [name for name, part in parts.items() if part.size]:
        part = parts[rng.choice(names)].ravel()
        old = part[k := rng.integers(len(part))]
        part[k] = rng.choice([-old, old + 1, old - 1, 2 * old, old // 2, 0, rng.choice(part)])
    return parts


def _disturbed(block: Block, rng: Generator) -> Block:
    """With one more edge of about the usual weight, or one row that is looser."""
    form, rows = block.form, block.rows
    if rows is not None and len(rows) and rng.random() < 0.5:
        more = 2 * rng.integers(1, 4) * (np.arange(len(rows)) == rng.integers(len(rows)))
        lower, upper = more * rng.permutation(2)[:, None]
        return block._replace(
            rows=replace(rows, lower=rows.lower - lower, upper=rows.upper + upper)
        )
    if not len(form.weights):
        return block
    weight = form.weights[rng.integers(len(form.weights), size=1)] * int(rng.choice([-4, -1, 1, 4]))
    return block.with_form(form.plus(*rng.integers(form.size, size=(2, 1)), weight))


def _file_faults(
    problem: bnb.Problem, file: Path, rng: Generator, sign: int, least: float
) -> Faults:
    """Change a record of each kind, and claim a bound that is false."""
    if math.isinf(least):
        return
    body = layout.Body(io.BytesIO(data := file.read_bytes()))
    layout.stated_tolerance(body)
    body.file.readline()
    places: dict[str, tuple[int, int, dict[str, np.ndarray]]] = {}
    while "claim" not in places:
        start, (kind, parts) = body.file.tell(), layout.next_record(body)
        places.setdefault(kind, (start, body.file.tell(), parts))
    end, beyond = places.pop("claim")[0], Fraction(least) + (abs(Fraction(least)) + 1) / 1000
    claim = records.claim_record(contents.BOUND_ONLY, sign * beyond, None)
    for kind, (start, stop, parts) in places.items():
        forged = (
            data[:start] + records.record(kind, *_changed(parts, rng).values()) + data[stop:end]
        )
        forged += claim + layout.PLACE.pack(len(forged)) + layout.END
        (other := file.with_suffix(".forged")).write_bytes(forged + hashlib.sha256(forged).digest())
        said = bnb.verify(problem, other, threads=1)
        tally[kind, not said] += 1
        if sign * said.bound > least:
            yield f"a file with a forged {kind!r} proves {said.bound!r}"
