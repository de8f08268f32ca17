"""A barrier on X that makes inexact multipliers provable.

The descent minimises ⟨C − P, X⟩ with P = h·ε(X₀ + εI)⁻¹, where X₀ = VV' is its starting point.
Multipliers that suit C − P leave C a slack of about P. That is h in the directions that V does not
span, which is where inexact multipliers fail their proof, and it costs only ⟨P, X⟩ ≈ h·ε·rank.
"""

from typing import Any

import numpy as np

from bounds.cuts.products import (
    PAD,
    ROWS_OF_A_PART,
    clear,
    dot,
    multiply_lower,
    padded,
    product,
    rows_of_triangle,
    unset,
)
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.sharing import hands, shared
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


@bare_kernel
def _costs(part: int, parts: int, C: np.ndarray, P: Any, cost: np.ndarray) -> None:
    (first, last), (left, wide, height) = rows_of_triangle(part, parts, len(C)), P
    multiply_lower(left, wide, cost, first, last, f32(height))
    for i in range(first, last):
        for j in range(np.uint64(i)):
            cost[np.uint64(i), j] += C[np.uint64(i), j]
        clear(cost[i:], i, (i // PAD + 1) * PAD)


_all_costs = shared(_costs)


@fast_kernel
def cushioned(
    board: np.ndarray, C: np.ndarray, V: np.ndarray, height: float, softness: float
) -> tuple[np.ndarray, Any, float, float]:
    """C − P as the descent takes it, (L, R, h) with P = h(I − LR), its trace, and the spread.

    That is 1 − |X|² / n².
    """
    n, rank = V.shape
    side = -(-n // PAD) * PAD
    tall, wide = padded(V, side)
    small = product(wide, tall, rank, n)
    trace, squared = 0.0, dot(small, small, 0, small.size)
    for k in range(rank):
        trace += small[k, k]
        small[k, k] += softness
    _invert(small)  # ε(VV' + εI)⁻¹ = I − V(V'V + εI)⁻¹V'
    P, cost = (product(tall, small, n, rank), wide, height), unset(side, side)
    _all_costs(board, hands(board, n // ROWS_OF_A_PART), (C, P, cost))
    return cost, P, height * (n - dot(P[0], tall, 0, tall.size)), 1 - squared / trace**2


@fast_kernel
def row_costs(P: Any, V: np.ndarray) -> tuple[np.ndarray, float]:
    """Each row's part of ⟨P, VV'⟩, and their sum."""
    (n, rank), (left, wide, height) = V.shape, P
    image = product(left, product(wide, V, rank, n), n, rank)
    costs, total = np.empty(n), 0.0
    for i in range(n):
        row = i * rank, i * rank + rank
        costs[i] = height * (dot(V, V, *row) - dot(image, V, *row))
        total += costs[i]
    return costs, total
