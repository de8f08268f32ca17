"""Exact minima, one sign at a time, in tables that cannot overflow."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bnb.certificate.checker.contents import require, require_within
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.rows import Node

WIDEST = 28  # signs in a table
MOST_TRIED = 20  # signs that an order omits
INNER_AXES = 10  # numpy is quick only where its operands agree on their last few axes


class _Table(NamedTuple):
    signs: list[int]  # one for each axis, by its place in the order
    values: np.ndarray

    def along(self, axes: list[int]) -> np.ndarray:
        """The values, ready to broadcast over `axes`."""
        moved = self.values.transpose([self.signs.index(v) for v in axes if v in self.signs])
        return moved.reshape([1 + (v in self.signs) for v in axes])


def elimination_bound(node: Node, order: np.ndarray) -> int:
    """The minimum, unless weights must be rounded to fit int64: what they lose counts in full."""
    form = node.form
    require_within(order, 0, form.size, "the order names an unknown variable")
    require(len(np.unique(order)) == len(order), "the order names a variable twice")
    counts, lost = form.rounded(grid := form.grid(61))
    tried = np.setdiff1d(np.append(form.rows, form.cols), order)
    require(len(tried) <= MOST_TRIED, f"{len(tried)} variables are too many to try")
    if not len(tried) and len(order):  # the form is even, so one sign may be held at +1
        tried, order = order[-1:], order[:-1]
    place, signs, minima = np.full(form.size, len(order)), np.ones(form.size, np.int64), []
    place[order] = np.arange(len(order))
    for choice in itertools.product([1, -1], repeat=len(tried[1:])):
        signs[tried[1:]] = choice
        constant, rest = form._replace(weights=counts).merged(place, signs, len(order) + 1).split()
        minima.append(constant + _minimum(rest))
    return grid * min(minima) - lost


def decomposition_bound(node: Node, *parts: np.ndarray) -> int:
    """The form is the sum of the parts and of a rest, and each of them is bounded alone."""
    sizes, order, lengths, first, second, shares = parts
    malformed = "a part is malformed"
    require_within(np.append(sizes, lengths), 0, len(order) + len(shares) + 1, malformed)
    require(len(sizes) == len(lengths) and sizes.sum() == len(order), malformed)
    require(lengths.sum() == len(first) == len(second) == len(shares), malformed)
    require_within(np.append(first, second), 0, node.form.size, "a part names an unknown variable")
    weights = node.in_quanta(shares)
    bound = node.form.plus(first, second, -weights).least()
    edges = np.split(np.arange(len(shares)), np.cumsum(lengths))
    for own, own_order in zip(edges, np.split(order, np.cumsum(sizes)), strict=True):
        part = Quadratic.summed(node.form.size, first[own], second[own], weights[own])
        constant, pairs = part.split()
        bound += constant + elimination_bound(node._replace(form=pairs), own_order)
    return bound


def _minimum(form: Quadratic) -> int:
    """Eliminate the signs 0, 1, 2, ..., with the last one held at +1.

    Each edge and each table waits for the first of its signs. No entry passes Σ |weights|.
    """
    held, dtype = form.size - 1, np.min_scalar_type(-form.total() - 1)
    edges: dict[int, dict[int, int]] = defaultdict(dict)
    for later, v, weight in zip(*(part.tolist() for part in form[1:]), strict=True):
        edges[v][later] = weight
    waiting: dict[int, list[_Table]] = defaultdict(list)
    for v in range(held):
        own = edges.pop(v, {})
        field = np.array(own.pop(held, 0), dtype)
        table = _without(v, waiting.pop(v, []), own, field)
        waiting[min(table.signs, default=held)].append(table)
    return sum(int(table.values) for table in waiting[held])


def _without(v: int, tables: list[_Table], edges: dict[int, int], field: np.ndarray) -> _Table:
    """The least, over z[v], of the tables plus z[v] · (field + Σ edges[u] · z[u])."""
    tables.sort(key=lambda table: table.values.size, reverse=True)
    axes = tables[0].signs if tables else [v]
    if v in axes[-INNER_AXES:] and len(axes) > INNER_AXES:  # put those that stay longest last
        axes = sorted(axes)
        tables[0] = _Table(axes, np.ascontiguousarray(tables[0].along(axes)))
    axes = [*sorted(set(edges).union(*(table.signs for table in tables)) - set(axes)), *axes]
    require(len(axes) - 1 <= WIDEST, f"a table of {len(axes) - 1} variables is too large")
    for u, weight in edges.items():
        field = field + _Table([u], np.array([weight, -weight], field.dtype)).along(axes)
    rest = field * _Table([v], np.array([1, -1], field.dtype)).along(axes)
    for table in tables[1:]:
        rest = rest + table.along(axes)
    if len(axes) > INNER_AXES and max(rest.shape[-INNER_AXES:]) > 1:
        shape = rest.shape[:-INNER_AXES] + (2,) * INNER_AXES
        rest = np.ascontiguousarray(np.broadcast_to(rest, shape))
    parts = [rest, tables[0].along(axes) if tables else 0 * rest]
    before = (slice(None),) * axes.index(v)
    plus, minus = (np.asarray(np.add(*(part[*before, k] for part in parts))) for k in (0, 1))
    return _Table([u for u in axes if u != v], np.minimum(plus, minus, out=plus))
