"""A primal–dual descent: Nesterov's momentum on V, while γ moves a little after every step.

It needs about half the evaluations of descent.py, and tolerates a far stronger barrier. In place of
a line search, the step is damped when the iterates oscillate. Nothing here is a bound.
"""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from bounds.cuts.descent import prepare
from bounds.cuts.lagrangian.packets import GAMMA, NEXT, first_of_part, new_multipliers
from bounds.cuts.lagrangian.stages import INVERSE_NORM, RADIAL, evaluate
from bounds.cuts.lagrangian.workspace import matrices_of
from bounds.cuts.products import PAD, aligned, dot, unset
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.parallel import parallel_loop, part_range
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store

f32 = np.float32
STEP, DUAL_STEP = 0.9, 0.19  # the latter is the share of the way to the next multipliers
POWER_STEPS, BULK = 5, 1.4  # an eigenvalue of C above so many row norms is an outlier
OSCILLATION = -0.2  # the cosine between a step and the velocity
DAMPING, RECOVERY = 0.9, 1.005  # of the step, after one that oscillates and one that does not


@fast_kernel
def at_rest(C: Array, weight: Array) -> tuple[Array, Array]:
    """(no velocity, u) for a node. I − uu' scales the largest eigenvalue of C down to BULK.

    Positive weights or linear terms give one outlier, which alone would limit the step.
    """
    n, u, eigenvalue = len(C), C[np.argmax(weight)].copy(), f32(0)
    for _ in range(POWER_STEPS):  # on C / weight + I, whose most negative eigenvalue is then small
        image, rise, norm = np.empty(n, f32), f32(0), f32(1e-30)
        for i in range(n):
            total = f32(0)
            for j in range(n):
                total += C[i, j] * u[j]
            image[i] = total / weight[i] + u[i]
            rise, norm = rise + total * u[i], norm + weight[i] * u[i] * u[i]
        u, eigenvalue = image, rise / norm
    norm = f32(1e-30)
    for i in range(n):
        norm += weight[i] * u[i] * u[i]
    for i in range(n):
        u[i] *= np.sqrt(weight[i] / norm * (1 - BULK / max(float(eigenvalue), BULK)))
    return unset(0, 0), u


@bare_kernel
def _project_part(part: int, parts: int, u: Array, G: Array, sums: Array) -> None:
    """The part's share of u'G."""
    first, last = part_range(part, parts, len(u), PAD)
    for j in range(0, G.shape[1], LANES):
        total = splat(f32(0))
        for i in range(first, last):
            total = total + splat(u[np.uint64(i)]) * load(G, i * G.shape[1] + j)
        store(sums, part * sums.shape[1] + j, total)


@bare_kernel
def _move_part(part: int, parts: int, primal: Any, packets: Any, work: Any, rates: Any) -> None:
    """Step in the part's rows of W, and in the multipliers of its cuts."""
    (W, G, velocity, u, sums), (step, momentum) = primal, rates
    (first, last), rank = part_range(part, parts, len(u), PAD), W.shape[1]
    factors = matrices_of(work, part).factors
    agreement = pushes = speeds = splat(f32(0))
    for i in range(first, last):  # a row's own multiplier adds to its curvature
        own = max(-factors[RADIAL, i], f32(0)) * factors[INVERSE_NORM, i] ** 2
        rate = splat(step / (f32(1) + own))
        for j in range(0, rank, LANES):
            at = i * rank + j
            push, old = (splat(u[i]) * load(sums, j) - load(G, at)) * rate, load(velocity, at)
            new = old * splat(momentum) + push
            store(velocity, at, new)
            store(W, at, load(W, at) + new + push)
            agreement = agreement + push * old
            pushes, speeds = pushes + push * push, speeds + old * old
    if part == 0:
        sums[0, -1] = lane_sum(agreement) / np.sqrt(lane_sum(pushes) * lane_sum(speeds))
    terms, slots = packets.terms, packets.terms.shape[1]
    for k in range(first_of_part(part, parts, packets), first_of_part(part + 1, parts, packets)):
        old, new = load(terms, GAMMA * slots + k * LANES), load(terms, NEXT * slots + k * LANES)
        store(terms, GAMMA * slots + k * LANES, old + (new - old) * splat(f32(DUAL_STEP)))


_project, _move = parallel_loop(_project_part), parallel_loop(_move_part)


@fast_kernel
def descend(
    tasks: Array, C: Array, weight: Array, iterate: Any, settings: Any, motion: Any, damping: Array
) -> Any:
    """(value, V, γ, motion) after `steps` evaluations. The arguments are those of `prepare`.

    `motion` comes from `at_rest`, or from the last descent. `damping[0]` is a factor on the step.
    """
    (_, steps, momentum), (velocity, u) = settings, motion
    packets, work, W, G = prepare(tasks, C, weight, iterate, settings, None)
    (n, rank), parts, value = iterate[0].shape, len(work.storage), 0.0
    velocity = velocity if velocity.shape[1] == rank else aligned(n, rank)
    sums = aligned(parts, rank + 2 * PAD)  # u'G, and last the cosine
    for _ in range(steps):
        value = evaluate(tasks, C, n, W, packets, work, G, None)
        _project(tasks, parts, (u, G, sums))
        for part in range(1, parts):
            for j in range(rank):
                sums[0, j] += sums[part, j]
        rates = f32(STEP * damping[0]), f32(momentum)
        _move(tasks, parts, ((W, G, velocity, u, sums), packets, work, rates))
        damping[0] = min(damping[0] * (DAMPING if sums[0, -1] < OSCILLATION else RECOVERY), 1.0)
    V, gamma = unset(n, rank), np.empty(len(iterate[1]), f32)
    for start in range(0, V.size, rank):
        inverse_norm = splat(f32(1) / np.sqrt(dot(W, W, start, start + rank)))
        for at in range(start, start + rank, LANES):
            store(V, at, load(W, at) * inverse_norm)
    new_multipliers(packets, gamma)
    return value, V, gamma, (velocity, u)
