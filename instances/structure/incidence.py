"""The objective and the rows, indexed by vertex and by row for searches that set one spin."""

from typing import NamedTuple, Self

import numpy as np

from instances.graph import SpinGraph
from instances.rows import Rows


class Incidence(NamedTuple):
    """Each `*_starts` delimits the arrays after it. An entry is a vertex in a row."""

    edge_starts: np.ndarray  # by vertex
    neighbours: np.ndarray
    edge_weights: np.ndarray  # scaled so that a typical flip changes the energy by about 1
    vertex_starts: np.ndarray
    vertex_entries: np.ndarray
    row_starts: np.ndarray
    entry_rows: np.ndarray
    entry_vertices: np.ndarray
    entry_weights: np.ndarray  # of the linear term
    product_starts: np.ndarray  # by entry: the products that it takes part in
    product_entries: np.ndarray
    product_weights: np.ndarray
    lower: np.ndarray  # by row
    upper: np.ndarray
    max_shifts: np.ndarray  # the most by which one flip moves the activity
    base_penalties: np.ndarray  # the penalty at which the violation by a typical flip costs about 1

    def violated(self, activities: np.ndarray) -> np.ndarray:
        return (activities < self.lower) | (activities > self.upper)

    @classmethod
    def of(cls, graph: SpinGraph, rows: Rows) -> Self:
        size, count = graph.size, len(rows)
        edge_starts, neighbours, weights = graph.adjacency()
        weights = weights / (np.abs(weights).max(initial=0) or 1)
        inner = weights[edge_starts[1] :]  # vertex 0 never flips
        weights = weights / (2 * np.sqrt(inner @ inner / size) or 1)

        live = rows.is_live[rows.row]
        row, own = rows.row[live], rows.weights[live]
        first, second, is_product = rows.first[live], rows.second[live], rows.first[live] > 0
        keys = np.concatenate([row * size + second, (row * size + first)[is_product]])
        entries, places = np.unique(keys, return_inverse=True)
        entry_rows, entry_vertices = np.divmod(entries, size)
        seconds, firsts = places[: len(row)], places[len(row) :]
        ends = np.append(firsts, seconds[is_product])
        others, by_end = np.append(seconds[is_product], firsts), np.argsort(ends, kind="stable")
        max_shifts, both = np.zeros(count), np.append(own, own[is_product])
        np.maximum.at(max_shifts, entry_rows, 2 * np.bincount(places, np.abs(both), len(entries)))
        sizes = 2 * np.sqrt(np.bincount(places, both**2, len(entries)))
        totals = np.maximum(np.bincount(entry_rows, sizes, count), 1)
        edges = edge_starts, neighbours, weights
        by_vertex = _starts(entry_vertices, size), np.argsort(entry_vertices, kind="stable")
        by_row = _starts(entry_rows, count), entry_rows, entry_vertices
        linear = np.bincount(seconds, own * ~is_product, len(entries)).astype(float)
        products = _starts(ends, len(entries)), others[by_end], np.tile(own[is_product], 2)[by_end]
        lower, upper = np.where(rows.is_live, [rows.lower, rows.upper], [[-np.inf], [np.inf]])
        scales = np.maximum(np.bincount(entry_rows, minlength=count), 1) / totals
        return cls(*edges, *by_vertex, *by_row, linear, *products, lower, upper, max_shifts, scales)


def _starts(owners: np.ndarray, count: int) -> np.ndarray:
    return np.append(0, np.cumsum(np.bincount(owners, minlength=count)))
