"""The odd-cycle relaxation, solved from its dual side.

Every frustrated cycle holds an unsatisfied edge. So if the cycles carry flows that load no edge
beyond its cost, the unsatisfied edges cost at least the sum of the flows. The dual variables are
`lengths`: how unsatisfied each edge is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bounds.cycles.ascent import ascend, fit
from bounds.cycles.frustration import Frustration
from bounds.cycles.pool import Pool, images
from bounds.cycles.supply import Supply
from bounds.proofs import CyclePacking
from instances.graph import SpinGraph
from instances.reduction import Reduction

STEPS = 100  # of the ascent in a round
STIFFNESS = 0.25  # of an edge's scale
SCANS = 12  # of each edge, in a round and for each size of tree
MEMBERS_PER_POLL = 10**7


class Iterate(NamedTuple):
    """Where the ascent stands. Flows are in the units of the weights."""

    graph: SpinGraph
    pool: Pool
    lengths: np.ndarray
    rounds: int

    @classmethod
    def first(cls, graph: SpinGraph) -> "Iterate":
        return cls(graph, Pool.empty(), np.zeros(len(graph.weights)), 0)

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.pool) + 4 * self.lengths.nbytes

    def reduced(self, reduction: Reduction, graph: SpinGraph) -> "Iterate":
        """The iterate on `graph`, which `reduction` made: a cycle stays closed as edges shrink."""
        old = self.graph
        if reduction.size == old.size:
            return self
        names, contracted = images(old, reduction, graph)
        pool = self.pool.renamed(names, contracted)
        pool = pool.only(pool.sums(np.where(graph.weights > 0, 1, 0)) % 2 == 1)

        turned = old.weights * reduction.sign[old.rows] * reduction.sign[old.cols]
        agrees = (names >= 0) & ((turned > 0) == (graph.weights[names] > 0))
        lengths = np.zeros(len(graph.weights))
        lengths[names[agrees]] = self.lengths[agrees]
        return Iterate(graph, pool, lengths, self.rounds)


class Fitted(NamedTuple):
    """A packing in integers that overloads no edge. With an edge unsatisfied, a point's cost is at
    least `cost` plus that edge's `room`."""

    pool: Pool  # its flows are the integers
    room: np.ndarray
    cost: int

    @classmethod
    def of(cls, pool: Pool, frustration: Frustration) -> "Fitted":
        """The pool's flows made valid. From here on all is exact, whatever the ascent did."""
        flows, room = np.ldexp(pool.flows, -frustration.exponent), frustration.costs.copy()
        usable = flows.sum() < 2.0**61  # so that no load overflows; false for NaN
        amounts = flows.astype(np.int64) if usable else np.zeros(len(flows), np.int64)
        fit(pool.starts, pool.members, amounts, room)
        return cls(pool._replace(flows=amounts), room, int(amounts.sum()))

    def proof(self, frustration: Frustration) -> CyclePacking:
        graph, pool = frustration.graph, self.pool.only(self.pool.flows > 0)
        signs = np.where(frustration.odd[pool.members], -1, 1).astype(np.int8)
        flows = np.ldexp(pool.flows.astype(np.float64), frustration.exponent)
        ends = graph.rows[pool.members], graph.cols[pool.members]
        return CyclePacking(pool.starts, *ends, signs, flows)


class Packing:
    """Rounds that add short cycles to the pool and then raise the flows."""

    def __init__(
        self,
        frustration: Frustration,
        start: Iterate,
        rng: np.random.Generator,
        should_stop: Callable[[], bool],
        memory: float,
    ) -> None:
        self.frustration, self.iterate = frustration, start
        self._costs, self._should_stop = frustration.costs.astype(np.float64), should_stop
        self._supply = Supply(frustration.graph, SCANS, rng, should_stop, memory)

    def advance(self) -> Fitted:
        """One round, cut short if it must stop. Earlier iterates stay as they are."""
        graph, pool, lengths, rounds = self.iterate
        exponent, lengths = self.frustration.exponent, lengths.copy()
        pool = self._supply.renewed(pool, lengths, rounds)
        pool = pool._replace(flows=np.ldexp(pool.flows, -exponent))
        give = 1 / (STIFFNESS * np.maximum(self._scales(), 1))
        strides = 1 / pool.sums(give)
        pressure = lengths + give * (pool.loads(len(lengths)) - self._costs)
        batch = min(STEPS, 1 + MEMBERS_PER_POLL // (1 + len(pool.members)))
        for _ in range(STEPS // batch):
            ascend(*pool, pressure, lengths, give, strides, batch)
            if self._should_stop():
                break
        pool = pool._replace(flows=np.ldexp(pool.flows, exponent))
        self.iterate = Iterate(graph, pool, lengths, rounds + 1)
        return Fitted.of(pool, self.frustration)

    def rounded(self, room: np.ndarray) -> np.ndarray:
        """Signs that follow the lengths on a forest of the edges that are most decided."""
        lengths = self.iterate.lengths
        certainty = np.abs(lengths - 0.5) + room / (1 + room.max())
        return self.frustration.signs(lengths > 0.5, np.argsort(-certainty))

    def _scales(self) -> np.ndarray:
        """In turn each edge's own cost and the mean of the unsatisfied; either alone can stall."""
        _, _, lengths, rounds = self.iterate
        if rounds % 2 == 0 or not lengths.any():
            return self._costs
        return np.full(len(lengths), self._costs @ lengths / lengths.sum())
