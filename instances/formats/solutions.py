"""The solution files of MIP solvers: a name and a value on each line."""

import io
import re
from collections.abc import Collection
from dataclasses import replace
from html import unescape
from typing import NamedTuple

import numpy as np

from instances.errors import InputError, brief
from instances.formats import read, write
from instances.formats.common import Source, parse, spelled
from instances.problem import Problem, model_of, problem_of

EXTENSIONS = (".sol", ".mst")
NAMED_FORMATS = ("lp:", "mps:", "opb:")  # which other solvers read under the same names
FLAGS = re.IGNORECASE | re.MULTILINE

# SCIP, MIPLIB, QPLIB and CBC begin so, and leave out the variables that are zero.
SPARSE_HEADER = re.compile(
    r"(?:solution status:|objective value:|=obj=\s|objvar\s|(?P<cbc>\w.* - objective value\s))",
    FLAGS,
)
NO_SOLUTION = re.compile(r"^(?:# )?no solution|^=infeas=|^# Primal solution values\s+None", FLAGS)
GUROBI_HEADER = re.compile(r"^# (?:Objective value|Solution for model|MIP start)", FLAGS)
HIGHS_COLUMNS = re.compile(r"^# Columns +(-?)\d+.*((?:\n[^#\n].*)*)", FLAGS)
CPLEX_VARIABLE = re.compile(r"<variable\s[^>]*>")


class Listing(NamedTuple):
    names: list[str]
    values: list[float]
    omits_zeros: bool = False


def listing(source: Source, known: Collection[str]) -> Listing | None:
    """The content of a file of Gurobi, SCIP, HiGHS, CPLEX or CBC. None if it is none of these."""
    text = source.text
    if NO_SOLUTION.search(text):
        raise InputError("this file holds no solution")
    if "<CPLEXSolution" in text:
        return _cplex(text)
    numbered = list(enumerate(text.split("\n"), 1))
    if highs := HIGHS_COLUMNS.search(text):
        start = text.count("\n", 0, highs.start(2)) + 1
        return _listed(numbered[start : start + highs[2].count("\n")], bool(highs[1]))
    rows = [(k, line.strip()) for k, line in numbered if line.strip()]
    rows = [(k, line) for k, line in rows if line[0] != "#" or line.split()[0] in known]
    if rows and (header := SPARSE_HEADER.match(rows[0][1])) and rows[0][1].split()[0] not in known:
        rows = [(k, line) for k, line in rows if not SPARSE_HEADER.match(line)]
        if header["cbc"]:  # its lines begin with an index
            rows = [(k, re.sub(r"^[*\s]*\d+\s", "", line)) for k, line in rows]
        return _listed(rows, True)
    words = [line.split() for _, line in rows]
    is_plain = all(len(pair) == 2 and parse(pair[1]) is not None for pair in words)
    is_named = any(pair[0] in known and parse(pair[0]) is None for pair in words)
    is_table = all(pair[0].endswith((",", ";")) for pair in words)
    has_header = bool(GUROBI_HEADER.search(text))
    return _listed(rows, False) if is_plain and (has_header or is_named) and not is_table else None


def _listed(rows: list[tuple[int, str]], omits_zeros: bool) -> Listing:
    found = Listing([], [], omits_zeros)
    for number, line in rows:
        name, *rest = line.split()
        if not rest or (value := parse(rest[0])) is None:
            raise InputError(f"line {number}: expected a name and a number, not {brief(line)}")
        found.names.append(name)
        found.values.append(value)
    return found


def _cplex(text: str) -> Listing:
    """The first solution in CPLEX's XML."""
    rows = []
    for match in CPLEX_VARIABLE.finditer(text.partition("</CPLEXSolution>")[0]):
        fields = dict(re.findall(r'(\w+)="([^"]*)"', match[0]))
        if (value := parse(fields.get("value", ""))) is None or "name" not in fields:
            raise InputError(f"expected a name and a value in {brief(match[0])}")
        rows.append((unescape(fields["name"]), value))
    return Listing([name for name, _ in rows], [value for _, value in rows])


def as_program(problem: Problem) -> Problem:
    """The problem as another solver sees it: its own file, or else the LP file that we write."""
    model = model_of(problem)
    is_named = (model.source or "").startswith(NAMED_FORMATS)
    if is_named and all(len(str(label).split()) == 1 for label in model.labels):
        return problem
    write(problem_of(replace(model, penalties=None)), file := io.StringIO(), "lp")
    return read(io.StringIO(file.getvalue()), "lp")


def solution_text(problem: Problem, x: np.ndarray, notices: list[str]) -> str:
    """x in Gurobi's format, which SCIP reads too."""
    program, model = as_program(problem), model_of(problem)
    if program is problem:
        values = dict(zip(problem.labels, x.tolist(), strict=True))
        values |= model.removed.values(model.completed(x)) if model.removed else {}
    else:
        (lower, _, step), whole = model.all_domains, model.completed(x)
        steps = np.where(step == 1, whole, (whole - lower) // step)
        values = dict(zip(program.labels, steps.tolist(), strict=True))
        values |= removed.values(steps) if (removed := model_of(program).removed) else {}
        if program.labels != problem.labels or (steps != x).any():
            notices.append("the solution has the variables of the LP file that bnb convert writes")
    lines = [f"{name} {spelled(value)}" for name, value in values.items()]
    return "\n".join([f"# Objective value = {spelled(problem.evaluate(x))}", *lines, ""])
