"""The energy as the cost of unsatisfied edges, in integers.

An edge is satisfied when w·zᵤzᵥ < 0, so E(z) = −Σ|w| + 2 Σ |w| over the unsatisfied edges. A cycle
is frustrated when it has an odd number of positive weights: no signs satisfy all of its edges.
"""

import math
from fractions import Fraction

import numpy as np

from bounds.common.scaling import Scaled
from bounds.protocol import Context
from enumerate.kernels.jit import kernel
from instances.exact import float_below
from instances.graph import SpinGraph
from instances.reduction import Pair


class Frustration:
    """`costs` are the |w| in units of a power of two, rounded down, with a sum below 2⁵⁹.

    So whatever bounds the cost of the unsatisfied edges from below also bounds the energy.
    """

    def __init__(self, graph: SpinGraph, offset: float) -> None:
        self.graph, self.odd = graph, graph.weights > 0
        scaled = Scaled.of(np.abs(graph.weights), graph.total, 59, np.floor)
        self.costs, self.exponent, self._rounded_off = scaled
        self._unit = Fraction(2) ** self.exponent
        total = self._unit * int(self.costs.sum()) + Fraction(scaled.error)
        self._all_satisfied = Fraction(offset) - total

    def bound(self, cost: int) -> float:
        """No point whose unsatisfied edges cost at least this much has a lower value."""
        return float_below(self._all_satisfied + 2 * self._unit * int(cost))

    def unsatisfied(self, z: np.ndarray) -> np.ndarray:
        return (z[self.graph.rows] != z[self.graph.cols]) != self.odd

    def excess(self, z: np.ndarray) -> float:
        """By how much the value of z exceeds the bound for its cost, since costs are rounded."""
        return 2 * float(self._rounded_off @ self.unsatisfied(z))

    def signs(self, unsatisfied: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Signs z with z[0] = 1 that follow `unsatisfied` on the first forest in `order`."""
        graph = self.graph
        flipped, _ = grow_forest(graph.size, graph.rows, graph.cols, self.odd != unsatisfied, order)
        return np.where(flipped == flipped[0], 1, -1).astype(np.int8)

    def fixing_slacks(self, cost: int, residuals: np.ndarray, context: Context) -> np.ndarray:
        """Reduced-cost fixing: the gap on the edges that all better points satisfy, and else 0.

        A point that leaves edge e unsatisfied must cost at least cost + residuals[e].
        """
        if not self.bound(cost) < (cutoff := context.proved_fixing_cutoff()) < math.inf:
            return 0 * residuals
        gap = math.ceil((Fraction(cutoff) - self._all_satisfied) / (2 * self._unit)) - cost
        return np.where(residuals >= (gap := min(max(gap, 1), 2**62)), gap, 0)

    def merges(self, slacks: np.ndarray) -> list[Pair]:
        edges = np.flatnonzero(slacks)
        ends = self.graph.rows[edges].tolist(), self.graph.cols[edges].tolist()
        return list(map(Pair, *ends, np.where(self.odd[edges], -1, 1).tolist()))


@kernel
def grow_forest(
    size: int, rows: np.ndarray, cols: np.ndarray, opposite: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Kruskal's forest: take each edge in `order` that closes no cycle.

    Returns a bit for each vertex, which differs across just those taken edges that are `opposite`,
    and whether each edge was taken.
    """
    parents, flipped = np.empty(size, np.int64), np.zeros(size, np.bool_)
    taken = np.zeros(len(rows), np.bool_)
    for vertex in range(size):
        parents[vertex] = vertex
    for edge in order:
        u, v = _find(parents, flipped, rows[edge]), _find(parents, flipped, cols[edge])
        if u != v:
            differ = flipped[rows[edge]] != flipped[cols[edge]]
            parents[max(u, v)], flipped[max(u, v)] = min(u, v), differ != opposite[edge]
            taken[edge] = True
    for vertex in range(size):
        _find(parents, flipped, vertex)
    return flipped, taken


@kernel
def _find(parents: np.ndarray, flipped: np.ndarray, vertex: int) -> int:
    """The root of the vertex's set, with path compression; `flipped` is relative to the parent."""
    root, bit = vertex, False
    while parents[root] != root:
        root, bit = parents[root], bit != flipped[root]
    while vertex != root:
        parent, rest = parents[vertex], bit != flipped[vertex]
        parents[vertex], flipped[vertex] = root, bit
        vertex, bit = parent, rest
    return root
