"""Simulated annealing that flips only the free spins, so that the defined ones follow for free."""

import itertools
from typing import Any

import numpy as np

from bnb.heuristics.protocol import Heuristic, Steps
from bnb.search.incumbent import Incumbent
from enumerate.kernels.jit import fast_kernel
from instances.rows import Rows
from instances.structure.expansion import ONE, Expansion, Terms, completed, padded

STEP_VISITS = 1_000_000  # of terms, in one step: about two milliseconds
INITIAL_STEPS, FEWEST_SWEEPS, LENGTHS = 16, 50, 8  # runs take 2^0 to 2^7 times as many sweeps
HOTTEST, COOLING = 0.75, 20  # the first temperature over a typical change, and over the last
SAMPLE = 16  # flips, which show that change


class FreeSpinAnnealing(Heuristic):
    def __init__(self, incumbent: Incumbent, rows: Rows, expansion: Expansion) -> None:
        super().__init__(incumbent)
        parts = [*map(_scaled, [expansion.energy, *expansion.rows])]
        self._rows, self._free = rows, expansion.free
        self._literals = padded([term for terms in parts for term in terms])
        owner = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        weights = np.array([w for terms in parts for w in terms.values()])
        terms, places = np.nonzero(self._literals)
        order = np.argsort((own := self._literals[terms, places]) >> 1, kind="stable")
        starts = np.searchsorted(own[order] >> 1, range(self.graph.size + 1))
        self._model = self._free, starts, terms[order], 1 - 2 * (own[order] & 1), owner, weights

    def initial(self, rng: np.random.Generator) -> Steps:
        return itertools.islice(self.ongoing(rng), INITIAL_STEPS)

    def ongoing(self, rng: np.random.Generator) -> Steps:
        for k in itertools.count():
            yield from self._run(rng, FEWEST_SWEEPS << k % LENGTHS)

    def _run(self, rng: np.random.Generator, sweeps: int) -> Steps:
        """A violated row has a price, which is drawn anew for each run."""
        (free, *_, owner, weights), energies = self._model, []
        z = np.append(1, rng.choice([-1, 1], self.graph.size - 1)).astype(np.int8)
        for v in rng.choice(free, SAMPLE):
            z[v] = -z[v]
            failures = np.column_stack([z < 0, z > 0]).ravel()[self._literals].sum(axis=1)
            energies.append((sums := np.bincount(owner, weights * (failures == 0)))[0])
        change = np.diff(energies).std() or 1.0
        price = change * 2 ** rng.uniform(-1, 4)
        temperatures = HOTTEST * change / np.geomspace(1, COOLING, sweeps)
        steps = min(sweeps, 1 + sweeps * self._literals.size // STEP_VISITS)
        for some in np.array_split(temperatures, steps):
            limits = some[:, None] * rng.exponential(size=(len(some), len(free)))
            _sweep(self._model, price, limits, (z, failures, sums), best := np.zeros_like(z))
            if best[0]:
                self.incumbent.offer(completed(self._rows, free, best[free]))
            yield None


def _scaled(terms: Terms) -> dict[frozenset[int], float]:
    """The heaviest term weighs about 1. A power of two keeps sums exact."""
    divisor = 1 << max((abs(w) for t, w in terms.items() if t != ONE), default=0).bit_length()
    return {term: w / divisor for term, w in terms.items()} or {ONE: 0.0}


@fast_kernel
def _sweep(model: Any, price: float, limits: np.ndarray, state: Any, best: Any) -> None:
    """Flip each free spin in turn if that costs less than its limit. Keep the best feasible z."""
    (free, starts, terms, signs, owner, weights), (z, failures, sums) = model, state
    least, broken = np.inf, 0
    for r in range(1, len(sums)):
        broken += sums[r] > 0
    for sweep in range(len(limits)):
        for place, v in enumerate(free):
            cost, change, mended = 0.0, 0.0, 0
            for k in range(starts[v], starts[v + 1]):
                t, r, step = terms[k], owner[terms[k]], signs[k] * z[v]
                change -= weights[t] * step * (failures[t] == (step < 0))
                if k + 1 == starts[v + 1] or owner[terms[k + 1]] != r:
                    before, after = max(sums[r], 0.0), max(sums[r] + change, 0.0)
                    cost += price * (after - before) if r else change
                    mended, change = mended + (r > 0) * ((before > 0) - (after > 0)), 0.0
            if cost < limits[sweep, place]:
                for k in range(starts[v], starts[v + 1]):
                    t, step = terms[k], signs[k] * z[v]
                    sums[owner[t]] -= weights[t] * step * (failures[t] == (step < 0))
                    failures[t] += step
                z[v], broken = -z[v], broken - mended
            if broken <= 0 and sums[0] < least:
                least = sums[0]
                for u in range(len(z)):  # numpy's own copy is slow to compile
                    best[u] = z[u]
