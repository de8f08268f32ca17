"""Soft constraints as hard ones, on auxiliary variables whose values follow from x."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from math import gcd, inf, lcm

import numpy as np

from instances.constraints.polynomial import Polynomial
from instances.constraints.table import LARGEST_BOUND, ONE, Constraints, Domains
from instances.errors import InputError
from instances.model import Model

Form = list[tuple[int, int, int]]  # Σ weight · x[first] · x[second], as (first, second, weight)


@dataclass(frozen=True, eq=False)
class Hardened:
    model: Model  # the user's variables and rows come first
    rules: list[Callable[[list[int]], int]]  # each auxiliary variable from those before it

    def extended(self, x: np.ndarray) -> np.ndarray:
        values = x.tolist()
        for rule in self.rules:
            values.append(rule(values))
        return np.array(values, np.int64)


def hardened(user: Model) -> Hardened:
    """Each side of a soft row is a form g that should not be positive, and costs by max(g, 0)."""
    assert user.penalties is not None and user.soft_rows is not None
    soft, weights, powers = user.penalties
    whole, builder = user.soft_rows, _Builder(user.all_domains)
    rows, costs = replace(soft, values=whole.weights), []
    for r, (weight, power) in enumerate(zip(weights, powers, strict=True)):
        form, builder.name = rows.terms_of(r), soft.names[r]
        above, below = [*form, (ONE, ONE, -whole.upper[r])], [*form, (ONE, ONE, -whole.lower[r])]
        price = (weight if user.sense == "min" else -weight) / whole.denominators[r] ** power
        if power == 2 and whole.lower[r] == whole.upper[r] and _is_linear(form):
            parts = [_times(above, above)]
        else:
            parts = [builder.cost(g, power) for g in (above, _scaled(below, -1))]
        costs += [(i, j, price * value) for part in parts for i, j, value in part]

    own = user.polynomial
    denominator = lcm(own.denominator, *(cost.denominator for _, _, cost in costs))
    added = np.array([int(cost * denominator) for _, _, cost in costs], object)
    ends = np.sort(np.array([term[:2] for term in costs], np.int64).reshape(-1, 2), axis=1)
    terms, constant = Polynomial(
        np.append(own.first, ends[:, 0]),
        np.append(own.second, ends[:, 1]),
        np.append(own.weights.astype(object) * (denominator // own.denominator), added),
        denominator,
    ).as_terms(len(builder.ranges))
    tables = [part for part in (user.constraints, Constraints.of(builder.rows)) if part is not None]
    model = replace(
        user,
        terms=replace(terms, rounded=user.terms.rounded),
        labels=[*user.labels, *(f"auxiliary {k}" for k in range(len(builder.rules)))],
        offset=user.offset + constant,
        constraints=Constraints.joined(tables),
        domains=Domains.between(*np.array(builder.ranges, np.int64).reshape(-1, 3).T),
        penalties=None,
    )
    return Hardened(model, builder.rules)


class _Builder:
    """Adds variables, each with rows that leave it exactly one value."""

    name: Hashable

    def __init__(self, domains: Domains) -> None:
        self.ranges = list(zip(*(part.tolist() for part in domains), strict=True))
        self.rules: list[Callable[[list[int]], int]] = []
        self.rows: list[tuple[Hashable, Form, float, float]] = []

    def cost(self, g: Form, power: int) -> Form:
        """max(g, 0) to the power, as a form of degree two."""
        least, most = self._span(g)
        if most <= 0:
            return []
        if least >= 0 and (power == 1 or _is_linear(g)):
            return g if power == 1 else _times(g, g)
        divisor = gcd(*(weight for _, _, weight in g))
        if power == 2 and most == divisor:  # it can only be broken by one step
            return _scaled(self.cost(g, 1), most)
        broken = self._variable(0, 1, lambda x: int(_value(g, x) > 0))
        self._row([*g, (ONE, broken, -most)], -inf, 0)
        self._row([*g, (ONE, broken, least - 1)], least, inf)
        if power == 1 and _is_linear(g):
            return _times(g, [(ONE, broken, 1)])
        steps = [(i, j, weight // divisor) for i, j, weight in g]
        if (most - least) // divisor >= min(2 ** len(g), LARGEST_BOUND):  # fewer bits term by term
            excess = [(ONE, self._gated([(i, j, 1)], broken), weight) for i, j, weight in g]
        elif _is_linear(g):  # the square of g plus its slack is far easier to bound
            excess = [*g, (ONE, self._gated(_scaled(steps, -1), broken, 0, least=0), divisor)]
        else:
            excess = [(ONE, self._gated(steps, broken, least=0), divisor)]
        return excess if power == 1 else _times(excess, excess)

    def _gated(self, form: Form, gate: int, on: int = 1, least: int | None = None) -> int:
        """A variable: the form, known to be at least `least`, where x[gate] = on; else 0."""
        low, high = self._span(form)
        ends = min(low, 0) if least is None else least, max(high, 0)
        y = self._variable(*ends, lambda x: (x[gate] == on) * _value(form, x))
        is_on = [(ONE, gate, 1)] if on else [(ONE, gate, -1), (ONE, ONE, 1)]
        self._row([(ONE, y, 1), *_scaled(is_on, -ends[1])], -inf, 0)
        self._row([(ONE, y, 1), *_scaled(is_on, -ends[0])], 0, inf)
        self._row([*form, (ONE, y, -1), *_scaled(is_on, high)], -inf, high)
        self._row([*form, (ONE, y, -1), *_scaled(is_on, low)], low, inf)
        return y

    def _variable(self, low: int, high: int, rule: Callable[[list[int]], int]) -> int:
        if max(-low, high) > LARGEST_BOUND:
            raise InputError(f"a term of the soft constraint {self.name!r} can pass 2^52")
        self.ranges.append((low, high, 1))
        self.rules.append(rule)
        return len(self.ranges) - 1

    def _row(self, form: Form, lower: float, upper: float) -> None:
        self.rows.append((self.name, form, lower, upper))

    def _span(self, form: Form) -> tuple[int, int]:
        """Bounds on the form, term by term."""
        ends = [*(bounds[:2] for bounds in self.ranges), (1, 1)]
        corners = [[weight * a * b for a in ends[i] for b in ends[j]] for i, j, weight in form]
        return sum(map(min, corners)), sum(map(max, corners))


def _value(form: Form, x: list[int]) -> int:
    x = [*x, 1]
    return sum(weight * x[i] * x[j] for i, j, weight in form)


def _is_linear(form: Form) -> bool:
    return all(first == ONE for first, _, _ in form)


def _scaled(form: Form, factor: int) -> Form:
    return [(i, j, factor * weight) for i, j, weight in form]


def _times(left: Form, right: Form) -> Form:
    """The product of two linear forms."""
    return [(i, j, a * b) for _, i, a in left for _, j, b in right]
