"""The `cycles` oracle."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bounds.cycles.pool import Pool
from bounds.proofs import CyclePacking
from bounds.protocol import Context, Evaluation
from instances.reduction import Subproblem
from instances.sparse_problem import as_sparse

MOST_DEGREE = 12  # on average; beyond it the bound is too weak to close a search
SECONDS_PER_EDGE = 1e-4  # for a root


@dataclass(frozen=True, kw_only=True)
class Cycles:
    """The odd-cycle relaxation, for sparse graphs of any size. It ignores constraints.

    Memory and the time of a round are linear in the edges. With `semidefinite`, a node that keeps
    a wide gap goes on to a low-rank SDP with the same cycles, if a sparse factorisation fits.
    """

    semidefinite: bool = True

    most_variables: ClassVar[float] = math.inf
    gives_proofs: ClassVar[bool] = True

    def __call__(self, problem: Subproblem, context: Context) -> Evaluation:
        sparse = as_sparse(problem)
        if not len(sparse.graph.weights):
            starts, none, flows = Pool.empty()
            proof = CyclePacking(starts, none, none, none, flows)
            return Evaluation(problem.offset, candidates=np.ones((1, problem.n)), proof=proof)
        from bounds.cycles.stages import bound_in_stages  # loads numba

        return bound_in_stages(sparse, context, self.semidefinite and not context.needs_proof)

    def cost(self, problem: Subproblem, context: Context) -> float:
        """The tree grows with the edges that the graph has beyond those of a square lattice."""
        sparse, size = as_sparse(problem), problem.n + 1
        if len(sparse.block.weights) > MOST_DEGREE * sparse.block.size / 2:
            return math.inf
        edges = len(sparse.graph.weights)
        doublings = max(0, edges - 2 * size) / 100 + size / 2000
        return SECONDS_PER_EDGE * edges * 2 ** min(doublings, 500)
