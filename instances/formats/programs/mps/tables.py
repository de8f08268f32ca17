"""The fields of an MPS file, in free or fixed form, as rows, columns, sides and products."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import repeat
from operator import add, sub
from typing import Any

import numpy as np

from instances.constraints.rounding import FIELD_WIDTH, cut_to_field
from instances.constraints.table import ONE
from instances.errors import InputError, brief
from instances.formats.common import Words, all_numbers
from instances.formats.programs.numbers import derive, read_limits, row_sides
from instances.formats.programs.program import OBJECTIVE, SEVERAL_OBJECTIVES, Products
from instances.formats.programs.sections import Record, Section

FREE = -2  # in place of a row: an N row that is not the objective
RELATIONS = dict(zip("LGE", b"<>=", strict=True))
PAIRS = "then one or two rows with their values"
FIXED = re.compile(r"\s(..)\s(.{8})\s\s(.{8})\s\s(.{12})\s{3}(.{8})\s\s(.{12})\s*|\*.*")
FIXED_COMMENT = re.compile(r"^(.{14}|.{39})\$ .*", re.MULTILINE)  # in the third or fifth field


def fixed_fields(text: str) -> list[str]:
    """The fields of a line by their columns, in which names may hold blanks."""
    match = FIXED.fullmatch(FIXED_COMMENT.sub(r"\1", text).ljust(61))
    return [field.strip() for field in match.groups("") if field.strip()] if match else []


def is_fixed(sections: list[Section]) -> bool:
    """Whether all data keeps to the columns of the fixed form."""
    text = "\n".join(part.text for part in sections if part.kind not in ("OBJSENSE", "OBJNAME"))
    lines = FIXED_COMMENT.sub(r"\1", text).split("\n")
    return all(FIXED.fullmatch(line.ljust(61)) for line in lines)


def unexpected(line: int, what: str, words: list[str]) -> InputError:
    return InputError(f"line {line}: expected {what}, not {brief(' '.join(words))}")


class Tables:
    """Read `rows` first, then `columns`, then the rest."""

    def __init__(self, sections: list[Section], fields: Callable, notices: list[str]) -> None:
        self.sections, self.fields, self.notices = sections, fields, notices
        self.row, self.column, self.sets = dict[str, int](), dict[str, int](), dict[str, str]()
        self.relations: list[int] = []  # of the constraints
        self.starts: list[tuple[int, bool]] = []  # each column's line, and whether it is marked
        self._is_fixed = cache(partial(is_fixed, sections))

    def records(self, of: str | Section, *sizes: int, what: str = "") -> Iterator[Record]:
        """Those of a kind of section, or of one. If `sizes` are given, no other size is `what`."""
        for part in [s for s in self.sections if s.kind == of] if isinstance(of, str) else [of]:
            has_comments = "$" in part.text
            for line, words in part.records(self.fields):
                if has_comments and not (words := self._uncommented(words)):
                    continue
                if sizes and len(words) not in sizes:
                    raise unexpected(line, what, words)
                yield line, words

    def table(self, of: str | Section, width: int, what: str) -> list[Words]:
        rows = ((line, *words) for line, words in self.records(of, width, what=what))
        return Words.columns(rows, width, self.notices)

    def _uncommented(self, words: list[str]) -> list[str]:
        """After two fields, a $ begins a comment, unless it begins a known name."""
        for k, word in enumerate(words):
            is_name = word in self.row or word in self.column
            if word[0] == "$" and not is_name and (k >= 2 or (k, word) == (0, "$")):
                return words[:k]
        return words

    def places(self, names: Words, noun: str = "column") -> np.ndarray:
        known = self.column if noun == "column" else self.row
        places = np.fromiter(map(known.get, names.texts, repeat(math.nan)), float)
        names.expect(~np.isnan(places), f"a {noun} from {noun.upper()}S")
        return places.astype(np.int64)

    def limits(self, words: Words, infinite: float = math.inf) -> np.ndarray:
        numbers, cut = read_limits(words, infinite), self._cut_to_field(words.texts)
        return numbers if cut is None else np.where(cut.astype(bool), cut, numbers)

    def _cut_to_field(self, words: list[str]) -> np.ndarray | None:
        """The numbers that were rounded to fit a field of the fixed form, and None for the rest."""
        found = {word: cut_to_field(word) for word in set(words) if len(word) == FIELD_WIDTH}
        if not any(found.values()) or not self._is_fixed():
            return None
        return np.array([found.get(word) or None for word in words], object)

    def rows(self, objective: str | None) -> None:
        for line, words in self.records("ROWS"):
            kind = words[0].upper()
            if kind == "N" and len(words) == 6 and all_numbers(words[2:]):  # Gurobi's priorities
                raise InputError(f"line {line}: {SEVERAL_OBJECTIVES}")
            if len(words) != 2 or kind not in ("N", *RELATIONS):
                raise unexpected(line, "N, L, G or E, and the name of a row", words)
            if (name := words[1]) in self.row:
                raise InputError(f"line {line}: there is a row {brief(name)} already")
            if kind != "N":
                self.row[name] = len(self.relations)
                self.relations.append(RELATIONS[kind])
            else:
                objective = objective or name
                self.row[name] = OBJECTIVE if name == objective else FREE
        if objective is not None and self.row.get(objective) != OBJECTIVE:
            raise InputError(f"OBJNAME names {brief(objective)}, which is no N row")
        if free := [name for name, row in self.row.items() if row == FREE]:
            others = f"other N rows, such as {brief(free[0])}, restrict nothing"
            self.notices.append(f"{brief(objective)} is the objective; {others}")

    def columns(self) -> Products:
        columns, rows, values = Words.columns(self._entries(), 3, self.notices)
        first, row, reals = self.places(columns), self.places(rows, "row"), values.coefficients()
        keys, counted = first * (len(self.row) + 2) + row, reals.nonzero()  # SCIP repeats zeros
        rows[counted].refuse_repeats(keys[counted], "this column has this row")
        return Products.of(row, first, ONE, reals, self._cut_to_field(values.texts))

    def _entries(self) -> Iterator[tuple[Any, ...]]:
        """The line, the column, the row and the value of each entry under COLUMNS."""
        mark = "INTEND"
        for line, words in self.records("COLUMNS", 3, 5, what=f"a column, {PAIRS}"):
            if words[1] in ("'MARKER'", "MARKER") and words[1] not in self.row:
                if (mark := words[2].strip("'")) not in ("INTORG", "INTEND"):
                    raise unexpected(line, "the marker 'INTORG' or 'INTEND'", words)
                continue
            if words[0] not in self.column:
                self.column[words[0]] = len(self.column)
                self.starts.append((line, mark == "INTORG"))
            yield line, words[0], words[1], words[2]
            if len(words) == 5:
                yield line, words[0], words[3], words[4]

    def sides(self) -> tuple[np.ndarray, np.ndarray, Products]:
        """The constraints' sides, and the objective's constant: minus its right-hand side."""
        row, values = self._vector("RHS")
        sides, relations = np.zeros(len(self.relations), object), np.array(self.relations)
        sides[row[row >= 0]] = self.limits(values)[row >= 0]
        lower, upper = row_sides(relations, sides)
        constant = values[row == OBJECTIVE].coefficients().times(-1)
        row, values = self._vector("RANGES")
        for k, (r, width) in enumerate(zip(row, self.limits(values), strict=True)):
            if r < 0 or math.isinf(sides[r]):
                raise values.error(k, "only a row with a finite side can have a range")
            size = -width if width < 0 else width
            if relations[r] == ord(">") or (relations[r] == ord("=") and width >= 0):
                upper[r] = derive(add, sides[r], size)
            else:
                lower[r] = derive(sub, sides[r], size)
        return lower, upper, Products.of(OBJECTIVE, ONE, ONE, constant)

    def check_set(self, kind: str, name: str, line: int) -> None:
        """Some solvers ignore all sets but the first, and others merge them."""
        if self.sets.setdefault(kind, name) != name:
            raise InputError(f"line {line}: {brief(name)} is a second set of {kind}; keep one")

    def _vector(self, kind: str) -> tuple[np.ndarray, Words]:
        """The rows and values of RHS or RANGES. The name of the set may be left out."""
        entries = []
        for line, words in self.records(kind, 2, 3, 4, 5, what=f"a name, {PAIRS}"):
            if len(words) % 2:
                self.check_set(kind, words.pop(0), line)
            entries += [(line, *words[k : k + 2]) for k in range(0, len(words), 2)]
        rows, values = Words.columns(entries, 2, self.notices)
        rows.refuse_repeats(row := self.places(rows, "row"), f"{kind} has this row")
        return row, values

    def products(self, section: Section) -> Products:
        """QUADOBJ has one triangle and QMATRIX both, of Q in x'Qx/2. QCMATRIX has x'Qx."""
        kind, row = section.kind, OBJECTIVE
        if kind in ("QCMATRIX", "QSECTION"):
            (row,) = self.places(Words.of([section.name], section.line, []), "row")
        if kind == "QSECTION" and row != OBJECTIVE:
            raise section.error("the products of a row must be a QCMATRIX")
        *ends, values = fields = self.table(section, 3, "two columns and a value")
        (first, second), reals = map(self.places, ends), values.coefficients()
        pairs = np.minimum(first, second) * len(self.column) + np.maximum(first, second)
        if kind in ("QUADOBJ", "QSECTION"):
            values.refuse_repeats(pairs, f"{kind} holds one triangle, and has this pair")
            return Products.of(row, first, second, reals.times(0.5, first == second))
        _, pair = np.unique(pairs, return_inverse=True)  # mirror images may differ in last digits
        gaps = np.abs(np.bincount(pair, np.sign(first - second) * reals.values))
        for k in np.flatnonzero((gaps > 1e-9 * np.bincount(pair, np.abs(reals.values)))[pair])[:1]:
            entry = brief(" ".join(field.text(k) for field in fields))
            fault = (
                f"{kind} holds both triangles, but {entry} has no mirror image of the same value"
            )
            if kind == "QMATRIX":
                raise values.error(k, f"{fault}; solvers differ on that, so use QUADOBJ for one")
            self.notices.append(f"line {values.lines[k]}: {fault}; each entry was counted once")
        return Products.of(row, first, second, reals.times(0.5) if kind == "QMATRIX" else reals)
