"""The state of the search in one independent block."""

import math
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any

from bnb.search.incumbent import Incumbent
from bnb.search.node import Node, Outcome
from bnb.search.plugins import Heuristics
from bnb.search.queue import OpenNodes
from instances.exact import Exact, plus

# Branching on a large term removes its rounding error. So a node that float64 cannot decide is
# split, up to this many times in a block and four more for each solution of a list.
PRECISION_BRANCHINGS = 10_000
RECENT_BRANCHINGS, SAMPLED_NODES, MOST_LEVELS = 64, 2000, 60  # for the estimate of the tree's size


class Tree:
    """A block's incumbent and open nodes, and the cutoff and bound that they give."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.block = incumbent, incumbent.block
        self.graph, self.tolerances = incumbent.graph, incumbent.tolerances
        self.open = OpenNodes()
        self.learned: dict[str, Any] = {}
        self._gains: deque[float] = deque(maxlen=RECENT_BRANCHINGS)  # of the relaxation, per level
        self.heuristics: Heuristics | None = None
        self.gap_tolerance: Callable[[], float] = lambda: 0.0  # its part of the accepted gap
        self.precision_budget = PRECISION_BRANCHINGS + 4 * incumbent.capacity
        self.undecided: Exact = math.inf  # the least bound of nodes that float64 cannot decide

    def cutoff(self) -> Exact:
        """The bound at which a node needs no more work: it is pruned, or within the gap limit."""
        incumbent, gap = self.incumbent, self.gap_tolerance()
        if not gap or not incumbent.is_known:
            return incumbent.cutoff
        least = plus(incumbent.value, -gap)
        enough = self.tolerances.to_keep(float(least) if self.graph.sums_exactly else least)
        return min(incumbent.cutoff, self.block.effective_cutoff(enough))

    def bound(self) -> Exact:
        least = max(min(self.open.least_bound(), self.undecided), self.block.known_bound)
        return self.tolerances.dual_bound(least, self.incumbent.value)

    def learn(self, node: Node, outcome: Outcome) -> None:
        self.precision_budget -= outcome.precision_branchings
        self.undecided = min(self.undecided, outcome.undecided)
        if len(after := outcome.successors) > 1 and -math.inf < node.estimate <= after[0].estimate:
            levels = after[0].depth - node.depth or 1
            self._gains.append(float(after[0].estimate - node.estimate) / levels)

    def nodes_ahead(self) -> float | None:
        """For progress reports: the visits to come, if each branching has the recent mean gain."""
        sample = list(islice(self.open.values(), 0, None, len(self.open) // SAMPLED_NODES + 1))
        gain, cutoff = sum(self._gains) / (len(self._gains) or 1), self.cutoff()
        if not gain or cutoff == math.inf or any(node.estimate == -math.inf for node in sample):
            return None
        levels = (min(float(cutoff - node.estimate) / gain, MOST_LEVELS) for node in sample)
        return sum(max(1, 2**level - 1) for level in levels) * len(self.open) / len(sample)
