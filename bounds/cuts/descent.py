"""One step of the method of multipliers: L-BFGS on the augmented Lagrangian, then an update of γ.

The variables are the rows of W, whose directions are those of V (Burer and Monteiro). All is in
float32 and nothing here is a bound: proof.py derives one from whatever V and γ come out.
"""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from bounds.common import lbfgs
from bounds.cuts.lagrangian.packets import new_multipliers, pack
from bounds.cuts.lagrangian.stages import evaluate
from bounds.cuts.lagrangian.workspace import initialise_part, new_workspace
from bounds.cuts.products import PAD, ROWS_OF_A_PART, aligned, clear, dot, unset
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.parallel import parallel_loop, part_count, part_range
from enumerate.kernels.simd import LANES, load, splat, store

f32 = np.float32
FIRST_STEP = 0.22
MAX_HALVINGS = 6


@bare_kernel
def _initialise_part(
    part: int, parts: int, V: Array, curvature: Array, W: Array, work: Any, cost: Array
) -> None:
    """Give each row of W the length √curvature, which acts as a diagonal preconditioner."""
    (first, last), rank = part_range(part, parts, len(W), PAD), W.shape[1]
    initialise_part(work, part, cost, len(V))
    clear(W, first * rank, last * rank)
    for i in range(first, min(last, len(V))):
        total = f32(0)
        for other in range(parts):
            total += curvature[other, i]
        length = np.sqrt(total / dot(V, V, i * rank, i * rank + rank))
        for at in range(i * rank, i * rank + rank, LANES):
            store(W, at, load(V, at) * splat(length))


_initialise = parallel_loop(_initialise_part)


@fast_kernel
def prepare(
    tasks: Array, cost: Array, weight: Array, iterate: Any, settings: Any, rows: Any
) -> Any:
    """(packets, workspace, W, room for the gradient) for (V, cuts, γ) and (penalty, _, momentum).

    `cost` is the padded strict lower triangle of C, with zeros to the end of the diagonal's tiles.
    `weight` holds the norms of C's rows, and a cut's penalty is `penalty` divided by the sum of
    1 / weight over its variables. Under constraints, `rows` is (EntryTerms, ProductTerms,
    workspace, curvature). Otherwise it is None, and numba compiles none of their code.
    """
    (start, cuts, gamma), (n, rank), (penalty, _, momentum) = iterate, iterate[0].shape, settings
    parts, inverse_penalty = part_count(tasks, n // ROWS_OF_A_PART), np.empty(n, f32)
    curvature, height = aligned(parts, len(cost)), (n + 3) // 4 * 4
    for i in range(n):
        curvature[0, i], inverse_penalty[i] = 2 * weight[i], 1 / (penalty * weight[i])
        if rows is not None:
            curvature[0, i] += rows[3][i]
    packets = pack(tasks, cuts, gamma, inverse_penalty, len(cost), curvature)
    work = new_workspace(len(cost), rank, parts, momentum > 0)  # a line search needs more bits
    W, G = unset(height, rank), aligned(height, rank)
    _initialise(tasks, parts, (start, curvature, W, work, cost))
    return packets, work, W, G


@fast_kernel
def descend(
    tasks: Array, cost: Array, weight: Array, iterate: Any, settings: Any, rows: Any
) -> tuple[float, Array, Array]:
    """(value, V, γ) after `steps` evaluations from `iterate`, and one update of the multipliers."""
    steps, (n, rank) = settings[1], iterate[0].shape
    packets, work, W, G = prepare(tasks, cost, weight, iterate, settings, rows)
    history = lbfgs.new_history(aligned(lbfgs.VECTORS, W.size), len(work.storage))
    value, used = evaluate(tasks, cost, n, W, packets, work, G, rows), 1
    pairs = lbfgs.record(tasks, history, 0, G, 0.0)
    while used < steps:
        length = lbfgs.step_length(history, pairs) if pairs else FIRST_STEP
        slope = lbfgs.step(tasks, history, pairs, length, W)
        if slope == 0:
            break
        for halving in range(MAX_HALVINGS + 1):  # Armijo's rule, with room for float32's noise
            trial, used = evaluate(tasks, cost, n, W, packets, work, G, rows), used + 1
            if trial <= value + 1e-4 * slope + 2e-7 * abs(value) or halving == MAX_HALVINGS:
                break
            lbfgs.backtrack(history, pairs, 0.5, W)
            slope /= 2
        value, pairs = trial, lbfgs.record(tasks, history, pairs, G, slope)
    V, updated = unset(n, rank), np.empty(len(iterate[1]), f32)
    for at in range(0, V.size, LANES):  # a view would keep the whole workspace alive
        store(V, at, load(work.first.V, at))
    new_multipliers(packets, updated)
    return value, V, updated
