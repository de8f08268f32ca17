"""A program as its file states it, before its variables are shown to be bounded integers."""

import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from instances.constraints.rounding import judged_all
from instances.constraints.table import ONE
from instances.errors import InputError, brief
from instances.formats.programs.numbers import Limit, derive, filled, limits
from instances.reals import Reals

OBJECTIVE = -1  # in place of a row
# Gurobi, Pyomo and PuLP write a constant as the coefficient of a fixed variable.
CONSTANT_NAMES = ("Constant", "ONE_VAR_CONSTANT", "__dummy")
SEVERAL_OBJECTIVES = "this model has several objectives; blend them into one, or solve each in turn"


class Products(NamedTuple):
    """Term k adds reals[k] · x[first[k]] · x[second[k]] to row[k]. A linear term has ONE second."""

    row: np.ndarray
    first: np.ndarray
    second: np.ndarray
    reals: Reals
    derived: np.ndarray  # for each term, None or the Derived number behind `reals`

    @classmethod
    def of(cls, row: Any, first: Any, second: Any, reals: Reals, derived: Any = None) -> "Products":
        """A single index stands for all terms."""
        row, first, second = (np.zeros(len(reals.values), int) + a for a in (row, first, second))
        absent = first == ONE
        first, second = np.where(absent, second, first), np.where(absent, ONE, second)
        return cls(row, first, second, reals, np.broadcast_to(np.asarray(derived), len(row)))

    @classmethod
    def joined(cls, parts: Sequence["Products"]) -> "Products":
        *indices, reals, numbers = zip(*parts, strict=True)
        row, first, second, derived = map(np.concatenate, (*indices, numbers))
        return cls(row, first, second, Reals.joined(reals), derived)

    def take(self, index: Any) -> "Products":
        row, first, second, reals, derived = self
        return Products(row[index], first[index], second[index], reals.take(index), derived[index])

    def halved(self, where: Any = True) -> "Products":
        """Half of the terms `where`. In a row, the digits of a half no longer show its error."""
        where = np.broadcast_to(where, self.row.shape)
        at, numbers = np.flatnonzero(where & (self.row != OBJECTIVE)), filled(len(self.row), None)
        if len(at := at[np.any(judged_all(self.reals.values[at]), axis=0)]):
            written, slots = self.reals.take(at).distinct()
            numbers[at] = np.array([derive(operator.truediv, a, 2) for a in written])[slots]
        return self._replace(reals=self.reals.times(0.5, where), derived=numbers)

    def listed(self) -> list[tuple[int, int, int, Limit]]:
        """The terms one by one, with exact coefficients."""
        numbers = np.where(self.is_derived, self.derived, limits(self.reals))
        columns = self.row, self.first, self.second, numbers
        return list(zip(*(column.tolist() for column in columns), strict=True))

    @property
    def is_derived(self) -> np.ndarray:
        return self.derived != np.array(None)


class Logic(NamedTuple):
    """A logical constraint over the variables `arguments`, by its `kind`:

    - "and", "or", "min", "max", "abs": the variable `target` is that of arguments and constants.
    - "if": the row `target` need only hold where the one argument equals the one constant.
    - "product": the row `target` gains the one constant where all the arguments are 1. An argument
      ~j stands for 1 − x[j].
    - "sos1": at most one argument is not zero.
    """

    kind: str
    name: Hashable
    target: int
    arguments: tuple[int, ...]
    constants: tuple[Limit, ...] = ()


@dataclass
class Program:
    """Variable j lies from low[j] to high[j], and row r from lower[r] to upper[r]: all `Limit`s."""

    sense: str
    terms: Products
    labels: Sequence[Hashable]
    lines: np.ndarray  # where each variable is first named, or 0
    integer: np.ndarray
    low: np.ndarray
    high: np.ndarray
    names: Sequence[Hashable]
    lower: np.ndarray
    upper: np.ndarray
    higher: Sequence[tuple[int, tuple[int, ...], Limit]] = ()  # (row, factors, coefficient)
    logic: Sequence[Logic] = ()
    spins: Any = ()  # the variables that are −1 or 1

    def refusal(self, variable: int, fault: str) -> InputError:
        place = f"line {self.lines[variable]}: " if self.lines[variable] else ""
        return InputError(f"{place}variable {brief(self.labels[variable])} {fault}")


def logic_kind(word: str, name: str, line: int) -> str:
    """The kind of `Logic` for a file's keyword."""
    kind = word.lower().replace("s1", "sos1")
    if kind not in ("and", "or", "min", "max", "abs", "sos1"):
        what = "a special ordered set of type 2" if kind == "s2" else f"the function {brief(word)}"
        raise InputError(
            f"line {line}: constraint {brief(name)} is {what}, which cannot be solved here; "
            "indicators, AND, OR, MIN, MAX, ABS and sets of type 1 can"
        )
    return kind
