"""Looking for penalties in a graph, after a glance at whether it is worth it."""

from collections.abc import Callable

import numpy as np

from instances.graph import SpinGraph
from instances.penalties.groups import find_groups
from instances.penalties.penalty import Penalty, over_bits
from instances.penalties.weighted import LEAST_SUPPORT, peel_rows

LARGEST = 1500  # vertices; the search works on dense matrices
ALIKE = 0.88  # the cosine of two columns that share a dominant row
MOST_GROUPS = 9  # of which a variable is a member


def is_suspect(graph: SpinGraph) -> bool:
    """A few passes over the edges, which nearly all graphs without penalties fail."""
    first = int(np.searchsorted(graph.rows, 1))
    if graph.size > LARGEST or len(graph.weights) - first < 3 or not 1e-100 < graph.total < 1e100:
        return False
    rows, cols, weights = graph.rows[first:], graph.cols[first:], graph.weights[first:]
    sizes = np.abs(weights)
    heaviest = int(sizes.argmax())
    ends = rows[heaviest], cols[heaviest]
    columns = np.zeros((2, graph.size))
    for column, v in zip(columns, ends, strict=True):
        for here, there in ((rows, cols), (cols, rows)):
            column[there[edges]] = weights[edges := np.flatnonzero(here == v)]
    columns[:, ends] = 0
    (left, shared), (_, right) = columns @ columns.T
    overlap = np.count_nonzero(columns[0] * columns[1])
    if overlap >= LEAST_SUPPORT - 2 and abs(shared) > ALIKE * np.sqrt(left) * np.sqrt(right):
        return True
    if not first or weights.sum() < sizes.sum() / 2:
        return False
    # One-hot groups and conflicts: a linear term of the size of a few couplings, and negative.
    sums = np.bincount(rows, weights, graph.size) + np.bincount(cols, weights, graph.size)
    rebates = sums - np.bincount(graph.cols[:first], graph.weights[:first], graph.size)
    is_clique = np.count_nonzero(columns.min(axis=0) > 0.9 * sizes[heaviest]) >= 4
    typical = np.median(rebates[1:])
    return bool(typical > 0 and (typical < MOST_GROUPS * sizes[heaviest] or is_clique))


def find_penalties(graph: SpinGraph, good_point: Callable[[], np.ndarray]) -> list[Penalty]:
    Q, c = over_bits(graph)
    grid = 1.0 if graph.is_whole else 0.0  # so that what is left is whole too
    weight = np.abs(Q).sum()
    rows = peel_rows(Q, c, grid)
    if rows and (
        np.abs(Q).sum() < 1e-9 * weight or (c >= 0).mean() > 0.5 or Q.sum() < np.abs(Q).sum() / 2
    ):
        return rows
    z = good_point()
    return rows + find_groups(Q, c, z == z[0], grid)
