"""The programs, boxes and cuts that the leaves of one block share, and the bound of such a leaf."""

from typing import TypeVar

import numpy as np

from bnb.certificate.checker.contents import Leaf, columns, require, require_within
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.linear.cuts import RULES, Step
from bnb.certificate.checker.linear.program import (
    CONSTANT,
    Box,
    Polynomial,
    Program,
    Sides,
    combination,
)
from bnb.certificate.checker.rows import Node, Rows

FINER = 2**128  # than a quantum, since a multiplier's error grows with its row's coefficients
Item = TypeVar("Item")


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
        self._derives = not is_checked
        getattr(self, f"_add_{record.kind}")(*record.parts.values())

    def _add_program(self, *parts: np.ndarray) -> None:
        self._programs.append(Program(self._form, self._rows, *parts))

    def _add_box(self, program: np.ndarray, ranges: np.ndarray) -> None:
        own, table = _named(self._programs, program), columns(ranges, 3)
        require_within(table[:, 0], 0, own.size, "a box names an unknown variable")
        require(((table[:, 1] >= 0) & (table[:, 1] <= table[:, 2])).all(), "a box is malformed")
        require((table[:, 2] <= np.array(own.whole.highs)[table[:, 0]]).all(), "a box is too wide")
        self._boxes.append((own, table.tolist()))

    def _add_cut(self, box: np.ndarray, *parts: np.ndarray) -> None:
        rule, premises, integers, reals, terms, lower = parts
        program, ranges = _named(self._boxes, box)
        own, table = Box(*map(list, program.whole)), columns(terms, 2)
        for j, low, high in ranges:
            own.lows[j], own.highs[j] = low, high
        require_within(table[:, 0], 0, len(program.columns), "a cut names an unknown column")
        require(len(lower) == 1, "a cut is malformed")
        stated = [(value, {program.columns[j]: 1}) for j, value in table.tolist()]
        cut = combination([*stated, (-int(lower[0]), {CONSTANT: 1})])
        if self._derives:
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

    def bound(self, leaf: Leaf, first: np.ndarray, signs: np.ndarray, per_unit: int) -> int | None:
        """The least value of the block at the points beneath the leaf, or None if there is none."""
        number, premises, multipliers, refutes = leaf.parts.values()
        program = _named(self._programs, number)
        if (box := program.box_beneath(first, signs)) is None:
            return None
        require(len(premises) == len(multipliers), "the multipliers do not fit the premises")
        terms = [(0 if refutes.any() else FINER, program.objective)]
        y = Node(self._form, None, per_unit * FINER).in_quanta(multipliers).tolist()
        for sides, multiplier in zip(self._premises(program, box, premises), y, strict=True):
            require(not multiplier or sides[multiplier < 0] is not None, "a side is missing")
            terms.append((-abs(multiplier), sides[multiplier < 0] or {}))
        bound = box.least(combination(terms))
        if refutes.any():
            return None if bound > 0 else self._form.least()
        return bound // FINER


def _named(items: list[Item], number: np.ndarray) -> Item:
    require(len(number) == 1 and 0 <= number[0] < len(items), "a record names an unknown one")
    return items[number[0]]
