"""CPLEX's LP format, and the dialects of other solvers and modelling tools."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError, brief
from instances.formats.common import Source, Words
from instances.formats.common.limits import check_terms
from instances.formats.programs.builder import reading_of
from instances.formats.programs.lp import expressions, headings
from instances.formats.programs.lp.headings import DECLARATIONS, KEYWORD, NAME, RELATION
from instances.formats.programs.lp.writer import write as write
from instances.formats.programs.numbers import INFINITE, filled, read_limits, restrict_to_binary
from instances.formats.programs.program import Logic, Products, Program, logic_kind
from instances.formats.programs.sections import Section, Variables
from instances.formats.programs.tokens import NUMBER
from instances.model import Model

LIMIT = rf"[+-]?\s*+(?:{NUMBER}|inf(?:inity)?\b)"
AFTER_NAME = rf"\s*({RELATION})\s*({LIMIT})|\s+(free)"
BOUND = re.compile(rf"(?:({LIMIT})\s*({RELATION})\s*)?({NAME})(?:{AFTER_NAME})?", re.IGNORECASE)
LABEL = r"(?<!\S)(?:(?P<name>[^\s:]++)\s*+:\s*+)?"
FUNCTION = re.compile(
    rf"{LABEL}(?P<result>{NAME})\s*+=\s*+(?P<kind>[A-Za-z][A-Za-z_]*+)\s*+"
    r"\((?P<operands>(?s:.*?))\)(?=[^\S\n]*+(?:\n|$))(?!\s*+[,)])"
)
OPERAND = re.compile(r"(?:\[[^\]]*+\]|\([^)]*+\)|[^\s,])++")
# What follows a member's weight tells it from the name and the first number of a row.
MEMBER = rf"\s*+({NAME})\s*+:\s*+[+-]?{NUMBER}(?=[^\S\n]*+(?:\n|$|{NAME}\s*+:))"
SET = re.compile(rf"{LABEL}(?P<kind>[Ss]\d)\s*+::(?P<members>(?:{MEMBER})*+)")


def read(source: Source, format: str) -> Model:
    check_terms(source.data)
    notices, variables = source.notices, Variables(source.notices)
    head, *sections = headings.split(source.text, notices)
    objective = expressions.objective(head, variables)
    kinds = ("rows", "function", "sos")
    taken = [_take_logic(part, variables) for part in sections if part.kind in kinds]
    rows, sides, logic = expressions.rows([rest for _, rest in taken], variables)
    logic += [one for found, _ in taken for one in found]
    integer, low, high = _domains(sections, variables)
    terms, labels = Products.joined([objective, rows]), tuple(variables.numbering)
    lines = np.array(variables.lines, int)
    program = Program(head.kind, terms, labels, lines, integer, low, high, *sides, logic=logic)
    for j in np.flatnonzero(~integer).tolist():
        if KEYWORD.match(f"\n{labels[j]}"):  # its declaration may have passed for a heading
            raise program.refusal(j, "has the name of a section, and is not declared; rename it")
    for section, after in pairwise(sections):  # its terms may have passed for a declaration
        if after.kind == "rows" != section.kind and section.name in labels:
            j = labels.index(section.name)
            raise program.refusal(j, f"could be the heading on line {section.line}; rename it")
    return reading_of(program, "the objective over {}, with [ ]/2 halved", notices)


def _take_logic(section: Section, variables: Variables) -> tuple[list[Logic], Section]:
    """The statements, and the section without them. What is left must be rows."""
    found = []

    def taken(match: re.Match[str]) -> str:
        line = section.line_at(match.start())
        name = match["name"] or f"on line {line}"
        kind = logic_kind(match["kind"], name, line)
        if kind == "sos1":
            words = re.findall(MEMBER, match["members"])
        else:
            words = [match["result"], *OPERAND.findall(match["operands"])]
        operands = Words.of(words, line, variables.notices)
        is_name = np.array([bool(re.fullmatch(NAME, word)) for word in words], bool)
        places = variables.add(operands[is_name]).tolist()
        result, constants = ONE if kind == "sos1" else places.pop(0), operands[~is_name]
        found.append(Logic(kind, name, result, tuple(places), tuple(read_limits(constants))))
        return "\n" * match[0].count("\n")

    if "::" in section.text:
        section = section._replace(text=SET.sub(taken, section.text))
    if section.kind == "function":
        if other := re.search(r"=\s*+(PWL|POLY|NORM)\b", section.text, re.IGNORECASE):
            logic_kind(other[1], "here", section.line_at(other.start()))
        section = section._replace(text=FUNCTION.sub(taken, section.text))
    if section.kind == "sos" and (rest := re.search(r"\S+", section.text)):
        raise section.error(f"expected a set like 'S1:: x:1', not {brief(rest[0])}", rest.start())
    return found, section


def _domains(sections: list[Section], variables: Variables) -> tuple[Any, Any, Any]:
    """Which variables are integers, and their lower and upper bounds."""
    declared = []
    for part in (part for part in sections if part.kind in DECLARATIONS):
        names = Words.split(re.sub(r"[^\S \n]", " ", part.text), " ", variables.notices)
        declared.append((part.kind, variables.add(replace(names, lines=names.lines + part.line))))
    bounds = (bound for part in sections if part.kind == "bounds" for bound in _bounds(part))
    labels, sides, values = Words.columns(bounds, 3, variables.notices)
    places, n = variables.add(labels), len(variables.lines)
    integer, ends = np.zeros(n, bool), np.array([filled(n, 0), filled(n, math.inf)])
    ends[sides.indices(0, 1), places] = read_limits(values, INFINITE)
    for kind, places in declared:
        integer[places] = True
        if kind == "binary":
            restrict_to_binary(ends[0], ends[1], places)
    return integer, ends[0], ends[1]


def _bounds(section: Section) -> Iterator[tuple[int, str, str, str]]:
    """(the line, the name, 0 for a lower and 1 for an upper bound, the number) for each bound."""
    for line, text in enumerate(map(str.strip, section.text.split("\n")), section.line):
        if not text:
            continue
        match = BOUND.fullmatch(text)
        if match is None or not any(match.group(1, 5, 6)):
            if word := headings.SIGN_WITHIN.search(text):
                raise InputError(f"line {line}: {headings.forbidden_name(word[0])}")
            raise InputError(f"line {line}: expected a bound, not {brief(text)}")
        left, before, name, after, right, free = match.groups()
        if free:
            yield from ((line, name, "0", "-inf"), (line, name, "1", "inf"))
        for limit, relation, from_below in ((left, before, "<"), (right, after, ">")):
            if limit:
                for side in "01" if relation == "=" else "0" if from_below in relation else "1":
                    yield line, name, side, "".join(limit.split())
