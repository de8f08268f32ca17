"""The sections of an LP file, and the proof from them that its variables are free and binary."""

import math
import re
from typing import NamedTuple

from instances.errors import InputError, brief
from instances.formats.common.numbers import MINUS_SIGNS

KEYWORDS = {
    "min": r"min(?:imi[sz]e|imum)?",
    "max": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|s\.?t\.?|lazy\s+constraints|user\s+cuts"
    r"|gen(?:eral)?\s+(?:constraints?|constrs?)|gencons|sos|pwl(?:obj)?",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "integer": r"gen(?:erals?)?|int(?:egers?)?",
    "semi": r"semi(?:-continuous|s)?",
    "end": r"end",
}
KEYWORD = re.compile(
    r"\n[^\S\n]*+(?:" + "|".join(f"(?P<{k}>{v})" for k, v in KEYWORDS.items()) + r")(?=\s|$)",
    re.IGNORECASE,
)
# Gurobi writes names such as x[1,2]; CPLEX allows no brackets in them.
LETTER = r"[^\s+\-*^<>=:\[\]]"
NAME = rf"(?![\d./]){LETTER}++(?:\[[^\s\[\]*^]*+\]{LETTER}*+)*+"
NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+"
LIMIT = rf"[+-]?\s*+(?:{NUMBER}|inf(?:inity)?\b)"
RELATION = r"[<>]=?|=[<>]?"
BOUND = re.compile(
    rf"(?:({LIMIT})\s*({RELATION})\s*)?({NAME})(?:\s*({RELATION})\s*({LIMIT})|\s+(free))?",
    re.IGNORECASE,
)
# Gurobi and Pyomo write the constant as the coefficient of a variable that is fixed at 1.
STAND_INS = ("Constant", "ONE_VAR_CONSTANT")


class Section(NamedTuple):
    kind: str
    text: str
    line: int  # of the keyword, where `text` begins

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"line {self.part(position, position).line}: {message}")

    def part(self, start: int, stop: int | None = None) -> "Section":
        line = self.line + self.text.count("\n", 0, start)
        return Section(self.kind, self.text[start:stop], line)

    @property
    def start(self) -> int:
        """The position of the first thing in the section."""
        return len(self.text) - len(self.text.lstrip())


def split(text: str, notices: list[str]) -> list[Section]:
    """The sections before End, without comments. The first is the objective."""
    text = "\n" + re.sub(r"\\.*", "", text).replace("\u200b", "").translate(MINUS_SIGNS)
    keywords = list(KEYWORD.finditer(text))
    if not keywords or keywords[0].lastgroup not in ("min", "max"):
        raise InputError("line 1: an LP file must begin with Minimize or Maximize")
    if title := text[: keywords[0].start()].strip():
        notices.append(f"{brief(title)} was skipped as a title")
    sections, line, position = [], 0, 0
    for keyword, after in zip(keywords, [*keywords[1:], None], strict=True):
        line, position = line + text.count("\n", position, keyword.end()), keyword.end()
        content = text[position : after.start() if after else None]
        sections.append(Section(str(keyword.lastgroup), content, line))
    *sections, last = sections
    if last.kind != "end":
        raise last.error(len(last.text.rstrip()), "the file ends before End")
    if last.text.strip().strip("`"):
        raise last.error(last.start, "there is more text after End")
    for section in sections[1:]:
        _refuse_unsolvable(section)
    return sections


def _refuse_unsolvable(section: Section) -> None:
    if section.kind in ("min", "max", "end"):
        raise section.error(0, "an LP file has one objective and one End")
    first = section.text.strip().partition("\n")[0].strip()
    if first and section.kind == "constraints":
        name = brief(first.partition(":")[0].strip())
        raise section.error(section.start, f"constraint {name}: constraints cannot be solved here")
    if first and section.kind == "semi":
        name = brief(first.split()[0])
        raise section.error(section.start, f"variable {name} is semi-continuous, not binary")


class Domains:
    """The declared type and bounds of each variable."""

    def __init__(self, sections: list[Section]) -> None:
        self.kinds: dict[str, str] = {}
        self.bounds: dict[str, list[float]] = {}
        for section in sections:
            if section.kind == "bounds":
                self._read_bounds(section)
            elif section.kind in ("binary", "integer"):
                for name in section.text.split():
                    if self.kinds.get(name) != "binary":
                        self.kinds[name] = section.kind

    def is_constant(self, name: str) -> bool:
        return name in STAND_INS and self.bounds.get(name) == [1, 1]

    def fault(self, name: str) -> str | None:
        """Why a variable's values are not exactly 0 and 1."""
        kind = self.kinds.get(name)
        low, high = self.bounds.get(name, (0, math.inf))
        if kind is None:
            return "is continuous, not binary"
        if low > 0 or high < 1:
            return f"is constrained by its bounds, {low:g} and {high:g}"
        if kind == "integer" and (low <= -1 or high >= 2):
            return f"is an integer from {low:g} to {high:g}, not binary"
        return None

    def _read_bounds(self, section: Section) -> None:
        for line in re.finditer(r"\S.*", section.text):
            match = BOUND.fullmatch(line[0].rstrip())
            if match is None or not any(match.group(1, 5, 6)):
                raise section.error(line.start(), f"expected a bound, not {brief(line[0])}")
            left, before, name, after, right, free = match.groups()
            bounds = self.bounds.setdefault(name, [0, math.inf])
            if free:
                bounds[:] = -math.inf, math.inf
            for limit, relation, from_below in ((left, before, "<"), (right, after, ">")):
                if limit:
                    for side in (0, 1) if relation == "=" else (from_below not in relation,):
                        bounds[side] = float("".join(limit.split()))
