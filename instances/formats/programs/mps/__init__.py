"""MPS files in free and fixed form, with the usual sections for products and logic."""

import math
import re
from collections.abc import Iterator

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError, brief
from instances.formats.common import Source, Words, all_numbers, parse
from instances.formats.common.reading import counted
from instances.formats.programs.builder import reading_of
from instances.formats.programs.mps.tables import Tables, fixed_fields, is_fixed, unexpected
from instances.formats.programs.numbers import INFINITE, filled, restrict_to_binary
from instances.formats.programs.program import OBJECTIVE, Logic, Products, Program, logic_kind
from instances.formats.programs.sections import Section, plain_text, sections_under
from instances.model import Model

SYNONYMS = {"OBJSENS": "OBJSENSE", "USERCUTS": "ROWS", "LAZYCONS": "ROWS", "SETS": "SOS"}
KNOWN = "OBJSENSE OBJNAME ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QSECTION QMATRIX QCMATRIX ENDATA"
KNOWN += " INDICATORS SOS GENCONS"
UNSOLVABLE = {"CSECTION": "{} is a cone", "PWLOBJ": "{} is a piecewise-linear objective"}
# Data may begin in the first column too, and a set may be called RHS; but data has more words.
HEADING = re.compile(
    rf"\n[^\S\n]*+(?=[BCEGILOPQRSU])({'|'.join([*KNOWN.split(), *SYNONYMS, *UNSOLVABLE])})"
    r"(?:[^\S\n]++(\S++)|(?<=\nQCMATRIX)[^\S\n]++(.++)|(?<=\nCSECTION)(.++))?[^\S\n]*+(?=\n|$)",
    re.IGNORECASE,
)
# What each kind of bound makes of the lower and the upper one, with {} for the value on its line.
BOUNDS = {
    **dict.fromkeys(("LO", "LI"), ("{}", "")),
    **dict.fromkeys(("UP", "UI"), ("", "{}")),
    "FX": ("{}", "{}"),
    "FR": ("-inf", "inf"),
    "MI": ("-inf", ""),
    "PL": ("", "inf"),
    "BV": ("", ""),  # narrows the others, for Gurobi writes it after FX
}
SENSE = re.compile(r"(min|max)(imi[sz]e)?", re.IGNORECASE)


def read(source: Source, format: str) -> Model:
    sections = _split(source.text, notices := source.notices)
    sense = _sense(sections, source)
    try:
        program = _program(Tables(sections, str.split, notices), sense)
    except InputError:
        if not is_fixed(sections):
            raise
        program = _program(Tables(sections, fixed_fields, notices), sense)
    return reading_of(program, "c'x + x'Qx/2 over {}", notices)


def _split(text: str, notices: list[str]) -> list[Section]:
    """The sections before ENDATA, without NAME."""
    if not (found := list(HEADING.finditer(text := plain_text(text)))):
        raise InputError("line 1: an MPS file must have the sections ROWS and COLUMNS")
    top = Section("", text[: found[0].start()], 0).records()
    if title := next((words for _, words in top if words[0].upper() != "NAME"), None):
        notices.append(f"{brief(' '.join(title))} was skipped as a title")
    kinds = (SYNONYMS.get(match[1].upper(), match[1].upper()) for match in found)
    names = ((match[2] or match[3] or "").strip() for match in found)
    return sections_under(list(zip(found, kinds, names, strict=True)), "ENDATA", UNSOLVABLE)


def _setting(sections: list[Section], kind: str) -> tuple[int, str] | None:
    """The line and the value of a section whose one value stands beside or below its heading."""
    found = []
    for section in (section for section in sections if section.kind == kind):
        found += [(section.line, section.name)] if section.name else []
        records = section.records()  # PuLP writes NAME after OBJSENSE
        found += [(line, " ".join(words)) for line, words in records if words[0] != "NAME"]
    if len(found) > 1:
        raise InputError(f"line {found[1][0]}: {kind} has one value")
    return found[0] if found else None


def _sense(sections: list[Section], source: Source) -> str:
    if found := _setting(sections, "OBJSENSE"):
        if not SENSE.fullmatch(found[1]):
            raise unexpected(found[0], "MIN or MAX", [found[1]])
        return found[1][:3].lower()
    if re.match(r"\s*\*SENSE:Maximize", source.text):  # as PuLP writes it
        source.notices.append("the comment '*SENSE:Maximize' was obeyed; other solvers may not")
        return "max"
    return "min"


def _program(tables: Tables, sense: str) -> Program:
    tables.rows(named[1] if (named := _setting(tables.sections, "OBJNAME")) else None)
    quadratic = [section for section in tables.sections if section.kind.startswith("Q")]
    parts = [tables.columns(), *map(tables.products, quadratic)]
    own = [s for s, part in zip(quadratic, parts[1:], strict=True) if OBJECTIVE in part.row]
    if len(own) > 1:
        fault = "which some solvers add up and others do not; keep one"
        raise own[1].error(f"the objective has both {own[0].kind} and {own[1].kind}, {fault}")
    lower, upper, constant = tables.sides()
    terms = Products.joined([part.take(part.row >= OBJECTIVE) for part in (*parts, constant)])
    lines, marked = np.array(tables.starts, int).reshape(-1, 2).T
    variables = tuple(tables.column), lines, *_domains(tables, marked == 1)
    rows = [name for name, r in tables.row.items() if r >= 0], lower, upper
    return Program(sense, terms, *variables, *rows, logic=_logic(tables))


def _bounds(tables: Tables) -> Iterator[tuple[int, str, str, str]]:
    """The line, kind and column of each bound, twice: with the lower and the upper value."""
    columns = tables.column
    for line, words in tables.records("BOUNDS"):
        if (kind := words[0].upper()) in ("SC", "SI"):
            fault = f"{brief(' '.join(words))} is semi-continuous, which cannot be solved here"
            raise InputError(f"line {line}: {fault}")
        if kind not in BOUNDS or not 2 + ("{}" in BOUNDS[kind]) <= len(words) <= 4:
            raise unexpected(line, "a bound such as 'UP BND x 1'", words)
        # The name of the set may be left out, and a value may stand where none is needed.
        has_value = "{}" in BOUNDS[kind] or (words[1] in columns and words[-1] not in columns)
        if len(words) == 4 or (len(words) == 3 and not has_value):
            tables.check_set("BOUNDS", words.pop(1), line)
        for value in BOUNDS[kind]:
            yield line, kind, words[1], value.format(words[-1])


def _domains(tables: Tables, integer: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which variables are integers, and their lower and upper bounds."""
    kinds, columns, values = Words.columns(_bounds(tables), 3, tables.notices)
    n, at = len(integer), tables.places(columns)
    integer[at[np.isin(kinds.texts, ("LI", "UI"))]] = True
    binary = np.isin(np.arange(n), at[np.isin(kinds.texts, "BV")])
    low, high = limits = np.array([filled(n, 0), filled(n, math.inf)])
    stated, given = np.zeros((2, n), int), np.flatnonzero(values.sizes)
    limits[given % 2, at[given]] = tables.limits(values[given], INFINITE)
    stated[given % 2, at[given]] = values.lines[given]
    for line in stated[1, (high < 0) & (stated[0] == 0)]:
        fault = "under a negative upper bound, solvers differ on the lower one"
        raise InputError(f"line {line}: {fault}; state it with LO or MI")
    if count := int((bare := integer & ~binary & ~stated.any(axis=0)).sum()):
        tables.notices.append(f"{counted(count, 'marked integer')} without bounds: read as 0 or 1")
    restrict_to_binary(low, high, binary | bare)
    return integer | binary, low, high


def _logic(tables: Tables) -> list[Logic]:
    keys, names, columns, values = tables.table("INDICATORS", 4, "IF, a row, a column, and 0 or 1")
    keys.expect(np.array([key.upper() == "IF" for key in keys.texts], bool), "IF")
    names.expect((row := tables.places(names, "row")) >= 0, "the row of a constraint")
    conditions = names.texts, row.tolist(), tables.places(columns).tolist(), tables.limits(values)
    found = [Logic("if", name, r, (j,), (v,)) for name, r, j, v in zip(*conditions, strict=True)]
    for kind, name, line, rows in [*_groups(tables, "SOS"), *_groups(tables, "GENCONS")]:
        (operands,) = Words.columns(rows, 1, tables.notices)
        is_named = np.array([w in tables.column or parse(w) is None for _, w in rows], bool)
        if kind != "sos1" and not is_named[:1].any():
            raise unexpected(line, "the column of the result on the next line", [kind, name])
        at, constants = tables.places(operands[is_named]).tolist(), operands[~is_named]
        result = ONE if kind == "sos1" else at.pop(0)
        found.append(Logic(kind, name, result, tuple(at), tuple(tables.limits(constants))))
    return found


def _groups(tables: Tables, section: str) -> list[tuple[str, str, int, list[tuple[int, str]]]]:
    """(kind, name, line, operands). A line opens each, and each operand has a line of its own."""
    groups: list[tuple[str, str, int, list[tuple[int, str]]]] = []
    for line, words in tables.records(section):
        if section == "GENCONS":
            opens = len(words) == 2
        else:
            is_member = words[0] in tables.column and len(words) == 2 and all_numbers(words[1:])
            opens = words[0].upper() in ("S1", "S2") and not is_member
        if opens:
            name = next((word for word in words[1:] if word != "SOS"), f"on line {line}")
            groups.append((logic_kind(words[0], name, line), name, line, []))
            continue
        if not groups or len(words) > (3 if section == "SOS" else 1):
            raise unexpected(line, "a kind such as S1 or MAX and a name, then the columns", words)
        # A member may follow the name of its set, and its weight may follow a colon.
        word = words[len(words) == 3 or (len(words) == 2 and not all_numbers(words[1:]))]
        groups[-1][3].append((line, word if word in tables.column else word.rsplit(":", 1)[0]))
    return groups
