"""The proof step: a bound, in float64, from any X and any multipliers γ ≥ 0.

With A = Σ γ bb', every sign vector has z'Az ≥ Σγ. Let S be H/2 − A off the diagonal, and any
numbers d on it. Then

    ½ z'Hz ≥ Σγ − trace(A) − Σd + z'Sz,

and a Cholesky factorisation bounds z'Sz from below. X only serves to choose d.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bounds.cuts import pool
from bounds.cuts.vectors import as_kernels_take
from bounds.definite import UNIT_ROUNDOFF, add_down, cholesky_floor
from bounds.protocol import DualProof
from enumerate.kernels.jit import kernel
from instances.reduction import Subproblem


class Proved(NamedTuple):
    """The objective at z is at least bound + |L'z|²."""

    bound: float
    L: np.ndarray
    cuts: int
    proof: Any


class Dual:
    """The family of bounds that differ in how far the diagonal is shifted."""

    def __init__(
        self,
        problem: Subproblem,
        X: np.ndarray,
        cuts: np.ndarray,
        multipliers: np.ndarray,
        weight: np.ndarray,
        lift: np.ndarray,
    ) -> None:
        """`lift` is added to the diagonal that X suggests, and further loss goes by `weight`."""
        self.cuts, self.multipliers = cuts, _on_grid(multipliers)
        self.S = pool.weighted_sum(cuts, self.multipliers, len(weight))
        self.cut_diagonal, suggested, trace, size = _to_slack(self.S, as_kernels_take(problem.H), X)
        rounding = 2 * UNIT_ROUNDOFF * size  # one subtraction an entry
        self.constant = add_down(problem.offset, self.multipliers.sum(), -trace, -rounding)
        self.diagonal = lift + suggested
        self.share = weight / weight.sum(dtype=np.float64)
        self.ceiling = self.constant - float(self.diagonal.sum())
        """What the bound would be if X were optimal: an estimate."""

    def conceding(self, loss: float) -> Proved | None:
        """The bound ceiling − loss, less a margin for rounding, if a factorisation proves it."""
        diagonal = self.diagonal + loss * self.share
        self.S.flat[:: len(diagonal) + 1] = diagonal
        if (factored := self._factor()) is None:
            return None
        L, margin = factored
        bound = add_down(self.constant, *(-diagonal).tolist(), -margin)
        proof = DualProof(self.cuts, self.multipliers, -self.cut_diagonal - diagonal)
        return Proved(bound, L, len(self.cuts), proof)

    def reaching(self, target: float) -> Proved | None:
        """A bound of at least `target`, if there is one: a single factorisation."""
        room = self.ceiling - target
        proved = self.conceding(0.99 * room - self._noise()) if room > 0 else None
        return proved if proved and proved.bound >= target else None

    def best(self, guess: float, refinements: int, give_up: Callable[[], bool]) -> Proved | None:
        """The least loss that holds, by bisection of its logarithm from `guess`."""
        if not math.isfinite(self.ceiling):
            return None
        failed, loss = 0.0, max(guess, self._noise(), 1e-280)
        while (proved := self.conceding(loss)) is None:
            failed, loss = loss, 4 * loss
            if give_up() or not math.isfinite(loss):
                return None
        for _ in range(refinements):
            if give_up():
                break
            middle = math.sqrt(failed) * math.sqrt(loss) if failed else loss / 8
            if better := self.conceding(middle):
                proved, loss = better, middle
            else:
                failed = middle
        return proved

    def _factor(self) -> tuple[np.ndarray, float] | None:
        return cholesky_floor(self.S)

    def _noise(self) -> float:
        """About the margin that `cholesky_floor` will take."""
        return 3 * len(self.S) ** 2 * UNIT_ROUNDOFF * float(np.abs(self.diagonal).sum())


@kernel
def _to_slack(A: np.ndarray, H: np.ndarray, X: np.ndarray) -> Any:
    """Overwrite A with S, less its diagonal.

    Returns A's diagonal, the d that X suggests, trace(A) and Σ|S|.
    """
    n, trace = len(A), 0.0
    own, suggested, sizes = np.empty(n), np.zeros(n), np.zeros(n)
    for i in range(n):
        own[i], A[i, i] = A[i, i], H[i, i] / 2
        trace += own[i]
        for j in range(n):  # all three are symmetric, so columns add up in place of rows
            A[i, j] = entry = H[i, j] / 2 - A[i, j]
            suggested[j] -= entry * X[i, j]
            sizes[j] += abs(entry)
    size = 0.0
    for j in range(n):
        suggested[j] /= X[j, j]
        size += sizes[j]
    return own, suggested, trace, size


@kernel
def _on_grid(multipliers: np.ndarray) -> np.ndarray:
    """The multipliers with 24 bits each, on a grid so coarse that A and its trace are exact."""
    total, rounded = 0.0, np.zeros(len(multipliers))
    for multiplier in multipliers:
        total += abs(multiplier)
    if total < 1e300:
        exponent = max(math.frexp(total * 2 * pool.WIDTH**2)[1] - 52, -1000)
        grid, inverse = math.ldexp(1.0, exponent), math.ldexp(1.0, -exponent)
        for k in range(len(multipliers)):
            rounded[k] = np.floor(np.float32(max(multipliers[k], 0.0) * inverse)) * grid
    return rounded
