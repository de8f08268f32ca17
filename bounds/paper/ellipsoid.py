"""Algorithm 2 in the metric of Q*, in which the bound for a point is the point's own value."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bounds.common.safe_rounding import add_down, sum_down
from bounds.paper.base import ROOT_STEPS, STEP_SECONDS, BudgetedOracle, Values, stop_reason
from bounds.proofs import DualProof, Enclosure, Proof
from bounds.protocol import Context, Evaluation
from bounds.sdp.relaxation import Relaxation, relax
from enumerate.enumeration import Effort, Found, best_points
from enumerate.space import signs
from instances.reduction import Subproblem

LARGEST_SUITED = 64  # variables; with more, the ellipsoid holds too many points


@dataclass(frozen=True)
class Ellipsoid(BudgetedOracle):
    """Solves a node by enumerating the points inside the ellipsoid f*(x) < best value.

    `budget` is the most steps at a node; each sets one sign, in 10 to 20 ns. If it runs out, the
    bound is hardly above v(Ds).
    """

    gives_proofs: ClassVar[bool] = True
    _node_steps: ClassVar[int] = ROOT_STEPS

    def cost(self, problem: Subproblem, context: Context) -> float:
        return STEP_SECONDS * ROOT_STEPS if problem.n <= LARGEST_SUITED else math.inf

    def _evaluate(self, problem: Subproblem, context: Context, effort: Effort) -> Evaluation:
        relaxed = relax(problem, context)
        bound, solved, points = relaxed.bound, None, np.empty((0, problem.n), np.int8)
        if bound < context.cutoff() and effort.grant():
            context.suggest(signs(relaxed.X[0, 1:]))
            values = Values.of(problem)
            found = _enumerate(values, relaxed, context, effort)
            points = found.points
            if found.complete and len(points):
                solved, proved = "ellipsoid", values.bound(found.values[0])
            else:
                least = min([found.floor, *(found.values[:1] - values.error)])
                # The floor stands a little above the cutoff if that is what limited it.
                proved = min(sum_down(problem.offset, least), context.cutoff())
            bound = max(bound, proved)
        reason = solved or stop_reason(bound, context)
        return Evaluation(
            bound,
            candidates=points,
            solved=solved,
            listed=solved is not None,
            X=relaxed.X,
            proof=_proof(problem, relaxed, bound) if context.needs_proof else None,
            details={**relaxed.details, "points": points, "stop_reason": reason},
        )


def _proof(problem: Subproblem, relaxed: Relaxation, bound: float) -> Proof:
    from enumerate.sphere_decoder import pivoted_cholesky  # loads numba

    dual = DualProof(np.zeros((0, 3), np.int16), np.zeros(0), relaxed.diagonal)
    if bound <= relaxed.bound:
        return dual
    order = pivoted_cholesky(problem.H / 2 - np.diag(relaxed.diagonal))[1]
    return Enclosure(dual, order, -sum_down(problem.offset, -bound))


def _enumerate(values: Values, relaxed: Relaxation, context: Context, effort: Effort) -> Found:
    """The best points of ½ z'Hz = Σy + z'Sz, where S = H/2 − Diag(y) is the SDP's slack matrix."""
    from enumerate.ellipsoid import EllipsoidEnumeration  # loads numba

    problem, y = values.problem, relaxed.diagonal
    enumeration = EllipsoidEnumeration(problem.H / 2 - np.diag(y), add_down(*y.tolist()))

    def ceiling() -> float:
        """Above the computed value of every point that is truly below the cutoff."""
        cutoff, margin = context.cutoff(), 3 * values.error
        return -sum_down(problem.offset, -cutoff, -margin) if cutoff < math.inf else cutoff

    return best_points(enumeration, values.at, context.wanted, ceiling, values.step, effort)
