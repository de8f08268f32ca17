"""What `cuts` answers for a node of a search, and for a problem whose bound alone is wanted."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np

from bounds.common.safe_rounding import DualBound, trivial_bound
from bounds.cuts.dual import forced_pairs
from bounds.cuts.relaxation import Relaxation
from bounds.cuts.rounds import FIXING_SPREAD, LARGE, MOST_ROUNDS, Rounds, State
from bounds.cuts.schedule import PlungePlan
from bounds.protocol import Context, Evaluation
from enumerate.kernels.parallel import NO_HELPERS
from instances.reduction import Pair, Subproblem
from instances.structure.feasibility import live_rows

VISIT_WORK = 2.5e6  # rounds times n², in one visit to a large node
DOMINANT = 300  # times the upper quartile of the terms
MOST_DOMINANT = 30  # branching on more of them would take too large a tree
# A plunge saves the search's overhead for each node, but the reported bound waits meanwhile.
PLUNGE_NODES, PLUNGE_POWER, SMALLEST_PLUNGE = 320, -3, 10  # nodes · (n / 100)^power, from n = 100
LARGEST_FAST = 330  # a kernel cannot be stopped, and here it may take a tenth of a second
WIDE_SPREAD = 0.88  # with more, cuts beyond pentagons cost more than they save
LEVEL_GAIN = 1.0  # of the estimate at a branching, in row norms
NO_BOUND = Evaluation(-math.inf)


def bound_node(
    problem: Subproblem,
    context: Context,
    max_support: int,
    most_rounds: int | None,
    smallest: int,
    tasks: np.ndarray,
) -> Evaluation:
    """Run rounds until the node is pruned, or until branching promises more.

    A node of at most `smallest` variables is near the finisher's size, and starts no plunge.
    """
    state, inherited = State.of(context), context.inherited
    if state and state.plan and inherited and problem.n > smallest and context.may_branch(0):
        from bounds.cuts.plunge.control import Plunge

        plunge = Plunge(problem, context, state, trivial_bound(problem), smallest, tasks)
        return plunge.evaluate(inherited)
    rounds = Rounds(problem, context, max_support, tasks)
    relaxation, estimates = rounds.relaxation, rounds.estimates
    large, revisit, has_rows = problem.n > LARGE, False, live_rows(problem) is not None
    most_rounds = min(most_rounds or MOST_ROUNDS, MOST_ROUNDS)
    # Visits double in length, so the first bound comes early and proofs cost little in all.
    work = max(math.ceil(VISIT_WORK / problem.n**2), min(len(estimates), 8))
    for _ in range(work if large else most_rounds):
        rounds.advance()
        if closed := rounds.try_to_close():
            return closed
        estimates.append(relaxation.estimate)
        if context.should_stop() or rounds.is_stalled():
            break
    else:
        revisit = large and len(estimates) < most_rounds
    if not math.isfinite(relaxation.estimate):
        return NO_BOUND
    if dominant := _dominant_term(problem):
        # No state: multipliers of this size would swamp the children's.
        proved = rounds.prove(relaxation)
        bound, proof = (proved.bound, proved.proof) if proved else (trivial_bound(problem), None)
        return Evaluation(bound, branch=dominant, proof=proof)
    ill_conditioned = not revisit and rounds.is_ill_conditioned()
    proved = _prove_ill_conditioned(rounds) if ill_conditioned else rounds.bound_open_node()
    # `auto` then turns to `sdp`, which works in float64 but ignores constraints.
    imprecise = ill_conditioned and not rounds.resolves(proved) and not has_rows
    X = relaxation.X()
    known = max(rounds.inherited_bound, proved.bound if proved else -math.inf)
    state = State(relaxation.warm_start(), (), ill_conditioned, known)
    if revisit:
        state = state._replace(estimates=tuple(estimates), ill_conditioned=rounds.ill_conditioned)
    cutoff = context.proved_fixing_cutoff()
    gap = (1 + context.needs_proof) * (cutoff - proved.bound) if proved else 0  # L is not stored
    evaluation = Evaluation(
        proved.bound if proved else trivial_bound(problem),
        None if ill_conditioned else relaxation.estimate,
        X=X,
        branch=relaxation.branch(),
        merges=forced_pairs(proved.L, X, gap) if proved else (),
        revisit=revisit,
        state=state,
        proof=proved and proved.proof,
        imprecise=imprecise,
        merges_proof=proved and proved.proof,
    )
    may_plunge = not ill_conditioned and not evaluation.merges and problem.n > smallest
    if not may_plunge or not (plan := _plunge_plan(rounds)):
        return evaluation
    from bounds.cuts.plunge.control import Plunge  # compiles a kernel that small trees do without

    state = state._replace(plan=plan)
    plunge = Plunge(problem, context, state, evaluation.bound, smallest, tasks)
    return plunge.extend(replace(evaluation, state=state))


def plunge_size(n: int) -> float:
    """The most nodes of a subtree that is worth a plunge."""
    return max(PLUNGE_NODES * max(n / 100, 1) ** PLUNGE_POWER, SMALLEST_PLUNGE)


def _plunge_plan(rounds: Rounds) -> PlungePlan | None:
    """The plan for a plunge, if the children can take the fast path."""
    relaxation, context = rounds.relaxation, rounds.context
    most = plunge_size(relaxation.n)
    support = min(rounds.max_support, 5) if relaxation.spread > WIDE_SPREAD else rounds.max_support
    plan = PlungePlan(rounds.schedule, support, LEVEL_GAIN * relaxation.scale, most)
    is_small = relaxation.n <= LARGEST_FAST and context.cutoff() < math.inf
    is_fast = type(relaxation) is Relaxation and relaxation.spread >= FIXING_SPREAD
    return plan if is_small and is_fast and rounds.enumerates and context.may_branch(0) else None


def bound_without_search(problem: Subproblem, context: Context, max_support: int) -> Evaluation:
    """With no branching to follow: work until the estimate converges, and prove the most."""
    rounds = Rounds(problem, context, max_support, NO_HELPERS)
    proofs = filter(None, chain(rounds.converge(), rounds.reduce_barrier()))
    if (best := max(proofs, key=lambda proved: proved.bound, default=None)) is None:
        return NO_BOUND
    details = {"cuts": len(rounds.relaxation.warm_start().cuts), "rounds": len(rounds.estimates)}
    return Evaluation(best.bound, X=rounds.relaxation.X(), proof=best.proof, details=details)


def _prove_ill_conditioned(rounds: Rounds) -> DualBound | None:
    """A root works as `bound_without_search` does. Other nodes stop once they are resolved."""
    best, root = None, rounds.cold
    if rounds.enumerates:
        rounds.choose_schedule(enumerates=False)
        rounds.estimates.clear()  # the stronger barrier has raised them
    for proved in filter(None, chain(rounds.converge() if root else (), rounds.reduce_barrier())):
        best = proved if best is None or proved.bound > best.bound else best
        if best.bound >= rounds.context.cutoff() or (not root and rounds.resolves(best)):
            break
    return best


def _dominant_term(problem: Subproblem) -> Pair | None:
    """A term so large that float32 loses the others. Without constraints, presolve clips it."""
    if live_rows(problem) is None or not (sizes := np.abs(problem.H)).any():
        return None
    count = np.count_nonzero(sizes > DOMINANT * np.quantile(sizes[sizes > 0], 0.75)) // 2
    if not 0 < count <= MOST_DOMINANT:
        return None
    i, j = divmod(int(sizes.argmax()), len(sizes))
    return Pair(i, j, -1 if problem.H[i, j] > 0 else 1)
