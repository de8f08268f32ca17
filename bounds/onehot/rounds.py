"""The work on one node: rounds of steps, until the bound prunes or branching pays better."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.common.safe_rounding import add_down
from bounds.common.tailing_off import recent_gain, tails_off
from bounds.common.trivial import trivial_bound
from bounds.onehot.dual import Dual, fixed_by_cost
from bounds.onehot.inequalities import Inequalities
from bounds.onehot.lifting import Lifting
from bounds.onehot.splitting import Splitting, WarmStart
from bounds.protocol import Context, Evaluation
from enumerate.space import signs
from instances.reduction import Pair
from instances.rows import Rows
from instances.sparse_problem import SparseProblem
from instances.structure.cliques import Cliques

MOST_ROUNDS = 200
ROUNDINGS = (2, 8, 32)  # the rounds after which X is rounded, besides the last
CONVERGED = 1e-7  # of the total weight: a smaller gain in a round ends a bound without a search


class Schedule(NamedTuple):
    """Branch after `fewest_rounds`, unless `look_ahead` more at the recent rate would prune."""

    fewest_rounds: int
    look_ahead: float


WARM, COLD, ALONE = Schedule(2, 3), Schedule(5, 10), Schedule(15, 0)


def round_seconds(n: int) -> float:
    """The work of a round, which is mostly that of its eigendecompositions."""
    return 3e-9 * (n + 100) ** 3


def bound_node(problem: SparseProblem, rows: Rows, context: Context) -> Evaluation:
    H, cliques, start = problem.H, Cliques.of(rows), None
    if isinstance(context.state, WarmStart) and context.inherited is not None:
        start = context.state._replace(since=context.state.since.then(context.inherited))
    if merges := fixed_by_cost(H, cliques, context.fixing_cutoff() - problem.offset):
        return Evaluation(trivial_bound(problem), merges=merges, revisit=True, state=start)
    lifting = Lifting.of(rows, cliques)
    inequalities = Inequalities.of(rows, cliques, lifting)
    if not lifting.hull.centre[0]:  # the equalities contradict each other
        dual = Dual(H, lifting, np.zeros(lifting.conflicts.shape), inequalities)
        return _proved(dual, problem, context)
    splitting, schedule = Splitting(H, lifting, inequalities), COLD
    if context.should_stop():
        return Evaluation(trivial_bound(problem))
    splitting.start_cold()
    if start is not None and not splitting.is_out_of_scale(start):
        splitting.start_from(start)
        schedule = WARM
    rounds = _Rounds(problem, cliques, context, schedule if context.searching else ALONE)
    with contextlib.suppress(np.linalg.LinAlgError):  # the steps overflowed: keep what there is
        rounds.run(splitting)
    if rounds.best is None:
        return Evaluation(trivial_bound(problem))
    evaluation = replace(
        _proved(rounds.best, problem, context),
        candidates=rounds.points,
        details={"rounds": len(rounds.history), "groups": len(cliques.groups)},
    )
    is_over = evaluation.bound >= context.cutoff() or context.should_stop()
    if is_over or not np.isfinite(X := splitting.X).all():
        return evaluation
    # Branch on the variable of most variance times curvature of the slack, its hot literal first.
    curvatures = np.abs(splitting.curvatures)
    scores = np.maximum(1 - X[0] ** 2, 0) * (curvatures / (curvatures.max() or 1) + 1e-3)
    branch = Pair(0, chosen := int(scores[1:].argmax()) + 1, int(cliques.signs[chosen]))
    return replace(evaluation, X=X, branch=branch, state=splitting.start_for_children())


class _Rounds:
    """Rounds of the splitting, with the best dual and the points that they give."""

    def __init__(
        self, problem: SparseProblem, cliques: Cliques, context: Context, schedule: Schedule
    ) -> None:
        self._problem, self._cliques, self._context = problem, cliques, context
        self._schedule = schedule
        self.best: Dual | None = None
        self.history: list[float] = []  # the best bound after each round
        self.points: list[np.ndarray] = []

    def run(self, splitting: Splitting) -> None:
        problem, context = self._problem, self._context
        for number in range(MOST_ROUNDS):
            splitting.advance(context.should_stop)
            context.spend(round_seconds(problem.n))
            if context.should_stop():
                return
            dual = Dual(problem.H, splitting.lifting, splitting.W, splitting.inequalities)
            if self.best is None or dual.estimate > self.best.estimate:
                self.best = dual
            self.history.append(self.best.estimate + problem.offset)
            if not self._is_over() and (number in ROUNDINGS or self._has_stalled()):
                self._round(splitting.X)
            if self._is_over() or self._has_stalled():  # rounding may have lowered the cutoff
                return

    def _is_over(self) -> bool:
        return self.history[-1] >= self._context.cutoff() or self._context.should_stop()

    def _has_stalled(self) -> bool:
        history = self.history
        if len(history) < self._schedule.fewest_rounds:
            return False
        gain, rounds = recent_gain(history, 1)
        if not self._context.searching:
            return tails_off(gain / rounds, CONVERGED * self._problem.total, 1)
        gap = self._context.cutoff() - history[-1]
        return tails_off(gain / rounds, gap, self._schedule.look_ahead)

    def _round(self, X: np.ndarray) -> None:
        """Conditioning on the likeliest literal parts a mixture of symmetric solutions."""
        given = int(np.argmax(X[0, 1:] * self._cliques.signs[1:])) + 1
        self.points.append(signs(X[0, 1:] + self._cliques.signs[given] * X[given, 1:]))
        self._context.suggest(self.points[-1])


def _proved(dual: Dual, problem: SparseProblem, context: Context) -> Evaluation:
    if (proved := dual.prove()) is None:
        return Evaluation(-math.inf)
    proof = dual.proof(proved) if context.needs_proof else None
    return Evaluation(add_down(proved.bound, problem.offset), proof=proof)
