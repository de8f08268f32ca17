"""Soft constraints as hard ones, on auxiliary variables whose values follow from x."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from math import gcd, inf, lcm

import numpy as np

from instances.budget import UNLIMITED, Budget
from instances.constraints.polynomial import BYTES_PER_TERM, CHUNK, Chunk, terms_of
from instances.constraints.table import LARGEST_BOUND, ONE, Constraints, Domains
from instances.errors import InputError
from instances.model import Model

Form = list[tuple[int, int, int]]  # Σ weight · x[first] · x[second], as (first, second, weight)
Cost = tuple[Form, Form]  # the product of two linear forms, or of any form and UNIT
Rule = Callable[[list[int]], int]  # an auxiliary variable from those before it
UNIT: Form = [(ONE, ONE, 1)]
ROWS_AT_ONCE = 2000  # that are turned into a table between two looks at the clock


def hardened(user: Model, budget: Budget = UNLIMITED) -> tuple[Model, list[Rule]]:
    """The user's variables and rows come first. A soft side g ≤ 0 costs by max(g, 0)."""
    assert user.penalties is not None and user.soft_rows is not None
    soft, weights, powers = user.penalties
    whole, builder = user.soft_rows, _Builder(user.all_domains)
    rows, costs = replace(soft, values=whole.weights), list[tuple[Fraction, Cost]]()
    tables = [] if user.constraints is None else [user.constraints]
    for r, (weight, power) in enumerate(zip(weights, powers, strict=True)):
        budget.check()
        form, builder.name = rows.terms_of(r), soft.names[r]
        above, below = [*form, (ONE, ONE, -whole.upper[r])], [*form, (ONE, ONE, -whole.lower[r])]
        factor = (weight if user.sense == "min" else -weight) / whole.denominators[r] ** power
        if power == 2 and whole.lower[r] == whole.upper[r] and _is_linear(form):
            costs.append((factor, (above, above)))
        else:
            costs += [(factor, builder.cost(g, power)) for g in (above, _scaled(below, -1))]
        if len(builder.rows) >= ROWS_AT_ONCE:
            tables.append(Constraints.of(builder.rows))
            builder.rows = []
    tables.append(Constraints.of(builder.rows))

    count = sum(len(left) * len(right) for _, (left, right) in costs)
    cause = f"the penalties of the soft constraints expand to {count:,} terms"
    budget.require(2 * BYTES_PER_TERM * count, cause, "shorten the rows that are squared")
    own = user.polynomial
    denominator = lcm(own.denominator, *(factor.denominator for factor, _ in costs))
    given = own.first, own.second, own.weights.astype(object) * (denominator // own.denominator)
    parts = chain([given], _expanded(costs, denominator))
    terms, constant = terms_of(parts, denominator, len(builder.ranges), budget)
    model = replace(
        user,
        terms=replace(terms, rounded=user.terms.rounded),
        labels=[*user.labels, *(f"auxiliary {k}" for k in range(len(builder.rules)))],
        offset=user.offset + constant,
        constraints=Constraints.joined(tables),
        domains=Domains.between(*np.array(builder.ranges, np.int64).reshape(-1, 3).T),
        penalties=None,
    )
    return model, builder.rules


def _expanded(costs: list[tuple[Fraction, Cost]], denominator: int) -> Iterator[Chunk]:
    """The costs' terms, times factor and denominator."""
    terms = (
        (i if k == ONE else k, j, whole * a * b)
        for factor, (left, right) in costs
        for whole in [int(factor * denominator)]
        for i, j, a in left
        for _, k, b in right
    )
    while chunk := list(islice(terms, CHUNK)):
        first, second, weights = np.array(chunk, object).T
        ends = np.sort([first.astype(np.int64), second.astype(np.int64)], axis=0)
        yield ends[0], ends[1], weights


class _Builder:
    """Adds variables, each with rows that leave it exactly one value."""

    name: Hashable

    def __init__(self, domains: Domains) -> None:
        self.ranges = list(zip(*(part.tolist() for part in domains), strict=True))
        self.rules: list[Rule] = []
        self.rows: list[tuple[Hashable, Form, float, float]] = []

    def cost(self, g: Form, power: int) -> Cost:
        """max(g, 0) to the power."""
        least, most = self._activity_bounds(g)
        if most <= 0:
            return [], UNIT
        if least >= 0 and (power == 1 or _is_linear(g)):
            return g, UNIT if power == 1 else g
        divisor = gcd(*(weight for _, _, weight in g))
        if power == 2 and most == divisor:  # it can only be broken by one step
            left, right = self.cost(g, 1)
            return _scaled(left, most), right
        broken = self._variable(0, 1, lambda x: int(_value(g, x) > 0))
        self._row([*g, (ONE, broken, -most)], -inf, 0)
        self._row([*g, (ONE, broken, least - 1)], least, inf)
        if power == 1 and _is_linear(g):
            return g, [(ONE, broken, 1)]
        steps = [(i, j, weight // divisor) for i, j, weight in g]
        if (most - least) // divisor >= min(2 ** len(g), LARGEST_BOUND):  # fewer bits term by term
            excess = [(ONE, self._gated([(i, j, 1)], broken), weight) for i, j, weight in g]
        elif _is_linear(g):  # the square of g plus its slack is far easier to bound
            excess = [*g, (ONE, self._gated(_scaled(steps, -1), broken, 0, least=0), divisor)]
        else:
            excess = [(ONE, self._gated(steps, broken, least=0), divisor)]
        return excess, UNIT if power == 1 else excess

    def _gated(self, form: Form, gate: int, on: int = 1, least: int | None = None) -> int:
        """A variable: the form, known to be at least `least`, where x[gate] = on; else 0."""
        low, high = self._activity_bounds(form)
        ends = min(low, 0) if least is None else least, max(high, 0)
        y = self._variable(*ends, lambda x: (x[gate] == on) * _value(form, x))
        is_on = [(ONE, gate, 1)] if on else [(ONE, gate, -1), (ONE, ONE, 1)]
        self._row([(ONE, y, 1), *_scaled(is_on, -ends[1])], -inf, 0)
        self._row([(ONE, y, 1), *_scaled(is_on, -ends[0])], 0, inf)
        self._row([*form, (ONE, y, -1), *_scaled(is_on, high)], -inf, high)
        self._row([*form, (ONE, y, -1), *_scaled(is_on, low)], low, inf)
        return y

    def _variable(self, low: int, high: int, rule: Rule) -> int:
        if max(-low, high) > LARGEST_BOUND:
            raise InputError(f"a term of the soft constraint {self.name!r} can pass 2^52")
        self.ranges.append((low, high, 1))
        self.rules.append(rule)
        return len(self.ranges) - 1

    def _row(self, form: Form, lower: float, upper: float) -> None:
        self.rows.append((self.name, form, lower, upper))

    def _activity_bounds(self, form: Form) -> tuple[int, int]:
        """Bounds on the form, term by term."""
        ends = {k: (1,) if k == ONE else self.ranges[k][:2] for term in form for k in term[:2]}
        corners = [[weight * a * b for a in ends[i] for b in ends[j]] for i, j, weight in form]
        return sum(map(min, corners)), sum(map(max, corners))


def _value(form: Form, x: list[int]) -> int:
    return sum(w * (1 if i == ONE else x[i]) * (1 if j == ONE else x[j]) for i, j, w in form)


def _is_linear(form: Form) -> bool:
    return all(first == ONE for first, _, _ in form)


def _scaled(form: Form, factor: int) -> Form:
    return [(i, j, factor * weight) for i, j, weight in form]
