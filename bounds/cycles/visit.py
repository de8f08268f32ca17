"""One call's work on a node: how many rounds, and what to tell the search."""

from typing import NamedTuple

import numpy as np

from bounds.cycles.frustration import Frustration
from bounds.cycles.packing import Fitted, Iterate, Packing
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair
from instances.sparse_problem import SparseProblem

ROUNDS_TO_JUDGE = 3  # the fewest over which the gain is measured
ROOT_ROUNDS = 12  # by then the trees have reached across most graphs
ROOT_GAIN, NODE_GAIN = 0.01, 0.1  # of the gap: what a node's latest third of rounds must close
ALONE_GAIN = 1e-7  # the same without a search, of the total weight
LONGEST_VISIT = 10**6  # edges times rounds: a few seconds
WORTH_A_VISIT = 0.1  # of the vertices: so many merges are followed by a visit, not by branching


class State(NamedTuple):
    iterate: Iterate
    bounds: tuple[float, ...] = ()  # the best after each round at this node
    depth: int = 0

    @property
    def nbytes(self) -> int:
        return self.iterate.nbytes


def bound_node(problem: SparseProblem, context: Context) -> Evaluation:
    """Rounds until the bound prunes or stalls. In a search, visits end sooner and grow longer."""
    graph = problem.graph
    frustration = Frustration(graph, problem.offset, 52 if context.needs_proof else 59)
    start, history = _resume(problem, context)
    rng = np.random.default_rng(context.seed)
    packing = Packing(frustration, start, rng, context.should_stop, context.memory)
    rounds = max(1, min(max(start.rounds, ROUNDS_TO_JUDGE), LONGEST_VISIT // len(graph.weights)))
    best, stalled = Fitted.of(start.pool, frustration), False
    while (rounds > 0 or not context.searching) and not stalled:
        if frustration.bound(best.cost) >= context.cutoff() or context.should_stop():
            break
        best = max(packing.advance(), best, key=lambda fitted: fitted.cost)
        history.append(frustration.bound(best.cost))
        rounds, stalled = rounds - 1, _has_stalled(history, graph.total, context)

    bound, x = frustration.bound(best.cost), packing.rounded(best.room)[1:]
    if bound < context.cutoff() and not context.should_stop():
        context.suggest(x)
    merges = frustration.forced(best.cost, best.room, context.fixing_cutoff())
    return Evaluation(
        bound,
        candidates=[x],
        branch=_most_doubtful(packing.iterate),
        merges=merges,
        revisit=context.searching and (not stalled or len(merges) >= WORTH_A_VISIT * graph.size),
        state=State(packing.iterate, tuple(history), context.depth),
        proof=best.proof(frustration) if context.needs_proof else None,
        details={"cycles": int(np.count_nonzero(best.pool.flows)), "rounds": len(history)},
    )


def _resume(problem: SparseProblem, context: Context) -> tuple[Iterate, list[float]]:
    state = context.state
    if not isinstance(state, State) or context.inherited is None:
        return Iterate.first(problem.graph), []
    history = list(state.bounds) if state.depth == context.depth else []
    return state.iterate.reduced(context.inherited, problem.graph), history


def _has_stalled(history: list[float], total: float, context: Context) -> bool:
    if len(history) <= (ROUNDS_TO_JUDGE if context.depth else ROOT_ROUNDS):
        return False
    gain = history[-1] - history[-1 - max(ROUNDS_TO_JUDGE, len(history) // 3)]
    gap = context.cutoff() - history[-1]
    if not context.searching or gap > 2 * total:  # no point is known
        return gain <= ALONE_GAIN * total
    return gain <= (NODE_GAIN if context.depth else ROOT_GAIN) * gap


def _most_doubtful(iterate: Iterate) -> Pair:
    """A heavy edge that is half satisfied, between vertices that have more such edges."""
    graph, lengths = iterate.graph, np.minimum(iterate.lengths, 1)
    doubt = np.abs(graph.weights) / graph.total * (np.minimum(lengths, 1 - lengths) + 1e-9)
    around = np.bincount(graph.rows, doubt, graph.size) + np.bincount(graph.cols, doubt, graph.size)
    edge = int((doubt * np.minimum(around[graph.rows], around[graph.cols])).argmax())
    opposite = (graph.weights[edge] > 0) != (lengths[edge] > 0.5)
    return Pair(int(graph.rows[edge]), int(graph.cols[edge]), -1 if opposite else 1)
