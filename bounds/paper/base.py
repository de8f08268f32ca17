"""What the paper's oracles share: a budget of work, the reasons to stop, and exact values."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bounds.common.safe_rounding import UNIT_ROUNDOFF, sum_down
from bounds.protocol import Context, Evaluation
from enumerate.enumeration import Effort
from instances.errors import check_integer
from instances.reduction import Subproblem

STEP_SECONDS = 1.5e-8
# The default steps for a call.
STEPS_ALONE = 100_000_000  # the bound itself is wanted: a second or two
ROOT_STEPS = 4_000_000  # in a search: enough for every term of Theorem 1 up to n = 20


class _Reported(Effort):
    def __init__(self, steps: int, context: Context) -> None:
        super().__init__(steps, context.should_stop)
        self._context = context

    def spend(self, steps: int) -> None:
        super().spend(steps)
        self._context.spend(STEP_SECONDS * steps)


@dataclass(frozen=True)
class BudgetedOracle(ABC):
    """An oracle that may spend `budget` steps on geometry at each call, besides solving the SDP."""

    budget: int | None = None

    _node_steps: ClassVar[int] = 100_000  # below the root, where branching gains more for the time

    def __post_init__(self) -> None:
        if self.budget is not None:
            check_integer("budget", self.budget, 0)

    def __call__(self, problem: Subproblem, context: Context) -> Evaluation:
        in_search = self._node_steps if context.depth else ROOT_STEPS
        default = in_search if context.searching else STEPS_ALONE
        steps = default if self.budget is None else self.budget
        with np.errstate(all="ignore"):  # overflow is caught where it would matter
            return self._evaluate(problem, context, _Reported(int(steps), context))

    @abstractmethod
    def _evaluate(self, problem: Subproblem, context: Context, effort: Effort) -> Evaluation: ...


def stop_reason(bound: float, context: Context) -> str:
    """Why an enumeration ended without solving the node."""
    if bound >= context.cutoff():
        return "cutoff"
    return "interrupted" if context.should_stop() else "budget"


class Values(NamedTuple):
    """The objective less its offset, whose rounding would hide small differences."""

    problem: Subproblem
    step: float
    """Unequal values differ by at least this. If it is positive, they are computed exactly."""
    error: float
    """The most by which a computed value is wrong."""

    @classmethod
    def of(cls, problem: Subproblem) -> "Values":
        """If H is whole in a unit of which Σ|H|/2 is under 2⁵², every partial sum of ½ z'Hz is
        exact, and a flip changes it by a multiple of 2 gcd(H). Else a sum of 2n terms rounds.
        """
        total = float(np.abs(problem.H).sum())
        if not total:
            return cls(problem, math.inf, 0.0)
        exponent = math.frexp(total)[1] - 53
        whole = np.rint(np.ldexp(problem.H, -exponent))
        if exponent > -1000 and np.array_equal(np.ldexp(whole, exponent), problem.H):
            divisor = int(np.gcd.reduce(whole.astype(np.int64), axis=None))
            return cls(problem, math.ldexp(2 * divisor, exponent), 0.0)
        return cls(problem, 0.0, 2 * (problem.n + 2) * UNIT_ROUNDOFF * total + 1e-290)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The value of each row."""
        return Subproblem(self.problem.H).evaluate(points)

    def bound(self, least: float) -> float:
        """A bound on the objective, offset included, if no computed value is below `least`."""
        return sum_down(self.problem.offset, least, -self.error)
