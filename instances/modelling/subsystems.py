"""Some of a problem's constraints alone, without an objective."""

import math
from collections.abc import Collection, Hashable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from instances.constraints.given.implied_bounds import domains_implied_again
from instances.constraints.table import LARGEST_BOUND, Constraints, Domains
from instances.errors import InputError
from instances.formats.programs.builder import reading_of
from instances.formats.programs.program import Program
from instances.model import Model
from instances.problem import Problem, model_of, problem_of
from instances.terms import Terms

REACH = 4  # times the largest bound or side: how far an integer without a bound is searched


class Subsystems:
    """The constraints by their `names`, as the user wrote them. Rows that share a name are one.

    Rewritten rows rest on each other, through substitutions and big Ms. So a program that was
    rewritten is cut down as it was given, and then rewritten anew.
    """

    def __init__(self, problem: Problem) -> None:
        self._model = model = model_of(problem)
        self._program = program = model.removed.program if model.removed else None
        self._others, names = problem.constraints, []  # the rows that are not the program's
        if program is not None:
            read = problem_of(reading_of(program, "", []))
            self._others = self._others[len(read.constraints) :]
            added = [*zip(problem.labels, *model.all_domains, strict=False)][read.n :]
            self._added: Any = {v: (low, high) for v, low, high, _ in added}
            self._added = list(self._added) if read.kind == "spin" == problem.kind else self._added
            statements = (one.name for one in program.logic if one.kind not in ("if", "product"))
            names = [*program.names, *statements]
        self.names = list(dict.fromkeys([*names, *(row.name for row in self._others)]))

    def whole(self) -> Problem:
        none, n = np.zeros(0, int), self._model.terms.n
        terms = Terms("binary", none, none, np.zeros(0), np.zeros(n))
        bare = replace(self._model, terms=terms, domains=self._model.all_domains)
        return problem_of(replace(bare, offset=Fraction(0), penalties=None, removed=None))

    def of(self, names: Collection[Hashable]) -> tuple[Problem | None, bool]:
        """The problem of meeting these alone, if it can be solved; and if it has all solutions.

        It may lack some if only other constraints bounded an integer.
        """
        if self._program is None:
            return _of_table(model_of(self.whole()), names)
        try:
            model, is_complete = _of_program(self._program, names)
            problem = problem_of(replace(model, removed=None, tolerance=self._model.tolerance))
            rows = [row for row in self._others if row.name in names]
            return problem.subject_to(rows, variables=self._added), is_complete
        except InputError:
            return None, False


def _of_table(model: Model, names: Collection[Hashable]) -> tuple[Problem, bool]:
    table, domains, is_complete = model.constraints or Constraints.of([]), model.all_domains, True
    kept = np.array([r < len(table.defined) or v in names for r, v in enumerate(table.names)], bool)
    own = kept[table.row]
    fields = {key: getattr(table, key)[own] for key in ("row", "first", "second", "values")}
    table = replace(table, **fields, **_sides(table, kept))
    if (again := domains_implied_again(table, domains)) is not None:
        unbounded = np.abs(ends := np.array(again[:2])) == LARGEST_BOUND
        is_complete = not np.isin(unbounded.nonzero()[1], [table.first, table.second]).any()
        reach = _reach([*ends[~unbounded], *domains.sizes, *table.lower, *table.upper])
        domains = Domains._make([*np.clip(ends, -reach, reach), domains.step])
    table = replace(table, implied=None)
    return problem_of(replace(model, constraints=table, domains=domains)), is_complete


def _of_program(program: Program, names: Collection[Hashable]) -> tuple[Model, bool]:
    kept = np.array([*(name in names for name in program.names), False])  # last, the objective
    logic = [
        one
        for one in program.logic
        if (kept[one.target] if one.kind in ("if", "product") else one.name in names)
    ]
    terms, sides = program.terms.take(kept[program.terms.row]), _sides(program, kept[:-1])
    higher = [term for term in program.higher if kept[term[0]]]
    program = replace(program, terms=terms, higher=higher, logic=logic, **sides)
    # A variable that nothing uses any longer needs no bound.
    used = [*terms.first, *terms.second, *(j for _, factors, _ in higher for j in factors)]
    used += [max(j, ~j) for one in logic for j in (one.target, *one.arguments)]
    is_idle = ~np.isin(np.arange(len(program.labels)), used) & (program.low <= program.high)
    program.integer = program.integer & ~(is_idle & (program.high - program.low == math.inf))
    try:
        return reading_of(program, "", []), True
    except InputError:
        reach = _reach([*program.low, *program.high, *program.lower, *program.upper])
        low, high = np.clip([program.low, program.high], -reach, reach)
        return reading_of(replace(program, low=low, high=high), "", []), False


def _sides(rows: Constraints | Program, kept: np.ndarray) -> dict[str, Any]:
    lower, upper = rows.lower.astype(object), rows.upper.astype(object)
    return {"lower": np.where(kept, lower, -math.inf), "upper": np.where(kept, upper, math.inf)}


def _reach(numbers: list[float]) -> int:
    sizes = [math.ceil(abs(number)) for number in numbers if abs(number) < math.inf]
    return min(REACH * max([1, *sizes]), LARGEST_BOUND)
