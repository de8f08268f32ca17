"""The `onehot` oracle: rounds of steps, until the bound prunes or branching pays better."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bounds.common.method import Method
from bounds.common.safe_rounding import add_down, trivial_bound
from bounds.common.tailing_off import recent_gain, tails_off
from bounds.onehot.dual import Dual, fixed_by_cost
from bounds.onehot.lifting import Inequalities, Lifting
from bounds.onehot.splitting import Splitting, WarmStart
from bounds.proofs import Refutation
from bounds.protocol import Context, Evaluation
from enumerate.space import signs
from instances.errors import check_integer
from instances.reduction import Pair, Subproblem
from instances.rows import Rows
from instances.sparse_problem import SparseProblem, as_sparse
from instances.structure.cliques import Cliques
from instances.structure.feasibility import rows_of
from instances.structure.knapsacks import Knapsacks

BYTES_PER_ENTRY = 250  # some thirty matrices live at once
LEAST_NEIGHBOURS = 5  # other members of a typical variable's groups
MOST_ROUNDS = 200
ROUND_SECONDS = 3e-9  # times (n + 100)³, mostly for eigendecompositions
ROUNDINGS = (3, 9, 33)  # the rounds after which X is rounded, besides the last
CONVERGED = 1e-7  # of the total weight: a smaller gain in a round ends a bound without a search
# A node branches after so many rounds, unless so many more at the recent rate would prune it.
WARM, COLD, ALONE = (2, 3), (5, 10), (15, 1)


@dataclass(frozen=True, kw_only=True)
class OneHot(Method):
    """The doubly non-negative bound, for models with one-hot groups.

    In a search, a node of at most `finish_size` variables is solved by trying its feasible points.
    """

    finish_size: int = 20

    most_variables: ClassVar[int] = 2000
    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True
    _fewest_variables: ClassVar[int] = 2
    _finishes_alone: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_integer("finish_size", self.finish_size, 0, 26)

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        node = as_sparse(problem)
        knapsacks = Knapsacks.of(rows := rows_of(node))
        if len(violated := knapsacks.row[knapsacks.capacity < 0]):
            return Evaluation(trivial_bound(node), proof=Refutation(int(violated[0])), empty=True)
        with np.errstate(all="ignore"):  # steps may overflow; the proof checks its own numbers
            return _bound_node(node, rows, context)

    def cost(self, problem: Subproblem, context: Context) -> float:
        node = as_sparse(problem)
        fits = node.n <= self.most_variables and BYTES_PER_ENTRY * node.n**2 <= context.memory
        if node.rows is None or not fits or not (cliques := Cliques.of(node.rows)).groups:
            return math.inf
        first, second = cliques.hot[node.graph.rows], cliques.hot[node.graph.cols]
        is_quadratic = ((first > 0) & ~cliques.conflicts[first, second]).any()
        return COLD[0] * ROUND_SECONDS * (node.n + 100) ** 3 if is_quadratic else math.inf

    def _is_favoured(self, problem: Subproblem) -> bool:
        """On small groups, `cuts` mostly measures quicker."""
        neighbours = np.zeros(problem.n + 1)
        for group in Cliques.of(rows_of(problem)).groups:
            neighbours[group >> 1] += len(group) - 1
        return bool(np.median(neighbours[1:]) >= LEAST_NEIGHBOURS)


def _bound_node(node: SparseProblem, rows: Rows, context: Context) -> Evaluation:
    H, cliques, start, trivial = node.H, Cliques.of(rows), context.state, trivial_bound(node)
    if merges := fixed_by_cost(H, cliques, context.fixing_cutoff() - node.offset):
        return Evaluation(trivial, merges=merges, revisit=True)
    lifting = Lifting.of(rows, cliques)
    inequalities = Inequalities.of(rows, cliques, lifting)
    if not lifting.hull.centre[0]:  # the equalities contradict each other
        return _proved(Dual(H, lifting, 0.0 * lifting.conflicts, inequalities), node, context)
    splitting, schedule = Splitting(H, lifting, inequalities), COLD
    if context.should_stop():
        return Evaluation(trivial)
    splitting.start_cold()
    if isinstance(start, WarmStart) and context.inherited and not splitting.is_out_of_scale(start):
        splitting.start_from(start, context.inherited)
        schedule = WARM
    (fewest, look_ahead), history = schedule if context.searching else ALONE, list[float]()

    def is_over() -> bool:
        if (gap := context.cutoff() - history[-1]) <= 0 or len(history) < fewest:
            return gap <= 0
        gain, rounds = recent_gain(history, 1)
        wanted = gap if context.searching else CONVERGED * node.total
        return tails_off(gain / rounds, wanted, look_ahead)

    best, points = None, []
    with contextlib.suppress(np.linalg.LinAlgError):  # the steps overflowed: keep what there is
        while len(history) < MOST_ROUNDS and not (history and is_over()):
            splitting.advance(context.should_stop)
            context.spend(ROUND_SECONDS * (node.n + 100) ** 3)
            if context.should_stop():
                break
            dual = Dual(H, lifting, splitting.W, splitting.inequalities)
            best = dual if best is None or dual.estimate > best.estimate else best
            history.append(best.estimate + node.offset)
            if history[-1] < context.cutoff() and (len(history) in ROUNDINGS or is_over()):
                # Conditioning on the likeliest literal parts a mixture of symmetric solutions.
                given = int(np.argmax((X := splitting.X)[0, 1:] * cliques.signs[1:])) + 1
                points.append(signs(X[0, 1:] + cliques.signs[given] * X[given, 1:]))
                context.suggest(points[-1])
    if best is None:
        return Evaluation(trivial)
    details = {"rounds": len(history), "groups": len(cliques.groups)}
    answer = replace(_proved(best, node, context), candidates=points, details=details)
    is_done = answer.bound >= context.cutoff() or context.should_stop()
    if is_done or not np.isfinite(X := splitting.X).all():
        return answer
    # Branch on the variable of most variance times curvature of the slack, its hot literal first.
    curvatures = np.abs(splitting.curvatures)
    scores = np.maximum(1 - X[0] ** 2, 0) * (curvatures / (curvatures.max() or 1) + 1e-3)
    branch = Pair(0, chosen := int(scores[1:].argmax()) + 1, int(cliques.signs[chosen]))
    return replace(answer, X=X, branch=branch, state=splitting.start_for_children())


def _proved(dual: Dual, problem: SparseProblem, context: Context) -> Evaluation:
    if (proved := dual.prove()) is None:
        return Evaluation(-math.inf)
    proof = dual.proof(proved) if context.needs_proof else None
    return Evaluation(add_down(proved.bound, problem.offset), proof=proof)
