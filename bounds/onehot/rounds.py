"""The work on one node: rounds of steps, until the bound prunes or branching pays better."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from bounds.definite import add_down
from bounds.onehot.dual import Dual
from bounds.onehot.groups import Groups
from bounds.onehot.lifting import Lifting
from bounds.onehot.rounding import rounded
from bounds.onehot.splitting import Splitting, Start
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair
from instances.sparse_problem import SparseProblem

MOST_ROUNDS = 200
REVISIT_SHARE = 0.25  # with this many variables fixed, bounding again beats branching
CONVERGED = 1e-7  # of the total weight: a smaller gain in a round ends a bound without a search


class Pace(NamedTuple):
    """Branch after `least` rounds, unless `patience` more at the recent rate would prune."""

    least: int
    patience: int


WARM, COLD, ALONE = Pace(2, 3), Pace(5, 10), Pace(15, 0)


def bound_node(problem: SparseProblem, groups: Groups, context: Context) -> Evaluation:
    H, lifting = problem.H, Lifting.of(groups, problem.rows)
    if not lifting.flat.centre[0]:
        return _proved(Dual(H, lifting, np.zeros(lifting.conflicts.shape)), problem, context)
    splitting, pace = Splitting(H, lifting), COLD
    if isinstance(context.state, Start) and context.inherited is not None:
        splitting.start_from(context.state, context.inherited)
        pace = WARM
    else:
        splitting.start_cold()
    pace = pace if context.searching else ALONE

    rng, points = np.random.default_rng(context.seed), np.zeros((0, problem.n), np.int8)
    best, history = None, []
    with contextlib.suppress(np.linalg.LinAlgError):  # the steps overflowed: keep what there is
        for number in range(MOST_ROUNDS):
            splitting.advance(context.should_stop)
            dual = Dual(H, lifting, splitting.W)
            best = dual if best is None or dual.estimate > best.estimate else best
            history.append(best.estimate + problem.offset)
            if history[-1] >= context.cutoff() or context.should_stop():
                break
            if last := _has_stalled(history, pace, problem, context):
                points = _guess(problem, groups, splitting.X, context, rng, points)
                last = _has_stalled(history, pace, problem, context)  # the cutoff may have fallen
            elif number in (2, 8, 32):
                points = _guess(problem, groups, splitting.X, context, rng, points)
            if last or history[-1] >= context.cutoff():
                break
    if best is None:
        return Evaluation(-math.inf)
    evaluation = _proved(best, problem, context, points)
    if evaluation.bound >= context.cutoff() or context.should_stop():
        return evaluation
    merges, X = best.forced(context.fixing_cutoff() - problem.offset), splitting.X
    return Evaluation(
        evaluation.bound,
        candidates=points,
        X=X,
        branch=_branch(groups, X, merges),
        merges=merges,
        revisit=len(merges) > REVISIT_SHARE * problem.n,
        state=splitting.start_for_children(),
        proof=evaluation.proof,
        details={"rounds": len(history), "groups": len(groups.exact)},
    )


def _has_stalled(
    history: list[float], pace: Pace, problem: SparseProblem, context: Context
) -> bool:
    if len(history) < pace.least:
        return False
    recent = max(1, len(history) // 3)
    gain = (history[-1] - history[-1 - recent]) / recent
    if not context.searching:
        return gain <= CONVERGED * problem.total
    return gain * pace.patience < context.cutoff() - history[-1]


def _guess(
    problem: SparseProblem,
    groups: Groups,
    X: np.ndarray,
    context: Context,
    rng: np.random.Generator,
    earlier: np.ndarray,
) -> np.ndarray:
    """Round X, pass the best point to the heuristics, and return all points so far."""
    points = rounded(groups, X, rng)
    context.suggest(points[problem.evaluate(points).argmin()])
    return np.vstack([earlier, points])


def _proved(
    dual: Dual, problem: SparseProblem, context: Context, points: np.ndarray | tuple[()] = ()
) -> Evaluation:
    if (proved := dual.prove()) is None:
        return Evaluation(-math.inf, candidates=points)
    proof = dual.proof(proved) if context.needs_proof else None
    return Evaluation(add_down(proved.bound, problem.offset), candidates=points, proof=proof)


def _branch(groups: Groups, X: np.ndarray, merges: list[Pair]) -> Pair:
    """The likeliest member of a group that is still in doubt, so that both children gain."""
    chances = (1 + X[0] * groups.signs) / 2
    scores = np.where(chances < 0.9, chances, 1 - chances)
    scores[[pair.j for pair in merges]] = -1
    chosen = int(scores[1:].argmax()) + 1
    return Pair(0, chosen, int(groups.signs[chosen]))
