"""A log-determinant barrier on X, which lets inexact multipliers pass the proof.

The barrier −με log det(X + εI) is linearised at the start X₀ = VV' of a descent, which therefore
minimises ⟨C − P, X⟩ with P = με(X₀ + εI)⁻¹. Multipliers that suit C − P leave C a slack of about P.
That is μ in the directions that V does not span, where inexact multipliers would otherwise make the
slack indefinite. The bound loses only the barrier's value ⟨P, X⟩, which is about με times the rank.
"""

from typing import Any

import numpy as np

from bounds.cuts import products
from bounds.cuts.products import PAD, ROWS_OF_A_PART, clear, dot, padded, product, unset
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.parallel import parallel_loop, part_count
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
def _cost_part(part: int, parts: int, C: np.ndarray, P: Any, cost: np.ndarray) -> None:
    (first, last), (left, wide, mu) = products.rows_of_triangle(part, parts, len(C)), P
    products.multiply_lower(left, wide, cost, first, last, f32(mu))
    for i in range(first, last):
        for j in range(np.uint64(i)):
            cost[np.uint64(i), j] += C[np.uint64(i), j]
        clear(cost[i:], i, (i // PAD + 1) * PAD)


_fill_cost = parallel_loop(_cost_part)


@fast_kernel
def with_barrier(
    tasks: np.ndarray, C: np.ndarray, V: np.ndarray, mu: float, epsilon: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """(C − P in the descent's layout, each row's part of ⟨P, X₀⟩, trace(P), the spread of X).

    The spread is 1 − |X|² / n². It is 0 if X has rank one, and near 1 if X is near the identity.
    """
    (n, rank), (tall, wide) = V.shape, padded(V, PAD)
    small = product(wide, tall, rank, n)
    trace, squared = 0.0, dot(small, small, 0, small.size)
    for k in range(rank):
        trace += small[k, k]
        small[k, k] += epsilon
    _invert(small)  # ε(VV' + εI)⁻¹ = I − V(V'V + εI)⁻¹V'
    left, cost, values = product(tall, small, n, rank), unset(len(tall), len(tall)), np.empty(n)
    _fill_cost(tasks, part_count(tasks, n // ROWS_OF_A_PART), (C, (left, wide, mu), cost))
    for i in range(n):  # PV = με left
        values[i] = mu * epsilon * dot(left, tall, i * rank, i * rank + rank)
    return cost, values, mu * n - values.sum() / epsilon, 1 - squared / trace**2
