"""One call's work on a node in the first stage, the packing."""

from typing import NamedTuple

import numpy as np

from bounds.cycles.frustration import Frustration
from bounds.cycles.pace import WORTH_A_VISIT, History, rounds_in_a_visit
from bounds.cycles.packing import Fitted, Iterate, Packing
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair
from instances.sparse_problem import SparseProblem


class State(NamedTuple):
    iterate: Iterate
    history: History = History()

    @property
    def nbytes(self) -> int:
        return self.iterate.nbytes


def bound_node(problem: SparseProblem, context: Context) -> Evaluation:
    """Rounds until the bound prunes or stalls, or the visit is over."""
    graph = problem.graph
    frustration = Frustration(graph, problem.offset, 52 if context.needs_proof else 59)
    start, history = _resume(problem, context)
    rng = np.random.default_rng(context.seed)
    packing = Packing(frustration, start, rng, context.should_stop, context.memory)
    best = Fitted.of(start.pool, frustration)
    stalled = frustration.bound(best.cost) >= context.cutoff()
    for _ in range(rounds_in_a_visit(start.rounds, len(graph.weights), context)):
        if stalled or context.should_stop():
            break
        best = max(packing.advance(), best, key=lambda fitted: fitted.cost)
        history = history.after(frustration.bound(best.cost))
        stalled = history.has_stalled(history.bounds[-1], graph.total, context)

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
        state=State(packing.iterate, history),
        proof=best.proof(frustration) if context.needs_proof else None,
        details={"cycles": int(np.count_nonzero(best.pool.flows)), "rounds": len(history.bounds)},
    )


def _resume(problem: SparseProblem, context: Context) -> State:
    state = context.state
    if not isinstance(state, State) or context.inherited is None:
        return State(Iterate.first(problem.graph), History().at(context))
    return State(state.iterate.reduced(context.inherited, problem.graph), state.history.at(context))


def _most_doubtful(iterate: Iterate) -> Pair:
    """A heavy edge that is half satisfied, between vertices that have more such edges."""
    graph, lengths = iterate.graph, np.minimum(iterate.lengths, 1)
    doubt = np.abs(graph.weights) / graph.total * (np.minimum(lengths, 1 - lengths) + 1e-9)
    around = np.bincount(graph.rows, doubt, graph.size) + np.bincount(graph.cols, doubt, graph.size)
    edge = int((doubt * np.minimum(around[graph.rows], around[graph.cols])).argmax())
    opposite = (graph.weights[edge] > 0) != (lengths[edge] > 0.5)
    return Pair(int(graph.rows[edge]), int(graph.cols[edge]), -1 if opposite else 1)
