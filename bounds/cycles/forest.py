"""Kruskal's forest: the signs that it gives, and the cycles that other edges close in it."""

import numpy as np

from enumerate.kernels.jit import kernel


@kernel
def grow_forest(
    size: int, rows: np.ndarray, cols: np.ndarray, opposite: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take each edge in `order` that closes no cycle.

    Returns a bit for each vertex, which differs across just those taken edges that are `opposite`,
    and whether each edge was taken.
    """
    above, flipped = np.empty(size, np.int64), np.zeros(size, np.bool_)
    taken = np.zeros(len(rows), np.bool_)
    for vertex in range(size):
        above[vertex] = vertex
    for edge in order:
        u, v = _top(above, flipped, rows[edge]), _top(above, flipped, cols[edge])
        if u != v:
            differ = flipped[rows[edge]] != flipped[cols[edge]]
            above[max(u, v)], flipped[max(u, v)] = min(u, v), differ != opposite[edge]
            taken[edge] = True
    for vertex in range(size):
        _top(above, flipped, vertex)
    return flipped, taken


@kernel
def _top(above: np.ndarray, flipped: np.ndarray, vertex: int) -> int:
    """The root, from which all of the vertex's path then hangs directly."""
    top, bit = vertex, False
    while above[top] != top:
        top, bit = above[top], bit != flipped[top]
    while vertex != top:
        parent, rest = above[vertex], bit != flipped[vertex]
        above[vertex], flipped[vertex] = top, bit
        vertex, bit = parent, rest
    return top


@kernel
def close_loops(
    size: int, rows: np.ndarray, cols: np.ndarray, taken: np.ndarray, labels: np.ndarray
) -> None:
    """Label the `taken` edges, a forest, so that the labels at each vertex have an XOR of zero.

    Each then bears the labels of the other edges whose cycles in the forest pass through it.
    """
    degree, excess = np.zeros(size, np.int64), np.zeros(size, np.int64)
    links = np.zeros(size, np.int64)  # the XOR of a vertex's edges, which names a leaf's only one
    for end in range(2 * len(rows)):
        edge = end >> 1
        vertex = cols[edge] if end & 1 else rows[edge]
        if taken[edge]:
            degree[vertex], links[vertex] = degree[vertex] + 1, links[vertex] ^ edge
        else:
            excess[vertex] ^= labels[edge]
    for leaf in range(size):
        while degree[leaf] == 1:
            edge, degree[leaf], label = links[leaf], 0, excess[leaf]
            labels[edge], leaf = label, rows[edge] + cols[edge] - leaf
            degree[leaf], links[leaf] = degree[leaf] - 1, links[leaf] ^ edge
            excess[leaf] ^= label
