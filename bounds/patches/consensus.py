"""The search for the best split of the weights, by consensus ADMM.

Each patch has a point in the convex hull of its minimisers so far, and a multiplier on each of its
edges; an edge's multipliers add up to its weight. A patch projects mean − multipliers / penalty on
its hull, and the multipliers then move by its distance from the new mean. Exact minimisation along
the gradient of that projection gives both a new atom for the hull and a valid bound.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from bounds.patches.cover import Patch
from bounds.patches.frank_wolfe import add_atoms, average, project
from bounds.patches.split import Copies, Split
from enumerate.elimination.batch import Batch
from enumerate.kernels.workers import ParallelMap
from instances.graph import SpinGraph

ATOMS = 32  # minimisers that each patch keeps
PENALTY = 0.0015  # in typical weights; with more, multipliers change faster than hulls can follow
ITERATIONS = 12  # in a round
MARGIN = 2e-5  # in typical weights, and far above the noise of float32
LEAST_SCALE = 2.0**-60  # of the largest weight, whose multiplier must fit in float32
ENTRIES_PER_BATCH = 5e7  # some tens of milliseconds
ENTRIES_PER_EDGE = 200  # what an edge costs besides, in any step
BYTES_PER_COPY = ATOMS + 150


class Consensus:
    """Patches of one graph with their multipliers. `mean` estimates each edge's zᵢzⱼ."""

    def __init__(self, graph: SpinGraph, patches: Sequence[Patch]) -> None:
        self.graph, self.patches = graph, list[Patch]()
        magnitudes = np.abs(graph.weights)
        typical = np.minimum(magnitudes, np.quantile(magnitudes, 0.9)).mean()
        self._scale = float(max(typical, LEAST_SCALE * magnitudes.max()))
        has_tiny_weights = np.median(magnitudes) < 2.0**-12 * magnitudes.max()
        self._kind = np.dtype(np.int64 if has_tiny_weights else np.int32)
        self.mean = np.zeros(len(magnitudes), np.float32)
        self._multipliers, self._points = np.zeros(0, np.float32), np.zeros(0, np.float32)
        shapes = (ATOMS, ATOMS), (ATOMS,), (ATOMS,)
        self._hulls = [np.zeros(0, np.int8), *(np.zeros((0, *s), np.float32) for s in shapes)]
        self.add(patches)

    @property
    def nbytes(self) -> int:
        return BYTES_PER_COPY * len(self._multipliers) + self._hulls[1].nbytes

    @property
    def fractionality(self) -> np.ndarray:
        return np.maximum(1 - np.abs(self.mean), 0)

    def add(self, patches: Sequence[Patch]) -> None:
        """New patches' edges restart from an even split, which converges faster."""
        self.patches += patches
        self.copies, old = Copies(self.graph, self.patches), len(self._multipliers)
        edges = self.copies.edges
        multipliers = np.pad(self._multipliers.astype(float) * self._scale, (0, len(edges) - old))
        multipliers[np.isin(edges, edges[old:])] = 0
        self._multipliers = (self.copies.balanced(multipliers) / self._scale).astype(np.float32)
        self._points = np.append(self._points, self.mean[edges[old:]])
        # Every hull begins with one atom, that of equal signs.
        sizes = np.array([len(patch.edges) for patch in patches], np.float32)[:, None, None]
        first = np.tile(np.eye(1, ATOMS, dtype=np.float32), (len(patches), 1))
        atoms = np.ones(ATOMS * (len(edges) - old), np.int8)
        more: list[np.ndarray] = [atoms, np.tile(sizes, (ATOMS, ATOMS)), first, 0 * first]
        self._hulls = [np.concatenate(pair) for pair in zip(self._hulls, more, strict=True)]
        self._batch = _batch_of(self.patches, self._kind)

    def perturb(self) -> None:
        """For an integral mean: make its bound exact, and not just within float32's error.

        The multipliers now add up to weights that favour that point a little less. If it stays the
        best in every patch, it is so by a margin once the true weights are restored.
        """
        self._multipliers += MARGIN * (np.sign(self.mean) / self.copies.per_edge)[self.copies.edges]
        self._kind = np.dtype(np.int64)
        self._batch = _batch_of(self.patches, self._kind)

    def rounds(self, count: int, parallel: ParallelMap) -> Iterator[tuple[Fraction, Split]]:
        """Each round's bound on the energy, with the split that proves it."""
        edges, starts, copies = self.copies.edges, self.copies.starts, self.copies.per_edge
        spaces = [self._batch.workspace() for _ in range(parallel.threads)]
        products, hulls = np.empty(len(edges), np.int8), (starts, *self._hulls)
        parts, last = np.arange(len(self.patches)), None
        edge_work = ENTRIES_PER_EDGE * np.diff(starts)

        def minimise(thread: int, some: np.ndarray) -> None:
            self._batch.minimise(some, split.counts, products, spaces[thread])
            add_atoms(some, hulls, products)

        def move(_: int, some: np.ndarray) -> None:
            project(some, hulls, targets, self._points)

        to_move = _batches(parts, edge_work, parallel)
        for _ in range(count):
            targets = self.mean[edges] - self._multipliers / np.float32(PENALTY)
            gradient = (self._points - targets).astype(float) * (PENALTY * self._scale)
            split = self.copies.split(gradient, self._kind)
            if last is not None:  # a patch whose counts are the same keeps its minimiser
                parts = np.flatnonzero(np.logical_or.reduceat(split.counts != last, starts[:-1]))
            parallel.run(minimise, _batches(parts, 5 * edge_work + self._batch.entries, parallel))
            last = split.counts
            yield split.bound(products), split
            iterate = self._points, self.mean, self._multipliers, targets
            for _ in range(ITERATIONS):
                parallel.run(move, to_move)
                average(edges, copies, iterate, PENALTY)


def _batch_of(patches: Sequence[Patch], kind: np.dtype) -> Batch:
    return Batch([(len(patch.order), patch.early, patch.late) for patch in patches], kind)


def _batches(parts: np.ndarray, loads: np.ndarray, parallel: ParallelMap) -> list[np.ndarray]:
    """`parts` in runs of equal load: short enough to poll between, and some for each thread."""
    total = loads[parts].sum()
    threads = parallel.threads if total > ENTRIES_PER_BATCH / 20 else 1
    count = threads * int(np.ceil(total / (threads * ENTRIES_PER_BATCH)))
    cuts = np.searchsorted(np.cumsum(loads[parts]), total * np.arange(1, count) / count)
    return np.split(parts, cuts)
