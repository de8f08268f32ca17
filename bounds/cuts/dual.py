"""The shift of the slack's diagonal that proves a bound, as proof.py argues, and dual fixing."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy import ndarray as Array

from bounds.common.safe_rounding import UNIT_ROUNDOFF, DualBound, add_down, cholesky_floor
from bounds.cuts.factor import as_kernel_input
from bounds.cuts.pool import SHAPE
from bounds.cuts.proof import dual_slack, points_below, shift_diagonal
from bounds.proofs import DualProof, Enclosure
from enumerate.sphere_decoder import INDEFINITE, pivoted_cholesky
from instances.reduction import Pair, Subproblem

NEARLY_PARALLEL = 0.98  # pairs with a smaller |Xᵢⱼ| never pass the test, and are not tried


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


def least_increases(L: Array, B: Array, t: Array | float) -> Array:
    """For each column b of B, a lower bound on |L'z|² over the sign vectors with |b'z| ≥ t.

    Write b as Lu + r, for any u. By Cauchy–Schwarz |b'z| ≤ |u|·|L'z| + |r|₁, so |L'z|² is at least
    (t − |r|₁)² / |u|². The residual r is measured, so the accuracy of the solve does not matter.
    `t` must be at least |b|₁, but for one rounding. The bound is 0 where the solve fails.
    """
    with np.errstate(all="ignore"):
        try:
            U = np.linalg.solve(L, B)
        except np.linalg.LinAlgError:
            return np.zeros(B.shape[1])
        error = 2 * (len(L) + 4) * UNIT_ROUNDOFF
        residual = np.abs(B - L @ U).sum(axis=0) + error * (t + np.abs(L).sum(axis=0) @ np.abs(U))
        increase = (t - residual) ** 2 / (U * U).sum(axis=0) * (1 - 4 * error)
    return np.where((residual < t / 2) & np.isfinite(increase), increase, 0)


def forced_pairs(L: Array, X: Array, gap: float) -> list[Pair]:
    """Relations zⱼ = s·zᵢ that hold wherever |L'z|² ≤ gap. The estimate X of zz' proposes them.

    A point that breaks one has |b'z| = 2 for b = eⱼ − s·eᵢ. With the L of a `DualBound` and its gap
    to the cutoff, no such point matters: this is the semidefinite form of reduced-cost fixing.
    """
    closeness = np.tril(np.abs(X), -1)
    j = np.flatnonzero(closeness.max(axis=1) > NEARLY_PARALLEL)
    if not len(j) or not np.isfinite(gap):
        return []
    i, column = closeness[j].argmax(axis=1), np.arange(len(j))
    sign = np.where(X[j, i] > 0, 1, -1)
    B = np.zeros((len(X), len(j)))
    B[j, column], B[i, column] = 1, -sign
    forced = np.flatnonzero(least_increases(L, B, 2) > gap)
    return [Pair(int(i[k]), int(j[k]), int(sign[k])) for k in forced]
