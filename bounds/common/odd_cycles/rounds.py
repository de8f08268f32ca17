"""Rounds of separation and ascent on the packing of cycles, until a node's bound stalls."""

from typing import NamedTuple

import numpy as np

from bounds.common.odd_cycles.frustration import Frustration
from bounds.common.odd_cycles.packing import IntegerPacking, Iterate, Packing
from bounds.common.tailing_off import recent_gain, tails_off
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair
from instances.sparse_problem import SparseProblem

FEWEST_ROUNDS = 3  # over which the gain is measured
ROOT_ROUNDS = 12  # by then the shortest-path trees span most graphs
ROOT_LOOK_AHEAD, NODE_LOOK_AHEAD = 25, 10  # repeats of the recent gain that must close the gap
CONVERGED = 1e-7  # of the total weight: with no cutoff, a smaller recent gain ends the rounds
LONGEST_VISIT = 10**6  # edges times rounds: a few seconds
MEMBER_SECONDS = 5e-7  # of a round, for each edge of the graph and of a cycle
REVISIT_SHARE = 0.1  # of the vertices: after so many merges, bounding again beats branching


class History(NamedTuple):
    """The best bound after each round at one node."""

    bounds: tuple[float, ...] = ()
    depth: int = 0

    def at(self, context: Context) -> "History":
        """This history on another visit to its node, and a new one at a child."""
        return self if self.depth == context.depth else History((), context.depth)

    def after(self, bound: float) -> "History":
        return History((*self.bounds, max([bound, *self.bounds[-1:]])), self.depth)

    def has_stalled(self, proved: float, total: float, context: Context) -> bool:
        """Whether the bound prunes or tails off. One of the two happens in the end."""
        bounds, gap = self.bounds, context.cutoff() - proved
        if gap <= 0:
            return True
        if len(bounds) <= (FEWEST_ROUNDS if self.depth else ROOT_ROUNDS):
            return False
        gain, _ = recent_gain(bounds, FEWEST_ROUNDS)
        if not context.searching or gap > 2 * total:  # no point is known
            return tails_off(gain, CONVERGED * total, 1)
        return tails_off(gain, gap, NODE_LOOK_AHEAD if self.depth else ROOT_LOOK_AHEAD)


def rounds_in_a_visit(done: int, edges: int, context: Context) -> int:
    """Visits grow longer, so that a search sees the first bounds soon and is seldom held up."""
    if not context.searching:
        return 2**62
    return max(1, min(max(done, FEWEST_ROUNDS), LONGEST_VISIT // edges))


class State(NamedTuple):
    iterate: Iterate
    history: History = History()


def bound_by_packing(problem: SparseProblem, context: Context) -> Evaluation:
    """Rounds until the bound prunes or stalls, or the visit is over."""
    graph = problem.graph
    frustration = Frustration(graph, problem.offset)
    if isinstance(state := context.state, State) and context.inherited is not None:
        start, history = state.iterate.reduced(context.inherited, graph), state.history.at(context)
    else:
        start, history = Iterate.first(graph), History().at(context)
    rng = np.random.default_rng(context.seed)
    packing = Packing(frustration, start, rng, context)
    best = IntegerPacking.of(start.pool, frustration)
    stalled = frustration.bound(best.cost) >= context.cutoff()
    for _ in range(rounds_in_a_visit(start.rounds, len(graph.weights), context)):
        if stalled or context.should_stop():
            break
        best = max(packing.advance(), best, key=lambda found: found.cost)
        context.spend(MEMBER_SECONDS * (len(packing.iterate.pool.members) + len(graph.weights)))
        history = history.after(frustration.bound(best.cost))
        stalled = history.has_stalled(history.bounds[-1], graph.total, context)

    bound, x = frustration.bound(best.cost), packing.rounded(best.residuals)[1:]
    if bound < context.cutoff() and not context.should_stop():
        context.suggest(x)
    merges = frustration.merges(frustration.fixing_slacks(best.cost, best.residuals, context))
    proof = best.proof(frustration) if context.needs_proof else None
    return Evaluation(
        bound,
        candidates=[x],
        branch=_most_fractional(packing.iterate),
        merges=merges,
        revisit=context.searching and (not stalled or len(merges) >= REVISIT_SHARE * graph.size),
        state=State(packing.iterate, history),
        proof=proof,
        merges_proof=proof,
        details={"cycles": int(np.count_nonzero(best.pool.flows)), "rounds": len(history.bounds)},
    )


def _most_fractional(iterate: Iterate) -> Pair:
    """A heavy edge whose length is near ½, between vertices that have more such edges."""
    graph, lengths = iterate.graph, np.minimum(iterate.lengths, 1)
    fractionality = np.abs(graph.weights) / graph.total * (np.minimum(lengths, 1 - lengths) + 1e-9)
    around = graph.sums_at_vertices(fractionality)
    edge = int((fractionality * np.minimum(around[graph.rows], around[graph.cols])).argmax())
    opposite = (graph.weights[edge] > 0) != (lengths[edge] > 0.5)
    return Pair(int(graph.rows[edge]), int(graph.cols[edge]), -1 if opposite else 1)
