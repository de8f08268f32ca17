"""Bounds that linear rows imply for integer variables which lack their own."""

import math
from fractions import Fraction
from typing import Any

from instances.constraints.numbers import exact_value
from instances.constraints.table import ONE, Constraints


def fill_bounds(table: Constraints, lower: list[Any], upper: list[Any]) -> None:
    """Replace infinite bounds by whole ones that every feasible point keeps, where rows give any.

    In Σ aₖxₖ ≤ b, one term is at most b less the least values of the others. A row with real data
    is passed over: its tolerance depends on the bounds.
    """
    sides = [side for r in range(len(table)) for side in _sides(table, r)]
    changed = True
    while changed:
        changed = False
        for terms, room in sides:
            ends = {k: lower[k] if a > 0 else upper[k] for k, a in terms.items()}
            endless = [k for k, end in ends.items() if abs(end) == math.inf]
            if len(endless) > 1:
                continue
            least = {k: terms[k] * end for k, end in ends.items() if k not in endless}
            spare = room - sum(least.values())
            for k in endless or terms:
                limit = (spare + least.get(k, 0)) / terms[k]
                if terms[k] > 0 and upper[k] == math.inf:
                    upper[k], changed = math.floor(limit), True
                elif terms[k] < 0 and lower[k] == -math.inf:
                    lower[k], changed = math.ceil(limit), True


def _sides(table: Constraints, r: int) -> list[tuple[dict[int, Fraction], Fraction]]:
    """Row r as inequalities Σ aₖxₖ ≤ b, if it is linear and exact."""
    terms: dict[int, Fraction] = {}
    for first, second, value in table.terms_of(r):
        exact, is_real = exact_value(value)
        if is_real or min(first, second) != ONE:
            return []
        terms[max(first, second)] = terms.get(max(first, second), 0) + exact
    constant = terms.pop(ONE, 0)
    ends = {1: table.upper[r : r + 1].tolist()[0], -1: table.lower[r : r + 1].tolist()[0]}
    sides = {sign: exact_value(end) for sign, end in ends.items() if abs(end) != math.inf}
    if any(is_real for _, is_real in sides.values()):
        return []
    return [
        ({k: sign * a for k, a in terms.items() if a}, sign * (side - constant))
        for sign, (side, _) in sides.items()
    ]
