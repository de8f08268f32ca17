"""Terms that no feasible point makes negative: products of forms, and the slacks of rows."""

import numpy as np

from bnb.certificate.checker.contents import Rejection, columns, require, require_within
from bnb.certificate.checker.forms import LinearForms, Quadratic, runs
from bnb.certificate.checker.leaves.definite import definite_bound
from bnb.certificate.checker.rows import NO_SIDE, Node, Rows

MOST_TERMS = 3 * 10**7  # of the expanded products, so that no small file can demand all memory
NOTHING = np.empty(0, np.int64)


def constrained_bound(node: Node, *parts: np.ndarray) -> int | None:
    """Take those terms from the form, and bound what is left. For `refutes` the form is zero."""
    *cuts, diagonal, forms, pairs, factors, row_multipliers, refutes = parts
    if node.rows is not None and node.rows.is_refuted:
        return None
    form = Quadratic.summed(node.form.size, *[NOTHING] * 3) if refutes.any() else node.form
    rest = lagrangian(node._replace(form=form), forms, pairs, factors, row_multipliers)
    bound = definite_bound(rest, *cuts, diagonal) if len(diagonal) else rest.form.least()
    if refutes.any():
        return None if bound > 0 else node.form.least()
    return bound


def lagrangian(node: Node, *parts: np.ndarray) -> Node:
    """The node less multiples of those terms, so its form is no higher at any feasible point."""
    (forms, pairs, factors, row_multipliers), form = parts, node.form
    rows = Rows(form.size, *[NOTHING] * 6) if node.rows is None else node.rows
    if len(row_multipliers):
        require(len(row_multipliers) == len(rows), "the multipliers do not fit the rows")
        y = node.in_quanta(row_multipliers)
        sides = np.where(row_multipliers > 0, rows.lower, rows.upper).astype(object)
        weights = np.append(-y[rows.row] * rows.weights.astype(object), y * sides)
        anchor = np.zeros(len(rows), np.int64)
        form = form.plus(np.append(rows.first, anchor), np.append(rows.second, anchor), weights)
    if len(pairs):
        named, (left, right) = columns(forms, 3), columns(pairs, 2).T
        linear = _checked_forms(rows, named, left, right, factors)
        form = form.plus(*linear.products(left, right, -node.in_quanta(factors))[1:])
    return node._replace(form=form)


def _checked_forms(
    rows: Rows, named: np.ndarray, left: np.ndarray, right: np.ndarray, factors: np.ndarray
) -> LinearForms:
    """The forms sign · (a'z − level · z₀), once each factor · product is known to be ≥ 0."""
    source, sign, level = named.T
    size, of_row = rows.size, source >= 0
    require(len(left) == len(factors), "the multipliers do not fit the products")
    require_within(np.append(left, right), 0, len(named), "a product names an unknown form")
    require_within(source, -size, len(rows), "a form names an unknown row or variable")
    require_within(level, -NO_SIDE, NO_SIDE, "a form is malformed")
    require((abs(sign) == 1).all() and rows.is_linear[source[of_row]].all(), "a form is malformed")

    # Negative sources count from the end: zⱼ is −1 or 1, and z₀ is 1.
    own = np.append(np.full(size - 1, -1), 1), np.ones(size, np.int64), np.full(size, 2)
    activities = zip(rows.activities, own, strict=True)
    least, greatest, step = (np.append(*both)[source] for both in activities)
    holds = np.where(sign > 0, level <= least, level >= greatest)
    low, high = np.minimum(level[left], level[right]), np.maximum(level[left], level[right])
    after = np.maximum(least[left], low + 1 + (least[left] - low - 1) % step[left])
    is_split = (source[left] == source[right]) & (sign[left] == sign[right])
    is_split &= (after >= high) | (after > greatest[left])
    require((holds[left] & holds[right] | is_split).all(), "a product can be negative")

    literal = np.where((source < -1) & (level == -sign), 2 * (-1 - source) + (sign < 0), -1)
    if not _are_conflicts(rows, literal[left[factors < 0]], literal[right[factors < 0]]):
        raise Rejection("a multiplier is negative")

    numbers = np.arange(len(named))
    lengths = np.diff(rows.starts)[source[of_row]]
    require(lengths.sum() <= MOST_TERMS, "the forms have too many terms")
    owners, entries = runs(lengths, rows.starts[source[of_row]])
    form = np.concatenate([numbers, numbers[~of_row], numbers[of_row][owners]])
    vertices = np.concatenate([0 * numbers, -1 - source[~of_row], rows.second[entries]])
    weights = np.concatenate([-level, np.ones(sum(~of_row), np.int64), rows.weights[entries]])
    linear = LinearForms.summed(len(named), size, form, vertices, sign[form] * weights)
    terms = np.diff(linear.starts).astype(float) + 1
    require(terms[left] @ terms[right] <= MOST_TERMS, "the products have too many terms")
    return linear


def _are_conflicts(rows: Rows, left: np.ndarray, right: np.ndarray) -> bool:
    """Whether each pair of literals, 2j for zⱼ = 1 and 2j + 1 for zⱼ = −1, overruns some side.

    A literal lifts the least sum of a row by 2 |w| if it gives its term the sign +.
    """
    if (np.append(left, right) < 0).any() or (left // 2 == right // 2).any():
        return False
    for r in np.flatnonzero(rows.is_linear).tolist():
        own, top = rows.span(r), rows.max_activity[r]
        for sign, side in ((1, rows.upper[r]), (-1, -rows.lower[r])):
            if len(left) and side < top:
                weights, lifts = sign * rows.weights[own], np.zeros(2 * rows.size, np.int64)
                lifts[2 * rows.second[own] + (weights < 0)] = 2 * np.abs(weights)
                fits = lifts[left] + lifts[right] - top <= side
                left, right = left[fits], right[fits]
    return not len(left)
