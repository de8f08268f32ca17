"""Annealing and recombination, as generators that yield every few milliseconds.

Where several good solutions agree on an edge, the optimum mostly does too. Contracting those edges
leaves a smaller problem that still holds every parent, and every mix of their differences. That
one is annealed and contracted in turn: the genetic renormalisation of Houdayer and Martin.
"""

from collections.abc import Generator
from functools import cache

import numpy as np
from numpy import ndarray as Array

from bnb.heuristics.sparse.adjacency import Adjacency
from enumerate.elimination.sweep import aligned
from enumerate.kernels.jit import kernel
from enumerate.kernels.shuffles import opposite_signs
from enumerate.kernels.simd import LANES, load, splat, store

Work = Generator[float, None, Array]

# Temperatures, in units of a typical vertex's root of summed squared weights. Spin glasses freeze
# within this range; hubs do so earlier, and raise HOT. Far heavier or lighter edges are
# decided after others are contracted.
HOT, WARM, COLD = 0.65, 0.33, 0.12
QUENCH = (COLD / 2, 1e-4, 1e-4)
STEP_SECONDS = 4e-3
SWEEP_SECONDS, CONTRACTION_SECONDS, CONTRACTION_OVERHEAD = 1e-9, 3e-8, 2e4  # for an entry; entries
TARGET_RATIO = 0.8  # of the vertices after contraction; fewer parents are taken to reach it
WORST_RATIO = 0.9  # a contraction that leaves more is not worth solving
SMALLEST_RECOMBINED = 20
HEAVIEST = 1e30  # sums of these stay finite in float32


def annealed(
    adjacency: Adjacency, sweeps: int, rng: np.random.Generator, start: Array | None = None
) -> Work:
    """LANES solutions: from random spins, or from `start` at a lower temperature."""
    norms = np.sqrt(np.bincount(adjacency.sources, adjacency.weights**2))
    scale, high = np.quantile(norms[norms > 0], [0.5, 0.9]) if norms.any() else (1.0, 1.0)
    weights = (adjacency.weights / scale).clip(-HEAVIEST, HEAVIEST).astype(np.float32)
    signs = aligned(adjacency.size * LANES, np.dtype(np.float32)).reshape(-1, LANES)
    signs[:] = 2 * rng.integers(0, 2, signs.shape, np.int8) - 1 if start is None else start[:, None]
    cooling = np.linspace(HOT * min(high / scale, 2) if start is None else WARM, COLD, sweeps)
    temperatures = np.append(cooling, QUENCH).astype(np.float32)
    sweep_seconds = SWEEP_SECONDS * (len(weights) + adjacency.size)
    sweeps_per_step = 1 + int(STEP_SECONDS / sweep_seconds)
    for done in range(0, len(temperatures), sweeps_per_step):
        some, seed = temperatures[done : done + sweeps_per_step], int(rng.integers(2**62))
        metropolis(adjacency.starts, adjacency.neighbours, weights, signs, some, _noise(), seed)
        yield sweep_seconds * len(some)
    return signs.T.astype(np.int8)


def recombined(
    adjacency: Adjacency, parents: Array, sweeps: int, rng: np.random.Generator, once: bool = False
) -> Work:
    """A solution that is no worse than any parent. With `once`, only the best few take part."""
    parents = parents[np.argsort(adjacency.energies(parents), kind="stable")]
    best, others = parents[0], parents[1:]
    while len(others) and adjacency.size > SMALLEST_RECOMBINED:
        marks = np.zeros(adjacency.size, np.int32)  # bit k: parent k differs here
        for k, parent in enumerate(others):
            marks |= (parent != best).astype(np.int32) << k
        disagreements, taken = marks[adjacency.sources] ^ marks[adjacency.neighbours], len(others)
        while True:
            yield CONTRACTION_SECONDS * (len(adjacency.weights) + CONTRACTION_OVERHEAD)
            count, cluster = adjacency.clusters(disagreements & (1 << taken) - 1 == 0)
            if count <= TARGET_RATIO * adjacency.size or taken == 1:
                break
            taken = (taken + 1) // 2
        others = others[:0] if once else others[taken:]
        if count > WORST_RATIO * adjacency.size:
            continue
        smaller = adjacency.contracted(best, count, cluster)
        if len(smaller.weights):
            found = yield from annealed(smaller, sweeps, rng)
            found = np.vstack([np.ones(count, np.int8), found])  # flipping nothing keeps `best`
            flips = yield from recombined(smaller, found, sweeps, rng, once=True)
            best = best * flips[cluster]
    return best


@cache
def _noise() -> Array:
    return np.random.default_rng(0).standard_exponential(4096 + LANES, np.float32) / 2


@kernel
def metropolis(
    starts: Array,
    neighbours: Array,
    weights: Array,
    spins: Array,
    temperatures: Array,
    noise: Array,
    seed: int,
) -> None:
    """One sweep for each temperature over `spins`, which is float32 with LANES columns.

    A spin flips if that costs less than the temperature times an exponential variate. `noise`
    holds such variates divided by two. Its length is a power of two plus LANES.
    """
    last = len(noise) - LANES - 1
    for temperature in temperatures:
        scale = splat(temperature)
        for v in range(len(spins)):
            seed = seed * 6364136223846793005 + 1442695040888963407
            field = load(spins, v * LANES) * scale * load(noise, seed >> 40 & last)
            other = splat(np.float32(0))  # two sums in turn hide the latency of each
            for k in range(np.uint64(starts[v]), np.uint64(starts[v + 1])):
                field, other = other, field + splat(weights[k]) * load(spins, neighbours[k] * LANES)
            store(spins, v * LANES, opposite_signs(field + other))
