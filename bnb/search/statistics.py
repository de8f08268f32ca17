"""What a search did and how long it took."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from enumerate.kernels.clock import now

LONGEST_HISTORY = 2000


class Moment(NamedTuple):
    """The state of the search at one time, in the user's sense and units."""

    seconds: float
    nodes: int
    objective: float
    bound: float


@dataclass
class Statistics:
    """Counts and times of a search. No time includes compiling or loading kernels."""

    nodes: int = 0
    """The nodes visited, the roots included. Zero if presolve left nothing."""
    seconds: float = 0.0
    max_depth: int = 0
    prunes: Counter[str] = field(default_factory=Counter)
    """Closed nodes by reason: "bound", "parent bound", or how an oracle solved them."""
    fixed: Counter[str] = field(default_factory=Counter)
    """Variables removed without branching: by "presolve", "persistency" or the "oracle"."""
    phase_seconds: dict[str, float] = field(default_factory=dict)
    """Time by phase, added up over the workers."""
    history: list[Moment] = field(default_factory=list)
    """The changes of objective and bound; thinned out in a long run."""

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data."""
        counters = {"prunes": dict(self.prunes), "fixed": dict(self.fixed)}
        return vars(self) | counters | {"history": [moment._asdict() for moment in self.history]}

    def _absorb(self, other: "Statistics") -> None:
        self.nodes += other.nodes
        self.max_depth = max(self.max_depth, other.max_depth)
        self.prunes.update(other.prunes)
        self.fixed.update(other.fixed)
        for phase, seconds in other.phase_seconds.items():
            self._charge(phase, seconds)

    def _charge(self, phase: str, seconds: float) -> None:
        self.phase_seconds[phase] = self.phase_seconds.get(phase, 0.0) + seconds

    @contextmanager
    def _timing(self, phase: str) -> Iterator[None]:
        """Charge the block to `phase`, less what inner blocks charge."""
        began, charged = now(), sum(self.phase_seconds.values())
        yield
        self._charge(phase, now() - began - (sum(self.phase_seconds.values()) - charged))

    def _record(self, moment: Moment) -> None:
        if not self.history or self.history[-1][2:] != moment[2:]:
            if len(self.history) >= LONGEST_HISTORY:
                del self.history[1::2]
            self.history.append(moment)
