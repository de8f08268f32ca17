"""A search under way, with the plan that translates it into the user's terms."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bnb.presolving.plan import Plan
from bnb.search.engine import Search
from bnb.settings import Settings
from bnb.statistics import Moment
from instances.penalties.detection import Structure


class SolutionRequest(NamedTuple):
    """How many solutions to list, and whether only those that tie for the optimum."""

    most: int
    ties_only: bool


@dataclass(frozen=True, eq=False)
class Run:
    settings: Settings
    plan: Plan
    search: Search
    starts: list[np.ndarray]  # feasible solutions that were known beforehand
    earlier_seconds: float  # of the runs that a checkpoint saved
    notices: list[str]
    structure: Structure | None  # the penalties, unless screening showed that there are none
    proof: list[bytes] | dict[str, Any]  # a certificate's first records, or how far it had got

    def moment(self) -> Moment:
        search, plan = self.search, self.plan
        seconds = self.earlier_seconds + search.limits.elapsed()
        objective, bound = plan.objective(search.value), plan.bound(search.bound)
        return Moment(seconds, search.stats.nodes, objective, bound)

    def points(self) -> list[np.ndarray] | None:
        """Each block's incumbent, if every block has one."""
        incumbents = [tree.incumbent for tree in self.search.trees]
        is_known = all(one.is_known for one in incumbents)
        return [one.point for one in incumbents] if is_known else None
