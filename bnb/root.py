"""A bounding rule applied once, to the problem as given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from bnb.limits import Limits
from bnb.presolving.plan import check_size, translation_budget
from bounds.auto.oracle import Auto
from bounds.blas import serial_blas
from bounds.catalogue import as_oracle
from bounds.protocol import Abilities, Context, Oracle, as_evaluation
from instances.budget import LimitReached
from instances.canonical import Canonical
from instances.errors import check_number
from instances.exact import float_above, float_below
from instances.graph import SpinGraph
from instances.model import rounded_termwise_bound
from instances.problem import as_problem, model_of
from instances.sparse_problem import SAFE_SCALE, SparseProblem


@dataclass(frozen=True, eq=False)
class RootBound:
    """A proved bound in the user's sense and units."""

    value: float
    seconds: float
    details: Mapping[str, Any] = field(repr=False)
    """What the rule computed on the way, such as λ*; docs/comparing.md lists the keys."""
    timed_out: bool = False
    """Whether the time limit cut the rule short. The bound is valid, but may be weaker for it."""


class _RootContext(Context):
    def __init__(self, limits: Limits) -> None:
        self._limits, self.has_stopped = limits, False

    def should_stop(self) -> bool:
        self.has_stopped = self.has_stopped or self._limits.should_stop()
        return self.has_stopped


def root_bound(
    problem: Any, bound: str | Oracle = "sdp", *, time_limit: float | None = None
) -> RootBound:
    """The bound of one rule with no variable fixed, no presolve and no rounding to integers."""
    problem, oracle = as_problem(problem), as_oracle(bound)
    if time_limit is not None:
        check_number("time_limit", time_limit)
    limits = Limits(math.inf if time_limit is None else time_limit)
    try:
        canonical = Canonical.of(problem, translation_budget(limits))
    except LimitReached:
        return RootBound(rounded_termwise_bound(model_of(problem)), limits.elapsed(), {}, True)
    check_size(canonical.graph.size - 1, Abilities.of(oracle).most_variables, "the problem")
    graph, sign = canonical.graph, 1 if problem.sense == "min" else -1
    # The user's units make the details meaningful; beyond this range their squares overflow.
    unit = float(abs(canonical.unit))
    is_safe = SAFE_SCALE < unit * graph.total < 1 / SAFE_SCALE
    unit = unit if is_safe else 1 / (graph.total or 1)
    scaled = SpinGraph(graph.size, graph.rows, graph.cols, graph.weights * unit)
    whole = SparseProblem.whole(scaled, float(sign * canonical.constant) * is_safe, canonical.rows)
    context = _RootContext(limits)
    with serial_blas:
        evaluation = as_evaluation(oracle(whole, context), whole)
    details = dict(evaluation.details)
    if "sequence" in details:
        details["sequence"] = sign * np.asarray(details["sequence"])
    if evaluation.empty:
        return RootBound(sign * math.inf, limits.elapsed(), details)
    energy = Fraction(-graph.total * (1 + 1e-12))  # it stands in for an oracle that failed
    if math.isfinite(evaluation.bound):
        energy = (Fraction(evaluation.bound) - Fraction(whole.offset)) / Fraction(unit)
    energy -= Fraction(canonical.error + 2.0**-50 * (graph.total + abs(float(energy))))
    # A named rule's own value matters where the problem is as the rule's source states it.
    is_own = model_of(problem).is_plain and not isinstance(oracle, Auto)
    if not is_own or limits.should_stop() or not math.isfinite(evaluation.bound):
        energy = max(energy, canonical.termwise_energy)
    outwards = float_below if sign > 0 else float_above
    value = outwards(canonical.unit * energy + canonical.constant)
    return RootBound(value, limits.elapsed(), details, context.has_stopped)
