"""An objective over integer variables, in exact arithmetic."""

from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from instances.constraints.numbers import largest, product, with_room
from instances.constraints.table import ONE
from instances.errors import InputError
from instances.reals import Reals, common_denominator
from instances.terms import Terms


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
        numbers, slots = Reals(terms.coefficients, terms.residues).distinct()
        denominator = common_denominator(numbers)
        weights = [number.numerator * (denominator // number.denominator) for number in numbers]
        return cls(first, second, with_room(np.array(weights, object))[slots], denominator)

    def value(self, x: np.ndarray) -> Fraction:
        x = np.append(x, 1).astype(np.int64)
        total = product(self.weights, product(x[self.first], x[self.second])).sum()
        return Fraction(int(total), self.denominator)

    def as_terms(self, n: int) -> tuple[Terms, Fraction]:
        """The terms over n variables, and the constant. Each linear term has first = ONE."""
        weights, is_pair = with_room(self.weights), self.first != ONE
        linear = np.zeros(n + 1, weights.dtype)
        np.add.at(linear, self.second[~is_pair], weights[~is_pair])
        weights = np.append(weights[is_pair], linear[:-1])
        if largest(weights) // self.denominator > 10**300:
            raise InputError("the objective passes 1e300 within the ranges of the variables")
        distinct, slots = np.unique(weights, return_inverse=True)
        numbers = [Fraction(weight, self.denominator) for weight in distinct.tolist()]
        nearest, residues = Reals.exactly(numbers).with_decimals_kept().take(slots)
        values, own = np.split(nearest, [int(is_pair.sum())])
        ends = self.first[is_pair], self.second[is_pair]
        terms = Terms("binary", *ends, values, own, residues=residues)
        return terms, Fraction(int(linear[-1]), self.denominator)
