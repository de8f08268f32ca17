"""The best few points of an enumeration that can be paused. Its level falls as they are found."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

SLICE = 1 << 19  # steps between looks at `should_stop`: a few milliseconds
CALL_STEPS = 2000  # the cost of handing a batch to Python
POINT_STEPS = 10  # and of each point in it
LARGEST_BATCH = 4096


class Effort:
    """What a search may still spend. A step is some 64 multiplications, or 10 to 20 ns."""

    def __init__(
        self, steps: float = math.inf, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        if not steps >= 0:
            raise ValueError(f"steps must be at least 0, not {steps!r}")
        self.left, self._should_stop = steps, should_stop

    def grant(self) -> int:
        """The steps of the next slice; 0 if the budget is spent or the caller asks to stop."""
        return 0 if self.left <= 0 or self._should_stop() else math.ceil(min(self.left, SLICE))

    def spend(self, steps: int) -> None:
        """Count work that has been done."""
        self.left -= steps


class Enumeration(Protocol):
    """A depth-first search for the sign vectors at which some function lies below a level."""

    n: int
    error: float
    """The margin by which the search looks beyond the level, so that rounding loses no point."""

    def advance(self, level: float, steps: int, out: np.ndarray) -> tuple[int, int]:
        """Go on until `steps` are spent or `out` is full: (points written, steps spent)."""

    def open_bound(self) -> float:
        """A lower bound on the function over the open branches; infinite at the end."""


class Found(NamedTuple):
    """The best points that a search met, in order."""

    points: np.ndarray
    values: np.ndarray
    floor: float
    """No point outside `points` has a lower value, whether or not the search was complete."""
    complete: bool
    """False if the effort ran out first."""


def best_points(
    search: Enumeration,
    evaluate: Callable[[np.ndarray], np.ndarray],
    count: int,
    ceiling: Callable[[], float],
    tie_margin: float,
    effort: Effort,
) -> Found:
    """The `count` lowest points below `ceiling()`, which may fall as the search goes on.

    Once there are enough points, it looks only for those that beat the last by `tie_margin`.
    That is what keeps a multitude of ties from being enumerated.
    """
    batches, scores = [np.empty((0, search.n), np.int8)], [np.empty(0)]
    level, size, held = ceiling(), 1, 0
    while search.open_bound() < math.inf and (steps := effort.grant()):
        batch = np.empty((size, search.n), np.int8)
        written, spent = search.advance(level, steps, batch)
        effort.spend(spent + (CALL_STEPS + POINT_STEPS * written if written else 0))
        previous, level = level, min(level, ceiling())
        if written:
            batches.append(batch[:written].copy())
            scores.append(evaluate(batches[-1]))
            held += written
            if held >= count + count // 4:  # sorting a long list after every batch is quadratic
                points, values = _lowest(batches, scores, count)
                batches, scores, held = [points], [values], count
                level = min(level, math.nextafter(values[-1] - tie_margin, math.inf))
            # Small batches let the level fall at once; large ones carry ties and long lists.
            size = min(2 * size, LARGEST_BATCH, count if level < previous else 2 * size)
    points, values = _lowest(batches, scores, count)
    if len(values) == count:
        level = min(level, math.nextafter(values[-1] - tie_margin, math.inf))
    last, unexplored = ceiling(), search.open_bound()
    below = values < last
    return Found(points[below], values[below], min(level, last, unexplored), unexplored == math.inf)


def _lowest(
    batches: list[np.ndarray], scores: list[np.ndarray], count: int
) -> tuple[np.ndarray, np.ndarray]:
    values = np.concatenate(scores)
    kept = np.argsort(values, kind="stable")[:count]
    return np.concatenate(batches)[kept], values[kept]
