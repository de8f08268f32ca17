"""Linearised products: a variable that its own rows and its cost make the AND of two literals."""

from itertools import product

import numpy as np

from instances.graph import SpinGraph
from instances.presolve.constrained.rows import selected
from instances.presolve.presolved import MAJORITY, NO_STEPS
from instances.reduction import Step
from instances.rows import Rows
from instances.structure.knapsacks import ranges

CASES = np.array([(1, *case) for case in product((1, -1), repeat=3)]).T  # z₀, y, a and b


def without_products(
    graph: SpinGraph, rows: Rows, keep_all: bool, log: list[Step]
) -> tuple[SpinGraph, Rows, np.ndarray]:
    """What is left once each such y is fixed at 1, and the steps that restore them.

    The majority of u, v and w is (u + v + w − uvw) / 2, so the edge of y becomes three edges and
    a constant, which stays on y. Edges may repeat until then.
    """
    if rows.relaxed or not len(found := _products(graph, rows, keep_all)):
        return graph, rows, NO_STEPS
    own = np.flatnonzero((graph.rows == 0) & np.isin(graph.cols, found[:, 0]))
    y, a, b, p, q, r = found[np.searchsorted(found[:, 0], graph.cols[own])].T
    rest = np.delete(np.arange(len(graph.rows)), own)
    factors = np.concatenate([np.ones(len(rest)), p / 2, q / 2, r / 2, -p * q * r / 2])
    first = np.concatenate([graph.rows[rest], 0 * a, 0 * b, 0 * y, a])
    second = np.concatenate([graph.cols[rest], a, b, y, b])
    weights, residues = graph.part(np.append(rest, np.tile(own, 4)))
    residues = None if residues is None else residues * factors
    graph = SpinGraph(graph.size, first, second, weights * factors, residues)
    is_own = np.isin(rows.first, found[:, 0]) | np.isin(rows.second, found[:, 0])
    kept = np.setdiff1d(np.arange(len(rows)), rows.row[is_own])
    log += [Step("products", [found[:, :3]]), Step("selection", ((), kept))]
    literals = np.where(found[:, 3:] > 0, factors := found[:, [1, 2, 2]] * [1, 1, 0], ~factors)
    return graph, selected(rows, kept), np.c_[np.full(len(found), MAJORITY), found[:, 0], literals]


def _products(graph: SpinGraph, rows: Rows, keep_all: bool) -> np.ndarray:
    """(y, a, b, p, q, r) for each y that may be set to the majority of p·z[a], q·z[b] and r.

    y has no edge but to the anchor, and its rows hold only a and b besides. In each of their four
    cases the rows leave y one value; or, unless `keep_all`, two, of which its edge prefers one.
    """
    size, (field, inner) = graph.size, (graph.rows == 0, graph.rows > 0)
    cells = np.append(rows.first, rows.second) * len(rows) + np.tile(rows.row, 2)
    y, row = np.divmod(np.unique(cells), max(len(rows), 1))
    is_long = np.bincount(row[y > 0], minlength=len(rows)) > 3
    kept = ~np.isin(y, np.concatenate([[0], y[is_long[row]], graph.rows[inner], graph.cols[inner]]))
    y, row = y[kept], row[kept]
    entries = ranges(rows.starts[row], lengths := np.diff(rows.starts)[row])
    pair = np.repeat(np.arange(len(row)), lengths)
    ends, owner = np.array([rows.first[entries], rows.second[entries]]), y[pair]
    is_other, a, b = (ends != 0) & (ends != owner), np.full(size, size), np.zeros(size, int)
    np.minimum.at(a, owner[is_other.nonzero()[1]], ends[is_other])
    np.maximum.at(b, owner[is_other.nonzero()[1]], ends[is_other])
    role = np.select([ends == 0, ends == owner, ends == a[owner], ends == b[owner]], range(4), -1)
    sums, allowed = np.zeros((len(row), 8)), np.ones((size, 8), bool)
    np.add.at(sums, pair, rows.weights[entries, None] * CASES[role].prod(axis=0))
    np.logical_and.at(allowed, y, (rows.lower[row, None] <= sums) & (sums <= rows.upper[row, None]))
    allowed[owner[(role < 0).any(axis=0)]] = False
    plus, minus = allowed[:, :4], allowed[:, 4:]
    prefers_plus = np.bincount(graph.cols[field], graph.weights[field], size)[:, None] < 0
    signs = np.where(plus & (~minus | prefers_plus), 1, -1) @ CASES[[2, 3, 0], :4].T // 2
    is_set = (plus ^ minus if keep_all else plus | minus).all(axis=1)
    fits = is_set & (a < b) & (abs(signs[:, 2]) == 1)
    fits &= ~np.isin(range(size), [a[fits], b[fits]])  # a factor stays
    return np.column_stack([range(size), a, b, signs])[fits]
