"""Rounds of the method of multipliers on unit vectors V, with L-BFGS inside.

They minimise the augmented Lagrangian of the low-rank SDP in float32, and prove nothing.

Pair p has the product t = vᵢ·vⱼ and two literals: 2p, "equal", of length (1 − t) / 2, and 2p + 1,
"opposite", of length (1 + t) / 2. A frustrated cycle of literals must have a length of at least 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from bounds.common import lbfgs
from bounds.common.odd_cycles.pool import Pool
from bounds.common.odd_cycles.separator import Separator
from bounds.cycles.semidefinite.lifting import Lifting
from bounds.protocol import Context
from enumerate.kernels.jit import fast_kernel, inline_kernel
from enumerate.kernels.parallel import NO_HELPERS
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store
from instances.graph import Incidence

f32 = np.float32
RANK = 32
UPDATES, STEPS = 4, 20  # of the flows in a round, and of V for each update
BACKTRACKING, MOST_BACKTRACKS, LONGEST_STEP = 0.3, 5, 100.0  # of the line search
SCANS = 2  # of each literal, in a round and for each size of tree
MOST_PENALTY = 3.0
NOISE = 1e-8  # of the total weight: a rise in value that is only float32's rounding


class Iterate(NamedTuple):
    """The iterate of the method of multipliers, in the units of the lifting."""

    lifting: Lifting
    V: Array
    pool: Pool  # of literals
    penalty: float = MOST_PENALTY
    rounds: int = 0

    @classmethod
    def first(cls, lifting: Lifting, rng: np.random.Generator) -> "Iterate":
        return cls(lifting, rng.standard_normal((lifting.pairs.size, RANK), f32), Pool.empty())

    @property
    def nbytes(self) -> int:
        pairs = 6 * self.lifting.pairs.rows.nbytes
        return self.V.nbytes + pairs + sum(part.nbytes for part in self.pool)


class Descent:
    """`t` holds the pairs' products, and `flows` and `diagonal` the latest guess at the dual."""

    def __init__(self, start: Iterate, rng: np.random.Generator, context: Context) -> None:
        self.iterate, self._should_stop = start._replace(V=start.V.copy()), context.should_stop
        self._pairs = pairs = start.lifting.pairs
        self._separator = Separator(start.lifting.literals, SCANS, rng, context)
        starts, neighbours, numbers = pairs.incidence()
        self._incidence = starts, neighbours.astype(np.uint32), numbers.astype(np.uint32)
        self._weights, self._step = pairs.weights.astype(f32), 0.1
        self.t, self.flows = np.empty(len(pairs.rows), f32), start.pool.flows
        self.diagonal = np.zeros(pairs.size)
        products(self.iterate.V, pairs.rows, pairs.cols, self.t)

    def advance(self) -> None:
        """One round. The dual estimate is the mean over its later half, which oscillates less."""
        _, V, pool, _, rounds = self.iterate
        if rounds:
            lengths = np.column_stack([1 - self.t, 1 + self.t]).astype(np.float64).ravel() / 2
            pool = self._separator.separate(pool, np.maximum(lengths, 0), rounds)
        scales, duals = self._scales(pool), list[tuple[Array, Array]]()
        while len(duals) < UPDATES and not (duals and self._should_stop()):
            V, flows, diagonal = self._minimise(V, pool, scales)
            pool = pool._replace(flows=flows)
            duals.append((flows, diagonal))
        later = zip(*duals[len(duals) // 2 :], strict=True)
        self.flows, self.diagonal = (np.mean(parts, axis=0) for parts in later)
        self.iterate = self.iterate._replace(V=V, pool=pool, rounds=rounds + 1)

    def _scales(self, pool: Pool) -> Array:
        """A diagonal preconditioner: about 1 / √curvature for each entry of V."""
        pairs = self._pairs
        shares = np.where(pool.flows > 0, 0.1, 0.03) * self.iterate.penalty / pool.sizes
        loads = pool._replace(flows=shares).loads(2 * len(self.t)).reshape(-1, 2).sum(axis=1)
        ends, loads = np.append(pairs.rows, pairs.cols), loads + np.abs(pairs.weights)
        curvature = np.bincount(ends, np.tile(loads, 2), pairs.size)
        return np.outer((curvature / curvature.mean() + 1e-3) ** -0.5, np.ones(RANK)).astype(f32)

    def _minimise(self, V: Array, pool: Pool, scales: Array) -> tuple[Array, ...]:
        """Minimise the augmented Lagrangian: the new V, flows and dual diagonal."""
        pairs, flows, diagonal = self._pairs, np.empty_like(pool.flows), np.empty(len(V))

        def evaluate(V: Array) -> tuple[float, Array]:
            G, slopes = np.empty_like(V), self._weights.copy()
            products(V, pairs.rows, pairs.cols, self.t)
            terms = penalise(tuple(pool), self.iterate.penalty, self.t, flows, slopes)
            gradient(self._incidence, slopes, V, G, diagonal)
            return float(pairs.weights @ self.t) + terms, G * scales

        history = tuple(lbfgs.new_history(np.zeros((lbfgs.VECTORS, V.size), f32), 1))
        value, G = evaluate(V)
        known = lbfgs.record(NO_HELPERS, history, 0, G, 0.0)
        for _ in range(STEPS):
            if self._should_stop():
                break
            move = np.zeros_like(V)
            if not (slope := lbfgs.step(NO_HELPERS, history, known, self._step, move)):
                break
            for backtracks in range(MOST_BACKTRACKS + 1):
                new_value, G = evaluate(moved := V + scales * move)
                if new_value <= value + NOISE * pairs.total or backtracks == MOST_BACKTRACKS:
                    break
                lbfgs.backtrack(history, known, BACKTRACKING, move)
                slope *= BACKTRACKING
            if known := lbfgs.record(NO_HELPERS, history, known, G, slope):
                self._step = min(lbfgs.step_length(history, known), LONGEST_STEP)
            V, value = moved, new_value
        return V, flows, diagonal


@fast_kernel
def products(V: Array, rows: Array, cols: Array, t: Array) -> None:
    """Scale the rows of V to length 1, and multiply them in pairs."""
    for i in range(len(V)):
        factor = splat(f32(1) / np.sqrt(_dot(V, i, V, i) + f32(1e-30)))
        for at in range(i * RANK, i * RANK + RANK, LANES):
            store(V, at, load(V, at) * factor)
    for pair in range(len(t)):
        t[pair] = _dot(V, rows[pair], V, cols[pair])


@inline_kernel
def _dot(A: Array, i: int, B: Array, j: int) -> float:
    total = splat(f32(0))
    for at in range(0, RANK, LANES):
        total = total + load(A, i * RANK + at) * load(B, j * RANK + at)
    return lane_sum(total)


@fast_kernel
def penalise(cycles: Any, penalty: float, t: Array, new_flows: Array, slopes: Array) -> float:
    """The cycles' terms. Adds their derivatives by t to `slopes`, and sets the next flows."""
    starts, members, flows = cycles
    lengths, loads = np.empty(2 * len(t), f32), np.zeros(2 * len(t), f32)
    for pair in range(len(t)):
        lengths[2 * pair], lengths[2 * pair + 1] = (1 - t[pair]) / 2, (1 + t[pair]) / 2
    terms = 0.0
    for cycle in range(len(flows)):
        first, last = np.uint64(starts[cycle]), np.uint64(starts[cycle + 1])
        missing, size = f32(1), f32(last - first)
        for place in range(first, last):
            missing -= lengths[members[place]]
        flow = new_flows[cycle] = max(0.0, flows[cycle] + penalty * missing / size)
        terms += (flow - flows[cycle]) * (flow + flows[cycle]) * size
        for place in range(first, last):
            loads[members[place]] += f32(flow)
    for pair in range(len(t)):
        slopes[pair] += loads[2 * pair] - loads[2 * pair + 1]
    return terms / penalty


@fast_kernel
def gradient(incidence: Incidence, slopes: Array, V: Array, G: Array, diagonal: Array) -> None:
    """G = (A − Diag(diagonal)) V, orthogonal to V row by row, for the matrix A of `slopes`."""
    starts, neighbours, pairs = incidence
    for i in range(len(V)):
        for at in range(0, RANK, LANES):
            total = splat(f32(0))
            for slot in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                total = total + splat(slopes[pairs[slot]]) * load(V, neighbours[slot] * RANK + at)
            store(G, i * RANK + at, total)
        diagonal[i] = _dot(G, i, V, i)
        for at in range(i * RANK, i * RANK + RANK, LANES):
            store(G, at, load(G, at) - splat(f32(diagonal[i])) * load(V, at))
