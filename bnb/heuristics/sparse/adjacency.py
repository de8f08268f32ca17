"""A graph as lists of neighbours, and its contraction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from instances.graph import SpinGraph

HUB = 1000  # neighbours


@dataclass(frozen=True, eq=False)
class Adjacency:
    """The energy ½ z'Az for a symmetric A. Each edge occurs twice, once for each end."""

    matrix: csr_array
    order: np.ndarray  # for each vertex, its number in the graph that this was made from

    @classmethod
    def of(cls, graph: SpinGraph) -> Self:
        """The graph in reverse Cuthill-McKee order, which suits the cache."""
        starts, neighbours, weights = graph.adjacency()
        scale = np.abs(weights).max(initial=0) or 1.0
        matrix = csr_array((weights / scale, neighbours, starts), (graph.size, graph.size))
        degrees = np.diff(starts)
        degrees[degrees > HUB] = 0  # a hub is near to all, and would take scipy quadratic time
        plain = neighbours[np.repeat(degrees > 0, np.diff(starts))]
        pattern = csr_array((plain >= 0, plain, np.append(0, degrees.cumsum())), matrix.shape)
        order = csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
        return cls(matrix[order][:, order], order)

    @property
    def size(self) -> int:
        return self.matrix.shape[0]

    @property
    def weights(self) -> np.ndarray:
        return self.matrix.data

    @cached_property
    def starts(self) -> np.ndarray:
        return self.matrix.indptr.astype(np.int64, copy=False)

    @cached_property
    def neighbours(self) -> np.ndarray:
        return self.matrix.indices.astype(np.int64, copy=False)

    @cached_property
    def sources(self) -> np.ndarray:
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    def energies(self, points: np.ndarray) -> np.ndarray:
        return np.einsum("vk,kv->k", self.matrix @ points.T, points) / 2

    def gauged(self, z: np.ndarray) -> np.ndarray:
        """The weights after the gauge transformation that maps z to all ones."""
        return self.weights * (z[self.sources] * z[self.neighbours])

    def clusters(self, joined: np.ndarray) -> tuple[int, np.ndarray]:
        """The number of components that the `joined` edges make, and that of each vertex."""
        kept = np.flatnonzero(joined)
        entries = np.ones(len(kept)), self.matrix.indices[kept], np.searchsorted(kept, self.starts)
        # On a symmetric matrix the strong components are the same, and need no transpose.
        links = csr_array(entries, self.matrix.shape)
        return csgraph.connected_components(links, connection="strong")

    def contracted(self, z: np.ndarray, count: int, cluster: np.ndarray) -> "Adjacency":
        """The problem with one spin for each cluster, which says whether to flip it in z."""
        first, second = cluster[self.sources], cluster[self.neighbours]
        between = np.flatnonzero(first != second)
        entries = self.gauged(z)[between], (first[between], second[between])
        matrix = csr_array(entries, (count, count))
        matrix.eliminate_zeros()
        return Adjacency(matrix, np.arange(count))
