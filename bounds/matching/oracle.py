"""The `matching` oracle."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bounds.common.method import Method
from bounds.proofs import Trivial
from bounds.protocol import Context, Evaluation
from instances.reduction import Subproblem
from instances.sparse_problem import SparseProblem, as_sparse

if TYPE_CHECKING:
    from bounds.matching.faces import Faces

FEWEST_VERTICES = 200  # a smaller planar graph is so narrow that it is not worth loading kernels
MOST_MISSING = 8  # cycles that the faces do not span; a handle makes two
SECONDS_PER_EDGE = 1e-5  # for one join


@dataclass(frozen=True)
class Matching(Method):
    """Solves a planar node exactly, and bounds any other. It ignores constraints.

    It is strong where the graph lies on a surface with few handles, such as a torus.
    """

    most_variables: ClassVar[float] = math.inf
    gives_proofs: ClassVar[bool] = True

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        sparse = as_sparse(problem)
        if not len(sparse.graph.weights):
            return Evaluation(problem.offset, None, np.ones((1, problem.n)), proof=Trivial())
        from bounds.common.odd_cycles.rounds import bound_by_packing  # loads numba
        from bounds.matching.bound import bound_by_faces

        if (faces := _faces_of(sparse, context, math.inf)) is None:
            return bound_by_packing(sparse, context)  # told to stop: this gives the inherited bound
        context.spend(SECONDS_PER_EDGE * len(sparse.graph.weights))
        return bound_by_faces(sparse, faces, context)

    def cost(self, problem: Subproblem, context: Context) -> float:
        sparse = as_sparse(problem)
        is_sparse = len(sparse.block.weights) <= 6 * sparse.block.size
        if problem.n < FEWEST_VERTICES or not is_sparse or context.wanted > 1:
            return math.inf
        if len(sparse.graph.weights) > 3 * (problem.n + MOST_MISSING):  # by Euler's formula
            return math.inf
        faces = _faces_of(sparse, context, MOST_MISSING)
        if faces is None or faces.missing > MOST_MISSING:
            return math.inf
        return SECONDS_PER_EDGE * len(sparse.graph.weights) * (1 + 5 * faces.missing)


def _faces_of(problem: SparseProblem, context: Context, most_missing: float) -> "Faces | None":
    """A node inherits the block's faces, since guessing fails once contraction has made hubs."""
    from bounds.matching.faces import find_faces

    graph, block = problem.graph, problem.block
    if not graph.memo.get("faces") and len(graph.weights):
        if (known := block.memo.get("faces")) and known.missing <= MOST_MISSING:
            graph.memo["faces"] = known.reduced(block, problem.reduction, graph)
        else:
            graph.memo["faces"] = find_faces(graph, context.should_stop, most_missing)
            if graph.size == block.size:
                block.memo["faces"] = graph.memo["faces"]
    return graph.memo.get("faces")
