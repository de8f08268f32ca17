"""Bounds that linear rows imply for integer variables which lack their own."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from instances.constraints.integer_rows import LARGEST_SHARE, SAFETY, TOLERANCE, number_errors
from instances.constraints.rounding import exact_value, operand_errors
from instances.constraints.table import LARGEST_BOUND, ONE, Constraints, Domains
from instances.modelling.forms import Form, Ranges


def whole_bound(bound: Any, direction: int) -> int:
    """The last integer within an upper (+1) or a lower (−1) bound, which may have been rounded."""
    (error,) = operand_errors([bound])
    return direction * math.floor(direction * Fraction(bound) + Fraction(min(error, LARGEST_SHARE)))


def with_implied_bounds(table: Constraints, lower: list[Any], upper: list[Any]) -> Constraints:
    """Fill in the infinite bounds that the rows imply, and note in the table which those are."""
    if not (missing := np.isinf(np.array([lower, upper], float))).any():
        return table
    _fill_bounds(table, lower, upper)
    return replace(table, implied=missing)


def domains_implied_again(table: Constraints, domains: Domains) -> Domains | None:
    """The domains after a change of the rows' tolerance, if any bound came from the rows."""
    if table.implied is None:
        return None
    ends = np.where(table.implied, [[-math.inf], [math.inf]], np.array(domains[:2], object))
    lower, upper = ends.tolist()
    _fill_bounds(table, lower, upper)
    ends = np.clip(np.array([lower, upper], object), -LARGEST_BOUND, LARGEST_BOUND).astype(np.int64)
    return Domains(ends[0], ends[1], domains.step)


def _fill_bounds(table: Constraints, lower: list[Any], upper: list[Any]) -> None:
    """Replace infinite bounds by whole ones that every feasible point keeps."""
    errors, side_errors = number_errors(table)
    term_errors = np.bincount(table.row, errors, len(table))
    row_errors, is_rounded = side_errors + term_errors, term_errors > 0
    slacks = (_slacks(table, r, row_errors[:, r], is_rounded[r]) for r in range(len(table)))
    ranges = Ranges(lower, upper, [True] * len(lower), set())
    ranges.imply_bounds([slack for pair in slacks for slack in pair], is_whole=True)


def _slacks(table: Constraints, r: int, errors: np.ndarray, is_rounded: bool) -> list[Form]:
    """Row r as inequalities b − Σ aₖxₖ ≥ 0, if it is linear.

    b is raised by the most that the row's tolerance can be, whatever the bounds turn out to be.
    """
    terms: dict[int, Fraction] = {}
    rounded = Fraction(0)  # Σ |a| over the coefficients that may have been rounded
    for first, second, value in table.terms_of(r):
        if min(first, second) != ONE:
            return []
        exact, is_real = exact_value(value)
        terms[max(first, second)] = terms.get(max(first, second), 0) + exact
        rounded += abs(exact) * (exact.denominator > 1 or hasattr(value, "error"))
        is_rounded |= is_real
    constant, sides = terms.pop(ONE, 0), list[Form]()
    for sign, ends, error in zip((-1, 1), (table.lower, table.upper), errors, strict=True):
        if abs(end := ends[r : r + 1].tolist()[0]) != math.inf:
            side, is_real = exact_value(end)
            margin = Fraction(SAFETY * error)
            if is_rounded or is_real:
                margin += Fraction(2 * LARGEST_SHARE) * rounded + TOLERANCE * abs(side)
            signed = [((k,), -sign * a) for k, a in terms.items() if a]
            sides.append([((), sign * (side - constant) + margin), *signed])
    return sides
