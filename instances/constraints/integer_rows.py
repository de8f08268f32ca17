"""The user's rows in exact arithmetic, and by how much a point may miss each of their sides."""

import math
import sys
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from instances.constraints.numbers import by_row, is_finite, overflow_safe, product, ratios
from instances.constraints.rounding import Derived, exact_value, rounding_errors
from instances.constraints.table import Constraints, Domains

TOLERANCE = Fraction(1, 10**9)  # for a row with real data, relative to its scale
LARGEST_SIZE = 2**26  # of a term in a scale, so that a wide range does not loosen a row unduly
# A coefficient's error grows with its variable, but a wide range must not loosen the row for
# small values. So a term's error stops at this share of its coefficient.
LARGEST_SHARE = 1e-3
SAFETY = 1 + 2.0**-30  # covers the rounding in the errors themselves
HUGE = 1e100  # larger numbers count as this, so that no estimate overflows


@dataclass(frozen=True, eq=False)
class IntegerRows:
    """Row r of `given`, times denominators[r]. The values for each row are Python ints.

    A missing side is put just beyond the largest possible activity, Σ |weight| · max |term|.
    `lower` and `upper` have been moved outwards by `margins`, the errors of rounded numbers.

    The relative tolerance of a row with a real number refers to its scale: the sum of its absolute
    terms and sides. Whole numbers were not rounded and are left out, so a big M loosens nothing.
    Any other row has the scale zero.
    """

    given: Constraints
    weights: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    denominators: np.ndarray
    scales: np.ndarray
    margins: np.ndarray  # (2, rows)

    @classmethod
    def of(cls, given: Constraints, domains: Domains, errors: np.ndarray | None = None) -> Self:
        """`errors` are those of `side_errors`, in the user's units."""
        row, count = given.row, len(given)
        tops, bottoms, is_real = ratios(given.values)
        sides = [ratios(np.where(is_finite(side), side, 0)) for side in (given.lower, given.upper)]
        denominators = by_row(np.lcm, row, bottoms, count, 1).astype(object)
        real = np.bincount(row[is_real], minlength=count) > 0
        for _, bottom, side_is_real in sides:
            denominators, real = np.lcm(denominators, bottom.astype(object)), real | side_is_real
        weights = product(tops, overflow_safe(denominators)[row] // bottoms)
        sizes = product(domains.sizes[given.first], domains.sizes[given.second])
        max_activity = by_row(np.add, row, product(np.abs(weights), sizes), count).astype(object)
        lower, upper = (top.astype(object) * (denominators // bottom) for top, bottom, _ in sides)
        for own, side in (lower, given.lower), (upper, given.upper):
            missing = ~is_finite(side)
            own[missing] = np.where(side > 0, max_activity + 1, -max_activity - 1)[missing]
        if (scales := given.scales) is None:
            terms = product(np.abs(weights), np.minimum(sizes, LARGEST_SIZE))
            scales = by_row(np.add, row, terms * (tops % bottoms != 0), count).astype(object)
            for side, (top, bottom, _) in zip((lower, upper), sides, strict=True):
                scales += np.minimum(np.abs(side), max_activity) * (top % bottom != 0)
            scales = np.where(real, scales, 0)
        margins = np.zeros((2, count), object)
        for k, r in np.argwhere(errors).tolist() if errors is not None else ():
            top, bottom = errors[k, r].as_integer_ratio()  # type: ignore[index]
            margins[k, r] = top * denominators[r] // bottom
        lower, upper = lower - margins[0], upper + margins[1]
        return cls(given, weights, lower, upper, denominators, scales, margins)

    @property
    def relative_tolerance(self) -> float:
        """A power of ten that bounds by what share of its terms a point may miss a row, or 0."""
        if not self.margins.any():
            return float(TOLERANCE) * bool((self.scales > 0).any())
        terms = by_row(np.add, self.given.row, np.abs(self.weights), len(self.given))
        shares = self.margins.max(axis=0) / np.where(terms, terms.astype(object), self.denominators)
        return 10.0 ** math.ceil(math.log10(max(shares.max(), float(TOLERANCE) / 2)))

    @property
    def tolerances(self) -> np.ndarray:
        return self.scales // TOLERANCE.denominator

    def excesses(self, x: np.ndarray) -> np.ndarray:
        """By how much x breaks each row as written, in these units; zero where it holds exactly."""
        below, above = self._beyond(x) + self.margins
        return np.maximum(np.maximum(below, above), 0)

    def _beyond(self, x: np.ndarray) -> np.ndarray:
        """By how much each activity is below its lower side, and above its upper one."""
        x, given = np.append(x, 1).astype(np.int64), self.given
        terms = product(self.weights, product(x[given.first], x[given.second]))
        activities = by_row(np.add, given.row, terms, len(given))
        return np.array([self.lower - activities, activities - self.upper], object)

    def broken(self, x: np.ndarray) -> list[tuple[int, Fraction]]:
        """The rows that x breaks by more than their tolerance, with amounts in the user's units."""
        if not len(rows := np.flatnonzero((self._beyond(x) > self.tolerances).any(axis=0))):
            return []
        excesses = self.excesses(x)
        return [(r, Fraction(excesses[r], self.denominators[r])) for r in rows.tolist()]

    def violations(self, x: np.ndarray) -> dict[Hashable, float]:
        """`broken` by name. A name that comes again gets its row's number."""
        found: dict[Hashable, float] = {}
        for r, amount in self.broken(x):
            name = self.given.names[r]
            name = f"{name} (row {r})" if name in found else name
            found[name] = float(min(amount, Fraction(sys.float_info.max)))
        return found


def number_errors(table: Constraints) -> tuple[np.ndarray, np.ndarray]:
    """The errors of the values, and those of the lower and upper sides with shape (2, rows)."""
    count, own = len(table.values), np.arange(len(table))
    parts = table.values, table.lower, table.upper
    if all(part.dtype != object and np.array_equal(part, np.rint(part)) for part in parts):
        return np.zeros(count), np.zeros((2, len(table)))
    errors = rounding_errors(np.concatenate(parts), np.concatenate([table.row, own, own]))
    return errors[:count], errors[count:].reshape(2, -1)


def side_errors(table: Constraints, domains: Domains) -> np.ndarray:
    """For each lower and upper side, its own error plus the most that the row's terms can have."""
    errors, sides = number_errors(table)
    if len(at := np.flatnonzero(errors)):
        row, count, sizes = table.row[at], len(table), domains.sizes.astype(float)
        values, errors = _floats(table.values), errors[at]
        terms = errors * sizes[table.first[at]] * sizes[table.second[at]]
        terms = np.minimum(terms, np.maximum(errors, LARGEST_SHARE * np.abs(values[at])))
        shares = np.zeros(count)
        np.maximum.at(shares, row, errors / np.maximum(np.abs(values[at]) - errors, errors / HUGE))
        weights = _weight_near_sides(table, domains, values)
        near_side = shares * weights / (1 - np.minimum(shares, 0.5))
        sides = sides + np.minimum(np.bincount(row, terms, count), near_side)
    return SAFETY * sides * [is_finite(table.lower), is_finite(table.upper)]


def _weight_near_sides(table: Constraints, domains: Domains, values: np.ndarray) -> np.ndarray:
    """The most that Σ |terms| can be at a point that lies on a side, with shape (2, rows).

    If the positive terms add up to P and the negative ones to −N, then P − N is the side b there,
    and so P + N ≤ |b| + 2 min(P, N).
    """
    sizes, has_negatives = domains.sizes.astype(float), np.append(domains.lower < 0, False)
    weights = np.abs(values) * sizes[table.first] * sizes[table.second]
    either = has_negatives[table.first] | has_negatives[table.second]
    positive = np.bincount(table.row, weights * (either | (values > 0)), len(table))
    negative = np.bincount(table.row, weights * (either | (values < 0)), len(table))
    return np.abs([_floats(table.lower), _floats(table.upper)]) + 2 * np.minimum(positive, negative)


def _floats(numbers: np.ndarray) -> np.ndarray:
    return np.clip(numbers, -HUGE, HUGE).astype(float)


def with_side_tolerance(table: Constraints, absolute: float, relative: float) -> Constraints:
    """The rows with every number exact, and absolute + relative · |b| as side b's error."""

    def side(number: Any) -> Any:
        if abs(number) == math.inf:
            return number
        error = absolute + relative * float(min(abs(number), 1e300))
        return Derived(exact_value(number)[0], error=min(error, 1e300))

    values = table.values
    if values.dtype == object or not np.array_equal(values, np.rint(values)):
        exact = [v if isinstance(v, int) else exact_value(v)[0] for v in values.tolist()]
        values = np.array(exact, object)
    k, sides = len(table.defined), (table.lower.tolist(), table.upper.tolist())  # those stay exact
    lower, upper = (np.array([*ends[:k], *map(side, ends[k:])], object) for ends in sides)
    return replace(table, values=values, lower=lower, upper=upper)
