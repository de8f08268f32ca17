"""A program as its file states it, before its variables are shown to be bounded integers."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError, brief
from instances.formats.common.decimals import written
from instances.formats.common.numbers import parse
from instances.reals import Reals, recovered

OBJECTIVE = -1  # in place of a row
INFINITE = 1e20  # a bound from here on is none, as in CPLEX, HiGHS and SCIP

Limit = Any  # an int, a Fraction, or a float that is infinite


class Products(NamedTuple):
    """Term k adds reals[k] · x[first[k]] · x[second[k]] to row[k]. ONE stands second if it can."""

    row: np.ndarray
    first: np.ndarray
    second: np.ndarray
    reals: Reals

    @classmethod
    def of(cls, row: Any, first: Any, second: Any, reals: Reals) -> "Products":
        """A single index stands for all terms."""
        row, first, second = (np.zeros(len(reals.values), int) + a for a in (row, first, second))
        absent = first == ONE
        return cls(row, np.where(absent, second, first), np.where(absent, ONE, second), reals)

    @classmethod
    def joined(cls, parts: Sequence["Products"]) -> "Products":
        *indices, reals = zip(*parts, strict=True)
        row, first, second = map(np.concatenate, indices)
        return cls(row, first, second, Reals.joined(reals))

    def take(self, index: Any) -> "Products":
        row, first, second, reals = self
        return Products(row[index], first[index], second[index], reals.take(index))

    def listed(self) -> list[tuple[int, int, int, Limit]]:
        """The terms one by one, with exact coefficients."""
        columns = self.row, self.first, self.second, limits(self.reals)
        return list(zip(*(column.tolist() for column in columns), strict=True))


class Sides(NamedTuple):
    """Row r asks for lower[r] ≤ its terms ≤ upper[r]. Both are arrays of `Limit`."""

    names: Sequence[str | None]
    lower: np.ndarray
    upper: np.ndarray


@dataclass
class Program:
    """Variable j lies from low[j] to high[j], which are `Limit`s. `Sides` gives the last three."""

    sense: str
    terms: Products
    labels: Sequence[Hashable]
    lines: np.ndarray  # where each variable is first named
    integer: np.ndarray
    low: np.ndarray
    high: np.ndarray
    names: Sequence[str | None]
    lower: np.ndarray
    upper: np.ndarray

    def refusal(self, variable: int, fault: str) -> InputError:
        label = brief(self.labels[variable])
        return InputError(f"line {self.lines[variable]}: variable {label} {fault}")


def coefficients(words: Sequence[str], lines: Any, notices: list[str]) -> Reals:
    """The finite numbers that `words` spell. Word k stands on lines[k]."""
    try:
        values = np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        values = np.array(list(map(parse, words)), np.float64)
    if "_" in "".join(words):  # Python reads 1_0 as 10
        values[["_" in word for word in words]] = np.nan
    if len(wrong := np.flatnonzero(~np.isfinite(values))):
        k = wrong[0]
        fault = "is too large" if np.isinf(values[k]) else "is not a finite number"
        raise InputError(f"line {lines[k]}: {brief(words[k])} {fault}")
    return written(words, values, notices)


def limits(reals: Reals) -> np.ndarray:
    """The exact numbers, as ints where they are whole."""
    keys, places = np.unique(reals.keys(), return_inverse=True)
    numbers = [
        int(value) if value.is_integer() and not beyond else recovered(value, beyond)
        for value, beyond in zip(keys.real.tolist(), keys.imag.tolist(), strict=True)
    ]
    return np.array(numbers, object)[places]


def read_limits(
    words: Sequence[str], lines: Any, notices: list[str], infinite: float = math.inf
) -> np.ndarray:
    """The sides or bounds that `words` spell. A size of `infinite` or more is infinite."""
    places = {word: k for k, word in enumerate(words)}
    exact: dict[str, Limit] = {}
    for word in places:
        size = parse(word)
        if abs(size) >= infinite if size is not None else _is_infinite(word):
            exact[word] = -math.inf if word.startswith("-") else math.inf
    finite = [word for word in places if word not in exact]
    reals = coefficients(finite, [lines[places[word]] for word in finite], notices)
    exact.update(zip(finite, limits(reals), strict=True))
    return np.array([exact[word] for word in words], object)


def filled(count: int, limit: Limit) -> np.ndarray:
    return np.full(count, limit, object)


def narrow_to_bits(low: np.ndarray, high: np.ndarray, binary: np.ndarray) -> None:
    """A binary variable keeps any bound that fixes it."""
    low[binary], high[binary] = np.maximum(low[binary], 0), np.minimum(high[binary], 1)


def _is_infinite(word: str) -> bool:
    try:
        return math.isinf(float(word))
    except ValueError:
        return False
