"""From a problem to independent blocks, and from their results back to the user's terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from bnb.limits import Limits
from bnb.search.block import Block
from bnb.search.tolerances import Tolerances
from instances.budget import Budget, ShouldStop
from instances.canonical import Canonical, has_mirror
from instances.errors import InputError
from instances.exact import Exact, float_above, float_below, plus
from instances.penalties.reformulation import extended
from instances.presolve import Presolved, presolve
from instances.structure.expansion import expansion_of

TRANSLATION_GRACE = 0.5  # seconds; a quicker translation is finished even under a shorter limit
VISIBLE = Fraction(1, 10**6)  # in the user's units: such a difference is never taken for rounding


def check_size(variables: int, most: float, what: str) -> None:
    if variables > most:
        raise InputError(
            f"{what} has {variables:,} variables; this bound works on dense matrices, "
            f"so the limit is {most:,}"
        )


def translation_budget(limits: Limits) -> Budget:
    stop, elapsed = limits.should_stop, limits.elapsed
    return Budget(lambda: stop() and elapsed() > TRANSLATION_GRACE, limits.memory)


@dataclass(frozen=True, eq=False)
class Plan:
    """Values and bounds are sums over the blocks, without the constant of the presolve."""

    canonical: Canonical
    presolved: Presolved

    @classmethod
    def whole(cls, canonical: Canonical) -> "Plan":
        """One block. An anchor without edges is left out, which halves the search."""
        first = int(canonical.is_mirrored and canonical.rows is None)
        return cls(canonical, Presolved.untouched(canonical.graph, first, canonical.rows))

    @classmethod
    def reduced(cls, canonical: Canonical, should_stop: ShouldStop, listing: bool) -> "Plan":
        """A list needs every solution."""
        graph, rows = canonical.graph, canonical.rows
        if rows is None and not listing:
            return cls(canonical, presolve(graph, should_stop))
        if rows is None or expansion_of(graph, rows):  # presolve would blur definitions
            return cls.whole(canonical)
        from instances.presolve.constrained.rounds import presolve_under_rows

        found = presolve_under_rows(graph, rows, canonical.is_bit, listing, should_stop)
        return cls(canonical, found)

    def check_sizes(self, most: float) -> None:
        largest = max((block.size for block in self.presolved.blocks), default=0)
        anchors = int(not self.canonical.is_mirrored or bool(self.presolved.rows))
        when = "after presolve, one component" if len(self.presolved.steps) else "the problem"
        check_size(largest - anchors, most, when)

    @property
    def removed(self) -> int:
        """The number of free variables that presolve saved."""
        is_halved = self.canonical.is_mirrored and self.canonical.rows is None
        before = self.canonical.graph.size - 1 - is_halved
        return max(0, before - sum(block.size - 1 for block in self.presolved.blocks))

    @property
    def copies(self) -> int:
        """The solutions that each entry of a list represents. Only a cut equals its mirror."""
        return 2 if self.canonical.is_mirrored and self.canonical.model.terms.kind != "cut" else 1

    @property
    def error(self) -> float:
        """The most by which translating and presolving have changed any energy."""
        return self.canonical.error + self.presolved.error

    @property
    def known_bound(self) -> Fraction:
        """From the user's own terms."""
        return self.canonical.termwise_energy - self.presolved.constant - Fraction(self.error)

    def blocks(self, certified: bool) -> list[Block]:
        """A checker does not round the known bound to a block's values, so it stays outside."""
        canonical, graphs = self.canonical, self.presolved.blocks
        visible = float(min(VISIBLE / abs(canonical.unit), Fraction(1e300)))
        if len(graphs) != 1:
            each = (Tolerances.of(g, visible=visible, granular=True) for g in graphs)
            return [self._block(k, tolerances) for k, tolerances in enumerate(each)]
        zero = -canonical.constant / canonical.unit - self.presolved.constant
        zeros = [zero, zero + canonical.model.offset / canonical.unit]
        smallest = 0.0 if canonical.is_exact else canonical.smallest_coefficient
        tolerances = Tolerances.of(graphs[0], zeros, smallest, visible, True)
        if self.presolved.rows and graphs[0].sums_exactly and canonical.graph.sums_exactly:
            # Under the rows the two graphs agree, so the steps of both divide every difference.
            tolerances = replace(tolerances, step=max(tolerances.step, canonical.graph.step()))
        known = -math.inf if certified else self.known_bound
        known = float_below(known) if graphs[0].sums_exactly else known
        return [replace(self._block(0, tolerances), known_bound=known)]

    def _block(self, k: int, tolerances: Tolerances) -> Block:
        if k >= len(self.presolved.rows):
            return Block(self.presolved.blocks[k], tolerances)
        graph, rows = self.presolved.blocks[k], self.presolved.rows[k]
        expansion_of(graph, rows)  # which the graph keeps for oracles and heuristics
        # A list doubles its entries exactly if the whole problem is mirrored; presolve keeps that.
        may_halve = self.canonical.is_mirrored or len(self.presolved.blocks) > 1
        mirrored = may_halve and has_mirror(graph, rows)
        return Block(graph, tolerances, rows, mirrored, self._is_feasible if rows.relaxed else None)

    def _is_feasible(self, z: np.ndarray) -> bool:
        """Whether a solution of the only block meets the constraints as they were given."""
        return self.canonical.is_feasible(self.presolved.restore([z]))

    def gap_fractions(self) -> np.ndarray:
        """How a gap is divided among the blocks."""
        totals = np.array([block.total for block in self.presolved.blocks]) + 1e-200
        return totals / totals.sum()

    def objective(self, value: Exact) -> float | None:
        if value == math.inf:
            return None
        return self.canonical.objective(plus(self.presolved.constant, value))

    def energy_bound(self, bound: Exact) -> Exact:
        bound = plus(self.presolved.constant - Fraction(self.error), bound)
        return max(bound, self.canonical.termwise_energy)

    def bound(self, bound: Exact) -> float:
        """In the user's units. With real data, the last rounding goes the safe way."""
        canonical, energy = self.canonical, self.energy_bound(bound)
        if canonical.is_exact or energy == math.inf:
            return canonical.objective(energy)
        outwards = float_below if canonical.unit > 0 else float_above
        return outwards(canonical.unit * Fraction(energy) + canonical.constant)

    def gap_tolerance(self, gap: float, value: Exact) -> float:
        """How far below the incumbents the bounds may stay, in energy, within a relative gap."""
        objective = abs(self.objective(value) or 0.0)
        absolute = Fraction(float(gap)) * Fraction(objective) - 2 * Fraction(math.ulp(objective))
        energy = min(absolute / abs(self.canonical.unit), Fraction(4 * self.canonical.graph.total))
        return max(0.0, float(energy) * (1 - 1e-12) - self.error)

    def point(self, solutions: Sequence[np.ndarray]) -> np.ndarray:
        return self.canonical.point(self.presolved.restore(solutions))

    def block_solutions(self, x: np.ndarray) -> list[np.ndarray]:
        """For each block, two candidates from x: mirror images, or unlike at shared vertices."""
        presolved, signs = self.presolved, self.canonical.signs(x)
        z = np.ones((2, presolved.slots), np.int8)
        z[1] = -1
        z[:, : presolved.size] = signs
        ends = np.cumsum([block.size for block in presolved.blocks], dtype=np.int64)
        slots = np.split(presolved.members, ends)[:-1]
        solutions = [z[:, own] for own in slots]
        images = signs, np.append(signs[:1], -signs[1:])
        for k, rows in enumerate(presolved.rows):
            own = slots[k][slots[k] < presolved.size]  # the others are excess bits
            solutions[k] = np.array([extended(rows, one[own]) for one in images])
        return solutions
