"""From estimates of zᵢzⱼ on the edges to a point."""

import numpy as np
from numpy import ndarray as Array
from scipy.sparse import csgraph, csr_array

from bounds.common.odd_cycles.frustration import grow_forest
from bounds.common.scaling import Units
from enumerate.elimination.frontier import Frontier
from enumerate.elimination.order import find_order
from enumerate.elimination.sweep import Sweep
from enumerate.kernels.workers import ParallelMap
from instances.graph import SpinGraph

FIRST_CLUSTERS, FEWER = 0.4, 0.6  # per vertex; and the factor while they are too wide to eliminate
MOST_ENTRIES, MEMORY = 3e7, 3e7  # of that elimination: some milliseconds, and bytes


def rounded(graph: SpinGraph, mean: Array, parallel: ParallelMap) -> Array:
    """The best signs that follow `mean` on the least fractional edges of a spanning forest.

    The mean often mixes several good points, so the remaining trees' signs are optimised exactly.
    """
    order = np.argsort(-np.abs(mean), kind="stable")
    flipped, taken = grow_forest(graph.size, graph.rows, graph.cols, mean < 0, order)
    z, free = np.where(flipped, -1, 1).astype(np.int8), int(FIRST_CLUSTERS * graph.size)
    while True:
        kept = order[taken[order]][: max(taken.sum() - free, 0)]
        trees = csr_array((taken[kept], (graph.rows[kept], graph.cols[kept])), (graph.size,) * 2)
        _, cluster = csgraph.connected_components(trees, directed=False)
        if (flips := _best_flips(graph, z, cluster.astype(np.int64), parallel)) is not None:
            return z * flips[cluster]
        free = int(FEWER * free)


def _best_flips(graph: SpinGraph, z: Array, cluster: Array, parallel: ParallelMap) -> Array | None:
    """The best sign for each cluster of z; None if that would take too long."""
    first, second = cluster[graph.rows], cluster[graph.cols]
    weights, cut = graph.weights * (z[graph.rows] * z[graph.cols]), first != second
    small = SpinGraph.summed(int(cluster.max()) + 1, first[cut], second[cut], weights[cut])
    if not len(small.weights):
        return np.ones(small.size, np.int8)
    adjacency = small.incidence()[:2]
    by_degree = Frontier.of(np.argsort(np.diff(adjacency[0])), small.rows, small.cols)
    frontier = find_order(adjacency, by_degree, MOST_ENTRIES, lambda: False)
    if frontier.work > MOST_ENTRIES:
        return None
    counts = Units.of(small.weights, small.total).counts
    return Sweep(frontier.order, small.rows, small.cols, counts).best(MEMORY, parallel)[0]
