"""The pairs of vertices that cycles may use: the edges, and pairs with a common neighbour.

The added pairs weigh nothing and would not help a linear program. With the SDP they give most of
the strength of all triangles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import coo_array, csgraph, csr_array

from bounds.common.safe_rounding import cholesky_margin
from instances.graph import SpinGraph

BLOCK = 128  # pivots in a step
HUB = 6  # times the mean degree; a vertex with more edges stays in the front until the end
MOST_ADDED = 4  # pairs for each edge
MOST_PATHS = 40  # of two edges, for each edge; those through the largest hubs are left out


class Fronts:
    """A test of definiteness for a sparse matrix: the frontal method, with the factor discarded.

    Its order of the vertices keeps the front, the pivots' remaining neighbours, small.
    """

    def __init__(self, size: int, rows: np.ndarray, cols: np.ndarray) -> None:
        is_hub = np.bincount(np.append(rows, cols), minlength=size) > HUB * 2 * len(rows) / size
        plain = ~(is_hub[rows] | is_hub[cols])
        ends = rows[plain].astype(np.int32), cols[plain].astype(np.int32)
        pattern = csr_array((np.ones(len(ends[0])), ends), (size, size))
        order = csgraph.reverse_cuthill_mckee(pattern)
        self._order = order[np.argsort(is_hub[order], kind="stable")]
        place = np.argsort(self._order)
        early, late = np.minimum(place[rows], place[cols]), np.maximum(place[rows], place[cols])
        self._entries = np.argsort(early)
        self._early, self._late = early[self._entries], late[self._entries]
        self._joins = np.arange(size) // BLOCK  # the step at which each enters the front
        np.minimum.at(self._joins, late, early // BLOCK)
        joined = np.cumsum(np.bincount(self._joins, minlength=-(-size // BLOCK)))
        widths = (joined - BLOCK * np.arange(len(joined))).astype(float)
        self.flops, self.bytes = float(BLOCK * widths @ widths), float(24 * widths.max() ** 2)

    def margin(
        self, values: np.ndarray, diagonal: np.ndarray, should_stop: Callable[[], bool]
    ) -> float | None:
        """A number with z'Sz ≥ −margin for all signs z; None if S is not definite, or on a stop.

        S has the `diagonal`, and the `values` at both (rows, cols) and (cols, rows).
        """
        if not (np.isfinite(values).all() and np.isfinite(diagonal).all()):
            return None
        values, diagonal, size = values[self._entries], diagonal[self._order], len(diagonal)
        kept, schur = np.zeros(0, np.int64), np.zeros((0, 0))
        for step, first in enumerate(range(0, size, BLOCK)):
            front = first + np.flatnonzero(self._joins[first:] <= step)
            count = min(BLOCK, size - first)
            F, old = np.zeros((len(front), len(front))), np.searchsorted(front, kept)
            F[np.ix_(old, old)] = schur
            F = F.T  # for LAPACK; only the lower triangle counts
            new = slice(*np.searchsorted(self._early, [first, first + count]))
            F[np.searchsorted(front, self._late[new]), self._early[new] - first] += values[new]
            F[np.diag_indices(count)] += diagonal[first : first + count]
            L, failed = lapack.dpotrf(F[:count, :count], lower=True)
            if failed or not np.isfinite(L.trace()) or should_stop():
                return None
            if len(kept := front[count:]):
                below = blas.dtrsm(1.0, L, F[count:, :count], side=1, lower=True, trans_a=1)
                schur = blas.dsyrk(-1.0, below, 1.0, F[count:, count:], lower=True).T
            else:
                schur = np.zeros((0, 0))
        return cholesky_margin(diagonal)


@dataclass(frozen=True, eq=False)
class Lifting:
    """`pairs` is the graph with some weights zero, and all others scaled by 2^−exponent."""

    pairs: SpinGraph
    exponent: int

    @classmethod
    def of(cls, graph: SpinGraph) -> "Lifting":
        exponent = int(np.round(np.log2(graph.total / len(graph.weights))))
        size, weights = graph.size, np.ldexp(graph.weights, -exponent)
        parts = [graph.rows * size + graph.cols, _two_apart(graph, np.abs(weights))]
        keys, slots = np.unique(np.concatenate(parts), return_inverse=True)
        weights = np.bincount(slots[: len(weights)], weights, len(keys))
        return cls(SpinGraph(size, *np.divmod(keys, size), weights), exponent)

    @cached_property
    def fronts(self) -> Fronts:
        return Fronts(self.pairs.size, self.pairs.rows, self.pairs.cols)

    @property
    def literals(self) -> SpinGraph:
        """Two edges for each pair: the first wants equal signs, and the second opposite ones."""
        pairs = self.pairs
        weights = np.tile([-1.0, 1.0], len(pairs.rows))
        return SpinGraph(pairs.size, pairs.rows.repeat(2), pairs.cols.repeat(2), weights)


def _two_apart(graph: SpinGraph, magnitudes: np.ndarray) -> np.ndarray:
    """The keys of the pairs that are joined by the heaviest paths of two edges."""
    middles, ends = np.append(graph.rows, graph.cols), np.append(graph.cols, graph.rows)
    degrees = np.bincount(middles)
    ranked = np.sort(degrees)
    allowed = np.cumsum(ranked**2) <= 2 * MOST_PATHS * len(magnitudes)
    plain = degrees[middles] < ranked[~allowed].min(initial=graph.size)
    entries = np.tile(magnitudes, 2)[plain], (middles[plain], ends[plain])
    steps = coo_array(entries, (graph.size, graph.size)).tocsr()
    paths = (steps.T @ steps).tocoo()
    upper = np.flatnonzero(paths.row < paths.col)
    heaviest = upper[np.argsort(-paths.data[upper])[: MOST_ADDED * len(magnitudes)]]
    return paths.row[heaviest].astype(np.int64) * graph.size + paths.col[heaviest]
