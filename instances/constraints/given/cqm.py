"""dimod's quadratic models, constrained or not, with variables of any type."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

from instances import intake
from instances.constraints.given.implied_bounds import whole_bound, with_implied_bounds
from instances.constraints.table import LARGEST_BOUND, ONE, Constraints, Domains, Penalties
from instances.errors import InputError
from instances.model import Model


def model_of_dimod(given: Any) -> Model:
    """From a ConstrainedQuadraticModel or a QuadraticModel. One-hot groups are ordinary rows."""
    kinds = [given.vartype(v).name for v in given.variables]
    bounds = [(given.lower_bound(v), given.upper_bound(v)) for v in given.variables]
    reals = (ends for kind, ends in zip(kinds, bounds, strict=True) if kind == "REAL")
    if any(a != b or a % 1 for a, b in reals):
        return _rewritten(given)
    objective, labels = getattr(given, "objective", given), tuple(given.variables)
    positions = {label: k for k, label in enumerate(labels)}
    hard, soft, weights, powers = list[Any](), list[Any](), [], []
    for name, own, least, most, weight, power in _rows(given):
        placed: Any = [(ONE, ONE, *map(positions.get, factors), a)[-3:] for factors, a in own]
        (soft if power else hard).append((name, placed, least, most))
        if power:
            weights.append(intake.exact_number(weight, f"the weight of {name!r}"))
            powers.append(power)
    couplings = list(objective.iter_quadratic())
    entries = intake.labelled_entries(couplings, "bias", labels, sort_integers=False)
    linear = intake.linear_entries(dict(objective.iter_linear()), labels, "bias")
    lower = [whole_bound(float(a), -1) if a >= -LARGEST_BOUND else -math.inf for a, _ in bounds]
    upper = [whole_bound(float(b), 1) if b <= LARGEST_BOUND else math.inf for _, b in bounds]
    table = with_implied_bounds(Constraints.of(hard), lower, upper)
    if max(map(abs, lower + upper), default=0) > LARGEST_BOUND:  # the objective may bound them
        return _rewritten(given)
    domains = Domains.between(lower, upper, [1 + (kind == "SPIN") for kind in kinds])
    penalties = Penalties(Constraints.of(soft), weights, powers) if soft else None
    terms, offset = entries.terms("binary", linear), intake.exact_number(objective.offset, "offset")
    model = Model(terms, labels, offset, constraints=table, domains=domains, penalties=penalties)
    if model.domains is not None:  # there each float is read on its own
        return model
    return replace(model, offset=intake.exact_number(objective.offset, "offset", model.terms))


def _rewritten(given: Any) -> Model:
    """With helper variables. A soft constraint gets one more of them, its excess, with a price."""
    from instances.modelling.builder import Builder

    builder = Builder()
    for v in given.variables:
        kind = given.vartype(v).name.lower().replace("real", "continuous")
        builder.variable(v, kind, given.lower_bound(v), given.upper_bound(v))
    builder.objective(_terms(getattr(given, "objective", given)))
    for name, terms, lower, upper, weight, power in _rows(given):
        if power:
            builder.variable(excess := ("excess", name), "continuous", 0)
            builder.objective([([excess] * power, weight)])
            builder.row([*terms, ((excess,), 1)], lower, None, name)
            builder.row([*terms, ((excess,), -1)], None, upper, name)
        else:
            builder.row(terms, lower, upper, name)
    return builder.model()


def _terms(model: Any) -> list[tuple[tuple[Hashable, ...], Any]]:
    terms = [*model.iter_linear(), *model.iter_quadratic(), *[(model.offset,)] * bool(model.offset)]
    return [(term[:-1], term[-1]) for term in terms]


def _rows(given: Any) -> Iterator[tuple[Hashable, list[Any], float, float, Any, int]]:
    """(name, terms, lower, upper, weight, power) of each constraint. A hard one has the power 0."""
    for name, row in getattr(given, "constraints", {}).items():
        terms, side, sense = _terms(row.lhs), float(row.rhs), row.sense.value
        if math.isnan(side) or not all(math.isfinite(bias) for _, bias in terms):
            raise InputError(f"the constraint {name!r} has a number that is not finite")
        sides = -math.inf if sense == "<=" else side, math.inf if sense == ">=" else side
        power = row.lhs.is_soft() and 1 + (row.lhs.penalty() == "quadratic")
        yield name, terms, *sides, row.lhs.weight(), power
