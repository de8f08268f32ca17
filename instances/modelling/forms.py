"""Polynomials in exact arithmetic, and what the ranges of their variables show about them."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import Any

from instances.constraints.table import LARGEST_BOUND

Limit = Any  # an exact number, or a float that is infinite
Monomial = tuple[int, ...]  # the variables of a product, sorted
Form = list[tuple[Monomial, Limit]]  # a sum of terms, in which a monomial may repeat
Operation = Callable[[Limit, Limit], Limit]


def constant(number: Limit) -> Form:
    return [((), number)]


def variable(j: int) -> Form:
    return [((j,), 1)]


def scaled(form: Form, factor: Limit) -> Form:
    """A mere change of sign keeps what the numbers know of their rounding errors."""
    return [(m, c if factor == 1 else -c if factor == -1 else c * factor) for m, c in form]


def merged(form: Form, add: Operation = operator.add) -> Form:
    sums: dict[Monomial, Limit] = {}
    for monomial, c in form:
        sums[monomial] = add(sums[monomial], c) if monomial in sums else c
    return [term for term in sums.items() if term[1]]


def difference(first: Form, second: Form) -> Form:
    return merged(first + scaled(second, -1))


def value_at(form: Form, x: Sequence[Limit]) -> Limit:
    return sum(c * math.prod(x[j] for j in monomial) for monomial, c in form)


@dataclass
class Ranges:
    """Variable j lies from low[j] to high[j]. The `spins` are never 0."""

    low: list[Limit]
    high: list[Limit]
    integer: list[bool]
    spins: set[int]

    def is_binary(self, j: int) -> bool:
        return self.integer[j] and self.low[j] >= 0 and self.high[j] <= 1

    def product(self, first: Form, second: Form, times: Operation = operator.mul) -> Form:
        return [(self.monomial(m + k), times(a, b)) for m, a in first for k, b in second]

    def monomial(self, factors: Sequence[int]) -> Monomial:
        """The square of a binary is itself, and that of a spin is 1."""
        if len(set(factors)) < len(factors):
            powers = Counter(factors)
            for j in powers:
                powers[j] = powers[j] % 2 if j in self.spins else self.is_binary(j) or powers[j]
            factors = list(powers.elements())
        return tuple(sorted(factors))

    def least(self, form: Form) -> Limit:
        """A lower bound, with each term at its own least."""
        total = 0
        for monomial, c in form:
            low = high = c
            for j, run in groupby(monomial):
                power, a, b = len(list(run)), self.low[j], self.high[j]
                values = [a**power, b**power] + [0] * (a < 0 < b)
                corners = [u * v if u and v else 0 for u in (low, high) for v in values]
                low, high = min(corners), max(corners)
            total += low
        return total

    def most(self, form: Form) -> Limit:
        return -self.least(scaled(form, -1))

    def imply_bounds(self, slacks: list[Form], is_whole: bool) -> None:
        """Replace infinite bounds by integers, given that no slack is negative.

        A term c · y is at least minus the most that the others can be. That limit is rounded
        outwards, unless the variables are whole and the slacks allow for all rounding errors.
        """
        is_new = True
        while is_new:
            is_new = False
            for slack in slacks:
                tops = {monomial: self.most([(monomial, c)]) for monomial, c in slack}
                unbounded = [term for term in slack if tops[term[0]] == math.inf]
                total = sum(top for top in tops.values() if top != math.inf)
                for monomial, c in [] if len(unbounded) > 1 else unbounded or slack:
                    bounds, sign = (self.low, -1) if c > 0 else (self.high, 1)
                    if len(monomial) == 1 and math.isinf(bounds[monomial[0]]):
                        limit = sign * Fraction((0 if unbounded else tops[monomial]) - total) / c
                        if limit <= LARGEST_BOUND:  # else another row may do better
                            rounded = math.floor(limit) if is_whole else math.ceil(limit)
                            bounds[monomial[0]], is_new = sign * rounded, True

    def is_nonnegative(self, form: Form) -> bool:
        """Whether `least` shows it, in each case of up to three two-valued variables."""
        return self.by_cases([form], lambda own: [] if self.least(*own) >= 0 else None, 3) == []

    def by_cases(
        self, forms: list[Form], choose: Callable[[list[Form]], Form | None], depth: int
    ) -> Form | None:
        """The polynomial that is `choose(forms)` in each case of up to `depth` variables.

        They are the two-valued ones with the largest coefficients, such as one with a big M.
        """
        if (chosen := choose(forms)) is not None or not depth:
            return chosen
        weights, cases = Counter[int](), list[Form]()
        for j, c in ((j, c) for form in forms for monomial, c in form for j in monomial):
            if self.integer[j] and self.high[j] - self.low[j] == 1 + (j in self.spins):
                weights[j] += abs(c)
        if not weights:
            return None
        j = max(weights, key=weights.__getitem__)
        for end in (low := self.low[j], high := self.high[j]):
            if (case := self.by_cases([_at(f, j, end) for f in forms], choose, depth - 1)) is None:
                return None
            cases.append(case)
        rise = scaled(difference(variable(j), constant(low)), Fraction(1, high - low))
        return merged(cases[0] + self.product(rise, difference(cases[1], cases[0])))


def _at(form: Form, j: int, value: int) -> Form:
    return merged([(tuple(k for k in m if k != j), c * value ** m.count(j)) for m, c in form])
