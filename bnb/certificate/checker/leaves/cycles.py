"""Packings of frustrated cycles: listed one by one, or as moats around the faces of a surface."""

from typing import Any

import numpy as np

from bnb.certificate.checker.contents import columns, require, require_within
from bnb.certificate.checker.forms import Quadratic, runs
from bnb.certificate.checker.leaves.definite import definite_bound
from bnb.certificate.checker.rows import Node

FAR = 2**60  # of a cost or a potential, so that int64 adds three of them


def cycles_bound(node: Node, *parts: np.ndarray) -> int:
    constant, form = _without_cycles(node, *parts)
    return constant + _least(form, node.fixed)


def packing_bound(node: Node, *parts: np.ndarray) -> int:
    """Take away the cycles and then the moats. The rest may be factored, given its diagonal."""
    *cycles, edges, costs, potentials, unit, diagonal = parts
    constant, form = _without_cycles(node, *cycles)
    more, form = _without_moats(node._replace(form=form), edges, costs, potentials, unit)
    rest, no_cuts = node._replace(form=form), [costs[:0]] * 3
    bound = definite_bound(rest, *no_cuts, diagonal) if len(diagonal) else _least(form, node.fixed)
    return constant + more + bound


def _least(form: Quadratic, fixed: np.ndarray) -> int:
    """Each pair at its best, but for one of the `fixed` ones, which takes its other value."""
    losses = -fixed[:, 2].astype(object) * form.between(fixed[:, 0], fixed[:, 1])
    return form.least() + 2 * max(min(losses, default=0), 0)


def _without_cycles(node: Node, *parts: np.ndarray) -> tuple[int, Quadratic]:
    """An edge is satisfied where sign · zᵢzⱼ = 1. A frustrated cycle has one that is not, so its
    terms add up to at most its length less 2.
    """
    lengths, first, second, signs, multipliers = parts
    require_within(lengths, 1, len(signs) + 1, "a cycle is malformed")
    fits = len(lengths) == len(multipliers) and lengths.sum() == len(signs) == len(first)
    require(fits and len(first) == len(second), "a cycle is malformed")
    require((multipliers >= 0).all(), "a multiplier is negative")
    cycle, counts = runs(lengths)[0], node.in_quanta(multipliers)
    is_odd = _are_frustrated(node.form.size, cycle, first, second, signs, len(lengths))
    require(is_odd.all(), "a cycle is even")
    rest = node.form.plus(first, second, counts[cycle] * signs.astype(object))
    return -sum(counts * (lengths - 2).astype(object)), rest


def _without_moats(node: Node, edges: np.ndarray, *parts: np.ndarray) -> tuple[int, Quadratic]:
    """Each edge lies in two faces, which are cycles. So the border of a set of faces is a cycle
    too, and is frustrated if an odd number of them are.

    Let a level rise. Face f appears at 2 · potentials[f], and an edge joins its two faces at the
    sum of their potentials and its cost. It thus lies on borders for twice its cost. At each level
    every odd set has an unsatisfied edge on its border, so the widths of those sets' moats add up
    to at most twice the cost of the unsatisfied edges, which is Σ cost · (1 − sign · zᵢzⱼ).
    """
    (costs, potentials, unit), table = parts, columns(edges, 5).T
    (first, second, signs), sides, count = table[:3], table[3:], len(potentials)
    require(len(costs) == len(signs) and len(unit) == 1 and unit[0] > 0, "a face is malformed")
    require_within(sides, 0, count, "an edge names an unknown face")
    require_within(np.append(costs, potentials), -FAR, FAR, "a number is out of range")
    left, right = potentials[sides]
    require((abs(left - right) <= costs).all(), "two potentials differ by more than their edge")
    twice = (np.tile(part, 2) for part in (first, second, signs))
    is_odd = _are_frustrated(node.form.size, sides.ravel(), *twice, count).tolist()
    leader, since, width = list(range(count)), (2 * potentials).tolist(), 0
    order = np.argsort(levels := left + right + costs)
    for f, g, level in zip(*sides[:, order].tolist(), levels[order].tolist(), strict=True):
        while f != leader[f] or g != leader[g]:
            leader[f], leader[g] = leader[leader[f]], leader[leader[g]]
            f, g = leader[f], leader[g]
        if f != g:
            width += is_odd[f] * (level - since[f]) + is_odd[g] * (level - since[g])
            leader[g], since[f], is_odd[f] = f, level, is_odd[f] != is_odd[g]
    (scale,), costs = node.in_quanta(unit), costs.astype(object)
    return scale * (width - sum(costs)), node.form.plus(first, second, scale * costs * signs)


def _are_frustrated(size: int, cycle: np.ndarray, *parts: Any) -> np.ndarray:
    """A cycle must meet each vertex an even number of times. Its terms sign · zᵢzⱼ then multiply to
    the product of its signs, and if that is −1, so is one of them.
    """
    first, second, signs, count = parts
    require((abs(signs) == 1).all(), "a cycle is malformed")
    require_within(ends := np.append(first, second), 0, size, "a cycle names an unknown variable")
    visits = np.sort(np.tile(cycle, 2) * size + ends)
    require(np.array_equal(visits[::2], visits[1::2]), "a cycle is not closed")
    return np.bincount(cycle[signs < 0], minlength=count) % 2 == 1
