"""A primal-dual interior-point method for min C•X with diag(X) = 1 and X ⪰ 0.

The dual is max Σy with S = C − Diag(y) ⪰ 0. The search direction is that of Helmberg, Rendl,
Vanderbei and Wolkowicz, with Mehrotra's second-order correction. For these constraints the Newton
system is only (X ∘ S⁻¹) dy = rhs, of the size of C. numpy alone is used, so that there is one BLAS
whose threads need managing.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from instances.budget import Budget, LimitReached

Iterate = tuple[np.ndarray, np.ndarray]  # X, y

BOUNDARY_SHARE = 0.93  # of a step known to stay in the cone, which keeps iterates well inside
BACKTRACK = 0.8
SHORTEST_STEP = 1e-3  # below this, rounding has spoilt the direction


def dominant_diagonal(C: np.ndarray) -> np.ndarray:
    """A y for which C − Diag(y) is strictly diagonally dominant, unless C is zero."""
    rows = np.abs(C).sum(axis=1)
    return -(1.05 * rows + 0.05 * rows.mean())


def iterates(C: np.ndarray, should_stop: Callable[[], bool]) -> Iterator[Iterate]:
    """Strictly feasible pairs (X, y) that approach the optimum, until rounding ends the progress.

    C is symmetric and not zero, with a zero diagonal and entries of about 1 at most.
    """
    X, y, shortest, poll = np.eye(len(C)), dominant_diagonal(C), 0.5, Budget(should_stop).check
    with suppress(LimitReached, np.linalg.LinAlgError):
        while True:
            yield X, y
            S = C - np.diag(y)
            # The longer the last steps, the better centred the iterate and the bolder the target.
            centring = max(0.02, 0.8 * (1 - shortest) ** 1.5)
            dX, dy = _direction(X, S, centring * np.vdot(X, S) / len(C), poll)
            primal, dual = _step(X, dX, poll), _step(S, np.diag(-dy), poll)
            X, y, shortest = X + primal * dX, y + dual * dy, min(primal, dual)


def _direction(X: np.ndarray, S: np.ndarray, mu: float, poll: Callable[[], None]) -> Iterate:
    """The step towards XS = μI: dX = μS⁻¹ − X + (X Diag(dy) + dXₐ Diag(dyₐ)) S⁻¹, symmetrised.

    The predictor (dXₐ, dyₐ) is the plain Newton step for μ = 0.
    """
    poll()
    inverse = _symmetric(np.linalg.inv(S))
    schur = X * inverse
    poll()
    predicted_dy = np.linalg.solve(schur, np.ones(len(X)))
    second_order = (_symmetric((X * predicted_dy) @ inverse) - X) * predicted_dy
    poll()
    rhs = 1 - mu * inverse.diagonal() - np.einsum("ij,ij->i", second_order, inverse)
    dy = np.linalg.solve(schur, rhs)
    dX = _symmetric((X * dy + second_order) @ inverse) + mu * inverse - X
    np.fill_diagonal(dX, 0)
    if not np.isfinite(dX.sum() + dy.sum()):
        raise np.linalg.LinAlgError("the direction has overflowed")
    return dX, dy


def _step(A: np.ndarray, direction: np.ndarray, poll: Callable[[], None]) -> float:
    """A step of at most 1 along `direction` that keeps A positive definite."""
    step = 1.0
    while step >= SHORTEST_STEP:
        poll()
        try:
            np.linalg.cholesky(A + step / BOUNDARY_SHARE * direction)
            return step
        except np.linalg.LinAlgError:
            step *= BACKTRACK
    raise np.linalg.LinAlgError("no step stays in the cone")


def _symmetric(A: np.ndarray) -> np.ndarray:
    return (A + A.T) / 2
