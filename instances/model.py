"""What a Problem holds, for the project's own use."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from instances import intake
from instances.constraints.given.implied_bounds import domains_implied_again
from instances.constraints.integer_rows import IntegerRows, side_errors, with_side_tolerance
from instances.constraints.polynomial import Polynomial
from instances.constraints.table import Constraints, Domains, Penalties
from instances.errors import InputError, brief
from instances.exact import float_above, float_below
from instances.terms import Terms

if TYPE_CHECKING:
    from instances.modelling.rewriting import Removed

LARGEST_TOTAL = 1e300  # leaves room for every sum that the solver forms


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise or maximise terms + offset. `problem.model_of` and `problem_of` convert."""

    terms: Terms
    labels: Sequence[Hashable]
    offset: Fraction = Fraction(0)
    sense: str = "min"
    source: str | None = None  # how a file was read, for the summary
    notices: tuple[str, ...] = ()
    constraints: Constraints | None = None  # None if there is no row
    domains: Domains | None = None  # None if `terms.kind` says all; else that kind is "binary"
    penalties: Penalties | None = None
    removed: "Removed | None" = None
    family: str | None = None  # of a generated problem, for comparisons
    tolerance: tuple[float, float] | None = None  # absolute and relative, from `with_tolerance`

    def __post_init__(self) -> None:
        if not isinstance(self.sense, str) or self.sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {brief(self.sense)}")
        if not self.terms.magnitude + abs(self.offset) < LARGEST_TOTAL:
            raise InputError(f"the coefficients must add up to less than {LARGEST_TOTAL:g}")
        if self.constraints is not None and not len(self.constraints):
            object.__setattr__(self, "constraints", None)
        for kind in ("binary", "spin"):
            if self.domains is not None and all(
                map(np.array_equal, self.domains, Domains.of_kind(kind, self.terms.n))
            ):
                object.__setattr__(self, "terms", replace(self.terms, kind=kind))
                object.__setattr__(self, "domains", None)

    @property
    def kind(self) -> str:
        """The terms' kind, or "integer" if some variable of a "binary" model can leave 0 and 1."""
        if self.domains is None:
            return self.terms.kind
        lower, upper, _ = (part[: self.n] for part in self.domains)
        return self.terms.kind if ((lower >= 0) & (upper <= 1)).all() else "integer"

    @property
    def hidden(self) -> int:
        """The number of auxiliary variables. They come last; see `Constraints`."""
        return 0 if self.constraints is None else self.constraints.auxiliaries

    @property
    def n(self) -> int:
        """The number of the user's own variables."""
        return self.terms.n - self.hidden

    def completed(self, x: np.ndarray) -> np.ndarray:
        """The user's x, followed by the values of the auxiliary variables."""
        if not self.hidden or len(x) > self.n:
            return x
        values = [*x.tolist(), *self.all_domains.lower[self.n :].tolist(), 1]
        for y, terms, side, a in self._definitions:
            excess = sum(w * values[i] * values[j] for i, j, w in terms) - side
            values[y] = max(values[y], -(excess // a))
        return np.array(values[:-1], np.int64)

    @cached_property
    def _definitions(self) -> list[tuple[int, list[tuple[int, int, int]], int, int]]:
        """(y, terms, side, a) for each defining row terms + a · y ≤ side, where a is negative."""
        assert self.constraints is not None
        table, found = self.constraints, []
        for r, y in enumerate(table.defined):
            if table.upper[r] != np.inf:
                terms = [(i, j, int(w)) for i, j, w in table.terms_of(r)]
                a = sum(w for _, j, w in terms if j == y)
                found.append((y, [term for term in terms if term[1] != y], int(table.upper[r]), a))
        return found

    @property
    def is_plain(self) -> bool:
        """Whether the terms and the offset are all there is."""
        return self.constraints is None and self.domains is None and self.penalties is None

    @cached_property
    def all_domains(self) -> Domains:
        return self.domains or Domains.of_kind(self.terms.kind, self.terms.n)

    @cached_property
    def polynomial(self) -> Polynomial:
        return Polynomial.of(self.terms)

    def with_tolerance(self, tolerance: tuple[float, float] | None) -> "Model":
        """This model with the user's tolerance on its hard rows, in place of rounding errors."""
        if tolerance is None or self.constraints is None:
            return self
        tolerance = float(tolerance[0]), float(tolerance[1])
        table = with_side_tolerance(self.constraints, *tolerance)
        domains = domains_implied_again(table, self.all_domains) or self.domains
        return replace(self, constraints=table, domains=domains, tolerance=tolerance)

    @cached_property
    def side_errors(self) -> np.ndarray:
        """By how much a point may miss each lower and each upper side, with shape (2, rows)."""
        given = self.constraints
        return np.zeros((2, 0)) if given is None else side_errors(given, self.all_domains)

    @cached_property
    def integer_rows(self) -> IntegerRows | None:
        given = self.constraints
        return None if given is None else IntegerRows.of(given, self.all_domains, self.side_errors)

    @cached_property
    def soft_rows(self) -> IntegerRows | None:
        soft = self.penalties
        return None if soft is None else IntegerRows.of(soft.rows, self.all_domains)

    @property
    def feasibility_tolerance(self) -> float:
        """The user's own; else zero if all rows hold exactly, or relative to a row's terms."""
        if self.tolerance is not None:
            return max(self.tolerance)
        return 0.0 if self.integer_rows is None else self.integer_rows.relative_tolerance

    def is_feasible(self, x: np.ndarray) -> bool:
        """Whether x is within its ranges and meets the user's own rows, in exact arithmetic."""
        x = self.completed(x)
        if (ends := self.domains) is not None and ((x < ends.lower) | (x > ends.upper)).any():
            return False
        return self.integer_rows is None or not self.integer_rows.broken(x)

    def value(self, x: np.ndarray) -> Fraction:
        """The objective at x, with the penalties of soft constraints."""
        x = self.completed(x)
        total = (self.terms if self.domains is None else self.polynomial).value(x) + self.offset
        if self.penalties is not None and (soft := self.soft_rows) is not None:
            amounts = map(Fraction, soft.excesses(x), soft.denominators)
            _, weights, powers = self.penalties
            paid = sum(w * v**p for w, v, p in zip(weights, amounts, powers, strict=True))
            total += paid if self.sense == "min" else -paid
        return total

    def point(self, x: Any, name: str = "x") -> np.ndarray:
        """x checked, in order and in the problem's domain."""
        n, labelled = self.n, intake.by_label(x)
        domains = Domains(*(part[:n] for part in self.all_domains))
        if x is None or (labelled is not None and len(labelled) < n):
            raise InputError(f"{name} must give a value to each of the {n} variables")
        point = intake.linear_entries(x, self.labels[:n], name)[0]
        if self.terms.kind == "cut" and not (point == -1).any():
            point = np.where(point == 0, -1, point)
        outside = (point < domains.lower) | (point > domains.upper)
        if len(wrong := np.flatnonzero(outside | ((point - domains.lower) % domains.step != 0))):
            k = int(wrong[0])
            need = domains.describe(k)
            raise InputError(f"{name}[{self.labels[k]!r}] must be {need}, not {point[k]:g}")
        return point.astype(np.int64)


def termwise_bound(model: Model) -> Fraction:
    """No solution is better than each term at its best, with no soft constraint broken.

    The solver's own trivial bound can be far weaker, because rewriting a product of bits or
    integers over spins gives it terms of both signs.
    """
    sign = 1 if model.sense == "min" else -1
    if model.domains is None:
        return sign * model.terms.least(sign) + model.offset
    return sign * model.polynomial.least(model.domains, sign) + model.offset


def rounded_termwise_bound(model: Model) -> float:
    return (float_below if model.sense == "min" else float_above)(termwise_bound(model))
