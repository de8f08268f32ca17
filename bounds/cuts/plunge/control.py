"""Runs the batches of a plunge, and turns their results into evaluations for the search."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from bounds.common.hyperplane import round_by_hyperplane
from bounds.cuts.branching import child_problem
from bounds.cuts.plunge.batch import NODES, process_batch
from bounds.cuts.relaxation import WarmStart, noise_for
from bounds.cuts.rounds import FIXING_SPREAD, State, learned
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair, Reduction, Subproblem

ROUNDING_INTERVAL = 48  # open nodes between two hyperplane roundings
TOP_ROUNDING_INTERVAL = 4  # the same among those that are too large for a plunge
NODE_SECONDS = 1e-9  # times (n + 40)³
NODE_LIMIT = 4  # times `PlungePlan.most_nodes`
BATCH_SHARE = 0.2  # of `PlungePlan.most_nodes`, between two looks at the clock and the cutoff


class Plunge:
    """Evaluates a fast-path node and its descendants, for as long as the search allows.

    The open nodes of a small subtree prove no bound of their own, and report `known_bound`.
    """

    def __init__(
        self,
        problem: Subproblem,
        context: Context,
        state: State,
        known_bound: float,
        smallest: int,
        tasks: np.ndarray,
    ) -> None:
        plan = state.plan
        assert plan is not None
        self.context, self.state, self.plan = context, state, plan
        self.known_bound, self.tasks = known_bound, tasks
        self.top = np.array(problem.H, np.float64, order="C"), float(problem.offset)
        self.noise = noise_for(problem.n + 1, state.start.V.shape[1])
        # Kernels get plain tuples, because numba is slow to find the type of a named one.
        self.limits = max(1, int(BATCH_SHARE * plan.most_nodes)), FIXING_SPREAD, smallest
        schedule = plan.schedule
        self.common = tuple(schedule), plan.max_support, learned(context, schedule), self.noise
        self.nodes = self.opened = self.rounded_at = 0
        self.cutoff, self.report_below = math.inf, -math.inf  # as the last batch knew them
        self.unread = deque[list[float]]()  # the results of that batch
        self.path = list[Any]()  # its open nodes, by their depth in the plunge
        self.branchings = list[Pair]()  # from the top to the node whose result is being read

    def evaluate(self, inherited: Reduction) -> Evaluation:
        """Evaluate the top node too, from its parent's state."""
        self._run_batch((*self.top, *self.state.start[:3]), inherited.index, inherited.sign)
        return self._read_result()

    def extend(self, top: Evaluation) -> Evaluation:
        """Add the children's evaluations to that of the top node."""
        assert top.branch is not None and top.estimate is not None
        self.path = [(*self.top, *self.state.start[:3])]
        return replace(top, halves=self._children(top.branch, top.estimate))

    def _run_batch(self, node: Any, index: np.ndarray, signs: np.ndarray) -> None:
        context, depth = self.context, len(self.branchings)
        self.cutoff = context.cutoff()
        self.report_below = -math.inf if depth else self.cutoff - self.plan.reporting_gap
        position = context.depth + depth, (int(context.seed) << 16) + self.nodes
        thresholds = self.cutoff, self.report_below
        results, self.path[depth:] = process_batch(
            self.tasks, node, (index, signs), thresholds, position, self.limits, self.common
        )
        self.unread += results.tolist()
        self.nodes += (nodes := len(results) + int(results[:, NODES].sum()))
        context.spend(nodes * NODE_SECONDS * (len(self.top[0]) + 40) ** 3)

    def _read_result(self) -> Evaluation:
        bound, nodes, levels, estimate, is_fast, *pair = self.unread.popleft()
        if bound >= self.cutoff:
            self.opened += int(nodes) // 2
            return Evaluation(bound, beneath=(int(nodes), int(levels)))
        bound, branch, children = max(bound, self.known_bound), Pair(*map(int, pair)), None
        self.opened += 1
        is_due = estimate < self.report_below and not self.context.seed % TOP_ROUNDING_INTERVAL
        if not self.unread and (is_due or not is_fast):
            self._suggest_point()
        if is_fast:
            children = self._children(branch, estimate)
            if children and all(children):
                return Evaluation(bound, estimate, branch=branch, halves=children)
        start = WarmStart(*self.path[len(self.branchings)][2:])
        state = self.state._replace(start=start, plan=self.plan if is_fast else None)
        return Evaluation(bound, estimate, branch=branch, state=state, halves=children)

    def _children(self, pair: Pair, estimate: float) -> Any:
        children = list[Evaluation | None]([None, None])
        for k, side in enumerate((pair, Pair(pair.i, pair.j, -pair.sign))):
            if self.unread or self._may_continue(estimate):
                self.branchings.append(side)
                if not self.unread:
                    H, offset, *start = self.path[len(self.branchings) - 1]
                    H, offset, index, signs = child_problem(H, offset, *side)
                    self._run_batch((H, offset, *start), index, signs)
                children[k] = self._read_result()
                self.branchings.pop()
        return tuple(children) if any(children) else None

    def _may_continue(self, estimate: float) -> bool:
        if self.opened >= self.rounded_at + ROUNDING_INTERVAL:
            self._suggest_point()
        context, most = self.context, self.plan.most_nodes
        nodes = self.plan.nodes_under_child(context.cutoff() - estimate)
        if not self.branchings and 2 * nodes >= most:  # a large subtree is better done best first
            return False
        return self.nodes < NODE_LIMIT * most and context.may_branch(nodes)

    def _suggest_point(self) -> None:
        V, self.rounded_at = self.path[len(self.branchings)][2], self.opened
        start, rank = self.opened % (len(self.noise) // 2), V.shape[1]
        z = [1, *round_by_hyperplane(V, self.noise[start : start + rank]).tolist()]
        for i, j, sign in reversed(self.branchings):
            z.insert(j, sign * z[i])
        self.context.suggest(np.array(z[1:]))
