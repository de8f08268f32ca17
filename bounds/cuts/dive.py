"""The last levels of a subtree, depth first, with next to no Python between two nodes."""

from dataclasses import replace
from typing import Any

import numpy as np

from bounds.cuts import routine
from bounds.cuts.relaxation import WarmStart, noise_for
from bounds.cuts.rounds import FIXING_SPREAD, Rounds
from bounds.protocol import Evaluation
from instances.reduction import Pair

ROUNDING_INTERVAL = 6  # open nodes


class Dive:
    """Evaluates the halves of a node, and theirs, for as long as the search lets it."""

    def __init__(self, rounds: Rounds, top: Evaluation, smallest: int, most_nodes: int) -> None:
        self.rounds, self.top, self.smallest, self.nodes_left = rounds, top, smallest, most_nodes
        self.noise = noise_for(rounds.relaxation.n)
        self.path: list[Pair] = []
        self.opened = 0

    def run(self) -> Evaluation:
        problem, (V, cuts, multipliers, _) = self.rounds.relaxation.problem, self.top.state.start
        assert self.top.branch is not None
        node = (
            np.array(problem.H, np.float64, order="C"),
            float(problem.offset),
            V,
            cuts,
            multipliers,
        )
        return replace(self.top, halves=self._halves(node, self.top.branch))

    def _halves(self, node: Any, pair: Pair) -> tuple[Evaluation | None, Evaluation | None]:
        i, j, sign = pair
        return self._half(node, pair), self._half(node, Pair(i, j, -sign))

    def _half(self, parent: Any, pair: Pair) -> Evaluation | None:
        rounds, context = self.rounds, self.rounds.context
        if not self.nodes_left or not context.may_branch():
            return None
        self.nodes_left -= 1
        cutoff, depth = context.cutoff(), context.depth + len(self.path) + 1
        place = depth, (int(context.seed) << 16) + self.nodes_left, rounds.largest
        bound, estimate, spread, node, split = routine.visit(
            parent, (*pair,), cutoff, place, rounds.schedule, rounds.shared_reach, self.noise
        )
        if bound >= cutoff:
            return Evaluation(bound)
        self.path.append(pair)
        self.opened += 1
        if not self.opened % ROUNDING_INTERVAL or spread < FIXING_SPREAD:
            self._suggest(node[2])
        branch, halves = Pair(*split), None
        if spread >= FIXING_SPREAD and len(node[0]) > self.smallest and estimate < cutoff:
            halves = self._halves(node, branch)
        self.path.pop()
        done = halves is not None and halves[0] is not None and halves[1] is not None
        state = None if done else self.top.state._replace(start=WarmStart(*node[2:]))
        return Evaluation(self.top.bound, estimate, branch=branch, state=state, halves=halves)

    def _suggest(self, V: np.ndarray) -> None:
        z = (V @ self.noise[self.opened : self.opened + V.shape[1]]).tolist()
        for i, j, sign in reversed(self.path):
            z.insert(j, sign * z[i])
        side = np.array(z) > 0
        self.rounds.context.suggest(np.where(side[1:] == side[0], 1, -1))
