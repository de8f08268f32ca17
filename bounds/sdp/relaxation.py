"""The `sdp` oracle: solve (Ps) and (Ds) as far as a node needs, and prove the bound v(Ds)."""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bounds.common.safe_rounding import UNIT_ROUNDOFF, add_down, cholesky_floor
from bounds.protocol import Context, DualProof, Evaluation
from bounds.sdp.interior import dominant_diagonal, iterates
from bounds.sdp.reference import solve_with_picos
from instances.errors import InputError, check_integer
from instances.reduction import Subproblem

ITERATIONS = 100  # a safeguard: 10 to 25 are the rule
# Duality gaps, relative to the bound less its offset.
FINAL_GAP = 1e-11  # well inside the 5e-10 by which a cutoff for real data undercuts the incumbent
BRANCHING_GAP = 5e-4  # enough to choose a branch, once the cutoff is known to be out of reach
LARGEST_LOW_RANK = 400  # its kernel cannot be stopped, and here it may take 50 ms
ZERO_PROBLEM_SLACK = 2.0**-60  # a proof needs a definite matrix even when H is zero
SOLVERS = ("interior", "picos")


class Relaxation(NamedTuple):
    """H/2 − Diag(diagonal) is positive definite, and `bound` is at most offset + Σ diagonal."""

    bound: float
    diagonal: np.ndarray
    X: np.ndarray
    gap: float  # v(Ds) − bound is at most this, but for rounding
    factor: np.ndarray | None = None  # V with X ≈ VV', from which the children start

    @property
    def multipliers(self) -> np.ndarray:
        """The paper's λ, for which Q* = Q + 2 Diag(λ)."""
        return -self.diagonal[1:]

    @property
    def details(self) -> dict[str, Any]:
        return {"lambda": self.multipliers, "X": self.X}

    def evaluation(self, found: Evaluation | None = None) -> Evaluation:
        """An oracle's answer: this relaxation, with whatever a rule has found on top of it."""
        found = found or Evaluation(self.bound)
        bound, details = max(self.bound, found.bound), {**self.details, **found.details}
        return replace(found, bound=bound, X=self.X, state=self.factor, details=details)


def relax(
    problem: Subproblem, context: Context, *, solver: str = "interior", iterations: int = ITERATIONS
) -> Relaxation:
    """The classical bound. In a search, the solve ends once the cutoff is passed or out of reach.

    There the mixing method goes first, unless the iterations are limited on purpose. What it cannot
    decide is left to the interior-point method.
    """
    size, V = problem.n + 1, None
    is_default = solver == "interior" and iterations >= ITERATIONS
    if is_default and context.searching and size <= LARGEST_LOW_RANK:
        from bounds.sdp.mixing import solve_low_rank, warm_start  # loads numba

        V, target = warm_start(size, context), float(context.cutoff() - problem.offset)
        H = np.ascontiguousarray(problem.H, np.float64)
        is_factored, X, y, gap = solve_low_rank(H, V, target, BRANCHING_GAP)
        if is_factored:
            y -= _safety_margin(y)
            return Relaxation(add_down(problem.offset, *y.tolist()), y, X, gap, V)
    if not problem.H.any():
        slack = np.full(size, -ZERO_PROBLEM_SLACK)
        bound = add_down(problem.offset, *slack) if context.needs_proof else problem.offset
        return Relaxation(bound, slack, np.eye(size), 0.0)
    tolerance = BRANCHING_GAP if context.searching else FINAL_GAP
    # Scaling by a power of two is exact but for underflow, which the Cholesky margin covers.
    exponent = math.frexp(np.abs(problem.H).max())[1]
    C = np.ldexp(problem.H, -exponent - 1)
    with np.errstate(all="ignore"):
        if solver == "picos" and iterations and not context.should_stop():
            X, y = solve_with_picos(C, iterations) or (np.eye(size), dominant_diagonal(C))
        else:
            for X, y in islice(iterates(C, context.should_stop), iterations + 1):
                target = np.ldexp(context.cutoff() - problem.offset, -exponent)
                if _has_converged(C, X, y, target, tolerance):
                    break
        y = _dual_feasible(C, y)
    diagonal = np.nextafter(np.ldexp(y, exponent), -np.inf)
    gap = math.ldexp(max(np.vdot(C, X) - y.sum(), 0), exponent)
    return Relaxation(add_down(problem.offset, *diagonal.tolist()), diagonal, X, gap, V)


def _has_converged(
    C: np.ndarray, X: np.ndarray, y: np.ndarray, target: float, tolerance: float
) -> bool:
    primal, dual = np.vdot(C, X), y.sum()
    if dual - 2 * len(y) * _safety_margin(y) >= target:
        return True
    return bool(primal - dual <= (tolerance if primal < target else FINAL_GAP) * -dual)


def _safety_margin(y: np.ndarray) -> float:
    """Twice the most by which rounding in a Cholesky factorisation moves S, in the 2-norm.

    That is γₙ₊₁ trace(S) / (1 − γₙ₊₁) (see `cholesky_floor`, whose factor 2 is kept). So if S has
    been factored, S + margin · I is definite, with room for anybody else's factorisation.
    """
    return float(4 * (len(y) + 2) * UNIT_ROUNDOFF * -y.sum())


def _dual_feasible(C: np.ndarray, y: np.ndarray) -> np.ndarray:
    """y, lowered until C − Diag(y) is certainly definite. The last resort needs no factor."""
    shift = 0.0
    while shift < 1 and np.isfinite(y).all():
        if cholesky_floor(C - np.diag(y - shift)) is not None:
            return y - shift - _safety_margin(y - shift)
        shift = max(10 * shift, _safety_margin(y), UNIT_ROUNDOFF)
    return dominant_diagonal(C)


@dataclass(frozen=True)
class Sdp:
    """The classical semidefinite bound, with λ* and X in its details.

    `solver` is "interior", our own methods, or "picos", the slower reference through CVXOPT, which
    cannot be interrupted within a node. `budget` is the most interior-point iterations at a node.
    Unless it is lowered, a search first tries a low-rank method, from the parent's solution.
    """

    solver: str = "interior"
    budget: int = ITERATIONS

    gives_proofs: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.solver, str) or self.solver not in SOLVERS:
            raise InputError(f"solver must be 'interior' or 'picos', not {self.solver!r}")
        check_integer("budget", self.budget, 0)

    def __call__(self, problem: Subproblem, context: Context) -> Evaluation:
        relaxed = relax(problem, context, solver=self.solver, iterations=int(self.budget))
        if not context.needs_proof:
            return relaxed.evaluation()
        proof = DualProof(np.zeros((0, 3), np.int16), np.zeros(0), relaxed.diagonal)
        return relaxed.evaluation(Evaluation(relaxed.bound, proof=proof))
