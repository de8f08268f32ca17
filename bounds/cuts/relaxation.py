"""The moving parts of one node's relaxation: V, the cuts and their multipliers."""

from functools import cache
from random import Random
from typing import Any, NamedTuple

import numpy as np

from bounds.cuts import cushion, descent, pool, separation, splitting, vectors
from bounds.cuts.dual import Dual
from bounds.cuts.products import PAD, gram
from bounds.cuts.schedule import FULL_SPREAD, Schedule
from enumerate.kernels.sharing import ALONE
from instances.reduction import Pair, Reduction, Subproblem

f32 = np.float32
# Once glibc has taken back a block of this size, it keeps smaller ones for reuse. Otherwise each
# descent gets its work space from the system anew, page by page.
np.empty(2**24, np.uint8)

NO_CUTS = np.zeros((0, pool.WIDTH), np.int16)

FIRST_RANK, FIRST_RANK_SHARE = 64, 0.8  # with cuts it is far above the plain SDP's √(2n)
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
    coarse = False
    """Whether the descent may round to 16 bits."""
    board = ALONE
    """Where the kernels find helpers."""
    schedule: Schedule
    penalty: float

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
        n, cuts, gamma, seed = self.n, self.cuts, self.gamma, self._random.getrandbits(60)
        schedule = self.schedule
        sizes = int(schedule.trials * n), int(schedule.new_cuts * n), min(largest, n - 1 | 1)
        found = separation.separate(self.board, self.V, cuts, gamma, *sizes, seed)
        self.cuts, self.gamma = pool.regroup(cuts, gamma, found)

    def shake(self, refit: bool) -> None:
        V, live = self.V, self.schedule.live_column
        rank = vectors.fitting_rank(V, live) if refit else V.shape[1]
        noise = _sample((self.n * rank).bit_length() + 1)
        self.V = vectors.shaken(V, rank, noise, self._random.getrandbits(40))

    def descend(self, steps: int, height: float) -> None:
        """Improve V, then the multipliers, on a cushion of this height."""
        self._descend_on(self.C, steps, height)

    def _descend_on(self, C: np.ndarray, steps: int, height: float) -> None:
        cost, P, trace, self.spread = cushion.cushioned(
            self.board, C, self.V, float(height), self.schedule.softness
        )
        value = self._minimise(cost, steps)
        self._row_costs, self._cushion_cost = cushion.row_costs(P, self.V)
        self.estimate = (value + self._cushion_cost - trace) * self.scale + self.problem.offset

    def _minimise(self, cost: np.ndarray, steps: int, rows: Any = None) -> float:
        value, self.V, self.gamma = descent.descend(
            self.board,
            cost,
            self.weight,
            self.V,
            self.cuts,
            self.gamma,
            self.penalty,
            steps,
            self.coarse,
            rows,
        )
        return value

    @property
    def concession(self) -> float:
        """About how far a proved bound must stay below the estimate, because of the cushion."""
        return self._cushion_cost * self._conceded

    @property
    def _conceded(self) -> float:
        if self.spread < self.tight_spread:
            return 0.0
        return self.scale * self.schedule.lift * min(1, self.spread / FULL_SPREAD)

    def rounded(self) -> np.ndarray:
        """The x that a random hyperplane cuts from V."""
        side = self.V @ self._gaussian(1, self.V.shape[1])[0] > 0
        return np.where(side[1:] == side[0], 1, -1)

    def X(self) -> np.ndarray:
        return gram(self.V)[: self.n, : self.n]

    def warm_start(self) -> WarmStart:
        cuts, gamma = pool.regroup(self.cuts, self.gamma, NO_CUTS)
        return WarmStart(self.V, cuts, gamma.astype(np.float64) * self.scale)

    def branch(self) -> Pair:
        return Pair(*splitting.best_pair(self.C, gram(self.V)))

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
        bits = (rows * cols).bit_length()
        at = self._random.getrandbits(bits)
        return _sample(bits + 1)[at : at + rows * cols].reshape(rows, cols)


def _padded(size: float) -> int:
    return int(-(-size // PAD) * PAD)


def noise_for(n: int, rank: int) -> np.ndarray:
    """Enough for n rows of this rank, or of any that they may grow to."""
    return _sample((n * max(rank, _padded(n))).bit_length() + 1)


@cache
def _sample(bits: int) -> np.ndarray:
    """Fresh numbers would cost as much as a step of the descent."""
    return np.random.default_rng(0).standard_normal(1 << bits, f32)
