"""A block under a substitution, rewritten over integer variables whose bits are its signs.

The variables are not negative, and the polynomials over them have degree two.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from operator import gt
from typing import NamedTuple

import numpy as np

from bnb.certificate.checker.block import Path
from bnb.certificate.checker.contents import columns, require, require_within
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.rows import NO_SIDE, Rows

ONE = -1  # in place of a variable
Monomial = tuple[int, int]  # two variables in ascending order
Polynomial = dict[Monomial, int]
CONSTANT = (ONE, ONE)
MOST_BITS = 24
SWEEPS_PER_SIGN = 100  # more than the solver makes on its way down to a node

Sides = tuple[Polynomial | None, Polynomial | None]  # activity − lower, and upper − activity


def combination(terms: Iterable[tuple[int, Polynomial]]) -> Polynomial:
    total: Polynomial = defaultdict(int)
    for factor, polynomial in terms:
        for monomial, value in polynomial.items():
            total[monomial] += factor * value
    return {monomial: value for monomial, value in total.items() if value}


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    """Of two linear polynomials."""
    return combination(
        (factor, {(min(a, b), max(a, b)): value for (_, b), value in right.items()})
        for (_, a), factor in left.items()
    )


class Box(NamedTuple):
    """A range for each variable. The last entries are those of ONE."""

    lows: list[int]
    highs: list[int]

    def range(self, monomial: Monomial) -> tuple[int, int]:
        a, b = monomial
        return self.lows[a] * self.lows[b], self.highs[a] * self.highs[b]

    def least(self, polynomial: Polynomial) -> int:
        """A lower bound, with each monomial at its best."""
        lows, highs = self.lows, self.highs
        return sum(
            value * (lows[a] * lows[b] if value > 0 else highs[a] * highs[b])
            for (a, b), value in self.folded(polynomial).items()
        )

    def folded(self, polynomial: Polynomial) -> Polynomial:
        """The square of a bit is that bit."""
        terms = dict(polynomial)
        for a, b in polynomial:
            if a == b != ONE and self.highs[a] <= 1:
                terms[ONE, a] = terms.get((ONE, a), 0) + terms.pop((a, a))
        return terms

    def greatest(self, polynomial: Polynomial) -> int:
        """An upper bound, for which the monomials count as independent."""
        return sum(value * self.range(key)[value > 0] for key, value in polynomial.items())

    def narrow(self, linear: Polynomial) -> bool:
        """Drop values at which the polynomial must be negative. False if it is so everywhere."""
        (lows, highs), room = self, self.greatest(linear)
        for (_, j), value in linear.items() if room >= 0 else ():
            if value > 0:
                lows[j] = max(lows[j], highs[j] - room // value)
            elif value < 0:
                highs[j] = min(highs[j], lows[j] + room // -value)
        return room >= 0


class Program:
    """Variable j is Σ 2ᵖ (1 + y[starts[j] + p]) / 2, for the points z[v] = signs[v] · y[index[v]].

    Its columns are the variables, and then the products that `factors` lists.
    """

    def __init__(self, form: Quadratic, rows: Rows | None, *parts: np.ndarray) -> None:
        (index, signs, starts, factors), malformed = parts, "a linear program is malformed"
        classes, self._members = np.unique(index, return_index=True)
        size = len(classes)
        require(len(index) == len(signs) == form.size and (np.abs(signs) == 1).all(), malformed)
        require(np.array_equal(classes, range(size)) and index[0] == 0, malformed)
        require(len(starts) and starts[0] == 1 and starts[-1] == size, malformed)
        require((signs[self._members] == 1).all(), malformed)
        require_within(starts, 1, size + 1, malformed)
        require_within(np.diff(starts), 1, MOST_BITS + 1, malformed)
        require_within(factors, 0, len(starts) - 1, malformed)
        self._index, self._signs = index, signs
        self._bits = [range(*ends) for ends in pairwise(starts.tolist())]
        self._owners = {bit: j for j, bits in enumerate(self._bits) for bit in bits}
        self._in_bits = [{(ONE, v): 2**p for p, v in enumerate(bits)} for bits in self._bits]
        self._in_bits.append({CONSTANT: 1})  # for ONE
        self.size = len(self._bits)
        self.columns: list[Monomial] = [(ONE, j) for j in range(self.size)]
        self.columns += [(min(pair), max(pair)) for pair in columns(factors, 2).tolist()]
        self.whole = Box([0] * self.size + [1], [2 ** len(bits) - 1 for bits in self._bits] + [1])
        self._bit_box = Box([0] * size + [1], [1] * (size + 1))

        merged = form.merged(index, signs, size)
        terms = zip(merged.cols.tolist(), merged.rows.tolist(), merged.weights, strict=True)
        self.objective, rest = self._rewritten(terms)
        self.objective[CONSTANT] = self.objective.get(CONSTANT, 0) + self._bit_box.least(rest)
        own = None if rows is None else rows.merged(index, signs, size)
        self.rows = [] if own is None else [self._sides(own, r) for r in range(len(own))]

        self.sides_with: dict[Monomial, list[Polynomial]] = defaultdict(list)
        self._narrowing: list[Polynomial] = []  # the search itself propagates the rows over bits
        for side in (side for sides in self.rows for side in sides if side is not None):
            for monomial in side.keys() - {CONSTANT}:
                self.sides_with[monomial].append(side)
            is_wanted = len(side) <= 2 or any(self.whole.highs[j] > 1 for _, j in side)
            self._narrowing += [side] * (is_wanted and all(a == ONE for a, _ in side))

    def _rewritten(self, terms: Iterable[tuple[int, int, int]]) -> tuple[Polynomial, Polynomial]:
        """Σ w y[i] y[j] as a polynomial of the variables, and what is left over the bits."""
        sign = lambda v: {(ONE, v): 2, CONSTANT: -1} if v else {CONSTANT: 1}  # noqa: E731
        folded = self._bit_box.folded
        over_bits = folded(combination((w, product(sign(i), sign(j))) for i, j, w in terms))
        guess: Polynomial = defaultdict(int)
        for (u, v), value in over_bits.items():
            a, b = self._owners.get(u, ONE), self._owners.get(v, ONE)
            if u == ONE or u == self._bits[a][0]:
                if v == ONE or v == self._bits[b][0]:
                    guess[a, b] += value
                elif a == b and v == u + 1:
                    guess[a, a] += value // 4
                    guess[ONE, a] -= value // 4
        back = [(-w, product(self._in_bits[a], self._in_bits[b])) for (a, b), w in guess.items()]
        rest = folded(combination([(1, over_bits), *back]))
        return combination([(1, guess)]), combination([(1, rest)])

    def _sides(self, rows: Rows, r: int) -> Sides:
        """The row over its gcd, with the sides rounded inwards."""
        activity, rest = self._rewritten(rows.entries(r))
        require(not rest, f"row {r} is no polynomial of a linear program's variables")
        constant = activity.pop(CONSTANT, 0)
        divisor = math.gcd(*activity.values()) or 1
        lower, upper = (
            {key: sign * value // divisor for key, value in activity.items()}
            | {CONSTANT: sign * (constant - side) // divisor}
            if sign * side > -NO_SIDE // 2
            else None
            for sign, side in ((1, int(rows.lower[r])), (-1, int(rows.upper[r])))
        )
        return lower, upper

    def box_beneath(self, first: np.ndarray, signs: np.ndarray) -> Box | None:
        """The ranges at the points z[v] = signs[v] · z[first[v]], or None if one is empty.

        Each is narrowed by its fixed bits, from the highest to the first that it leaves open, and
        by the linear rows that hold one variable, or one of several bits. The two take turns.
        """
        members = self._members[self._index]
        obeys = (first == first[members]) & (signs == self._signs * signs[members])
        require(obeys.all(), "the leaf does not lie beneath its linear program")
        fixed = (signs * (first == 0))[self._members].tolist()
        lows, highs = box = Box(*map(list, self.whole))
        for sweep in range(SWEEPS_PER_SIGN * len(first)):
            for j, bits in enumerate(self._bits):
                for place in reversed(range(len(bits))):
                    middle = (lows[j] >> place | 1) << place
                    if fixed[bits[place]] > 0:
                        lows[j] = max(lows[j], middle)
                    elif fixed[bits[place]] < 0:
                        highs[j] = min(highs[j], middle - 1)
                    if lows[j] >> place != highs[j] >> place:
                        break
            before, sides = list(map(list, box)), self._narrowing[:: -1 if sweep % 2 else 1]
            if any(map(gt, *box)) or not all(map(box.narrow, sides)):
                return None
            if before == [*box]:
                break
        return box

    def rise(self, box: Box, polynomial: Polynomial, path: Path, fixed: np.ndarray) -> float:
        """How far the polynomial exceeds `box.least` at the points that break a fixed pair.

        To change a bit, its variable must move some steps from the end where its term is least.
        """
        terms, (index, signs, _) = box.folded(polynomial), path.merging
        classes, turns = index[self._members].tolist(), signs[self._members].tolist()
        rises: dict[tuple[int, ...], float] = defaultdict(int)
        for j, bits in enumerate(self._bits):
            slope, (low, high) = terms.get((ONE, j), 0), box.range((ONE, j))
            for place, bit in enumerate(bits):
                value, rest = divmod(low if slope >= 0 else high, 2**place)
                steps = 2**place - rest if slope >= 0 else rest + 1
                pair = 0, classes[bit], turns[bit] * (value % 2 * 2 - 1)
                rises[pair] = max(
                    rises[pair], abs(slope) * steps if steps <= high - low else math.inf
                )
        return min(rises[tuple(pair)] for pair in fixed.tolist())
