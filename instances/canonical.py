"""The translation between a user's problem and its SpinGraph. It happens here and nowhere else."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from instances.budget import UNLIMITED, Budget
from instances.constraints.encoding import Encoding, encoded
from instances.constraints.signs import rows_of
from instances.exact import Exact, Sums, float_above, total
from instances.graph import SpinGraph
from instances.model import Model, termwise_bound
from instances.problem import Problem, model_of
from instances.rows import Rows
from instances.terms import Piece, Terms

CELLS_PER_TERM = 4  # up to here, a table of all pairs is quicker than sorting the terms


@dataclass(frozen=True, eq=False)
class Canonical:
    """objective(x) = unit · E(z) + constant, where z = (1, x as spins) and E is minimised.

    Vertex 0 of the graph is the anchor, and variable k is vertex k + 1. The graph's residues keep
    what float64 would round away, so `error` is zero unless some 30 digits do not suffice.
    """

    problem: Problem
    encoding: Encoding
    graph: SpinGraph
    rows: Rows | None
    unit: Fraction  # negative for a maximisation
    constant: Fraction
    error: float  # the most by which that identity fails, in units of E
    is_listed: bool = False  # a solution counts only with its auxiliary variables at their values

    @classmethod
    def of(cls, problem: Problem, budget: Budget = UNLIMITED) -> "Canonical":
        encoding = encoded(model_of(problem), budget)
        model = encoding.model
        terms, sign = model.terms, 1 if model.sense == "min" else -1
        divisor = _common_divisor(terms)
        graph, constant, error = _spin_form(terms, sign * divisor)
        unit = Fraction(sign * divisor) / (terms.factor * DIVISORS[terms.kind])
        error += DIVISORS[terms.kind] * terms.error / divisor
        constant = unit * constant + model.offset
        return cls(problem, encoding, graph, rows_of(model), unit, constant, error)

    def for_lists(self) -> "Canonical":
        """The rows let a maximum be too large, which would put one solution on a list twice."""
        table = self.encoding.user.constraints
        if table is None or self.rows is None:
            return self
        if {*table.defined} == {y for r, y in enumerate(table.defined) if table.lower[r] > -np.inf}:
            return self
        return replace(self, rows=replace(self.rows, relaxed=True), is_listed=True)

    @property
    def model(self) -> Model:
        """The problem over two-valued variables."""
        return self.encoding.model

    @property
    def is_exact(self) -> bool:
        """Whether the data are integers or decimals, and are held without rounding."""
        return self.model.terms.scale is not None and not self.error

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether there are variables, and flipping all of them changes nothing."""
        return has_mirror(self.graph, self.rows)

    @cached_property
    def is_bit(self) -> np.ndarray:
        """For each vertex, whether it is one of several bits of an integer."""
        if (layout := self.encoding.layout) is None:
            return np.zeros(self.graph.size, bool)
        return np.append(False, layout.spans[layout.owners] > 1)

    @cached_property
    def smallest_coefficient(self) -> float:
        """The smallest coefficient of the data, in units of E."""
        smallest = self.model.terms.smallest
        return float(Fraction(smallest) / abs(self.unit)) if math.isfinite(smallest) else 1.0

    @cached_property
    def termwise_energy(self) -> Fraction:
        """The energy at which the objective meets its term-wise bound."""
        return (termwise_bound(self.encoding.user) - self.constant) / self.unit

    def objective(self, energy: Exact) -> float:
        """An energy in the user's sense and units."""
        if isinstance(energy, float) and math.isinf(energy):
            return energy if self.unit > 0 else -energy
        (a, b), (c, d) = self.unit.as_integer_ratio(), energy.as_integer_ratio()
        top, bottom = self.constant.as_integer_ratio()
        return (a * c * bottom + top * b * d) / (b * d * bottom)  # fractions would be slow

    def distance(self, energy: Exact) -> float:
        """A difference of energies in the user's units."""
        return float_above(abs(self.unit) * Fraction(energy))

    def point(self, z: np.ndarray) -> np.ndarray:
        """The user's x for the spins z. A cut puts its first vertex on the side +1, if it may."""
        return self.encoding.point(self._bits(z))

    def signs(self, x: np.ndarray) -> np.ndarray:
        """The spins z for the user's x."""
        return np.concatenate([[1], np.where(self.encoding.bits(x) > 0, 1, -1)]).astype(np.int8)

    def is_feasible(self, z: np.ndarray) -> bool:
        """Whether z meets the constraints as they were given."""
        bits = self._bits(z)
        return self.model.is_feasible(bits) and not (
            self.is_listed and (self.encoding.bits(self.encoding.point(bits)) != bits).any()
        )

    def _bits(self, z: np.ndarray) -> np.ndarray:
        kind = self.model.terms.kind
        anchor = z[1:2] if kind == "cut" and self.is_mirrored else z[0]
        x = (z[1:] * anchor).astype(np.int64)
        return (x + 1) // 2 if kind == "binary" else x


# [zᵢ ≠ zⱼ] = (1 − zᵢzⱼ) / 2, and xᵢxⱼ = (1 + z₀zᵢ)(1 + z₀zⱼ) / 4.
DIVISORS = {"spin": 1, "cut": 2, "binary": 4}


def has_mirror(graph: SpinGraph, rows: Rows | None) -> bool:
    """No edge meets the anchor, and each row is even in x, or odd with opposite sides."""
    if graph.size == 1 or (len(graph.rows) and graph.rows[0] == 0):
        return False
    if rows is None:
        return True
    even = np.bincount(rows.row[rows.first == 0], minlength=len(rows)) == 0
    return not rows.relaxed and bool((even | (rows.is_linear & (rows.lower == -rows.upper))).all())


def _common_divisor(terms: Terms) -> float:
    """What makes integers coprime, and brings reals near 1. Dividing by it is exact."""
    if terms.scale is None:
        exponent = math.frexp(terms.magnitude * terms.factor / (len(terms.values) + terms.n))[1]
        divisor = math.ldexp(1, exponent)
        return divisor if terms.smallest > 1e-100 * divisor else 1.0  # none may underflow
    common = 0
    for piece in terms.pieces():
        for part in [piece.high] + ([] if piece.low is None else [piece.low]):
            if terms.sums_exactly or np.abs(part).max(initial=0) < 2**62:
                common = math.gcd(common, int(np.gcd.reduce(part.astype(np.int64))))
            else:
                common = math.gcd(common, *map(int, np.unique(part).tolist()))
        if common == 1:
            break
    return float(common or 1)


def _spin_form(terms: Terms, divisor: float) -> tuple[SpinGraph, Fraction, float]:
    """(graph, constant, error): the terms times DIVISORS[kind] / divisor are E + constant."""
    size, kind = terms.n + 1, terms.kind
    rows, cols, high, low, error = _by_pair(terms, divisor)
    own = rows == cols  # squares; row 0 holds the linear terms
    if kind == "binary":
        linear = own | (rows == 0)
        anchor = Sums.zeros(size)
        for ends in (np.where(linear, cols, rows), cols):  # a linear term counts twice
            anchor.add(ends, high, low, terms.sums_exactly)
        doubled = [2 * one[linear] for one in (high, low) if one is not None]
        constant = total(np.concatenate([anchor.high, anchor.low, *doubled])) / 2
        error = 4 * error + 2 * anchor.error
        field, kept = anchor.high.nonzero()[0], ~linear
        low = np.concatenate([anchor.low[field], 0 * high[kept] if low is None else low[kept]])
        high = np.concatenate([anchor.high[field], high[kept]])
        rows, cols = np.concatenate([0 * field, rows[kept]]), np.concatenate([field, cols[kept]])
    else:
        counted = own if kind == "spin" else ~own
        constant = total(high[counted], None if low is None else low[counted])
        error, sign = 2 * error, 1 if kind == "spin" else -1
        rows, cols, high = rows[~own], cols[~own], sign * high[~own]
        low = None if low is None else sign * low[~own]
    residues = low if low is not None and low.any() else None
    return SpinGraph(size, rows, cols, high, residues), constant, error


def _by_pair(
    terms: Terms, divisor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None, float]:
    """(rows, cols, high, low, error): the nonzero sums by pair of vertices, with rows ≤ cols."""
    size = terms.n + 1

    def cells_of(piece: Piece) -> np.ndarray:
        if piece.cols is None:
            return piece.rows + 1
        smaller = np.minimum(piece.rows, piece.cols).astype(np.int64)
        return smaller * size + np.maximum(piece.rows, piece.cols) + (size + 1)

    cells = slots = None
    if size * size > CELLS_PER_TERM * (len(terms.values) + size):
        keys = np.concatenate([cells_of(piece) for piece in terms.pieces()])
        cells, slots = np.unique(keys, return_inverse=True)
    sums, done = Sums.zeros(size * size if cells is None else len(cells)), 0
    for piece in terms.pieces():
        places = cells_of(piece) if slots is None else slots[done : done + len(piece.high)]
        low = None if piece.low is None else piece.low / divisor
        sums.add(places, piece.high / divisor, low, terms.sums_exactly)
        done += len(places)
    kept = sums.high.nonzero()[0]
    high, low, error = sums.high[kept], sums.low[kept], sums.error
    del sums
    kept = kept if cells is None else cells[kept]
    rows = kept // size
    return rows, kept - rows * size, high, low if low.any() else None, error
