"""The checker's own translation of the user's constraints, against which a file's rows are held."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bnb.certificate.checker.contents import Rejection, require
from bnb.certificate.checker.energy import ONE, Variables
from bnb.certificate.checker.forms import sums_by
from bnb.certificate.checker.rows import Rows
from instances.model import Model

# A row with real data gives way by these shares of its scale:
SOLUTION_SLACK = Fraction(1, 10**9)  # for the solution,
PROOF_SLACK = Fraction(1, 2**41)  # and for the points that a bound or "infeasible" speaks of.
LARGEST_SIZE = 2**26  # with which a term counts in a scale
RATIO_BITS = 30


class Constraints(NamedTuple):
    """lower[r] ≤ Σ weights · z[first] · z[second] ≤ upper[r] over the entries of row r.

    The weights, the sides and the scales are Python integers.
    """

    names: list[str]
    row: Array
    first: Array
    second: Array
    weights: Array
    lower: Array
    upper: Array
    scale: Array  # with real data, Σ |terms and sides| but for whole numbers; else 0

    def broken_at(self, z: Array, slack: Fraction = PROOF_SLACK) -> list[str]:
        terms = self.weights * (z[self.first] * z[self.second])
        activity = _by_row(np.add, self.row, terms, len(self.names))
        excess = np.maximum(self.lower - activity, activity - self.upper) * slack.denominator
        return [self.names[r] for r in np.flatnonzero(excess > self.scale * slack.numerator)]

    def merged(self, index: Array, signs: Array) -> "Constraints":
        """Over y, where z[v] = signs[v] · y[index[v]]."""
        weights = self.weights * (signs[self.first] * signs[self.second])
        return self._replace(first=index[self.first], second=index[self.second], weights=weights)


def constraints_of(model: Model, variables: Variables, errors: Array) -> Constraints:
    """The user's rows in order, then one for each variable whose bits could leave its range.

    `errors` belong to the problem's data: by how much each lower and upper side may be missed.
    """
    given, spans, size = model.constraints, variables.spans, variables.size
    short = np.flatnonzero((spans & (spans + 1) != 0) | (spans < 0))
    names = [f"the constraint {name!r}" for name in given.names] if given else []
    parts = [(len(names) + np.arange(len(short)), 0 * short + ONE, short, 0 * short + 1)]
    sides = [np.array([[-math.inf] * len(short), variables.upper[short].tolist()], object)]
    if given:
        parts.insert(0, (given.row, given.first, given.second, given.values.astype(object)))
        sides.insert(0, np.array([given.lower.tolist(), given.upper.tolist()], object))
    names += [f"the range of {model.labels[k]!r}" for k in short.tolist()]
    row, first, second, values = map(np.concatenate, zip(*parts, strict=True))
    ends = np.hstack(sides)

    count, owners = len(names), np.concatenate([row, *[np.arange(len(names))] * 2])
    above, below, is_real = np.frompyfunc(_meaning, 1, 3)(np.append(values, ends))
    denominators = _by_row(np.lcm, owners, below, count, 1)
    numbers = above * (denominators[owners] // below)
    factors, finite = numbers[: len(row)], numbers[len(row) :].reshape(2, count)
    tops = variables.sizes[first] * variables.sizes[second]
    reach = np.minimum(abs(finite), _by_row(np.add, row, abs(factors) * tops, count))
    sizes = np.append(abs(factors) * np.minimum(tops, LARGEST_SIZE), reach) * (below > 1)
    scale = 4 * _by_row(np.add, owners, sizes, count) * _by_row(np.maximum, owners, is_real, count)
    for side, r in np.argwhere(errors).tolist():
        finite[side, r] += (2 * side - 1) * math.floor(Fraction(errors[side, r]) * denominators[r])

    term, i, j, weights = variables.quadrupled(first, second, factors)
    require(count * size**2 < 2**62, "the problem is too large for the checker")
    own = Rows.summed(size, row[term], i, j, weights, *(4 * finite))
    far = _by_row(np.add, own.row, abs(own.weights), count) + scale + 1
    ends = np.select([ends == math.inf, ends == -math.inf], [far, -far], [own.lower, own.upper])
    return Constraints(names, own.row, own.first, own.second, own.weights, ends[0], ends[1], scale)


def implied(rows: Rows, constraints: Constraints) -> Rows:
    """The rows of a file, each of which must follow from the constraint of the same number.

    For any λ > 0, a row's w'z is within Σ |w − λa| of λ · a'z, whose range is known. The file's w
    is a multiple of a, or for a very wide row such a multiple rounded. So the guesses at λ, as
    above / below, are the ratio of the heaviest terms and a round one near it.
    """
    names, row, _, _, a, lower, upper, scale = constraints
    require(len(rows) == (count := len(names)), "the number of rows is not that of the constraints")
    top, own, divisor = (_by_row(op, row, abs(a), count) for op in (np.add, np.maximum, np.gcd))
    own, divisor, slack = np.maximum(own, 1), np.maximum(divisor, 1), scale // int(1 / PROOF_SLACK)
    least, most = np.maximum(lower - slack, -top), np.minimum(upper + slack, top)
    least, most = least + (top - least) % (2 * divisor), most - (most - top) % (2 * divisor)
    lower, upper, step, top = np.array([*rows.activities, rows.max_activity]).astype(object)
    w, holds = rows.weights.astype(object), least > most
    heaviest = _by_row(np.maximum, rows.row, abs(w), count, 1)
    bits = np.frompyfunc(int.bit_length, 1, 1)(-(-own // divisor // heaviest))
    grid = 1 << np.maximum(0, bits - RATIO_BITS)
    near = np.maximum(1, (2 * own // divisor + grid * heaviest) // (2 * grid * heaviest)) * grid
    both = rows, constraints
    keys = np.concatenate([(r.row * rows.size + r.first) * rows.size + r.second for r in both])
    for above, below in (heaviest, own), (0 * own + 1, near * divisor):
        if not holds.all():
            cells, misses = sums_by(keys, np.append(below[rows.row] * w, -above[row] * a))
            error = _by_row(np.add, cells // rows.size**2, abs(misses), count)
            low = np.maximum(above * least - error, -below * top)
            high = np.minimum(above * most + error, below * top)
            holds |= (below * (lower - step) < low) & (high < below * (upper + step))
    for r in np.flatnonzero(~holds):
        raise Rejection(f"row {r} does not follow from {names[r]}")
    return rows


def _by_row(operation: np.ufunc, row: Array, values: Array, count: int, start: int = 0) -> Array:
    operation.at(result := np.full(count, start, object), row, values)
    return result


@lru_cache(maxsize=4096, typed=True)
def _meaning(number: float | Fraction) -> tuple[int, int, bool]:
    """(above, below, is real). A float is the decimal that it prints as, if that is short."""
    if not isinstance(number, float):
        return *Fraction(number).as_integer_ratio(), False
    if math.isinf(number):
        return 0, 1, False
    _, digits, exponent = (decimal := Decimal(repr(number))).as_tuple()
    if len(digits) <= (15 if int(exponent) >= -9 else 14):
        return *decimal.as_integer_ratio(), False
    return *number.as_integer_ratio(), not number.is_integer()
