"""Max-Cut SDPs in SDPA's sparse format: maximise tr(F₀Y) subject to diag(Y) = 1.

At Y = xx', tr(F₀Y) is the sum of all entries of F₀ less 4 Σ F₀ᵢⱼ over the cut edges i < j. So
wᵢⱼ = −4 F₀ᵢⱼ, and that sum, which is zero for F₀ = L/4, is the offset.
"""

import re
from dataclasses import replace

import numpy as np

from instances.formats.common import FIRST, Lines, Source, Words
from instances.formats.common.reading import cut, indexed, refuse_repeats
from instances.intake import Entries
from instances.model import Model

PUNCTUATION = str.maketrans(",(){}=", "      ")
COMMENT_MARKS = ('"', "*")
NOT_MAXCUT = "so this is not a Max-Cut SDP"


def read(source: Source, format: str) -> Model:
    lines = source.lines.without(COMMENT_MARKS).after_title(re.compile(r"[\d({]").match)
    lines = replace(lines, texts=[line.translate(PUNCTUATION) for line in lines.texts])
    (n,) = lines.sizes(0, "the number of constraints", 1, FIRST)
    if lines.counts(1, "the number of blocks", 1, FIRST) != [1]:
        raise lines.error(1, f"there is not exactly one block, {NOT_MAXCUT}")
    if lines.counts(2, "the size of the block", 1, FIRST) != [n]:
        raise lines.error(2, f"the block's size is not the number of constraints, {NOT_MAXCUT}")
    body = lines[_past_right_hand_side(lines, n) :]
    matrix, block, *columns = body.columns(5, "an entry 'matrix block i j value'")
    block.indices(1, 1)
    matrices, entries = matrix.indices(0, n), indexed(columns, range(1, n + 1))
    _check_unit_diagonal(lines, body, matrices, entries)

    cost = entries.take(matrices == 0)
    refuse_repeats(cost, body.where((matrices == 0).tolist()))
    edges = cost.take(cost.rows != cost.cols)
    if offset := cost.reals.total() + edges.reals.total():
        source.notices.append(f"F0 is not a Laplacian: its sum, {float(offset):.15g}, is an offset")
    return cut(edges.times(-4), source.notices, offset)


def _past_right_hand_side(lines: Lines, n: int) -> int:
    k, rows = 3, list[tuple[int, str]]()
    while len(rows) < n and k < len(lines):
        rows += [(lines.numbers[k], word) for word in lines.words(k)]
        k += 1
    if len(rows) != n or (Words.columns(rows, 1, [])[0].coefficients().keys() != 1).any():
        raise lines.error(3, f"the right-hand side is not {n} ones, {NOT_MAXCUT}")
    return k


def _check_unit_diagonal(lines: Lines, body: Lines, matrices: np.ndarray, entries: Entries) -> None:
    """Each constraint must fix one diagonal entry of Y at 1, and each entry must be fixed."""
    labels, rows, cols, values = *entries[:3], entries.reals.keys()
    constraint = matrices > 0
    sizes = np.bincount(matrices, minlength=len(labels) + 1)
    uses = np.bincount(rows[constraint], minlength=len(labels))
    other = (rows != cols) | (values != 1) | (sizes[matrices] > 1) | (uses[rows] > 1)
    for k in np.flatnonzero(constraint & other).tolist():
        raise body.error(k, f"constraint {matrices[k]} is not Y[i, i] = 1, {NOT_MAXCUT}")
    if len(missing := np.flatnonzero(sizes[1:] == 0)):
        raise lines.unexpected(len(lines), f"constraint {missing[0] + 1} is given")
