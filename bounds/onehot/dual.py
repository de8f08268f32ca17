"""From any multipliers to a bound that holds in spite of rounding, and to fixed variables.

At a feasible z, every product Wₖₗ fₖ fₗ is at least zero, so ½ z'Hz ≥ z'Cz for C = H/2 − F'WF − B,
where B is a sum of other inequalities. If C − Diag(d) is positive semidefinite where the equalities
hold, then z'Cz ≥ Σ d.
"""

import numpy as np
from numpy import ndarray as Array

from bounds.common.safe_rounding import UNIT_ROUNDOFF, DualBound, add_down, cholesky_floor
from bounds.onehot.lifting import AffineHull, Inequalities, Lifting
from bounds.proofs import ConstrainedProof, DualProof, Products
from instances.reduction import Pair
from instances.structure.cliques import Cliques

SHIFTS = np.geomspace(1e-11, 1e3, 57)  # beyond the least eigenvalue, in units of the largest
DIAGONAL_MARGIN = 1e-12  # so that the factorisation succeeds, in the same units


class Dual:
    """The multipliers W, with the best uniform shift of the diagonal.

    That is the dual of a trust-region problem: the minimum over the sphere |x|² = n.
    """

    def __init__(self, H: Array, lifting: Lifting, W: Array, inequalities: Inequalities) -> None:
        self.inequalities, (B, self._inequality_errors) = inequalities, inequalities.weighted()
        self._inequality_errors += 4 * np.abs(B).sum(axis=1)
        self.H, self.lifting, self.hull, integers = H, lifting, lifting.hull, lifting.integers
        W = np.triu(W * np.outer(lifting.units, lifting.units))
        literals = np.arange(1, len(lifting.literals))
        linking = W[literals, literals]  # fₖ² − 2 f₀fₖ = zₖ² − z₀², which belongs to the diagonal
        self._diagonal = np.bincount(lifting.literals[1:] >> 1, linking, len(H)).astype(float)
        W[0, : len(lifting.literals)] = 0
        np.fill_diagonal(W, 0)
        self.W = np.where(lifting.conflicts, W, np.maximum(W, 0))  # each pair counts twice
        half = integers.T @ self.W @ integers
        self.C = H / 2 - B - (half + half.T)

        S, centre, directions = self.C - np.diag(self._diagonal), *self.hull[2:]
        values, vectors = np.linalg.eigh(directions.T @ S @ directions)
        slopes = vectors.T @ (directions.T @ (S @ centre))
        # Constants and penalties along the rows may be far larger; only their rounding counts.
        self._error = UNIT_ROUNDOFF * float(np.abs(S).max())
        self._scale = float(np.abs([values, slopes]).max(initial=self._error)) or 1.0
        shifts = self._scale * SHIFTS - (values[0] if len(values) else 0)
        if centre[0]:
            bounds = centre @ S @ centre + self._diagonal.sum()
            bounds -= 1 / (values + shifts[:, None]) @ slopes**2
            bounds -= shifts * (len(H) - centre @ centre)
        else:  # z[0] is zero on the null space, so its multiplier is free
            bounds = np.abs(H).sum() + 1e3 * self._scale - shifts
        self.estimate, self._shift = float(bounds.max()), shifts[bounds.argmax()]

    def prove(self) -> DualBound | None:
        """The bound of the best shift.

        The exact slack matrix is LL' + E. Each row's Σⱼ |Eᵢⱼ| is taken off the diagonal. The slack
        is then LL' plus a diagonally dominant matrix, so a checker finds it semidefinite too.
        """
        diagonal = self._diagonal - self._shift
        diagonal[0] += self.estimate - diagonal.sum()
        for factor in (1, 1e2, 1e4, 1e6, 1e8):  # until the factorisation succeeds
            lowered = diagonal - factor * (DIAGONAL_MARGIN * self._scale + self._error / 10)
            S, error = _with_equalities(self.C - np.diag(lowered), self.hull, self._scale)
            if factored := cholesky_floor(S):
                L, margin = factored
                roots = np.sqrt(S.diagonal())  # the margin's share of each row
                error += margin * roots / roots.sum() + self._rounding(lowered)
                lowered = np.nextafter(lowered - error, -np.inf)
                is_finite = np.isfinite(lowered).all()
                return DualBound(add_down(*lowered.tolist()), L, lowered) if is_finite else None
        return None

    def proof(self, proved: DualBound) -> ConstrainedProof:
        pairs = np.argwhere(self.W)
        products = Products(self.lifting.forms, pairs, 2 * self.W[self.W != 0])
        own = self.inequalities
        dual = DualProof(np.zeros((0, 3), np.int16), np.zeros(0), proved.proof)
        signed = np.maximum(own.multipliers, 0) * (2 * (own.sides & 1) - 1)
        on_rows = np.bincount(own.sides >> 1, signed, len(own.rows)) if signed.any() else None
        return ConstrainedProof(dual, products, on_rows)

    def _rounding(self, diagonal: Array) -> Array:
        """For each row of C − Diag(diagonal), the most that its rounding errors add up to."""
        F, W = np.abs(self.lifting.integers), np.abs(self.W)
        terms = np.abs(self.H).sum(axis=1) + F.T @ ((W + W.T) @ F.sum(axis=1)) + np.abs(diagonal)
        return (2 * (2 * len(F) + 4) * terms + self._inequality_errors) * UNIT_ROUNDOFF


def _with_equalities(S: Array, hull: AffineHull, scale: float) -> tuple[Array, Array]:
    """S + A'M + M'A, which equals S where Az = 0, and the rounding error of each row.

    Any M is valid. This one leaves S on the null space, and `scale` times the identity off it.
    """
    A, inverse = hull.A, hull.inverse
    across = inverse.T @ S
    M = (across @ inverse @ A + scale * inverse.T) / 2 - across
    half = A.T @ M
    A, M = np.abs(A), np.abs(M)
    terms = np.abs(S).sum(axis=1) + A.T @ M.sum(axis=1) + M.T @ A.sum(axis=1)
    return S + (half + half.T), 2 * (len(A) + 4) * UNIT_ROUNDOFF * terms


def fixed_by_cost(H: Array, cliques: Cliques, cutoff: float) -> list[Pair]:
    """Hot literals that are false at every feasible point with ½ z'Hz below `cutoff`.

    Over hot literals x, the objective is a constant + c'x + ½ x'Qx. With xₖ = 1 that is at least
    the constant, cₖ, and all other negative coefficients but those of conflicts.
    """
    B, hot = H * np.outer(cliques.signs, cliques.signs), cliques.hot[1:]
    c = 2 * (B[0, 1:] - B[1:, 1:].sum(axis=1))
    least = B[1:, 1:].sum(axis=1).sum() / 2 - B[0].sum() + np.minimum(c, 0).sum()
    gains = np.where(cliques.conflicts[np.ix_(hot, hot)], 0, np.minimum(B[1:, 1:], 0))
    least += 2 * gains.sum(axis=1).sum()
    least -= 32 * len(H) * UNIT_ROUNDOFF * np.abs(H).sum()  # the error of sums taken line by line
    return [Pair(0, int(v), -int(cliques.signs[v])) for v in np.flatnonzero(least + c > cutoff) + 1]
