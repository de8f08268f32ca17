"""An objective over integer variables, in exact arithmetic."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from instances.budget import Budget
from instances.constraints.numbers import largest, overflow_safe, product
from instances.constraints.table import ONE, Domains
from instances.errors import InputError
from instances.exact import denominators
from instances.reals import Reals
from instances.terms import Terms

CHUNK = 2**15  # terms between two looks at the clock
BYTES_PER_TERM = 120  # at the peak of a solve, for each term of an expanded objective

Chunk = tuple[np.ndarray, np.ndarray, np.ndarray]  # some terms, as (first, second, weights)


class Polynomial(NamedTuple):
    """Σ weights[k] · x[first[k]] · x[second[k]] / denominator, in integers, where x[ONE] is 1."""

    first: np.ndarray
    second: np.ndarray
    weights: np.ndarray
    denominator: int

    @classmethod
    def of(cls, terms: Terms) -> Self:
        """The terms of any kind but "cut"."""
        first = np.append(terms.rows, np.full(terms.n, ONE))
        second = np.append(terms.cols, np.arange(terms.n))
        return cls(first, second, *_integers(Reals(terms.coefficients, terms.residues)))

    def value(self, x: np.ndarray) -> Fraction:
        x = np.append(x, 1).astype(np.int64)
        total = product(self.weights, product(x[self.first], x[self.second])).sum()
        return Fraction(int(total), self.denominator)

    def least(self, domains: Domains, sign: int) -> Fraction:
        """A lower bound on sign · value within the ranges, with each term at its own least.

        A product is extreme at a corner of its two ranges. A square is so at the values that are
        nearest to zero and farthest from it.
        """
        low, high = np.append(domains.lower, 1), np.append(domains.upper, 1)
        is_spin = (domains.lower == -1) & (domains.step == 2)
        nearest = np.where(is_spin, 1, np.clip(0, domains.lower, domains.upper))
        i, j, weights = self.first, self.second, sign * self.weights
        corners = np.array([product(a[i], b[j]) for a in (low, high) for b in (low, high)])
        ends = np.where(weights > 0, corners.min(axis=0), corners.max(axis=0))
        squares = (i == j) & (i != ONE) & (weights > 0)
        ends[squares] = product(nearest[i[squares]], nearest[i[squares]])
        return Fraction(int(product(weights, ends).sum()), self.denominator)


def _integers(numbers: Reals) -> tuple[np.ndarray, int]:
    """The numbers as integers over one denominator."""
    values = numbers.values
    if numbers.residues is not None:
        tops, slots, common = numbers.over_common_denominator()
        return overflow_safe(tops)[slots], common
    # Each float is top / bottom · 2^shift: a short decimal, or else its binary value.
    bottoms, (mantissas, exponents) = denominators(values), np.frexp(values)
    is_short = (bottoms > 0) & (np.abs(values) < 2**53)
    tops = np.where(is_short, np.rint(values * bottoms), np.ldexp(mantissas, 53)).astype(np.int64)
    bottoms = np.where(is_short, bottoms, 1).astype(np.int64)
    common = int(bottoms.max(initial=1))  # each divides the next
    tops = product(tops, common // bottoms)
    if not is_short.all():
        shifts = np.where(is_short, 0, exponents - 53)
        finest = int(shifts.min(initial=0))
        tops, common = tops.astype(object) << (shifts - finest).astype(object), common << -finest
    divisor = math.gcd(common, int(np.gcd.reduce(tops))) if common > 1 and tops.any() else 1
    return overflow_safe(tops // divisor), common // divisor


def terms_of(
    parts: Iterable[Chunk], denominator: int, n: int, budget: Budget
) -> tuple[Terms, Fraction]:
    """The sum of the chunks over n variables, and its constant.

    Each linear term has first = ONE. Only one part at a time is held in Python's integers.
    """
    linear, numbers = np.zeros(n + 1, object), list[Reals]()
    ends = [np.zeros((2, 0), np.int32)]
    for first, second, weights in parts:
        is_pair = first != ONE
        np.add.at(linear, second[~is_pair], weights[~is_pair].astype(object))
        ends.append(np.array([first[is_pair], second[is_pair]], np.int32))
        numbers += _quotients(weights[is_pair], denominator, budget)
    numbers += _quotients(linear[:-1], denominator, budget)
    nearest, residues = Reals.joined(numbers).with_decimals_kept()
    rows, cols = np.hstack(ends)
    values, own = np.split(nearest, [len(rows)])
    terms = Terms("binary", rows, cols, values, own, residues=residues)
    return terms, Fraction(linear[-1], denominator)


def _quotients(weights: np.ndarray, denominator: int, budget: Budget) -> Iterable[Reals]:
    for start in range(0, len(weights) + 1, CHUNK):
        budget.check()
        chunk = overflow_safe(weights[start : start + CHUNK])
        if (size := largest(chunk)) // denominator > 10**300:
            raise InputError("the objective passes 1e300 within the ranges of the variables")
        if denominator == 1:  # a whole float stands for itself
            rests = None if size < 2**53 else [float(w - int(float(w))) for w in chunk.tolist()]
            yield Reals.of(chunk.astype(float), None if rests is None else np.array(rests))
        else:
            distinct, slots = np.unique(chunk, return_inverse=True)
            yield Reals.exactly([Fraction(w, denominator) for w in distinct.tolist()]).take(slots)
