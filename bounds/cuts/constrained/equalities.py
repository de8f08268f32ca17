"""Linear equalities Az = 0 on z = (1, x): they change the cost, and need no kernel.

For any M, the matrix A'M + M'A adds nothing at a feasible point. The descent uses that for its
multipliers, and the proof to make the slack definite outside the null space of A.
"""

import numpy as np

from bounds.common.safe_rounding import UNIT_ROUNDOFF
from instances.rows import Rows
from instances.structure.feasibility import linear_forms

INDEPENDENT = 1e-9  # a smaller eigenvalue of the unit rows' Gram matrix marks a dependent row
RIDGE = 1e-11  # short rows can leave the diagonal of a penalty undetermined
# m equalities on n variables make a dense m × n matrix, and each product with it takes m·n² steps.
MOST_ENTRIES, MOST_STEPS = 2e6, 2e9
LARGEST_FACTORED, CG_STEPS = 1500, 20  # a larger system is solved by conjugate gradients


def projected(rows: Rows) -> np.ndarray:
    """A mask of the linear equalities that are projected out: all, or as many long ones as fit.

    The others get multipliers, as the inequalities do.
    """
    equal = (rows.lower == rows.upper) & rows.is_linear & (rows.max_activity > 0)
    most = int(min(MOST_ENTRIES / rows.size, MOST_STEPS / rows.size**2))
    if np.count_nonzero(equal) > most:
        equal[np.argsort(-np.diff(rows.starts) * equal, kind="stable")[most:]] = False
    return equal


class Equalities:
    """B = RA has orthonormal rows on the columns of x, and the same null space as A."""

    def __init__(self, rows: Rows) -> None:
        self.numbers = np.flatnonzero(projected(rows))
        self.A = linear_forms(rows, self.numbers, np.zeros(len(self.numbers)))
        lengths = np.sqrt(np.einsum("ij,ij->i", self.A, self.A))
        self.R = _orthonormalising(self.A / lengths[:, None]) / lengths
        self.A[:, 0] = -rows.lower[self.numbers]
        self.B = self.R @ self.A
        self.normals = self.B.copy()
        self.normals[:, 0] = 0

    def projecting(self, S: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """N with S + B'N + N'B = P'SP + shift · B'B, where P = I − normals'B.

        P fixes every feasible z and BP = 0, so any penalty along the rows vanishes in P'SP.
        """
        across = self.normals @ S
        return (across @ self.normals.T) @ self.B / 2 + shift / 2 * self.B - across

    def cancelling(self, S: np.ndarray) -> np.ndarray:
        """N that rids S of any penalty along the rows, although S lacks that penalty's diagonal.

        It projects S + D for the diagonal D that leaves the least in the null space.
        """
        if not len(self.B):
            return self.B
        N, diagonal = self.projecting(S), np.diag_indices(len(S))
        left = S.diagonal() + 2 * np.einsum("ij,ij->j", self.B, N)
        system = self.normals.T @ self.normals
        system[diagonal] -= 1
        np.square(system, out=system)
        system[diagonal] += RIDGE
        if len(S) <= LARGEST_FACTORED:
            missing = np.linalg.solve(system, -left)
        else:  # any diagonal is valid
            from scipy.sparse.linalg import cg

            missing = np.nan_to_num(cg(system, -left, rtol=1e-12, maxiter=CG_STEPS)[0])
        across = self.normals * missing
        return N + (across @ self.normals.T) @ self.B / 2 - across

    def symmetrised(self, N: np.ndarray) -> np.ndarray:
        """B'N + N'B."""
        half = np.dot(self.B.T, N)
        return half + half.T

    def restricted(self, S: np.ndarray, shift: float) -> tuple[np.ndarray, float]:
        """(T, error) with |z'Tz − z'Sz| ≤ error at feasible points.

        T is definite if S is so on the null space of A. It is S + A'M + M'A with the integer A,
        but for the rounding of m products and two sums in each entry.
        """
        M = self.R.T @ self.projecting(S, shift)
        half = np.dot(self.A.T, M)
        T = half + half.T + S
        products = 2 * float(np.abs(self.A).sum(axis=1) @ np.abs(M).sum(axis=1))
        return T, 2 * UNIT_ROUNDOFF * ((len(M) + 2) * products + float(np.abs(S).sum()))


def has_only_equalities(rows: Rows) -> bool:
    """Whether all live constraints are projected equalities, and none implies a conflict."""
    live = np.flatnonzero(rows.is_live & (rows.max_activity > 0))
    if not projected(rows)[live].all():
        return False
    capacity = (rows.max_activity - np.abs(rows.lower)) / 2
    return not (2 * np.abs(rows.weights) > capacity[rows.row]).any()


def _orthonormalising(unit_rows: np.ndarray) -> np.ndarray:
    if len(unit_rows) < 2:
        return np.eye(len(unit_rows))
    if len(unit_rows) > unit_rows.shape[1]:
        vectors, values, _ = np.linalg.svd(unit_rows, full_matrices=False)
        values = values**2
    else:
        values, vectors = np.linalg.eigh(unit_rows @ unit_rows.T)
    kept = values > INDEPENDENT
    return (vectors[:, kept] / np.sqrt(values[kept])).T
