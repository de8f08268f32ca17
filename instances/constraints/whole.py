"""The user's rows times their common denominators, where all arithmetic is exact."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from instances.constraints.numbers import by_row, is_finite, product, ratios, with_room
from instances.constraints.table import Constraints, Domains

TOLERANCE = Fraction(1, 10**9)  # for a row with real data, relative to its scale


@dataclass(frozen=True, eq=False)
class WholeRows:
    """Row r of `given`, times denominators[r]. What is held for each row is a Python int.

    A row's reach is Σ |weight| · max |term|, which its activity never passes; a missing side is
    put at ±(reach + 1). Its scale is zero if it is exact. With a real number, the scale adds up
    its terms and sides but for whole numbers: they were not rounded, so a big M loosens nothing.
    """

    given: Constraints
    weights: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    denominators: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, given: Constraints, domains: Domains) -> Self:
        row, count = given.row, len(given)
        tops, bottoms, is_real = ratios(given.values)
        sides = [ratios(np.where(is_finite(side), side, 0)) for side in (given.lower, given.upper)]
        denominators = by_row(np.lcm, row, bottoms, count, 1).astype(object)
        real = np.bincount(row[is_real], minlength=count) > 0
        for _, bottom, side_is_real in sides:
            denominators, real = np.lcm(denominators, bottom.astype(object)), real | side_is_real
        weights = product(tops, with_room(denominators)[row] // bottoms)
        sizes = product(domains.sizes[given.first], domains.sizes[given.second])
        reach = by_row(np.add, row, terms := product(np.abs(weights), sizes), count).astype(object)
        lower, upper = (
            np.where(
                is_finite(side),
                top.astype(object) * (denominators // bottom),
                np.where(side > 0, reach + 1, -reach - 1),
            )
            for side, (top, bottom, _) in zip((given.lower, given.upper), sides, strict=True)
        )
        if (scales := given.scales) is None:
            scales = by_row(np.add, row, terms * (tops % bottoms != 0), count).astype(object)
            for side, (top, bottom, _) in zip((lower, upper), sides, strict=True):
                scales += np.minimum(np.abs(side), reach) * (top % bottom != 0)
            scales = np.where(real, scales, 0)
        return cls(given, weights, lower, upper, denominators, scales)

    @property
    def tolerances(self) -> np.ndarray:
        return self.scales // TOLERANCE.denominator

    def activities(self, x: np.ndarray) -> np.ndarray:
        x, given = np.append(x, 1).astype(np.int64), self.given
        terms = product(self.weights, product(x[given.first], x[given.second]))
        return by_row(np.add, given.row, terms, len(given))

    def excesses(self, x: np.ndarray) -> np.ndarray:
        """By how much x breaks each row, in these units; zero where it holds exactly."""
        activities = self.activities(x)
        return np.maximum(np.maximum(self.lower - activities, activities - self.upper), 0)

    def broken(self, x: np.ndarray) -> list[tuple[int, Fraction]]:
        """The rows that x breaks by more than their tolerance, with amounts in the user's units."""
        excesses = self.excesses(x)
        rows = np.flatnonzero(excesses > self.tolerances).tolist()
        return [(r, Fraction(excesses[r], self.denominators[r])) for r in rows]

    def violations(self, x: np.ndarray) -> dict[Hashable, float]:
        """`broken` by name. A name that comes again gets its row's number."""
        found: dict[Hashable, float] = {}
        for r, amount in self.broken(x):
            name = self.given.names[r]
            found[f"{name} (row {r})" if name in found else name] = float(
                min(amount, Fraction(sys.float_info.max))
            )
        return found
