"""What all adapters do between stating a model and handing back its result."""

from collections.abc import Hashable, Mapping
from dataclasses import fields, replace
from itertools import compress
from typing import Any

from bnb.api import solve
from bnb.result import Result
from bnb.settings import NAMES, Options
from instances.errors import InputError, brief
from instances.model import Model
from instances.modelling.builder import Builder
from instances.problem import problem_of

INTEGRALITY = 1e-5  # how far from whole another solver's values may be
ALIASES = {"timelimit": "time_limit", "mipgap": "gap"}  # Pyomo's, and then PuLP's
ALIASES |= {"timeLimit": "time_limit", "gapRel": "gap", "maxNodes": "node_limit"}
RARER = [one.name for one in fields(Options)]
PROVED = ("optimal", "gap_limit")  # as with other solvers, "optimal" is within the gap asked for


def solved(
    builder: Builder, settings: Mapping[str, Any], verbose: bool, values: Mapping[Any, Any]
) -> Result:
    """`settings` are those of `solve` and `Options`, and `values` the tool's warm start, if any."""
    given = {ALIASES.get(name, name): x for name, x in settings.items() if x is not None}
    if unknown := sorted(given.keys() - {*NAMES, *RARER}):
        known = ", ".join([*NAMES, *RARER])
        raise InputError(f"spectral-bnb has no option {brief(unknown[0])}, only {known}")
    if rarer := {name: given.pop(name) for name in RARER if name in given}:
        given["options"] = replace(given.get("options", Options()), **rarer)
    model = builder.model()
    given = {"progress": bool(verbose), "start": _start(model, values)} | given
    result = solve(problem_of(model), **given)
    if verbose:
        print(result)
    return result


def _start(model: Model, values: Mapping[Any, Any]) -> dict[Hashable, int] | None:
    """The values of discrete variables that these can take. Others are left to the solver."""
    start, program = {}, model.removed.program if model.removed else None
    discrete = set(compress(program.labels, program.integer) if program else values)
    for label, lower, upper, step in zip(model.labels, *model.all_domains, strict=True):
        x: Any = values.get(label) if label in discrete else None
        is_within = x is not None and lower - 0.5 < x < upper + 0.5
        if is_within and abs(x - round(x)) <= INTEGRALITY and (round(x) - lower) % step == 0:
            start[label] = round(x)
    # Values are often left from an earlier solve, so those that no longer fit are no fault.
    is_stale = len(start) == model.n and not model.is_feasible(model.point(start))
    return None if is_stale else start or None
