"""A node's problem, which stays sparse until an oracle asks for its matrix."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from instances.exact import Sums, total
from instances.graph import SpinGraph
from instances.reduction import NodeConstraints, Reduction, Subproblem
from instances.rows import Rows

CELLS_PER_EDGE = 16  # up to here, passes over a matrix beat sorting the edges
SMALL_MATRIX = 300**2
SAFE_SCALE = 1e-30  # between this and its inverse, squares neither underflow nor overflow


class Unrounded(NamedTuple):
    """A block's own energy is that of `graph`, with its residues, plus `constant`."""

    graph: SpinGraph
    constant: Fraction = Fraction(0)
    error: float = 0.0  # the most by which that fails


class SparseProblem(Subproblem):
    """A block under a reduction: min graph.energy(z) + offset over z = (1, x) that obey `rows`.

    Oracles take `graph` or `H` as exact. Only the search needs to know more: the block's own
    energy is `shift` + `unit` · that objective, give or take `error`. If the block `sums_exactly`,
    the two are the same. Otherwise the terms that the reduction has made constant go into `shift`,
    so that huge ones cause no rounding error in what remains.
    """

    rows: Rows | None = None
    _is_node = False  # of a search

    @classmethod
    def of(
        cls, block: SpinGraph, reduction: Reduction | None = None, rows: Rows | None = None
    ) -> Self:
        """`block` under `reduction`. The `rows` are reduced already."""
        problem = cls.__new__(cls)
        reduction = reduction or Reduction.identity(block.size)
        vars(problem).update(block=block, reduction=reduction, rows=rows, _is_node=True)
        vars(problem)["offset"] = 0.0  # unless sums are exact, the constant goes into `shift`
        if block.sums_exactly and reduction.size < block.size:
            first, second, weights = problem._edges
            vars(problem)["offset"] = float(weights[first == second].sum())
        return problem

    @classmethod
    def whole(cls, graph: SpinGraph, offset: float, rows: Rows | None = None) -> Self:
        """The graph in its own units, outside any search."""
        problem = cls.of(graph, None, rows)
        vars(problem).update(offset=offset, _is_node=False)
        return problem

    @cached_property
    def block(self) -> SpinGraph:
        rows, cols = np.nonzero(np.triu(self.H))
        return SpinGraph(len(self.H), rows, cols, self.H[rows, cols])

    @cached_property
    def reduction(self) -> Reduction:
        return Reduction.identity(len(self.H))

    @property
    def n(self) -> int:
        return self.reduction.size - 1

    @cached_property
    def constraints(self) -> NodeConstraints:
        return super().constraints if self.rows is None else self.rows.as_matrices()

    @property
    def is_small(self) -> bool:
        return (self.n + 1) ** 2 <= SMALL_MATRIX

    @property
    def is_dense(self) -> bool:
        """Whether the matrix costs little more than the edges do."""
        return self.is_small or (self.n + 1) ** 2 <= CELLS_PER_EDGE * len(self.block.weights)

    @cached_property
    def graph(self) -> SpinGraph:
        if (merged := self._merged.graph).residues is None and self.unit == 1:
            return merged
        return SpinGraph(merged.size, merged.rows, merged.cols, merged.weights / self.unit)

    @cached_property
    def H(self) -> np.ndarray:  # type: ignore[override]
        if self.block.sums_exactly and not self._is_root:
            (first, second, weights), size = self._edges, self.n + 1
            half = np.bincount(first * np.int64(size) + second, weights, size**2)
            half = half.astype(float, copy=False).reshape(size, size)
            np.fill_diagonal(H := half + half.T, 0)
        else:
            H = self._merged.graph.matrix(self.unit)
        H.flags.writeable = False
        return H

    @property
    def total(self) -> float:
        """Σ |weights| over the edges that are left, in the block's units."""
        return self._merged.graph.total

    @cached_property
    def unit(self) -> float:
        """A power of two that brings extreme weights to where their squares do not overflow."""
        if self.block.sums_exactly or not self._is_node or SAFE_SCALE < self.total < 1 / SAFE_SCALE:
            return 1.0
        return math.ldexp(1, math.frexp(self.total)[1])

    @property
    def shift(self) -> Fraction:
        return Fraction(0) if self.block.sums_exactly else self._merged.constant

    @property
    def error(self) -> float:
        if self.block.sums_exactly:
            return 0.0
        underflow = 1e-300 * self.unit * (self.unit > 1)
        return self._merged.error + self._merged.graph.residue_error + underflow

    @property
    def summation_error(self) -> float:
        """The part of `error` that comes from adding up merged edges, before the last rounding."""
        return 0.0 if self.block.sums_exactly else self._merged.error

    @property
    def _is_root(self) -> bool:
        return self.reduction.size == self.block.size

    @cached_property
    def _merged(self) -> Unrounded:
        return Unrounded(self.block) if self._is_root else self.unrounded()

    def evaluate(self, x: np.ndarray) -> np.ndarray:
        if self.is_dense:
            return super().evaluate(x)
        z, graph = np.insert(np.asarray(x, np.float64), 0, 1, axis=-1), self.graph
        return (z[..., graph.rows] * z[..., graph.cols]) @ graph.weights + self.offset

    def field(self, v: int) -> float:
        """The weight between the anchor and v."""
        if self.is_dense:
            return float(self.H[0, v])
        return float(self.graph.weights[(self.graph.rows == 0) & (self.graph.cols == v)].sum())

    def strongest_edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each vertex: its first heaviest neighbour, that edge's weight, and Σ |weights|."""
        size = self.n + 1
        if self.is_dense:
            magnitudes = np.abs(self.H)
            partners = magnitudes.argmax(axis=1)
            return partners, self.H[np.arange(size), partners], magnitudes @ np.ones(size)
        starts, neighbours, weights = self.graph.adjacency()
        owners, magnitudes = np.repeat(np.arange(size), np.diff(starts)), np.abs(weights)
        partners, signed, heaviest = np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
        np.maximum.at(heaviest, owners, magnitudes)
        chosen = np.flatnonzero(magnitudes == heaviest[owners])[::-1]  # so that the first one wins
        partners[owners[chosen]], signed[owners[chosen]] = neighbours[chosen], weights[chosen]
        return partners, signed, np.bincount(owners, magnitudes, size)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The block's edges with their new ends and signs, not yet added up."""
        block, index = self.block, self.reduction.index
        return index.take(block.rows), index.take(block.cols), block.weights * self._signs

    @property
    def _signs(self) -> np.ndarray:
        return self.reduction.sign.take(self.block.rows) * self.reduction.sign.take(self.block.cols)

    def unrounded(self) -> Unrounded:
        """The edges added up in double-double arithmetic, and without `unit`."""
        (first, second, weights), size, residues = self._edges, self.n + 1, self.block.residues
        residues = None if residues is None else residues * self._signs
        inner = first == second
        shift = total(weights[inner], None if residues is None else residues[inner])
        keys = (np.minimum(first, second) * np.int64(size) + np.maximum(first, second))[~inner]
        if self.is_dense:
            cells, slots = np.arange(size * size), keys
        else:
            cells, slots = np.unique(keys, return_inverse=True)
        sums = Sums.zeros(len(cells))
        sums.add(slots, weights[~inner], None if residues is None else residues[~inner])
        cells, low = cells[kept := np.flatnonzero(sums.high)], sums.low[kept]
        rows, residues = cells // size, low if low.any() else None
        graph = SpinGraph(size, rows, cells - rows * size, sums.high[kept], residues)
        return Unrounded(graph, shift, sums.error)


def as_sparse(problem: Subproblem) -> SparseProblem:
    """The sparse view of any subproblem, such as one that a user made from a matrix."""
    if isinstance(problem, SparseProblem):
        return problem
    return SparseProblem(problem.H, problem.offset)
