"""A problem as an LP file."""

import re
from collections.abc import Iterator

from instances.formats.common.numbers import spelled
from instances.formats.common.writing import as_qubo, note_renaming
from instances.formats.programs.lp.sections import KEYWORD
from instances.problem import Problem

# Names that every LP reader takes; a leading e could pass for an exponent.
SAFE_NAME = re.compile(r"(?![eE]|inf|nan|free$)[A-Za-z_][\w#.]{0,254}", re.ASCII | re.IGNORECASE)
LINE_LENGTH = 80  # CPLEX allows 560 characters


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
