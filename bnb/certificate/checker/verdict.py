"""Checking the claims of a certificate against what its leaves prove."""

import math
import os
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bnb.certificate.checker import contents, layout, layout1
from bnb.certificate.checker.block import Block
from bnb.certificate.checker.constraints import SOLUTION_SLACK, Constraints, constraints_of, implied
from bnb.certificate.checker.contents import Claim, Contents, Rejection, require
from bnb.certificate.checker.energy import Energy
from bnb.certificate.checker.presolve.steps import Presolve
from bnb.certificate.checker.rows import Rows
from bnb.certificate.checker.tree import Tree
from bnb.certificate.checker.workers import grown
from instances.constraints.soft import hardened
from instances.errors import InputError
from instances.problem import Problem, model_of, problem_of

# What "optimal" means is stated here a second time, so that the solver cannot loosen it.
RELATIVE_TOLERANCE = Fraction(1, 10**9)  # of the objective
ROUNDING = Fraction(1, 10**12)  # of the blocks' weights: what proofs in float64 cannot tell apart
LARGEST_ERROR = Fraction(1, 10**6)  # of the objective


@dataclass(frozen=True)
class Verdict:
    """What a certificate proves, in the user's sense and units. It is true if `valid`."""

    valid: bool
    reason: str = ""
    """Why it was rejected. The numbers below are then NaN."""
    optimal: bool = False
    """No point beats the certificate's solution by more than `tolerance`."""
    objective: float | None = math.nan
    """The value of that solution, or None if there is none."""
    bound: float = math.nan
    """No feasible point is better than this."""
    tolerance: float = math.nan
    """What the proof of optimality leaves open. Zero for exact data."""
    leaves: int = 0
    infeasible: bool = False
    """No point meets the constraints."""
    feasibility_tolerance: float = 0.0
    """As in a result: the solution and the proof are about the constraints with this tolerance."""

    def __bool__(self) -> bool:
        return self.valid


class Statement(NamedTuple):
    """The problem as the checker has translated it, and a file whose solution is feasible."""

    file: Contents
    energy: Energy
    whole: Block
    value: int | None  # of that solution
    feasibility_tolerance: float


class _Proved(NamedTuple):
    """In quanta."""

    bound: int
    infeasible: bool
    searched: int  # Σ |weights| of the blocks
    leaves: int
    who: str  # limits the bound


def verify(problem: Problem, path: str | os.PathLike[str], processes: int = 1) -> Verdict:
    """Check the certificate in a file. Only a file that cannot be read raises InputError."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a certificate must be given as a path, not {type(path).__name__}")
    if "\0" in os.fsdecode(path):
        raise InputError(f"cannot read {path!r}: it is no valid path")
    try:
        with open(path, "rb") as file, np.errstate(under="ignore"):
            stated = statement(body := layout.Body(file), problem)
            presolve = Presolve(stated.whole, stated.energy.quantum)
            trees = grown(presolve, stated.file.records, processes, lambda: file.tell() / body.stop)
            return _judged(stated, _proved(stated.energy, presolve, trees))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except Rejection as rejection:
        return Verdict(False, str(rejection))


def statement(body: layout.Body, problem: Problem) -> Statement:
    model = model_of(problem).with_tolerance(layout.stated_tolerance(body))
    problem, energy = problem_of(model), Energy(model)
    if model.penalties is not None:  # they only add to the user's terms, whose bound thus holds
        least, model = energy.objective(energy.least), hardened(model)[0]
        energy = Energy(model)
        energy.least = max(energy.least, energy.form.rounded_up(math.floor(energy.energy(least))))
    file = layout.read(body, problem) if body.version > 1 else layout1.read(body, problem, energy)
    constraints = constraints_of(model, energy.variables, model.side_errors)
    value = _solution_value(file.claim, energy, constraints)
    tolerance = model.feasibility_tolerance
    if file.version < 3 and model.side_errors.any():  # its proofs take rounded decimals as exact
        constraints = constraints_of(model, energy.variables, 0 * model.side_errors)
        tolerance = float(SOLUTION_SLACK) * any(constraints.scale)
    rows = file.rows and implied(Rows.stated(energy.form.size, *file.rows.values()), constraints)
    whole = Block(energy.form, rows, constraints) if rows else Block(energy.form)
    return Statement(file, energy, whole, value, tolerance)


def _solution_value(claim: Claim, energy: Energy, constraints: Constraints) -> int | None:
    if claim.signs is None:
        needs_none = claim.status in (contents.BOUND_ONLY, contents.INFEASIBLE)
        require(needs_none, "the solution is missing")
        return None
    require(len(z := np.append(1, claim.signs)) == energy.form.size, "the solution does not fit")
    for name in constraints.broken_at(z, SOLUTION_SLACK):
        raise Rejection(f"the solution breaks {name}")
    value = energy.form.at(z)
    if claim.objective is not None:  # version 1 states it, as rounded sums of rounded numbers
        objective, size = energy.objective(value), energy.magnitude + abs(energy.constant)
        values = f"{_float(objective)!r}, not the claimed {claim.objective!r}"
        is_near = abs(objective - Fraction(claim.objective)) <= size / 2**50
        require(is_near, f"the solution's value is {values}")
    return value


def _proved(energy: Energy, presolve: Presolve, trees: list[Tree]) -> _Proved:
    bounds = [tree.bound() for tree in trees]
    is_empty = any(bound > tree.total for (bound, _), tree in zip(bounds, trees, strict=True))
    least = 2 * energy.form.total() + 1  # beyond every energy
    least = least if is_empty else presolve.constant + sum(int(bound) for bound, _ in bounds)
    least = max(energy.form.rounded_up(min([least, *presolve.caps])), energy.least)
    source = f"leaf {bounds[0][1]} proves" if len(trees) == 1 else "the blocks prove"
    searched, count = sum(tree.total for tree in trees), sum(tree.leaves for tree in trees)
    return _Proved(least, is_empty and not presolve.caps, searched, count, source)


def _judged(stated: Statement, proved: _Proved) -> Verdict:
    """The claims must be proved but for rounding. The verdict states only what is proved."""
    file, energy, _, value, slack = stated

    def require_bound(needed: Fraction | int, allowance: Fraction) -> None:
        found, claimed = (_float(energy.objective(bound)) for bound in (proved.bound, needed))
        reason = f"{proved.who} only the bound {found!r}, not the claimed {claimed!r}"
        require(proved.bound >= needed - allowance, reason)

    if file.claim.status == contents.INFEASIBLE:
        require(proved.infeasible, f"{proved.who} only a bound, and not infeasibility")
        bound = energy.direction * math.inf
        return Verdict(True, "", False, None, bound, 0.0, proved.leaves, True, slack)
    claimed, objective = energy.energy(file.claim.bound), energy.objective(value or 0)
    rounding, allowed = _allowances(file, energy, objective, proved)
    if value is not None:
        require(claimed <= value + rounding, "the claimed bound is beyond the solution's value")
    if value is None or file.claim.status == contents.BOUND_ONLY:
        least = min(Fraction(proved.bound), max(claimed, Fraction(energy.least)))
        optimal, tolerance = False, Fraction(0)
    else:
        require_bound(value, allowed)
        least = Fraction(min(proved.bound, value))
        tolerance = (value - least) * energy.quantum + 2 * energy.error
        size = max(min(abs(objective), abs(objective - energy.offset)), energy.scale)
        most = max(LARGEST_ERROR * size, abs(objective) / 2**52)
        optimal = tolerance <= (0 if energy.is_exact and file.version > 1 else most)
    require_bound(claimed, rounding)
    bound = _float(energy.objective(least) - energy.direction * energy.error)
    found = None if value is None else _float(objective)
    return Verdict(True, "", optimal, found, bound, _float(tolerance), proved.leaves, False, slack)


def _allowances(
    file: Contents, energy: Energy, objective: Fraction, proved: _Proved
) -> tuple[Fraction, Fraction]:
    """By how many quanta a proof may miss the claimed bound, and the value of an optimum."""
    rounding = ROUNDING * proved.searched + 2 * energy.error / energy.quantum
    is_resolved = file.version > 1 and energy.is_exact and rounding < energy.form.step()
    if is_resolved or file.claim.status == contents.EXACTLY_OPTIMAL:
        return Fraction(0), Fraction(0)
    if file.version == 1:  # its tolerance was wider, so LARGEST_ERROR may yet deny "optimal"
        return (wide := RELATIVE_TOLERANCE * energy.magnitude / energy.quantum), wide
    relative = RELATIVE_TOLERANCE * max(abs(objective), energy.scale) / energy.quantum
    return rounding, rounding + relative


def _float(number: Fraction) -> float:
    """Forged numbers may be too large for a float."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf
