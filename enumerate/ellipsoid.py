"""The sign vectors inside an ellipsoid, by a depth-first sphere decoder."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from enumerate.effort import Effort
from enumerate.kernels.jit import fast_kernel
from enumerate.space import UNIT_ROUNDOFF, real_array
from enumerate.walk import Found, best_points

ORDERING_RIDGE = 1e-7  # of the mean diagonal: enough for an accurate inverse of a singular matrix
INDEFINITE = 1e-9  # an eigenvalue below minus this share of the largest is not rounding


class EllipsoidWalk:
    """The x in {-1, 1}ⁿ for which constant + z'Sz is below a level, with z = (1, x) and S ⪰ 0.

    With the variables reordered, S + ρI = T'T for a lower triangular T. Then z'Sz + ρ(n + 1) is a
    sum of squares (Tz)ₖ², of which the first k depend on the first k signs only. So a partial sum
    that passes the level ends a branch. The first sign is held, since z and −z are one point.

    Nothing rests on the quality of T. The residual Σ|S + ρI − T'T| is measured, and each of the
    roundings, in that product and in the walk's sums, is at most γₙ₊₂ ‖|T|e‖².
    """

    def __init__(self, S: np.ndarray, constant: float = 0.0) -> None:
        size = len(S)
        self.n = size - 1
        # The least ridge with which a semidefinite matrix is sure to factor. It is constant on
        # sign vectors, but partial sums lack it, so it counts as an error.
        ridge = 4 * (size + 2) * UNIT_ROUNDOFF * abs(S.trace()) + 1e-290
        S = S + ridge * np.eye(size)
        self._order, self._T = _ordered_factor(S)
        self._anchor = int(self._order.argmin())
        self._columns = np.argsort(self._order)[1:]
        residual = np.abs(S[np.ix_(self._order, self._order)] - self._T.T @ self._T).sum()
        spread = np.square(np.abs(self._T).sum(axis=1)).sum()
        rounding = 8 * (size + 2) * UNIT_ROUNDOFF * (spread + size * ridge + abs(constant))
        self.error = float(2 * residual + rounding + size * ridge)
        self._constant = constant - self.error
        self._z = np.ones(size)
        self._sums = np.zeros(size + 1)  # the partial sum before each depth
        self._others = np.full(size, math.inf)  # and after it with the other sign, until tried
        self._sums[1] = self._T[0, 0] ** 2
        self._depth = 1

    def advance(self, level: float, steps: int, out: np.ndarray) -> tuple[int, int]:
        radius = math.nextafter(level - self._constant, math.inf)
        leaves = np.empty((len(out), self.n + 1), np.int8)
        self._depth, written, spent = _decode(
            self._T, self._z, self._sums, self._others, self._depth, radius, steps, leaves
        )
        out[:written] = leaves[:written, self._columns] * leaves[:written, self._anchor, None]
        return written, spent

    def frontier(self) -> float:
        if not self._depth:
            return math.inf
        least = self._others[: self._depth].min(initial=self._sums[self._depth])
        return math.nextafter(self._constant + least, -math.inf)


def ellipsoid_search(
    A: Any, centre: Any, count: int = 1, *, below: float = math.inf, effort: Effort | None = None
) -> Found:
    """The `count` sign vectors y with the least (y − centre)'A(y − centre), of those `below`.

    A is positive semidefinite. Values that differ only by rounding count as ties.
    """
    A, centre = real_array(A, "A", 2), real_array(centre, "centre", 1)
    if A.shape != (len(centre),) * 2:
        raise ValueError(
            f"A must be square and match centre's {len(centre)} entries, not {A.shape}"
        )
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"count must be a whole number of at least 1, not {count!r}")
    if math.isnan(below):
        raise ValueError("below must be a number, not nan")
    A = (A + A.T) / 2
    eigenvalues = np.linalg.eigvalsh(A)
    if (least := eigenvalues.min(initial=0)) < -INDEFINITE * eigenvalues.max(initial=0):
        raise ValueError(f"A must be positive semidefinite, but has the eigenvalue {least:g}")
    shift = np.column_stack([-centre, np.eye(len(A))])
    S = shift.T @ A @ shift
    lift = -2 * least * (1 + centre @ centre)  # makes S semidefinite if A just fails to be
    walk = EllipsoidWalk(S + lift * np.eye(len(S)), -lift * len(S))

    def evaluate(points: np.ndarray) -> np.ndarray:
        return ((points - centre) @ A * (points - centre)).sum(axis=1)

    return best_points(walk, evaluate, count, lambda: below, 2 * walk.error, effort or Effort())


def _ordered_factor(S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(order, T) with S[order][:, order] ≈ T'T. If that fails, T = 0, which prunes nothing."""
    try:
        order = _greedy_order(
            np.linalg.inv(S + ORDERING_RIDGE * S.trace() / len(S) * np.eye(len(S)))
        )
        backwards = order[::-1]
        T = np.linalg.cholesky(S[np.ix_(backwards, backwards)]).T[::-1, ::-1].copy()
        if np.isfinite(T).all():
            return order, T
    except np.linalg.LinAlgError:
        pass
    return np.arange(len(S)), np.zeros(S.shape)


@fast_kernel
def _greedy_order(inverse: np.ndarray) -> np.ndarray:
    """Put next the variable with the largest pivot, 1 / S⁻¹ᵢᵢ, so that branches end early.

    Fixing a variable leaves the Schur complement in S⁻¹, which is overwritten.
    """
    size = len(inverse)
    order = np.empty(size, np.int64)
    for i in range(size):
        order[i] = i
    row = np.empty(size)
    for k in range(size):
        for i in range(k + 1, size):
            if inverse[order[i], order[i]] < inverse[order[k], order[k]]:
                order[k], order[i] = order[i], order[k]
        for j in range(size):
            row[j] = inverse[order[k], j]
        for i in range(k + 1, size):
            factor, other = row[order[i]] / row[order[k]], inverse[order[i]]
            for j in range(size):
                other[j] -= factor * row[j]
    return order


@fast_kernel
def _decode(
    T: np.ndarray,
    z: np.ndarray,
    sums: np.ndarray,
    others: np.ndarray,
    depth: int,
    radius: float,
    steps: int,
    leaves: np.ndarray,
) -> tuple[int, int, int]:
    """Walk on from the node with `depth` signs set: (depth, or 0 at the end; leaves; steps)."""
    size = len(z)
    written = spent = 0
    while spent < steps and written < len(leaves):
        if sums[depth] < radius:
            if depth < size:
                centre = 0.0
                for j in range(depth):
                    centre += T[depth, j] * z[j]
                near, far = abs(centre) - T[depth, depth], abs(centre) + T[depth, depth]
                z[depth] = -1.0 if centre > 0 else 1.0
                others[depth] = sums[depth] + far * far
                sums[depth + 1] = sums[depth] + near * near
                spent += 1 + (depth >> 6)
                depth += 1
                continue
            for j in range(size):
                leaves[written, j] = z[j]
            written += 1
        while depth > 1 and others[depth - 1] >= radius:
            depth -= 1
        if depth == 1:
            return 0, written, spent
        z[depth - 1] = -z[depth - 1]
        sums[depth], others[depth - 1] = others[depth - 1], np.inf
    return depth, written, spent
