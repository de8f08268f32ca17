"""Turns the arrays, frames, dicts and graphs of users into checked float64 entries."""

import math
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputError, brief
from instances.exact import meant, residue
from instances.reals import Reals, decimal_residue, joined_residues
from instances.terms import Kind, Terms

Labels = Sequence[Hashable]


class Entries(NamedTuple):
    """Entries of a square matrix whose rows and columns are `labels`."""

    labels: Labels
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    residues: np.ndarray | None = None  # as in Reals

    @property
    def reals(self) -> Reals:
        return Reals(self.values, self.residues)

    def take(self, index: np.ndarray) -> "Entries":
        return Entries(self.labels, self.rows[index], self.cols[index], *self.reals.take(index))

    def times(self, factor: Fraction | float, where: np.ndarray | None = None) -> "Entries":
        return Entries(self.labels, self.rows, self.cols, *self.reals.times(factor, where))

    def terms(self, kind: Kind, linear: Reals | None = None) -> Terms:
        linear = linear or Reals(np.zeros(len(self.labels)))
        residues = joined_residues([self.reals, linear])
        return Terms(kind, self.rows, self.cols, self.values, linear.values, residues=residues)


def is_instance(value: object, module: str, name: str) -> bool:
    """isinstance for a library that is slow to import or absent: its objects imply its import."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sparse(value: object) -> bool:
    return any(is_instance(value, "scipy.sparse", name) for name in ("sparray", "spmatrix"))


def is_dict(value: object) -> bool:
    """Whether `value` is a mapping, other than scipy's dictionary-of-keys matrix."""
    return isinstance(value, Mapping) and not is_sparse(value)


def real_array(data: Any, name: str, places: Any = None) -> Reals:
    """A finite float64 copy of `data`, with the residues of the numbers that it changes.

    `places(k)` names entry k of a flat `data` in an error.
    """
    try:
        given = np.asarray(data)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers with rows of equal length") from None
    if np.ma.is_masked(data):
        raise InputError(f"{name} has masked entries; fill them first")

    def refuse(k: int, need: str, value: object) -> InputError:
        index = [int(i) for i in np.unravel_index(k, given.shape)] or ""
        place = places(k) if places else index
        return InputError(f"{name}{place} must be {need}, not {brief(value)}")

    # numpy turns a list of floats and huge ints into floats without a word.
    mixed = given.dtype.kind == "f" and isinstance(data, list | tuple) and _is_huge(given).any()
    if mixed or given.dtype.kind not in "biuf":
        given = np.asarray(data, dtype=object)
        for k, value in enumerate(given.flat):
            if not isinstance(value, Real | Decimal | np.bool_):
                raise refuse(k, "a real number", value)
    try:
        with np.errstate(over="ignore"):
            array = given.astype(np.float64)
    except OverflowError:
        raise InputError(f"{name} holds a number too large for a float") from None
    if not (finite := np.isfinite(array)).all():
        k = int(np.argmin(finite))
        raise refuse(k, "finite", float(array.flat[k]))
    return Reals.of(array, _residues(given, array))


def _residues(given: np.ndarray, array: np.ndarray) -> np.ndarray | None:
    kind, size = given.dtype.kind, given.dtype.itemsize
    if kind == "O":
        found = map(_residue, given.flat, array.ravel().tolist())
        return np.fromiter(found, float, array.size).reshape(array.shape)
    if kind == "f" and size > 8:
        return np.asarray(given - array, float)
    if kind in "iu" and max(array.max(initial=0), -array.min(initial=0)) >= 2**53:
        low = given & 2**11 - 1  # without these bits, a float holds the rest
        return np.asarray(((given - low).astype(float) - array) + low)
    return None


def _residue(value: Any, nearest: float) -> float:
    if isinstance(value, float) or (type(value) is int and value == nearest):
        return 0.0
    if isinstance(value, Decimal):
        return decimal_residue(value, nearest)
    return residue(_fraction(value, nearest), nearest)


def _fraction(value: Any, nearest: float) -> Fraction:
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal) and nearest:  # 1e-999999999 would fill the memory
        return Fraction(value)
    if isinstance(value, np.longdouble) and value != nearest:
        return Fraction(*value.as_integer_ratio())
    return meant(nearest)


def _is_huge(array: np.ndarray) -> np.ndarray:
    return np.abs(array) >= np.float64(2**53)


def real_number(value: object, name: str) -> float:
    array, _ = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def exact_number(value: Any, name: str) -> Fraction:
    """A number as it was given; a float is the number that it stands for."""
    nearest = real_number(value, name)
    return _fraction(np.asarray(value)[()], nearest)


def matrix_entries(matrix: Any, name: str) -> Entries:
    """The nonzero entries of a square array, sparse matrix or pandas frame."""
    if is_sparse(matrix):
        _check_square(matrix.shape, name)
        coo = matrix.tocoo()
        rows, cols = coo.row.astype(np.int64), coo.col.astype(np.int64)
        reals = real_array(coo.data, name, lambda k: f"[{rows[k]}, {cols[k]}]")
        return Entries(range(matrix.shape[0]), rows, cols, *reals)
    labels = None
    if is_instance(matrix, "pandas", "DataFrame"):
        labels, matrix = tuple(matrix.index), _aligned(matrix, name)
    elif is_instance(matrix, "networkx", "Graph"):
        raise InputError(f"{name} must be a square matrix; use from_maxcut for a graph")
    elif not isinstance(matrix, list | tuple) and np.ndim(matrix) == 0:
        raise InputError(f"{name} must be a square matrix, not {brief(matrix)}")
    reals = real_array(matrix, name)
    _check_square((0, 0) if reals.values.shape == (0,) else reals.values.shape, name)
    return dense_entries(labels or range(len(reals.values)), reals)


def dense_entries(labels: Labels, matrix: Reals) -> Entries:
    """The nonzero entries of a square array, row by row."""
    n = len(labels)
    kept, own = matrix.nonzero().reshape(n, n), np.arange(n)
    values = matrix if kept.all() else matrix.take(kept.reshape(matrix.values.shape))
    rows, cols = np.repeat(own, kept.sum(axis=1)), np.broadcast_to(own, (n, n))[kept]
    residues = None if values.residues is None else values.residues.ravel()
    return Entries(labels, rows, cols, values.values.ravel(), residues)


def _aligned(frame: Any, name: str) -> np.ndarray:
    """A frame's values, with its columns in the order of its rows."""
    _check_square(frame.shape, name)
    # read_csv makes numbers of the row labels, but leaves those of the columns as text.
    for rows in (list(frame.index), list(map(str, frame.index))):
        if len(set(rows)) == len(rows) and set(rows) == set(frame.columns):
            position = {label: k for k, label in enumerate(frame.columns)}
            mixed = frame.dtypes.nunique() > 1  # a common dtype could round huge integers
            return frame.to_numpy(object if mixed else None)[:, [position[row] for row in rows]]
    raise InputError(f"{name} must have the same labels on rows and columns, each once")


def _check_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{name} must be a square matrix, not of shape {shape}")


def labelled_entries(
    triples: Sequence[tuple[Hashable, Hashable, Any]],
    name: str,
    first: Iterable[Hashable] = (),
    *,
    sort_integers: bool = True,
) -> Entries:
    """Entries from (u, v, value). Labels keep their order of appearance, `first` first.

    Labels that are all integers are sorted instead, so that x[k] belongs to label k.
    """
    try:
        labels = list(dict.fromkeys([*first, *(end for u, v, _ in triples for end in (u, v))]))
    except TypeError as error:
        raise InputError(f"a label must be hashable ({error})") from None
    if any(map(_is_missing, labels)):
        raise InputError("a label is missing (NaN or NA)")
    if sort_integers and all(isinstance(label, Integral) for label in labels):
        labels.sort()  # type: ignore[call-arg]
    position = {label: k for k, label in enumerate(labels)}
    rows = np.array([position[u] for u, _, _ in triples], np.int64)
    cols = np.array([position[v] for _, v, _ in triples], np.int64)
    given = np.fromiter((value for _, _, value in triples), object, len(triples))
    reals = real_array(given, name, lambda k: f" at {triples[k][:2]!r}")
    return Entries(tuple(labels), rows, cols, *reals)


def _is_missing(label: Hashable) -> bool:
    if isinstance(label, float | np.floating):
        return math.isnan(label)
    return is_instance(label, "pandas.api.typing", "NAType")


def pair_entries(pairs: Any, name: str, first: Iterable[Hashable] = ()) -> Entries:
    """Entries from {(u, v): value} or from a matrix."""
    if not is_dict(pairs):
        return matrix_entries(pairs, name)
    return labelled_entries(_pairs_with_values(pairs, name), name, first)


def qubo_entries(Q: Any) -> tuple[Entries, Fraction]:
    """The entries and the constant of a matrix or a dict, as dimod, pyqubo or qubovert have it."""
    if isinstance(Q, tuple) and len(Q) == 2 and is_dict(Q[0]):  # pyqubo's and dimod's to_qubo()
        entries, constant = qubo_entries(Q[0])
        return entries, constant + exact_number(Q[1], "the offset beside Q")
    if not is_dict(Q):
        return matrix_entries(Q, "Q"), Fraction(0)
    triples = []
    for key, value in Q.items():
        if not isinstance(key, tuple) or len(key) > 2:
            raise InputError(f"each key of Q must be a pair (u, v), not {brief(key)}")
        if key:  # qubovert has (u,) for a linear term and () for the constant
            triples.append((key[0], key[-1], value))
    return labelled_entries(triples, "Q"), exact_number(Q.get((), 0), "Q[()]")


def _pairs_with_values(pairs: Mapping[Any, Any], name: str) -> list[tuple[Any, Any, Any]]:
    for key in pairs:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"each key of {name} must be a pair (u, v), not {brief(key)}")
    return [(u, v, value) for (u, v), value in pairs.items()]


def edge_entries(edges: Any, notices: list[str]) -> Entries:
    """Entries from (u, v) and (u, v, weight), where a weight may be networkx's attributes."""
    triples = []
    for k, edge in enumerate(_edge_rows(edges)):
        listed = isinstance(edge, Iterable) and not isinstance(edge, str | bytes | Mapping)
        if len(parts := tuple(edge) if listed else ()) not in (2, 3):
            raise InputError(f"edges[{k}] must be (u, v) or (u, v, weight), not {brief(edge)}")
        weight = parts[2] if len(parts) == 3 else 1
        weight = weight.get("weight", 1) if isinstance(weight, dict) else weight
        triples.append((parts[0], parts[1], weight))
    return labelled_entries(triples, "the weight")


def _edge_rows(edges: Any) -> Iterable[Any]:
    if is_instance(edges, "networkx", "Graph") or is_sparse(edges):  # both can be iterated
        raise InputError("from_edges takes a list of edges; use from_maxcut for a graph or matrix")
    if is_instance(edges, "networkx.classes.reportviews", "OutEdgeView"):
        return edges(data=True)
    if isinstance(edges, Mapping):
        return _pairs_with_values(edges, "edges")
    if is_instance(edges, "pandas", "DataFrame"):
        named = [column for column in ("source", "target", "weight") if column in edges.columns]
        if len(named) == edges.shape[1] or len(named) == 3:
            edges = edges[named]
        return edges.itertuples(index=False, name=None)
    if isinstance(edges, np.ndarray):
        if edges.ndim == 2 and edges.dtype.kind == "f":  # the weights made floats of the ends
            return [[int(v) if v.is_integer() else v for v in row] for row in edges.tolist()]
        edges = edges.tolist()
    if not isinstance(edges, Iterable) or isinstance(edges, str):
        raise InputError(f"edges must be a list of (u, v) or (u, v, weight), not {brief(edges)}")
    return edges


def graph_entries(graph: Any, weight: str | None, notices: list[str]) -> Entries:
    """One entry per edge of a networkx graph or an adjacency matrix."""
    if is_instance(graph, "networkx", "Graph"):
        edges = list(graph.edges(data=True))
        if not isinstance(weight, Hashable) or (
            edges and weight not in (None, "weight") and all(weight not in e[2] for e in edges)
        ):
            raise InputError(f"no edge has the attribute {brief(weight)}")
        triples = [(u, v, data.get(weight, 1)) for u, v, data in edges]
        return labelled_entries(triples, "the weight", graph.nodes, sort_integers=False)
    entries = matrix_entries(graph, "the adjacency matrix")
    labels, rows, cols, values, _ = entries
    upper, lower = (rows < cols) & (values != 0), (rows > cols) & (values != 0)
    if upper.any() and lower.any():
        keys = np.minimum(rows, cols) * len(labels) + np.maximum(rows, cols)
        pairs, slot = np.unique(keys, return_inverse=True)
        above, below = (np.bincount(slot, values * side) for side in (upper, lower))
        if len(unequal := pairs[above != below]):
            i, j = divmod(int(unequal[0]), len(labels))
            raise InputError(
                f"the adjacency matrix is neither symmetric nor triangular: [{i}, {j}] differs "
                f"from [{j}, {i}]; pass A + A.T to add the two, or (A + A.T) / 2 for their mean"
            )
    kept = upper if upper.any() else lower
    return entries.take(kept)


def by_label(values: Any) -> dict[Hashable, Any] | None:
    """`values` as a dict if it carries labels (a mapping or a pandas series)."""
    if is_dict(values) or is_instance(values, "pandas", "Series"):
        if len(labelled := dict(values.items())) < len(values):
            raise InputError("a series must have each label once")
        return labelled
    return None


def linear_entries(values: Any, labels: Labels, name: str) -> Reals:
    """One number per label, from a sequence in order or by label (absent means zero)."""
    if values is None:
        return Reals(np.zeros(len(labels)))
    if (labelled := by_label(values)) is not None:
        if strangers := labelled.keys() - set(labels):
            raise InputError(f"{name} names {strangers.pop()!r}, which is not a variable")
        given = np.fromiter((labelled.get(label, 0) for label in labels), object, len(labels))
        return real_array(given, name, lambda k: f"[{labels[k]!r}]")
    reals = real_array(values, name)
    if reals.values.shape != (len(labels),):
        raise InputError(f"{name} must have shape ({len(labels)},), not {reals.values.shape}")
    return reals
