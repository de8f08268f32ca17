"""Simulated annealing with adaptive penalties, over single flips or over ejection chains."""

import itertools
import math
from collections import Counter

import numpy as np

from bnb.heuristics.constrained.chains import Moves, try_moves
from bnb.heuristics.constrained.flips import EPSILON, ConstrainedHeuristic, state_at
from bnb.heuristics.protocol import Bandit, Steps, run_steps
from bounds.common.linearisation.program import variable_starts
from instances.graph import SpinGraph

# Temperatures, relative to the energy change of a typical flip: to forget the start, to stay near
# it, and the last one.
HOT, WARM, COLD = 0.25, 0.08, 0.015
FEWEST_SWEEPS, INITIAL_WORK = 16, 2 * 10**7
PENALTY_RATE = 4.0  # a penalty changes by this fraction, divided by √sweeps
REPAIRS = 40  # cold sweeps at the end, each of which doubles the penalties of violated rows
LOWEST_PENALTY = 1e-3  # times the base penalty
SECONDS_PER_WORK, STEP_OVERHEAD = 5e-9, 2e-4

TYPICAL_CHAIN, LONGEST_CHAIN = 4, 64  # a chain may have k flips with the chance TYPICAL / k
BATCH, FEWEST_CHAINS = 512, 200_000  # between two changes of temperature; in a run on a large block
HEATS = (0.01, 0.05, 0.2)  # the fractions of the chains that go uphill at first
HEATED_VERTICES = 2000  # a larger block gets only as many uphill moves as one of this size
COOLING, QUENCH = 0.02, 0.85  # the fall of the heat over a run; the part of it with any temperature
CHAIN_RISE, CHAIN_FALL, TEMPERATURE_RATE = 1.2, 0.9, 0.1


class Annealing(ConstrainedHeuristic):
    """Single flips, for blocks too large to scan for the best one."""

    def initial(self, rng: np.random.Generator) -> Steps:
        self.incumbent.offer(self.all_zero()[None])
        most = INITIAL_WORK // (len(self.rows.row) + len(self.graph.weights) + 10 * self.graph.size)
        for sweeps in sorted({FEWEST_SWEEPS, max(FEWEST_SWEEPS, most)}):
            yield from self._run(self.incumbent.point, sweeps, HOT, rng)

    def ongoing(self, rng: np.random.Generator) -> Steps:
        for k in itertools.count(1):
            yield from self._run(self.incumbent.point, FEWEST_SWEEPS << k, (HOT, WARM)[k % 2], rng)

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int) -> None:
        run_steps(self._run(z * z[0], FEWEST_SWEEPS, WARM, rng))

    def _run(self, z: np.ndarray, sweeps: int, hottest: float, rng: np.random.Generator) -> Steps:
        """A penalty rises after a sweep that leaves its row violated, and otherwise falls.

        It falls less and less, so that in the end few rows are violated.
        """
        model, base, order = self.model, self.model.base_penalties, np.arange(1, len(z))
        penalties, rate = base.copy(), min(PENALTY_RATE / sweeps**0.5, 1)
        state = state_at(model, z.astype(np.int8))
        for sweep in range(sweeps + REPAIRS):
            left = max(1 - sweep / sweeps, 0)
            temperature = (COLD + (hottest - COLD) * left) * (left > 0)
            if len(base) < len(z) // 16:  # long rows would favour the vertices that come first
                order = rng.permutation(order)
            thresholds = temperature * rng.standard_exponential(len(order))
            moves = Moves(order, order, 0 * order, thresholds, penalties, 0)
            _, made, _, work = try_moves(model, state, moves)
            violated = model.violated(state.activities)
            penalties *= np.where(violated, 1 + rate if left else 2, 1 / (1 + rate * left))
            np.clip(penalties, LOWEST_PENALTY * base, base / EPSILON, out=penalties)
            if not left and not violated.any():
                self.incumbent.offer(state.z[None])
                if not made:
                    return
            yield SECONDS_PER_WORK * (work + len(self.rows.row) + 8 * len(z)) + STEP_OVERHEAD


class ChainAnnealing(ConstrainedHeuristic):
    """Ejection chains from the incumbent, at the heat that has paid best."""

    def ongoing(self, rng: np.random.Generator) -> Steps:
        incumbent, size, none = self.incumbent, self.graph.size, np.zeros(0, np.int64)
        starts = variable_starts(SpinGraph(size, none, none, none), self.rows)
        self._lowest_bits = np.append(0, np.repeat(starts[:-1], np.diff(starts)))
        z, heats, runs = self.all_zero(), Bandit(dict.fromkeys(HEATS, 0.0)), Counter[float]()
        while True:
            z, before = incumbent.point.copy() if incumbent.is_known else z, incumbent.value
            runs[heat := heats.choose()] += 1
            sweeps = min(2 * FEWEST_SWEEPS, 2 + FEWEST_CHAINS // size)
            sweeps *= runs[heat] & -runs[heat]  # 1, 2, 1, 4, …: each length gets the same time
            yield from self._run(z, sweeps, heat * min(HEATED_VERTICES / size, 1), rng)
            heats.charge(heat, sweeps, incumbent.value < before)

    def _run(self, z: np.ndarray, sweeps: int, heat: float, rng: np.random.Generator) -> Steps:
        """Move z. The temperature is steered so that a falling fraction of the moves goes uphill.

        Half of the moves flip an integer's lower bits too, which includes the steps by one.
        """
        model, base, temperature = self.model, self.model.base_penalties, heat / 3
        state, penalties, energy, best = state_at(model, z), 2 * base, 0.0, np.inf
        for sweep in range(sweeps):
            for last in np.array_split(rng.permutation(len(z) - 1) + 1, len(z) // BATCH + 1):
                first = np.where(rng.random(len(last)) < 0.5, last, self._lowest_bits[last])
                lengths = np.minimum(TYPICAL_CHAIN / (1 - rng.random(len(last))), LONGEST_CHAIN)
                thresholds = rng.exponential(temperature * (sweep < QUENCH * sweeps), len(last))
                seed = int(rng.integers(2**31))
                moves = Moves(first, last, lengths.astype(int) - 1, thresholds, penalties, seed)
                change, _, uphill, work = try_moves(model, state, moves)
                wanted, energy = len(last) * heat * COOLING ** (sweep / sweeps), energy + change
                shortfall = max((wanted - uphill) / max(wanted, 1), -3)
                temperature = min(temperature * math.exp(TEMPERATURE_RATE * shortfall), 1 / EPSILON)
                violated = model.violated(state.activities)
                penalties *= np.where(violated, CHAIN_RISE, 1) if violated.any() else CHAIN_FALL
                np.clip(penalties, LOWEST_PENALTY * base, base / EPSILON, out=penalties)
                if energy < best - EPSILON and not violated.any():
                    best = energy
                    self.incumbent.offer(z[None])
                yield SECONDS_PER_WORK * work + STEP_OVERHEAD
