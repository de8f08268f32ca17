"""How many nodes a block still needs. It is a guess, and only progress reports use it."""

import math
from collections import deque
from itertools import islice

from bnb.search.node import Node
from bnb.search.queue import OpenNodes
from instances.exact import Exact

RECENT = 64  # branchings
SAMPLE = 2000  # open nodes
MOST_LEVELS = 60


class Forecast:
    """Each branching raises the relaxation by about the same gain, and doubles the nodes."""

    def __init__(self) -> None:
        self._gains: deque[float] = deque(maxlen=RECENT)

    def learn(self, node: Node, successors: list[Node]) -> None:
        if len(successors) > 1 and -math.inf < node.estimate <= (first := successors[0]).estimate:
            self._gains.append(
                float(first.estimate - node.estimate) / (first.depth - node.depth or 1)
            )

    def nodes_left(self, nodes: OpenNodes, cutoff: Exact) -> float | None:
        """None while the branchings have shown no gain to go by."""
        if not (sample := list(islice(nodes, 0, None, len(nodes) // SAMPLE + 1))):
            return 0.0
        gain = sum(self._gains) / (len(self._gains) or 1)
        if not gain or cutoff == math.inf or any(node.estimate == -math.inf for node in sample):
            return None
        levels = (min(float(cutoff - node.estimate) / gain, MOST_LEVELS) for node in sample)
        return sum(max(1, 2**level - 1) for level in levels) * len(nodes) / len(sample)
