"""A bound from cuts and a factor of the slack matrix. Arrays of dtype object hold integers."""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from bnb.certificate.checker.contents import require, require_within
from bnb.certificate.checker.rows import Node

DENSE_SIZE = 2**13  # more than the solver takes, so that no small file can demand all memory
LARGEST_BITS = 400  # of a weight in the leaf's unit: far above any honest one
LONGEST_CUT = 255
F = 2**110  # the denominator of the equalities' multipliers in a fixing: far above any row's weight
INDEPENDENT = 1e-9  # an equality must have this much, of its own length, beyond the others
# Multiples of 2⁻⁵³ trace(S) to add to its diagonal until it factors. The negative ones use what
# room S has to pay for the factor's rounding. The largest serve where equalities cancel most of S.
SHIFTS = [-16, -1, 0, *(4.0**power for power in range(-3, 24))]  # none affects validity


class Factored(NamedTuple):
    """The form is at least base + g |K'z|² wherever the equalities hold, with z in some order."""

    base: int
    g: int
    K: np.ndarray  # lower triangular. No column's magnitudes add up to 2⁶².


def definite_bound(node: Node, *parts: np.ndarray) -> int:
    base, g, K = factored(node, parts, np.arange(node.form.size), 1)
    return base + (g * _least_increase(K, node) if len(node.fixed) else 0)


def _least_increase(K: np.ndarray, node: Node) -> int:
    """A lower bound on |K'z|² at the feasible points where some zⱼ = s·zᵢ fails.

    There |b'z| = 2F for b = F (eⱼ − s·eᵢ) − A'λ, with any multipliers λ of the equalities. For any
    integers u and t > 0, let r = tb − FKu. Then 2Ft ≤ F |u| |K'z| + |r|₁, by Cauchy–Schwarz.
    """
    unit, half = np.eye(len(K), dtype=np.int64), (62 - len(K).bit_length()) // 2
    pairs = (unit[node.fixed[:, 1]] - node.fixed[:, 2:] * unit[node.fixed[:, 0]]).T
    B = F * pairs.astype(object)
    if node.rows is not None and len(A := node.rows.equalities):
        lengths = np.linalg.norm(A, axis=1)
        multipliers = np.linalg.lstsq(A.T / lengths, pairs, rcond=None)[0] / lengths[:, None]
        for row, own in zip(A, node._replace(per_unit=F).in_quanta(multipliers), strict=True):
            B[row != 0] -= np.outer(row[row != 0].astype(object), own)
    U = solve_triangular(K + unit * (K == 0), (B / F).astype(float), lower=True)
    U = np.nan_to_num(U, posinf=0, neginf=0)
    powers = np.maximum(2 * half - np.frexp(np.abs(U).max(axis=0))[1], 0)
    U = np.ldexp(U, powers).clip(-(4**half), 4**half).astype(np.int64)  # limbs as in `_remainder`
    residual = B * (t := 1 << powers.astype(object))
    for (a, left), (b, right) in product(*(enumerate(np.divmod(M, 1 << half)) for M in (K, U))):
        residual -= (left @ right).astype(object) * (F << (2 - a - b) * half)
    reach = np.maximum(2 * F * t - abs(residual).sum(axis=0), 0)
    return int(min(reach**2 // np.maximum(F**2 * (U.astype(object) ** 2).sum(axis=0), 1)))


def factored(node: Node, parts: tuple, order: np.ndarray, stiffness: float) -> Factored:
    """The form is Σ Wᵢⱼzᵢzⱼ over j ≤ i, and S = (W + W')/2 − Σ mₖbₖbₖ' − Diag(diagonal)."""
    (lengths, literals, multipliers, diagonal), form, size = parts, node.form, node.form.size
    require(size <= DENSE_SIZE, f"{size - 1} variables are too many for a dense matrix")
    require(len(diagonal) == size, "the diagonal does not fit the node")
    require(form.total() < node.per_unit << LARGEST_BITS, "the stated unit is out of range")
    C, count, exponent = _cut_matrix(size, lengths, literals, multipliers)
    W, S = np.zeros((size, size), object), np.zeros((size, size))
    W[form.rows, form.cols] = form.weights
    S[form.rows, form.cols] = form.weights / (2 * node.per_unit)
    S += S.T - np.ldexp(C, exponent) - np.diag(diagonal)
    if node.rows is not None and len(A := node.rows.equalities):
        _add_equalities(node, A, W, S, stiffness)
    c, moved = math.floor(node.per_unit * Fraction(2) ** exponent), np.ix_(order, order)
    pairs = np.where(np.tri(size, dtype=bool), W, W.T)[moved]
    rest = _remainder(pairs, c, C[moved], _factor(S[moved]), node.per_unit)
    return rest._replace(base=W.trace() + c * count + rest.base)


def _add_equalities(
    node: Node, A: np.ndarray, W: np.ndarray, S: np.ndarray, stiffness: float
) -> None:
    """Add 2 (Az)'(Mz) to the form, which is zero wherever Az = 0, whatever M is.

    With A' = QR, M is chosen to turn S into PSP + σQQ', where P = I − QQ'. That is positive
    semidefinite if S is so on the null space of A.
    """
    norms = np.linalg.norm(A, axis=1)
    Q, R, order = qr(A.T / norms, mode="economic", pivoting=True)
    rank = int(np.count_nonzero(np.abs(R.diagonal()) > INDEPENDENT))
    Q, R, A, norms = Q[:, :rank], R[:rank, :rank], A[order[:rank]], norms[order[:rank]]
    across = Q.T @ S
    sigma = stiffness * abs(S.trace() - np.vdot(across, Q.T)) / len(S) + 2.0**-30 * np.abs(S).max()
    M = solve_triangular(R, (across @ Q + sigma * np.eye(rank)) @ Q.T / 2 - across) / norms[:, None]
    if not np.abs(M).max() < 2.0 ** (2 * LARGEST_BITS):
        return
    added = np.zeros_like(W)
    for a, m in zip(A, node.in_quanta(2 * M), strict=True):
        added[a != 0] += np.outer(a[a != 0].astype(object), m)
    W += np.tril(added) + np.tril(added.T, -1)
    S += ((added + added.T) / (2 * node.per_unit)).astype(float)


def _cut_matrix(
    size: int, lengths: np.ndarray, literals: np.ndarray, multipliers: np.ndarray
) -> tuple[np.ndarray, int, int]:
    """(Σ mₖbₖbₖ', Σ mₖ, e) for integers mₖ ≥ 0 near multipliers[k] / 2ᵉ, so that z'Cz ≥ Σ mₖ.

    bₖ'z is a sum of an odd number of signs, so its square is at least 1. No entry passes
    Σ mₖ lengths[k]² < 2⁶², so int64 is exact.
    """
    require_within(lengths, 0, LONGEST_CUT + 1, "a cut is too long")
    fits = len(lengths) == len(multipliers) and lengths.sum() == len(literals)
    require(fits, "a cut is malformed")
    require((multipliers >= 0).all(), "a multiplier is negative")
    require((lengths % 2 == 1).all(), "a cut has an even sum")
    require_within(np.abs(literals), 1, size + 1, "a cut names an unknown variable")
    exponent = math.frexp(multipliers @ lengths**2)[1] - 61
    counts = np.ldexp(multipliers, -exponent).astype(np.int64)
    C, starts = np.zeros(size * size, np.int64), np.cumsum(lengths) - lengths
    for length in np.unique(lengths):
        chosen = lengths == length
        cuts = literals[starts[chosen] + np.arange(length)[:, None]]
        vertices, signs = np.abs(cuts) - 1, np.sign(cuts)
        for vertex, amount in zip(vertices, signs * counts[chosen], strict=True):
            np.add.at(C, (vertex * size + vertices).ravel(), (amount * signs).ravel())
    return C.reshape(size, size), int(counts.sum()), exponent


def _factor(S: np.ndarray) -> np.ndarray:
    """A finite lower triangular L with LL' near S, or zero. The bound is valid for any such L."""
    for shift in SHIFTS:
        try:
            L = np.linalg.cholesky(S + shift * 2.0**-53 * S.trace() * np.eye(len(S)))
        except np.linalg.LinAlgError:
            continue
        if np.isfinite(L).all():
            return np.tril(L)
    return np.zeros_like(S)


def _remainder(W: np.ndarray, c: int, C: np.ndarray, L: np.ndarray, per_unit: int) -> Factored:
    """A lower bound on Σ Wᵢⱼzᵢzⱼ − c z'Cz, with j < i.

    Round L to an integer matrix K, with an integer g ≥ 0 as the scale of KK'. With P = cC + gKK',
    the sum less g |K'z|² is Σ Wᵢⱼzᵢzⱼ − z'Pz ≥ −Σ Pᵢᵢ − Σ |Wᵢⱼ − 2Pᵢⱼ| over j < i.
    K is split in two limbs of at most 2ᵇ, with 2²ᵇ · size < 2⁶², so int64 is exact.
    """
    b = (62 - len(L).bit_length()) // 2
    exponent = math.frexp(np.abs(L).max(initial=0))[1] - 2 * b
    g = math.floor(per_unit * Fraction(4) ** exponent)
    K = np.rint(np.ldexp(L, -exponent)).astype(np.int64, order="C")
    bound, limbs = 0, np.array(np.divmod(K, 1 << b))
    for i in range(len(L)):
        high, low = limbs[:, : i + 1, : i + 1] @ limbs[:, i, : i + 1].T
        columns = (C[i, : i + 1], high[:, 0], high[:, 1] + low[:, 0], low[:, 1])
        P = [
            c * cut + g * ((((top << b) + middle) << b) + bottom)
            for cut, top, middle, bottom in zip(*(part.tolist() for part in columns), strict=True)
        ]
        bound -= P.pop() + sum(abs(w - 2 * p) for w, p in zip(W[i, :i].tolist(), P, strict=True))
    return Factored(bound, g, K)
