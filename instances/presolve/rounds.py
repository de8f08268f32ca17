"""The loop that applies the rules until none is left to apply."""

import numpy as np

from instances.budget import ShouldStop
from instances.graph import SpinGraph
from instances.presolve.blocks import split_blocks
from instances.presolve.clipping import clip_forbidden_pairs
from instances.presolve.dense import merge_in_sweeps
from instances.presolve.local import removable, remove_vertices
from instances.presolve.presolved import Presolved
from instances.presolve.roof_duality import fix_autarky
from instances.presolve.workspace import Workspace

# A graph can be built to give up one small block a round. To stay linear, all rounds together
# visit each edge PASSES times at most, and FREE_EDGES more, so small graphs always finish.
PASSES = 8
FREE_EDGES = 1_000_000
SAMPLED_EDGES, LEAST_THINNING = 30, 8  # for each vertex; and the factor from which that pays


def presolve(graph: SpinGraph, should_stop: ShouldStop) -> Presolved:
    """Reduce `graph` to blocks on which no rule applies. After a stop the result is still exact."""
    work = Workspace(graph)
    if not should_stop():
        clip_forbidden_pairs(work)
    fix_autarky(work, should_stop)
    if len(work.graph.weights) and not should_stop():
        if _is_irreducible_by_sample(work.graph, should_stop):
            return work.result() if work.log else Presolved.untouched(graph, int(graph.rows[0] > 0))
        merge_in_sweeps(work, should_stop)
    budget, first = PASSES * len(graph.weights) + FREE_EDGES, True
    while len(work.graph.weights) and not should_stop():
        budget -= len(work.graph.weights)
        # With real weights the vectorised test can promise a removal that exact sums deny.
        progress = remove_vertices(work, should_stop) or first
        if not len(work.graph.weights) or (block := split_blocks(work, should_stop)) is None:
            break
        unfinished = block[removable(work.graph)] if progress and budget > 0 else block[:0]
        work.retire(block, ~np.isin(block, unfinished))
        first = False
    return work.result()


def _is_irreducible_by_sample(graph: SpinGraph, should_stop: ShouldStop) -> bool:
    """A large dense graph is one frustrated block if a sample of its edges is, on all vertices."""
    if len(graph.weights) < LEAST_THINNING * (count := SAMPLED_EDGES * graph.size):
        return False
    anchored = int(np.searchsorted(graph.rows, 1))
    drawn = np.random.default_rng(0).integers(len(graph.rows), size=count)
    edges = np.union1d(np.arange(anchored), drawn)
    sample = SpinGraph(graph.size, graph.rows[edges], graph.cols[edges], graph.weights[edges])
    block = split_blocks(Workspace(sample), should_stop)
    if block is None or len(block) != graph.size - (not anchored) or block[0] != block[-1]:
        return False
    return should_stop() or not removable(graph).any()
