"""The graph that the rules work on, and the record of what they did."""

from fractions import Fraction

import numpy as np

from instances.graph import Edges, SpinGraph
from instances.presolve.presolved import NO_STEPS, Presolved, sliced_blocks, substitution_steps
from instances.reduction import Reduction, Step
from instances.sparse_problem import SparseProblem

POLL_INTERVAL = 2048  # vertices between calls of should_stop: a few milliseconds


class Workspace:
    """What is left of the graph, with each vertex's slot in the postsolve and its rank.

    The rank is the least original vertex that a vertex stands for. Blocks are ordered by it, which
    puts the anchor first.
    """

    def __init__(self, graph: SpinGraph) -> None:
        self.graph = graph
        self.slot = np.arange(graph.size)
        self.rank = np.arange(graph.size)
        self.constant = Fraction(0)
        self.error = 0.0  # what rounding may have changed; nearly always nothing
        self.log: list[Step] = []  # on the slots; it comes before all steps that are not `logged`
        self._size = self._slots = graph.size
        self._steps, self._unlogged = [NO_STEPS], [NO_STEPS]
        self._blocks: list[SpinGraph] = []
        self._members = [np.empty(0, np.int64)]

    def copy_vertices(self, vertices: np.ndarray) -> np.ndarray:
        """Number new vertices, with slots of their own and the ranks of `vertices`."""
        fresh = np.arange(len(vertices))
        first = len(self.slot)
        self.slot = np.concatenate([self.slot, self._slots + fresh])
        self.rank = np.concatenate([self.rank, self.rank[vertices]])
        self._slots += len(vertices)
        return first + fresh

    def record(self, steps: np.ndarray, logged: bool = False) -> None:
        """Add steps on the present vertices, to run in this order before all earlier records.

        Unless their rule is `logged`, a certificate reads them as merges, stars or splits.
        """
        steps[:, 1:] = np.concatenate([self.slot, ~self.slot[::-1]])[steps[:, 1:]]
        self._steps.append(steps)
        self._unlogged += [] if logged else [steps]

    def substitute(self, reduction: Reduction) -> None:
        """Merge vertices, many at a time. They must be in rank order, and the caller logs why."""
        first, steps = substitution_steps(reduction)
        self.record(steps, logged=True)
        graph, constant, error = SparseProblem.of(self.graph, reduction).unrounded()
        self.constant, self.error = self.constant + constant, self.error + error
        self.replace((first[graph.rows], first[graph.cols], graph.weights, graph.residues))

    def replace(self, edges: Edges, group: np.ndarray | None = None) -> np.ndarray:
        """Keep these edges, each pair once, and their ends, renumbered by group and then by rank.

        Returns the old numbers of the vertices that are kept.
        """
        (rows, cols, weights, residues), used = edges, np.zeros(len(self.slot), bool)
        used[rows] = used[cols] = True
        kept = np.flatnonzero(used)
        kept = kept[np.lexsort([self.rank[kept]] + ([] if group is None else [group[kept]]))]
        number = np.empty(len(used), np.int64)
        number[kept] = np.arange(len(kept))
        rows, cols = number[rows], number[cols]
        rows, cols = np.minimum(rows, cols), np.maximum(rows, cols)
        order = np.argsort(rows * len(kept) + cols, kind="stable")
        residues = residues[order] if residues is not None and residues.any() else None
        self.graph = SpinGraph(len(kept), rows[order], cols[order], weights[order], residues)
        self.slot, self.rank = self.slot[kept], self.rank[kept]
        return kept

    def retire(self, block: np.ndarray, done: np.ndarray) -> None:
        """Move whole blocks to the result. `block` numbers the vertices' blocks, ascending."""
        graph, leaving = self.graph, done[self.graph.rows]
        rows, cols = graph.rows[leaving], graph.cols[leaving]
        sizes = np.bincount(block[done])
        lengths = np.bincount(block[rows], minlength=len(sizes))
        first = np.searchsorted(block, block)[rows]
        edges = rows - first, cols - first, *graph.part(leaving)
        self._blocks += sliced_blocks(sizes[sizes > 0], lengths[sizes > 0], edges)
        self._members.append(self.slot[done])
        self.replace((graph.rows[~leaving], graph.cols[~leaving], *graph.part(~leaving)))

    def result(self) -> Presolved:
        """The retired blocks, and whatever is left as one more."""
        graph = self.graph
        if len(graph.weights) and len(self._steps) == 1:  # nothing was done, so nothing is copied
            self._blocks.append(graph)
            self._members.append(self.slot)
        elif len(graph.weights):
            size = len(self.replace((graph.rows, graph.cols, graph.weights, graph.residues)))
            self.retire(np.zeros(size, np.int64), np.ones(size, bool))
        members, steps = np.concatenate(self._members), np.concatenate(self._steps[::-1])
        split = np.concatenate(self._unlogged[::-1]), [one.size for one in self._blocks], members
        counts, log = (self._size, self._slots), [*self.log, Step("blocks", split)]
        return Presolved(self._blocks, self.constant, *counts, members, steps, self.error, (), log)
