"""What a search did and how long it took."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple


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


COUNTERS = ("prunes", "fixed", "methods")


def finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None
