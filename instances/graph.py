"""The one form that the solver works on: a sparse Ising energy, to be minimised."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

EXACT_TOTAL = 2.0**51  # below it, every sum of half-integer weights is exact in float64
Edges = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]  # ends, weights and residues
Incidence = tuple[np.ndarray, np.ndarray, np.ndarray]  # starts, neighbours, numbers of the edges


@dataclass(frozen=True, eq=False)
class SpinGraph:
    """The energy E(z) = Σₖ weights[k] · z[rows[k]] · z[cols[k]] over z in {-1, 1}^size.

    Each pair occurs once, with rows < cols and a nonzero weight. E(z) = E(−z), so any one vertex
    may be held at +1; its edges are then the linear terms.
    """

    size: int
    rows: np.ndarray  # int64
    cols: np.ndarray
    weights: np.ndarray  # float64
    residues: np.ndarray | None = None  # the low parts, if the weights are double-double numbers

    def flipped(self, gauge: np.ndarray) -> "SpinGraph":
        """The graph whose energy at gauge · z is this one's at z."""
        signs = gauge[self.rows] * gauge[self.cols]
        residues = None if self.residues is None else self.residues * signs
        return replace(self, weights=self.weights * signs, residues=residues)

    @cached_property
    def total(self) -> float:
        """Σ |weights|, which no |E(z)| exceeds."""
        return float(np.abs(self.weights).sum())

    @cached_property
    def residue_error(self) -> float:
        """The most by which `energy` could change if it counted the residues."""
        return 0.0 if self.residues is None else float(np.abs(self.residues).sum()) * (1 + 1e-6)

    @cached_property
    def is_half_integral(self) -> bool:
        """Whether all weights are multiples of ½."""
        parts = [self.weights[:8], self.weights]
        parts += [] if self.residues is None else [self.residues]
        return all(np.array_equal(doubled := 2 * part, np.rint(doubled)) for part in parts)

    @cached_property
    def sums_exactly(self) -> bool:
        """Whether float64 adds up any of the weights exactly."""
        return self.total < EXACT_TOTAL and not self.residue_error and self.is_half_integral

    @cached_property
    def memo(self) -> dict[str, Any]:
        """What methods have found out about this graph, each under its own key."""
        return {}

    def adjacency(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(starts, neighbours, weights): the edges of v stand at starts[v] : starts[v + 1]."""
        starts, neighbours, edges = self.incidence()
        return starts, neighbours, self.weights[edges]

    def incidence(self) -> Incidence:
        """As `adjacency`, with the edges' numbers in place of their weights."""
        ends = np.concatenate([self.cols, self.rows])
        # numpy sorts 16-bit keys by radix, several times faster.
        order = np.argsort(ends.astype(np.uint16) if self.size <= 2**16 else ends, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=self.size))])
        neighbours = np.concatenate([self.rows, self.cols])[order]
        order[order >= len(self.rows)] -= len(self.rows)
        return starts, neighbours, order

    def matrix(self, divisor: float = 1.0, kind: type = np.float64) -> np.ndarray:
        """The symmetric H with E(z) = divisor · ½ z'Hz."""
        H: np.ndarray = np.zeros((self.size, self.size), kind)
        H[self.rows, self.cols] = H[self.cols, self.rows] = self.weights / divisor
        return H

    def part(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The weights and residues of some edges."""
        return self.weights[edges], None if self.residues is None else self.residues[edges]

    def sums_at_vertices(self, values: np.ndarray | None) -> np.ndarray:
        """For each vertex, the sum of its edges' values; for None, its degree."""
        return np.bincount(self.rows, values, self.size) + np.bincount(self.cols, values, self.size)

    def energy(self, z: np.ndarray) -> float:
        return float(self.weights @ (z[self.rows] * z[self.cols]))

    def step(self) -> float:
        """The greatest common divisor of all differences of E, for weights in ℤ/2.

        Flipping a set changes E by twice its members' signed degrees, less four times the
        weights inside it; single vertices and pairs show that nothing larger divides them all.
        """
        changes = np.concatenate([2 * self.sums_at_vertices(self.weights), 4 * self.weights])
        return float(np.gcd.reduce(changes.astype(np.int64))) or 1.0
