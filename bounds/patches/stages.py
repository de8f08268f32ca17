"""The work on one node: rounds until they stall, then larger patches at fractional edges."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from bounds.common.odd_cycles.frustration import grow_forest
from bounds.common.safe_rounding import trivial_bound
from bounds.common.tailing_off import tails_off
from bounds.patches.consensus import Consensus
from bounds.patches.cover import Cover, Patch
from bounds.patches.split import Split
from bounds.protocol import Context, Evaluation
from enumerate.kernels.workers import ParallelMap, Stopped
from instances.exact import Exact, float_below, plus
from instances.graph import SpinGraph
from instances.reduction import Pair
from instances.sparse_problem import SparseProblem

ROUNDS_PER_CALL, COPY_SECONDS = 10, 5e-6  # the latter in a call, for each edge of a patch
# Table entries of a patch. Starting large is quicker than growing, unless the graph is huge.
FIRST_BUDGET, FIRST_BUDGET_BY_SIZE, GROWTH = 2.0**19, 2.0**31, 4
# A stage ends when the bound tails off, and the mean's own energy, which also converges to the
# relaxation's value, is within this share of the gap from the bound.
LOOK_AHEAD, PRIMAL_GAP = 10, 0.4
MOST_CALLS = 30  # in a stage
LEAST_STAGE_GAIN = 0.3  # of the gap: while the largest patches close this much, more are added
FRACTIONAL = 0.1  # of the largest fractionality: such edges get new patches
INTEGRAL = 1e-4  # the fractionality below which the mean is taken for a point


class Stages:
    """The state of a node's work. It passes from visit to visit, so the search sees progress."""

    def __init__(self, graph: SpinGraph, most_work: float, parallel: ParallelMap) -> None:
        self.budget = min(FIRST_BUDGET, FIRST_BUDGET_BY_SIZE / graph.size, most_work)
        wanted = np.ones(len(graph.weights), bool)
        first = Cover(graph).patches(wanted, 0 * graph.weights, self.budget)
        self.consensus, self._most_work = Consensus(graph, _polled(first, parallel)), most_work
        self.bound: Exact = -math.inf  # on the energy
        self._split: Split | None = None  # proves the bound
        self._best = self._gap = self._last_gap = math.inf  # the last gap is that of the last stage
        self._level, self._calls = -math.inf, 0  # of this stage
        self._is_stalled = self._is_perturbed = False

    @property
    def nbytes(self) -> int:
        return self.consensus.nbytes

    def advance(
        self, problem: SparseProblem, context: Context, parallel: ParallelMap
    ) -> Evaluation:
        graph, consensus, offset = problem.graph, self.consensus, Fraction(problem.offset)
        if self._is_stalled:
            self._next_stage(parallel)
        before, self._calls = self._level, self._calls + 1
        for bound, split in consensus.rounds(ROUNDS_PER_CALL, parallel):
            self._level = max(self._level, float(bound))
            if bound > self.bound:
                self.bound, self._split = bound, split
            if self.bound + offset >= context.cutoff():
                break
        context.spend(COPY_SECONDS * len(consensus.copies.edges))
        mean, ends = consensus.mean, (graph.rows, graph.cols)
        flipped, _ = grow_forest(graph.size, *ends, mean < 0, np.argsort(-np.abs(mean)))
        context.suggest((z := np.where(flipped == flipped[0], 1, -1))[1:])
        self._best = min(self._best, graph.energy(z))
        self._gap = min(context.cutoff() - problem.offset, self._best) - float(self.bound)
        duality_gap = abs(graph.weights @ consensus.mean - self._level)
        is_slow = tails_off(self._level - before, self._gap, LOOK_AHEAD)
        has_converged = is_slow and duality_gap < PRIMAL_GAP * self._gap
        self._is_stalled = self._calls >= MOST_CALLS or has_converged
        goes_on = self._gap > 0 and not (self._is_stalled and self._must_branch(context))
        certified = self._split if context.needs_proof else None
        return Evaluation(
            float_below(self.bound + offset),
            candidates=[z[1:]],
            revisit=goes_on,
            branch=self._most_fractional(),
            state=self if goes_on else None,
            proof=certified.proof(consensus.patches) if certified else None,
            details={"patches": len(consensus.patches)},
        )

    def _must_branch(self, context: Context) -> bool:
        """Whether, after a stall, only branching is left."""
        if self.consensus.fractionality.max() < INTEGRAL:
            return self._is_perturbed
        if 3 * self.nbytes > context.memory:
            return True
        gains_little = self._gap > (1 - LEAST_STAGE_GAIN) * self._last_gap
        return self.budget >= self._most_work and gains_little

    def _next_stage(self, parallel: ParallelMap) -> None:
        consensus, fractionality = self.consensus, self.consensus.fractionality
        if fractionality.max() < INTEGRAL:
            consensus.perturb()
            self._is_perturbed = True
        else:
            budget = min(GROWTH * self.budget, self._most_work)
            wanted = fractionality > FRACTIONAL * fractionality.max()
            more = Cover(consensus.graph).patches(wanted, fractionality, budget)
            consensus.add(_polled(more, parallel))
            self.budget, self._last_gap = budget, self._gap
        self._level, self._calls, self._is_stalled = -math.inf, 0, False

    def _most_fractional(self) -> Pair:
        graph, mean = self.consensus.graph, self.consensus.mean
        edge = np.argmax(np.abs(graph.weights) * (self.consensus.fractionality + INTEGRAL))
        return Pair(int(graph.rows[edge]), int(graph.cols[edge]), -1 if mean[edge] < 0 else 1)


def bound_node(problem: SparseProblem, context: Context, most_work: float) -> Evaluation:
    """In a search, a few rounds. Alone, all that comes before branching."""
    stages = context.state if isinstance(context.state, Stages) else None
    if stages and stages.consensus.graph.size != problem.n + 1:
        stages = None
    try:
        parallel = ParallelMap(context.threads, context.should_stop)
        stages = stages or Stages(problem.graph, most_work, parallel)
        while (answer := stages.advance(problem, context, parallel)).revisit:
            if context.searching:
                break
        return answer
    except Stopped:
        proved = float_below(plus(stages.bound, problem.offset)) if stages else -math.inf
        return Evaluation(max(proved, trivial_bound(problem)))


def _polled(patches: Iterable[Patch], parallel: ParallelMap) -> list[Patch]:
    taken = []
    for patch in patches:
        parallel.poll()
        taken.append(patch)
    return taken
