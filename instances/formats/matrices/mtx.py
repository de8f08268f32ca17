"""Matrix Market, in its coordinate and array layouts."""

import re

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import Lines, Source, is_numeric
from instances.formats.common.reading import cut, indexed, pair_name, refuse_loops, refuse_repeats
from instances.intake import Entries
from instances.intake.graphs import undirected
from instances.model import Model
from instances.reals import Reals

BANNER = r"MatrixMarket\b(.*)"
QUALIFIERS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric"),
)
MEANINGS = {"mtx": "a graph with self-loops", "qubo": "minimise x'Qx over {0, 1}"}


def read(source: Source, format: str) -> Model:
    edges = undirected(matrix(source), source.notices, loops=True)
    if source.guessed:
        refuse_loops(edges, lambda k: f"({pair_name(edges, k)})", MEANINGS)
    return cut(edges, source.notices)


def matrix(source: Source) -> Entries:
    """The entries of the whole matrix, with a stored triangle mirrored."""
    _, layout, field, symmetry = _qualifiers(source.lines)
    lines = source.lines.after_title(is_numeric)
    sparse, symmetric = layout == "coordinate", symmetry == "symmetric"
    header = "the size 'rows columns entries'" if sparse else "the size 'rows columns'"
    n, width, *count = lines.sizes(0, header, 3 if sparse else 2)
    if width != n:
        raise lines.error(0, f"the matrix must be square, not {n} by {width}")
    if sparse:
        body = lines.body(0, count[0])
        form = "i j" if field == "pattern" else "i j value"
        entries = indexed(body.columns(len(form.split()), f"an entry '{form}'"), range(1, n + 1))
        if symmetric and (entries.rows < entries.cols).any():
            refuse_repeats(entries, body)  # it might list both triangles
    else:
        body = lines.body(0, n * (n + 1) // 2 if symmetric else n * n)
        body.delimiter = None
        cols, rows = np.triu_indices(n) if symmetric else np.indices((n, n)).reshape(2, -1)
        (values,) = body.columns(1, "one value")
        entries = Entries(range(1, n + 1), rows, cols, *values.coefficients())
    other = entries.take((entries.rows != entries.cols) & symmetric)
    rows, cols = np.append(entries.rows, other.cols), np.append(entries.cols, other.rows)
    return Entries(entries.labels, rows, cols, *Reals.joined([entries.reals, other.reals]))


def _qualifiers(lines: Lines) -> list[str]:
    if (found := lines.setting(BANNER)) is None:
        raise InputError("line 1: expected the banner '%%MatrixMarket matrix ...'")
    words = re.findall(r"[^\s,;]+", found[1][1].lower())
    for word, allowed in zip([*words, "", "", "", ""], QUALIFIERS, strict=False):
        if word not in allowed:
            raise InputError(f"line {found[0]}: expected {' or '.join(allowed)}, not {brief(word)}")
    return words[: len(QUALIFIERS)]
