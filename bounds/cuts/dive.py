"""Routine nodes, and the last levels of their subtrees, with little Python between two nodes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bounds.cuts import routine
from bounds.cuts.relaxation import WarmStart, noise_for
from bounds.cuts.rounds import FIXING_SPREAD, State
from bounds.cuts.splitting import half
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair, Reduction, Subproblem

ROUNDING_INTERVAL = 12  # open nodes
MOST_NODES = 4  # times those that the dive was expected to take at most


class Dive:
    """Evaluates routine nodes and their halves, for as long as the search lets it.

    Open nodes of a small subtree prove nothing, and report `floor`.
    """

    def __init__(
        self,
        problem: Subproblem,
        context: Context,
        state: State,
        floor: float,
        smallest: int,
        board: np.ndarray,
    ) -> None:
        assert state.plan is not None
        self.context, self.state, self.plan = context, state, state.plan
        self.floor, self.smallest, self.board = floor, smallest, board
        self.own = np.array(problem.H, np.float64, order="C"), float(problem.offset)
        self.noise, self.path = noise_for(problem.n + 1, state.start.V.shape[1]), list[Pair]()
        self.constants = tuple(state.plan.schedule)  # numba is slow to recognise a named one
        self.nodes = self.opened = 0

    def into(self, inherited: Reduction) -> Evaluation:
        """The problem itself, from its parent's state."""
        return self._visit((*self.own, *self.state.start[:3]), inherited.index, inherited.sign)

    def beneath(self, top: Evaluation) -> Evaluation:
        """The problem's evaluation, with halves."""
        assert top.branch is not None and top.estimate is not None
        node = *self.own, *self.state.start[:3]
        return replace(top, halves=self._halves(node, top.branch, top.estimate))

    def _halves(self, node: Any, pair: Pair, estimate: float) -> Any:
        context, plan, halves = self.context, self.plan, list[Evaluation | None]([None, None])
        nodes = plan.nodes_in_a_half(context.cutoff() - estimate)
        if not self.path and 2 * nodes >= plan.most_nodes:  # here the order of the nodes matters
            return None
        for k, side in enumerate((pair, Pair(pair.i, pair.j, -pair.sign))):
            if self.nodes < MOST_NODES * plan.most_nodes and context.may_branch(nodes):
                H, offset, index, signs = half(node[0], node[1], *side)
                self.path.append(side)
                halves[k] = self._visit((H, offset, *node[2:]), index, signs)
                self.path.pop()
        return tuple(halves)

    def _visit(self, node: Any, index: np.ndarray, signs: np.ndarray) -> Evaluation:
        context, state, self.nodes = self.context, self.state, self.nodes + 1
        cutoff, seed = context.cutoff(), (int(context.seed) << 16) + self.nodes
        place = context.depth + len(self.path), seed, self.plan.largest
        reported = -math.inf if self.path else cutoff - self.plan.reported_gap
        given = index, signs, cutoff, reported, place, self.constants, state.reach, self.noise
        bound, estimate, spread, start, pair = routine.visit(self.board, *node + given)
        if bound >= cutoff:
            return Evaluation(bound)
        bound, self.opened = max(bound, self.floor), self.opened + 1
        is_routine = spread >= FIXING_SPREAD and estimate < cutoff and len(node[0]) > self.smallest
        if estimate < reported or not (is_routine and self.opened % ROUNDING_INTERVAL):
            self._suggest(start[0])
        branch, halves = Pair(*pair), None
        if is_routine:
            halves = self._halves((*node[:2], *start), branch, estimate)
            if halves and all(halves):
                return Evaluation(bound, estimate, branch=branch, halves=halves)
        state = state._replace(start=WarmStart(*start), plan=state.plan if is_routine else None)
        return Evaluation(bound, estimate, branch=branch, state=state, halves=halves)

    def _suggest(self, V: np.ndarray) -> None:
        start, rank = self.opened % (len(self.noise) // 2), V.shape[1]
        z = (V @ self.noise[start : start + rank]).tolist()
        for i, j, sign in reversed(self.path):
            z.insert(j, sign * z[i])
        side = np.array(z) > 0
        self.context.suggest(np.where(side[1:] == side[0], 1, -1))
