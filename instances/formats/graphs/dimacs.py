"""DIMACS graphs: `p edge n m`, then `e i j` with an optional weight."""

import re

import numpy as np

from instances.formats.common import Source
from instances.formats.common.reading import counted, cut, numbered, pair_keys
from instances.model import Model

PROGRAM_LINE = re.compile(r"p[\s,;]+(edges?|col|clq|graph)\b", re.IGNORECASE)
HEADER = "'p edge n m'"
EDGE = "an edge 'e i j' or 'e i j w', like the others"
# Vertex weights, and the geometry and parameters that a generator may record.
IGNORED = frozenset("ndvxNDVX")


def read(source: Source, format: str) -> Model:
    lines = source.lines.from_program_line(PROGRAM_LINE, HEADER)
    n, m = lines.sizes(0, HEADER, 2, slice(2, None))
    kept = [line[0] not in IGNORED or line[1:2].isalpha() for line in lines.texts]
    if not all(kept):
        lines.note(kept.index(False), "only edges count in a cut; data on vertices was ignored")
        lines = lines.where(kept)
    body = lines[1:]
    for k, line in enumerate(body.texts):
        if line[0] not in "eE" or line[1:2] not in " \t\xa0,;":
            raise body.unexpected(k, EDGE)
    body.texts = [line[2:].lstrip() for line in body.texts]
    width = 3 if body.texts and len(body.cells(0)) == 3 else 2
    entries = numbered(body, width, EDGE, n)

    # Many files list each edge in both directions, and m counts either the lines or the edges.
    _, weights = np.unique(entries.reals.keys(), return_inverse=True)
    _, first = np.unique(pair_keys(entries) + 1j * weights, return_index=True)
    if not m == len(first) == len(body) / 2:
        lines.body(0, m)
    if again := len(body) - len(first):
        source.notices.append(f"{counted(again, 'repeated edge')}: each was counted once")
    return cut(entries.take(np.sort(first)), source.notices)
