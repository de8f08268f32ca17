"""The translation of a binary or spin model's constraints into the solver's Rows."""

import numpy as np
from numpy import ndarray as Array

from instances.constraints.numbers import by_row, overflow_safe
from instances.model import Model
from instances.rows import Rows, like_terms_added

WIDEST_BITS = 49  # of a row's Σ |weights|, so that float64 adds any of them exactly
SLACK_BITS = 40  # a real row gives way by 2⁻⁴⁰ of its scale, so that ⅓ + ⅓ + ⅓ is 1


def rows_of(model: Model) -> Rows | None:
    """Row r of the result is constraint r over z = (1, x as signs). Every feasible x obeys it.

    1. Take the row in whole numbers, put x = (1 + z₀z) / 2 for a binary, and add up like terms.
    2. Widen the sides of a real row by its slack.
    3. Divide by the gcd of the weights, and round the sides inwards.
    4. If the row is too wide, round the weights to multiples of a power of two, widen the sides
       by the sum of the changes, and divide again. `Rows.relaxed` tells if that may admit a
       point which `Model.is_feasible` refuses.
    5. Every activity has the parity of Σ weights: round the sides inwards to that.
    """
    if (whole := model.integer_rows) is None:
        return None
    if model.domains is not None or model.penalties is not None:
        raise ValueError("the model must be encoded first")
    given, size, count = whole.given, model.terms.n + 1, len(whole.given)
    row, i, j = given.row, given.first + 1, given.second + 1
    weights = overflow_safe(whole.weights, 4)
    factor = 4 if model.terms.kind == "binary" else 1
    if factor == 4:  # 4xᵢxⱼ = zᵢzⱼ + z₀zᵢ + z₀zⱼ + 1, which also holds with x₀ = 1 and for i = j
        k, none = np.flatnonzero(i), 0 * j  # with i = 0 its terms are alike in pairs
        weights = weights * np.where(i, 1, 2)
        i, j = np.concatenate([i, none, none[k], none[k]]), np.concatenate([j, none, i[k], j[k]])
        row, weights = (np.concatenate([a, a, a[k], a[k]]) for a in (row, weights))
    row, cells, weights = like_terms_added(size, row, i, j, weights)
    constants = by_row(np.add, row, weights * (cells == 0), count)
    row, cells, weights = (part[cells > 0] for part in (row, cells, weights))

    slack = factor * whole.scales >> SLACK_BITS
    lower = factor * whole.lower - constants - slack
    upper = factor * whole.upper - constants + slack
    weights, lower, upper, divisors = _divided(row, weights, lower, upper)

    top = by_row(np.add, row, np.abs(weights), count).tolist()
    grids = np.array([1 << max(r.bit_length() - WIDEST_BITS, 0) for r in top], object)
    relaxed = False
    if (grids > 1).any():
        rounded = (weights + grids[row] // 2) // grids[row] * grids[row]
        errors = by_row(np.add, row, np.abs(weights - rounded), count)
        relaxed = bool((slack + 2 * errors * divisors > factor * whole.tolerances).any())
        row, cells, weights = (part[rounded != 0] for part in (row, cells, rounded))
        weights, lower, upper, _ = _divided(row, weights, lower - errors, upper + errors)
    max_activity = by_row(np.add, row, np.abs(weights), count).astype(object)
    sides = attainable_sides(lower, upper, max_activity)
    return Rows(size, row, *np.divmod(cells, size), weights.astype(float), *sides, relaxed)


def _divided(
    row: Array, weights: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array, Array]:
    divisors = by_row(np.gcd, row, np.abs(weights), len(lower), 1)
    return weights // divisors[row], -(-lower // divisors), upper // divisors, divisors


def attainable_sides(lower: Array, upper: Array, top: Array) -> tuple[Array, Array]:
    """The sides as floats of the right parity. One that cannot bind goes, but for an equality's."""
    lower, upper = (np.minimum(np.maximum(s, -top - 2), top + 2) for s in (lower, upper))
    lower, upper = lower + (lower + top) % 2, upper - (upper + top) % 2
    spare = lower != upper
    lower = np.where((lower < -top) | (spare & (lower == -top)), -np.inf, lower)
    upper = np.where((upper > top) | (spare & (upper == top)), np.inf, upper)
    return lower.astype(float), upper.astype(float)
