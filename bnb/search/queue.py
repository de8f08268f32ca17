"""The order in which open nodes are visited, and the least bound among them."""

import heapq
import itertools
import math

from bnb.search.node import Node
from instances.exact import Exact


class NodeQueue:
    """Roots and urgent nodes first; then block by block, least key first. A plunge precedes all."""

    def __init__(self) -> None:
        self._heap: list[tuple[tuple[Exact, ...], int, Node]] = []
        self._order = itertools.count()

    def push(self, node: Node, cutoff: Exact, plunge: bool = False, urgent: bool = False) -> None:
        """Among equals the newest goes first, so a plunge or a plateau is searched in depth."""
        can_wait = (node.depth > 0 or node.counted) and not urgent
        rank = () if plunge else (can_wait, node.block, _key(node, cutoff))
        heapq.heappush(self._heap, (rank, -next(self._order), node))

    def peek(self) -> Node:
        return self._heap[0][-1]

    def pop(self) -> Node:
        return heapq.heappop(self._heap)[-1]

    def __len__(self) -> int:
        return len(self._heap)


def _key(node: Node, cutoff: Exact) -> Exact:
    """The estimate, capped at the point that lies an eighth of the way from bound to cutoff.

    Without the cap, one node with a weak bound would hold the global bound back until the end.
    """
    return min(node.estimate, node.bound / 8 * 7 + cutoff / 8)


class OpenNodes(dict[int, Node]):
    """A block's unfinished nodes, by id: queued, being visited, or within the gap limit."""

    def __init__(self) -> None:
        self._bounds: list[tuple[Exact, int]] = []  # a heap, from which closed nodes leave lazily

    def add(self, node: Node) -> None:
        self[id(node)] = node
        heapq.heappush(self._bounds, (node.bound, id(node)))
        if len(self._bounds) > 2 * len(self) + 64:
            self._bounds = sorted((other.bound, key) for key, other in self.items())

    def remove(self, node: Node) -> None:
        del self[id(node)]

    def least_bound(self) -> Exact:
        while self._bounds:
            bound, key = self._bounds[0]
            if key in self and self[key].bound == bound:  # an id may be reused
                return bound
            heapq.heappop(self._bounds)
        return math.inf
