"""A barrier on X that makes inexact multipliers provable.

The descent minimises ⟨C − P, X⟩ with P = h·ε(X₀ + εI)⁻¹, where X₀ = VV' is its starting point.
Multipliers that suit C − P leave C a slack of about P. That is h in the directions that V does not
span, which is where inexact multipliers fail their proof, and it costs only ⟨P, X⟩ ≈ h·ε·rank.
"""

import numpy as np

from bounds.cuts.products import PAD, START, aligned, dot, padded, product
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.simd import LANES, load, splat, store

f32 = np.float32


@bare_kernel
def _invert(A: np.ndarray) -> None:
    """Gauss–Jordan elimination in place. A is positive definite, so it needs no pivoting."""
    side = len(A)
    for k in range(side):
        factor, A[k, k] = splat(f32(1) / A[k, k]), 1
        for at in range(k * side, k * side + side, LANES):
            store(A, at, load(A, at) * factor)
        A[k, k] += 1  # so that subtracting row k leaves column k of the inverse
        for i in range(side):
            if i != k:
                factor = splat(A[i, k])
                for j in range(0, side, LANES):
                    at = i * side + j
                    store(A, at, load(A, at) - factor * load(A, k * side + j))
        A[k, k] -= 1


@fast_kernel
def cushioned(
    board: np.ndarray, C: np.ndarray, V: np.ndarray, height: float, softness: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The strict lower triangle of C − P, and P, both padded; and 1 − |X|² / n², the spread."""
    n, rank = V.shape
    side = -(-n // PAD) * PAD
    (tall, wide), small = padded(V, side), aligned(rank, rank)
    product(board, wide, tall, small, rank, n)
    trace, squared = 0.0, dot(small, small, START, small.size)
    for k in range(rank):
        trace += small[k, k]
        small[k, k] += softness
    _invert(small)
    left, P, cost = aligned(side, rank), aligned(side, side), aligned(side, side)
    product(board, tall, small, left, n, rank)
    product(board, left, wide, P, n, rank)  # ε(VV' + εI)⁻¹ = I − V(V'V + εI)⁻¹V'
    for i in range(n):
        P[i, i] -= 1
        for at in range(i * side, i * side + side, LANES):
            store(P, at, load(P, at) * splat(f32(-height)))
        for j in range(i):
            cost[i, j] = C[i, j] - P[i, j]
    return cost, P, 1 - squared / trace**2


@fast_kernel
def row_costs(board: np.ndarray, P: np.ndarray, V: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Each row's part of ⟨P, VV'⟩, their sum, and the trace of P."""
    n, rank = V.shape
    image, costs, total, trace = aligned(len(P), rank), np.zeros(n), 0.0, 0.0
    product(board, P, V, image, n, n)
    for i in range(n):
        costs[i] = dot(image, V, i * rank, i * rank + rank)
        total, trace = total + costs[i], trace + P[i, i]
    return costs, total, trace
