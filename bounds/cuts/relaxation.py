"""The iterate of one node's relaxation: V, the cuts and their multipliers."""

from functools import cache
from random import Random
from typing import Any, NamedTuple

import numpy as np

from bounds.common.hyperplane import round_by_hyperplane
from bounds.cuts import barrier, branching, descent, factor, momentum, pool, separation
from bounds.cuts.dual import Dual
from bounds.cuts.products import PAD, gram
from bounds.cuts.schedule import Schedule, loss_factor
from enumerate.kernels.parallel import NO_HELPERS
from instances.reduction import Pair, Reduction, Subproblem

f32 = np.float32
# Once glibc has taken back a block of this size, it keeps smaller ones for reuse. Otherwise each
# descent gets its workspace from the system anew, page by page.
np.empty(2**24, np.uint8)

NO_CUTS = np.zeros((0, pool.WIDTH), np.int16)

FIRST_RANK, FIRST_RANK_SHARE = 64, 0.8  # with cuts it is far above the plain SDP's √(2n)
STEP_SECONDS = 2.5e-6  # for each row; the cuts take most, until the product with the cost does
RANK_ONE_SPREAD = 0.07  # below it the proof starts from the rounded point itself


class WarmStart(NamedTuple):
    V: np.ndarray
    cuts: np.ndarray
    multipliers: np.ndarray  # in the units of the problem
    rows: Any = None  # under constraints: their multipliers, with `reduced`

    def reduced(self, reduction: Reduction) -> "WarmStart":
        """The start for a child."""
        V = factor.merged(self.V, reduction.index, reduction.sign, reduction.size)
        cuts = pool.rename(self.cuts, reduction.index, reduction.sign)
        return WarmStart(V, cuts, self.multipliers, self.rows and self.rows.reduced(reduction))


class Relaxation:
    """min ⟨H/2, VV'⟩ subject to the cuts, in units of `scale`: the mean norm of a row."""

    estimate = -np.inf
    """The Lagrangian's value. It is no bound."""
    spread = 1.0
    """0 if X has rank one, and near 1 if its rows point everywhere."""
    rank_one_spread = RANK_ONE_SPREAD
    difficulty = 1.0
    """A factor on the steps of a round, and on μ."""
    tasks = NO_HELPERS
    """The task table through which the kernels use idle workers."""
    schedule: Schedule
    penalty: float
    damping: np.ndarray
    """The tree's factor on the step of a descent with momentum."""
    _motion: Any = None

    def __init__(self, problem: Subproblem, start: WarmStart | None, seed: int) -> None:
        self.problem, self.n, self._random = problem, problem.n + 1, Random(seed)
        H = factor.as_kernel_input(problem.H)
        self.C, self.weight, unit, self.degree = factor.normalised(H)
        self.scale = unit / 2
        self._row_values = np.zeros(self.n)
        if start is None:
            self.V = self._gaussian(self.n, _padded(min(FIRST_RANK_SHARE * self.n, FIRST_RANK)))
            self.cuts, self.gamma = NO_CUTS, np.zeros(0, f32)
        else:
            self.V, gamma = start.V, (start.multipliers / self.scale).astype(f32)
            self.cuts, self.gamma = pool.regroup(start.cuts, gamma, NO_CUTS)

    def separate(self, max_support: int) -> None:
        """Drop the slack cuts, and add violated ones."""
        n, cuts, gamma, seed = self.n, self.cuts, self.gamma, self._random.getrandbits(60)
        schedule = self.schedule
        sizes = int(schedule.trials * n), int(schedule.new_cuts * n), min(max_support, n - 1 | 1)
        found = separation.separate(self.tasks, (self.V, cuts, gamma), sizes, seed)
        self.cuts, self.gamma = pool.regroup(cuts, gamma, found)

    def perturb(self, adapt_rank: bool) -> None:
        if self.schedule.momentum and not adapt_rank:
            return
        V, threshold = self.V, self.schedule.rank_threshold
        rank = factor.fitting_rank(V, threshold) if adapt_rank else V.shape[1]
        noise = _noise((self.n * rank).bit_length() + 1)
        self.V = factor.perturbed(V, rank, noise, self._random.getrandbits(40))

    def descend(self, steps: int, mu: float) -> None:
        """Improve V, then the multipliers, under a barrier of the weight μ."""
        self._descend_on(self.C, steps, mu)

    def _descend_on(self, C: np.ndarray, steps: int, mu: float) -> None:
        weights = float(mu), self.schedule.epsilon
        cost, values, trace, self.spread = barrier.with_barrier(self.tasks, C, self.V, *weights)
        self._row_values, value = values, self._minimise(cost, steps) + float(values.sum()) - trace
        self.estimate = value * self.scale + self.problem.offset

    def _minimise(self, cost: np.ndarray, steps: int, rows: Any = None) -> float:
        given = self.tasks, cost, self.weight, (self.V, self.cuts, self.gamma)
        settings = self.penalty, steps, self.schedule.momentum
        if self.schedule.momentum:
            motion = self._motion or momentum.at_rest(self.C, self.weight), self.damping
            value, self.V, self.gamma, self._motion = momentum.descend(*given, settings, *motion)
        else:
            value, self.V, self.gamma = descent.descend(*given, settings, rows)
        return value

    @property
    def step_seconds(self) -> float:
        """The work of a step of the descent, with its share of the separation and the proofs."""
        return STEP_SECONDS * self.n * (1 + self.n / 1000)

    @property
    def barrier_loss(self) -> float:
        """About how far a proved bound must stay below the estimate, because of the barrier."""
        return float(self._row_values.sum()) * self._loss_factor

    @property
    def _loss_factor(self) -> float:
        if self.spread < self.rank_one_spread:
            return 0.0
        return loss_factor(self.schedule, self.spread, self.scale)

    def rounded(self) -> np.ndarray:
        return round_by_hyperplane(self.V, self._gaussian(1, self.V.shape[1])[0])

    def X(self) -> np.ndarray:
        return gram(self.V)[: self.n, : self.n]

    def warm_start(self) -> WarmStart:
        cuts, gamma = pool.regroup(self.cuts, self.gamma, NO_CUTS)
        return WarmStart(self.V, cuts, gamma.astype(np.float64) * self.scale)

    def branch(self) -> Pair:
        return Pair(*branching.best_pair(self.C, gram(self.V)))

    def dual(self) -> Dual:
        return Dual(self.problem, *self._dual_point(), self.weight)

    def _dual_point(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        X = gram(self.V)
        if self.spread < self.rank_one_spread:  # exact signs make the diagonal exact too
            z = np.where(X[self.weight.argmax()] > 0, f32(1), f32(-1))
            X = np.outer(z, z)
        _, cuts, multipliers, _ = Relaxation.warm_start(self)
        return X, cuts, multipliers, self._row_values * self._loss_factor

    def _gaussian(self, rows: int, cols: int) -> np.ndarray:
        bits = (rows * cols).bit_length()
        at = self._random.getrandbits(bits)
        return _noise(bits + 1)[at : at + rows * cols].reshape(rows, cols)


def _padded(size: float) -> int:
    return int(-(-size // PAD) * PAD)


def noise_for(n: int, rank: int) -> np.ndarray:
    """Enough noise for n rows of this rank, or of any that they may grow to."""
    return _noise((n * max(rank, _padded(n))).bit_length() + 1)


@cache
def _noise(bits: int) -> np.ndarray:
    """2^bits fixed normal numbers. Fresh ones would cost as much as a step of the descent."""
    return np.random.default_rng(0).standard_normal(1 << bits, f32)
