"""The search for a shift of the slack's diagonal that proves a bound. proof.py has the argument."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy import ndarray as Array

from bounds.common.dual_fixing import DualBound
from bounds.common.safe_rounding import UNIT_ROUNDOFF, add_down, cholesky_floor
from bounds.cuts.factor import as_kernel_input
from bounds.cuts.pool import SHAPE
from bounds.cuts.proof import dual_slack, points_below, shift_diagonal
from bounds.proofs import DualProof, Enclosure
from enumerate.sphere_decoder import INDEFINITE, pivoted_cholesky
from instances.reduction import Subproblem


class Dual:
    """A node's dual solutions for fixed multipliers. They differ in the shift of the diagonal."""

    def __init__(self, problem: Subproblem, X: Array, cuts: Array, *rest: Array) -> None:
        """The arrays are those of `dual_slack`."""
        self.slack = dual_slack(as_kernel_input(problem.H), X, cuts, *rest)
        self.cuts, self.offset = cuts[:, :SHAPE], float(problem.offset)
        self.estimate = self.offset + self.slack.estimate

    def bound_at(self, shift: float) -> DualBound | None:
        """The bound estimate − shift, less rounding errors, if a factorisation proves it."""
        constant = shift_diagonal(self.slack, shift)
        S, error = self._matrix()
        if (factored := cholesky_floor(S)) is None:
            return None
        L, margin = factored
        return DualBound(add_down(self.offset, constant, -margin, -error), L, self._proof())

    def bound_above(self, target: float) -> DualBound | None:
        """A bound of at least `target`, if a single factorisation finds one."""
        surplus = self.estimate - target
        proved = self.bound_at(0.99 * surplus - self._rounding_error()) if surplus > 0 else None
        return proved if proved and proved.bound >= target else None

    def best_bound(
        self, guess: float, bisections: int, give_up: Callable[[], bool]
    ) -> DualBound | None:
        """The bound at about the least shift that works, by bisection of its logarithm."""
        if not math.isfinite(self.estimate):
            return None
        failed, shift = 0.0, max(guess, self._rounding_error(), 1e-280)
        while (proved := self.bound_at(shift)) is None:
            failed, shift = shift, 4 * shift
            if give_up() or not math.isfinite(shift):
                return None
        for _ in range(bisections):
            if give_up():
                break
            middle = math.sqrt(failed) * math.sqrt(shift) if failed else shift / 8
            if better := self.bound_at(middle):
                proved, shift = better, middle
            else:
                failed = middle
        return proved

    def enumerate(self, cutoff: float, shifts: Iterable[float], steps: int) -> tuple[int, Array]:
        """`points_below` the cutoff, at the first shift that makes the slack definite."""
        for shift in shifts:
            constant = shift_diagonal(self.slack, shift)
            S, error = self._matrix()
            constant = add_down(constant, -error) if math.isfinite(constant) else math.nan
            outcome, points = points_below(S, constant, self.offset, float(cutoff), steps)
            if outcome != INDEFINITE:
                break
        return outcome, points

    def enclosure(self, target: float) -> Enclosure:
        """The proof of a bound that the last enumeration has given, less the node's offset."""
        return Enclosure(self._proof(), pivoted_cholesky(self._matrix()[0])[1], target)

    def _proof(self) -> Any:
        """For the last shift."""
        slack = self.slack
        return DualProof(self.cuts, slack.multipliers, -slack.cut_diagonal - slack.S.diagonal())

    def _matrix(self) -> tuple[Array, float]:
        """The matrix to factor, and the most by which its value at a point exceeds z'Sz."""
        return self.slack.S, 0.0

    def _rounding_error(self) -> float:
        """About the margin that `cholesky_floor` will take."""
        diagonal = self.slack.diagonal
        return 3 * len(diagonal) ** 2 * UNIT_ROUNDOFF * float(np.abs(diagonal).sum())
