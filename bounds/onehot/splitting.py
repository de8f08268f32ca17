"""Douglas–Rachford splitting on the doubly non-negative relaxation. Nothing here is trusted.

Minimise ⟨C, Y⟩ over Y = NRN' with R ⪰ 0, where N spans the forms that obey the equalities, and
with Y ≥ 0, Y = 0 on conflicts, Y₀₀ fixed and Yₖₖ = Y₀ₖ for literals. W holds the multipliers of
these entries. The steps run in float32 on a correction to a float64 W, in units of Y.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.onehot.inequalities import Inequalities
from bounds.onehot.lifting import Lifting
from bounds.onehot.projections import Projection, Pull
from instances.reduction import Reduction

STEPS = 24  # in a round
STRIDE = 12  # steps for each eigendecomposition
OVER_RELAXATION = 1.8
FIRST_PENALTY = 0.3  # times |cost| / |Y|
LEAST_PENALTY = 1e-10  # times the largest weight
FORBIDDING = 100  # times the median cost
STALE = 100  # a parent's penalty over a cold start's, past which its dual is of no use
ADAPTATION = 0.3  # the penalty follows |ΔW| / |ΔY| to this power


class Start(NamedTuple):
    """What children start from."""

    F: np.ndarray
    W: np.ndarray
    X: np.ndarray  # the estimate of zz'
    penalty: float
    extra: tuple[np.ndarray, np.ndarray, np.ndarray]  # sides, triangles and their multipliers
    since: Reduction  # from the node that left this to the one that holds it

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.F, self.W, self.X, *self.extra))


class Splitting:
    def __init__(self, H: np.ndarray, lifting: Lifting, extra: Inequalities) -> None:
        self.extra = extra
        self.lifting, flat, F, G = lifting, lifting.flat, lifting.F, lifting.G
        self.C = G.T @ (H / 2) @ G
        self.N = np.linalg.qr(F @ np.column_stack([flat.centre, flat.directions]))[0]
        self._N32, self._P = self.N.astype(np.float32), self.N @ self.N.T
        self._least_penalty = LEAST_PENALTY * float(np.abs(H).max()) or 1e-3
        self._stride = STRIDE // 3  # the first round moves far
        self._floor = np.where(lifting.conflicts, -np.inf, 0.0)
        self._literals = np.arange(1, len(lifting.literals))
        self._slacks = np.arange(len(lifting.literals), len(F))

    def start_cold(self) -> None:
        """From the centre. W takes what would swamp the other costs in float32.

        That is the bulk of a forbidding cost, and those of conflicts if less is left without them.
        """
        flat, F, conflicts = self.lifting.flat, self.lifting.F, self.lifting.conflicts
        spread = max(0, len(flat.centre) - flat.centre @ flat.centre)
        X = flat.directions @ flat.directions.T * (spread / max(1, flat.directions.shape[1]))
        self.Y = F @ (X + np.outer(flat.centre, flat.centre)) @ F.T
        costs = np.pad(self.C[1:, 1:], (1, 0))
        usual = np.abs(costs[(costs != 0) & ~conflicts])
        excess = np.maximum(costs - FORBIDDING * np.median(usual if len(usual) else 0), 0)
        choices = [np.zeros_like(costs), np.where(conflicts, costs, excess)]
        norms = [float(np.linalg.norm(self._slack(self._balanced(W)))) for W in choices]
        self.W = choices[int(np.argmin(norms))]
        self.penalty = FIRST_PENALTY * min(norms) / float(np.linalg.norm(self.Y))

    def has_outgrown(self, start: Start) -> bool:
        """After a cold start: whether the parent's costs were on a far larger scale."""
        return start.penalty > STALE * self.penalty > 0

    def start_from(self, start: Start) -> None:
        """The parent's dual, with each of its forms written in this node's forms."""
        lifting, inherited, size = self.lifting, start.since, start.since.size
        R = np.zeros((len(inherited.index), size))
        R[np.arange(len(R)), inherited.index] = inherited.sign
        F, moved = lifting.F, start.F @ R
        T = moved @ lifting.G
        # A form beyond the first literals stays itself, so that its multipliers keep their signs.
        if len(F) > size:
            norms, own = np.linalg.norm(moved, axis=1), np.linalg.norm(F[size:], axis=1)
            for old, new in np.argwhere(moved @ F[size:].T > (1 - 1e-9) * np.outer(norms, own)):
                T[old], T[old, size + new] = 0, norms[old] / own[new]
        self.extra = self.extra.inheriting(*start.extra, inherited)
        first = np.unique(inherited.index, return_index=True)[1]
        self.Y = self._P @ (F @ start.X[np.ix_(first, first)] @ F.T) @ self._P
        W, literals = T.T @ start.W @ T, self._literals
        # Products with a literal that became true are linear now. So tied, they keep the bound.
        W[literals, literals] = -2 * lifting.units[0] * W[0, literals]
        self.W = self._balanced(self._admissible(W, self._floor))
        self.penalty = start.penalty

    def start_for_children(self) -> Start:
        extra = self.extra.sides, self.extra.triangles, self.extra.multipliers
        X = self.X.astype(np.float32)
        return Start(self.lifting.F, self.W, X, self.penalty, extra, Reduction.identity(len(X)))

    @property
    def X(self) -> np.ndarray:
        G = self.lifting.G
        return G @ self.Y @ G.T

    @property
    def curvatures(self) -> np.ndarray:
        """How steeply the dual's slack grows along each variable."""
        return self._slack(self.W).diagonal()[: self.lifting.whole.shape[1]]

    def advance(self, should_stop: Callable[[], bool]) -> None:
        """One round of steps."""
        self.penalty = max(self.penalty, self._least_penalty)
        cost = (self._slack(self.W) / self.penalty).astype(np.float32)
        floor = (self._floor - self.W / self.penalty).astype(np.float32)
        corner = self.lifting.units[0] ** 2
        point = self.Y.astype(np.float32)
        pull = Pull(self.extra, self.lifting, self.penalty) if len(self.extra) else None
        for step in range(STEPS):
            if step % self._stride == 0:
                project = Projection(self._N32, point - cost)
                Y = project.exact
            else:
                Y = project(point - cost)
            point -= Y
            U = point - Y
            U[0, 0] += corner
            if pull is None:
                U = own = self._admissible(U, floor)
            else:
                own = self._admissible(U - pull.matrix, floor)
                pull.step(own + pull.matrix - U, corner)
                own = self._admissible(U - pull.matrix, floor)
                U = own + pull.matrix
            point *= 1 - OVER_RELAXATION
            point += OVER_RELAXATION * U + Y
            if should_stop():
                break
        ratio = (np.linalg.norm(U) + 1e-6) / (np.linalg.norm(Y - self.Y) + 1e-6)
        self.W = self._admissible(self.W + self.penalty * own.astype(float), self._floor)
        if pull is not None:
            self.extra = replace(self.extra, multipliers=pull.multipliers)
        self.Y = (point - U).astype(float)
        self.penalty *= float(np.clip(ratio**ADAPTATION, 0.5, 2))
        self._stride = STRIDE

    def _slack(self, W: np.ndarray) -> np.ndarray:
        return self._P @ (self._cost() - W) @ self._P

    def _cost(self) -> np.ndarray:
        G = self.lifting.G
        return self.C - G.T @ self.extra.weighted()[0] @ G if len(self.extra) else self.C

    def _balanced(self, W: np.ndarray) -> np.ndarray:
        """W with the corner at which the slack is orthogonal to Y, as it is at the optimum."""
        W[0, 0] += np.vdot(self._cost() - W, self.Y) / self.Y[0, 0]
        return W

    def _admissible(self, W: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """The nearest multipliers: at least `floor`, and tied on a literal's Yₖₖ and Y₀ₖ."""
        literals, unit = self._literals, float(self.lifting.units[0])
        tie = (W[literals, literals] - W[0, literals] / unit) / (1 + 0.5 / unit**2)
        nearest = np.maximum(W, floor)
        nearest[0, 0], nearest[literals, literals] = W[0, 0], tie
        nearest[0, literals] = nearest[literals, 0] = tie / (-2 * unit)
        nearest[self._slacks, self._slacks] = 0
        return nearest
