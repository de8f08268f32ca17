"""L-BFGS with three pairs on the augmented Lagrangian, in float32.

The two-loop recursion runs on dot products alone, so that a step passes over memory only twice.
Nothing here is a bound: dual.py proves one from whatever V and multipliers come out.
"""

from typing import Any

import numpy as np

from bounds.cuts.lagrangian.bundles import bundled, collect
from bounds.cuts.lagrangian.stages import evaluate
from bounds.cuts.lagrangian.work import move_in, work_space
from bounds.cuts.products import PAD, ROWS_OF_A_PART, aligned, clear, dot, unset
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.sharing import hands, share_of, shared
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store

f32 = np.float32
MEMORY = 3  # the loops over vectors spell these pairs out
G_ROW = 2 * MEMORY  # the rows of a history: the moves, the changes of the gradient, and itself
FIRST_STEP = 0.22
MAX_HALVINGS = 6


@bare_kernel
def _enter(
    part: int, parts: int, history: np.ndarray, slot: int, G: np.ndarray, sums: np.ndarray
) -> None:
    (first, last), size, rank = share_of(part, parts, len(G), PAD), G.size, G.shape[1]
    s0 = s1 = s2 = y0 = y1 = y2 = own = change = splat(f32(0))
    for at in range(first * rank, last * rank, LANES):
        g = load(G, at)
        y = g - load(history, G_ROW * size + at)
        store(history, (MEMORY + slot) * size + at, y)
        store(history, G_ROW * size + at, g)
        s0, y0 = s0 + g * load(history, at), y0 + g * load(history, 3 * size + at)
        s1, y1 = s1 + g * load(history, size + at), y1 + g * load(history, 4 * size + at)
        s2, y2 = s2 + g * load(history, 2 * size + at), y2 + g * load(history, 5 * size + at)
        own, change = own + g * g, change + y * y
    for row, total in enumerate((s0, s1, s2, y0, y1, y2, own, change)):
        sums[part, row] = lane_sum(total)


_all_entered = shared(_enter)


@bare_kernel
def _remember(
    board: np.ndarray, history: np.ndarray, slot: int, G: np.ndarray, sums: Any, with_G: Any
) -> None:
    """Enter the change y of the gradient. `with_G` gets each row's product with G, then y·y."""
    _all_entered(board, len(sums), (history, slot, G, sums))
    for row in range(len(with_G)):
        with_G[row] = 0
        for part in range(len(sums)):
            with_G[row] += sums[part, row]


@bare_kernel
def _move(
    part: int, parts: int, history: np.ndarray, slot: int, factors: np.ndarray, W: np.ndarray
) -> None:
    """Add a combination of the history's rows to W, and enter it as a move."""
    (first, last), size, rank = share_of(part, parts, len(W), PAD), W.size, W.shape[1]
    for at in range(first * rank, last * rank, LANES):
        move = splat(f32(0))
        for row in range(G_ROW + 1):
            move = move + splat(factors[row]) * load(history, row * size + at)
        store(history, slot * size + at, move)
        store(W, at, load(W, at) + move)


@bare_kernel
def _begin(
    part: int,
    parts: int,
    V: np.ndarray,
    curvature: np.ndarray,
    history: np.ndarray,
    W: np.ndarray,
    work: Any,
    cost: np.ndarray,
) -> None:
    """A longer row turns more slowly: this is a diagonal preconditioner."""
    (first, last), rank = share_of(part, parts, len(W), PAD), W.shape[1]
    move_in(work, part, cost, len(V))
    for row in range(len(history)):
        clear(history[row:], first * rank, last * rank)
    clear(W, first * rank, last * rank)
    for i in range(first, min(last, len(V))):
        total = f32(0)
        for other in range(parts):
            total += curvature[other, i]
        length = np.sqrt(total / dot(V, V, i * rank, i * rank + rank))
        for at in range(i * rank, i * rank + rank, LANES):
            store(W, at, load(V, at) * splat(length))


_all_moved, _all_begun = shared(_move), shared(_begin)


@bare_kernel
def _direction(with_G: np.ndarray, with_y: np.ndarray, pairs: int, factors: np.ndarray) -> float:
    """The factors of the next move, and its slope. with_y[row, k] is a row's product with yₖ."""
    oldest, last = max(pairs - MEMORY, 0), (pairs - 1) % MEMORY
    scale = with_y[last, last] / with_y[MEMORY + last, last] if pairs else FIRST_STEP
    for row in range(G_ROW):
        factors[row] = 0
    for age in range(pairs - 1, oldest - 1, -1):
        k = age % MEMORY
        alpha = with_G[k]
        for j in range(MEMORY):
            alpha -= factors[MEMORY + j] * with_y[k, j]
        factors[MEMORY + k] = alpha / with_y[k, k]
    for age in range(oldest, pairs):
        k = age % MEMORY
        beta = -scale * with_G[MEMORY + k]
        for j in range(MEMORY):
            beta += scale * factors[MEMORY + j] * with_y[MEMORY + j, k] + factors[j] * with_y[j, k]
        factors[k] = -factors[MEMORY + k] - beta / with_y[k, k]
    factors[G_ROW] = -1
    slope = 0.0
    for row in range(G_ROW + 1):
        factors[row] *= scale if row >= MEMORY else 1
        slope += factors[row] * with_G[row]
    return slope


@fast_kernel
def descend(
    board: np.ndarray,
    cost: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    cuts: np.ndarray,
    gamma: np.ndarray,
    penalty: float,
    steps: int,
    coarse: bool,
    rows: Any,
) -> tuple[float, np.ndarray, np.ndarray]:
    """(value, V, γ) after `steps` evaluations from `start`, and one update of the multipliers.

    `cost` is the padded strict lower triangle of C, with zeros to the end of the diagonal's tiles.
    `weight` holds the norms of C's rows.
    A cut's penalty is `penalty` divided by the sum of 1 / weight over its rows. `rows` is None, for
    which numba compiles none of their code, or (EntryTerms, ProductTerms, work space, curvature).
    """
    n, rank = start.shape
    parts, softness = hands(board, n // ROWS_OF_A_PART), np.empty(n, f32)
    curvature, height = aligned(parts, len(cost)), (n + 3) // 4 * 4
    for i in range(n):
        curvature[0, i], softness[i] = 2 * weight[i], 1 / (penalty * weight[i])
        if rows is not None:
            curvature[0, i] += rows[3][i]
    bundles = bundled(board, cuts, gamma, softness, len(cost), curvature)
    work, sums = work_space(len(cost), rank, parts), aligned(parts, 32)
    W, G, history = unset(height, rank), aligned(height, rank), unset(G_ROW + 1, height * rank)
    _all_begun(board, parts, (start, curvature, history, W, work, cost))
    with_G, before, factors = np.zeros(8, f32), np.zeros(8, f32), np.zeros(8, f32)
    with_y, pairs = np.zeros((8, MEMORY), f32), 0
    value, used = evaluate(board, cost, n, W, bundles, work, G, coarse, rows), 1
    _remember(board, history, pairs, G, sums, with_G)
    while used < steps:
        slope, slot = _direction(with_G, with_y, pairs, factors), pairs % MEMORY
        if not slope < -1e-12:
            break
        _all_moved(board, parts, (history, slot, factors, W))
        for halving in range(MAX_HALVINGS + 1):
            trial, used = evaluate(board, cost, n, W, bundles, work, G, coarse, rows), used + 1
            if trial <= value + 1e-4 * slope + 2e-7 * abs(value) or halving == MAX_HALVINGS:
                break
            slope /= 2
            for at in range(0, W.size, LANES):
                half = load(history, slot * W.size + at) * splat(f32(0.5))
                store(history, slot * W.size + at, half)
                store(W, at, load(W, at) - half)
        value, before, with_G = trial, with_G, before
        _remember(board, history, slot, G, sums, with_G)
        before[slot] = slope
        for row in range(G_ROW):
            with_y[row, slot] = with_G[row] - before[row]
        with_y[MEMORY + slot, slot] = with_G[G_ROW + 1]
        for k in range(MEMORY):
            with_y[MEMORY + slot, k] = with_y[MEMORY + k, slot]
        pairs = pairs + 1 if with_y[slot, slot] > 1e-14 else 0
    V, updated = unset(n, rank), np.empty(len(cuts), f32)
    for at in range(0, V.size, LANES):  # a view would keep the whole work space alive
        store(V, at, load(work.first.V, at))
    collect(bundles, updated)
    return value, V, updated
