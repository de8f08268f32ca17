"""OPB, the format of the pseudo-Boolean competitions: sums of products of literals."""

import re
import string
from dataclasses import replace
from fractions import Fraction

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError
from instances.formats.common import Source, Words, parse_exactly, spelled
from instances.formats.common.limits import check_terms, check_variables
from instances.formats.common.numbers import MINUS_SIGNS
from instances.formats.common.reading import multiplied
from instances.formats.programs.builder import reading_of
from instances.formats.programs.numbers import filled, limits, row_sides
from instances.formats.programs.program import OBJECTIVE, Logic, Products, Program
from instances.formats.programs.tokens import NUMBER, Lexicon, Tokens, matched
from instances.model import Model

COMMENT = re.compile(r"\n[^\S\n]*+(?:\*|```).*")
LETTERS = string.ascii_letters + "_"
LEXICON = Lexicon(
    rf"{NUMBER}|m(?:in|ax):|soft:|[A-Za-z_][^\s;:*~<>=+\-]*+|[<>]=",
    {"min:": "m", "max:": "m", "soft:": "w", "[": "w", ".": "?", "<": "?", ">": "?"},
    lambda c: c if c in "<>=;~+-" else "n" if c in ".0123456789" else "v" if c in LETTERS else "?",
)
ANNOUNCED = ("variable", "constraint")
NUMBERED = re.compile(r"x(0|[1-9][0-9]{0,17})")

# The grammar, over kinds: n is a number, v a name, m the sense, and w a mark of soft constraints.
SUM = r"(?:[+-]?+n(?:~?+v)*+(?<=v))*+"
HEAD = rf"(?:m{SUM}(?:[+-]?+n{SUM})?+;)?+"
STATEMENTS = rf"{HEAD}(?:{SUM}[<>=][+-]?+n;)*+"


def read(source: Source, format: str) -> Model:
    check_terms(source.data)
    text = "\n" + (source.text if source.text.isascii() else source.text.translate(MINUS_SIGNS))
    comments, notices = "".join(COMMENT.findall(text)), source.notices
    announced = (re.search(rf"#{what}=\s*([0-9]{{1,18}})", comments) for what in ANNOUNCED)
    n, m = (int(match[1]) if match else 0 for match in announced)
    check_variables(n)
    tokens = Tokens.of(COMMENT.sub("\n", text), 0, LEXICON, notices)
    if not tokens.shape and not n:
        raise InputError("the file holds no data")
    if (stop := matched(STATEMENTS, tokens.shape)) < len(tokens.shape):
        if tokens.are("w")[stop]:
            raise tokens.words.error(stop, "soft constraints (WBO) cannot be read")
        stop = matched(rf"m?+{SUM}(?:[<>=][+-]?+n)?+", tokens.shape, stop)
        raise tokens.unexpected(stop, "terms such as '+3 x1 ~x2', then '>= 1' or '= 1', and ';'")
    relations, numbers = tokens.find("<>="), tokens.find("n")
    if len(relations) < m:
        fault = f"the file ends after {len(relations)} of the {m} constraints that it announces"
        raise tokens.words.error(len(tokens.shape), fault)

    reals = tokens.words[numbers].coefficients().times(-1, tokens.are("-", numbers - 1))
    is_side = np.isin(numbers, tokens.side_after(relations))
    rows = [None] * len(relations), *row_sides(tokens.kinds[relations], limits(reals.take(is_side)))
    labels, variable = _variables(tokens.words[tokens.find("v")], n)
    starts, has_objective = numbers[~is_side], tokens.shape.startswith("m")
    row = np.searchsorted(tokens.find(";"), starts) + has_objective * OBJECTIVE
    (first, second), long = _factors(tokens, starts, variable)
    terms = Products.of(row, first, second, reals.take(~is_side))
    listed = zip(terms.take(list(long)).listed(), long.values(), strict=True)
    products = [(r, codes, c) for (r, _, _, c), codes in listed]
    higher = [term for term in products if min(term[1]) >= 0]
    logic = [Logic("product", "a product", r, js, (c,)) for r, js, c in products if min(js) < 0]
    terms = _expanded(terms.take(np.delete(np.arange(len(row)), list(long))))
    sense, n = "max" if tokens.words.text(0) == "max:" else "min", len(labels)
    domains = np.ones(n, int), np.ones(n, bool), filled(n, 0), filled(n, 1)
    program = Program(sense, terms, labels, *domains, *rows, higher, logic)
    return _rescaled(reading_of(program, "the objective over {}", notices), comments, notices)


def _variables(names: Words, n: int) -> tuple[tuple[str, ...], np.ndarray]:
    """The labels, and the variable of each name. Names such as x7 go by their numbers."""
    heads, places = names.distinct()
    labels = list(dict.fromkeys(heads.texts))
    if all(map(NUMBERED.fullmatch, labels)):
        numbers = sorted(int(name[1:]) for name in labels)
        is_announced = not numbers or (numbers[0] > 0 and numbers[-1] <= n)
        labels = [f"x{k}" for k in (range(1, n + 1) if is_announced else numbers)]
    place = {label: k for k, label in enumerate(labels)}
    return tuple(labels), np.array([place[name] for name in heads.texts], int)[places]


def _factors(tokens: Tokens, starts: np.ndarray, variable: np.ndarray) -> tuple[np.ndarray, dict]:
    """Two literals of each term, or ONE, as 2j for x[j] and 2j + 1 for its negation.

    Then, by term, all literals of the longer ones, as the arguments of `Logic`.
    """
    names = tokens.find("v")
    literals = 2 * variable + tokens.are("~", names - 1)
    heads = np.searchsorted(names, starts)
    sizes, padded = np.diff(heads, append=len(names)), np.append(literals, [ONE, ONE])
    factors = np.array([np.where(sizes > k, padded[heads + k], ONE) for k in (0, 1)])
    long = {}
    for k in np.flatnonzero(sizes > 2).tolist():
        if len(distinct := np.unique(literals[heads[k] : heads[k] + sizes[k]])) > 2:
            long[k] = tuple(np.where(distinct % 2, ~(distinct // 2), distinct // 2).tolist())
        factors[:, k] = distinct[[0, -1]]
    return factors, long


def _expanded(terms: Products) -> Products:
    """Terms over variables for terms over literals, where the negation of x is 1 − x."""
    for _ in range(2):
        row, literal, other, reals, derived = terms
        negated = (literal != ONE) & (literal % 2 == 1)
        own = Products(row, other, literal // 2, reals.times(-1, negated), derived)
        ones = Products(row, other, np.full_like(row, ONE), reals, derived).take(negated)
        terms = Products.joined([own, ones])
    return Products.of(*terms)


def _rescaled(model: Model, comments: str, notices: list[str]) -> Model:
    """SCIP says in comments how to get its model's objective back: scale · (value + offset)."""
    matches = (re.search(rf"Obj\. {what} +: (.*)", comments) for what in ("scale", "offset"))
    scale, offset = (parse_exactly(match[1]) if match else None for match in matches)
    scale, offset = scale or Fraction(1), offset or Fraction(0)
    if (scale, offset) == (1, 0):
        return model
    objective = f"{spelled(scale)} * (value + {spelled(offset)})"
    notices.append(f"as SCIP's comments say, the objective is {objective}")
    return multiplied(replace(model, offset=model.offset + offset), scale)
