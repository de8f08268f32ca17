"""L-BFGS on the augmented Lagrangian of the cuts, over X = VV' with unit rows, in float32.

Nothing here is a bound: dual.py proves one from whatever V and multipliers come out.
"""

from typing import Any

import numpy as np

from bounds.cuts.constrained import terms
from bounds.cuts.pool import WIDTH
from bounds.cuts.products import LOWER, START, WHOLE, aligned, dot, multiply, transpose
from bounds.cuts.unrolled import pair_sum, subtract_pairs
from enumerate.kernels.jit import fast_kernel
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store, transpose_tile

f32 = np.float32
MEMORY = 3  # pairs of L-BFGS
FIRST_STEP = 0.22
MAX_HALVINGS = 6
PENALTY_CURVATURE = 0.55  # the share of a cut's penalty that the preconditioner counts


@fast_kernel
def _add_then_dot(
    out: np.ndarray, a: Any, x: np.ndarray, b: Any, y: np.ndarray, other: np.ndarray
) -> Any:
    """out = a·x + b·y, and its product with `other`, in one pass over memory."""
    even = odd = splat(f32(0))
    for at in range(0, out.size, 2 * LANES):
        first = splat(a) * load(x, at) + splat(b) * load(y, at)
        second = splat(a) * load(x, at + LANES) + splat(b) * load(y, at + LANES)
        store(out, at, first)
        store(out, at + LANES, second)
        even, odd = even + first * load(other, at), odd + second * load(other, at + LANES)
    return lane_sum(even + odd)


@fast_kernel
def _evaluate(
    C: np.ndarray, n: int, W: np.ndarray, cuts: Any, work: Any, G: np.ndarray, rows: Any
) -> float:
    """The Lagrangian at V = W with its rows normalised. Fills V, G and the next multipliers."""
    vertices, signs, sizes, rho, gamma, following, active = cuts
    V, VT, X, inverse_norm = work
    side, rank = V.shape
    for i in range(n):
        inverse_norm[i] = f32(1) / np.sqrt(dot(W, W, i * rank, i * rank + rank))
    for i in range(n):
        for at in range(i * rank, i * rank + rank, LANES):
            store(V, at, load(W, at) * splat(inverse_norm[i]))
    transpose(V, VT)
    multiply(V, VT, X, n, rank, LOWER)

    for c in range(len(gamma)):
        violation = f32(1 - sizes[c]) - f32(2) * pair_sum(X, vertices, signs, c, sizes[c])
        following[c] = gamma[c] + rho[c] * violation
    value, count = 0.0, 0
    for c in range(len(gamma)):
        following[c] = max(following[c], f32(0))
        value += (following[c] - gamma[c]) * (following[c] + gamma[c]) / (f32(2) * rho[c])
    for c in range(len(gamma)):
        active[count] = c
        count += following[c] > 0
    if rows is not None:
        value += terms.measure_entries(X, rows[0])
        value += terms.measure_products(V, VT, n, rows[1], rows[2])

    M = X  # X is spent: M = C − Σ γ bb' takes its place in the cache
    for i in range(n):
        total = splat(f32(0))
        for at in range(i * side, i * side + i + 1, LANES):
            total = total + load(C, at) * load(X, at)
            store(M, at, load(C, at))
        value += 2 * lane_sum(total)
    for k in range(count):
        c = active[k]
        subtract_pairs(M, vertices, signs, c, sizes[c], following[c])
    if rows is not None:
        terms.subtract_entries(M, rows[0])
        terms.subtract_products(M, n, rows[2])
    for i in range(0, side, LANES):
        for j in range(0, i, LANES):
            transpose_tile(M, M, i, j)
        for p in range(i, min(i + LANES, n)):
            for q in range(i, p):
                M[q, p] = M[p, q]
    multiply(M, V, G, n, n, WHOLE)
    for i in range(n):
        radial = splat(dot(G, V, i * rank, i * rank + rank))
        for at in range(i * rank, i * rank + rank, LANES):
            store(G, at, (load(G, at) - radial * load(V, at)) * splat(f32(2) * inverse_norm[i]))
    return value


@fast_kernel
def _unpack(cuts: np.ndarray, weight: np.ndarray, penalty: float) -> Any:
    """The cuts as `_evaluate` reads them, and the curvature that each row of V meets."""
    m = len(cuts)
    vertices, signs = np.zeros((m, WIDTH), np.uint16), np.zeros((m, WIDTH), f32)
    sizes, rho, curvature = np.zeros(m, np.int64), np.zeros(m, f32), np.zeros(len(weight), f32)
    for c in range(m):
        size, softness = 0, f32(0)
        while size < WIDTH and cuts[c, size]:
            vertices[c, size], signs[c, size] = abs(cuts[c, size]) - 1, np.sign(cuts[c, size])
            softness += f32(1) / weight[vertices[c, size]]
            size += 1
        sizes[c], rho[c] = size, penalty / softness
        for p in range(size):
            curvature[vertices[c, p]] += PENALTY_CURVATURE * rho[c]
    for i in range(len(weight)):
        curvature[i] += 2 * weight[i]
    return vertices, signs, sizes, rho, curvature


@fast_kernel
def descend(
    cost: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    cuts: np.ndarray,
    gamma: np.ndarray,
    penalty: float,
    steps: int,
    rows: Any,
) -> tuple[float, np.ndarray, np.ndarray]:
    """(value, V, γ) after `steps` evaluations from `start`, and one update of the multipliers.

    `cost` is the padded strict lower triangle of C, and `weight` holds the norms of C's rows.
    A cut's penalty is `penalty` divided by the sum of 1 / weight over its rows. `rows` is None, for
    which numba compiles none of their code, or (EntryTerms, ProductTerms, work space, curvature).
    """
    n, side, rank = len(weight), len(cost), start.shape[1]
    vertices, signs, sizes, rho, curvature = _unpack(cuts, weight, penalty)
    if rows is not None:
        for i in range(n):
            curvature[i] += rows[3][i]
    updated = np.zeros(len(cuts), f32)
    pool = vertices, signs, sizes, rho, gamma, updated, np.zeros(len(cuts) + 1, np.uint32)
    V = aligned(side, rank)
    work = V, aligned(rank, side), aligned(side, side), np.zeros(n, f32)
    height, one = (n + 3) // 4 * 4, f32(1)
    W, G, before = aligned(height, rank), aligned(height, rank), aligned(height, rank)
    for i in range(n):  # a longer row turns more slowly: this is a diagonal preconditioner
        length = np.sqrt(curvature[i] / dot(start, start, i * rank, i * rank + rank))
        for at in range(i * rank, i * rank + rank, LANES):
            store(W, at, load(start, at) * splat(length))
    moves = aligned((MEMORY + 1) * height, rank).reshape(MEMORY + 1, height, rank)
    changes = aligned((MEMORY + 1) * height, rank).reshape(MEMORY + 1, height, rank)
    inverse, alpha = np.zeros(MEMORY + 1, f32), np.zeros(MEMORY + 1, f32)
    pairs, scale = 0, f32(FIRST_STEP)
    value, used = _evaluate(cost, n, W, pool, work, G, rows), 1
    while used < steps:
        # The two-loop recursion; each pass also forms the product that the next one needs.
        slot, oldest = pairs % (MEMORY + 1), max(pairs - MEMORY, 0)
        d = moves[slot]
        if pairs == 0:
            slope = _add_then_dot(d, -scale, G, f32(0), G, G)
        else:
            slope = _add_then_dot(d, -one, G, f32(0), G, moves[(pairs - 1) % (MEMORY + 1)])
        for k in range(pairs - 1, oldest - 1, -1):
            p = k % (MEMORY + 1)
            alpha[p], factor = inverse[p] * slope, scale if k == oldest else one
            other = changes[p] if k == oldest else moves[(k - 1) % (MEMORY + 1)]
            slope = _add_then_dot(d, factor, d, -factor * alpha[p], changes[p], other)
        for k in range(oldest, pairs):
            p = k % (MEMORY + 1)
            other = G if k == pairs - 1 else changes[(k + 1) % (MEMORY + 1)]
            slope = _add_then_dot(d, one, d, alpha[p] - inverse[p] * slope, moves[p], other)
        if not slope < -1e-12:
            break
        G, before = before, G
        _add_then_dot(W, one, W, one, d, d)
        for halving in range(MAX_HALVINGS + 1):
            trial, used = _evaluate(cost, n, W, pool, work, G, rows), used + 1
            if trial <= value + 1e-4 * slope + 2e-7 * abs(value) or halving == MAX_HALVINGS:
                break
            slope = _add_then_dot(d, f32(0.5), d, f32(0), d, before)
            _add_then_dot(W, one, W, -one, d, d)
        value, y = trial, changes[slot]
        bend = _add_then_dot(y, one, G, -one, before, d)
        if bend > 1e-14:
            inverse[slot], scale = one / bend, bend / dot(y, y, START, y.size)
            pairs += 1
        else:
            pairs = 0
    return value, V[:n], updated
