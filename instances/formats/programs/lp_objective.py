"""The objective of an LP file: linear terms, constants, and products within [ ]/2."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from instances.errors import brief
from instances.formats.common.column import Numbering
from instances.formats.common.decimals import written
from instances.formats.programs.lp_sections import (
    NAME,
    NUMBER,
    Section,
)
from instances.reals import Reals

OBJECTIVE_NAME = re.compile(r"\s*+(?:[^:\n+*\[]*+:)?+")
OPENING = re.compile(r"([+-])\s*+\[")
CLOSING = re.compile(r"\]\s*+/\s*+2(?:\.0*+)?+(?![\d.eE])")
# Both have the groups sign, number, first name and second name.
SIGN = r"([+-](?:\s*+[+-])?+)\s*+"
LINEAR = re.compile(rf"{SIGN}(?=\.?\d|{NAME})({NUMBER})?+\s*+({NAME})?+\s*+()")
PRODUCT = re.compile(rf"{SIGN}({NUMBER})?+\s*+({NAME})\s*+(?:\*\s*+({NAME})|\^\s*+2(?![\d.]))\s*+")
BETWEEN_TERMS = re.compile(r"[^\s+-]\s++(?=[+-])")
PLAIN_NAMES = re.compile(r"(?:[A-Za-z_][A-Za-z0-9_#.]*+ )*+")
PLAIN_NUMBER = re.compile(r"(?=.{1,15}$)[0-9]+(?:\.[0-9]{0,9})?")
BATCH = 2**16  # characters
EXPECTED = {
    LINEAR: "a term such as '+ 3 x', or products within '+ [ ]/2'",
    PRODUCT: "a product such as '+ 3 x * y'",
}


def objective_terms(objective: Section, notices: list[str]) -> tuple[list[str], np.ndarray, Reals]:
    """The names, two places among them per term, and the coefficients."""
    seen = Numbering()
    parts = [
        _terms(batch, pattern, factor, seen, notices)
        for stretch, pattern, factor in _sums(objective)
        for batch in _batches(stretch)
    ]
    places, values = zip(*parts, strict=True)
    return list(seen), np.hstack(places), Reals.joined(values)


def _sums(objective: Section) -> Iterator[tuple[Section, re.Pattern[str], float]]:
    """The stretches of linear terms and of products, each with the factor that applies to it."""
    name = OBJECTIVE_NAME.match(objective.text)
    objective = _with_sign(objective.part(name.end() if name else 0))
    text, start, line = objective.text, 0, objective.line
    while opening := OPENING.search(text, start):
        if not (closing := CLOSING.search(text, opening.end())):
            raise objective.error(opening.end(), "this '[' is not closed by ']/2'")
        stretch = Section("", text[start : closing.start()], line)
        yield stretch.part(0, opening.start() - start), LINEAR, 1
        yield _with_sign(stretch.part(opening.end() - start)), PRODUCT, float(opening[1] + "0.5")
        start, line = closing.end(), line + text.count("\n", start, closing.end())
    yield Section("", text[start:], line), LINEAR, 1


def _with_sign(part: Section) -> Section:
    """The first term of a sum may omit its +."""
    part = part.part(part.start)
    return part if part.text[:1] in "+-" else part._replace(text="+" + part.text)


def _batches(stretch: Section) -> Iterator[Section]:
    """A sum cut between terms, so that the words of only a few are in memory at once."""
    text, start, line = stretch.text, 0, stretch.line
    while cut := BETWEEN_TERMS.search(text, start + BATCH):
        yield Section("", text[start : cut.end()], line)
        start, line = cut.end(), line + text.count("\n", start, cut.end())
    yield Section("", text[start:], line)


def _terms(
    part: Section, pattern: re.Pattern[str], factor: float, seen: Numbering, notices: list[str]
) -> tuple[np.ndarray, Reals]:
    """One batch of terms. An absent name counts as the name ''."""
    part = part.part(part.start)
    if pattern is PRODUCT and (plain := _plain_products(part.text)):
        coefficients, names = plain
        return seen.places(names), Reals(coefficients).times(factor)
    pieces = pattern.split(part.text)
    if any(pieces[::5]):  # text between the terms
        position = 0
        while term := pattern.match(part.text, position):
            position = term.end()
        found = brief(part.text[position : position + 30].partition("\n")[0])
        raise part.error(position, f"expected {EXPECTED[pattern]}, not {found}")
    numbers = [number or "1" for number in pieces[2::5]]
    values = np.fromiter(map(float, numbers), np.float64, len(numbers))
    if np.isinf(values).any():
        number = numbers[values.argmax()]
        raise part.error(part.text.index(number), f"{brief(number)} is too large")
    signs = Numbering()
    places = signs.places(pieces[1::5])
    negative = np.array([sign.count("-") % 2 for sign in signs], bool)[places]
    reals = written(numbers, values, notices).times(-1, negative).times(factor)
    pairs = zip(pieces[3::5], pieces[4::5], strict=True)
    return seen.places([name or "" for name in chain.from_iterable(pairs)]), reals


def _plain_products(text: str) -> tuple[np.ndarray, list[str]] | None:
    """The coefficients and names if every term is like '+ 3 x * y': the usual case, done faster."""
    words, numbers = text.split(), Numbering()
    signs, count = words[::5], len(words) // 5
    if len(words) % 5 or not set(signs) <= {"+", "-"} or words[3::5] != ["*"] * count:
        return None
    places, names = numbers.places(words[1::5]), [""] * (2 * count)
    names[::2], names[1::2] = words[2::5], words[4::5]
    if all(map(PLAIN_NUMBER.fullmatch, numbers)) and PLAIN_NAMES.fullmatch(" ".join(names) + " "):
        values = np.array(list(map(float, numbers)))[places]
        negative = np.frombuffer("".join(signs).encode(), "S1") == b"-"
        return np.where(negative, -values, values), names
    return None
