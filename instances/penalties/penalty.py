"""A guess at one penalty, and the exact subtraction of such guesses from a graph."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from instances.budget import UNLIMITED, Budget
from instances.exact import Sums, product, total
from instances.graph import SpinGraph


class WeightHints(NamedTuple):
    """Hints at weights and sides, in units of the energy. No proof rests on them."""

    origin: float  # the user's objective with every bit off: Σ P b², unless a constant was dropped
    unit: float  # the user's value of one unit, in which weights tend to be round numbers
    is_integral: bool  # weights must be integers, so that what is left stays exact
    is_mirrored: bool  # a row then asks for half of its total

    def is_constant(self, value: float) -> bool:
        return math.isclose(value, self.origin, rel_tol=1e-9)

    def weights(self, ratios: np.ndarray) -> list[float]:
        """The weights that may be behind `ratios`, which include costs. The likeliest is first."""
        low, middle, high = np.sort(ratios)[[0, len(ratios) // 2, -1]].tolist()
        found = [middle]
        if low < high:
            roundings = [float(f"{middle * self.unit:.{digits}e}") for digits in range(15)]
            # Rounding counts only where it saves two digits: 29999.5, but not 11.
            shorter = roundings[: max(0, roundings.index(roundings[-1]) - 1)]
            within = [one / self.unit for one in shorter if low <= one / self.unit <= high]
            found = [*within[:1], middle, high, low]
        found = [float(round(weight)) for weight in found] if self.is_integral else found
        return [weight for weight in found if weight > 0]


class Penalty(NamedTuple):
    """weight · r², where r = a'x − b over the members, and x = (1 + z₀z) / 2.

    A guess can be wrong at no risk: any such term may be split off from the objective.
    """

    members: np.ndarray  # vertices, ascending
    a: np.ndarray  # float64 integers, none zero
    b: int
    weight: float
    is_certain: bool = True  # false where the costs hide whether the modeller meant this side
    slack: tuple[int, ...] = ()  # members that seem to occur nowhere else

    @property
    def is_unit(self) -> bool:
        return bool((self.a == 1).all())

    def excess(self, z: np.ndarray) -> int:
        return int(self.a @ (z[self.members] == z[0])) - self.b

    def over_signs(self) -> tuple[np.ndarray, np.ndarray]:
        """(vertices, coefficients) of the linear form that equals 2r when z₀ = 1."""
        return np.append(0, self.members), np.append(self.a.sum() - 2 * self.b, self.a)


class GraphSum:
    """A graph to which products of linear forms are added without rounding."""

    def __init__(self, graph: SpinGraph, size: int | None = None) -> None:
        self.size = size or graph.size
        self.constant = Fraction(0)
        self.sums = Sums.zeros(self.size**2)
        self.sums.add(graph.rows * self.size + graph.cols, graph.weights, graph.residues)

    def add_square(self, weight: float, vertices: np.ndarray, a: np.ndarray) -> None:
        """weight · (a'z)², for ascending vertices and integers whose products stay below 2⁵³."""
        i, j = np.triu_indices(len(a), 1)
        self.sums.add(vertices[i] * self.size + vertices[j], *product(a[i] * a[j], 2 * weight))
        self.constant += Fraction(weight) * sum(int(v) ** 2 for v in a)

    def drop_pairs(self, i: np.ndarray, j: np.ndarray) -> None:
        """Subtract w (1 + z₀zᵢ)(1 + z₀zⱼ) for each pair's weight w: zero unless both are on."""
        cells = i * self.size + j
        high, low = -self.sums.high[cells], -self.sums.low[cells]
        for slots in (cells, i, j):
            self.sums.add(slots, high, low)
        self.constant += total(high, low)

    def graph(self) -> SpinGraph:
        cells = np.flatnonzero(self.sums.high)
        low = self.sums.low[cells]
        rows, cols = np.divmod(cells, self.size)
        return SpinGraph(self.size, rows, cols, self.sums.high[cells], low if low.any() else None)


def minus_penalties(
    graph: SpinGraph, penalties: list[Penalty], size: int | None = None, budget: Budget = UNLIMITED
) -> GraphSum:
    remainder = GraphSum(graph, size)
    for penalty in penalties:
        budget.check()
        remainder.add_square(-penalty.weight / 4, *penalty.over_signs())
    return remainder


def is_complete_sequence(steps: np.ndarray) -> bool:
    """Whether the subsets of these positive integers give every sum up to their total."""
    steps = np.sort(steps)
    return bool((steps <= np.cumsum(steps) - steps + 1).all())


def over_bits(graph: SpinGraph) -> tuple[np.ndarray, np.ndarray]:
    """(Q, c), rounded, with E = E(x = 0) + c'x + Σ Qᵢⱼxᵢxⱼ over i < j. Index 0 is left empty."""
    Q = graph.matrix(divisor=1 / 4)
    c = Q[0] / 2
    Q[0] = Q[:, 0] = 0
    return Q, c - Q.sum(axis=1) / 2
