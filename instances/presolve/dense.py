"""The dominating-edge rule on all vertices at once: for search nodes, and for dense graphs."""

import numpy as np

from instances.budget import ShouldStop
from instances.presolve.workspace import Workspace
from instances.reduction import Pair, Reduction, Step
from instances.sparse_problem import SparseProblem

# A sweep of the matrix beats merging edge by edge when there are this many edges for each vertex,
# at most this many cells for each edge, and one vertex in this many goes.
SWEEP_RATIO = 16


def dominating_pairs(problem: SparseProblem, movable: np.ndarray | None = None) -> list[Pair]:
    """Relations that, imposed by `Reduction.merging`, keep a minimiser; only `movable` spins flip.

    If one edge carries half of Σⱼ |Hᵥⱼ|, flipping v to satisfy it never raises the value. Each v
    names one such edge and `merging` drops one from each cycle, so the rest are trees that point
    at their roots. Flipping from the roots outwards satisfies them all at once.
    """
    partners, weights, strengths = problem.strongest_edges()
    if not problem.block.sums_exactly:  # the edge must dominate in spite of rounding
        strengths = strengths * (1 + 1e-9) + 2 * problem.summation_error / problem.unit
    pairs = []
    dominated = 2 * np.abs(weights) >= strengths
    for v in np.flatnonzero(dominated if movable is None else dominated & movable).tolist():
        # A vertex with no edge may follow any other: vertex 0, which itself follows the last.
        u = int(partners[v]) if v or weights[v] else problem.n
        if u != v:
            pairs.append(Pair(u, v, -1 if weights[v] > 0 else 1))
    return pairs


def merge_in_sweeps(work: Workspace, should_stop: ShouldStop) -> None:
    """Merge a dense graph's dominating edges many at a time. The vertices must be in rank order."""
    graph = work.graph
    sparse = len(graph.weights) < max(SWEEP_RATIO * graph.size, graph.size**2 / SWEEP_RATIO)
    if sparse or should_stop() or not graph.sums_exactly:  # a matrix would round the other weights
        return
    reduction, node = Reduction.identity(graph.size), SparseProblem.of(graph)
    while len(pairs := dominating_pairs(node)) * SWEEP_RATIO > node.n and not should_stop():
        slots = work.slot[np.unique(reduction.index, return_index=True)[1]].tolist()
        work.log.append(Step("flips", (), [Pair(slots[u], slots[v], s) for u, v, s in pairs]))
        reduction = reduction.then(Reduction.merging(reduction.size, pairs))
        node = SparseProblem.of(graph, reduction)
    if reduction.size < graph.size:
        work.substitute(reduction)
