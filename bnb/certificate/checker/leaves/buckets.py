"""Bucket elimination under rows: a dynamic program over groups of signs, in a given order."""

import math
from collections import defaultdict

import numpy as np

from bnb.certificate.checker.contents import require, require_within
from bnb.certificate.checker.rows import Node, Rows

BROKEN = 2**61  # the cost of breaking a row. The terms add up to about a quarter of it at most.
MOST_ENTRIES = 2**29  # of a table

Tables = dict[tuple[int, ...], np.ndarray]  # by their axes: groups, in rising order


def buckets_bound(node: Node, places: np.ndarray) -> int | None:
    """Sign v belongs to group places[v]. A group's labels are its values that meet its own rows.

    Every term and every other row is a table over the labels of its groups. All tables with the
    first group are added up and minimised over it, and so on, which leaves the minimum. Sums are
    capped at BROKEN, so one with a broken row stays above half of that.
    """
    size = node.form.size
    require(len(places) == size, "the groups do not fit the node")
    require_within(places, 0, size, "a group is malformed")
    place, values = places.tolist(), dict[int, np.ndarray]()
    buckets = defaultdict[int, Tables](dict)
    own, others = defaultdict[int, list[Rows]](list), list[Rows]()
    for row in map(rows.only, np.flatnonzero(rows.is_live).tolist()) if (rows := node.rows) else ():
        is_own = row.is_linear[0] and len(groups := set(places[row.second])) == 1
        (own[groups.pop()] if is_own else others).append(row)
    for group in set(place[1:]):
        members = np.flatnonzero(places[1:] == group) + 1
        values |= zip(members.tolist(), _labels(members, own[group]).T, strict=True)
    counted = {place[v]: len(labels) for v, labels in values.items()}
    if not all(counted.values()):
        return None

    def terms(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> Tables:
        tables: Tables = {}
        for *ends, weight in zip(first.tolist(), second.tolist(), weights.tolist(), strict=True):
            i, j = sorted(ends, key=lambda v: place[v] if v else size)
            axes = tuple(sorted({place[i], place[j or i]}))
            require(math.prod(counted[g] for g in axes) <= MOST_ENTRIES, "a table is too large")
            term = weight * (values[i][:, None] if len(axes) > 1 else values[i])
            tables[axes] = tables.get(axes, 0) + (term * values[j] if j else term)
        return tables

    def add(axes: tuple[int, ...], table: np.ndarray) -> None:
        bucket = buckets[min(axes, default=size)]
        bucket[axes] = np.minimum(bucket.get(axes, 0) + table, BROKEN)

    counts, lost = node.form.rounded(grid := node.form.grid(59))
    for item in terms(node.form.rows, node.form.cols, counts).items():
        add(*item)
    for row in others:
        axes, sums = _sum(terms(row.first, row.second, row.weights))
        add(axes, BROKEN * ((sums < row.lower[0]) | (sums > row.upper[0])))
    for group in range(size):
        axes, table = _sum(buckets.pop(group, {}))
        add(axes[1:], table.min(axis=0) if axes else table)
    least = int(_sum(buckets[size])[1])
    return None if least > BROKEN // 2 else grid * least - lost


def _labels(members: np.ndarray, rows: list[Rows]) -> np.ndarray:
    """The members' values, one in each line, that meet these linear rows over them alone."""
    A = np.zeros((len(members), len(rows)), np.int64)
    for k, row in enumerate(rows):
        A[np.searchsorted(members, row.second), k] = row.weights
    lower, upper = np.array([(*row.lower, *row.upper) for row in rows], np.int64).reshape(-1, 2).T
    z = np.zeros((1, 0), np.int64)
    for k in range(1, len(members) + 1):
        require(len(z) * (k + len(rows)) <= MOST_ENTRIES >> 3, "a group has too many labels")
        z = np.column_stack([np.vstack([z, z]), np.repeat([1, -1], len(z))])
        sums, rest = z @ A[:k], abs(A[k:]).sum(axis=0)
        z = z[((sums + rest >= lower) & (sums - rest <= upper)).all(axis=1)]
    return z


def _sum(tables: Tables) -> tuple[tuple[int, ...], np.ndarray]:
    """Over all their axes, the small ones first."""
    lengths = {g: table.shape[k] for axes, table in tables.items() for k, g in enumerate(axes)}
    axes, total = tuple(sorted(lengths)), np.zeros((), np.int64)
    require(math.prod(lengths.values()) <= MOST_ENTRIES and len(axes) <= 64, "a table is too large")
    for own, table in sorted(tables.items(), key=lambda item: item[1].size):
        shape = [lengths[g] if g in own else 1 for g in axes]
        total = np.minimum(total + table.reshape(shape), BROKEN)
    return axes, total
