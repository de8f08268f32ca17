"""Integer variables, fixed variables and soft constraints, rewritten over bits."""

from dataclasses import dataclass, replace

import numpy as np

from instances.constraints.numbers import product, with_room
from instances.constraints.polynomial import Polynomial
from instances.constraints.soft import Hardened, hardened
from instances.constraints.table import ONE, Constraints, Domains
from instances.constraints.whole import WholeRows
from instances.model import Model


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

    def substituted(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
        """x[first[k]] · x[second[k]] as a sum of factor · bit[i] · bit[j]: (k, i, j, factor)."""
        lower, n = np.append(self.domains.lower, 1), len(self.spans)
        constants = np.flatnonzero(lower)  # x[ONE] stands last
        owners = np.concatenate([constants, self.owners])
        order = np.argsort(owners, kind="stable")
        bits = np.concatenate([np.full(len(constants), ONE), np.arange(len(self.owners))])[order]
        worths = np.append(lower[constants], self.domains.step[self.owners] << self.places)[order]
        counts = np.bincount(owners, minlength=n + 1)
        starts = np.cumsum(counts) - counts
        term, place = _repeated(counts[first] * counts[second])
        left, right = np.divmod(place, counts[second][term])
        left, right = left + starts[first][term], right + starts[second][term]
        i, j = bits[left], bits[right]
        return term, np.minimum(i, j), np.maximum(i, j), product(worths[left], worths[right])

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
    hard: Hardened | None = None

    def bits(self, x: np.ndarray) -> np.ndarray:
        """The point of `model` for the user's x."""
        if (layout := self.layout) is None:
            return x
        x = x if self.hard is None else self.hard.extended(x)
        steps = (x - layout.domains.lower) // layout.domains.step
        return steps[layout.owners] >> layout.places & 1

    def point(self, bits: np.ndarray) -> np.ndarray:
        """The user's x for a point of `model`, or for each row of `bits`."""
        if (layout := self.layout) is None:
            return bits
        x = np.tile(layout.domains.lower, (*bits.shape[:-1], 1))
        worths = layout.domains.step[layout.owners] << layout.places
        np.add.at(x.T, layout.owners, (bits * worths).T)
        return x[..., : self.user.terms.n]


def encoded(user: Model) -> Encoding:
    if user.domains is None and user.penalties is None:
        return Encoding(user, user)
    hard = None if user.penalties is None else hardened(user)
    model = user if hard is None else hard.model
    layout = Bits.of(model.all_domains)

    objective = model.polynomial
    term, i, j, factors = layout.substituted(objective.first, objective.second)
    over_bits = Polynomial(i, j, product(objective.weights[term], factors), objective.denominator)
    terms, constant = over_bits.as_terms(len(layout.owners))
    terms = replace(terms, rounded=model.terms.rounded)

    labels = list(model.labels)
    rows = layout.range_rows(labels)
    if (whole := model.whole_rows) is not None:
        scales = np.append(whole.scales, np.zeros(len(rows), object))
        rows = replace(Constraints.joined([_over_bits(whole, layout), rows]), scales=scales)
    names = [(labels[k], p) for k, p in zip(layout.owners, layout.places.tolist(), strict=True)]
    offset = model.offset + constant
    binary = Model(terms, names, offset, user.sense, user.source, user.notices, rows)
    return Encoding(user, binary, layout, hard)


def _over_bits(whole: WholeRows, layout: Bits) -> Constraints:
    """A missing side stays missing, since bits can pass a variable's range."""
    given = whole.given
    term, i, j, factors = layout.substituted(given.first, given.second)
    lower = np.where(given.lower == -np.inf, -np.inf, whole.lower)
    upper = np.where(given.upper == np.inf, np.inf, whole.upper)
    values = with_room(product(whole.weights[term], factors))
    return Constraints(given.row[term], i, j, values, lower, upper, given.names)
