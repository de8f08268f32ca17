"""The objective and the rows of an LP file: sums of constants, linear terms and products."""

import re

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError, brief
from instances.formats.programs.lp.headings import FORBIDDEN_LABEL, NAME, RELATION, forbidden_name
from instances.formats.programs.numbers import row_sides
from instances.formats.programs.program import OBJECTIVE, Logic, Products
from instances.formats.programs.sections import Section, Variables
from instances.formats.programs.tokens import NUMBER, Lexicon, Tokens, matched
from instances.reals import Reals

OBJECTIVE_NAME = r"\s*+(?:[^:\n+*\[]*+:)?+"
TOKEN = rf"{NUMBER}|{NAME}|<?->|{RELATION}"
SYMBOLS = {symbol: symbol for symbol in "+-*^[]/:<>="} | {".": "n"}
SPECIAL = {".": "?", "->": "i", "<->": "e", "=<": "<", "=>": ">"}
IN_OBJECTIVE = Lexicon(TOKEN, SPECIAL, lambda c: SYMBOLS.get(c, "n" if c.isdecimal() else "v"))
INFINITIES = ("inf", "Inf", "INF", "infinity", "Infinity", "INFINITY")
IN_ROWS = IN_OBJECTIVE._replace(special=SPECIAL | dict.fromkeys(INFINITIES, "n"))

# The grammar, over kinds: n is a number, v a name, i an indicator's arrow and e a double one.
# ( and ) are the relations that open a range, as in -1 <= x + y <= 1.
SIGN = r"[+-]{1,2}+"
PRODUCT = r"n?+v(?:\*v|\^n)"
INSIDE = rf"(?:(?:{SIGN})?+{PRODUCT}(?:{SIGN}{PRODUCT})*+)?+"
TERM = rf"(?:n?+v(?:\*v|\^n)?+|n|\[{INSIDE}\](?:/n)?+)"
SUM = rf"(?:(?:{SIGN})?+{TERM}(?:{SIGN}{TERM})*+)?+"
LABEL, SIDE = r"(?:[nv]:)?+", r"[+-]?+n"
ROWS = rf"(?:{LABEL}(?:{SUM}[<>=]|{SIDE}\({SUM}<|{SIDE}\){SUM}>){SIDE}(?![ie]))*+"
TOO_HIGH = "the LP format has no product of three factors; write OPB, or define y = x1 * x2"
Sides = tuple[list, np.ndarray, np.ndarray]  # the names of rows, and their lower and upper sides


def objective(section: Section, variables: Variables) -> Products:
    start, notices = matched(OBJECTIVE_NAME, section.text), variables.notices
    tokens = Tokens.of(section.text[start:], section.line_at(start), IN_OBJECTIVE, notices)
    if (stop := matched(SUM, tokens.shape)) < len(tokens.shape):
        raise _fault(tokens, stop, "a term such as '+ 3 x', or products within '+ [ ]/2'")
    if unhalved := re.search(r"\](?!/)", tokens.shape):
        fault = "no '/2' follows the objective's ']', so its products were not halved"
        notices.append(f"line {tokens.words.lines[unhalved.start()]}: {fault}")
    return _terms(tokens, variables)


def rows(sections: list[Section], variables: Variables) -> tuple[Products, Sides, list[Logic]]:
    """The rows of all these sections, lazy ones and cuts too, and their indicators."""
    text, line = "", 1
    for section in sections:
        text += "\n" * (section.line - line) + section.text
        line = section.line + section.text.count("\n")
    tokens = Tokens.of(text, 1, IN_ROWS, variables.notices)
    given, at = tokens, tokens.find("i")
    arrows = at[tokens.are("v", at - 3) & tokens.are("=", at - 2) & tokens.are("n", at - 1)]
    if len(arrows):  # what is left of an indicator without its condition is a row
        kept = np.delete(np.arange(len(given.kinds)), arrows[:, None] - np.arange(4))
        tokens = Tokens(given.words[kept], given.kinds[kept])
    _mark_ranges(tokens)
    if (stop := matched(ROWS, tokens.shape)) < len(tokens.shape):
        if label := FORBIDDEN_LABEL.match("\n" + text.split("\n")[tokens.words.lines[stop] - 1]):
            raise tokens.words.error(stop, forbidden_name(label[1]))
        raise _row_fault(tokens, stop)
    ends = tokens.side_after(relations := tokens.find("<>="))
    starts = np.append(0, ends + 1)[:-1]
    named = tokens.are(":", starts + 1)
    # Otherwise x >= 2 y - z <= 1 would pass for two rows.
    run_on = ~named & (starts > 0) & (tokens.words.lines[starts] == tokens.words.lines[starts - 1])
    for k in starts[run_on]:
        raise tokens.unexpected(k, "a number alone on the right-hand side")

    lower, upper = row_sides(tokens.kinds[relations], tokens.sides(ends))
    for limits, at in ((lower, tokens.find("(")), (upper, tokens.find(")"))):
        limits[np.searchsorted(ends, at)] = tokens.sides(at - 1)
    names = np.full(len(ends), None)
    names[named] = tokens.words[starts[named]].texts
    tokens.kinds[np.hstack([ends, tokens.find("()") - 1, starts[named]])] = ord(" ")  # no terms
    terms = _terms(tokens, variables, ends)
    bodies = arrows - 3 - 4 * np.arange(len(arrows))
    is_placed = np.isin(bodies, starts + 2 * named) & (np.diff(bodies, prepend=-1) > 0)
    for k in arrows[~is_placed]:
        raise given.unexpected(k - 3, "one condition such as 'b = 1 ->', before a row")
    places, values = variables.add(given.words[arrows - 3]).tolist(), given.sides(arrows - 1)
    conditions = zip(np.searchsorted(ends, bodies).tolist(), places, values, strict=True)
    logic = [Logic("if", names[r] or f"c{r + 1}", r, (j,), (value,)) for r, j, value in conditions]
    return terms, (names.tolist(), lower, upper), logic


def _mark_ranges(tokens: Tokens) -> None:
    """A relation opens a range if a lone number is before it, and more than one after it."""
    at = tokens.find("<>")
    at = at[tokens.are("n", at - 1)]
    before, after = at - 2 - tokens.are("+-", at - 2), tokens.side_after(at)
    lines = tokens.words.lines
    is_lone = tokens.are(" :", before) | (lines[before] < lines[at - 1])
    goes_on = tokens.are("v+-<>", after + 1) & (lines[after + 1] == lines[after])
    at = at[is_lone & (goes_on | ~tokens.are("n", after))]
    tokens.kinds[at] = np.where(tokens.are("<", at), ord("("), ord(")"))


def _terms(tokens: Tokens, variables: Variables, ends: np.ndarray | None = None) -> Products:
    """The terms of the rows whose last tokens are `ends`, or else those of the objective."""
    twos = tokens.find("^/") + 1
    for k in twos[tokens.words[twos].floats() != 2]:
        if tokens.shape[k - 1] == "/":
            raise tokens.unexpected(k - 2, "']/2' or ']'")
        raise tokens.words.error(k, f"the LP format has no power of {tokens.words.text(k)}")
    names, numbers = tokens.find("v"), tokens.find("n")
    variable = np.full(len(tokens.kinds), ONE, np.int32)
    variable[names] = variables.add(tokens.words[names])
    constants = numbers[~tokens.are("v", numbers + 1) & ~tokens.are("^/", numbers - 1)]
    at = np.hstack([names[~tokens.are("*", names - 1)], constants])
    first = variable[at]
    second = np.where(tokens.are("^", at + 1), first, ONE)
    second = np.where(tokens.are("*", at + 1), variable[at + 2], second)

    starts = at - (tokens.are("n", at - 1) & (first != ONE))
    given = tokens.are("n", starts)
    reals = Reals.joined([Reals(np.ones(1)), tokens.words[starts[given]].coefficients()])
    reals = reals.take(np.cumsum(given) * given)
    opening, closing = tokens.find("["), tokens.find("]")
    bracket = np.searchsorted(closing, at)
    inside = np.append(opening, len(tokens.kinds))[bracket] < at
    minus = tokens.are("-")
    is_negative = np.roll(minus ^ (tokens.are("+-") & np.roll(minus, 1)), 1)  # after the signs
    negated = inside & np.append(is_negative[opening], False)[bracket]
    halved = inside & np.append(tokens.are("/", closing + 1), False)[bracket]
    reals = reals.times(-1, negated ^ is_negative[starts])
    row = OBJECTIVE if ends is None else np.searchsorted(ends, at)
    return Products.of(row, first, second, reals).halved(halved)


def _row_fault(tokens: Tokens, start: int) -> InputError:
    shape, body = tokens.shape, matched(LABEL, tokens.shape, start)
    row = f"constraint {brief(tokens.words.text(start))}: " if body > start else ""
    stop = matched(rf"(?:{SIDE}[()])?+{SUM}", shape, body)
    if matched(rf"[<>=]{SIDE}[ie]", shape, stop) > stop:
        return tokens.words.error(start, row + "an indicator must begin like 'b = 1 ->'")
    if matched("[<>=]", shape, stop) > stop and "(" not in shape[body:stop].replace(")", "("):
        return tokens.unexpected(stop + 1, "a number alone on the right-hand side", row)
    return _fault(tokens, stop, "a term such as '+ 3 x', or a relation such as '<= 1'", row)


def _fault(tokens: Tokens, stop: int, expected: str, row: str = "") -> InputError:
    """Why a sum ends at `stop`."""
    if (inside := matched(rf"(?:{SIGN})?+\[", tokens.shape, stop)) > stop:
        stop, expected = matched(INSIDE, tokens.shape, inside), "a product such as '+ 3 x * y'"
        if stop == len(tokens.shape) or tokens.shape[stop] in "<>=":
            return tokens.words.error(inside - 1, f"{row}this '[' is not closed")
    if re.match(r"(\*v|\^n)[*^]", tokens.shape[max(stop - 2, 0) : stop + 1]):
        return tokens.words.error(stop, row + TOO_HIGH)
    return tokens.unexpected(stop, expected, row)
