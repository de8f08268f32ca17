"""Turning penalties into rows: an identity, and a bound on how far a good point can break each.

After a gauge, xᵢ = (1 + z₀zᵢ) / 2. For any residuals rₖ = aₖ'x − bₖ and weights Pₖ > 0, the form is
f + Σ Pₖrₖ², where f is whatever remains. Either no feasible point has a value up to `level`, or
there is one of least value, which is followed through these steps:

1. Without rows, it is improved by no flip. That narrows the ranges of the residuals. Or else it
   switches off one bit of each dominated pair, at a loss that is paid.
2. If its value is then within the level, that leaves each residual a range and keeps heavy
   pairs `apart`: they are not both on.
3. It gets new bits for each residual, which carry the penalty, and it meets the stated cliques.
   Terms that vanish because their pairs are apart are dropped.
"""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bnb.certificate.checker.block import Block
from bnb.certificate.checker.contents import columns, require, require_within
from bnb.certificate.checker.forms import Quadratic, runs
from bnb.certificate.checker.leaves.definite import DENSE_SIZE
from bnb.certificate.checker.leaves.products import MOST_TERMS
from bnb.certificate.checker.rows import NO_SIDE, Node, Rows

LARGEST = 2**40  # of a residual, a coefficient or a side
Form = tuple[np.ndarray, np.ndarray, int, int]  # vertices, coefficients, lower and upper side
MALFORMED = "the penalties are malformed"


class Residual(NamedTuple):
    """r = a'x − b over the members, with the weight P = 4p."""

    members: np.ndarray
    a: np.ndarray
    b: int
    p: int

    @property
    def is_unit(self) -> bool:
        return bool((self.a == 1).all())

    @property
    def doubled(self) -> tuple[np.ndarray, np.ndarray]:
        """The vertices and the coefficients of the linear form 2r."""
        return np.append(0, self.members), np.append(self.a.sum() - 2 * self.b, self.a)


def recovered(block: Block, node: Node, step: SimpleNamespace) -> tuple[Block, int]:
    """The new block, and a cap: the old minimum is at least the cap or the new minimum."""
    size, gauge = block.form.size, step.gauge
    require(len(gauge) == size <= DENSE_SIZE and (abs(gauge) == 1).all(), MALFORMED)
    require_within(np.append(step.dominated, step.dropped), 1, size, MALFORMED)
    block, residuals = block.merged(np.arange(size), gauge, size), _residuals(step, node)
    level, costs = sum(node.in_quanta(step.level)), _plus_squares(block.form, residuals, -1)
    apart, (v, u) = np.eye(size, dtype=bool), columns(step.dominated, 2).T
    is_free = block.rows is None and block.given is None
    require(not len(v) or is_free, "a flip can violate a row")
    apart[v, u] = apart[u, v] = True
    require(len(step.multipliers) == len(residuals), MALFORMED)
    ranges = _ranges_below(costs, residuals, node.in_quanta(step.multipliers / 2), level, apart)
    if is_free and not len(v) and len(residuals) == 1 and residuals[0].is_unit:
        _narrow_by_flips(costs, residuals[0], ranges[0])
    for one, (_, high) in zip(residuals, ranges, strict=True):
        apart[np.ix_(one.members, one.members)] |= one.is_unit and one.b + high <= 1

    squares, forms = _with_excess_bits(residuals, ranges, columns(step.ranges, 3), apart)
    for members in _lists(step.clique_sizes, step.cliques, size):
        require(apart[np.ix_(members, members)].all(), "a clique has a pair that may both be on")
        forms.append((*Residual(members, 0 * members + 1, 1, 0).doubled, -NO_SIDE, 0))
    size = max([size, *(1 + int(one.members.max(initial=0)) for one in squares)])
    form, (i, j) = _plus_squares(costs._replace(size=size), squares, 1), columns(step.dropped, 2).T
    require((apart[i, j] & (i != j)).all(), "a dropped pair may both be on")
    rows, loss = _rows(size, forms, block.rows), _loss(block.form, v, u)
    new = Block(form, rows, block.given, block.offset - loss)
    new = new.with_form(form.less_pairs(i, j, form.between(i, j)))
    gauge = np.pad(gauge, (0, size - len(gauge)), constant_values=1)
    return new.merged(np.arange(size), gauge, size), block.offset + level - loss


def _with_excess_bits(
    residuals: list[Residual], ranges: list[list[int]], stated: np.ndarray, apart: np.ndarray
) -> tuple[list[Residual], list[Form]]:
    """For each residual, what carries its penalty; and the rows that make the two equal."""
    require(len(stated) == len(residuals), MALFORMED)
    squares, forms, size = [], list[Form](), len(apart)
    for k, (is_replaced, low, high) in enumerate(stated.tolist()):
        one, (least, most) = residuals[k], ranges[k]
        if is_replaced:
            if one.is_unit and apart[np.ix_(one.members, one.members)].all():
                most = min(most, 1 - one.b)
            require(-LARGEST < low <= least and most <= high < LARGEST, "a range is not proved")
            bits = np.arange(size, size := size + (high - low).bit_length())
            vertices, a = one.doubled
            bits, steps = (one := Residual(bits, 1 << np.arange(len(bits)), -low, one.p)).doubled
            forms.append((np.append(vertices, bits), np.append(a, -steps), 0, 0))
        squares.append(one)
    return squares, forms


def _lists(lengths: np.ndarray, members: np.ndarray, size: int) -> list[np.ndarray]:
    """Each is ascending, and so has no variable twice."""
    require_within(lengths, 1, size, MALFORMED)
    require_within(members, 1, size, MALFORMED)
    require(lengths.sum() == len(members), MALFORMED)
    require((np.diff(runs(lengths)[0] * size + members) > 0).all(), MALFORMED)
    return np.split(members, np.cumsum(lengths))[:-1]


def _residuals(step: SimpleNamespace, node: Node) -> list[Residual]:
    lists, weights = _lists(step.lengths, step.members, node.form.size), node.in_quanta(step.prices)
    require(len(lists) == len(step.sides) == len(weights) and (weights >= 4).all(), MALFORMED)
    require(len(step.members) == len(step.coefficients), MALFORMED)
    require(step.lengths @ step.lengths <= MOST_TERMS, "the penalties have too many terms")
    require_within(np.append(step.coefficients, step.sides), -LARGEST, LARGEST, MALFORMED)
    coefficients = np.split(step.coefficients, np.cumsum(step.lengths))
    return list(map(Residual, lists, coefficients, step.sides.tolist(), weights // 4))


def _plus_squares(form: Quadratic, residuals: list[Residual], sign: int) -> Quadratic:
    terms = [form[1:]]
    for one in residuals:
        (vertices, a), (i, j) = one.doubled, np.tril_indices(len(one.a) + 1)
        products = a.astype(object)[i] * a[j] * np.where(i == j, sign, 2 * sign)
        terms.append((vertices[i], vertices[j], products * one.p))
    return Quadratic.summed(form.size, *map(np.concatenate, zip(*terms, strict=True)))


def _loss(form: Quadratic, v: np.ndarray, u: np.ndarray) -> int:
    """The most that it costs to switch off v[k] wherever u[k] is on. No bit is switched twice."""
    losses, strengths = np.zeros((2, form.size), object)
    np.add.at(strengths, np.append(form.rows, form.cols), np.tile(abs(form.weights), 2))
    known = (form.between(v, other) for other in (u, 0 * u))
    np.maximum.at(losses, v, 2 * (strengths[v] - sum(abs(w) + w for w in known)))
    return sum(losses)


def _ranges_below(
    costs: Quadratic, residuals: list[Residual], mus: np.ndarray, level: int, apart: np.ndarray
) -> list[list[int]]:
    """For any μ, the form is (f + 2μ'r) + Σ (4pr² − 2μr), where f has a term 4w xᵢxⱼ ≥ 0 for each
    positive coupling. With all else at its least, no such term or summand can pass its own least
    value by more than the gap to the level.
    """
    is_price = (costs.cols > 0) & (costs.rows != costs.cols) & (costs.weights > 0)
    i, j, w = (part[is_price] for part in costs[1:])
    rest = costs.less_pairs(i, j, w)
    ranges = [[int(r.a[r.a < 0].sum()) - r.b, int(r.a[r.a > 0].sum()) - r.b] for r in residuals]
    for line in (0 * mus, mus):
        fields, floors = np.zeros(costs.size, object), []
        for one, mu in zip(residuals, line, strict=True):
            fields[one.doubled[0]] += mu * one.doubled[1].astype(object)
            nearest = (mu + 2 * one.p) // (4 * one.p)
            floors.append(4 * one.p * nearest**2 - 2 * mu * nearest)
        vertices = np.arange(costs.size)
        gap = max(0, level - rest.plus(vertices, 0 * vertices, fields).least() - sum(floors))
        for own, one, mu, floor in zip(ranges, residuals, line, floors, strict=True):
            radius = math.isqrt(4 * one.p * (gap + floor) + mu**2)  # of 4pr − μ
            own[0] = max(own[0], -((radius - mu) // (4 * one.p)))
            own[1] = min(own[1], (radius + mu) // (4 * one.p))
        is_heavy = 4 * w > gap
        apart[i[is_heavy], j[is_heavy]] = apart[j[is_heavy], i[is_heavy]] = True
    return ranges


def _narrow_by_flips(costs: Quadratic, only: Residual, own: list[int]) -> None:
    """Leave out the ends of the range of a residual r that counts bits, if a flip improves there.

    A flip towards 0 saves P (2|r| − 1), and the count tells how many couplings of the bit apply.
    """
    (members, _, b, p), edges, W = only, costs.split()[1], np.zeros((costs.size,) * 2, object)
    W[edges.rows, edges.cols] = W[edges.cols, edges.rows] = edges.weights
    count, outside = len(members), np.delete(W[members], np.append(0, members), axis=1)
    inside = np.sort(W[np.ix_(members, members)][~np.eye(count, dtype=bool)].reshape(count, -1))
    for end, sign in ((1, 1), (0, -1)):  # z is `sign` at the bits that may be flipped
        most = abs(outside).sum(axis=1) - sign * W[members, 0] + inside.sum(axis=1)
        while sign * own[end] > 0 and own[0] < own[1]:
            flippable = b + own[end] if sign > 0 else count - b - own[end]
            rises = 2 * (most - 2 * inside[:, : flippable - 1].sum(axis=1))
            if sorted(rises)[-flippable] >= 4 * p * (2 * abs(own[end]) - 1):
                break
            own[end] -= sign


def _rows(size: int, forms: list[Form], own: Rows | None) -> Rows:
    """The new rows, and then the block's own."""
    parts: list[Any] = [[np.empty(0, np.int64)] * 6]
    parts += [([len(v)], 0 * v, v, a, [lower], [upper]) for v, a, lower, upper in forms]
    if own is not None:
        parts += [(np.diff(own.starts), own.first, own.second, own.weights, own.lower, own.upper)]
    return Rows.stated(size, *map(np.concatenate, zip(*parts, strict=True)))
