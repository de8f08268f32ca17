"""What a search returns, in the user's own sense, units and labels."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, overload

import numpy as np

from bnb.report import text
from bnb.statistics import Statistics, finite
from instances.problem import Problem, model_of


def relative_gap(objective: float | None, bound: float) -> float:
    """|bound − objective| / |objective|; that is taken as 1 if only the objective is zero."""
    if objective is None:
        return math.inf
    return abs(bound - objective) / (abs(objective) or abs(bound) or 1.0)


def _plain_label(label: Hashable) -> int | str:
    return int(label) if isinstance(label, Integral) and type(label) is not bool else str(label)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A point `x`, in the problem's domain and order, and its `objective`."""

    problem: Problem
    x: np.ndarray | Any  # None in a Result without a feasible point, as are the next three
    objective: float | Any

    @property
    def assignment(self) -> dict[Hashable, int] | Any:
        """The values of x by label."""
        if self.x is None:
            return None
        return dict(zip(self.problem.labels, self.x.tolist(), strict=True))

    @property
    def values(self) -> dict[Hashable, int | float] | Any:
        """The assignment, and the values of the continuous variables that were removed."""
        model = model_of(self.problem)
        if self.x is None or model.removed is None:
            return self.assignment
        return self.assignment | model.removed.values(model.completed(self.x))

    @property
    def partition(self) -> tuple[set[Hashable], set[Hashable]] | None:
        """The two sides of a cut, that of the first vertex first. None for other problems."""
        if self.problem.kind != "cut" or self.x is None:
            return None
        sides = self.assignment.items()
        return {v for v, side in sides if side > 0}, {v for v, side in sides if side < 0}

    def __repr__(self) -> str:
        return f"<Solution: objective {text.number(self.objective)}, x = {text.short(self.x)}>"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Solution):
    """The best solution found, and what is proved about it."""

    status: str
    """"optimal" or "infeasible", which are proved; or what ended the search: "gap_limit",
    "time_limit", "node_limit", "precision_limit" or "interrupted"."""
    bound: float
    """No solution is better than this, whatever the status. Like the objective, an integer beyond
    2⁵³ is rounded to the nearest float."""
    tolerance: float
    """How far from the optimum "optimal" may be. Zero if the proof is exact."""
    statistics: Statistics
    feasibility_tolerance: float = 0.0
    """The tolerance that was set; else by what share of its terms x may miss a rounded row."""
    notices: tuple[str, ...] = ()
    """What the search found worth telling."""

    @property
    def gap(self) -> float:
        """|bound − objective| / |objective|, zero once proved, and infinite without a point."""
        proved = self.status in ("optimal", "infeasible")
        return 0.0 if proved else relative_gap(self.objective, self.bound)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Labels other than integers become text."""
        return {
            "status": self.status,
            "objective": self.objective,
            "bound": finite(self.bound),
            "gap": finite(self.gap),
            "tolerance": self.tolerance,
            "sense": self.problem.sense,
            "nodes": self.statistics.nodes,
            "seconds": self.statistics.seconds,
            "x": None if self.x is None else self.x.tolist(),
            "labels": [_plain_label(label) for label in self.problem.labels],
            "statistics": self.statistics.to_dict(),
            "feasibility_tolerance": self.feasibility_tolerance,
            "notices": list(self.notices),
        }

    def plot_convergence(self, ax: Any = None) -> Any:
        """Draw objective and bound against time, and return the matplotlib axes."""
        from bnb.report.plots import draw_convergence

        return draw_convergence(self, ax)

    def plot_cut(self, ax: Any = None) -> Any:
        """Draw the graph of the couplings, coloured by x, and return the matplotlib axes."""
        from bnb.report.plots import draw_cut

        return draw_cut(self, ax)

    def __repr__(self) -> str:
        return text.aligned(text.result_rows(self))

    def _repr_html_(self) -> str:
        return text.html_table(text.result_rows(self))


@dataclass(frozen=True, eq=False, repr=False)
class Solutions(Sequence[Solution]):
    """A list of solutions, best first, with the `result` of the search that found them."""

    _solutions: Sequence[Solution]
    complete: bool
    """Whether it is proved that no solution is missing."""
    result: Result

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | Sequence[Solution]:
        return self._solutions[index]

    def __len__(self) -> int:
        return len(self._solutions)

    def to_dict(self) -> dict[str, Any]:
        """That of `result`, with "complete" and "solutions"."""
        listed = [{"objective": one.objective, "x": one.x.tolist()} for one in self]
        return self.result.to_dict() | {"complete": self.complete, "solutions": listed}

    def __repr__(self) -> str:
        return text.aligned(text.list_rows(self))

    def _repr_html_(self) -> str:
        return text.html_table(text.list_rows(self))


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees while the search runs."""

    seconds: float
    nodes: int
    open_nodes: int
    objective: float | Any  # None until a feasible point is known, as is x
    bound: float
    gap: float
    done: float
    """A rough share of the work that is done, from 0 to 1."""
    improved: bool
    """Whether the incumbent is new since the last call."""
    _restore: Callable[[], np.ndarray | None] = field(repr=False)
    seconds_left: float | None = None
    """A rough guess, once the branchings give one."""

    @property
    def x(self) -> np.ndarray | Any:
        """The incumbent."""
        return self._restore()
