"""The general constraints and special ordered sets of an LP file."""

import re

import numpy as np

from instances.constraints.table import ONE
from instances.errors import brief
from instances.formats.common.words import Words
from instances.formats.programs.lp.names import NAME
from instances.formats.programs.numbers import read_limits
from instances.formats.programs.program import Logic, logic_kind
from instances.formats.programs.sections import Section, Variables
from instances.formats.programs.tokens import NUMBER

LABEL = r"(?<!\S)(?:(?P<name>[^\s:]++)\s*+:\s*+)?"
FUNCTION = re.compile(
    rf"{LABEL}(?P<result>{NAME})\s*+=\s*+(?P<kind>[A-Za-z][A-Za-z_]*+)\s*+"
    r"\((?P<operands>(?s:.*?))\)(?=[^\S\n]*+(?:\n|$))(?!\s*+[,)])"
)
OPERAND = re.compile(r"(?:\[[^\]]*+\]|\([^)]*+\)|[^\s,])++")
# What follows a member's weight tells it from the name and the first number of a row.
MEMBER = rf"\s*+({NAME})\s*+:\s*+[+-]?{NUMBER}(?=[^\S\n]*+(?:\n|$|{NAME}\s*+:))"
SET = re.compile(rf"{LABEL}(?P<kind>[Ss]\d)\s*+::(?P<members>(?:{MEMBER})*+)")


def take_logic(section: Section, variables: Variables) -> tuple[list[Logic], Section]:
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
        places, constants = (
            variables.add(operands[is_name]).tolist(),
            read_limits(operands[~is_name]),
        )
        result = ONE if kind == "sos1" else places.pop(0)
        found.append(Logic(kind, name, result, tuple(places), tuple(constants)))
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
