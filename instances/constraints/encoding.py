"""Integer variables, fixed variables and soft constraints, rewritten over bits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from instances.budget import UNLIMITED, Budget
from instances.constraints.integer_rows import IntegerRows
from instances.constraints.numbers import overflow_safe, product
from instances.constraints.polynomial import BYTES_PER_TERM, CHUNK, Chunk, Polynomial, terms_of
from instances.constraints.soft import Rule, hardened
from instances.constraints.table import ONE, Constraints, Domains
from instances.model import Model

BYTES_PER_ENTRY = 500  # at the peak of translating, for each term of a constraint


@dataclass(frozen=True, eq=False)
class Bits:
    """x[k] = lower[k] + step[k] · Σ 2^places[b] · bit[b], over the bits b whose owner is k."""

    domains: Domains
    spans: np.ndarray  # the number of steps from lower to upper
    owners: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, domains: Domains) -> "Bits":
        spans = (domains.upper - domains.lower) // domains.step
        widths = np.array([max(span, 0).bit_length() for span in spans.tolist()], np.int64)
        return cls(domains, spans, *_repeated(widths))

    @cached_property
    def _summands(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each variable in turn, and then x[ONE], as Σ worth · bit: (counts, bits, worths)."""
        lower, n = np.append(self.domains.lower, 1), len(self.spans)
        constants = np.flatnonzero(lower)
        owners = np.concatenate([constants, self.owners])
        order = np.argsort(owners, kind="stable")
        bits = np.concatenate([np.full(len(constants), ONE), np.arange(len(self.owners))])[order]
        worths = np.append(lower[constants], self.domains.step[self.owners] << self.places)[order]
        return np.bincount(owners, minlength=n + 1), bits, worths

    def lengths(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The number of terms over bits in each x[first[k]] · x[second[k]]."""
        counts = self._summands[0]
        return counts[first] * counts[second]

    def substituted(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
        """x[first[k]] · x[second[k]] as a sum of factor · bit[i] · bit[j]: (k, i, j, factor)."""
        counts, bits, worths = self._summands
        starts = np.cumsum(counts) - counts
        term, place = _repeated(self.lengths(first, second))
        left, right = np.divmod(place, counts[second][term])
        left, right = left + starts[first][term], right + starts[second][term]
        i, j = bits[left], bits[right]
        return term, np.minimum(i, j), np.maximum(i, j), product(worths[left], worths[right])

    def expanded(self, polynomial: Polynomial) -> Iterator[Chunk]:
        """The polynomial's terms over bits."""
        ends = np.cumsum(self.lengths(polynomial.first, polynomial.second))
        cuts = np.flatnonzero(np.diff(ends // CHUNK)) + 1
        chunks = (np.split(part, cuts) for part in polynomial[:3])
        for first, second, weights in zip(*chunks, strict=True):
            term, i, j, factors = self.substituted(first, second)
            yield i, j, product(weights[term], factors)

    def range_rows(self, labels: list[object]) -> Constraints:
        """Σ 2^place · bit ≤ span, for each variable whose bits could say more."""
        short = np.flatnonzero((self.spans & (self.spans + 1) != 0) | (self.spans < 0))
        bits = np.flatnonzero(np.isin(self.owners, short))
        row, first = np.searchsorted(short, self.owners[bits]), np.full(len(bits), ONE)
        sides = np.full(len(short), -np.inf), self.spans[short]
        names = [f"the range of {labels[k]}" for k in short]
        return Constraints(row, first, bits, 1 << self.places[bits], *sides, names)


def _repeated(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(k, place) for place = 0, ..., counts[k] − 1, for each k in turn."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


@dataclass(frozen=True, eq=False)
class Encoding:
    """A binary or spin model whose feasible points match the user's one to one, value for value.

    Its rows are the user's, in order; then those of soft constraints; then those of ranges.
    """

    user: Model
    model: Model
    layout: Bits | None = None  # None if `model` is `user`
    rules: Sequence[Rule] = ()  # of the variables that soft constraints add

    def bits(self, x: np.ndarray) -> np.ndarray:
        """The point of `model` for the user's x."""
        x = self.user.completed(x)
        if (layout := self.layout) is None:
            return x
        values = x.tolist()
        for rule in self.rules:
            values.append(rule(values))
        steps = (np.array(values, np.int64) - layout.domains.lower) // layout.domains.step
        return steps[layout.owners] >> layout.places & 1

    def point(self, bits: np.ndarray) -> np.ndarray:
        """The user's x for a point of `model`, or for each row of `bits`."""
        if (layout := self.layout) is None:
            return bits[..., : self.user.n]
        x = np.tile(layout.domains.lower, (*bits.shape[:-1], 1))
        worths = layout.domains.step[layout.owners] << layout.places
        np.add.at(x.T, layout.owners, (bits * worths).T)
        return x[..., : self.user.n]


def encoded(user: Model, budget: Budget = UNLIMITED) -> Encoding:
    if user.domains is None and user.penalties is None:
        return Encoding(user, user)
    model, rules = (user, []) if user.penalties is None else hardened(user, budget)
    layout = Bits.of(model.all_domains)
    _check_memory(model, layout, budget)

    budget.check()
    objective, n = model.polynomial, len(layout.owners)
    terms, constant = terms_of(layout.expanded(objective), objective.denominator, n, budget)
    terms = replace(terms, rounded=model.terms.rounded)

    labels = list(model.labels)
    rows = layout.range_rows(labels)
    if (whole := model.integer_rows) is not None:
        budget.check()
        scales = np.append(whole.scales, np.zeros(len(rows), object))
        rows = replace(Constraints.joined([_over_bits(whole, layout), rows]), scales=scales)
    budget.check()
    names = [(labels[k], p) for k, p in zip(layout.owners, layout.places.tolist(), strict=True)]
    offset = model.offset + constant
    binary = Model(terms, names, offset, user.sense, user.source, user.notices, rows)
    return Encoding(user, binary, layout, rules)


def _check_memory(model: Model, layout: Bits, budget: Budget) -> None:
    """Count the terms before any is made: a product of two integers has one for each two bits."""
    terms, rows = model.terms, model.constraints
    pairs = int(layout.lengths(terms.rows, terms.cols).sum())
    entries = 0 if rows is None else int(layout.lengths(rows.first, rows.second).sum())
    cause = f"written in {len(layout.owners):,} bits, the model has {pairs + entries:,} terms"
    memory = BYTES_PER_TERM * pairs + BYTES_PER_ENTRY * entries
    budget.require(memory, cause, "narrow the ranges of the integer variables")


def _over_bits(whole: IntegerRows, layout: Bits) -> Constraints:
    """A missing side stays missing, since bits can pass a variable's range."""
    given = whole.given
    term, i, j, factors = layout.substituted(given.first, given.second)
    lower = np.where(given.lower == -np.inf, -np.inf, whole.lower)
    upper = np.where(given.upper == np.inf, np.inf, whole.upper)
    values = overflow_safe(product(whole.weights[term], factors))
    return Constraints(given.row[term], i, j, values, lower, upper, given.names)
