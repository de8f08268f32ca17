"""What a search did and how long it took."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from enumerate.kernels.clock import now

COUNTERS = ("prunes", "fixed", "methods")
LONGEST_HISTORY = 2000


class Moment(NamedTuple):
    """The state of the search at one time, in the user's sense and units."""

    seconds: float
    nodes: int
    objective: float | None  # None until a feasible point is known
    bound: float


@dataclass
class Statistics:
    """Counts and times of a search. No time includes compiling or loading kernels."""

    nodes: int = 0
    """The nodes visited, the roots included. Zero if presolve left nothing."""
    seconds: float = 0.0
    max_depth: int = 0
    prunes: Counter[str] = field(default_factory=Counter)
    """Closed nodes by reason: "bound", "parent bound", "infeasible", or how they were solved."""
    fixed: Counter[str] = field(default_factory=Counter)
    """Variables removed by "presolve", "persistency", "propagation" or the "oracle"."""
    phase_seconds: dict[str, float] = field(default_factory=dict)
    """Time by phase, added up over the workers."""
    history: list[Moment] = field(default_factory=list)
    """The changes of objective and bound; thinned out in a long run."""
    methods: Counter[str] = field(default_factory=Counter)
    """How often `auto` picked each method."""

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        counters = {name: dict(getattr(self, name)) for name in COUNTERS}
        history = [moment._asdict() | {"bound": finite(moment.bound)} for moment in self.history]
        return vars(self) | counters | {"history": history}


class SearchStatistics(Statistics):
    """Statistics that are still being collected."""

    def add(self, other: Statistics) -> None:
        self.nodes += other.nodes
        self.max_depth = max(self.max_depth, other.max_depth)
        for name in COUNTERS:
            if counts := getattr(other, name):
                getattr(self, name).update(counts)
        for phase, seconds in other.phase_seconds.items():
            self.add_time(phase, seconds)

    def add_time(self, phase: str, seconds: float) -> None:
        self.phase_seconds[phase] = self.phase_seconds.get(phase, 0.0) + seconds

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Add the time of a `with` block to `phase`, less that of the timings nested in it."""
        began, counted = now(), sum(self.phase_seconds.values())
        yield
        self.add_time(phase, now() - began - (sum(self.phase_seconds.values()) - counted))

    def record(self, moment: Moment) -> None:
        if not self.history or self.history[-1][2:] != moment[2:]:
            if len(self.history) >= LONGEST_HISTORY:
                del self.history[1::2]
            self.history.append(moment)

    def final(self, last: Moment) -> Statistics:
        """The plain `Statistics` for the result."""
        ending = {"seconds": last.seconds, "fixed": +self.fixed, "history": [*self.history, last]}
        fields: dict[str, Any] = vars(self) | ending
        return Statistics(**fields)


def finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None
