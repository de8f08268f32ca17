"""Sums, factorisations and the trivial bound, which hold in spite of floating-point rounding."""

import math
from typing import Any, NamedTuple

import numpy as np

from instances.reduction import Subproblem
from instances.sparse_problem import as_sparse

UNIT_ROUNDOFF = 2.0**-53


class DualBound(NamedTuple):
    """The objective at every feasible z is at least bound + |L'z|²."""

    bound: float
    L: np.ndarray
    proof: Any = None  # what a certificate needs


def cholesky_floor(S: np.ndarray) -> tuple[np.ndarray, float] | None:
    """(L, margin) with z'Sz ≥ |L'z|² − margin for all sign vectors z; None if S is not definite."""
    try:
        L = np.linalg.cholesky(S)
    except np.linalg.LinAlgError:
        return None
    if not np.isfinite(L.trace()):  # some libraries let NaN through
        return None
    return L, cholesky_margin(S.diagonal())


def cholesky_margin(diagonal: np.ndarray) -> float:
    """A bound on |z'Sz − |L'z|²| over sign vectors, for a computed factor L of S.

    A Cholesky factorisation that completes has |S − LL'| ≤ γₙ₊₁ |L||L'| entry by entry, in any
    order of summation (Higham, Accuracy and Stability of Numerical Algorithms, Theorem 10.3), and
    (|L||L'|)ᵢⱼ ≤ √(SᵢᵢSⱼⱼ) / (1 − γₙ₊₁). The factor 2 covers that divisor, libraries that multiply
    by reciprocals, and this formula's own rounding; the last term covers underflow.
    """
    return 2 * (len(diagonal) + 2) * UNIT_ROUNDOFF * float(np.sqrt(diagonal).sum()) ** 2 + 1e-290


def add_down(*terms: float) -> float:
    """A float just below the exact sum of `terms`, even if that sum is a float itself."""
    return math.nextafter(math.fsum(terms), -math.inf)


def sum_down(*terms: float) -> float:
    """The greatest float that is at most the exact sum, so that an exact value is kept."""
    total = math.fsum(terms)
    is_valid = not math.isfinite(total) or math.fsum((*terms, -total)) >= 0
    return total if is_valid else math.nextafter(total, -math.inf)


def trivial_bound(problem: Subproblem) -> float:
    """offset − Σ |weights|: no point does better than to give each term its least value.

    Unless the sum is exact, it is raised by twice the rounding error of so many additions.
    """
    node = as_sparse(problem)
    total = float(np.abs(node.H).sum()) / 2 if node.is_dense else node.graph.total
    if not node.block.sums_exactly:
        total *= 1 + 4 * (len(node.block.weights) + 1) * UNIT_ROUNDOFF
    return sum_down(node.offset, -total)
