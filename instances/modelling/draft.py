"""A program while it is being rewritten. Only terms that may change become Python objects."""

import math
import operator
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from instances.constraints.table import ONE
from instances.formats.common.limits import MAX_TERMS
from instances.formats.programs.numbers import derive, whole_limit
from instances.formats.programs.program import OBJECTIVE, Products, Program
from instances.modelling.forms import Form, Limit, Monomial, Ranges, merged, scaled
from instances.reals import Reals

FREE = -math.inf, math.inf  # the sides of a row that asks for nothing
Uses = dict[tuple[int, Monomial], None]  # the rows and monomials in which a continuous variable is


class Draft(Ranges):
    """A row is the sum of its `given`, `added` and `open` terms; the last have a continuous factor.

    Auxiliary variables and new rows are appended. `program` itself stays as it is.
    """

    def __init__(self, program: Program) -> None:
        low, high, integer = (a.tolist() for a in (program.low, program.high, program.integer))
        for j in np.flatnonzero(program.integer & ((program.low != 0) | (program.high != 1))):
            low[j], high[j] = whole_limit(low[j], -1), whole_limit(high[j], 1)
        super().__init__(low, high, integer, set(map(int, program.spins)))
        self.program, self.names = program, list[Hashable](program.names)
        self.sides = dict(enumerate(zip(program.lower, program.upper, strict=True)))
        self.added: dict[int, Form] = defaultdict(list)
        self.open: dict[int, dict[Monomial, Limit]] = defaultdict(dict)
        self.uses: dict[int, Uses] = {y: {} for y in np.flatnonzero(~program.integer).tolist()}
        self.removed: list[tuple[int, list[Form], list[Form]]] = []  # as in `Removed`
        self.pinned: set[int] = set()  # rows that hold an expression for later, and ask nothing
        self.defines: dict[int, int] = {}  # for a row, the auxiliary variable that it defines
        self.auxiliaries: dict[Hashable, int] = {}  # by their definitions
        self.changed: set[int] = set()  # rows that may be dropped once they ask for nothing
        self.may_imply, self._size = True, 0

        terms, continuous = program.terms, np.append(~program.integer, False)
        touched = continuous[terms.first] | continuous[terms.second]
        self.given = terms.take(~touched)
        self._order = np.argsort(self.given.row, kind="stable")
        self._rows = self.given.row[self._order]
        opened = terms.take(touched).listed()
        listed = [(r, (u,) if v == ONE else (u, v), c) for r, u, v, c in opened]
        for r, factors, c in [*listed, *program.higher]:
            self.add(r, [(self.monomial(factors), c)])

    def form(self, r: int) -> Form:
        given = self.given.take(own).listed() if len(own := self._own(r)) else []
        form = [(tuple(sorted(j for j in (u, v) if j != ONE)), c) for _, u, v, c in given]
        return [*form, *self.added.get(r, ()), *self.open[r].items()]

    def size(self, r: int) -> int:
        return len(self._own(r)) + len(self.added.get(r, ())) + len(self.open[r])

    def _own(self, r: int) -> np.ndarray:
        return self._order[slice(*np.searchsorted(self._rows, [r, r + 1]))]

    def add(self, r: int, form: Form) -> None:
        self._size += len(form)
        self.changed.add(r)
        for monomial, c in form:
            if not (continuous := [y for y in monomial if y in self.uses]):
                self.added[r].append((monomial, c))
            elif total := _operation(r, operator.add)(self.take(r, monomial), c):
                self.open[r][monomial] = total
                for y in continuous:
                    self.uses[y][r, monomial] = None

    def take(self, r: int, monomial: Monomial) -> Limit:
        """Remove an open term, and return its coefficient."""
        for y in monomial:
            self.uses.get(y, {}).pop((r, monomial), None)
        return self.open[r].pop(monomial, 0)

    def row(self, name: Hashable, form: Form, lower: Limit, upper: Limit) -> int:
        r = len(self.names)
        self.names.append(name)
        self.sides[r] = lower, upper
        self.add(r, form)
        return r

    def substitute(self, y: int, value: Form) -> None:
        """Put `value` in the place of y, and drop the sides which that makes redundant."""
        uses = list(self.uses[y])
        for r, monomial in uses:
            form = [(tuple(j for j in monomial if j != y), self.take(r, monomial))]
            for _ in range(monomial.count(y)):
                if self._size + len(form) * len(value) > MAX_TERMS:
                    fault = f"cannot be substituted within the limit of {MAX_TERMS:,} terms"
                    raise self.program.refusal(y, fault)
                form = self.product(form, value, _operation(r, operator.mul))
            self.add(r, form if len(monomial) == 1 else merged(form, _operation(r, operator.add)))
        del self.uses[y]
        self.removed.append((y, [value], [value]))
        if any(monomial for monomial, _ in value):
            for r in {r for r, _ in uses if r != OBJECTIVE and not self.open[r]}:
                for sign, slack in self.slacks(r):
                    if self.is_nonnegative(slack):
                        self.drop_side(r, sign)

    def drop_side(self, r: int, sign: int) -> None:
        """The lower one for the sign 1, and the upper one for −1."""
        self.sides[r] = (FREE[0], self.sides[r][1]) if sign > 0 else (self.sides[r][0], FREE[1])

    def slacks(self, r: int) -> list[tuple[int, Form]]:
        """(1, row − lower) and (−1, upper − row), where finite. They must not be negative."""
        sides = [(s, b) for s, b in zip((1, -1), self.sides[r], strict=True) if not math.isinf(b)]
        return [(sign, scaled(merged([*self.form(r), ((), -b)]), sign)) for sign, b in sides]

    def all_slacks(self) -> list[Form]:
        return [slack for r in range(len(self.names)) for _, slack in self.slacks(r)]

    def closed(self) -> tuple[Program, np.ndarray]:
        """The program with the defining rows first, and for each row whether it was changed."""
        rows = [*self.defines, *(r for r in range(len(self.names)) if r not in self.defines)]
        is_changed = [r not in self.defines and r in self.changed for r in rows]
        listed = []
        for r, form in self.added.items():
            if self.sides.get(r) != FREE:
                form = form if r == OBJECTIVE else merged(form, _operation(r, operator.add))
                listed += [((r, *monomial, ONE, ONE)[:3], c) for monomial, c in form if c]
        row, first, second = np.array([ends for ends, _ in listed], int).reshape(-1, 3).T
        numbers = np.array([c for _, c in listed], object)
        reals = Reals.exactly(list(map(Fraction, numbers)))
        derived = np.where(row == OBJECTIVE, np.array(None), numbers)
        new = Products.of(row, first, second, reals, derived)
        terms = Products.joined([self.given, new])
        terms = terms._replace(row=np.append(np.argsort(rows), OBJECTIVE).astype(int)[terms.row])
        lower, upper = np.array([self.sides[r] for r in rows], object).reshape(-1, 2).T
        given, count = self.program, len(self.low) - len(self.program.labels)
        stem = "auxiliary"
        while count and any(str(label).startswith(stem) for label in given.labels):
            stem = f"_{stem}"
        labels = (*given.labels, *(f"{stem}{k}" for k in range(count)))
        low, high = np.array([self.low, self.high], object)
        variables = labels, np.pad(given.lines, (0, count)), np.array(self.integer, bool), low, high
        names = [self.names[r] for r in rows]
        program = Program(given.sense, terms, *variables, names, lower, upper)
        return replace(program, spins=list(self.spins)), np.array(is_changed, bool)


def _operation(r: int, operation: Any) -> Any:
    """Rows keep track of rounding errors; the objective is taken as it is written."""
    return operation if r == OBJECTIVE else partial(derive, operation)
