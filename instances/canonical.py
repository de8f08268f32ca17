"""The translation between a user's problem and its SpinGraph. It happens here and nowhere else."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from instances.graph import SpinGraph
from instances.problem import Problem, model_of
from instances.terms import Terms

# Below this total, every sum of half-integer weights that the solver forms is exact in float64.
EXACT_TOTAL = 2.0**51
RELATIVE_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Canonical:
    """objective(x) = unit · E(z) + constant, where z = (1, x as signs) and E is minimised.

    Vertex 0 of the graph is the anchor, and variable k is vertex k + 1. If `tolerance` is zero
    the weights are integers and the identity is exact.
    """

    problem: Problem
    graph: SpinGraph
    unit: Fraction  # negative for a maximisation
    constant: Fraction
    tolerance: float  # in units of E

    @classmethod
    def of(cls, problem: Problem) -> "Canonical":
        terms = model_of(problem).terms
        for coefficients, unit, exact in _scalings(terms):
            rows, cols, weights, divisor = _spin_products(terms, coefficients)
            if not exact or np.abs(weights).sum() < EXACT_TOTAL:
                unit /= divisor
                break
        same = rows == cols
        constant = unit * Fraction(math.fsum(weights[same].tolist()))
        constant += Fraction(repr(problem.offset))
        sign = 1 if problem.sense == "min" else -1
        graph = SpinGraph.summed(terms.n + 1, rows[~same], cols[~same], sign * weights[~same])
        tolerance = 0.0 if exact else RELATIVE_TOLERANCE * divisor * np.abs(coefficients).sum()
        return cls(problem, graph, sign * unit, constant, float(tolerance))

    @property
    def is_mirrored(self) -> bool:
        """Whether there are variables but no linear terms, so that flipping all changes nothing."""
        return self.problem.n > 0 and not (self.graph.rows == 0).any()

    def objective(self, energy: float) -> float:
        """An energy in the user's sense and units."""
        return float(self.unit * Fraction(energy) + self.constant)

    def distance(self, energy: float) -> float:
        """A difference of energies in the user's units."""
        return float(abs(self.unit) * Fraction(energy))

    def point(self, z: np.ndarray) -> np.ndarray:
        """The user's x for the signs z. A cut puts its first vertex on the side +1."""
        anchor = z[1:2] if self.problem.kind == "cut" else z[0]
        x = (z[1:] * anchor).astype(np.int64)
        return (x + 1) // 2 if self.problem.kind == "binary" else x

    def signs(self, x: np.ndarray) -> np.ndarray:
        """The signs z for the user's x."""
        return np.concatenate([[1], np.where(x > 0, 1, -1)]).astype(np.int8)


def _scalings(terms: Terms) -> Iterator[tuple[np.ndarray, Fraction, bool]]:
    """(coefficients / unit, unit, exact): coprime integers if possible, then reals near 1."""
    if terms.scale is not None:
        whole = np.rint(terms.coefficients * terms.scale)
        divisor = math.gcd(*map(int, np.unique(whole).tolist())) or 1
        yield whole / float(divisor), Fraction(divisor, terms.scale), True
    _, exponent = math.frexp(np.abs(terms.coefficients).max())
    yield np.ldexp(terms.coefficients, -exponent), Fraction(2) ** exponent, False


def _spin_products(
    terms: Terms, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The objective as Σ weights · z[rows] · z[cols] / divisor; a diagonal entry is a constant."""
    values, linear = np.split(coefficients, [len(terms.values)])
    i, j, own = terms.rows + 1, terms.cols + 1, np.arange(1, terms.n + 1)
    if terms.kind == "spin":
        parts, divisor = [(i, j, values), (0 * own, own, linear)], 1
    elif terms.kind == "cut":  # [zᵢ ≠ zⱼ] = (1 − zᵢzⱼ) / 2
        values = values * (i != j)
        parts, divisor = [(i, j, -values), (i, i, values)], 2
    else:  # xᵢ = (1 + z₀zᵢ) / 2
        parts = [(i, j, values), (0 * i, i, values), (0 * j, j, values), (i, i, values)]
        parts, divisor = [*parts, (0 * own, own, 2 * linear), (own, own, 2 * linear)], 4
    rows, cols, weights = map(np.concatenate, zip(*parts, strict=True))
    return rows, cols, weights, divisor
