"""The `cycles` oracle."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bounds.common.method import Method
from bounds.proofs import Trivial
from bounds.protocol import Abilities, Context, Evaluation
from instances.reduction import Subproblem
from instances.sparse_problem import SparseProblem, as_sparse

# A smaller or denser graph is quicker by a dense method, if that fits.
FEWEST_VERTICES, MOST_DEGREE, MOST_DENSITY = 450, 32, 0.012
QUICK_FOR_CUTS = 900  # variables
SECONDS_PER_EDGE = 1e-3
WIDE_GAP = 6  # in mean weights; the packing closes a smaller gap sooner by branching
SMALL = 16  # variables; on such a node the packing with branching is quicker for any gap
LARGEST_CHECKED = 6000  # variables of the SDP under a certificate, whose checker is dense


@dataclass(frozen=True, kw_only=True)
class Cycles(Method):
    """The odd-cycle relaxation, for sparse graphs of any size. It ignores constraints.

    Memory and the time of a round are linear in the edges. With `semidefinite`, a node that keeps
    a wide gap goes on to a low-rank SDP with the same cycles, if a sparse factorisation fits.
    """

    semidefinite: bool = True

    most_variables: ClassVar[float] = math.inf
    gives_proofs: ClassVar[bool] = True

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        sparse = as_sparse(problem)
        if not len(sparse.graph.weights):
            return Evaluation(problem.offset, None, np.ones((1, problem.n)), proof=Trivial())
        is_checkable = problem.n <= LARGEST_CHECKED or not context.needs_proof
        return _in_stages(sparse, context, self.semidefinite and is_checkable)

    def cost(self, problem: Subproblem, context: Context) -> float:
        size, edges = problem.n + 1, len(as_sparse(problem).block.weights)
        if problem.n <= Abilities().most_variables:
            block = as_sparse(problem).block.size
            if size < FEWEST_VERTICES or 2 * edges > min(MOST_DEGREE, MOST_DENSITY * block) * block:
                return math.inf
        return SECONDS_PER_EDGE * edges

    def _is_favoured(self, problem: Subproblem) -> bool:
        """Equal weights leave the packing a gap, which `cuts` closes sooner where it is quick."""
        return problem.n > QUICK_FOR_CUTS or np.ptp(np.abs(as_sparse(problem).block.weights)) > 0


def _in_stages(problem: SparseProblem, context: Context, may_lift: bool) -> Evaluation:
    """The packing comes first. Where it stalls far from the cutoff, the SDP takes over."""
    from bounds.common.odd_cycles.rounds import State, bound_by_packing  # loads numba

    may_lift = may_lift and (problem.n > SMALL or not context.searching)
    if may_lift and context.inherited and not isinstance(context.state, State | None):
        from bounds.cycles.semidefinite.visit import SdpState, bound_lifted

        if isinstance(context.state, SdpState) and len(context.state.iterate.V) == problem.n + 1:
            return bound_lifted(problem, context.state, context)
    graph, packed = problem.graph, bound_by_packing(problem, context)
    known = problem.offset + graph.energy(np.append(1, packed.candidates[0]))
    is_wide = min(context.cutoff(), known) - packed.bound > WIDE_GAP * np.abs(graph.weights).mean()
    if not may_lift or packed.revisit or not is_wide or context.should_stop():
        return packed
    from bounds.cycles.semidefinite.visit import bound_lifted, lifted

    if (state := lifted(graph, context)) is None:
        return packed
    if context.searching:
        return replace(packed, state=state, revisit=True)
    return max(packed, bound_lifted(problem, state, context), key=lambda answer: answer.bound)
