"""The one way in which modelling tools and our own constructors state a model."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError, brief
from instances.formats.programs.builder import reading_of
from instances.formats.programs.numbers import INFINITE, limits
from instances.formats.programs.program import OBJECTIVE, Logic, Products, Program
from instances.intake import exact_number, real_array
from instances.model import Model
from instances.modelling.forms import Limit

# {(u, v, w): c, (u,): c, (): c} for c·u·v·w + c·u + c, or such pairs, which may repeat.
Polynomial = Mapping[tuple[Hashable, ...], Any] | Iterable[tuple[Iterable[Hashable], Any]]
RANGES = {"binary": (0, 1), "spin": (-1, 1)}


class Builder:
    """Declare variables, add the objective, rows and logic over their labels, call `model`."""

    def __init__(self, sense: str = "min") -> None:
        self._sense = sense
        self._places: dict[Hashable, int] = {}
        self._variables: list[tuple[str, Limit, Limit]] = []
        self._terms: list[tuple[int, tuple[int, ...], Any]] = []
        self._rows: list[tuple[Hashable, Limit, Limit]] = []
        self._logic: list[Logic] = []

    def variable(
        self, label: Hashable, kind: str = "binary", lower: Any = None, upper: Any = None
    ) -> None:
        """`kind` is "binary", "spin", "integer" or "continuous". None is no bound."""
        if self._places.setdefault(label, len(self._variables)) != len(self._variables):
            raise InputError(f"two variables have the label {brief(label)}")
        least, most = RANGES.get(kind, (-math.inf, math.inf))
        low, high = _limits(lower, upper, f"a bound of {brief(label)}", INFINITE)
        if kind == "spin":  # which is never 0
            low, high = max(low, 1) if low > -1 else low, min(high, -1) if high < 1 else high
        self._variables.append((kind, max(low, least), min(high, most)))

    def objective(self, terms: Polynomial) -> None:
        """Add to the objective."""
        self._add(OBJECTIVE, terms)

    def row(
        self,
        terms: Polynomial,
        lower: Any = None,
        upper: Any = None,
        name: Hashable = None,
        only_if: tuple[Hashable, int] | None = None,
    ) -> None:
        """lower ≤ terms ≤ upper; with `only_if`, just where that binary variable has that value."""
        r = len(self._rows)
        self._rows.append((name, *_limits(lower, upper, f"a side of the constraint {brief(name)}")))
        self._add(r, terms)
        if only_if is not None:
            self._logic.append(Logic("if", name, r, self._at([only_if[0]]), (only_if[1],)))

    def function(
        self, kind: str, result: Hashable, arguments: Iterable[Hashable], name: Hashable = None
    ) -> None:
        """result = kind(*arguments), for "and", "or", "min", "max" or "abs"."""
        self._logic.append(Logic(kind, name, self._at([result])[0], self._at(arguments)))

    def product(self, literals: Iterable[tuple[Hashable, int]], coefficient: Any) -> None:
        """Add the coefficient to the objective where each binary variable has its value."""
        codes = tuple(j if value else ~j for label, value in literals for j in self._at([label]))
        number = _limit(coefficient, "the coefficient of a product")
        self._logic.append(Logic("product", "a product", OBJECTIVE, codes, (number,)))

    def sos(self, members: Iterable[Hashable], name: Hashable = None, level: int = 1) -> None:
        """Only `level` members in a row may differ from zero."""
        own = self._at(members)
        apart = (
            [(u, v) for k, u in enumerate(own) for v in own[k + level :]] if level > 1 else [own]
        )
        self._logic += [Logic("sos1", name, ONE, exclusive) for exclusive in apart]

    def model(self) -> Model:
        """Its variables are those that are not continuous; `Solution.values` has them all."""
        notices: list[str] = []
        model = reading_of(self.program(), "", notices)
        return replace(model, source=None, notices=tuple(notices))

    def program(self) -> Program:
        labels, terms = tuple(self._places), self._terms

        def place(k: int) -> str:
            r, factors, _ = terms[k]
            owner = "the objective" if r == OBJECTIVE else f"constraint {brief(self._rows[r][0])}"
            return f" of {brief(tuple(labels[j] for j in factors))} in {owner}"

        reals = real_array([number for *_, number in terms], "the coefficient", place)
        ends = np.array([(r, *factors, ONE, ONE)[:3] for r, factors, _ in terms], int)
        row, first, second = ends.reshape(-1, 3).T
        exact = [Fraction(v) if isinstance(v, Fraction | Decimal) else None for *_, v in terms]
        products = Products.of(row, first, second, reals, np.array(exact, object))
        is_high = np.array([len(factors) > 2 for _, factors, _ in terms], bool)
        numbers = zip(np.flatnonzero(is_high), limits(reals.take(is_high)), strict=True)
        higher = [(*terms[k][:2], exact[k] or number) for k, number in numbers]
        kinds, low, high = (_column(self._variables, k) for k in range(3))
        names, lower, upper = (_column(self._rows, k) for k in range(3))
        variables = labels, np.zeros(len(labels), int), kinds != "continuous", low, high
        program = Program(self._sense, products.take(~is_high), *variables, [*names], lower, upper)
        spins = np.flatnonzero(kinds == "spin")
        return replace(program, higher=higher, logic=self._logic, spins=spins)

    def _add(self, row: int, terms: Polynomial) -> None:
        pairs = terms.items() if isinstance(terms, Mapping) else terms
        self._terms += [(row, self._at(factors), number) for factors, number in pairs]

    def _at(self, labels: Iterable[Hashable]) -> tuple[int, ...]:
        try:
            return tuple(self._places[label] for label in labels)
        except KeyError as error:
            raise InputError(f"there is no variable {brief(error.args[0])}") from None


def _column(records: list[Any], k: int) -> np.ndarray:
    return np.fromiter((record[k] for record in records), object, len(records))


def _limits(lower: Any, upper: Any, name: str, infinite: float = math.inf) -> tuple[Limit, Limit]:
    low = -math.inf if lower is None else _limit(lower, name, infinite)
    return low, math.inf if upper is None else _limit(upper, name, infinite)


def _limit(number: Any, name: str, infinite: float = math.inf) -> Limit:
    """A float counts as its print, as if it stood in a file."""
    if isinstance(number, int | float | np.floating) and not -infinite < number < infinite:
        return math.inf if number > 0 else -math.inf if number < 0 else exact_number(number, name)
    exact = exact_number(number, name)
    if exact.denominator == 1:
        return int(exact)
    return Fraction(repr(float(number))) if isinstance(number, float | np.floating) else exact
