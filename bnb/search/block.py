"""An independent part of the problem, as the search gets it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bnb.search.tolerances import Tolerances
from instances.constraints.symmetry import orbital_fixings
from instances.exact import Exact
from instances.graph import SpinGraph
from instances.reduction import Pair, Step
from instances.rows import Rows


@dataclass(frozen=True, eq=False)
class Block:
    """Minimise the graph's energy over the spins that satisfy `rows`."""

    graph: SpinGraph
    tolerances: Tolerances
    rows: Rows | None = None
    mirrored: bool = False  # flipping all spins but the anchor's changes nothing
    exact_check: Callable[[np.ndarray], bool] | None = None  # needed if the rows are a relaxation
    known_bound: Exact = -math.inf  # on every feasible solution, from the user's own terms

    @property
    def trivial_bound(self) -> Exact:
        """No energy is below this."""
        total = self.graph.total
        return -total if self.graph.sums_exactly else Fraction(-total * (1 + 1e-9))

    @property
    def initial_cutoff(self) -> Exact:
        """Under rows it is finite, so that a bound can show infeasibility."""
        return math.inf if self.rows is None else 1 - self.trivial_bound

    def effective_cutoff(self, cutoff: Exact) -> Exact:
        """Once `known_bound` meets a cutoff no node needs work, and every bound meets this one."""
        return min(cutoff, self.trivial_bound) if self.known_bound >= cutoff else cutoff

    def symmetries(self, one_optimum: bool, should_stop: Callable[[], bool]) -> Iterator[Step]:
        """The fixings that break the mirror symmetry, or for `one_optimum` other symmetries."""
        if self.mirrored:
            image = np.r_[1, 2 * np.arange(1, self.graph.size), : len(self.rows or ())]
            yield Step("symmetry", (0, [2], image), [Pair(0, 1)])
        elif self.rows is not None and one_optimum:
            yield from orbital_fixings(self.graph, self.rows, should_stop)

    def oriented(self, points: np.ndarray) -> np.ndarray:
        """Each solution or its mirror image, whichever lies in the root."""
        points = (points * points[:, :1]).astype(np.int8)
        if self.mirrored:
            points[:, 1:] *= points[:, 1:2].copy()
        return points

    def is_feasible(self, z: np.ndarray) -> bool:
        if self.rows is None:
            return True
        return self.rows.hold_at(z) and (self.exact_check is None or self.exact_check(z))
