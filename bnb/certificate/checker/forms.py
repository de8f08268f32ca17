"""Sparse linear and quadratic forms over signs. Arrays of dtype object hold Python integers."""

import math
from typing import Any, NamedTuple, Self

import numpy as np


def sums_by(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different keys in order, and the sum of the values of each, where it is not zero."""
    order = np.argsort(keys, kind="stable")
    heads = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sums = np.add.reduceat(values[order], heads)
    kept = sums != 0
    return keys[order[heads[kept]]], sums[kept]


def runs(lengths: np.ndarray, starts: np.ndarray | int = 0) -> tuple[np.ndarray, np.ndarray]:
    """(k, starts[k] + place) for place = 0, ..., lengths[k] − 1, for each k in turn."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) - (np.cumsum(lengths) - lengths - starts)[owners]


class Quadratic(NamedTuple):
    """Σ weights · z[rows] · z[cols] over `size` signs. Each pair stands once, with rows ≥ cols."""

    size: int
    rows: np.ndarray
    cols: np.ndarray
    weights: np.ndarray  # object

    @classmethod
    def summed(cls, size: int, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> Self:
        cells = np.maximum(first, second) * size + np.minimum(first, second)
        cells, sums = sums_by(cells, weights)
        return cls(size, *np.divmod(cells, max(size, 1)), sums.astype(object, copy=False))

    def plus(self, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> "Quadratic":
        parts = zip(self[1:], (first, second, weights), strict=True)
        return Quadratic.summed(self.size, *map(np.concatenate, parts))

    def merged(self, index: np.ndarray, signs: np.ndarray, size: int) -> "Quadratic":
        """The form over y, where z[v] = signs[v] · y[index[v]]."""
        weights = self.weights.copy()
        weights[signs[self.rows] != signs[self.cols]] *= -1
        return Quadratic.summed(size, index[self.rows], index[self.cols], weights)

    def less_pairs(
        self, i: np.ndarray, j: np.ndarray, amounts: np.ndarray, s: Any = 1, t: Any = 1
    ) -> "Quadratic":
        """Less amounts · (z₀ + s zᵢ)(z₀ + t zⱼ). That product is 4 if both are on, and else 0."""
        weights = -np.concatenate([amounts * s * t, amounts * s, amounts * t, amounts])
        return self.plus(np.concatenate([i, i, j, 0 * i]), np.append(j, np.tile(0 * j, 3)), weights)

    def between(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """The weights of these pairs."""
        cells = np.append(self.rows * self.size + self.cols, self.size**2)
        at = np.searchsorted(cells, wanted := np.maximum(i, j) * self.size + np.minimum(i, j))
        return np.append(self.weights, 0)[at] * (cells[at] == wanted)

    def split(self) -> tuple[int, "Quadratic"]:
        """The constant, which is the diagonal's sum, and the rest."""
        apart = self.rows != self.cols
        return sum(self.weights[~apart]), Quadratic(self.size, *(part[apart] for part in self[1:]))

    def at(self, z: np.ndarray) -> int:
        same = z[self.rows] == z[self.cols]
        return sum(self.weights[same]) - sum(self.weights[~same])

    def total(self) -> int:
        return sum(map(abs, self.weights))

    def least(self) -> int:
        """A lower bound, with each pair at its best."""
        constant, pairs = self.split()
        return constant - pairs.total()

    def grid(self, bits: int) -> int:
        """The weights' divisor, doubled until their total is below 2^bits of it."""
        divisor = math.gcd(*self.weights) or 1
        return divisor << max(0, (self.total() // divisor).bit_length() - bits)

    def rounded(self, grid: int) -> tuple[np.ndarray, int]:
        """The weights in whole multiples of `grid`, and the most by which that moves a value."""
        counts = (2 * self.weights + grid) // (2 * grid)
        return counts, sum(map(abs, self.weights - grid * counts))

    def dense(self, grid: int, signs: np.ndarray) -> tuple[np.ndarray, int]:
        """As `rounded`, with a symmetric matrix of int64, for the form over signs · z."""
        W = np.zeros((self.size, self.size), np.int64)
        W[self.rows, self.cols], lost = self.rounded(grid)
        return (W + W.T) * np.outer(signs, signs), lost

    def rounded_up(self, bound: int) -> int:
        """The least value that a form without a diagonal may have from `bound` on."""
        return bound + (sum(self.weights) - bound) % self.step()

    def step(self) -> int:
        """A divisor of all differences of a form without a diagonal.

        Flipping a set changes it by twice its members' signed degrees, less four times the
        weights inside it, starting from z = 1.
        """
        degrees = sums_by(np.append(self.rows, self.cols), np.tile(self.weights, 2))[1]
        return math.gcd(2 * math.gcd(*degrees), 4 * math.gcd(*self.weights)) or 1


class LinearForms(NamedTuple):
    """Form k is Σ weights · z[vertices], over the entries starts[k] : starts[k + 1]."""

    starts: np.ndarray
    vertices: np.ndarray
    weights: np.ndarray  # object

    @classmethod
    def summed(
        cls, count: int, size: int, form: np.ndarray, vertices: np.ndarray, weights: np.ndarray
    ) -> Self:
        keys, sums = sums_by(form * size + vertices, weights.astype(object))
        return cls(np.searchsorted(keys, np.arange(count + 1) * size), keys % size, sums)

    def entries(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(k, vertex, weight) for each entry of each form chosen[k]."""
        owners, entries = runs(np.diff(self.starts)[chosen], self.starts[chosen])
        return owners, self.vertices[entries], self.weights[entries]

    def products(
        self, left: np.ndarray, right: np.ndarray, factors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """(k, i, j, w): factors[k] times the forms left[k] and right[k] is Σ w zᵢzⱼ over its k."""
        owners, first, weights = self.entries(left)
        outer, second, others = self.entries(right[owners])
        return owners[outer], first[outer], second, (factors[owners] * weights)[outer] * others
