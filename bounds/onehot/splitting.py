"""Douglas–Rachford splitting on the doubly non-negative relaxation. Nothing here is trusted.

Minimise ⟨C, Y⟩ over Y = NRN' with R ⪰ 0, where N spans the forms that obey the equalities, and
with Y ≥ 0, Y = 0 on conflicts, Y₀₀ fixed and Yₖₖ = Y₀ₖ for literals. W holds the multipliers of
these entries. The steps run in float32 on a correction to a float64 W, in units of Y.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bounds.onehot.lifting import Lifting
from instances.reduction import Reduction

STEPS = 24  # in a round
STRIDE = 8  # steps for each eigendecomposition
OVER_RELAXATION = 1.8
FIRST_PENALTY = 0.3  # times |cost| / |Y|
LEAST_PENALTY = 1e-10  # times the largest weight
ADAPTATION = 0.3  # the penalty follows |ΔW| / |ΔY| to this power


class Start(NamedTuple):
    """What children start from."""

    F: np.ndarray
    W: np.ndarray  # in units of the penalty
    X: np.ndarray  # the estimate of zz'
    penalty: float

    @property
    def nbytes(self) -> int:
        return self.F.nbytes + self.W.nbytes + self.X.nbytes


class Splitting:
    def __init__(self, H: np.ndarray, lifting: Lifting) -> None:
        self.lifting, flat, F, G = lifting, lifting.flat, lifting.F, lifting.G
        self.C = G.T @ (H / 2) @ G
        self.N = np.linalg.qr(F @ np.column_stack([flat.centre, flat.directions]))[0]
        self._N32, self._P = self.N.astype(np.float32), self.N @ self.N.T
        self._least_penalty = LEAST_PENALTY * float(np.abs(H).max()) or 1e-3
        self._stride = STRIDE // 2  # the first round moves far
        self._floor = np.where(lifting.conflicts, -np.inf, 0.0)
        self._literals = np.arange(1, len(lifting.literals))
        self._slacks = np.arange(len(lifting.literals), len(F))

    def start_cold(self) -> None:
        """From the centre, with the costs of conflicts gone if that leaves a smaller cost."""
        flat, F = self.lifting.flat, self.lifting.F
        spread = max(0, len(flat.centre) - flat.centre @ flat.centre)
        X = flat.directions @ flat.directions.T * (spread / max(1, flat.directions.shape[1]))
        self.Y = F @ (X + np.outer(flat.centre, flat.centre)) @ F.T
        choices = [np.zeros_like(self.C), self.C * self.lifting.conflicts]
        norms = [float(np.linalg.norm(self._slack(self._balanced(W)))) for W in choices]
        self.W = choices[int(np.argmin(norms))]
        self.penalty = FIRST_PENALTY * min(norms) / float(np.linalg.norm(self.Y))

    def start_from(self, start: Start, inherited: Reduction) -> None:
        """The parent's dual, with each of its forms written in this node's forms."""
        lifting, size = self.lifting, inherited.size
        R = np.zeros((len(inherited.index), size))
        R[np.arange(len(R)), inherited.index] = inherited.sign
        F, moved = lifting.F, start.F @ R
        T = moved @ lifting.G
        # A form beyond the first literals stays itself, so that its multipliers keep their signs.
        if len(F) > size:
            norms, own = np.linalg.norm(moved, axis=1), np.linalg.norm(F[size:], axis=1)
            for old, new in np.argwhere(moved @ F[size:].T > (1 - 1e-5) * np.outer(norms, own)):
                T[old], T[old, size + new] = 0, norms[old] / own[new]
        first = np.unique(inherited.index, return_index=True)[1]
        self.Y = self._P @ (F @ start.X[np.ix_(first, first)] @ F.T) @ self._P
        W, literals = T.T @ start.W @ T * start.penalty, self._literals
        # Products with a literal that became true are linear now. So tied, they keep the bound.
        W[literals, literals] = -2 * lifting.units[0] * W[0, literals]
        self.W = self._balanced(self._admissible(W, self._floor))
        self.penalty = start.penalty

    def start_for_children(self) -> Start:
        matrices = self.lifting.F, self.W / self.penalty, self.X
        F, W, X = (matrix.astype(np.float32) for matrix in matrices)
        return Start(F, W, X, self.penalty)

    @property
    def X(self) -> np.ndarray:
        G = self.lifting.G
        return G @ self.Y @ G.T

    def advance(self, should_stop: Callable[[], bool]) -> None:
        """One round of steps."""
        self.penalty = max(self.penalty, self._least_penalty)
        cost = (self._slack(self.W) / self.penalty).astype(np.float32)
        floor = (self._floor - self.W / self.penalty).astype(np.float32)
        corner = self.lifting.units[0] ** 2
        point = self.Y.astype(np.float32)
        for step in range(STEPS):
            if step % self._stride == 0:
                project = _Projection(self._N32, point - cost)
                Y = project.exact
            else:
                Y = project(point - cost)
            point -= Y
            U = point - Y
            U[0, 0] += corner
            U = self._admissible(U, floor)
            point *= 1 - OVER_RELAXATION
            point += OVER_RELAXATION * U + Y
            if should_stop():
                break
        ratio = (np.linalg.norm(U) + 1e-6) / (np.linalg.norm(Y - self.Y) + 1e-6)
        self.W = self._admissible(self.W + self.penalty * U.astype(float), self._floor)
        self.Y = (point - U).astype(float)
        self.penalty *= float(np.clip(ratio**ADAPTATION, 0.5, 2))
        self._stride = STRIDE

    def _slack(self, W: np.ndarray) -> np.ndarray:
        return self._P @ (self.C - W) @ self._P

    def _balanced(self, W: np.ndarray) -> np.ndarray:
        """W with the corner at which the slack is orthogonal to Y, as it is at the optimum."""
        W[0, 0] += np.vdot(self.C - W, self.Y) / self.Y[0, 0]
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


class _Projection:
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
