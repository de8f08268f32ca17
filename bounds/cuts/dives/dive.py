"""Routine nodes, and the last levels of their subtrees, as the search wants them."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from bounds.cuts.dives.stretch import NODES, visit_stretch
from bounds.cuts.relaxation import WarmStart, noise_for
from bounds.cuts.rounds import FIXING_SPREAD, State
from bounds.cuts.splitting import half
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair, Reduction, Subproblem

ROUNDING_INTERVAL = 48  # open nodes
MOST_NODES = 4  # times those that the dive was expected to take at most
STRETCH = 0.2  # of those nodes, between two looks at the clock and the cutoff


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
        self.floor, self.board = floor, board
        self.own = np.array(problem.H, np.float64, order="C"), float(problem.offset)
        self.noise, self.path = noise_for(problem.n + 1, state.start.V.shape[1]), list[Pair]()
        self.limits = max(1, int(STRETCH * self.plan.most_nodes)), FIXING_SPREAD, smallest
        self.common = tuple(self.plan.schedule), state.reach, self.noise  # numba is slow with names
        self.nodes = self.opened = self.rounded = 0
        self.cutoff, self.reported = math.inf, -math.inf  # as the last stretch knew them
        self.unread = deque[list[float]]()  # its rows
        self.way = list[Any]()  # its unfinished nodes, by their depth in the dive

    def into(self, inherited: Reduction) -> Evaluation:
        """The problem itself, from its parent's state."""
        self._go_on((*self.own, *self.state.start[:3]), inherited.index, inherited.sign)
        return self._next()

    def beneath(self, top: Evaluation) -> Evaluation:
        """The problem's evaluation, with halves."""
        assert top.branch is not None and top.estimate is not None
        self.way = [(*self.own, *self.state.start[:3])]
        return replace(top, halves=self._halves(top.branch, top.estimate))

    def _go_on(self, node: Any, index: np.ndarray, signs: np.ndarray) -> None:
        context, depth = self.context, len(self.path)
        self.cutoff, seed = context.cutoff(), (int(context.seed) << 16) + self.nodes
        self.reported = -math.inf if depth else self.cutoff - self.plan.reported_gap
        place, levels = (
            (context.depth + depth, seed, self.plan.largest),
            (self.cutoff, self.reported),
        )
        rows, self.way[depth:] = visit_stretch(
            self.board, node, (index, signs), levels, place, self.limits, self.common
        )
        self.unread += rows.tolist()
        self.nodes += len(rows) + int(rows[:, NODES].sum())

    def _next(self) -> Evaluation:
        bound, nodes, levels, estimate, is_routine, *pair = self.unread.popleft()
        if bound >= self.cutoff:
            self.opened += int(nodes) // 2
            return Evaluation(bound, beneath=(int(nodes), int(levels)))
        bound, branch, halves = max(bound, self.floor), Pair(*map(int, pair)), None
        self.opened += 1
        if not self.unread and (estimate < self.reported or not is_routine):
            self._suggest()
        if is_routine:
            halves = self._halves(branch, estimate)
            if halves and all(halves):
                return Evaluation(bound, estimate, branch=branch, halves=halves)
        start, plan = WarmStart(*self.way[len(self.path)][2:]), self.plan if is_routine else None
        state = self.state._replace(start=start, plan=plan)
        return Evaluation(bound, estimate, branch=branch, state=state, halves=halves)

    def _halves(self, pair: Pair, estimate: float) -> Any:
        halves = list[Evaluation | None]([None, None])
        for k, side in enumerate((pair, Pair(pair.i, pair.j, -pair.sign))):
            if self.unread or self._may_go_on(estimate):
                self.path.append(side)
                if not self.unread:
                    H, offset, *start = self.way[len(self.path) - 1]
                    H, offset, index, signs = half(H, offset, *side)
                    self._go_on((H, offset, *start), index, signs)
                halves[k] = self._next()
                self.path.pop()
        return tuple(halves) if any(halves) else None

    def _may_go_on(self, estimate: float) -> bool:
        if self.opened >= self.rounded + ROUNDING_INTERVAL:
            self._suggest()
        context, most = self.context, self.plan.most_nodes
        nodes = self.plan.nodes_in_a_half(context.cutoff() - estimate)
        if not self.path and 2 * nodes >= most:  # here the order of the nodes matters
            return False
        return self.nodes < MOST_NODES * most and context.may_branch(nodes)

    def _suggest(self) -> None:
        V, self.rounded = self.way[len(self.path)][2], self.opened
        start, rank = self.opened % (len(self.noise) // 2), V.shape[1]
        z = (V @ self.noise[start : start + rank]).tolist()
        for i, j, sign in reversed(self.path):
            z.insert(j, sign * z[i])
        side = np.array(z) > 0
        self.context.suggest(np.where(side[1:] == side[0], 1, -1))
