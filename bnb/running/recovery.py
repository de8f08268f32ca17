"""A plan in which penalties have become rows, where that is proved to lose nothing wanted."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bnb.running.plan import Plan
from bnb.search.block import Block
from bnb.search.energies import energy_of
from bnb.search.feasible.heuristics import FeasibleHeuristics
from bnb.search.heuristics import OPENING_MOVES, Heuristics
from bnb.search.incumbent import Incumbent
from bnb.search.resolution import Resolution
from instances.canonical import Canonical
from instances.exact import Exact, plus
from instances.graph import SpinGraph
from instances.penalties.imposing import Imposed, imposed
from instances.penalties.penalty import Penalty
from instances.penalties.ranges import Ranges, needless_pairs, ranges_below
from instances.penalties.search import find_penalties
from instances.presolve import Presolved

WALKS = 3  # on the objective as it was given
TRIES = 5  # for each point of a list
# Conflicts alone replace the objective's own form only if they are nearly all of it, and large.
CONFLICT_SHARE, CONFLICT_RATIO, MOST_IN_CONFLICT = 0.9, 4, 600


class Recovery:
    """Finds the penalties, a point that obeys them, and from its value what can be imposed."""

    def __init__(
        self, canonical: Canonical, capacity: int, ties_only: bool, should_stop: Callable[[], bool]
    ) -> None:
        self._canonical, self._graph, self._should_stop = canonical, canonical.graph, should_stop
        self._capacity, self._ties_only = capacity, ties_only
        self._rng = np.random.default_rng(0)
        self.points: list[np.ndarray] = []  # the good signs that were met on the way

    @cached_property
    def penalties(self) -> list[Penalty]:
        return find_penalties(self._graph, lambda: self._unconstrained.point)

    def plan(self) -> Plan | None:
        if (level := self._level()) == math.inf or self._should_stop():
            return None
        ranges, doubt = self._ranges(level)
        if not self.penalties and not ranges.conflicts.any():
            return None
        found = imposed(self._graph, self.penalties, ranges)
        if not self._is_gain(found):
            return None
        size, slots = self._graph.size, found.graph.size
        whole = Presolved.untouched(found.graph)
        presolved = Presolved(
            whole.blocks,
            found.constant,
            size,
            slots,
            whole.members,
            whole.steps,
            found.doubt + doubt,
        )
        plan = Plan(self._canonical, presolved, found.rows, found.cases)
        lists_both_mirrors = self._canonical.is_mirrored and not plan.is_mirrored
        return None if lists_both_mirrors and (self._capacity > 1 or self._ties_only) else plan

    def _incumbent(self, graph: SpinGraph, found: Imposed | None = None) -> Incumbent:
        """Without a mirror, so a list of twice the length covers both images of each point."""
        block = Block(graph, Resolution.of(graph), None if found is None else found.rows)
        copies = 1 + self._canonical.is_mirrored
        return Incumbent(
            block, 1 if self._ties_only or self._capacity == 1 else self._capacity * copies
        )

    @cached_property
    def _unconstrained(self) -> Incumbent:
        incumbent, empty = self._incumbent(self._graph), -np.ones(self._graph.size, np.int8)
        heuristics, empty[0] = Heuristics(self._graph, incumbent), 1
        for _ in range(WALKS):
            if not self._should_stop():
                heuristics.polish(empty, self._rng, OPENING_MOVES)
        self.points.append(incumbent.point)
        return incumbent

    def _level(self) -> Exact:
        """An energy that no wanted point exceeds."""
        level: Exact = math.inf
        if count := len(self.penalties):
            tight = Ranges(
                np.zeros(count), np.zeros(count), np.zeros((self._graph.size,) * 2, bool)
            )
            found = imposed(self._graph, self.penalties, tight)
            level = plus(plus(self._feasible_level(found), found.constant), found.doubt)
        if level == math.inf or "_unconstrained" in vars(self):
            level = min(level, _worst_if_full(self._unconstrained))
        return plus(level, Resolution.of(self._graph).tolerance if self._ties_only else 0.0)

    def _feasible_level(self, found: Imposed) -> Exact:
        incumbent = self._incumbent(found.graph, found)
        heuristics = FeasibleHeuristics(found.graph, found.rows, incumbent)
        heuristics.open(0, self._should_stop)
        if not incumbent.is_known:
            return math.inf
        for _ in range(TRIES * (incumbent.capacity - 1)):
            if incumbent.cutoff < incumbent.block.ceiling or self._should_stop():
                break
            heuristics.polish(self._rng.choice([-1, 1], found.graph.size), self._rng, moves=1)
        self.points.append(incumbent.point)
        return _worst_if_full(incumbent)

    def _ranges(self, level: Exact) -> tuple[Ranges, float]:
        """Only a search for one optimum may lose ties."""
        one = self._capacity == 1 and not self._ties_only
        needless, doubt = np.zeros((self._graph.size,) * 2, bool), 0.0
        if one and not self._canonical.is_mirrored:
            needless, doubt = needless_pairs(self._graph)
        optimal = (one or self._ties_only) and not doubt
        low, high, conflicts = ranges_below(
            self._graph, self.penalties, plus(level, doubt), optimal
        )
        for k, penalty in enumerate(self.penalties):
            members = penalty.members
            pairs = needless[np.ix_(members, members)].sum()
            if penalty.is_unit and pairs == len(members) * (len(members) - 1):
                high[k] = min(high[k], 1 - penalty.b)
        return Ranges(low, high, conflicts | needless), doubt

    def _is_gain(self, found: Imposed) -> bool:
        if self.penalties:
            return 2 * found.penalties >= len(self.penalties)
        before, after = (np.abs(g.weights[g.rows > 0]) for g in (self._graph, found.graph))
        fields = np.abs(found.graph.weights[found.graph.rows == 0])
        is_large = 2 * np.median(before) >= CONFLICT_RATIO * fields.max(initial=0)
        is_most = after.sum() <= (1 - CONFLICT_SHARE) * before.sum()
        return bool(is_large and is_most and self._graph.size <= MOST_IN_CONFLICT)


def _worst_if_full(incumbent: Incumbent) -> Exact:
    ranking = incumbent.ranking()
    if len(ranking) < incumbent.capacity:
        return math.inf
    return plus(energy_of(-ranking[-1][0]), incumbent.doubt)
