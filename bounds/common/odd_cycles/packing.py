"""The odd-cycle relaxation, solved from its dual side.

Every frustrated cycle holds an unsatisfied edge. So if the cycles carry flows that load no edge
beyond its cost, the unsatisfied edges cost at least the sum of the flows. The dual variables are
`lengths`: how unsatisfied each edge is.
"""

from typing import Any, NamedTuple

import numpy as np

from bounds.common.odd_cycles.frustration import Frustration
from bounds.common.odd_cycles.pool import Pool, images
from bounds.common.odd_cycles.separator import Separator
from bounds.proofs import CyclePacking
from bounds.protocol import Context
from enumerate.kernels.jit import fast_kernel, kernel
from instances.graph import SpinGraph
from instances.reduction import Reduction

STEPS = 100  # proximal steps in a round
PENALTY = 0.25  # of the proximal term, as a share of an edge's scale
SCANS = 12  # of each edge, in a round of separation and for each size of shortest-path tree
MEMBERS_PER_POLL = 10**7


class Iterate(NamedTuple):
    """The current flows, in the units of the weights, and the edges' lengths."""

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
        numbers, contracted = images(old, reduction, graph)
        pool = self.pool.renamed(numbers, contracted)
        pool = pool.only(pool.sums(np.where(graph.weights > 0, 1, 0)) % 2 == 1)

        signed = old.weights * reduction.sign[old.rows] * reduction.sign[old.cols]
        agrees = (numbers >= 0) & ((signed > 0) == (graph.weights[numbers] > 0))
        lengths = np.zeros(len(graph.weights))
        lengths[numbers[agrees]] = self.lengths[agrees]
        return Iterate(graph, pool, lengths, self.rounds)


class IntegerPacking(NamedTuple):
    """Integer flows that overload no edge.

    A point that leaves an edge unsatisfied costs at least `cost` plus that edge's residual.
    """

    pool: Pool  # its flows are the integers
    residuals: np.ndarray
    cost: int

    @classmethod
    def of(cls, pool: Pool, frustration: Frustration) -> "IntegerPacking":
        """The pool's flows, rounded and made feasible in exact arithmetic, whatever they were."""
        flows, residuals = np.ldexp(pool.flows, -frustration.exponent), frustration.costs.copy()
        usable = flows.sum() < 2.0**61  # so that no load overflows; false for NaN
        amounts = flows.astype(np.int64) if usable else np.zeros(len(flows), np.int64)
        make_feasible(pool.starts, pool.members, amounts, residuals)
        return cls(pool._replace(flows=amounts), residuals, int(amounts.sum()))

    def proof(self, frustration: Frustration) -> CyclePacking:
        """A cycle stands twice if its flow has more digits than a float."""
        high = self.pool.flows >> 53 << 53
        parts = [self.pool._replace(flows=part) for part in (high, self.pool.flows - high)]
        return Pool.joined(parts).proof(frustration.graph, frustration.exponent)


class Packing:
    """Rounds that add short cycles to the pool and then raise the flows."""

    def __init__(
        self, frustration: Frustration, start: Iterate, rng: np.random.Generator, context: Context
    ) -> None:
        self.frustration, self.iterate = frustration, start
        self._costs, self._should_stop = frustration.costs.astype(np.float64), context.should_stop
        self._separator = Separator(frustration.graph, SCANS, rng, context)

    def advance(self) -> IntegerPacking:
        """One round, cut short if it must stop. Earlier iterates stay as they are."""
        graph, pool, lengths, rounds = self.iterate
        exponent, lengths = self.frustration.exponent, lengths.copy()
        pool = self._separator.separate(pool, lengths, rounds)
        pool = pool._replace(flows=np.ldexp(pool.flows, -exponent))
        inverse_penalties = 1 / (PENALTY * np.maximum(self._scales(), 1))
        step_sizes = 1 / pool.sums(inverse_penalties)
        shifted = lengths + inverse_penalties * (pool.loads(len(lengths)) - self._costs)
        batch = min(STEPS, 1 + MEMBERS_PER_POLL // (1 + len(pool.members)))
        for _ in range(STEPS // batch):
            coordinate_ascent(tuple(pool), (shifted, lengths, inverse_penalties), step_sizes, batch)
            if self._should_stop():
                break
        pool = pool._replace(flows=np.ldexp(pool.flows, exponent))
        self.iterate = Iterate(graph, pool, lengths, rounds + 1)
        return IntegerPacking.of(pool, self.frustration)

    def rounded(self, residuals: np.ndarray) -> np.ndarray:
        """Signs that follow the lengths on a spanning forest of the least fractional edges."""
        lengths = self.iterate.lengths
        certainty = np.abs(lengths - 0.5) + residuals / (1 + residuals.max())
        return self.frustration.signs(lengths > 0.5, np.argsort(-certainty))

    def _scales(self) -> np.ndarray:
        """Each edge's cost and the unsatisfied edges' mean cost in turn; either alone can stall."""
        _, _, lengths, rounds = self.iterate
        if rounds % 2 == 0 or not lengths.any():
            return self._costs
        return np.full(len(lengths), self._costs @ lengths / lengths.sum())


@fast_kernel
def coordinate_ascent(cycles: Any, edges: Any, step_sizes: np.ndarray, steps: int) -> None:
    """Proximal steps on min c'x over x ≥ 0 with x(C) ≥ 1, each by one pass over the dual flows.

    From the centre x = `lengths`, the next x is max(0, shifted), where
    shifted = x + (Σ flows through the edge − c) / penalty. A cycle's step size is one over
    the sum of its edges' inverse penalties.
    """
    (starts, members, flows), (shifted, lengths, inverse_penalties) = cycles, edges
    for _ in range(steps):
        for cycle in range(len(flows)):
            first, last = np.uint64(starts[cycle]), np.uint64(starts[cycle + 1])
            violation = 1.0
            for place in range(first, last):
                violation -= max(shifted[members[place]], 0.0)
            change = max(violation * step_sizes[cycle], -flows[cycle])
            if change != 0:
                flows[cycle] = max(flows[cycle] + change, 0.0)
                for place in range(first, last):
                    shifted[members[place]] += change * inverse_penalties[members[place]]
        for edge in range(len(lengths)):
            length = max(shifted[edge], 0.0)
            shifted[edge] += length - lengths[edge]
            lengths[edge] = length


@kernel
def make_feasible(
    starts: np.ndarray, members: np.ndarray, amounts: np.ndarray, residuals: np.ndarray
) -> None:
    """Lower, then raise, the integer flows `amounts` until they are a maximal feasible packing.

    `residuals` holds the capacities at first, and the residual capacities at the end. No cycle may
    repeat an edge. Once lowered, a cycle is empty or overloads no edge, so no residual is negative.
    """
    for cycle in range(len(amounts)):
        for place in range(starts[cycle], starts[cycle + 1]):
            residuals[members[place]] -= amounts[cycle]
    for raising in range(2):
        for cycle in range(len(amounts)):
            change = residuals[members[starts[cycle]]]
            for place in range(starts[cycle], starts[cycle + 1]):
                change = min(change, residuals[members[place]])
            change = change if raising else max(min(change, 0), -amounts[cycle])
            amounts[cycle] += change
            for place in range(starts[cycle], starts[cycle + 1]):
                residuals[members[place]] -= change
