"""The sections of an LP file, and the names that it forbids or could take for a heading."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from instances.errors import InputError, brief
from instances.formats.common import limits
from instances.formats.programs.program import SEVERAL_OBJECTIVES
from instances.formats.programs.sections import Section, plain_text, sections_under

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
UNSOLVABLE = {"piecewise": "{} is piecewise-linear", "semi": "variable {} is semi-continuous"}
RELATION = r"[<>]=?|=[<>]?"
# Gurobi writes names such as x[1,2]; CPLEX allows no brackets in them.
LETTER = r"[^\s+\-*^<>=:\[\]]"
NAME = rf"(?![\d./]){LETTER}++(?:\[[^\s\[\]*^]*+\]{LETTER}*+)*+"
# A word of a declaration that the terms would spell as something else.
FORBIDDEN = re.compile(rf"(?<!\S)(?!{NAME}(?!\S))\S++")
FORBIDDEN_LABEL = re.compile(rf"\n[^\S\n]*+(?!(?:{NAME}|\d++):)([^\s:]++):")
# Gurobi puts blanks around every operator, so in its files a sign within a word is part of a name.
GUROBI = "\\ LP format - for model browsing"
SIGN_WITHIN = re.compile(r"(?<!\S)(?![\d.+\-])[^\s+\-\[]++[+\-]\S*+")
OPERATOR_NEXT = re.compile(r"[^\S\n]*+[+\-*^]")


def split(text: str, notices: list[str]) -> list[Section]:
    """The sections before End, without comments. The first is the objective, if only empty."""
    is_gurobis = GUROBI in text[:1000]
    text = plain_text(re.sub(r"\\.*", "", text))
    keywords = _headings_among(list(KEYWORD.finditer(text)), text)
    title = text[: keywords[0].start()].strip() if keywords else ""
    openings = ("min", "max") if title else ("min", "max", "rows")
    if not keywords or keywords[0].lastgroup not in openings:
        raise InputError("line 1: an LP file must begin with Minimize or Maximize")
    if title:
        notices.append(f"{brief(title)} was skipped as a title")
    headings = [(match, str(match.lastgroup), match[0].strip()) for match in keywords]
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
    for part in reversed(sections):  # the terms would read x-1 as a difference, 2x as a multiple
        pattern = FORBIDDEN if part.kind in DECLARATIONS else SIGN_WITHIN
        if (pattern is FORBIDDEN or is_gurobis) and (word := pattern.search(part.text)):
            if pattern is FORBIDDEN and re.match(RELATION, word[0]):
                raise part.error("expected the names of variables, not a relation", word.start())
            raise part.error(forbidden_name(word[0].rstrip(":")), word.start())
    return sections


def forbidden_name(name: str) -> str:
    return (
        f"the LP format forbids the name {brief(name)}, which starts like a number or holds one "
        "of + - * ^ < > = : [ ]; rename it, or write the model as MPS"
    )


def _headings_among(keywords: list[re.Match[str]], text: str) -> list[re.Match[str]]:
    """The keywords at the start of a line, without those that are the names of variables.

    One is a variable if an operator joins it to a sum. It is one, too, if the same word is used as
    a variable elsewhere, and its indentation or its case differs from that of the first heading.
    """
    rest = [keyword for keyword in keywords[1:] if not _is_in_a_sum(keyword, text)]
    starts = {keyword.start(str(keyword.lastgroup)) for keyword in keywords[:1] + rest}
    styles = [(k[0][1].isspace(), k[0].islower(), k[0].isupper()) for k in keywords[:1] + rest]
    odd = [keyword for k, keyword in enumerate(rest[:-1], 1) if styles[k] != styles[0]]
    words = {keyword[0].strip() for keyword in odd}
    variables = {word for word in words if any(k not in starts for k in _uses(word, text))}
    names = {keyword.start() for keyword in odd if keyword[0].strip() in variables}
    return keywords[:1] + [keyword for keyword in rest if keyword.start() not in names]


def _is_in_a_sum(keyword: re.Match[str], text: str) -> bool:
    """A row or a bound may follow its heading on the same line, and may begin with a sign."""
    if len(keyword[0].split()) > 1:
        return False
    before = text[max(keyword.start() - 80, 0) : keyword.start()].rstrip()
    if before.endswith(("+", "-", "*", "[")) and keyword.lastgroup not in ("rows", "end"):
        return True
    signed = keyword.lastgroup in ("rows", "bounds")
    return not signed and OPERATOR_NEXT.match(text, keyword.end()) is not None


def _uses(word: str, text: str) -> Iterator[int]:
    """Where the word stands as a variable would."""
    pattern = r"{0}(?<=[\s+\-*\[:]{0})(?![^\s+\-*^<>=\]])(?![^\S\n]*+:)".format(re.escape(word))
    return (use.start() for use in re.finditer(pattern, text))
