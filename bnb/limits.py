"""When a search must end before it has a proof."""

import math
from dataclasses import dataclass, field

from enumerate.kernels.clock import now, wall

# Loading compiled kernels is off the clock for at most this long, so that a short limit leaves
# time to search and is still not overrun by much.
LOADING_GRACE = 0.3


@dataclass
class Limits:
    """The limits of one run, whose clock starts here."""

    seconds: float = math.inf
    nodes: float = math.inf
    memory: float = math.inf
    interrupted: bool = False  # set from any thread, or from a signal handler
    signalled: bool = False  # whether a signal did that
    _began: tuple[float, float] = field(default_factory=lambda: (now(), wall()))

    def elapsed(self) -> float:
        return now() - self._began[0]

    def discount(self, seconds: float) -> None:
        """Take time off the clock that another process has spent on compiling."""
        seconds = min(seconds, self.elapsed())
        self._began = self._began[0] + seconds, self._began[1] + seconds

    def remaining(self) -> float:
        return self.seconds - max(self.elapsed(), wall() - self._began[1] - LOADING_GRACE)

    def should_stop(self) -> bool:
        return self.interrupted or (self.seconds < math.inf and self.remaining() <= 0)

    def has_used(self, fraction: float) -> bool:
        """Whether a step that may take this fraction of the time must stop."""
        return self.should_stop() or self.elapsed() > fraction * self.seconds
