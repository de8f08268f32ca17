"""A block as polynomials in its free spins, with each defined variable put in its place."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from instances.constraints.propagation import first_forced
from instances.graph import SpinGraph
from instances.reduction import Reduction
from instances.rows import Rows

MOST_PRODUCTS = 500_000  # of two terms, in all: about a second
FREE_PER_DEFINED = 8  # with more free spins for each defined one, those are a side issue

Entries = list[tuple[int, int, int]]  # Σ w · z[i] · z[j] over (i, j, w)
ONE = frozenset([0])


class Terms(dict[frozenset[int], int]):
    """A polynomial. A term is 1 where all its literals hold. Each has literal 0, which is true."""

    def __init__(self, terms: Iterable[tuple[frozenset[int], int]]) -> None:
        sums = defaultdict[frozenset[int], int](int)
        for term, w in terms:
            sums[term] += w
        self.update((t, w) for t, w in sums.items() if w and len({k >> 1 for k in t}) == len(t))

    def greatest(self) -> int:
        """An upper bound, with each term at its own greatest."""
        return sum(w for term, w in self.items() if w > 0 or term == ONE)


def padded(terms: Collection[frozenset[int]]) -> np.ndarray:
    """A line of literals for each term, filled up with literal 0."""
    width = max(2, *map(len, terms))
    return np.array([[0] * (width - len(term)) + sorted(term) for term in terms])[:, 1:]


def completed(rows: Rows, free: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """In a line, the z that the rows force once the free spins have these signs; or no line."""
    fixed = Reduction.merging(rows.size, np.column_stack([0 * free, free, signs]).tolist())
    forced, refuted = first_forced(rows.reduced(fixed))
    z = fixed.then(Reduction.merging(fixed.size, (pair for pair, _ in forced))).sign
    return z[None][: refuted is None]


def expansion_of(graph: SpinGraph, rows: Rows | None = None) -> "Expansion | None":
    """The block's expansion, if it is of use. The graph keeps it, so later calls need no rows."""
    if rows is not None and "expansion" not in graph.memo:
        graph.memo["expansion"] = None
        with suppress(_Useless):
            graph.memo["expansion"] = Expansion(graph, rows)
    return graph.memo.get("expansion")


class _Useless(Exception):
    """Few spins are defined, or the polynomials are long, only quadratic, or keep a defined bit."""


class Expansion:
    """At a feasible point the energy is `energy` / `scale`, and none of `rows` is positive.

    In a definition (r, v, bits), the equality r gives the integer with so many bits from spin v on.
    With no bits, the rows r and r + 1 make v the AND of the literals beside it.
    """

    def __init__(self, graph: SpinGraph, rows: Rows) -> None:
        self.definitions: list[tuple[int, int, int]] = []
        self.rows: list[Terms] = []
        self._given, self._work, self._lowest = rows, len(graph.weights), set[int]()
        self._spins = {0: Terms([(ONE, 1)])}  # the polynomials of all that the definitions name
        others = np.diff(rows.starts) - 1
        is_and = (rows.upper == others - 1) & (rows.max_activity == others + 1) & rows.is_linear
        is_and &= np.append((rows.lower == 0) & np.isinf(rows.upper), False)[1:]
        is_equality = (rows.lower == rows.upper) & ~rows.is_linear
        for r in np.flatnonzero((is_and & np.isinf(rows.lower)) | is_equality).tolist():
            (self._define_integer if is_equality[r] else self._define_and)(r)
        defined = [v + place for _, v, bits in self.definitions for place in range(bits or 1)]
        self.free = np.setdiff1d(np.arange(1, graph.size), defined)
        if not 0 < len(self.free) <= FREE_PER_DEFINED * len(defined):
            raise _Useless
        used = [r + k for r, _, bits in self.definitions for k in range(1 if bits else 2)]
        for r in np.setdiff1d(np.flatnonzero(rows.is_live), used).tolist():
            self._add_sides(self._entries(r), rows.lower[r], rows.upper[r])
        weights = [w if w % 1 else int(w) for w in map(Fraction, graph.weights.tolist())]
        for k, low in enumerate(() if graph.residues is None else graph.residues.tolist()):
            weights[k] += Fraction(low)
        self.scale = 4 * max((w.denominator for w in weights), default=1)
        edges = zip(graph.rows.tolist(), graph.cols.tolist(), weights, strict=True)
        self.energy = self._expanded([(i, j, int(w * self.scale)) for i, j, w in edges])
        terms = [term for own in [self.energy, *self.rows] for term in own]
        degree = max(map(len, [ONE, *terms])) - 1
        self._count(degree * len(terms) // 20)  # for arrays, in which all terms are that long
        if degree <= 2 or {k >> 1 for k in ONE.union(*terms)} & {*defined}:
            raise _Useless

    def _define_and(self, r: int) -> None:
        """The rows say that Σ literals − y ≤ k − 1 and Σ literals − k · y ≥ 0."""
        *literals, (_, v, w) = self._entries(r)
        fits = w == -1 and self._entries(r + 1) == [*literals, (0, v, -len(literals))]
        if fits and v not in self._spins:
            self._spins[v] = _sign(2 * j + (a < 0) for _, j, a in literals)
            self.definitions.append((r, v, 0))

    def _define_integer(self, r: int) -> None:
        """Its bits are the last that stand alone in the row, and that no definition names yet."""
        entries, side = self._entries(r), int(self._given.lower[r])
        products = {v for i, j, _ in entries if i for v in (i, j)}
        alone = {j: w for _, j, w in entries if j not in products and j not in self._spins}
        if not (v := max(alone, default=0)):
            return
        bits = 1
        while 2 * alone.get(v - 1, 0) == alone[v]:
            v, bits = v - 1, bits + 1
        row, top = self._expanded([*entries, (0, 0, -side)]), 2**bits - 1
        if math.gcd(*row.values()) == 2 * abs(a := alone[v]):  # the value is always whole
            self._spins[v] = Terms([*self._spin(v).items(), *((t, -row[t] // a) for t in row)])
            self._lowest |= {v} if bits > 1 else set()
            self.definitions.append((r, v, bits))
            if self._given.max_activity[r] + abs(side) > 2 * top * abs(a):  # it may leave its range
                self._add_sides([(0, v + place, 1 << place) for place in range(bits)], -top, top)

    def _add_sides(self, entries: Entries, lower: float, upper: float) -> None:
        for sign, side in (-4, lower), (4, upper):
            if math.isfinite(side):
                excess = [*entries, (0, 0, -int(side))]
                row = self._expanded([(i, j, sign * w) for i, j, w in excess])
                self.rows += [row] if row.greatest() > 0 else []

    def _expanded(self, entries: Entries) -> Terms:
        """The lowest bit of an integer takes up its definition, and the other bits then cancel.

        For that, a square must get back the term z[v]² − 1, which is zero at feasible points.
        """
        squares = [(i, w // 4) for i, j, w in entries if i in self._lowest and j == i + 1]
        entries = entries + [entry for v, w in squares for entry in ((v, v, w), (0, 0, -w))]
        factors = [(self._spin(i).items(), self._spin(j).items(), w) for i, j, w in entries]
        self._count(sum(len(left) * len(right) for left, right, _ in factors))
        return Terms((s | t, a * b * w) for f, g, w in factors for s, a in f for t, b in g)

    def _spin(self, v: int) -> Terms:
        return self._spins.get(v) or self._spins.setdefault(v, _sign([2 * v]))

    def _entries(self, r: int) -> Entries:
        own = slice(*self._given.starts[r : r + 2])
        self._count(10 + own.stop - own.start)
        columns = (part[own].astype(np.int64).tolist() for part in self._given.arrays[1:4])
        return list(zip(*columns, strict=True))

    def _count(self, products: int) -> None:
        self._work += products
        if self._work > MOST_PRODUCTS:
            raise _Useless


def _sign(literals: Iterable[int]) -> Terms:
    """1 where all hold, and else −1."""
    return Terms([(ONE.union(literals), 2), (ONE, -1)])
