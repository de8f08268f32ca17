"""The faces of a graph: cycles such that each edge lies in at most two of them.

They are guessed: in a well-connected graph, a short cycle is a face just
when it has no chord and cuts no vertices off (Tutte). A wrong guess only weakens the bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from scipy.sparse import coo_array, csgraph

from bounds.common.odd_cycles.frustration import grow_forest
from bounds.common.odd_cycles.pool import images
from bounds.matching.t_join import Join, cheapest_join
from enumerate.kernels.jit import kernel
from instances.graph import SpinGraph
from instances.reduction import Reduction

LENGTHS = (3, 4, 4, 5, 6, 7, 8, 10, 12, 16, 24, 48, 48, 700)  # of the faces, pass by pass
EDGES_PER_POLL = 10_000
LARGEST_EMBEDDED, NEARLY = 50_000, 0.1  # edges, for a second or two; and missing cycles per vertex
NONE = -1
MOST_SCANS = 3000  # of edges, in the search for one cycle
LARGE_PART = 40  # vertices; a part with more is taken for the rest of the graph


@dataclass(frozen=True, eq=False)
class Faces:
    """Edge e lies in the faces sides[e], or in none if those are equal.

    Each face meets every vertex an even number of times, which `checked` makes sure of. So at any
    point, a face has as many unsatisfied edges as positive weights, modulo 2.
    """

    sides: Array
    count: int
    missing: int  # the dimensions of the cycle space that the faces do not span

    @classmethod
    def checked(cls, graph: SpinGraph, sides: Array) -> "Faces":
        corners = [sides * graph.size + ends[:, None] for ends in (graph.rows, graph.cols)]
        paired = np.sort(np.concatenate(corners), axis=None)
        if sides.min(initial=0) < 0 or not np.array_equal(paired[::2], paired[1::2]):
            raise RuntimeError("a face is no union of cycles")
        count = int(sides.max(initial=0)) + 1
        order = np.arange(len(sides))
        spanned = _forest(graph.size, graph.rows, graph.cols, order).sum()
        spanned += _forest(count, sides[:, 0], sides[:, 1], order).sum()
        return cls(sides, count, len(sides) - int(spanned))

    def reduced(self, old: SpinGraph, reduction: Reduction, graph: SpinGraph) -> "Faces":
        """The faces of `graph`, which `reduction` made of `old`.

        A contracted edge leaves its faces. An edge that cancels, or is parallel to an earlier one,
        is deleted, which unites its two faces.
        """
        numbers, is_contracted = images(old, reduction, graph)
        kept = np.unique(np.append(-1, numbers), return_index=True)[1][1:] - 1
        first, second = np.delete(self.sides, np.append(kept, is_contracted.nonzero()), axis=0).T
        deleted = coo_array((np.ones(len(first)), (first, second)), (self.count,) * 2)
        united = csgraph.connected_components(deleted, directed=False)[1][self.sides[kept]]
        return Faces.checked(graph, np.unique(united, return_inverse=True)[1].reshape(-1, 2))

    def join(
        self, odd: Array, costs: Array, should_stop: Callable[[], bool], fixed: Array | None = None
    ) -> Join | None:
        """The cheapest edges that meet each face as often as the `odd` ones do, modulo 2.

        `fixed` edges are chosen just if they are odd; they cost nothing.
        """
        free, chosen = self.sides[:, 0] != self.sides[:, 1], np.zeros(len(odd), bool)
        if fixed is not None:
            free[fixed], chosen[fixed] = False, odd[fixed]
        parities = np.bincount(self.sides[odd != chosen].ravel(), minlength=self.count) % 2
        if (join := cheapest_join(self.sides[free], parities, costs[free], should_stop)) is None:
            return None
        slacks = costs.copy()
        chosen[free], slacks[free] = join.chosen, join.slacks
        return Join(chosen, join.cost, slacks)

    def missing_cycles(self, graph: SpinGraph, order: Array) -> Array:
        """The edges that close `missing` cycles in the first forest, which complete the faces."""
        tree = _forest(graph.size, graph.rows, graph.cols, order)
        first, second = self.sides.T
        return ~(tree | _forest(self.count, first, second, order[~tree[order]][::-1].copy()))


def _forest(size: int, rows: Array, cols: Array, order: Array) -> Array:
    """Whether each edge is in the first forest in `order`."""
    ends = np.ascontiguousarray(rows), np.ascontiguousarray(cols)
    return grow_forest(size, *ends, np.zeros(len(rows), bool), order)[1]


def find_faces(
    graph: SpinGraph, should_stop: Callable[[], bool], most_missing: float = math.inf
) -> Faces | None:
    """Guessed faces. If those nearly suffice, but miss too many cycles, a planarity test follows.

    None if told to stop, or as soon as the faces are sure to miss more than `most_missing`.
    """
    incidence, edges = graph.incidence(), len(graph.weights)
    may_embed = edges <= min(3 * graph.size, LARGEST_EMBEDDED)
    sides, count = np.full((edges, 2), NONE), 0
    for longest in LENGTHS:
        tried = np.flatnonzero(sides[:, 1] == NONE)
        for batch in np.array_split(tried, 1 + len(tried) // EDGES_PER_POLL):
            if should_stop():
                return None
            count = add_faces((*incidence, graph.rows, graph.cols), batch, longest, sides, count)
        # An edge may still lack a second face of this length, but seldom a first.
        to_come = np.count_nonzero(sides[sides[:, 0] != NONE] == NONE) / max(3, longest - 1)
        to_come += 2 * np.count_nonzero(sides[:, 0] == NONE) / (longest + 1)
        if edges - graph.size - count - to_come > most_missing + may_embed * NEARLY * graph.size:
            return None
    faces = Faces.checked(graph, np.where(sides == NONE, count, sides))  # the sum of all faces
    is_poor = faces.missing > (most_missing if most_missing < math.inf else 0)
    if may_embed and is_poor and (sides == NONE).any() and not should_stop():
        faces = _embedded(graph) or faces
    return faces if faces.missing <= most_missing else None


def _embedded(graph: SpinGraph) -> Faces | None:
    """The true faces of a planar graph."""
    import networkx as nx

    ends, face = list(zip(graph.rows.tolist(), graph.cols.tolist(), strict=True)), {}
    if (embedding := nx.check_planarity(nx.Graph(ends))[1]) is None:
        return None
    for number, arc in enumerate(embedding.edges):
        while arc not in face:
            face[arc], arc = number, embedding.next_face_half_edge(*arc)
    sides = np.unique([(face[u, v], face[v, u]) for u, v in ends], return_inverse=True)[1]
    return Faces.checked(graph, sides.reshape(-1, 2))


@kernel
def add_faces(graph: tuple, tried: Array, longest: int, sides: Array, count: int) -> int:
    """Give each `tried` edge its shortest new face of at most `longest` edges, unless it has two.

    sides[e] holds the faces at edge e, or NONE. Returns the new `count` of faces.
    """
    starts, neighbours, incident, rows, cols = graph
    size = len(starts) - 1
    seen, stamp = np.zeros(size, np.int64), 0
    queue, steps, via = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    cycle = np.empty(longest, np.int64)
    for edge in tried:
        if sides[edge, 1] != NONE:
            continue
        source, goal, known, stamp = rows[edge], cols[edge], sides[edge, 0], stamp + 1
        queue[0], steps[source], seen[source] = source, 0, stamp
        done, queued, scans = 0, 1, 0
        while done < queued and seen[goal] != stamp and scans < MOST_SCANS:
            u, done = queue[done], done + 1
            scans += starts[u + 1] - starts[u]
            for slot in range(starts[u], min(starts[u + 1], starts[u] + MOST_SCANS)):
                v, link = neighbours[slot], incident[slot]
                is_free = sides[link, 1] == NONE and (known == NONE or sides[link, 0] != known)
                if is_free and link != edge and seen[v] != stamp:
                    seen[v], steps[v], via[v] = stamp, steps[u] + 1, link
                    if steps[v] + 1 < longest:
                        queue[queued], queued = v, queued + 1
        if seen[goal] != stamp:
            continue
        length, v, via[source], stamp = steps[goal] + 1, goal, edge, stamp + 1
        for place in range(length):
            cycle[place], seen[v], v = v, stamp, rows[via[v]] + cols[via[v]] - v
        if _is_peripheral((starts, neighbours), cycle[:length], seen, stamp, queue):
            for v in cycle[:length]:
                sides[via[v], 0 if sides[via[v], 0] == NONE else 1] = count
            count += 1
        stamp += size
    return count


@kernel
def _is_peripheral(graph: tuple, cycle: Array, seen: Array, stamp: int, queue: Array) -> bool:
    """The cycle's vertices are `seen` at `stamp`; each search from it takes a later stamp."""
    (starts, neighbours), search, parts, small = graph, stamp, 0, 0
    for u in cycle:
        on_cycle = 0
        for first in neighbours[starts[u] : min(starts[u + 1], starts[u] + MOST_SCANS)]:
            on_cycle += seen[first] == stamp
            if seen[first] >= stamp:
                continue
            search, queue[0], done, queued, is_known = search + 1, first, 0, 1, False
            seen[first] = search
            while done < queued < LARGE_PART and not is_known:
                v, done = queue[done], done + 1
                for w in neighbours[starts[v] : min(starts[v + 1], starts[v] + 2 * LARGE_PART)]:
                    is_known |= stamp < seen[w] < search
                    if seen[w] < stamp:
                        seen[w], queue[queued], queued = search, w, queued + 1
            parts += not is_known
            small += not is_known and queued < LARGE_PART
        if on_cycle > 2:
            return False
    return parts <= 1 or not small
