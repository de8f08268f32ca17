"""Turning penalty terms back into constraints, where it is proved that no solution is lost."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bnb.heuristics.scheduler import Scheduler
from bnb.presolving.plan import Plan
from bnb.search.block import Block
from bnb.search.incumbent import Incumbent
from bnb.search.tolerances import Tolerances
from instances.budget import Budget, ShouldStop
from instances.canonical import Canonical
from instances.energies import energy_of
from instances.exact import plus
from instances.penalties.detection import Structure
from instances.penalties.penalty import GraphSum, minus_penalties
from instances.penalties.ranges import Ranges, ranges_below
from instances.penalties.reformulation import Reformulation, reformulated, without_slack
from instances.presolve.constrained.rows import simplified
from instances.presolve.presolved import as_floats
from instances.reduction import Step
from instances.rows import Rows

RESTARTS, MOVES = 3, 20  # of local search on the penalised objective; moves are per vertex
FEW_BITS = 8  # for all residuals, beside constraints
TRIES = 5  # for each solution of a list
# Without other penalties, conflict pairs become rows only if they are heavy and nearly all edges.
CONFLICT_FRACTION, CONFLICT_RATIO, MOST_IN_CONFLICT = 0.9, 4, 600


class Recovery:
    """Finds good solutions, and imposes the rows that any solution as good must satisfy.

    It works on the spins after the structure's gauge transformation.
    """

    def __init__(
        self,
        canonical: Canonical,
        structure: Structure,
        capacity: int,
        ties_only: bool,
        should_stop: ShouldStop,
    ) -> None:
        self._canonical, self._gauge, self._should_stop = canonical, structure.gauge, should_stop
        self._graph = canonical.graph.flipped(structure.gauge)
        self._penalties = structure.penalties
        self._ties_only, self._budget = ties_only, Budget(should_stop)
        self._rng, self._tolerances = np.random.default_rng(0), Tolerances.of(self._graph)
        # This list keeps mirror images apart, so it needs twice the length.
        length = capacity * (1 + canonical.is_mirrored) if capacity > 1 and not ties_only else 1
        self._is_list = capacity > 1 or ties_only
        self._own, self._log = None, list[Step]()  # the problem's own rows, and how they changed
        if canonical.rows is not None:
            rows = simplified(canonical.rows, canonical.is_bit | True, self._log)
            self._own = _flipped_rows(rows, self._gauge)
        self._is_relaxed = self._own is not None and self._own.relaxed
        check = (lambda z: canonical.is_feasible(z * self._gauge)) if self._is_relaxed else None
        block = Block(self._graph, self._tolerances, self._own, exact_check=check)
        self._best = Incumbent(block, length)

    def starts(self) -> list[np.ndarray]:
        """The best solution that the heuristics found, if any, in the user's variables."""
        return [self._canonical.point(self._best.point * self._gauge)] * self._best.is_known

    def plan(self) -> Plan | None:
        if self._penalties:
            self._search_under_rows()
        costs = minus_penalties(self._graph, self._penalties, budget=self._budget)
        ranges, error = self._ranges(costs), 0.0
        if ranges is None or not self._penalties or (ranges.low < ranges.high).any():
            self._search_penalised()
            ranges = self._ranges(costs)
        is_too_large = not self._penalties and self._graph.size > MOST_IN_CONFLICT
        if ranges is None or is_too_large or self._should_stop():
            return None
        if self._best.capacity == 1 and self._own is None:  # a flip might violate those
            ranges, error = self._narrowed_by_dominance(costs, ranges)
        found = self._reformulated(ranges, self._canonical.is_mirrored and self._is_list)
        return self._plan_of(found, ranges, error) if self._is_worthwhile(found, ranges) else None

    def _reformulated(self, ranges: Ranges, break_mirror: bool) -> Reformulation:
        found = reformulated(self._graph, self._penalties, ranges, break_mirror, self._budget)
        rows = found.rows if self._own is None else found.rows.followed_by(*self._own.arrays)
        return found._replace(rows=replace(rows, relaxed=self._is_relaxed))

    def _search_under_rows(self) -> None:
        tight, size = np.zeros(len(self._penalties)), self._graph.size
        ranges = Ranges(tight, tight, np.zeros((size, size), bool))
        graph, rows, *_ = self._reformulated(ranges, False)
        incumbent = Incumbent(Block(graph, Tolerances.of(graph), rows), self._best.capacity)
        heuristics = Scheduler(incumbent)
        heuristics.start(self._should_stop)
        for _ in range(TRIES * (incumbent.capacity - 1) * incumbent.is_known):
            if incumbent.cutoff < incumbent.block.initial_cutoff or self._should_stop():
                break
            heuristics.polish(self._rng.choice([-1, 1], size), self._rng, moves=1)
        packed = b"".join(spins for *_, spins in incumbent.ranking())
        self._best.offer(np.frombuffer(packed, np.int8).reshape(-1, size))

    def _search_penalised(self) -> None:
        heuristics, empty = Scheduler(self._best), -np.ones(self._graph.size, np.int8)
        empty[0] = 1
        for start in [self._best.point] + [empty] * (RESTARTS - 1):
            if not self._should_stop():
                heuristics.polish(start, self._rng, MOVES)

    def _ranges(self, costs: GraphSum) -> Ranges | None:
        """The violations that are possible below an energy that no wanted solution exceeds."""
        if len(ranking := self._best.ranking()) < self._best.capacity:
            return None
        self._level = plus(energy_of(-ranking[-1][0]), 2 * self._tolerances.tolerance)
        return ranges_below(costs, self._penalties, self._level, self._budget)

    def _narrowed_by_dominance(self, costs: GraphSum, ranges: Ranges) -> tuple[Ranges, float]:
        """Narrower ranges for optima. Only a search for one optimum may lose ties."""
        penalties, tolerance = self._penalties, self._tolerances.tolerance
        if len(penalties) == 1 and penalties[0].is_unit:
            return ranges.narrowed_by_flips(costs, penalties[0]), 0.0
        if self._canonical.is_mirrored or any(penalty.slack for penalty in penalties):
            return ranges, 0.0
        # The level in `_ranges` allows for this loss.
        loss = -max(tolerance, math.ulp(0)) if self._ties_only else tolerance / self._graph.size
        return ranges.with_dominated_pairs_forbidden(self._graph, penalties, loss)

    def _is_worthwhile(self, found: Reformulation, ranges: Ranges) -> bool:
        widths = ranges.high - ranges.low
        is_wide = (widths > 1).any() and np.log2(widths + 1).sum() > FEW_BITS
        if is_wide and self._own is not None:
            return False  # such squares are costs, and the bits would only slow the search
        if self._penalties:
            return 2 * ranges.become_rows.sum() >= len(self._penalties)
        before, after = (np.abs(g.weights[g.rows > 0]) for g in (self._graph, found.graph))
        fields = np.abs(found.graph.weights[found.graph.rows == 0])
        is_large = 2 * np.median(before) >= CONFLICT_RATIO * fields.max(initial=0)
        is_most = after.sum() <= (1 - CONFLICT_FRACTION) * before.sum()
        return bool(is_large and is_most)

    def _plan_of(self, found: Reformulation, ranges: Ranges, error: float) -> Plan:
        """The plan for the imposed rows, in the problem's own spins."""
        size, penalties = self._graph.size, self._penalties
        gauge = np.pad(self._gauge, (0, found.graph.size - size), constant_values=1)
        graph, rows = found.graph.flipped(gauge), _flipped_rows(found.rows, gauge)
        slack = [v for one in penalties for v in one.slack if not (self._is_list or rows.relaxed)]
        postsolve = without_slack(graph, rows, size, slack)
        fields: Any = [[one[k] for one in penalties] for k in range(4)]
        residuals = [len(a) for a in fields[1]], *(np.hstack([[], *own]) for own in fields)
        stated = np.column_stack([ranges.become_rows, ranges.low, ranges.high])
        reasons = as_floats(Fraction(self._level)), ranges.multipliers, ranges.dominated, stated
        parts = self._gauge, *residuals, *reasons, *found.proof
        log = [*self._log, Step("penalties", parts), *postsolve.log]
        postsolve = replace(postsolve, constant=found.constant, error=error + found.error, log=log)
        return Plan(self._canonical, postsolve)


def _flipped_rows(rows: Rows, gauge: np.ndarray) -> Rows:
    return replace(rows, weights=rows.weights * gauge[rows.first] * gauge[rows.second])
