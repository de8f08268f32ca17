"""From estimates of zᵢzⱼ on the edges to a point."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from instances.graph import SpinGraph


def rounded(graph: SpinGraph, mean: np.ndarray) -> np.ndarray:
    """The signs that follow `mean` on a spanning forest of its surest edges."""
    size, order = graph.size, np.argsort(-np.abs(mean), kind="stable")
    ranks = np.arange(1.0, len(order) + 1), (graph.rows[order], graph.cols[order])
    tree = csgraph.minimum_spanning_tree(csr_array(ranks, (size, size)))
    forest = order[tree.data.astype(int) - 1]
    # In the graph of literals, each tree makes two components: its signs, and their negation.
    first, second = graph.rows[forest], graph.cols[forest] + size * (mean[forest] < 0)
    ends = np.append(first, first + size), np.append(second, (second + size) % (2 * size))
    literals = csr_array((np.ones(len(ends[0])), ends), (2 * size, 2 * size))
    _, component = csgraph.connected_components(literals, directed=False)
    return np.where(component[:size] < component[size:], 1, -1).astype(np.int8)
