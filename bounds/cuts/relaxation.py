"""The moving parts of one node's relaxation: V, the cuts and their multipliers."""

import contextlib
from functools import cache
from random import Random
from typing import Any, NamedTuple

import numpy as np

from bounds.cuts import cushion, descent, pool, separation, vectors
from bounds.cuts.dual import Dual
from bounds.cuts.products import PAD, gram
from instances.reduction import Pair, Reduction, Subproblem

f32 = np.float32
NO_CUTS = np.zeros((0, pool.WIDTH), np.int16)

FIRST_RANK, FIRST_RANK_SHARE = 64, 0.8  # with cuts it is far above the plain SDP's √(2n)
SPARE_COLUMNS = 8
LIVE_COLUMN = 0.03  # an eigenvalue of V'V above this counts towards the rank
NOISE = 0.007
TRIALS = 12  # of the separation, per vertex
NEW_CUTS = 5  # per vertex and round
PENALTY = 0.4  # of the augmented Lagrangian
SOFTNESS = 0.14  # the cushion's ε
FULL_SPREAD = 0.2  # below it X nears rank one, and the proof concedes less of the cushion's cost
TIGHT_SPREAD = 0.07  # below it the proof starts from the rounded point itself


class WarmStart(NamedTuple):
    V: np.ndarray
    cuts: np.ndarray
    multipliers: np.ndarray  # in the units of the problem
    rows: Any = None  # under constraints: their multipliers, with `nbytes` and `reduced`

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self if part is not None)

    def reduced(self, reduction: Reduction) -> "WarmStart":
        """The start for a child."""
        V = vectors.merged(self.V, reduction.index, reduction.sign, reduction.size)
        cuts = pool.rename(self.cuts, reduction.index, reduction.sign)
        return WarmStart(V, cuts, self.multipliers, self.rows and self.rows.reduced(reduction))


class Relaxation:
    """min ⟨H/2, VV'⟩ subject to the cuts, in units of `scale`: the mean norm of a row."""

    estimate = -np.inf
    """The Lagrangian's value. It is no bound."""
    spread = 1.0
    """0 if X has rank one, and near 1 if its rows point everywhere."""
    tight_spread = TIGHT_SPREAD
    roughness = 1.0
    """A factor on the steps of a round, and on the height of the cushion."""
    coarse = False
    """Whether the descent may round to 16 bits."""

    def __init__(self, problem: Subproblem, start: WarmStart | None, seed: int) -> None:
        self.problem, self.n, self._random = problem, problem.n + 1, Random(seed)
        H = vectors.as_kernels_take(problem.H)
        self.C, self.weight, unit, self.degree = vectors.normalised(H)
        self.scale = unit / 2
        self._row_costs, self._cushion_cost = np.zeros(self.n), 0.0
        if start is None:
            self.V = self._gaussian(self.n, _padded(min(FIRST_RANK_SHARE * self.n, FIRST_RANK)))
            self.cuts, self.gamma = NO_CUTS, np.zeros(0, f32)
        else:
            self.V, gamma = start.V, (start.multipliers / self.scale).astype(f32)
            self.cuts, self.gamma = pool.regroup(start.cuts, gamma, NO_CUTS)

    def separate(self, largest: int) -> None:
        """Drop the slack cuts, and add violated ones."""
        n, seed = self.n, self._random.getrandbits(60)
        cuts, gamma = pool.regroup(self.cuts, self.gamma, NO_CUTS)
        trials, most, largest = TRIALS * n, NEW_CUTS * n, min(largest, n - 1 | 1)
        found = separation.separate(gram(self.V), n, cuts, trials, most, largest, seed)
        self.cuts, self.gamma = pool.regroup(cuts, gamma, found)

    def shake(self) -> None:
        """A column of V that has died stays dead, unless a little noise revives it."""
        self.V = vectors.shaken(self.V, *self._window(self.V.size), NOISE)

    def descend(self, steps: int, height: float) -> None:
        """Improve V, then the multipliers, on a cushion of this height."""
        self._descend_on(self.C, steps, height)

    def _descend_on(self, C: np.ndarray, steps: int, height: float) -> None:
        cost, P, self.spread = cushion.cushioned(C, self.V, float(height), SOFTNESS)
        value = self._minimise(cost, steps)
        self._row_costs, self._cushion_cost, trace = cushion.row_costs(P, self.V)
        self.estimate = (value + self._cushion_cost - trace) * self.scale + self.problem.offset

    def _minimise(self, cost: np.ndarray, steps: int) -> float:
        value, self.V, self.gamma = descent.descend(
            cost, self.weight, self.V, self.cuts, self.gamma, PENALTY, steps, self.coarse, None
        )
        return value

    def height_costing(self, loss: float) -> float:
        return loss / (self.scale * SOFTNESS * self.V.shape[1])

    @property
    def concession(self) -> float:
        """About how far a proved bound must stay below the estimate, because of the cushion."""
        return self._cushion_cost * self._conceded

    @property
    def _conceded(self) -> float:
        return (
            0.0
            if self.spread < self.tight_spread
            else self.scale * min(1, self.spread / FULL_SPREAD)
        )

    def adapt_rank(self) -> None:
        """Keep a few spare columns: too few stall the proof, and too many cost time."""
        V = self.V
        rank = _padded(min(vectors.eigenvalues_above(V, LIVE_COLUMN) + SPARE_COLUMNS, self.n))
        if rank > V.shape[1]:
            self.V = np.hstack([V, f32(NOISE) * self._gaussian(self.n, PAD)])
        elif rank < V.shape[1]:
            with contextlib.suppress(np.linalg.LinAlgError):
                self.V = np.ascontiguousarray(V @ np.linalg.eigh(V.T @ V)[1][:, -rank:])

    def rounded(self) -> np.ndarray:
        """The x that a random hyperplane cuts from V."""
        side = self.V @ self._gaussian(1, self.V.shape[1])[0] > 0
        return np.where(side[1:] == side[0], 1, -1)

    def X(self) -> np.ndarray:
        return gram(self.V)[: self.n, : self.n]

    def warm_start(self) -> WarmStart:
        cuts, gamma = pool.regroup(self.cuts, self.gamma, NO_CUTS)
        return WarmStart(self.V, cuts, gamma.astype(np.float64) * self.scale)

    def branch(self, X: np.ndarray) -> Pair | None:
        """A hint, where the search's own rule would do badly."""
        return None

    def dual(self) -> Dual:
        X, cuts, multipliers, lift = self._dual_point()
        return Dual(self.problem, X, cuts, multipliers, self.weight, lift)

    def _dual_point(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        X = gram(self.V)
        if self.spread < self.tight_spread:  # exact signs make the diagonal exact too
            z = np.where(X[self.weight.argmax()] > 0, f32(1), f32(-1))
            X = np.outer(z, z)
        _, cuts, multipliers, _ = Relaxation.warm_start(self)
        return X, cuts, multipliers, self._row_costs * self._conceded

    def _gaussian(self, rows: int, cols: int) -> np.ndarray:
        sample, at = self._window(rows * cols)
        return sample[at : at + rows * cols].reshape(rows, cols)

    def _window(self, size: int) -> tuple[np.ndarray, int]:
        """A place in a fixed sample: fresh numbers would cost as much as a step of the descent."""
        return _sample(size.bit_length() + 1), self._random.getrandbits(size.bit_length())


def _padded(size: float) -> int:
    return int(-(-size // PAD) * PAD)


@cache
def _sample(bits: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(1 << bits, f32)
