"""Steps that replace the rows by others, which follow from them."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby

import numpy as np

from bnb.certificate.checker.contents import columns, require
from bnb.certificate.checker.rows import NO_SIDE, Rows


def selected(rows: Rows, leaders: np.ndarray, kept: np.ndarray) -> Rows:
    """Divide each row by its gcd, give its sides to a parallel leader, and keep only some rows."""
    least, greatest, step = rows.activities
    weights, sides = rows.weights // (step // 2)[rows.row], np.array([least, greatest]) * 2 // step
    rows = replace(rows, weights=weights, lower=sides[0], upper=sides[1])
    if len(leaders):
        own, is_turned = rows.oriented, rows.leading_signs < 0
        require(own.has_terms_of(own.at(leaders)), "two rows are not parallel")
        lower, upper = own.lower.copy(), own.upper.copy()
        np.maximum.at(lower, leaders, own.lower)
        np.minimum.at(upper, leaders, own.upper)
        lower, upper = np.where(is_turned, [-upper, -lower], [lower, upper])
        rows = replace(rows, lower=lower, upper=upper)
    return rows.at(kept)


def tightened(rows: Rows, entries: np.ndarray) -> Rows:
    """In one side after another, lower some loads and the capacity by as much.

    That changes nothing where all those literals are true. If one is false, the side must hold
    anyway, so none falls below the most by which the old loads can pass the capacity. A group of
    literals loads it by at most the capacity of another side, times their largest ratio of loads.
    """
    rows = replace(
        rows, **{name: vars(rows)[name].copy() for name in ("weights", "lower", "upper")}
    )
    for side, lines in groupby(columns(entries, 3).tolist(), lambda line: line[0]):
        (old, capacity), (_, new, named) = _knapsack(rows, side), zip(*lines, strict=True)
        require(len(new) == len(old), "a tightening is malformed")
        groups = defaultdict[int, dict](dict)
        for (literal, load), other in zip(old.items(), named, strict=True):
            groups[other][literal] = load
        excess = sum(groups.pop(side, {}).values()) - capacity
        for other, own in groups.items():
            loads, room = _knapsack(rows, other)
            require(all(map(loads.get, own)), "a group is not within its row")
            excess += min(sum(own.values()), max(room * own[key] // loads[key] for key in own))
        for before, after, other in zip(old.values(), new, named, strict=True):
            may_fall = other == side and max(excess, 1) <= after < before
            require(after == before or may_fall, "a weight is lowered too far")
        r, top = side // 2, 2 * (capacity - sum(old.values())) + sum(new)
        rows.weights[rows.span(r)] = np.sign(rows.weights[rows.span(r)]) * new
        rows.lower[r], rows.upper[r] = (-top, NO_SIDE) if side % 2 else (-NO_SIDE, top)
    return rows


def _knapsack(rows: Rows, side: int) -> tuple[dict[tuple[int, int, bool], int], int]:
    """The load of each literal, and the capacity. Row r has the upper side 2r, the lower 2r + 1."""
    r, sign = side // 2, 1 - side % 2 * 2
    require(0 <= r < len(rows), f"there is no row {r}")
    loads = {(i, j, sign * weight > 0): abs(weight) for i, j, weight in rows.entries(r)}
    return loads, (sign * int((rows.upper, rows.lower)[side % 2][r]) + sum(loads.values())) // 2
