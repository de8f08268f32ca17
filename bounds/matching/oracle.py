"""The `matching` oracle."""

import math
import weakref
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from bounds.cycles.oracle import Cycles
from bounds.protocol import Context, Evaluation
from instances.graph import SpinGraph
from instances.reduction import Subproblem
from instances.sparse_problem import as_sparse

if TYPE_CHECKING:
    from bounds.matching.family import Family

FEWEST_VERTICES = 200  # a smaller planar graph is so narrow that it is not worth loading kernels
MOST_MISSING = 8  # cycles that the faces do not span; a handle makes two
SECONDS_PER_EDGE = 1e-5  # for one join

# `cost` and the visits that follow it share one search for faces.
_FOUND: "weakref.WeakKeyDictionary[SpinGraph, Family | None]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Matching:
    """Solves a planar node exactly, and bounds any other. It ignores constraints.

    It is strong where the graph lies on a surface with few handles, such as a torus.
    """

    most_variables: ClassVar[float] = math.inf

    def __call__(self, problem: Subproblem, context: Context) -> Evaluation:
        from bounds.matching.family import find_family  # loads numba
        from bounds.matching.visit import bound_by_faces

        sparse = as_sparse(problem)
        graph = sparse.graph
        family = _FOUND.get(graph) or find_family(graph, context.should_stop)
        if family is None or not len(graph.weights):
            return Cycles()(sparse, context)
        _FOUND[graph] = family
        return bound_by_faces(sparse, family, context)

    def cost(self, problem: Subproblem, context: Context) -> float:
        sparse = as_sparse(problem)
        if problem.n < FEWEST_VERTICES or not _is_thin(sparse.block) or not _is_thin(sparse.graph):
            return math.inf
        graph = sparse.graph
        if graph not in _FOUND:
            from bounds.matching.family import find_family

            _FOUND[graph] = find_family(graph, context.should_stop, MOST_MISSING)
        if (family := _FOUND[graph]) is None or family.missing > MOST_MISSING:
            return math.inf
        joins = (1 + 5 * family.missing) * (1 if context.wanted == 1 else graph.size)
        return SECONDS_PER_EDGE * len(graph.weights) * joins


def _is_thin(graph: SpinGraph) -> bool:
    """Euler's formula, for faces of at least three edges."""
    return len(graph.weights) <= 3 * (graph.size + MOST_MISSING)
