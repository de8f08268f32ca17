"""The semidefinite bound with triangle inequalities, in numpy alone, so that nothing compiles.

A triangle with signs s₁s₂s₃ = 1 says t(z) = 1 + s₁zᵢzⱼ + s₂zᵢzₖ + s₃zⱼzₖ ≥ 0. So for any
multipliers γ ≥ 0, a bound on f − Σ γ t is a bound on f. A low-rank method guesses them, and the
interior-point method proves the bound.
"""

import numpy as np

from bounds.common.finisher import LARGEST_UNCOMPILED
from bounds.common.method import Method
from bounds.common.safe_rounding import UNIT_ROUNDOFF, sum_down
from bounds.protocol import Context, Evaluation
from bounds.sdp.relaxation import ITERATIONS, relax
from instances.reduction import Subproblem

LARGEST_PLAIN = 44  # variables; up to here, branching is quicker than finding multipliers
RANK, ROUNDS, STEPS, NEW_TRIANGLES = 16, 10, 25, 150
STEP, MOMENTUM, PENALTY, DAMPING = 4, 0.8, 0.015, 0.15  # for a matrix with least eigenvalue −1
HYPERPLANES = 200  # of the rounding
SIGNS = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], float)


class Triangles(Method):
    """Stands in for `auto` and its heuristics on small problems, until kernels are compiled."""

    finish_size = LARGEST_UNCOMPILED

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        rng, is_plain = np.random.default_rng(context.seed), problem.n <= LARGEST_PLAIN
        shifted, X = (problem, None) if is_plain or not problem.H.any() else _shifted(problem, rng)
        relaxed = relax(shifted, context, iterations=ITERATIONS - 1)  # a limit rules out its kernel
        X = relaxed.X if X is None else X
        z = np.where(rng.standard_normal((HYPERPLANES, len(X))) @ X > 0, 1.0, -1.0)
        x = z[:, 1:] * z[:, :1]
        best = x[[problem.evaluate(x).argmin()]]
        return Evaluation(relaxed.bound, candidates=best, X=X, method="triangles")


def _shifted(problem: Subproblem, rng: np.random.Generator) -> tuple[Subproblem, np.ndarray]:
    """f − Σ γ t, less the rounding error of its sums; and the relaxation's X = VV'.

    V descends on the augmented Lagrangian while γ ascends. The metric shortens the steps along
    large eigenvalues, such as the one of a graph with positive weights.
    """
    size, (spectrum, basis) = len(problem.H), np.linalg.eigh(problem.H)
    C, scale = problem.H / -spectrum[0], -spectrum[0]
    metric = basis * (STEP / (3 + spectrum / scale)) @ basis.T
    i, j, k = np.nonzero((less := ~np.tri(size, dtype=bool))[:, :, None] & less)
    triangles = np.array([i * size + j, i * size + k, j * size + k])  # as cells of a matrix
    V, velocity = rng.standard_normal((size, RANK)), np.zeros((size, RANK))
    X, chosen, gamma = C, np.zeros(0, int), np.zeros(0)
    for count in [0] + [NEW_TRIANGLES] * ROUNDS:
        slacks, kept = (X.take(triangles).T @ SIGNS).ravel(), gamma > 1e-4
        slacks[chosen[kept]] = np.inf
        chosen = np.append(chosen[kept], np.argpartition(slacks, count)[:count])
        gamma = np.append(gamma[kept], np.zeros(count))
        cells, signs = triangles.take(chosen // 4, axis=1), SIGNS.take(chosen % 4, axis=1)
        for _ in range(STEPS):
            V /= np.sqrt(np.einsum("ij,ij->i", V, V))[:, None]
            X = V @ V.T
            pull = np.maximum(gamma - PENALTY * (1 + (signs * X.take(cells)).sum(axis=0)), 0)
            gamma += DAMPING * (pull - gamma)
            gradient = (C - _symmetric(cells, signs * pull, size)) @ V
            gradient -= np.einsum("ij,ij->i", gradient, V)[:, None] * V
            velocity = MOMENTUM * velocity - metric @ gradient
            V += velocity
    total = (gamma := scale * gamma).sum()
    error = 2 * (len(gamma) + 2) * UNIT_ROUNDOFF * (4 * total + np.abs(problem.H).sum())
    H = problem.H - _symmetric(cells, signs * gamma, size)
    return Subproblem(H, sum_down(problem.offset, -total, -error)), X


def _symmetric(cells: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    half = np.bincount(cells.ravel(), values.ravel(), size**2).reshape(size, size)
    return half + half.T
