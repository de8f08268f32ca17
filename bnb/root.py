"""A bounding rule applied once, to the problem as given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from bnb.running.plan import ROUNDING_SHARE, check_size
from bnb.running.process import serial_blas
from bnb.search.limits import Limits
from bounds.catalogue import as_oracle
from bounds.protocol import Context, Oracle, as_evaluation
from instances.canonical import Canonical
from instances.errors import check_number
from instances.problem import as_problem
from instances.reduction import Subproblem
from instances.sparse_problem import SparseProblem


@dataclass(frozen=True, eq=False)
class RootBound:
    """A proved bound in the user's sense and units."""

    value: float
    seconds: float
    details: Mapping[str, Any] = field(repr=False)
    """What the rule computed on the way, such as λ*; docs/bounds.md lists the keys."""


class _RootContext(Context):
    def __init__(self, limits: Limits) -> None:
        self._limits = limits

    def should_stop(self) -> bool:
        return self._limits.should_stop()


def root_bound(
    problem: Any, bound: str | Oracle = "sdp", *, time_limit: float | None = None
) -> RootBound:
    """The bound of one rule with no variable fixed, no presolve and no rounding to integers."""
    problem, oracle = as_problem(problem), as_oracle(bound)
    if time_limit is not None:
        check_number("time_limit", time_limit)
    check_size(problem.n, "the problem")
    limits = Limits(math.inf if time_limit is None else time_limit)
    canonical = Canonical.of(problem)
    sign = 1 if problem.sense == "min" else -1
    # The user's units make the details meaningful; beyond this range their squares overflow.
    unit = canonical.distance(1.0)
    unit, rescale = (unit, 1.0) if 1e-60 < unit < 1e60 else (1.0, unit)
    H = SparseProblem.of(canonical.graph).H * unit
    H.flags.writeable = False
    whole = Subproblem(H, float(sign * canonical.constant) if rescale == 1 else 0.0)
    with serial_blas:
        evaluation = as_evaluation(oracle(whole, _RootContext(limits)), whole)
    details = dict(evaluation.details)
    if "sequence" in details:
        details["sequence"] = sign * np.asarray(details["sequence"])
    energy = -canonical.graph.total  # holds always, and stands in for an oracle that failed
    if math.isfinite(evaluation.bound):
        energy = float((Fraction(evaluation.bound) - Fraction(whole.offset)) / Fraction(unit))
    slack = ROUNDING_SHARE * canonical.tolerance / 100 + 2.0**-50 * (
        canonical.graph.total + abs(energy)
    )
    return RootBound(canonical.objective(energy - slack), limits.elapsed(), details)
