"""Graphs as lists of edges, frames, networkx's objects and adjacency matrices."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.intake.entries import Entries, labelled_entries
from instances.intake.headers import edge_columns, named_ends, weight_attribute
from instances.intake.matrices import matrix_entries, pairs_with_values
from instances.intake.objects import is_instance, is_sparse

# The share of an entry by which its mirror image may differ through rounding alone.
ROUNDING = {np.float64: 1e-10, np.float32: 1e-6}
DENSE_SHARE = 0.1  # from here on, filling the matrix is cheaper than sorting its entries


def edge_entries(edges: Any, notices: list[str]) -> Entries:
    """Entries from (u, v) and (u, v, weight), where a weight may be networkx's attributes."""
    triples = []
    for k, edge in enumerate(_edge_rows(edges, notices)):
        listed = isinstance(edge, Iterable) and not isinstance(edge, str | bytes | Mapping)
        if len(parts := tuple(edge) if listed else ()) not in (2, 3):
            raise InputError(f"edges[{k}] must be (u, v) or (u, v, weight), not {brief(edge)}")
        triples.append((parts[0], parts[1], parts[2] if len(parts) == 3 else 1))
    if attributes := [data for _, _, data in triples if isinstance(data, dict)]:
        name = weight_attribute(attributes, notices)
        triples = [(u, v, w.get(name, 1) if isinstance(w, dict) else w) for u, v, w in triples]
    return labelled_entries(triples, "the weight")


def graph_entries(graph: Any, weight: str | None, notices: list[str]) -> Entries:
    """One entry per edge of a networkx graph or an adjacency matrix."""
    if not is_instance(graph, "networkx", "Graph"):
        return undirected(matrix_entries(graph, "the adjacency matrix"), notices)
    edges = list(graph.edges(data=True))
    if not isinstance(weight, Hashable) or (
        edges and weight not in (None, "weight") and all(weight not in e[2] for e in edges)
    ):
        raise InputError(f"no edge has the attribute {brief(weight)}")
    if weight and all(weight not in e[2] for e in edges) and any(e[2] for e in edges):
        notices.append("every edge weighs 1, as none has the attribute 'weight'; see weight=")
    triples = [(u, v, data.get(weight, 1)) for u, v, data in edges]
    return labelled_entries(triples, "the weight", graph.nodes, sort_integers=False)


def _edge_rows(edges: Any, notices: list[str]) -> Iterable[Any]:
    if is_instance(edges, "networkx", "Graph") or is_sparse(edges):  # both can be iterated
        raise InputError("from_edges takes a list of edges; use from_maxcut for a graph or matrix")
    if is_instance(edges, "networkx.classes.reportviews", "OutEdgeView"):
        return edges(data=True)
    if is_instance(edges, "networkx.classes.reportviews", "OutEdgeDataView"):
        # Such as multigraph.edges() or graph.edges(vertices). A key must not pass for a weight.
        view = edges.__getstate__()
        data = True if view["data"] is False else view["data"]
        return view["viewer"](view["nbunch"], data=data, default=view["default"])
    if isinstance(edges, Mapping):
        return pairs_with_values(edges, "edges")
    if is_instance(edges, "pandas", "Series") and edges.index.nlevels == 2:
        return [(u, v, weight) for (u, v), weight in edges.items()]
    if is_instance(edges, "pandas", "DataFrame"):
        frame = edges.reset_index(allow_duplicates=True) if edges.index.nlevels == 2 else edges
        frame = frame if named_ends(map(str, frame.columns)) else edges
        return _table_rows(frame.columns, [cells.tolist() for _, cells in frame.items()], notices)
    if isinstance(edges, np.ndarray):
        if (names := edges.dtype.names) is not None:
            return _table_rows(names, [edges[name].ravel().tolist() for name in names], notices)
        if edges.ndim == 2 and edges.dtype.kind == "f":
            return [[*map(_whole, row[:2]), *row[2:]] for row in edges.tolist()]
        edges = edges.tolist()
    if not isinstance(edges, Iterable) or isinstance(edges, str):
        raise InputError(f"edges must be a list of (u, v) or (u, v, weight), not {brief(edges)}")
    return edges


def _table_rows(header: Iterable[Hashable], columns: list[list], notices: list[str]) -> Iterable:
    """The edges in a table, whose columns are chosen as those of a file are."""

    def numbers(k: int) -> np.ndarray:
        return np.fromiter(map(_number_or_nan, columns[k]), float)

    places = edge_columns(list(map(str, header)), len(columns), numbers, notices.append)
    u, v, *weights = (columns[k] for k in places)
    return zip(map(_whole, u), map(_whole, v), *weights, strict=True)


def _whole(end: Any) -> Any:
    """A vertex that the weights beside it have made a float."""
    return int(end) if isinstance(end, float) and end.is_integer() else end


def _number_or_nan(cell: Any) -> float:
    """The number that a cell holds or spells, or NaN. Attributes stand for a weight."""
    try:
        return 1.0 if isinstance(cell, dict) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def undirected(matrix: Entries, notices: list[str], *, loops: bool = False) -> Entries:
    """One entry per edge of a symmetric or triangular matrix. `loops` keeps the diagonal."""
    rows, cols, nonzero = matrix.rows, matrix.cols, matrix.reals.nonzero()
    upper, lower = (rows < cols) & nonzero, (rows > cols) & nonzero
    if upper.any() and lower.any():
        _check_mirror(matrix, notices)
    kept = upper if upper.any() else lower
    return matrix.take(kept | ((rows == cols) & nonzero) if loops else kept)


def _check_mirror(matrix: Entries, notices: list[str]) -> None:
    n, (keys, above, below) = len(matrix.labels), _unequal(matrix, matrix.values)
    whole = (above == np.rint(above)) & (below == np.rint(below))
    is_single = all((side == side.astype(np.float32)).all() for side in (above, below))
    share = ROUNDING[np.float32 if is_single else np.float64]
    wrong = keys[whole | (np.abs(above - below) > share * np.abs(above))]
    if not len(keys) and matrix.residues is not None:
        keys, above, below = _unequal(matrix, matrix.residues)
        wrong = keys[np.abs(above - below) >= 1]
    if not len(keys):
        return
    u, v = (brief(matrix.labels[k]) for k in divmod(int((wrong if len(wrong) else keys)[0]), n))
    if len(wrong):
        raise InputError(
            f"an adjacency matrix must be symmetric or triangular, but [{u}, {v}] differs from "
            f"[{v}, {u}]; use A + A.T to add the two, or (A + A.T) / 2 for their mean"
        )
    notices.append(
        f"the matrix is symmetric but for last digits, as at [{u}, {v}]; "
        "the entries above the diagonal were used"
    )


def _unequal(matrix: Entries, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """i·n + j for the pairs i < j whose two entries differ, and those entries. Repeats add."""
    n, rows, cols = len(matrix.labels), matrix.rows, matrix.cols
    if len(values) >= DENSE_SHARE * n * n:
        full = np.bincount(rows * n + cols, values, n * n).reshape(n, n)
        i, j = np.nonzero(np.triu(full != full.T))
        return i * n + j, full[i, j], full[j, i]
    keys, slot = np.unique(np.minimum(rows, cols) * n + np.maximum(rows, cols), return_inverse=True)
    above, below = (np.bincount(slot, values * side) for side in (rows < cols, rows > cols))
    return keys[differ := above != below], above[differ], below[differ]
