"""QPLIB: ½ x'Qx + b'x + q, where Q is exactly the listed triangle and is not mirrored."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from instances.formats.common.column import Column
from instances.formats.common.entries import indexed
from instances.formats.common.lines import Lines
from instances.formats.common.reading import Reading, note_repeats
from instances.formats.common.source import Source
from instances.reals import Reals

TYPE_LINE = re.compile(r"[LDCQ][CBMIG][NBLDCQ](\s|$)", re.IGNORECASE)
SENSE_LINE = re.compile(r"(min|max)imi[sz]e\b", re.IGNORECASE)
VARIABLES = {"C": "continuous", "M": "continuous", "I": "integer", "G": "continuous or integer"}


class Sections:
    """The lines in order. Whatever follows the values that a line needs is a comment."""

    def __init__(self, lines: Lines, start: int) -> None:
        self.lines, self.k = lines, start

    def count(self, what: str) -> int:
        self.k += 1
        words = self.lines.words(self.k - 1)[:1]
        return self.lines.counts(self.k - 1, f"the number of {what}", 1, words)[0]

    def number(self, what: str) -> Column:
        if self.k >= len(self.lines):
            raise self.lines.unexpected(self.k, what)
        self.k += 1
        return _leading(self.lines[self.k - 1 : self.k], 1, what)[0]

    def table(self, width: int, what: str) -> list[Column]:
        count = self.count(what)
        body = self.lines.body(self.k - 1, count, last=False)
        self.k += count
        return _leading(body, width, f"one of {count} {what}")


def read(source: Source, format: str) -> Reading:
    lines = source.lines.without(("!",))
    start = find_type(lines)
    if start is None:
        raise lines.unexpected(1, "a problem type such as QBN, then minimize or maximize")
    code, sense = lines.texts[start][:3].upper(), lines.texts[start + 1][:3].lower()
    if code[1] != "B":
        raise lines.error(start, f"type {code} has {VARIABLES[code[1]]} variables, not only binary")
    if code[2] not in "NB":
        raise lines.error(start, f"type {code} has constraints, which cannot be solved here")
    (n,) = lines.sizes(start + 2, "the number of variables", 1, lines.words(start + 2)[:1])
    sections = Sections(lines, start + 3)

    no_terms = [Column(lines[:0], [])] * 3
    columns = no_terms if code[0] == "L" else sections.table(3, "quadratic terms")
    entries = indexed(columns, range(1, n + 1))
    note_repeats(entries, source.notices)
    linear = _linear(sections, n)
    offset = sections.number("the objective constant").coefficients().total()
    sections.number("the value for infinity")
    for kind in ("primal", "dual"):
        sections.number(f"the default {kind} value")
        sections.table(2, f"{kind} starting values")
    labels = _labels(sections.table(2, "variable names"), n)
    if sections.k < len(lines):
        sections.table(2, "constraint names")
    if sections.k < len(lines):
        raise lines.unexpected(sections.k, "the end of the file")

    entries = entries._replace(labels=labels).times(0.5)
    objective = "x'Qx/2 + b'x over {0, 1}, each entry counted once"
    return Reading.of("binary", entries, sense, objective, offset, linear)


def find_type(lines: Lines) -> int | None:
    """The place of the problem type: near the top, just above the sense."""
    top = lines.texts[:12]
    pairs = enumerate(pairwise(top))
    return next((k for k, (a, b) in pairs if TYPE_LINE.match(a) and SENSE_LINE.match(b)), None)


def _leading(body: Lines, width: int, what: str) -> list[Column]:
    texts = [" ".join(line.split(None, width)[:width]) for line in body.texts]
    body = replace(body, texts=texts)
    body.delimiter = None
    return body.columns(width, what)


def _linear(sections: Sections, n: int) -> Reals:
    default = sections.number("the default linear coefficient").coefficients()
    places, values = sections.table(2, "linear coefficients")
    chosen = np.zeros(n, np.int64)
    chosen[_once_each(places, n)] = np.arange(1, len(places.lines) + 1)
    return Reals.joined([default, values.coefficients()]).take(chosen)


def _labels(columns: list[Column], n: int) -> Sequence[Hashable]:
    places, names = columns
    if not names.cells:
        return range(1, n + 1)
    given = dict(zip(_once_each(places, n).tolist(), names.cells, strict=True))
    if len(set(names.cells)) < len(names.cells):
        raise names.error(0, "two of the variables from here on have the same name")
    return tuple(given.get(k, k + 1) for k in range(n))


def _once_each(column: Column, n: int) -> np.ndarray:
    places = column.indices(1, n) - 1
    again = np.setdiff1d(np.arange(len(places)), np.unique(places, return_index=True)[1])
    if len(again):
        raise column.error(again[0], f"variable {places[again[0]] + 1} is listed twice")
    return places
