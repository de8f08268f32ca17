"""CPLEX LP files with binary variables and no constraints."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common.numbers import spelled
from instances.formats.common.reading import Reading
from instances.formats.common.source import Source
from instances.formats.common.writing import as_qubo, note_renaming
from instances.formats.programs.lp_objective import objective_terms
from instances.formats.programs.lp_sections import (
    KEYWORD,
    LETTER,
    Domains,
    Section,
    split,
)
from instances.intake import Entries
from instances.problem import Problem

# Names that every LP reader takes; a leading e could pass for an exponent.
SAFE_NAME = re.compile(r"(?![eE]|inf|nan|free$)[A-Za-z_][\w#.]{0,254}", re.ASCII | re.IGNORECASE)
LINE_LENGTH = 80  # CPLEX allows 560 characters


def read(source: Source, format: str) -> Reading:
    objective, *declarations = split(source.text, source.notices)
    domains = Domains(declarations)
    seen, places, values = objective_terms(objective, source.notices)
    names = list(dict.fromkeys([*seen, *domains.kinds, *domains.bounds]))
    variable = np.array([bool(name) and not domains.is_constant(name) for name in names], bool)
    labels = tuple(compress(names, variable))
    for name in labels:
        if fault := domains.fault(name):
            raise _first_use([objective, *declarations], name, f"variable {brief(name)} {fault}")
    # Where one name is absent or stands for 1, the other stands twice, because x = x².
    u, v = places[::2], places[1::2]
    u, v = np.where(variable[u], u, v), np.where(variable[v], v, u)
    kept, index = variable[u], np.cumsum(variable) - 1
    entries = Entries(labels, index[u[kept]], index[v[kept]], *values.take(kept))
    words = "the objective over {0, 1}, with [ ]/2 halved"
    return Reading.of("binary", entries, objective.kind, words, values.take(~kept).total())


def _first_use(sections: list[Section], name: str, message: str) -> InputError:
    use = re.compile(rf"(?<![A-Za-z_]){re.escape(name)}(?!{LETTER})")
    for section in sections:
        if match := use.search(section.text):
            return section.error(match.start(), message)
    return InputError(message)


def write(problem: Problem, format: str, notices: list[str]) -> list[str]:
    recast, names = as_qubo(problem, notices), _names(problem)
    note_renaming(problem, names, notices)
    n, rows, cols = recast.n, recast.rows.tolist(), recast.cols.tolist()
    values = recast.values.tolist()
    # Every variable gets a linear term, if only 0, because that fixes their order.
    terms = [f"{_signed(value)} {name}" for value, name in zip(values[:n], names, strict=True)]
    if products := list(zip(values[n:], rows[n:], cols[n:], strict=True)):
        inside = (f"{_signed(2 * value)} {names[i]} * {names[j]}" for value, i, j in products)
        terms += ["+ [", *inside, "]/2"]
    if recast.offset:
        terms.append(_signed(recast.offset))
    sense = "Minimize" if problem.sense == "min" else "Maximize"
    return [sense, *_wrapped(["obj:", *terms]), "Subject To", "Binary", *_wrapped(names), "End"]


def _names(problem: Problem) -> list[str]:
    """The labels if they are LP names; otherwise x and the label or, failing that, x1, x2, ..."""
    labels = problem.labels
    names = [f"x{label}" if isinstance(label, int) else label for label in labels]
    safe = [name for name in names if isinstance(name, str) and SAFE_NAME.fullmatch(name)]
    reserved = ("subject", "such", "lazy", "user")
    if len({s for s in safe if not KEYWORD.match("\n" + s) and s.lower() not in reserved}) == len(
        labels
    ):
        return safe
    return [f"x{k + 1}" for k in range(len(labels))]


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {spelled(abs(value))}"


def _wrapped(pieces: list[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) >= LINE_LENGTH:
            yield line
            line = ""
        line += " " + piece
    if line:
        yield line
