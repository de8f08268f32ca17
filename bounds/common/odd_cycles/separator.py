"""Separation of odd-cycle inequalities: finds frustrated cycles of a length below 1."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bounds.common.odd_cycles.pool import Pool
from bounds.protocol import Context
from enumerate.kernels.jit import kernel
from instances.graph import SpinGraph

FIRST_SCAN_LIMIT, SCAN_GROWTH = 16, 6
MOST_SLACK = 0.05  # a cycle without flow stays in the pool until its inequality has this slack
MOST_MEMBERS = 60  # in the pool, for each edge
BYTES_PER_MEMBER = 48  # with the temporary arrays of a round
SCANS_PER_POLL = 10**6
LEAST_VIOLATION = 1e-6
EDGE_PENALTY = 0.003  # added to each length in a tree, so that cycles of few edges come first
CYCLES_PER_ROOT = 8  # and as many again for every four edges of the root


class Separator:
    """A round looks at each edge about `scans` times for each size of tree."""

    def __init__(
        self, graph: SpinGraph, scans: int, rng: np.random.Generator, context: Context
    ) -> None:
        self._size, self._graph = graph.size, (*graph.incidence(), graph.weights > 0)
        self._scans, self._rng, self._should_stop = scans, rng, context.should_stop
        self._hashes = rng.integers(2**62, size=(edges := len(graph.weights)))
        self._most_members = int(min(MOST_MEMBERS * edges, context.memory / BYTES_PER_MEMBER))

    def separate(self, pool: Pool, lengths: np.ndarray, rounds: int) -> Pool:
        """The pool without slack cycles and with violated ones. Later rounds grow larger trees."""
        pool = pool.only((pool.flows > 0) | (pool.sums(lengths) < 1 + MOST_SLACK))
        free_members = max(self._most_members - len(pool.members), 0)
        found = self._search(lengths.copy(), 1 + rounds // 2, free_members)
        return Pool.joined([pool, *found]).distinct(self._hashes)

    def _search(self, lengths: np.ndarray, levels: int, free_members: int) -> Iterator[Pool]:
        ends, members = np.empty(len(lengths) + 1, np.int64), np.empty(free_members, np.uint32)
        batches = math.ceil(2 * len(lengths) * self._scans / SCANS_PER_POLL)
        for level in range(levels):
            scan_limit = FIRST_SCAN_LIMIT * SCAN_GROWTH**level
            roots = self._rng.choice(self._size, 1 + self._size * self._scans // scan_limit, False)
            for batch in np.array_split(roots, min(len(roots), batches)):
                if self._should_stop():
                    return
                count = short_cycles(self._graph, lengths, batch, scan_limit, (ends, members))
                yield Pool(ends[: count + 1].copy(), members[: ends[count]], np.zeros(count))
                members = members[ends[count] :]
            if scan_limit >= self._size:
                return


@kernel
def short_cycles(
    graph: Any, lengths: np.ndarray, roots: np.ndarray, scan_limit: int, found: Any
) -> int:
    """Grow a tree of shortest paths at each root, and close its branches to frustrated cycles.

    A tree scans at most `scan_limit` edges for each edge of its root, and skips any vertex that
    would exceed that. A cycle that is found has its `lengths` raised to a sum of 1, so that later
    ones lie elsewhere.

    Returns the number of cycles; cycle k is members[ends[k] : ends[k + 1]].
    """
    (starts, neighbours, edges, odd), (ends, members) = graph, found
    size = len(starts) - 1
    seen = np.zeros(size, np.int32)  # 2 · search when reached, and one more when settled
    key, distance = np.empty(size), np.empty(size)
    parent, parent_edge = np.empty(size, np.int32), np.empty(size, np.int32)
    branch, parity = np.empty(size, np.int32), np.empty(size, np.bool_)
    count = ends[0] = 0
    for search in range(len(roots)):
        root, reached = roots[search], 2 * search + 2
        degree = starts[root + 1] - starts[root]
        budget, wanted = scan_limit * degree, CYCLES_PER_ROOT * (1 + degree // 4)
        seen[root], parity[root], branch[root] = reached, False, root
        key[root] = distance[root] = 0
        heap = [(0.0, root)]
        while heap and budget > 0 and wanted > 0:
            _, u = heapq.heappop(heap)
            if seen[u] > reached or starts[u + 1] - starts[u] > budget:
                continue
            seen[u] += 1
            budget -= starts[u + 1] - starts[u]
            for slot in range(starts[u], starts[u + 1]):
                v, edge = neighbours[slot], edges[slot]
                length, side = distance[u] + lengths[edge], parity[u] != odd[edge]
                closes = seen[v] >= reached and side != parity[v] and branch[v] != branch[u]
                if closes and length + distance[v] < 1 and count + 1 < len(ends):
                    tree = root, parent, parent_edge
                    end = _close((u, v, edge), tree, lengths, members, ends[count])
                    if end > ends[count]:
                        count, wanted = count + 1, wanted - 1
                        ends[count] = end
                new_key = key[u] + lengths[edge] + EDGE_PENALTY
                if length < 1 and (seen[v] < reached or (seen[v] == reached and new_key < key[v])):
                    seen[v], key[v], distance[v], parity[v] = reached, new_key, length, side
                    parent[v], parent_edge[v], branch[v] = u, edge, v if u == root else branch[u]
                    if length <= 0.5:  # one end of each edge of a short cycle is as near as that
                        heapq.heappush(heap, (new_key, v))
    return count


@kernel
def _close(link: Any, tree: Any, lengths: np.ndarray, members: np.ndarray, start: int) -> int:
    """Write the edge and its ends' paths from `start` on. Returns their end, if they are short."""
    (u, v, edge), (root, parent, parent_edge) = link, tree
    if start == len(members):
        return start
    members[start], end, violation = edge, start + 1, 1 - lengths[edge]
    for side in range(2):
        vertex = v if side else u
        while vertex != root:
            if end == len(members):
                return start
            members[end], violation = parent_edge[vertex], violation - lengths[parent_edge[vertex]]
            vertex, end = parent[vertex], end + 1
    if violation < LEAST_VIOLATION:
        return start
    for place in range(start, end):
        lengths[members[place]] += violation / (end - start)
    return end
