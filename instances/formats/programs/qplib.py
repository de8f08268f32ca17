"""QPLIB: ½ x'Qx + b'x in the objective and the rows. Q is the listed triangle, not mirrored."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from instances.constraints.table import ONE
from instances.formats.common import FIRST, Column, Lines, Source
from instances.formats.common.reading import indexed, note_repeats
from instances.formats.programs.builder import reading_of
from instances.formats.programs.numbers import filled, read_limits, restrict_to_binary
from instances.formats.programs.program import OBJECTIVE, Products, Program
from instances.model import Model
from instances.reals import Reals

TYPE_LINE = re.compile(r"[LDCQ][CBMIG][NBLDCQ](\s|$)", re.IGNORECASE)
SENSE_LINE = re.compile(r"(min|max)imi[sz]e\b", re.IGNORECASE)
CONTINUOUS, BINARY = 0, 2  # 1 is an integer


@dataclass
class Sections:
    """The lines from `k` on. Whatever follows the values that a line needs is a comment."""

    lines: Lines
    k: int

    def count(self, what: str) -> int:
        self.k += 1
        return self.lines.counts(self.k - 1, f"the number of {what}", 1, FIRST)[0]

    def table(self, width: int, what: str, count: int = 0) -> list[Column]:
        """`count` lines, or else as many as the next one says."""
        count = count or self.count(what)
        body, self.k = self.lines[self.k : self.k + count], self.k + count
        if len(body) < count:
            raise self.lines.unexpected(self.k, f"the last line for the {what}")
        texts = [" ".join(line.split(None, width)[:width]) for line in body.texts]
        return replace(body, texts=texts, fixed=(None,)).columns(width, f"a line for the {what}")

    def listed(self, size: int, what: str) -> tuple[np.ndarray, Column]:
        """Some of `size` places, and a value for each."""
        indices, values = self.table(2, what)
        indices.refuse_repeats(places := indices.indices(1, size) - 1, "this index is listed")
        return places, values

    def vector(self, size: int, what: str, numbers: Callable[[Column], np.ndarray]) -> np.ndarray:
        """From a default and the values that differ from it."""
        vector = numbers(*self.table(1, f"default of the {what}", 1)).repeat(size)
        places, values = self.listed(size, what)
        vector[places] = numbers(values)
        return vector


def read(source: Source, format: str) -> Model:
    lines = source.lines.without(("!",))
    if (start := find_type(lines)) is None:
        raise lines.unexpected(1, "a problem type such as QBN, then minimize or maximize")
    code, sense = lines.texts[start][:3].upper(), lines.texts[start + 1][:3].lower()
    (n,) = lines.sizes(start + 2, "the number of variables", 1, FIRST)
    sections, has_rows = Sections(lines, start + 3), code[2] not in "NB"
    if (m := sections.count("constraints") if has_rows else 0) > len(lines):
        raise lines.error(start + 3, f"{m} constraints are more than the file has lines for")
    terms = Products.joined(list(_terms(sections, code, m, n)))
    (infinity,) = read_limits(sections.table(1, "value for infinity", 1)[0])
    limits, lower, upper = partial(read_limits, infinite=abs(infinity)), filled(0, 0), filled(0, 0)
    if has_rows:
        lower, upper = (sections.vector(m, f"{s}-hand sides", limits) for s in ("left", "right"))
    types, low, high = np.full(n, code[1] != "C"), filled(n, 0), filled(n, 1)
    if code[1] != "B":
        low, high = (sections.vector(n, f"{side} bounds", limits) for side in ("lower", "upper"))
    if code[1] in "MG":
        types = sections.vector(n, "variable types", lambda c: c.indices(CONTINUOUS, BINARY))
        restrict_to_binary(low, high, types == BINARY)
    for kind in ("primal", *["constraint dual"] * has_rows, "dual"):
        sections.table(1, f"default {kind} value", 1)
        sections.table(2, f"{kind} starting values")
    places, given = sections.listed(n, "variable names")
    if len(set(given.texts)) < len(given):
        raise given.error(0, "two of the variables from here on have the same name")
    named, names = dict(zip(places.tolist(), given.texts, strict=True)), filled(m, None)
    labels = tuple(named.get(k, k + 1) for k in range(n)) if named else range(1, n + 1)
    if sections.k < len(lines) or has_rows:
        places, given = sections.listed(m, "constraint names")
        names[places] = given.texts
    if sections.k < len(lines):
        raise lines.unexpected(sections.k, "the end of the file")
    variables = labels, np.broadcast_to(lines.numbers[start], n), types != CONTINUOUS, low, high
    program = Program(sense, terms, *variables, list(names), lower, upper)
    return reading_of(program, "x'Qx/2 + b'x over {}, each entry counted once", source.notices)


def find_type(lines: Lines) -> int | None:
    """The place of the problem type: near the top, just above the sense."""
    pairs = enumerate(pairwise(lines.texts[:12]))
    return next((k for k, (a, b) in pairs if TYPE_LINE.match(a) and SENSE_LINE.match(b)), None)


def _terms(sections: Sections, code: str, m: int, n: int) -> Iterator[Products]:
    if code[0] != "L":
        entries = indexed(sections.table(3, "quadratic terms"), range(1, n + 1))
        note_repeats(entries, sections.lines.notices)
        yield Products.of(OBJECTIVE, entries.rows, entries.cols, entries.reals.times(0.5))
    keys = sections.vector(n, "linear coefficients", lambda c: c.coefficients().keys() + 0j)
    places = np.flatnonzero(keys)
    yield Products.of(OBJECTIVE, places, ONE, Reals(keys.real, keys.imag).take(places))
    yield Products.of(OBJECTIVE, ONE, ONE, sections.table(1, "constant", 1)[0].coefficients())
    if code[2] in "DCQ":
        row, *ends, values = sections.table(4, "quadratic terms of constraints")
        first, second = (end.indices(1, n) - 1 for end in ends)
        yield Products.of(row.indices(1, m) - 1, first, second, values.coefficients()).halved()
    if code[2] not in "NB":
        row, end, values = sections.table(3, "linear terms of constraints")
        yield Products.of(row.indices(1, m) - 1, end.indices(1, n) - 1, ONE, values.coefficients())
