"""A graph as lists of neighbours, and its contraction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from instances.graph import SpinGraph


@dataclass(frozen=True, eq=False)
class Adjacency:
    """The energy ½ z'Az for a symmetric A. Each edge occurs twice, once for each end."""

    matrix: csr_array

    @classmethod
    def of(cls, graph: SpinGraph) -> Self:
        starts, neighbours, weights = graph.adjacency()
        scale = np.abs(weights).max(initial=0) or 1.0
        return cls(csr_array((weights / scale, neighbours, starts), (graph.size, graph.size)))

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
        gauged = self.weights * (z[self.sources] * z[self.neighbours])
        matrix = csr_array((gauged[between], (first[between], second[between])), (count, count))
        matrix.eliminate_zeros()
        return Adjacency(matrix)
