"""The checker's own translation of the user's constraints, against which a file's rows are held."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bnb.certificate.checker.contents import require
from bnb.certificate.checker.energy import ONE, Variables
from bnb.certificate.checker.rows import Rows
from instances.model import Model

# A row with real data gives way by these shares of its scale:
SOLUTION_SLACK = Fraction(1, 10**9)  # for the solution,
PROOF_SLACK = Fraction(1, 2**41)  # and for the points that a bound or "infeasible" speaks of.
LARGEST_SIZE = 2**26  # with which a term counts in a scale
RATIO_BITS = 30


class Constraint(NamedTuple):
    """lower ≤ Σ weights[i, j] · zᵢzⱼ ≤ upper, over i < j."""

    name: str
    weights: dict[tuple[int, int], int]
    lower: int
    upper: int
    scale: int  # with real data, Σ |terms and sides| but for whole numbers; else 0

    def holds_at(self, z: list[int], slack: Fraction = PROOF_SLACK) -> bool:
        activity = sum(w * z[i] * z[j] for (i, j), w in self.weights.items())
        return max(self.lower - activity, activity - self.upper) <= slack * self.scale

    def implies(self, stated: Rows) -> bool:
        """Whether every point that meets this row meets the one of `stated`.

        For any λ > 0, w'z is within Σ |w − λa| of λ · a'z, whose range is known. The file's w is a
        multiple of a, or for a very wide row such a multiple rounded.
        """
        cells = zip(stated.first.tolist(), stated.second.tolist(), strict=True)
        w, a = dict(zip(cells, stated.weights.tolist(), strict=True)), self.weights
        top, step = sum(map(abs, a.values())), 2 * math.gcd(*a.values()) or 2
        slack = math.floor(PROOF_SLACK * self.scale)
        least, greatest = max(self.lower - slack, -top), min(self.upper + slack, top)
        least, greatest = least + (top - least) % step, greatest - (greatest - top) % step
        if least > greatest:
            return True
        lower, upper, own_step = (int(part[0]) for part in stated.activities)
        for above, below in _ratios(max(map(abs, w.values()), default=1), a):
            error = sum(abs(below * w.get(k, 0) - above * a.get(k, 0)) for k in w.keys() | a.keys())
            low, high = above * least - error, above * greatest + error
            own_top = below * int(stated.max_activity[0])
            low, high = max(low, -own_top), min(high, own_top)
            if below * (lower - own_step) < low and high < below * (upper + own_step):
                return True
        return False


def _ratios(heaviest: int, weights: dict[tuple[int, int], int]) -> Iterator[tuple[int, int]]:
    """Guesses at λ as (above, below): the ratio of the heaviest terms, and a round one near it."""
    own = max(map(abs, weights.values()), default=1)
    yield heaviest, own
    divisor = math.gcd(*weights.values()) or 1
    inverse = Fraction(own // divisor, heaviest)
    grid = 1 << max(0, math.ceil(inverse).bit_length() - RATIO_BITS)
    yield 1, max(1, round(inverse / grid)) * grid * divisor


def constraints_of(model: Model, variables: Variables, errors: np.ndarray) -> list[Constraint]:
    """The user's rows in order, then one for each variable whose bits could leave its range.

    `errors` belong to the problem's data: by how much each lower and upper side may be missed.
    """
    rows, given = [], model.constraints
    if given is not None:
        starts = np.searchsorted(given.row, np.arange(len(given.lower) + 1)).tolist()
        sides = zip(given.lower.tolist(), given.upper.tolist(), strict=True)
        for r, (name, ends) in enumerate(zip(given.names, sides, strict=True)):
            own = slice(starts[r], starts[r + 1])
            terms = given.first[own], given.second[own], given.values[own].tolist()
            title, margins = f"the constraint {name!r}", errors[:, r].tolist()
            rows.append(_over_signs(title, variables, terms, ends, margins))
    spans = variables.spans
    for k in np.flatnonzero((spans & (spans + 1) != 0) | (spans < 0)).tolist():
        name, terms = f"the range of {model.labels[k]!r}", (np.array([ONE]), np.array([k]), [1])
        ends = -math.inf, int(variables.upper[k])
        rows.append(_over_signs(name, variables, terms, ends, (0, 0)))
    return rows


def implied(parts: dict[str, np.ndarray], size: int, constraints: list[Constraint]) -> Rows:
    """The rows of a file, each of which follows from the constraint of the same number."""
    rows = Rows.stated(size, *parts.values())
    require(len(rows) == len(constraints), "the number of rows is not that of the constraints")
    for r, constraint in enumerate(constraints):
        require(constraint.implies(rows.only(r)), f"row {r} does not follow from {constraint.name}")
    return rows


def _over_signs(
    name: str, variables: Variables, terms: tuple, sides: tuple, margins: Sequence[float]
) -> Constraint:
    first, second, values = terms
    meanings = [_meaning(number) for number in (*values, *sides)]
    denominator = math.lcm(*{number.denominator for number, _ in meanings})
    *whole, lower, upper = (v.numerator * (denominator // v.denominator) for v, _ in meanings)
    factors = np.array(whole, object)
    weights: dict[tuple[int, int], int] = defaultdict(int)
    _, *entries = variables.quadrupled(first, second, factors)
    for i, j, weight in zip(*(part.tolist() for part in entries), strict=True):
        weights[(0, 0) if i == j else (min(i, j), max(i, j))] += weight
    constant, far = weights.pop((0, 0), 0), sum(map(abs, weights.values()))
    scale = 0
    if any(is_real for _, is_real in meanings):
        tops = variables.sizes[first] * variables.sizes[second]
        sizes = list(np.abs(factors) * np.minimum(tops, LARGEST_SIZE))
        sizes += [min(abs(side), sum(np.abs(factors) * tops)) for side in (lower, upper)]
        scale = 4 * sum(size for size, (v, _) in zip(sizes, meanings, strict=True) if v % 1)
    far += scale + 1
    below, above = (math.floor(Fraction(margin) * denominator) for margin in margins)
    lower, upper = (
        far if side == math.inf else -far if side == -math.inf else 4 * finite - constant
        for side, finite in zip(sides, (lower - below, upper + above), strict=True)
    )
    return Constraint(name, {cell: w for cell, w in weights.items() if w}, lower, upper, scale)


@lru_cache(maxsize=4096, typed=True)
def _meaning(number: float | Fraction) -> tuple[Fraction, bool]:
    """(value, is real). A float is the decimal that it prints as, if that is short."""
    if not isinstance(number, float):
        return Fraction(number), False
    if math.isinf(number):
        return Fraction(0), False
    _, digits, exponent = (decimal := Decimal(repr(number))).as_tuple()
    if len(digits) <= (15 if int(exponent) >= -9 else 14):
        return Fraction(decimal), False
    return Fraction(number), not number.is_integer()
