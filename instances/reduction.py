"""Fixing and merging variables: the reduction of Q, c and the offset, and the way back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Pair(NamedTuple):
    """The relation zⱼ = sign · zᵢ on z = (1, x). With i = 0 it fixes x[j − 1] = sign."""

    i: int
    j: int
    sign: int = 1


class Step(NamedTuple):
    """A step of presolve or of a node, for a certificate. docs/storage.md has the kinds."""

    kind: str
    parts: Sequence[Any] = ()
    pairs: Sequence[Pair] = ()  # that it imposes
    rows: Sequence[int] = ()  # one that forces each pair, or none


@dataclass(frozen=True, eq=False)
class Reduction:
    """The substitution z[v] = sign[v] · y[index[v]], which leaves `size` spins y.

    Classes are numbered by their first members, whose sign is +1; so y[0] = z[0].
    """

    index: np.ndarray  # int32
    sign: np.ndarray  # int8
    size: int

    @classmethod
    def identity(cls, size: int) -> Self:
        return cls(np.arange(size, dtype=np.int32), np.ones(size, np.int8), size)

    @classmethod
    def merging(cls, size: int, pairs: Iterable[Pair]) -> Self:
        """Impose the pairs by union-find. A pair whose ends are joined already is skipped."""
        above: dict[int, tuple[int, int]] = {}  # v → (u, s) with u < v and z[v] = s · z[u]

        def root(v: int) -> tuple[int, int]:
            top, sign = v, 1
            while top in above:
                top, step = above[top]
                sign *= step
                if top in above:  # path splitting keeps this nearly linear
                    above[v] = above[top][0], step * above[top][1]
                v = top
            return top, sign

        for i, j, relation in pairs:
            (a, left), (b, right) = root(int(i)), root(int(j))
            if a != b:
                above[max(a, b)] = min(a, b), int(relation) * left * right
        first, sign = np.arange(size), np.ones(size, np.int8)
        for v in sorted(above):
            first[v], sign[v] = root(v)
        number = (first == np.arange(size)).cumsum(dtype=np.int32)
        return cls(number[first] - np.int32(1), sign, int(number[-1]))

    def then(self, later: "Reduction") -> "Reduction":
        """This substitution followed by `later`."""
        return Reduction(later.index[self.index], self.sign * later.sign[self.index], later.size)

    def expand(self, y: np.ndarray) -> np.ndarray:
        """The full spins z for reduced spins y (or for each row of y)."""
        return y[..., self.index] * self.sign

    def project(self, z: np.ndarray) -> np.ndarray:
        """Reduced spins y with y[0] = 1, which expand to ±z if z satisfies the substitution."""
        y = np.empty(self.size, np.int8)
        y[self.index] = z * self.sign
        return y * y[0]


class QuadraticRow(NamedTuple):
    """lower ≤ ½ x'Qx + c'x ≤ upper, where Q is symmetric and has a zero diagonal."""

    Q: "csr_array"
    c: np.ndarray
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class NodeConstraints:
    """lower ≤ Ax ≤ upper and the `quadratic` rows, over a subproblem's x in {-1, 1}ⁿ.

    Every feasible point meets them, and rows that all points meet are left out. Coefficients and
    finite sides are integers, so small that float64 sums up each row exactly.
    """

    A: "csr_array"
    lower: np.ndarray
    upper: np.ndarray
    quadratic: tuple[QuadraticRow, ...] = ()

    def hold_at(self, x: np.ndarray) -> np.ndarray:
        """Whether x, or each row of x, meets all the constraints."""
        x = np.asarray(x, np.float64)
        activities = x @ self.A.T
        holds = ((self.lower <= activities) & (activities <= self.upper)).all(axis=-1)
        for Q, c, lower, upper in self.quadratic:
            activity = ((x @ Q / 2 + c) * x).sum(axis=-1)
            holds &= (lower <= activity) & (activity <= upper)
        return holds


@dataclass(frozen=True, eq=False)
class Subproblem:
    """What an oracle bounds: min ½ x'Qx + c'x + offset over x in {-1, 1}ⁿ.

    With z = (1, x) that is ½ z'Hz + offset, where H = [[0, c'], [c, Q]] is symmetric, has a zero
    diagonal and is read-only.
    """

    H: np.ndarray
    offset: float = 0.0

    @property
    def n(self) -> int:
        """The number of free variables."""
        return len(self.H) - 1

    @property
    def Q(self) -> np.ndarray:
        """The quadratic coefficients: symmetric, with a zero diagonal."""
        return self.H[1:, 1:]

    @property
    def c(self) -> np.ndarray:
        """The linear coefficients."""
        return self.H[0, 1:]

    @property
    def constraints(self) -> NodeConstraints:
        """The constraints on x. An oracle that ignores them still gives a valid bound."""
        from scipy.sparse import csr_array

        return NodeConstraints(csr_array((0, self.n)), np.zeros(0), np.zeros(0))

    def evaluate(self, x: np.ndarray) -> np.ndarray:
        """The objective at x, or at each row of x."""
        x = np.asarray(x, np.float64)
        return ((x @ self.Q / 2 + self.c) * x).sum(axis=-1) + self.offset
