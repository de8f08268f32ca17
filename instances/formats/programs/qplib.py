"""QPLIB: ½ x'Qx + b'x in the objective and the rows. Q is the listed triangle, not mirrored."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from instances.constraints.table import ONE
from instances.formats.common.column import Column
from instances.formats.common.lines import FIRST, Lines
from instances.formats.common.reading import (
    indexed,
    note_repeats,
)
from instances.formats.common.source import Source
from instances.formats.programs.builder import reading_of
from instances.formats.programs.numbers import filled, read_limits, restrict_to_binary
from instances.formats.programs.program import OBJECTIVE, Products, Program
from instances.model import Model
from instances.reals import Reals

TYPE_LINE = re.compile(r"[LDCQ][CBMIG][NBLDCQ](\s|$)", re.IGNORECASE)
SENSE_LINE = re.compile(r"(min|max)imi[sz]e\b", re.IGNORECASE)
CONTINUOUS, BINARY = 0, 2  # 1 is an integer


class Sections:
    """The lines in order. Whatever follows the values that a line needs is a comment."""

    def __init__(self, lines: Lines, start: int) -> None:
        self.lines, self.k = lines, start

    def count(self, what: str) -> int:
        self.k += 1
        return self.lines.counts(self.k - 1, f"the number of {what}", 1, FIRST)[0]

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

    def vector(self, size: int, what: str, noun: str) -> tuple[list[Column], np.ndarray]:
        """A default and the values that differ from it, and each entry's place among these."""
        default = self.number(f"the default of the {what}")
        places, values = self.table(2, what)
        chosen = np.zeros(size, np.int64)
        chosen[_once_each(places, size, noun)] = np.arange(1, len(places) + 1)
        return [default, values], chosen

    def limits(self, size: int, what: str, noun: str, infinity: float) -> np.ndarray:
        columns, chosen = self.vector(size, what, noun)
        return np.hstack([read_limits(column, infinity) for column in columns])[chosen]


def read(source: Source, format: str) -> Model:
    lines = source.lines.without(("!",))
    start = find_type(lines)
    if start is None:
        raise lines.unexpected(1, "a problem type such as QBN, then minimize or maximize")
    code, sense = lines.texts[start][:3].upper(), lines.texts[start + 1][:3].lower()
    (n,) = lines.sizes(start + 2, "the number of variables", 1, FIRST)
    sections, has_rows = Sections(lines, start + 3), code[2] not in "NB"
    m = sections.count("constraints") if has_rows else 0
    if m > len(lines):
        raise lines.error(start + 3, f"{m} constraints are more than the file has lines for")

    parts = _objective(sections, code, n)
    if code[2] in "DCQ":
        parts.append(_row_terms(sections.table(4, "quadratic terms of constraints"), m, n))
    if has_rows:
        parts.append(_row_terms(sections.table(3, "linear terms of constraints"), m, n))
    infinity = abs(read_limits(sections.number("the value for infinity"))[0])
    lower, upper = (
        sections.limits(m, f"{side} sides", "constraint", infinity) if has_rows else filled(0, 0)
        for side in ("left-hand", "right-hand")
    )
    integer, low, high = _domains(sections, code, n, infinity)
    for kind in ("primal", *["constraint dual"] * has_rows, "dual"):
        sections.number(f"the default {kind} value")
        sections.table(2, f"{kind} starting values")
    labels = _labels(sections.table(2, "variable names"), n)
    names: list[str | None] = [None] * m
    if sections.k < len(lines) or has_rows:
        places, given = sections.table(2, "constraint names")
        for k, name in zip(_once_each(places, m, "constraint").tolist(), given.texts, strict=True):
            names[k] = name
    if sections.k < len(lines):
        raise lines.unexpected(sections.k, "the end of the file")

    terms, declared = Products.joined(parts), np.broadcast_to(lines.numbers[start], n)
    program = Program(sense, terms, labels, declared, integer, low, high, names, lower, upper)
    return reading_of(program, "x'Qx/2 + b'x over {}, each entry counted once", source.notices)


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


def _objective(sections: Sections, code: str, n: int) -> list[Products]:
    parts = []
    if code[0] != "L":
        entries = indexed(sections.table(3, "quadratic terms"), range(1, n + 1))
        note_repeats(entries, sections.lines.notices)
        parts.append(Products.of(OBJECTIVE, entries.rows, entries.cols, entries.reals.times(0.5)))
    columns, chosen = sections.vector(n, "linear coefficients", "variable")
    linear = Reals.joined([column.coefficients() for column in columns])
    places = np.flatnonzero(linear.nonzero()[chosen])
    constant = sections.number("the objective constant").coefficients()
    parts.append(Products.of(OBJECTIVE, places, ONE, linear.take(chosen[places])))
    return [*parts, Products.of(OBJECTIVE, ONE, ONE, constant)]


def _row_terms(columns: list[Column], m: int, n: int) -> Products:
    row, reals = columns[0].indices(1, m) - 1, columns[-1].coefficients()
    first, *second = (column.indices(1, n) - 1 for column in columns[1:-1])
    if second:
        return Products.of(row, first, second[0], reals).halved()
    return Products.of(row, first, ONE, reals)


def _domains(
    sections: Sections, code: str, n: int, infinity: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which variables are integers, and their lower and upper bounds."""
    if code[1] == "B":
        return np.ones(n, bool), filled(n, 0), filled(n, 1)
    low, high = (
        sections.limits(n, f"{s} bounds", "variable", infinity) for s in ("lower", "upper")
    )
    if code[1] in "CI":
        return np.full(n, code[1] == "I"), low, high
    columns, chosen = sections.vector(n, "variable types", "variable")
    types = np.hstack([column.indices(CONTINUOUS, BINARY) for column in columns])[chosen]
    restrict_to_binary(low, high, types == BINARY)
    return types != CONTINUOUS, low, high


def _labels(columns: list[Column], n: int) -> Sequence[Hashable]:
    places, names = columns
    if not names.texts:
        return range(1, n + 1)
    given = dict(zip(_once_each(places, n).tolist(), names.texts, strict=True))
    if len(set(names.texts)) < len(names.texts):
        raise names.error(0, "two of the variables from here on have the same name")
    return tuple(given.get(k, k + 1) for k in range(n))


def _once_each(column: Column, n: int, noun: str = "variable") -> np.ndarray:
    places = column.indices(1, n) - 1
    column.refuse_repeats(places, f"this {noun} is listed")
    return places
