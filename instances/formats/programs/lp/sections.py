"""The sections of an LP file, and what they declare about its variables."""

import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import limits
from instances.formats.common.words import Words
from instances.formats.programs.lp import names
from instances.formats.programs.lp.names import NAME
from instances.formats.programs.numbers import INFINITE, filled, read_limits, restrict_to_binary
from instances.formats.programs.program import SEVERAL_OBJECTIVES
from instances.formats.programs.sections import Section, Variables, plain_text, sections_under
from instances.formats.programs.tokens import NUMBER

KEYWORDS = {
    "min": r"min(?:imi[sz]e|imum)?",
    "max": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.?t\.?|user\s+cuts"
    r"|lazy\s+constraints(?: +-?\d(?= *\n))?",  # Gurobi adds how lazy they are
    "function": r"gen(?:eral)?\s+(?:constraints?|constrs?)|gencons",
    "piecewise": r"pwl(?:obj)?",
    "sos": r"sos",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "integer": r"gen(?:erals?)?|int(?:egers?)?",
    "semi": r"semi(?:-continuous|s)?",
    "end": r"end",
}
# Before a relation such a word names a variable, and before a colon, a row.
KEYWORD = re.compile(
    r"\n[^\S\n]*+(?=[bBeEgGiIlLmMpPsSuU])(?:"
    + "|".join(f"(?P<{k}>{v})" for k, v in KEYWORDS.items())
    + r")(?=\s|$)(?(min)|(?(max)|(?(rows)|(?![^\S\n]*+[:<>=]))))",
    re.IGNORECASE,
)
DECLARATIONS = ("binary", "integer")
UNSOLVABLE = {
    "piecewise": "{} has a piecewise-linear cost",
    "semi": "variable {} is semi-continuous",
}
LIMIT = rf"[+-]?\s*+(?:{NUMBER}|inf(?:inity)?\b)"
RELATION = r"[<>]=?|=[<>]?"
BOUND = re.compile(
    rf"(?:({LIMIT})\s*({RELATION})\s*)?({NAME})(?:\s*({RELATION})\s*({LIMIT})|\s+(free))?",
    re.IGNORECASE,
)


def split(text: str, notices: list[str]) -> list[Section]:
    """The sections before End, without comments. The first is the objective, if only empty."""
    is_gurobis = names.GUROBI in text[:1000]
    text = plain_text(re.sub(r"\\.*", "", text))
    keywords = names.headings_among(list(KEYWORD.finditer(text)), text)
    title = text[: keywords[0].start()].strip() if keywords else ""
    openings = ("min", "max") if title else ("min", "max", "rows")
    if not keywords or keywords[0].lastgroup not in openings:
        raise InputError("line 1: an LP file must begin with Minimize or Maximize")
    if title:
        notices.append(f"{brief(title)} was skipped as a title")
    headings = [(match, str(match.lastgroup), names.spelling(match)) for match in keywords]
    sections = [Section("min", "", 1)] if keywords[0].lastgroup == "rows" else []
    sections += sections_under(headings, "End", UNSOLVABLE)
    if several := re.match(r"\s*+multi-objectives?(?=\s)", sections[0].text, re.IGNORECASE):
        raise sections[0].error(SEVERAL_OBJECTIVES, several.end())
    for section in sections[1:]:
        if section.kind in ("min", "max"):
            raise section.error("an LP file has one objective")
    declared = (re.finditer(r"\S+", part.text) for part in sections if part.kind in DECLARATIONS)
    count = sum(1 for _ in islice(chain.from_iterable(declared), limits.MAX_VARIABLES + 1))
    limits.check_count(count, limits.MAX_VARIABLES, "names under Binary and General")
    for section in reversed(sections):
        _refuse_forbidden_names(section, is_gurobis)
    return sections


def _refuse_forbidden_names(section: Section, is_gurobis: bool) -> None:
    """The terms would silently read x-1 as a difference, and 2x as a multiple."""
    if section.kind in DECLARATIONS:
        if (word := names.FORBIDDEN.search(section.text)) and re.match(RELATION, word[0]):
            raise section.error("expected the names of variables, not a relation", word.start())
    else:
        word = names.SIGN_WITHIN.search(section.text) if is_gurobis else None
    if word:
        raise section.error(names.forbidden_name(word[0].rstrip(":")), word.start())


def domains(sections: list[Section], variables: Variables) -> tuple[Any, Any, Any]:
    """Which variables are integers, and their lower and upper bounds."""
    declarations = [part for part in sections if part.kind in DECLARATIONS]
    declared = [variables.add(part.words(variables.notices)) for part in declarations]
    bounds = (bound for part in sections if part.kind == "bounds" for bound in _bounds(part))
    labels, sides, values = Words.columns(bounds, 3, variables.notices)
    places, n = variables.add(labels), len(variables.lines)
    integer, ends = np.zeros(n, bool), np.array([filled(n, 0), filled(n, math.inf)])
    ends[sides.indices(0, 1), places] = read_limits(values, INFINITE)
    for section, places in zip(declarations, declared, strict=True):
        integer[places] = True
        if section.kind == "binary":
            restrict_to_binary(ends[0], ends[1], places)
    return integer, ends[0], ends[1]


def _bounds(section: Section) -> Iterator[tuple[int, str, str, str]]:
    """(the line, the name, 0 for a lower and 1 for an upper bound, the number) for each bound."""
    for line, text in enumerate(map(str.strip, section.text.split("\n")), section.line):
        if not text:
            continue
        match = BOUND.fullmatch(text)
        if match is None or not any(match.group(1, 5, 6)):
            if word := names.SIGN_WITHIN.search(text):
                raise InputError(f"line {line}: {names.forbidden_name(word[0])}")
            raise InputError(f"line {line}: expected a bound, not {brief(text)}")
        left, before, name, after, right, free = match.groups()
        if free:
            yield from ((line, name, "0", "-inf"), (line, name, "1", "inf"))
        for limit, relation, from_below in ((left, before, "<"), (right, after, ">")):
            if limit:
                for side in "01" if relation == "=" else "0" if from_below in relation else "1":
                    yield line, name, side, "".join(limit.split())
