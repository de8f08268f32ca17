"""Places for the vertices of a graph, as complex numbers, from its edges alone."""

import math
from typing import NamedTuple

import numpy as np

MOST_SPRUNG = 400  # vertices; a spring layout takes quadratic time
SPARSE_DEGREE = 8  # above this mean degree, springs give a hairball
LATTICE_DEGREE = 20  # the densest annealer graphs
PIVOTS = 24
LONGEST_BOND = 0.3  # mean length against the picture's radius; a random graph has about 1


class Layout(NamedTuple):
    places: np.ndarray
    sites_across: float = 0  # of a lattice, which sets the size of its marks
    period: complex = 0  # the width and height after which a lattice wraps round, or 0

    @property
    def is_lattice(self) -> bool:
        return self.sites_across > 0

    def segments(self, edges: np.ndarray) -> np.ndarray:
        """Lines to draw. An edge that wraps round is a stub at each of its ends."""
        start, end = self.places[edges.T]
        step = end - start
        for axis, size in ((1, self.period.real), (1j, self.period.imag)):
            if size:
                step -= axis * size * np.rint((step / axis).real / size)
        wraps = step != end - start
        lines = [(start, np.where(wraps, start + step / 2, end)), (end, end - step / 2)]
        points = np.vstack([np.column_stack(lines[0]), np.column_stack(lines[1])[wraps]])
        return np.stack([points.real, points.imag], axis=-1)


def layout_of(edges: np.ndarray, high: np.ndarray) -> Layout:
    """A lattice as such, a small sparse graph by springs, and else two sides facing each other."""
    n = len(high)
    if 0 < len(edges) <= 2 * n and (grid := _square_lattice(n, edges)):
        return grid
    if 0 < n <= MOST_SPRUNG and 2 * len(edges) <= SPARSE_DEGREE * n:
        import networkx as nx

        graph = nx.empty_graph(n)
        graph.add_edges_from(edges.tolist())
        return Layout(np.array(list(nx.spring_layout(graph, seed=0).values())) @ [1, 1j])
    if n > MOST_SPRUNG and 0 < np.bincount(edges.ravel()).max(initial=0) <= LATTICE_DEGREE:
        places = _by_distances(n, edges)
        if np.abs(np.diff(places[edges])).mean() < LONGEST_BOND * places.std():
            return Layout(places, 1.5 * math.sqrt(n))
    places = np.empty(n, complex)
    for side, direction in ((high, -1), (~high, 1)):
        angles = np.linspace(1.3, -1.3, side.sum() + 2)[1:-1]
        places[side] = direction * (0.6 + np.cos(angles)) + 1j * np.sin(angles)
    return Layout(places)


def _square_lattice(n: int, edges: np.ndarray) -> Layout | None:
    """Lay the 4-cycles side by side like tiles. A vertex that lands twice shows a period."""
    around: list[set[int]] = [set() for _ in range(n)]
    for a, b in edges.tolist():
        around[a].add(b)
        around[b].add(a)
    if max(map(len, around)) > 4:
        return None
    a, b = edges[0].tolist()
    places, tiled, width, height = {a: 0j, b: 1 + 0j}, set(), 0, 0
    waiting = [(a, b, 1 + 0j, -1)]  # tile to the left of a → b; the right tile's corner beside b
    for a, b, step, behind in waiting:
        tiles = [(c, d) for c in around[b] - {a, behind} for d in (around[c] & around[a]) - {b}]
        if (a, b) in tiled or not tiles:
            continue
        if len(tiles) > (2 if behind < 0 else 1):
            return None
        corners = [a, b, *tiles[0]]
        for k in range(4):
            before, tail, head = corners[k - 1], corners[k], corners[(k + 1) % 4]
            shift = places.setdefault(head, places[tail] + step) - places[tail] - step
            width, height = math.gcd(width, int(shift.real)), math.gcd(height, int(shift.imag))
            tiled.add((tail, head))
            waiting.append((head, tail, -step, before))
            step *= 1j
    if len(places) < n or len(tiled) <= 4:
        return None
    at = np.array([places[v] for v in range(n)])
    at = (at.real % width if width else at.real) + 1j * (at.imag % height if height else at.imag)
    if len(np.unique(at)) < n:
        return None
    if np.ptp(at.imag) > np.ptp(at.real):  # a figure is wider than it is high
        return Layout(at.imag + 1j * at.real, np.ptp(at.imag) + 1, complex(height, width))
    return Layout(at, np.ptp(at.real) + 1, complex(width, height))


def _by_distances(n: int, edges: np.ndarray) -> np.ndarray:
    """Pivot MDS (Brandes and Pich): the plane that best keeps the distances to a few vertices."""
    from scipy.sparse import coo_array, csgraph

    ends = tuple(edges.T.astype(np.int32))
    graph = coo_array((np.ones(len(edges)), ends), shape=(n, n)).tocsr()
    component = csgraph.connected_components(graph, directed=False)[1]
    main = component == np.bincount(component).argmax()
    graph, columns, nearest = graph[main][:, main], [], np.full(main.sum(), np.inf)
    for _ in range(PIVOTS):
        columns.append(csgraph.dijkstra(graph, directed=False, indices=nearest.argmax()))
        nearest = np.minimum(nearest, columns[-1])
    squares = np.column_stack(columns) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    places = np.zeros(n, complex)
    places[main] = vectors[:, :2] * np.sqrt(sizes[:2]) @ [1, 1j]
    # The other components stand in a row below, each vertex beside those of its own.
    others = np.flatnonzero(~main)[np.argsort(component[~main], kind="stable")]
    row = np.linspace(places.real.min(), places.real.max(), len(others))
    places[others] = row + 1j * (places.imag.min() - 0.2 * places[main].std())
    return places
