"""Small shuffled graphs for the sparse oracles, and their minima by brute force."""

import numpy as np
from scipy.spatial import Delaunay

from benchmarks.lattices import grid
from tests.truth import sign_vectors, summed_graph

WEIGHTS = {
    "signs": lambda rng, count: rng.choice([-1.0, 1.0], count),
    "real": lambda rng, count: rng.standard_normal(count),
    "wide": lambda rng, count: rng.standard_normal(count) * 10.0 ** rng.integers(-6, 7, count),
}


def weighted(pairs, weights, rng):
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0)
    size = int(pairs.max()) + 1
    return summed_graph(size, *rng.permutation(size)[pairs].T, WEIGHTS[weights](rng, len(pairs)))


def torus(rows, columns, weights, rng):
    return weighted(grid(rows, columns, periodic=True), weights, rng)


def nearly_planar(size, extra, weights, rng):
    """Part of a triangulation, often with bridges or in pieces, and `extra` random edges."""
    corners = Delaunay(rng.random((size, 2))).simplices
    pairs = np.concatenate([corners[:, :2], corners[:, 1:], corners[:, ::2]])
    pairs = rng.permutation(pairs)[: rng.integers(size, 6 * size)]
    return weighted(np.concatenate([pairs, rng.integers(size, size=(extra, 2))]), weights, rng)


def energies(graph):
    """(all points with z[0] = 1, their energies)."""
    z = np.insert(sign_vectors(graph.size - 1), 0, 1, axis=1)
    return z, (z[:, graph.rows] * z[:, graph.cols]) @ graph.weights
