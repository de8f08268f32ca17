"""Clauses in DIMACS CNF and in both dialects of WCNF: minimise the weight of those that fail."""

import math
import re
from collections.abc import Iterator
from fractions import Fraction

from instances.errors import InputError, brief
from instances.formats.common import Source
from instances.formats.common.limits import check_variables
from instances.formats.programs.builder import reading_of
from instances.model import Model
from instances.modelling.builder import Builder

HEADER = re.compile(r"p\s+(w)?cnf\s+(\d{1,18})\s+(\d{1,18})(?(1)(?:\s+(\S+))?)")
LITERAL = re.compile(r"[+-]?[0-9]{1,18}")
WEIGHT = re.compile(r"[0-9]{1,40}(\.[0-9]{1,30})?")
Weight = Fraction | float  # infinite for a clause that must hold


def read(source: Source, format: str) -> Model:
    text = re.split(r"\n\s*%\s*(?:0\s*)?$", source.text)[0]  # SATLIB's files end so
    lines = [(k, line.strip()) for k, line in enumerate(text.split("\n"), 1)]
    lines = [(k, line) for k, line in lines if line and not line.startswith(("c", "C", "```"))]
    n, m, is_weighted = None, None, True
    top: Weight = math.inf
    if not lines:
        raise InputError("the file holds no data")
    if lines[0][1].startswith("p") or format == "cnf":
        k, line = lines.pop(0)
        if not (header := HEADER.fullmatch(line)):
            raise InputError(f"line {k}: expected 'p cnf n m' or 'p wcnf n m', not {brief(line)}")
        n, m, is_weighted = int(header[2]), int(header[3]), bool(header[1])
        top = _weight(header[4], k) if header[4] else top
    clauses = list(_clauses(lines, is_weighted, n))
    if m not in (None, len(clauses)):
        raise InputError(f"the file has {len(clauses)} clauses, but announces {m}")
    n = n or max((abs(j) for _, literals in clauses for j in literals), default=0)
    check_variables(n)
    builder = Builder()
    for j in range(1, n + 1):
        builder.variable(j)
    for k, (weight, literals) in enumerate(clauses, 1):
        if weight >= top:
            terms = [((abs(j),), 1 if j > 0 else -1) for j in literals]
            builder.row(terms, 1 - sum(j < 0 for j in literals), name=f"clause{k}")
        elif weight:
            builder.product([(abs(j), j < 0) for j in literals], weight)
    return reading_of(builder.program(), "the weight of the clauses that fail", source.notices)


def _clauses(lines: list, is_weighted: bool, n: int | None) -> Iterator[tuple[Weight, list[int]]]:
    """Each weight with its distinct literals. A clause ends with 0, and may span lines."""
    weight, literals = None, dict[int, None]()
    for k, word in ((k, word) for k, line in lines for word in line.split()):
        if weight is None and is_weighted:
            weight = _weight(word, k)
        elif not LITERAL.fullmatch(word) or (n is not None and abs(int(word)) > n):
            among = "" if n is None else f" from -{n} to {n}"
            raise InputError(f"line {k}: expected a literal{among}, not {brief(word)}")
        elif int(word):
            literals[int(word)] = None
        else:
            yield 1 if weight is None else weight, list(literals)
            weight, literals = None, {}
    if literals or weight is not None:
        raise InputError(f"line {lines[-1][0]}: the last clause does not end with 0")


def _weight(word: str, line: int) -> Weight:
    if word != "h" and not WEIGHT.fullmatch(word):
        raise InputError(f"line {line}: expected a weight of 0 or more, or h, not {brief(word)}")
    return math.inf if word == "h" else Fraction(word)
