"""The entries of a matrix with labels, which is what every input becomes."""

import math
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputError
from instances.intake.numbers import real_array
from instances.intake.objects import is_dict, is_instance
from instances.reals import Reals, joined_residues
from instances.terms import Kind, Terms

Labels = Sequence[Hashable]
Triple = tuple[Hashable, Hashable, Any]
MOST_NARROW = 2**14  # up to here, 32 bits hold a few times i·n + j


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


def dense_entries(labels: Labels, matrix: Reals) -> Entries:
    """The nonzero entries of a square array, row by row."""
    n = len(labels)
    kept = matrix.nonzero().reshape(n, n)
    own = np.arange(n, dtype=np.int32 if n <= MOST_NARROW else np.int64)
    values = matrix if kept.all() else matrix.take(kept.reshape(matrix.values.shape))
    rows, cols = own.repeat(kept.sum(axis=1)), own[None].repeat(n, axis=0)[kept]
    residues = None if values.residues is None else values.residues.ravel()
    return Entries(labels, rows, cols, values.values.ravel(), residues)


def labelled_entries(
    triples: Sequence[Triple], name: str, first: Iterable = (), *, sort_integers: bool = True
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
        if unknown := labelled.keys() - set(labels):
            raise InputError(f"{name} names {unknown.pop()!r}, which is not a variable")
        given = np.fromiter((labelled.get(label, 0) for label in labels), object, len(labels))
        return real_array(given, name, lambda k: f"[{labels[k]!r}]")
    reals = real_array(values, name)
    if reals.values.shape != (len(labels),):
        raise InputError(f"{name} must have shape ({len(labels)},), not {reals.values.shape}")
    return reals
