"""The base class of the built-in methods, which hands small nodes to the finisher."""

import copy
from abc import ABC, abstractmethod
from typing import ClassVar, TypeVar

from bounds.common.finisher import LARGEST_CHECKED, exhaust
from bounds.protocol import Context, Evaluation
from instances.reduction import Subproblem
from instances.sparse_problem import as_sparse
from instances.structure.feasibility import live_rows

AnyOracle = TypeVar("AnyOracle")
SECONDS, CONSTRAINED_SECONDS = 3e-9, 1e-8  # of a semidefinite bound, times n³


class Method(ABC):
    """An oracle that enumerates all points of a small node, and calls `_bound` on any other."""

    finish_size: int = 0
    takes_constraints: ClassVar[bool] = False

    _fewest_variables: ClassVar[int] = 1  # that `_bound` can handle
    _finishes_alone: ClassVar[bool] = True  # also outside a search, where the bound is wanted
    _uses_finisher = True

    def __call__(self, problem: Subproblem, context: Context) -> Evaluation:
        is_small = problem.n <= largest_finished(self, context)
        is_finished = is_small and (self.takes_constraints or as_sparse(problem).rows is None)
        if is_finished or problem.n < self._fewest_variables:
            return exhaust(problem, context)
        return self._bound(problem, context)

    def _is_favoured(self, problem: Subproblem) -> bool:
        """Whether `auto` may begin with the method. If not, it still gets a trial later."""
        return True

    @abstractmethod
    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        """The method's own work on a node."""


def largest_finished(method: Method, context: Context) -> int:
    """The most variables of a node that the method leaves to the finisher in this context."""
    if not (method._uses_finisher and (context.searching or method._finishes_alone)):
        return 0
    return min(method.finish_size, LARGEST_CHECKED) if context.needs_proof else method.finish_size


def is_favoured(method: Method, problem: Subproblem) -> bool:
    return method._is_favoured(problem)


def without_finisher(oracle: AnyOracle) -> AnyOracle:
    """A copy of the oracle whose own code runs on small nodes too, so that tests can reach it."""
    if isinstance(oracle, Method):
        oracle = copy.copy(oracle)
        vars(oracle)["_uses_finisher"] = False
    return oracle


def semidefinite_seconds(problem: Subproblem) -> float:
    """The work of a semidefinite bound without a warm start, which the exact methods must beat."""
    return (SECONDS if live_rows(problem) is None else CONSTRAINED_SECONDS) * problem.n**3
