"""The checker's own translation of a problem into integer weights on pairs of signs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from instances.problem import Problem, model_of

# What "optimal" means is stated here a second time, so that the solver cannot loosen it.
SCALES = sorted([10**k for k in range(10)] + [2**k for k in range(1, 21)])
EXACT_TOTAL = 2**51
RELATIVE_TOLERANCE = Fraction(1, 10**9)

# Each weight is a multiple of 2^FINE_BITS grains, which leaves room to count the far smaller
# parts of a proof in whole grains.
FINE_BITS = 192


class Energy:
    """objective = direction · grain · E(z) + constant + offset, exactly; E is to be minimised.

    E(z) = Σ weights · z[rows] · z[cols] over z = (1, x as signs), with rows > cols and Python
    integers as weights. `step` and `tolerance` are counted in grains too.
    """

    def __init__(self, problem: Problem) -> None:
        terms = model_of(problem).terms
        coefficients = np.concatenate([terms.values, terms.linear])
        self.scale = 0 if terms.rounded else _scale(coefficients)
        whole, denominator = _over_one_denominator(coefficients, self.scale)
        self.direction = 1 if problem.sense == "min" else -1
        self.offset = Fraction(repr(problem.offset))
        self.grain = Fraction(1, 4 * denominator << FINE_BITS)
        self.size = len(terms.linear) + 1

        quarters: dict[tuple[int, int], int] = defaultdict(int)
        constant = magnitude = 0
        for i, j, weight in _quarter_products(terms.kind, terms.rows, terms.cols, whole):
            magnitude += abs(weight)
            if i == j:
                constant += weight
            else:
                quarters[max(i, j), min(i, j)] += weight
        self.constant = Fraction(constant, 4 * denominator)
        self.rows, self.cols = np.array(list(quarters), np.int64).reshape(-1, 2).T
        self.weights = np.array(list(quarters.values()), object) * (self.direction << FINE_BITS)

        # Flipping a set changes E by twice its members' signed degrees, less four times the
        # weights inside it, starting from z = 1. So all values of E differ by multiples of `step`.
        degrees = np.zeros(self.size, object)
        for ends in (self.rows, self.cols):
            np.add.at(degrees, ends, self.weights)
        self.step = math.gcd(*(2 * degrees), *(4 * self.weights)) or 1

        common = (math.gcd(*whole) or 1) * {"spin": 4, "cut": 2, "binary": 1}[terms.kind]
        exact = self.scale and magnitude < EXACT_TOTAL * common
        total = 4 * sum(map(abs, whole)) << FINE_BITS
        self.tolerance = 0 if exact else math.floor(RELATIVE_TOLERANCE * total)

    def at(self, z: np.ndarray) -> int:
        return int((self.weights * (z[self.rows] * z[self.cols]).astype(object)).sum())

    def objective(self, energy: int | Fraction) -> float:
        """An energy in the user's sense and units, rounded as `Problem.evaluate` rounds."""
        value = self.direction * self.grain * energy + self.constant
        return float((value if self.scale else Fraction(float(value))) + self.offset)


def _scale(coefficients: np.ndarray) -> int:
    """The least s under which each coefficient is the float nearest to integer / s, or 0."""
    largest = float(np.abs(coefficients).max(initial=0))
    for scale in SCALES:
        fits = scale == 1 or largest * scale < 2**53
        if fits and (np.rint(coefficients * scale) / scale == coefficients).all():
            return scale
    return 0


def _over_one_denominator(coefficients: np.ndarray, scale: int) -> tuple[list[int], int]:
    if scale:
        return [int(value) for value in np.rint(coefficients * scale).tolist()], scale
    ratios = [value.as_integer_ratio() for value in coefficients.tolist()]
    denominator = max((below for _, below in ratios), default=1)  # all are powers of two
    return [above * (denominator // below) for above, below in ratios], denominator


def _quarter_products(
    kind: str, rows: np.ndarray, cols: np.ndarray, whole: list[int]
) -> Iterator[tuple[int, int, int]]:
    """(i, j, w) such that the terms add up to Σ w zᵢzⱼ / 4. Variable k is vertex k + 1."""
    for i, j, value in zip((rows + 1).tolist(), (cols + 1).tolist(), whole, strict=False):
        if kind == "spin":
            yield i, j, 4 * value
        elif kind == "binary":  # xᵢxⱼ = (1 + z₀zᵢ)(1 + z₀zⱼ) / 4
            yield from ((0, 0, value), (0, i, value), (0, j, value), (i, j, value))
        elif i != j:  # [zᵢ ≠ zⱼ] = (1 − zᵢzⱼ) / 2
            yield from ((0, 0, 2 * value), (i, j, -2 * value))
    for i, value in enumerate(whole[len(rows) :], 1):
        if kind == "binary":
            yield from ((0, 0, 2 * value), (0, i, 2 * value))
        elif value:
            yield 0, i, 4 * value
