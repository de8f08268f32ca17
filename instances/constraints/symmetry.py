"""Breaking symmetry on one-hot groups: interchangeable colours, turns of a tour, mirror images.

Take permutations of the variables that keep the objective, the set of rows, one group, and the
set of variables ruled out so far. They carry any feasible point to one of the same value whose
true member of that group is the first of its orbit. So the other members are ruled out too.

The permutations are automorphisms of a graph with labelled edges, found by colour refinement.
Hashes only guide that search. Each permutation is checked against the labels before it is used.
"""

from collections.abc import Iterator

import numpy as np

from instances.budget import ShouldStop
from instances.graph import SpinGraph
from instances.reduction import Pair, Step
from instances.rows import Rows
from instances.structure.cliques import Cliques

MOST_ENTRIES = 1_000_000  # of the objective and the rows; beyond it the search is not worth a sort
GROUP_OVERHEAD = 1000  # in edge visits: a look at one group
EDGE_VISITS = 30_000_000  # the effort for one graph; a round of refinement visits each edge
ROUND_OVERHEAD = 5000  # in edge visits


def orbital_fixings(graph: SpinGraph, rows: Rows, should_stop: ShouldStop) -> Iterator[Step]:
    """Each is numbered as the earlier ones leave the spins. Ties are lost."""
    too_large = len(graph.weights) + len(rows.weights) > MOST_ENTRIES
    is_plain = graph.residues is None and not rows.relaxed and rows.is_linear.all()
    if too_large or not is_plain or should_stop() or not (groups := _groups(rows)):
        return
    labelled, kinds = _as_graph(graph, rows, should_stop)
    out = np.zeros(labelled.size, np.int64)  # for a variable that is ruled out: its other value
    colours = labelled.refined(kinds)
    while groups and not labelled.is_exhausted:
        labelled.effort -= GROUP_OVERHEAD * len(groups)
        members = {row: _members(rows, row, out) for row in groups}
        alike = {row: len(m) - len(set(colours[m].tolist())) for row, m in members.items()}
        groups = {row: sign for row, sign in groups.items() if alike[row]}
        if not groups:
            break
        row = max(groups, key=lambda r: alike[r] / len(members[r]))
        sign, marked = groups.pop(row), 3 * kinds + out + 1
        marked[graph.size + row] = -1
        leader, images = _orbits(labelled, marked, members[row])
        if len(duplicates := members[row][leader[members[row]] != members[row]]):
            own, hot = slice(*rows.starts[row : row + 2]), np.zeros(graph.size, np.int64)
            hot[rows.second[own]] = sign * np.sign(rows.weights[own])
            free, leaders = np.flatnonzero(out[: graph.size] == 0), np.unique(leader[duplicates])
            place = np.append(2 * np.cumsum(out[: graph.size] == 0) - 2, np.arange(len(rows)))
            table = place[np.array(images)[:, np.r_[free, graph.size : labelled.size]]]
            pairs = [Pair(0, int(place[v]) // 2, -int(hot[v])) for v in duplicates]
            yield Step("symmetry", (row, place[leaders] + (hot[leaders] < 0), table), pairs)
            out[duplicates] = hot[duplicates]
            colours = labelled.refined(3 * kinds + out + 1)


def _groups(rows: Rows) -> dict[int, int]:
    """Rows in which at most one w·z has a given sign, with that sign. Pairs must be equalities."""
    cliques = Cliques.of(rows)
    knapsacks = cliques.knapsacks
    chosen = np.flatnonzero(cliques.is_clique & ((knapsacks.lengths > 2) | knapsacks.is_equality))
    chosen = chosen[np.argsort(knapsacks.sign[chosen], kind="stable")]
    return dict(zip(knapsacks.row[chosen].tolist(), knapsacks.sign[chosen].tolist(), strict=True))


def _members(rows: Rows, row: int, out: np.ndarray) -> np.ndarray:
    variables = rows.second[rows.starts[row] : rows.starts[row + 1]]
    return variables[out[variables] == 0]


def _as_graph(
    graph: SpinGraph, rows: Rows, should_stop: ShouldStop
) -> tuple["LabelledGraph", np.ndarray]:
    """A vertex for each variable and row, and their kinds: z[0], variable, or a row's sides."""
    weights = np.concatenate([graph.weights, rows.weights])
    first = np.concatenate([graph.rows, rows.second])
    second = np.concatenate([graph.cols, graph.size + rows.row])
    labels = np.unique(weights, return_inverse=True)[1]
    lower, upper = (np.unique(side, return_inverse=True)[1] for side in (rows.lower, rows.upper))
    kinds = np.concatenate([np.arange(graph.size) > 0, 2 + lower * len(rows) + upper])
    return LabelledGraph(len(kinds), (first, second, labels), should_stop), kinds


def _orbits(
    labelled: "LabelledGraph", kinds: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """For each member the first of its orbit, and the automorphisms that show it."""
    colours, leader, images = labelled.refined(kinds), np.arange(labelled.size), []
    for b in members:
        if labelled.is_exhausted:
            break
        earlier = members[(members < b) & (colours[members] == colours[b])]
        for a in earlier[leader[earlier] == earlier]:
            if leader[b] == b and (image := labelled.moving(kinds, colours, a, b)) is not None:
                images.append(image)
                while len(apart := members[leader[members] != leader[image[members]]]):
                    low, high = sorted((leader[apart[0]], leader[image[apart[0]]]))
                    leader[members] = np.where(leader[members] == high, low, leader[members])
    return leader, images


class LabelledGraph:
    def __init__(self, size: int, edges: tuple[np.ndarray, ...], should_stop: ShouldStop) -> None:
        """`edges` is (first ends, second ends, whole numbers as labels), with each edge once."""
        first, second, labels = edges
        keys = np.concatenate([first * size + second, second * size + first])
        order = np.argsort(keys)
        self.size, self._keys, self._labels = size, keys[order], np.tile(labels, 2)[order]
        self._tails, self._heads = np.divmod(self._keys, size)
        self._starts = np.flatnonzero(np.diff(self._tails, prepend=-1))
        self._factors = _hashed(self._labels) | np.uint64(1)
        self.effort, self._should_stop = EDGE_VISITS, should_stop

    @property
    def is_exhausted(self) -> bool:
        return self.effort <= 0 or self._should_stop()

    def refined(self, colours: np.ndarray, apart: int | None = None) -> np.ndarray:
        """Colours that also tell vertices by their neighbours, with one set `apart`."""
        colours = _hashed(colours)
        if apart is not None:
            colours[apart] = ~colours[apart]
        count = 0
        while count < (count := len(np.unique(colours))) < self.size and not self.is_exhausted:
            self.effort -= len(self._keys) + ROUND_OVERHEAD
            seen = _hashed(colours)[self._heads] * self._factors
            colours[self._tails[self._starts]] += np.add.reduceat(seen, self._starts)
            colours = _hashed(colours)
        return colours

    def moving(self, kinds: np.ndarray, colours: np.ndarray, a: int, b: int) -> np.ndarray | None:
        """An automorphism that keeps `kinds`, sought among those that take a to b. Some are missed.

        `colours` are the refined `kinds`. Single out a on the left and b on the right, then more
        pairs, with no backtracking.
        """
        left = right = colours
        while not self.is_exhausted:
            left, right = self.refined(left, a), self.refined(right, b)
            sources, targets = np.argsort(left, kind="stable"), np.argsort(right, kind="stable")
            if (left[sources] != right[targets]).any():
                break
            image = np.empty(self.size, np.int64)
            image[sources] = targets
            if (kinds[image] == kinds).all() and self._keeps_edges(image):
                return image
            if not len(shared := np.flatnonzero(left[sources[1:]] == left[sources[:-1]])):
                break
            a, b = sources[shared[0]], targets[shared[0]]
        return None

    def _keeps_edges(self, image: np.ndarray) -> bool:
        for edges in (slice(None, None, 64), slice(None)):  # a sample refutes most guesses
            keys = image[self._tails[edges]] * self.size + image[self._heads[edges]]
            self.effort -= 4 * len(keys)
            at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
            if (self._keys[at] != keys).any() or (self._labels[at] != self._labels[edges]).any():
                return False
        return True


def _hashed(values: np.ndarray) -> np.ndarray:
    """A hash of each value, by odd multipliers and shifts."""
    mixed = (values.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xD1342543DE82EF95)
    return mixed ^ (mixed >> np.uint64(32))
