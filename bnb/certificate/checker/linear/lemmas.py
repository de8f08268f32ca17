"""The lemmas that linear leaves share. A rule refuses a step that does not prove its cut."""

import math
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np

from bnb.certificate.checker.block import Path
from bnb.certificate.checker.contents import Leaf, Rejection, columns, require, require_within
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.linear.program import (
    CONSTANT,
    ONE,
    Box,
    Polynomial,
    Program,
    Sides,
    combination,
    product,
)
from bnb.certificate.checker.rows import Node, Rows

MODULUS = 2**52
MOST_PROFIT = 2**12
SQUARE_BITS = 120
FINER = 2**128  # than a quantum, since a multiplier's error grows with its row's coefficients
Item = TypeVar("Item")


class Step(NamedTuple):
    """A stated cut ≥ 0, and what it is said to follow from at the feasible points of `box`."""

    program: Program
    box: Box
    premises: list[Sides]
    integers: np.ndarray
    reals: np.ndarray
    cut: Polynomial

    def form(self, number: int) -> Polynomial:
        """The distance of a column from a bound, or of a premise from a side; 1 for −1."""
        (k, is_upper), width = divmod(number, 2), len(self.program.columns)
        if number == -1:
            return {CONSTANT: 1}
        if 0 <= k < width:
            monomial, sign = self.program.columns[k], 1 - 2 * is_upper
            return {monomial: sign, CONSTANT: -sign * self.box.range(monomial)[is_upper]}
        if 0 <= k - width < len(self.premises) and (side := self.premises[k - width][is_upper]):
            return side
        raise Rejection("a cut names an unknown inequality")

    def is_equality(self, number: int) -> bool:
        k = number // 2 - len(self.program.columns)
        if k < 0 or None in self.premises[k]:
            return False
        return not combination([(1, self.form(number)), (1, self.form(number ^ 1))])

    def require_implied(self, known: Polynomial, factor: Fraction = Fraction(1)) -> None:
        """The cut's values are integers, so it is enough that it exceeds factor · known − 1."""
        rest = combination([(factor.denominator, self.cut), (-factor.numerator, known)])
        holds = factor >= 0 and self.box.least(rest) > -factor.denominator
        require(holds, "a cut does not follow from its derivation")


def products(step: Step) -> None:
    """A sum of products of a linear form and a bound."""
    terms = []
    for multiplier, f, g in columns(step.integers, 3).tolist():
        left, right = step.form(f), step.form(g)
        is_valid = multiplier >= 0 and all(a == ONE for a, _ in left) and g < 2 * step.program.size
        require(is_valid, "a product is malformed")
        terms.append((multiplier, product(left, right)))
    step.require_implied(combination(terms))


def rounding(step: Step) -> None:
    """If Σ mₖtₖ ≡ f modulo M for integers tₖ ≥ 0, then Σ min(mₖ / f, (M − mₖ) / (M − f)) tₖ ≥ 1."""
    terms = [(m % MODULUS, step.form(k), k) for m, k in columns(step.integers, 2).tolist()]
    total = combination((m, form) for m, form, _ in terms)
    f = total.pop(CONSTANT, 0) % MODULUS
    is_valid = f and len(step.reals) == 1 and not any(value % MODULUS for value in total.values())
    require(is_valid, "a rounding does not leave a constant fraction")
    weighted = [
        (min(m * (MODULUS - f), (MODULUS - m) * f), form)
        for m, form, k in terms
        if not step.is_equality(k)
    ]
    known = combination([*weighted, (-f * (MODULUS - f), {CONSTANT: 1})])
    step.require_implied(known, Fraction(step.reals[0]) / (f * (MODULUS - f)))


def squares(step: Step) -> None:
    """|L'v − t|² ≥ 0 for any L and t, plus one form unless that is −1."""
    require(len(step.integers) and len(step.reals) > 1, "a sum of squares is malformed")
    number, *variables = step.integers.tolist()
    require_within(step.integers[1:], 0, step.program.size, "a sum of squares is malformed")
    numbers = columns(step.reals[1:], max((len(step.reals) - 1) // len(step.integers), 1))
    require(len(numbers) == len(step.integers) <= 1000, "a sum of squares is malformed")
    exponent = SQUARE_BITS - math.frexp(np.abs(numbers).max())[1]
    whole = np.frompyfunc(int, 1, 1)(np.ldexp(numbers, exponent))
    whole[0] *= -1
    names, gram, grid = [ONE, *variables], (whole @ whole.T).tolist(), Fraction(4) ** -exponent
    terms = [
        (grid.numerator * value, {(min(a, b), max(a, b)): 1})
        for a, line in zip(names, gram, strict=True)
        for b, value in zip(names, line, strict=True)
    ]
    terms += [(grid.denominator, step.form(number))] if number >= 0 else []
    step.require_implied(combination(terms), Fraction(step.reals[0]) / grid.denominator)


def knapsack(step: Step) -> None:
    """The cut holds wherever one form is not negative, by dynamic programming over its values.

    From the point where the form is greatest, moving a column costs weight and lowers the cut.
    """
    require(len(step.integers) == 1, "a cover is malformed")
    form = step.form(int(step.integers[0]))
    room, surplus, lightest = step.box.greatest(form), 0, {0: 0}
    for monomial, value in step.cut.items():
        weight, ends = form.get(monomial, 0), step.box.range(monomial)
        surplus += value * ends[value > 0]
        if ends[0] < ends[1]:
            is_item = ends[1] - ends[0] == 1 and weight * value > 0
            require(is_item and len(lightest) <= MOST_PROFIT, "a cover is malformed")
            for loss, load in list(lightest.items()):
                if load + abs(weight) < lightest.get(loss + abs(value), room + 1):
                    lightest[loss + abs(value)] = load + abs(weight)
    require(max(lightest) <= surplus, "a cut does not follow from its derivation")


def clique(step: Step) -> None:
    """At most one of some forms is 1, as they take only 0 and 1 and a row forbids each pair."""
    require_within(step.integers, 0, 2 * len(step.program.columns), "a clique is malformed")
    signs = {step.program.columns[k // 2]: 1 - k % 2 * 2 for k in step.integers.tolist()}
    spans = {high - low for low, high in map(step.box.range, signs)}
    require(len(signs) == len(step.integers) and spans == {1}, "a clique is malformed")
    conflicts = set()
    for side in {id(side): side for key in signs for side in step.program.sides_with[key]}.values():
        losses = sorted(
            (key, max(-signs[key] * side[key], 0)) for key in side.keys() & signs.keys()
        )
        if len(losses) > 1:
            room = step.box.greatest(side)
            conflicts |= {(a, b) for (a, u), (b, v) in combinations(losses, 2) if u + v > room}
    require(len(conflicts) == math.comb(len(signs), 2), "a clique has a pair that no row forbids")
    forms = [(-1, step.form(k)) for k in step.integers.tolist()]
    step.require_implied(combination([*forms, (1, {CONSTANT: 1})]))


RULES = {rule.__name__: rule for rule in (products, rounding, squares, knapsack, clique)}


class Lemmas:
    """Each kind is numbered from 0 in the order of the file, and may name only earlier ones."""

    KINDS = ("program", "box", "cut")

    def __init__(self, form: Quadratic, rows: Rows | None) -> None:
        self._form, self._rows = form, rows
        self._programs: list[Program] = []
        self._boxes: list[tuple[Program, list[list[int]]]] = []
        self._cuts: list[tuple[Polynomial, int]] = []  # with the number of its box

    def add(self, record: Leaf, is_checked: bool = False) -> None:
        """A cut that `is_checked` by another process need not be derived here."""
        if record.kind == "program":
            self._programs.append(Program(self._form, self._rows, *record.parts.values()))
        elif record.kind == "box":
            self._add_box(*record.parts.values())
        else:
            self._add_cut(is_checked, *record.parts.values())

    def _add_box(self, program: np.ndarray, ranges: np.ndarray) -> None:
        own, table = _named(self._programs, program), columns(ranges, 3)
        require_within(table[:, 0], 0, own.size, "a box names an unknown variable")
        require(((table[:, 1] >= 0) & (table[:, 1] <= table[:, 2])).all(), "a box is malformed")
        require((table[:, 2] <= np.array(own.whole.highs)[table[:, 0]]).all(), "a box is too wide")
        self._boxes.append((own, table.tolist()))

    def _add_cut(self, is_checked: bool, box: np.ndarray, *parts: np.ndarray) -> None:
        rule, premises, integers, reals, terms, lower = parts
        program, ranges = _named(self._boxes, box)
        own, table = Box(*map(list, program.whole)), columns(terms, 2)
        for j, low, high in ranges:
            own.lows[j], own.highs[j] = low, high
        require_within(table[:, 0], 0, len(program.columns), "a cut names an unknown column")
        require(len(lower) == 1, "a cut is malformed")
        stated = [(value, {program.columns[j]: 1}) for j, value in table.tolist()]
        cut = combination([*stated, (-int(lower[0]), {CONSTANT: 1})])
        if not is_checked:
            sides = self._premises(program, own, premises)
            _named(list(RULES.values()), rule)(Step(program, own, sides, integers, reals, cut))
        self._cuts.append((cut, int(box[0])))

    def _premises(self, program: Program, box: Box, numbers: np.ndarray) -> list[Sides]:
        """Cuts that hold in all of the box, or for −1 − r the row r."""
        require_within(numbers, -len(program.rows), len(self._cuts), "a premise is unknown")
        for k in {self._cuts[k][1] for k in numbers[numbers >= 0].tolist()}:
            owner, ranges = self._boxes[k]
            within = (low <= box.lows[j] and box.highs[j] <= high for j, low, high in ranges)
            require(owner is program and all(within), "a cut is used where it was not derived")
        return [program.rows[~k] if k < 0 else (self._cuts[k][0], None) for k in numbers.tolist()]

    def bound(self, leaf: Leaf, path: Path, fixed: np.ndarray, per_unit: int) -> int | None:
        """The least value of the block at the points beneath the leaf, or None if there is none."""
        number, premises, multipliers, refutes = leaf.parts.values()
        program = _named(self._programs, number)
        if (box := program.box_beneath(path.first, path.signs)) is None:
            return None
        require(len(premises) == len(multipliers), "the multipliers do not fit the premises")
        terms = [(0 if refutes.any() else FINER, program.objective)]
        y = Node(self._form, None, per_unit * FINER).in_quanta(multipliers).tolist()
        for sides, multiplier in zip(self._premises(program, box, premises), y, strict=True):
            require(not multiplier or sides[multiplier < 0] is not None, "a side is missing")
            terms.append((-abs(multiplier), sides[multiplier < 0] or {}))
        bound = box.least(rest := combination(terms))
        if refutes.any():
            return None if bound > 0 else self._form.least()
        rise = program.rise(box, rest, path, fixed) if len(fixed) else 0
        return None if rise == math.inf else (bound + int(rise)) // FINER


def _named(items: list[Item], number: np.ndarray) -> Item:
    require(len(number) == 1 and 0 <= number[0] < len(items), "a record names an unknown one")
    return items[number[0]]
