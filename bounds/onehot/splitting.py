"""Douglas–Rachford splitting on the doubly non-negative relaxation. Nothing here is trusted.

Minimise ⟨C, Y⟩ over Y = NRN' with R ⪰ 0, where N spans the forms that obey the equalities, and
with Y ≥ 0, Y = 0 on conflicts, Y₀₀ fixed and Yₖₖ = Y₀ₖ for literals. W holds the multipliers of
these entries. The steps run in float32 on a correction to a float64 W, in units of Y.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.onehot.lifting import Inequalities, Lifting
from instances.reduction import Reduction

STEPS = 24  # in a round
STEPS_PER_DECOMPOSITION = 12  # between two eigendecompositions the projection is linearised
OVER_RELAXATION = 1.8
FIRST_PENALTY = 0.3  # times |cost| / |Y|
LEAST_PENALTY = 1e-10  # times the largest weight
BIG_M = 100  # times the median cost: the excess of a larger cost goes into the first multipliers
MOST_PENALTY_RATIO = 100  # a parent's penalty over a cold start's, past which its dual is of no use
ADAPTATION = 0.3  # the penalty follows |ΔW| / |ΔY| to this power


class WarmStart(NamedTuple):
    """What children start from."""

    F: np.ndarray
    W: np.ndarray
    X: np.ndarray  # the estimate of zz'
    penalty: float
    inequalities: tuple[np.ndarray, ...]  # sides and their multipliers


class Splitting:
    def __init__(self, H: np.ndarray, lifting: Lifting, inequalities: Inequalities) -> None:
        self.inequalities = inequalities
        self.lifting, hull, F, G = lifting, lifting.hull, lifting.F, lifting.G
        self.C = G.T @ (H / 2) @ G
        self.N = np.linalg.qr(F @ np.column_stack([hull.centre, hull.directions]))[0]
        self._N32, self._P = self.N.astype(np.float32), self.N @ self.N.T
        self._least_penalty = LEAST_PENALTY * float(np.abs(H).max()) or 1e-3
        self._interval = STEPS_PER_DECOMPOSITION // 3  # the first round moves far
        self._floor = np.where(lifting.conflicts, -np.inf, 0.0)
        self._literals = np.arange(1, len(lifting.literals))
        self._slacks = np.arange(len(lifting.literals), len(F))

    def start_cold(self) -> None:
        """Start at the centre. W absorbs what would swamp the other costs in float32.

        That is the excess of big-M costs and the costs of conflicts, if the slack gets smaller so.
        """
        hull, F, conflicts = self.lifting.hull, self.lifting.F, self.lifting.conflicts
        spread = max(0, len(hull.centre) - hull.centre @ hull.centre)
        X = hull.directions @ hull.directions.T * (spread / max(1, hull.directions.shape[1]))
        self.Y = F @ (X + np.outer(hull.centre, hull.centre)) @ F.T
        costs = np.pad(self.C[1:, 1:], (1, 0))
        usual = np.abs(costs[(costs != 0) & ~conflicts])
        excess = np.maximum(costs - BIG_M * np.median(usual if len(usual) else 0), 0)
        choices = [np.zeros_like(costs), np.where(conflicts, costs, excess)]
        norms = [float(np.linalg.norm(self._slack(self._balanced(W)))) for W in choices]
        self.W = choices[int(np.argmin(norms))]
        self.penalty = FIRST_PENALTY * min(norms) / float(np.linalg.norm(self.Y))

    def is_out_of_scale(self, start: WarmStart) -> bool:
        """After a cold start: whether the parent's costs were on a far larger scale."""
        return start.penalty > MOST_PENALTY_RATIO * self.penalty > 0

    def start_from(self, start: WarmStart, inherited: Reduction) -> None:
        """The parent's dual, with each of its forms written in this node's forms."""
        lifting, size = self.lifting, inherited.size
        R = np.zeros((len(inherited.index), size))
        R[np.arange(len(R)), inherited.index] = inherited.sign
        F, moved = lifting.F, start.F @ R
        T = moved @ lifting.G
        # A form beyond the first literals stays itself, so that its multipliers keep their signs.
        if len(F) > size:
            norms, own = np.linalg.norm(moved, axis=1), np.linalg.norm(F[size:], axis=1)
            for old, new in np.argwhere(moved @ F[size:].T > (1 - 1e-9) * np.outer(norms, own)):
                T[old], T[old, size + new] = 0, norms[old] / own[new]
        self.inequalities = self.inequalities.inheriting(*start.inequalities)
        first = np.unique(inherited.index, return_index=True)[1]
        self.Y = self._P @ (F @ start.X[np.ix_(first, first)] @ F.T) @ self._P
        W, literals = T.T @ start.W @ T, self._literals
        # Products with a literal that became true are linear now. This diagonal keeps the bound.
        W[literals, literals] = -2 * lifting.units[0] * W[0, literals]
        self.W = self._balanced(self._projected(W, self._floor))
        self.penalty = start.penalty

    def start_for_children(self) -> WarmStart:
        own, X = self.inequalities, self.X.astype(np.float32)
        return WarmStart(self.lifting.F, self.W, X, self.penalty, (own.sides, own.multipliers))

    @property
    def X(self) -> np.ndarray:
        G = self.lifting.G
        return G @ self.Y @ G.T

    @property
    def curvatures(self) -> np.ndarray:
        """How steeply the dual's slack grows along each variable."""
        return self._slack(self.W).diagonal()[: self.lifting.integers.shape[1]]

    def advance(self, should_stop: Callable[[], bool]) -> None:
        """One round of steps."""
        self.penalty = max(self.penalty, self._least_penalty)
        cost = (self._slack(self.W) / self.penalty).astype(np.float32)
        floor = (self._floor - self.W / self.penalty).astype(np.float32)
        corner = self.lifting.units[0] ** 2
        point = self.Y.astype(np.float32)
        update = None
        if len(self.inequalities):
            update = MultiplierUpdate(self.inequalities, self.lifting, self.penalty)
        for step in range(STEPS):
            if step % self._interval == 0:
                project = Projection(self._N32, point - cost)
                Y = project.exact
            else:
                Y = project(point - cost)
            point -= Y
            U = point - Y
            U[0, 0] += corner
            if update is None:
                U = own = self._projected(U, floor)
            else:
                own = self._projected(U - update.matrix, floor)
                update.step(own + update.matrix - U, corner)
                own = self._projected(U - update.matrix, floor)
                U = own + update.matrix
            point *= 1 - OVER_RELAXATION
            point += OVER_RELAXATION * U + Y
            if should_stop():
                break
        ratio = (np.linalg.norm(U) + 1e-6) / (np.linalg.norm(Y - self.Y) + 1e-6)
        self.W = self._projected(self.W + self.penalty * own.astype(float), self._floor)
        if update is not None:
            self.inequalities = replace(self.inequalities, multipliers=update.multipliers)
        self.Y = (point - U).astype(float)
        self.penalty *= float(np.clip(ratio**ADAPTATION, 0.5, 2))
        self._interval = STEPS_PER_DECOMPOSITION

    def _slack(self, W: np.ndarray) -> np.ndarray:
        return self._P @ (self._cost() - W) @ self._P

    def _cost(self) -> np.ndarray:
        G, own = self.lifting.G, self.inequalities
        return self.C - G.T @ own.weighted()[0] @ G if len(own) else self.C

    def _balanced(self, W: np.ndarray) -> np.ndarray:
        """W with the entry W₀₀ at which the slack is orthogonal to Y, as it is at the optimum."""
        W[0, 0] += np.vdot(self._cost() - W, self.Y) / self.Y[0, 0]
        return W

    def _projected(self, W: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """The nearest multipliers: at least `floor`, and tied on a literal's Yₖₖ and Y₀ₖ."""
        literals, unit = self._literals, float(self.lifting.units[0])
        tie = (W[literals, literals] - W[0, literals] / unit) / (1 + 0.5 / unit**2)
        nearest = np.maximum(W, floor)
        nearest[0, 0], nearest[literals, literals] = W[0, 0], tie
        nearest[0, literals] = nearest[literals, 0] = tie / (-2 * unit)
        nearest[self._slacks, self._slacks] = 0
        return nearest


class Projection:
    """The projection onto {NRN' : R ⪰ 0}, exact at one matrix and to first order near it.

    In that matrix's eigenvectors, the derivative scales entry (i, j) by (λᵢ⁺ − λⱼ⁺) / (λᵢ − λⱼ).
    The projection is homogeneous, so the derivative is its linear model. That costs four thin
    products, and converges in about as many steps as the projection itself.
    """

    def __init__(self, N: np.ndarray, M: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(N.T @ M @ N)
        cut = int(np.searchsorted(values, 0, "right"))
        self._basis = N @ vectors
        self._positive = np.ascontiguousarray(self._basis[:, cut:])
        self._scales = np.full((len(values) - cut, len(values)), 0.5, np.float32)
        self._scales[:, :cut] = values[cut:, None] / (values[cut:, None] - values[:cut])
        root = self._positive * np.sqrt(values[cut:])
        self.exact = root @ root.T

    def __call__(self, M: np.ndarray) -> np.ndarray:
        scaled = self._positive.T @ M @ self._basis * self._scales
        half = self._positive @ (scaled @ self._basis.T)
        return half + half.T


class MultiplierUpdate:
    """Projected gradient steps on the multipliers of the `Inequalities`, within one round.

    `matrix` is their part of the dual, in units of Y. The step sizes come from Gershgorin's bound.
    """

    def __init__(self, inequalities: Inequalities, lifting: Lifting, penalty: float) -> None:
        A = inequalities.lifted(lifting)
        self._base, self._penalty = inequalities.multipliers, penalty
        free = lifting.conflicts.ravel().copy()  # W absorbs these entries, so they slow no step
        free[0] = True
        overlaps = abs(A) @ (abs(A).sum(axis=0) * ~free)
        self._step_sizes = 1 / (overlaps + 1e-3 * (A * A).sum(axis=1) + 1e-30)
        self._A = A.astype(np.float32)
        self._At = self._A.T
        self._change = np.zeros(len(inequalities))
        self.matrix = np.zeros(lifting.conflicts.shape, np.float32)

    def step(self, Y: np.ndarray, corner: float) -> None:
        Y[0, 0] = corner
        moved = self._change - self._step_sizes * (self._A @ Y.ravel())
        self._change = np.maximum(moved, -self._base / self._penalty)
        self.matrix = (self._At @ self._change.astype(np.float32)).reshape(Y.shape)

    @property
    def multipliers(self) -> np.ndarray:
        is_active = self._change > -self._base / self._penalty
        return np.where(is_active, np.maximum(self._base + self._penalty * self._change, 0), 0)
