"""Choosing patches: compact subgraphs, each as large as a budget of table entries allows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.sparse import csgraph, csr_array

from enumerate.elimination.frontier import Frontier
from enumerate.elimination.greedy import grow_order
from enumerate.kernels.jit import kernel
from instances.graph import SpinGraph

CORE = 0.12  # of a patch's vertices: their edges lie deep enough to need no other patch
FIRST_SIZE, MOST_VERTICES = 80, 600
FEWEST_TRIALS, MOST_TRIALS, ENTRIES_PER_TRIAL = 4, 32, 2**15  # of orders, by the budget
BASE_CONDUCTANCE = 0.5  # of an integral edge; a fractional one conducts up to 1 more
DIFFUSION_STEPS = 16  # enough to fill the cells of a lattice such as Chimera one by one
LEAST_FLOW = 1e-6  # a smaller flow does not reach a new vertex


class Patch(NamedTuple):
    """An induced subgraph, whose `edges` run from order[early] to order[late]."""

    order: Array
    edges: Array
    early: Array
    late: Array


class Cover:
    """Makes patches of one graph. A hub, of very high degree, is in all of them at no cost."""

    def __init__(self, graph: SpinGraph) -> None:
        self._graph, self._rng = graph, np.random.default_rng(0)
        self._starts, self._neighbours, self._edges = graph.incidence()
        self._degrees = degrees = np.diff(self._starts)
        self._owners = np.repeat(np.arange(graph.size), degrees)
        hub = np.argmax(degrees, keepdims=True)
        self._hub = hub[degrees[hub] > max(30, 4 * np.median(degrees))]
        self._place, self._size = np.full(graph.size, -1), FIRST_SIZE

    def induced(self, order: Array) -> Patch:
        early, late, entries = self._entries(order)
        forward = early < late
        return Patch(order, self._edges[entries[forward]], early[forward], late[forward])

    def patches(self, wanted: Array, fractionality: Array, budget: float) -> Iterator[Patch]:
        """Patches with each `wanted` edge near the middle of one. They favour fractional edges."""
        graph, owners, neighbours = self._graph, self._owners, self._neighbours
        is_hub = np.isin(np.arange(graph.size), self._hub)
        at_hub = is_hub[owners] | is_hub[neighbours]
        links = (BASE_CONDUCTANCE + fractionality[self._edges]) * ~at_hub
        totals = np.bincount(owners, links, graph.size) + 1e-9
        conductances = links / (2 * np.maximum(totals[owners], totals[neighbours]))
        done, is_core = ~wanted, np.zeros(graph.size, bool)
        for edge in self._in_a_sweep(np.flatnonzero(wanted), links > 0):
            if done[edge]:
                continue
            ends = [v for v in (graph.rows[edge], graph.cols[edge]) if not is_hub[v]]
            ranked = self._nearest(ends, conductances)
            patch = self.induced(self._order_within(ranked, budget))
            is_core[core := ranked[: int(CORE * len(patch.order)) + 2]] = True
            ends_at = is_core[patch.order[patch.early]] | is_core[patch.order[patch.late]]
            done[patch.edges[ends_at]], is_core[core] = True, False
            yield patch

    def boundary_ratio(self, samples: int, budget: float) -> float:
        """The edges that leave a typical patch, for each edge within it. The hub's do not count."""
        count = len(self._graph.weights)
        wanted = np.isin(np.arange(count), self._rng.integers(count, size=samples))
        around_hub = self._neighbours[np.isin(self._owners, self._hub)]
        degrees = self._degrees - np.isin(np.arange(len(self._degrees)), around_hub)
        inner = ends = 0
        for order, _, _, late in self.patches(wanted, np.zeros(count), budget):
            size = len(order) - len(self._hub)
            inner, ends = inner + (late < size).sum(), ends + degrees[order[:size]].sum()
        return float(ends - 2 * inner) / max(inner, 1)

    def _in_a_sweep(self, edges: Array, kept: Array) -> list[int]:
        """Taking the edges from one end of the graph to the other spaces the patches evenly."""
        graph, owners = self._graph, self._owners
        links = csr_array((kept[kept], (owners[kept], self._neighbours[kept])), (graph.size,) * 2)
        rank = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
        rank[self._hub] = -1
        reached = np.maximum(rank[graph.rows[edges]], rank[graph.cols[edges]])
        return edges[np.argsort(reached, kind="stable")].tolist()

    def _nearest(self, seeds: list[int], conductances: Array) -> Array:
        """Vertices, by how likely a short random walk from the seeds is to end at them."""
        reached, mass = np.empty(6 * self._size, np.int64), np.zeros((2, 6 * self._size))
        reached[: len(seeds)], mass[0, : len(seeds)] = seeds, 1
        lists = self._starts, self._neighbours, conductances
        count = diffuse(lists, self._place, reached, len(seeds), mass)
        mass[0, : len(seeds)] = np.inf
        return reached[np.argsort(-mass[0, :count], kind="stable")]

    def _order_within(self, ranked: Array, budget: float) -> Array:
        """An order of the first of `ranked`. The search for how many starts at the last answer."""
        size = min(int(1.25 * self._size) + 1, MOST_VERTICES, len(ranked))
        while (frontier := self._frontier(ranked[:size], budget)).work > budget and size > 2:
            size = int(0.9 * size)
        self._size = size if size < len(ranked) else max(size, self._size)
        order = ranked[frontier.order]
        if len(self._hub):
            return np.append(order, self._hub)
        held = frontier.loads.argmax()  # the last vertex needs no slot
        return np.append(np.delete(order, held), order[held])

    def _frontier(self, vertices: Array, budget: float) -> Frontier:
        size = len(vertices)
        owners, neighbours, _ = self._entries(vertices)
        last = owners[neighbours == size - 1]
        owners, neighbours = np.append(owners, 0 * last + size - 1), np.append(neighbours, last)
        starts, order = np.searchsorted(owners, np.arange(size + 1)), np.arange(size)
        found = []
        for trial in range(int(np.clip(budget / ENTRIES_PER_TRIAL, FEWEST_TRIALS, MOST_TRIALS))):
            seeds, order = order[::-1].copy(), np.empty(size, np.int64)
            guide, ageing = 1e-3 * self._rng.random(size), (2e-3, -2e-3)[trial % 2]
            grow_order(starts, neighbours, seeds, guide, ageing, size, order)
            found.append(Frontier.of(order, owners, neighbours))
        return min(found, key=lambda each: each.work)

    def _entries(self, vertices: Array) -> Array:
        found = np.empty((3, self._degrees[vertices[:-1]].sum()), np.int64)
        return found[:, : induce((self._starts, self._neighbours), self._place, vertices, found)]


@kernel
def diffuse(graph: tuple, place: Array, reached: Array, count: int, mass: Array) -> int:
    """The distribution mass[0] of a lazy random walk from the first `count` vertices of `reached`.

    It lists the vertices that get some mass in `reached`, and returns their number. A vertex's
    `conductances` add up to at most ½. `place` is −1 throughout, before and after.
    """
    starts, neighbours, conductances = graph
    for k in range(count):
        place[reached[k]] = k
    for _ in range(DIFFUSION_STEPS):
        for k in range(count):
            mass[1, k] += mass[0, k]
            for j in range(starts[reached[k]], starts[reached[k] + 1]):
                v, flow = neighbours[j], mass[0, k] * conductances[j]
                if place[v] < 0 and flow > LEAST_FLOW and count < len(reached):
                    place[v], reached[count], count = count, v, count + 1
                if place[v] >= 0:
                    mass[1, place[v]] += flow
                mass[1, k] -= flow
        for k in range(count):
            mass[0, k], mass[1, k] = mass[1, k], 0.0
    for k in range(count):
        place[reached[k]] = -1
    return count


@kernel
def induce(graph: tuple, place: Array, vertices: Array, found: Array) -> int:
    """List as columns of `found` the entries from vertices[i] to vertices[j]: (i, j, entry).

    The last vertex is left out as an i, since it may be a hub.
    """
    starts, neighbours = graph
    for k in range(len(vertices)):
        place[vertices[k]] = k
    count = 0
    for k in range(len(vertices) - 1):
        for j in range(starts[vertices[k]], starts[vertices[k] + 1]):
            if place[neighbours[j]] >= 0:
                found[0, count], found[1, count], found[2, count] = k, place[neighbours[j]], j
                count += 1
    for v in vertices:
        place[v] = -1
    return count
