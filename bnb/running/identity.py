"""What a checkpoint belongs to: the user's problem, and the form in which the search saw it.

Version 1 searched inexact data with a wider tolerance. Version 2 named its problem by a digest that
rounds the constraints to floats, and that does not tell how auxiliary variables were numbered.
"""

import hashlib
import math
import sys
from collections.abc import Iterator
from fractions import Fraction
from numbers import Rational

import numpy as np

from bnb.certificate.checker.layout import fingerprint
from bnb.presolving.plan import Plan
from instances.canonical import Canonical
from instances.constraints.table import Constraints
from instances.model import Model
from instances.problem import Problem, model_of

OLD_TOLERANCE = 1e-9  # of the sum of all absolute coefficients
LARGEST_ERROR = 1e-7  # of the objective; a search that conceded more begins again
ENERGIES = ("bound", "estimate", "presolve_weights", "presolve_constant")


def problem_digest(problem: Problem) -> str:
    """Covers every number exactly, and ignores the order of the terms."""
    model = model_of(problem)
    unrounded = [sorted(beyond_floats(table)) for table in tables_of(model)]
    return _digest([fingerprint(problem), str(model.offset), unrounded])


def search_digest(canonical: Canonical) -> str:
    """Covers all that a stored bound rests on, in the numbering of the search.

    One problem has several such forms: they depend on the feasibility tolerance, on how soft
    constraints number their auxiliary variables, and on the release that encodes it.
    """
    graph, rows = canonical.graph, canonical.rows
    parts: list[object] = [str(canonical.unit), str(canonical.constant), float(canonical.error)]
    parts += [None if canonical.is_exact else canonical.smallest_coefficient, int(graph.size)]
    parts += [graph.rows, graph.cols, graph.weights, graph.residues]
    if rows is not None:
        parts += [rows.row, rows.first, rows.second, rows.weights, rows.lower, rows.upper]
    if rows is not None and rows.relaxed and (whole := canonical.model.integer_rows) is not None:
        # The search checks each solution against these, which `rows` only approximates.
        parts += [sorted(_terms(whole.given, whole.weights))]
        parts += [list(map(int, one)) for one in (whole.lower, whole.upper, whole.tolerances)]
    return _digest(parts)


def tables_of(model: Model) -> list[Constraints]:
    """The hard and the soft constraints."""
    soft = None if model.penalties is None else model.penalties.rows
    return [table for table in (model.constraints, soft) if table is not None]


def beyond_floats(table: Constraints) -> Iterator[tuple[object, ...]]:
    """The place and the value of each number that `fingerprint` rounds."""
    if table.values.dtype != float:
        yield from ((0, *term) for term in _terms(table, table.values) if _is_rounded(term[-1]))
    for kind, sides in enumerate((table.lower, table.upper), 1):
        yield from ((kind, r, side) for r, side in enumerate(sides.tolist()) if _is_rounded(side))


def _terms(table: Constraints, values: np.ndarray) -> Iterator[tuple[object, ...]]:
    ends = np.minimum(table.first, table.second), np.maximum(table.first, table.second)
    return zip(*(column.tolist() for column in (table.row, *ends, values)), strict=True)


def _is_rounded(number: object) -> bool:
    if not isinstance(number, Rational):
        return False
    if abs(exact := Fraction(number)) > sys.float_info.max:
        return True
    return exact != (nearest := float(exact)) and exact != Fraction(repr(nearest))


def _digest(parts: list[object]) -> str:
    """The arrays hold floats, or integers that floats hold exactly."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(b"%d:" % len(part) + (part + 0.0).astype("<f8", copy=False).tobytes())
        else:
            digest.update(f"{part};".encode())
    return digest.hexdigest()


def upgrade(arrays: dict[str, np.ndarray], unit: Fraction, canonical: Canonical) -> bool:
    """Make the arrays those of version 2. False if only the saved solution can be trusted."""
    terms, ratio = canonical.model.terms, unit / canonical.unit
    # Version 1 was exact where the terms added up exactly before any of them cancelled.
    magnitude = Fraction(terms.magnitude)
    weight = magnitude / abs(unit)
    was_exact = ratio == 1 and canonical.is_exact and terms.residues is None and weight < 2**51
    error = 0.0 if was_exact else OLD_TOLERANCE * float(magnitude / abs(canonical.unit))
    is_shift = math.frexp(ratio)[0] == 0.5 and Fraction(float(ratio)) == ratio
    for name in ENERGIES if is_shift else ():
        arrays[name] = arrays[name] * float(ratio)
    blocks = len(arrays["presolve_shapes"])
    arrays["bound_residue"] = np.zeros(len(arrays["bound"]))
    arrays["undecided"] = np.array([[math.inf] * blocks, [0.0] * blocks])
    arrays["presolve_residues"] = np.zeros(len(arrays["presolve_weights"]))
    arrays["presolve_doubt"] = np.array([error])
    return is_shift


def is_identified(plan: Plan) -> bool:
    """Whether an old digest that matches shows that the old search saw this very problem."""
    canonical, presolved = plan.canonical, plan.presolved
    model, graph = model_of(canonical.problem), canonical.graph
    if presolved.size != graph.size or canonical.encoding.rules:
        return False
    if model.tolerance is not None or model.side_errors.any():  # those versions knew neither
        return False
    for table in tables_of(model):
        sizes = np.abs(np.concatenate([table.values, table.lower, table.upper]))
        if any(beyond_floats(table)) or ((sizes >= 2**53) & (sizes != math.inf)).any():
            return False
    if canonical.rows is None:
        return True
    [block] = presolved.blocks  # those versions did not presolve a problem with constraints
    ours, theirs = ((one.rows, one.cols, one.weights) for one in (graph, block))
    return not canonical.rows.relaxed and all(map(np.array_equal, ours, theirs))


def solution_of(plan: Plan, points: list[np.ndarray]) -> np.ndarray:
    """The user's variables come first, however the auxiliary ones were numbered."""
    spins = plan.presolved.restore(points)
    return plan.canonical.point(np.resize(spins, plan.canonical.graph.size))


def is_precise(plan: Plan, points: list[np.ndarray]) -> bool:
    """Whether what the old search conceded is small beside the objective."""
    problem = plan.canonical.problem
    objective = problem.evaluate(plan.point(points))
    size = min(abs(objective), abs(objective - problem.offset))
    return plan.canonical.distance(plan.presolved.error) <= LARGEST_ERROR * size
