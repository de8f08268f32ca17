"""Logical constraints as exact rows. Each big M is the least that the ranges allow."""

import math
from functools import reduce

from instances.errors import InputError, brief
from instances.formats.programs.program import Logic
from instances.modelling.auxiliary import conjunction, is_positive, maximum
from instances.modelling.bounding import finite_most
from instances.modelling.draft import FREE, Draft
from instances.modelling.forms import Form, constant, difference, merged, scaled, variable

# A function or a set, whose arguments and result stand in pinned rows until they are integers.
Pending = tuple[Logic, list[int]]


def translate(draft: Draft) -> list[Pending]:
    """Write the rows of all the logic that does not have to wait for continuous variables."""
    statements, pending = draft.program.logic, []
    conditional = {one.target: draft.sides[one.target] for one in statements if one.kind == "if"}
    draft.sides |= dict.fromkeys(conditional, FREE)  # no bound may be drawn from them
    draft.changed |= conditional.keys()
    is_long = any(one.kind == "product" and len(one.arguments) > 2 for one in statements)
    for logic in statements:
        kind, name, target, arguments, constants = logic
        if kind in ("and", "or", "abs") and (constants or (kind == "abs" and len(arguments) != 1)):
            raise InputError(f"constraint {brief(name)} has the wrong operands for {kind}")
        if kind == "if":
            _indicator(draft, logic, *conditional[target])
        elif kind == "product":
            truths = [_literal(draft, logic, j) for j in arguments]
            truths = [conjunction(draft, truths)] if is_long else truths
            draft.add(target, reduce(draft.product, truths, constant(constants[0])))
        elif kind in ("and", "or"):
            sign = 1 if kind == "and" else -1  # "or" is "and" with everything negated
            result = scaled(variable(target), sign) + constant(sign < 0)
            truths = [_literal(draft, logic, j if sign > 0 else ~j) for j in arguments]
            for form in [*truths, constant(1)][: max(len(truths), 1)]:
                draft.row(name, difference(result, form), -math.inf, 0)
            count = [term for truth in truths for term in truth]
            draft.row(name, difference(count, result), -math.inf, len(truths) - 1)
            draft.row(name, variable(target), 0, 1)
        else:
            operands = [*arguments] if kind == "sos1" else [*arguments, target]
            draft.pinned.update(rows := [draft.row(name, variable(j), *FREE) for j in operands])
            pending.append((logic, rows))
    return pending


def resolve(draft: Draft, pending: Pending) -> bool:
    """Write the rows, unless an argument still has a continuous variable."""
    (kind, name, _, given, constants), rows = pending
    arguments, results = rows[: len(given)], rows[len(given) :]
    if any(draft.open[r] for r in arguments):
        return False
    draft.pinned -= set(rows)
    forms, purpose = [merged(draft.form(r)) for r in arguments], f"constraint {brief(name)}"
    if kind == "sos1":
        signed = [scaled(form, sign) for form in forms for sign in (1, -1)]
        count = [term for form in signed for term in is_positive(draft, form, purpose)]
        draft.row(name, merged(count), -math.inf, 1)
        return True
    if kind not in ("min", "max", "abs") or not len(forms) + len(constants) > 0:
        raise InputError(f"{purpose} must be the and, or, min, max or abs of some variables")
    sign = -1 if kind == "min" else 1
    forms = [scaled(form, sign) for form in [*forms, *map(constant, constants)]]
    forms += [scaled(form, -1) for form in forms if kind == "abs"]
    top, may_exceed = maximum(draft, forms, purpose)
    draft.row(name, difference(scaled(draft.form(results[0]), sign), top), 0, 0)
    draft.may_imply = True
    if may_exceed:
        above = [term for f in forms for term in is_positive(draft, difference(top, f), purpose)]
        draft.row(name, merged(above), -math.inf, len(forms) - 1)
    return True


def _literal(draft: Draft, logic: Logic, j: int) -> Form:
    """x[j], or 1 − x[k] for j = ~k."""
    if not draft.is_binary(k := max(j, ~j)):
        raise draft.program.refusal(k, f"must be binary for constraint {brief(logic.name)}")
    return variable(k) if j >= 0 else difference(constant(1), variable(k))


def _indicator(draft: Draft, logic: Logic, lower: float, upper: float) -> None:
    """The row, loosened by M · (1 − literal) on each side."""
    _, name, r, (j,), (value,) = logic
    if value not in (0, 1):
        raise InputError(f"the condition of constraint {brief(name)} must be 0 or 1, not {value}")
    is_off, form = _literal(draft, logic, ~j if value else j), draft.form(r)
    for sign, side, sides in ((-1, lower, (lower, math.inf)), (1, upper, (-math.inf, upper))):
        if not math.isinf(side):
            excess = scaled(difference(form, constant(side)), sign)
            if (big := finite_most(draft, excess, f"the indicator constraint {brief(name)}")) > 0:
                draft.row(name, form + scaled(is_off, -sign * big), *sides)
