"""The cheapest T-join, as a perfect matching whose dual is checked."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from bounds.matching.blossom import EXPOSED, PENDING, QUEUED, advance, initialise
from bounds.matching.laminar import NODE, NONE, Graph, dual_objective
from enumerate.kernels.jit import kernel

CLIQUE_SIZE = 4  # of a clique; a face with more edges becomes a chain of cliques
WORK_PER_POLL = 50_000
NO_DUAL = -(2**62)  # of a face without edges


class Join(NamedTuple):
    """No join costs less than `cost`, and none with the edge e less than cost + slacks[e]."""

    chosen: np.ndarray
    cost: int
    slacks: np.ndarray


def cheapest_join(
    sides: np.ndarray, parities: np.ndarray, costs: np.ndarray, should_stop: Callable[[], bool]
) -> Join | None:
    """Edges of least cost with the given parity at each face; None if told to stop.

    Edge e lies between the two different faces sides[e]. A join must exist, and the costs must be
    non-negative integers with a sum below 2^60.
    """
    if (matched := _matched(sides, parities, costs, should_stop)) is None:
        return None
    (nodes, graph, exposed), count = matched, len(costs)
    if exposed:
        raise RuntimeError("a join that must exist was not found")
    heads, doubled, slacks = graph[0], graph[3], np.full(len(graph[3]), -1)
    dual = dual_objective(nodes, graph, slacks)
    chosen = nodes["mate"][heads[1 : 2 * count : 2]] >> 1 == np.arange(count)
    if slacks.min(initial=0) < 0 or dual != doubled[:count] @ chosen:
        raise RuntimeError("a matching failed the check of its dual")
    return Join(chosen, dual // 2, slacks[:count] // 2)


def face_potentials(
    sides: np.ndarray, parities: np.ndarray, costs: np.ndarray, should_stop: Callable[[], bool]
) -> np.ndarray | None:
    """For each face f, the cost of a cheapest join with the parities of f and of a root turned.

    By Sebő's theorem, the borders of the level sets of these potentials pack as much as a cheapest
    join costs. With the root alone turned, one node stays exposed, and the best matching that
    misses an even node costs a constant less the duals around it. Each component has its own root.
    """
    count, turned = len(parities), parities.copy()
    links = csr_array((np.ones(len(sides)), sides.T.astype(np.int32)), (count, count))
    turned[np.unique(csgraph.connected_components(links)[1], return_index=True)[1]] ^= 1
    if (matched := _matched(sides, turned, costs, should_stop)) is None:
        return None
    (nodes, (heads, *_), _), duals = matched, np.full(count, NO_DUAL)
    face, top = np.zeros(len(nodes), np.int64), nodes["blossom"]
    face[heads[: sides.size]] = sides.ravel()  # the other nodes follow an end of their face
    is_even, around = nodes["rate"][top] == 1, nodes["base"] + nodes["offset"][top]
    np.maximum.at(duals, np.maximum.accumulate(face)[is_even], around[is_even])
    return np.where(duals == NO_DUAL, 0, -duals // 2)


def _matched(
    sides: np.ndarray, parities: np.ndarray, costs: np.ndarray, should_stop: Callable[[], bool]
) -> tuple[np.ndarray, Graph, int] | None:
    """The nodes once no event is left, their graph, and how many are exposed."""
    size, heads = _cliques(sides, parities)
    doubled = np.zeros(len(heads) // 2, np.int64)
    doubled[: len(costs)] = 2 * costs
    arcs = np.arange(len(heads), dtype=np.int32)
    entering = csr_array((np.ones(len(arcs), bool), (heads, arcs)), (size, len(arcs)))
    graph = heads, entering.indptr.astype(np.int64), entering.indices.astype(np.int32) ^ 1, doubled
    nodes, status = np.zeros(size, NODE), np.zeros(5, np.int64)
    events = len(doubled) + size
    heap, places = np.empty((events, 2), np.int64), np.full(events, NONE, np.int32)
    pending = np.empty((size, 2), np.int32)
    initialise(nodes, heads, doubled, pending, status)
    while status[EXPOSED] and status[PENDING] + status[QUEUED]:
        if should_stop():
            return None
        advance(nodes, graph, (heap, places, pending), status, WORK_PER_POLL)
    return nodes, graph, status[EXPOSED]


@kernel
def _cliques(sides: np.ndarray, parities: np.ndarray) -> tuple[int, np.ndarray]:
    """A graph whose perfect matchings are the joins: its size, and the heads of its arcs.

    Each end of an edge is a node. Those of a face form a clique, with one more node if need be, so
    that the ends which are not chosen can pair off just when the parity is right. The given edges
    come first, and the others cost nothing.
    """
    ends = np.zeros(len(parities), np.int64)
    for edge in range(len(sides)):
        ends[sides[edge, 0]] += 1
        ends[sides[edge, 1]] += 1
    heads = np.empty(24 * len(sides) + 16, np.int32)
    end_nodes, cursors = np.empty(2 * len(sides), np.int32), np.empty(len(parities), np.int64)
    size, arcs, used = 0, 2 * len(sides), 0
    for face in range(len(parities)):
        cursors[face], left, first = used, ends[face], size
        while left:
            is_last = size - first + left <= CLIQUE_SIZE
            own = left if is_last else CLIQUE_SIZE - 1 - (size - first)
            for _ in range(own):
                end_nodes[used], used, size = size, used + 1, size + 1
            left -= own
            size += (size - first + parities[face]) % 2 if is_last else 1
            for u in range(first, size):
                for v in range(first, u):
                    heads[arcs], heads[arcs + 1], arcs = u, v, arcs + 2
            if not is_last:  # the link to the next clique takes up this one's parity
                heads[arcs], heads[arcs + 1], arcs = size - 1, size, arcs + 2
                first, size = size, size + 1
    for end in range(2 * len(sides)):
        face = sides[end >> 1, end & 1]
        heads[end], cursors[face] = end_nodes[cursors[face]], cursors[face] + 1
    return size, heads[:arcs]
