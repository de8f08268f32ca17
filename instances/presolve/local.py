"""The rules that remove one vertex: dominating edges, and degree up to 3."""

import math
from array import array
from collections import deque
from fractions import Fraction
from itertools import chain, compress
from operator import add, sub

import numpy as np

from instances.budget import ShouldStop
from instances.exact import float_above
from instances.graph import Edges, SpinGraph
from instances.presolve.presolved import MAJORITY, STEP_WIDTH
from instances.presolve.workspace import POLL_INTERVAL, Workspace

# Above this degree only the edges that changed are tested, or a hub would cost quadratic time.
# The next round's vectorised test sees the others.
SCAN_DEGREE = 24


def removable(graph: SpinGraph) -> np.ndarray:
    """For each vertex, whether it has edges and a rule removes it."""
    magnitudes = np.abs(graph.weights)
    degree, half = graph.sums_at_vertices(None), graph.sums_at_vertices(magnitudes) / 2
    found = (degree > 0) & (degree <= 3)
    for end in (graph.rows, graph.cols):
        found[end[magnitudes >= half[end]]] = True
    return found


def remove_vertices(work: Workspace, should_stop: ShouldStop) -> bool:
    """Apply the rules for as long as they lead to more. True if any vertex went."""
    if not len(seeds := np.flatnonzero(removable(work.graph))):
        return False
    reducer = _VertexReducer(work.graph, work.rank, seeds.tolist())
    reducer.run(should_stop)
    work.constant += Fraction(reducer.constant, 1 << reducer.stars.shift)
    work.record(np.array(reducer.steps, np.int64).reshape(-1, STEP_WIDTH)[::-1])
    work.rank = np.array(reducer.rank)
    edges, error = reducer.edges()
    work.replace(edges)
    work.error += error
    return bool(reducer.steps)


class _Stars(dict[int, dict[int, int]]):
    """{v: {neighbour: weight}}, read from the arrays when v is first touched.

    Weights are even integers in units of 2^−shift, so the rules never round.
    """

    def __init__(self, graph: SpinGraph) -> None:
        starts, self._neighbours, edges = graph.incidence()
        self._starts = starts.tolist()
        parts = [graph.weights] + ([] if graph.residues is None else [graph.residues])
        least = min(np.abs(part[part != 0]).min(initial=1) for part in parts)
        self.shift = 2 if graph.is_half_integral else 54 - math.frexp(least)[1]
        self._fits_float = math.frexp(graph.total)[1] + self.shift < 1000
        self._weights = self._on_grid(graph.weights)[edges]
        self._residues = None if graph.residues is None else self._on_grid(graph.residues)[edges]
        self.strength = [0] * graph.size  # Σ |weights| at each vertex that has been read

    def __missing__(self, v: int) -> dict[int, int]:
        span = slice(self._starts[v], self._starts[v + 1])
        exact = map(int, self._weights[span].tolist())
        if self._residues is not None:
            exact = map(add, exact, map(int, self._residues[span].tolist()))
        star = self[v] = dict(zip(self._neighbours[span].tolist(), exact, strict=True))
        self.strength[v] = sum(map(abs, star.values()))
        return star

    def _on_grid(self, values: np.ndarray) -> np.ndarray:
        """As floats where they fit, since most vertices of a large graph are never read."""
        if self._fits_float:
            return np.ldexp(values, self.shift)
        return np.array([Fraction(value) * (1 << self.shift) for value in values.tolist()], object)

    def as_floats(self, exact: list[int]) -> tuple[np.ndarray, np.ndarray, float]:
        """(weights, residues, what the two miss in all) for weights on the grid."""
        one, parts = 1 << self.shift, []
        for _ in range(2):
            parts.append(np.array([value / one for value in exact], np.float64))
            exact = list(map(sub, exact, map(int, self._on_grid(parts[-1]).tolist())))
        return parts[0], parts[1], float_above(Fraction(sum(map(abs, exact)), one))


class _VertexReducer:
    """A graph with integer weights that loses one vertex at a time."""

    def __init__(self, graph: SpinGraph, rank: np.ndarray, seeds: list[int]) -> None:
        self.graph = graph
        self.stars = _Stars(graph)
        self.strength = self.stars.strength
        self.rank: list[int] = rank.tolist()
        self.constant = 0
        self.steps = array("q")
        # Vertices to test, each with its heaviest edge among those that changed, or -1.
        self.waiting = dict.fromkeys(seeds, -1)
        self.queue = deque(seeds)

    def run(self, should_stop: ShouldStop) -> None:
        unscanned, credit = set(self.queue), 0
        while self.queue:
            if credit <= 0:
                if should_stop():
                    return
                credit = POLL_INTERVAL
            v = self.queue.popleft()
            heaviest, star = self.waiting.pop(v), self.stars[v]
            credit -= 1
            if not star:
                continue
            if len(star) <= SCAN_DEGREE or v in unscanned:
                unscanned.discard(v)
                magnitudes = list(map(abs, star.values()))
                heaviest = list(star)[magnitudes.index(max(magnitudes))]
            if heaviest in star and 2 * abs(star[heaviest]) >= self.strength[v]:
                credit -= min(len(star), len(self.stars[heaviest]))
                self._contract(v, heaviest)
            elif len(star) == 3:
                self._star_to_triangle(v)

    def _contract(self, v: int, u: int) -> None:
        """Satisfy the edge uv, which carries half the strength of v: flipping v to do so is free.

        Every vertex of degree 1 or 2 has such an edge.
        """
        if len(self.stars[v]) > len(self.stars[u]):
            u, v = v, u  # the substitution is symmetric, and moving the smaller star is cheaper
        star = self._detach(v)
        weight = star.pop(u)
        self.constant -= abs(weight)
        for other, moved in star.items():
            self._add(u, other, -moved if weight > 0 else moved)
        self.rank[u] = min(self.rank[u], self.rank[v])
        literal = ~u if weight > 0 else u
        self.steps.extend((MAJORITY, v, literal, literal, literal))

    def _star_to_triangle(self, v: int) -> None:
        """Minimise out a vertex of degree 3 that has no dominating edge: it follows the majority.

        For p, q, r > 0 that meet the triangle inequality, h = (p + q + r) / 2 and spins a, b, c,
        |pa + qb + rc| = h + (h − r) ab + (h − q) ac + (h − p) bc. The halving is exact: 4h differs
        by a multiple of 4 from the change in E on flipping v, and all such changes are changes of
        the first graph, whose weights are even.
        """
        half = self.strength[v] // 2
        (a, p), (b, q), (c, r) = star = self._detach(v).items()
        self.constant -= half
        for i, j, agree, third in ((a, b, p * q, r), (a, c, p * r, q), (b, c, q * r, p)):
            self._add(i, j, abs(third) - half if agree > 0 else half - abs(third))
        self.steps.extend((MAJORITY, v, *(~u if weight > 0 else u for u, weight in star)))

    def _detach(self, v: int) -> dict[int, int]:
        """Remove the edges of v, queue its neighbours and return the edges."""
        stars, strength, waiting = self.stars, self.strength, self.waiting
        star, stars[v] = stars[v], {}
        for u, weight in star.items():
            del stars[u][v]
            strength[u] -= abs(weight)
            if u not in waiting:
                waiting[u] = -1
                self.queue.append(u)
        return star

    def _add(self, u: int, v: int, weight: int) -> None:
        """Add to the edge between two waiting vertices."""
        at_u, at_v, waiting = self.stars[u], self.stars[v], self.waiting
        old = at_u.get(v, 0)
        size = abs(new := old + weight)
        growth = size - abs(old)
        self.strength[u] += growth
        self.strength[v] += growth
        if not new:
            del at_u[v], at_v[u]
            return
        at_u[v] = at_v[u] = new
        if size > abs(at_u.get(waiting[u], 0)):
            waiting[u] = v
        if size > abs(at_v.get(waiting[v], 0)):
            waiting[v] = u

    def edges(self) -> tuple[Edges, float]:
        """The present edges, from the lower end's star if it was read, and their rounding error."""
        graph, stars = self.graph, self.stars.values()
        read = np.zeros(graph.size, bool)
        read[list(self.stars)] = True
        rows = np.repeat(np.array(list(self.stars), np.int64), list(map(len, stars)))
        cols = np.fromiter(chain.from_iterable(stars), np.int64)
        new, old = rows < cols, ~read[graph.rows]
        exact = compress(chain.from_iterable(star.values() for star in stars), new.tolist())
        weights, residues, error = self.stars.as_floats(list(exact))
        old_weights, old_residues = graph.part(old)
        residues = np.append(0 * old_weights if old_residues is None else old_residues, residues)
        rows, cols = np.append(graph.rows[old], rows[new]), np.append(graph.cols[old], cols[new])
        return (rows, cols, np.append(old_weights, weights), residues), error
