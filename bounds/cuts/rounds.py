"""One visit of the `cuts` bound to a node: rounds of separation and descent, then the proof.

The constants were tuned together, on a mix of dense, sparse and QUBO families. Heights and gaps
are in units of the mean row norm. Steps and look-aheads are for n = 100, and grow up to n = 400.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from bounds.cuts.constrained.relaxation import RowRelaxation
from bounds.cuts.dual import Proved
from bounds.cuts.fixing import forced_pairs
from bounds.cuts.relaxation import Relaxation, WarmStart
from bounds.definite import add_down
from bounds.exhaustive import live_rows
from bounds.protocol import Context, Evaluation
from instances.reduction import Subproblem

OPENING_STEPS, ROUND_STEPS, POLISHING_STEPS = 25, 10, 27
STEP_GROWTH = 0.4  # the power of n
RANK_INTERVAL, ROUNDING_INTERVAL = 6, 4  # rounds
MOST_ROUNDS = 100

# A node is branched on when its recent pace, kept up for some more rounds, would not prune it.
LEAST_ROUNDS, LOOK_AHEAD = 3, 2.6
LEAST_COLD_ROUNDS, COLD_LOOK_AHEAD = 11, 4.6  # with no parent's cuts to start from

HEIGHT, MOST_RAISE = 0.019, 4.5  # of the cushion; the factor by which polishing may raise it
DENSE_DEGREE, THINNING = 30, 0.7  # sparser graphs have soft modes that a cushion would excite
LOWERING = 0.85  # of the height, each time that the cushion costs too much of the lead
NEEDED_LEAD = 0.15  # over the cushion's cost, as a share of it
POLISHING_SHARE = 0.55  # of the lead over the cutoff, spent on a higher cushion
PROOF_ATTEMPTS = 4

# A node that stays open needs a bound of its own only to report progress, or to fix variables.
REPORTED_GAP = 2.5  # nearer the cutoff, its subtree will soon be closed anyway
FIXING_SPREAD = 0.5
FIRST_LOSS, REFINEMENTS = 1e-3, 2  # per row: where the search for a provable bound begins

# A large node proves its bound now and then, so that a stop need not wait for a proof.
LARGE = 600
VISIT_WORK = 2.5e6  # rounds times n²
SETTLED = 2e-6  # without a search: the gain of a round, per row, below which it ends

NOTHING = Evaluation(-math.inf)


class State(NamedTuple):
    """What a visit leaves behind."""

    start: WarmStart
    estimates: tuple[float, ...] = ()  # of the rounds so far, when the same node comes again

    @property
    def nbytes(self) -> int:
        return self.start.nbytes


class Rounds:
    """The schedule of one node's relaxation."""

    def __init__(self, problem: Subproblem, context: Context, largest: int) -> None:
        state, inherited = context.state, context.inherited
        start = state.start.reduced(inherited) if state and inherited else None
        self.relaxation: Relaxation
        if (rows := live_rows(problem)) is None:
            self.relaxation = Relaxation(problem, start, context.seed)
        else:
            self.relaxation = RowRelaxation(problem, rows, start, context.seed, context.needs_proof)
        self.context, self.largest = context, largest
        self.height = HEIGHT * min(1, self.relaxation.degree / DENSE_DEGREE) ** THINNING
        self.estimates: list[float] = list(state.estimates) if state else []
        self.cold = start is None or context.depth == 0
        self.size = min(max(1, problem.n / 100), 4)
        if start is None:
            self.descend(self.relaxation, OPENING_STEPS, 0)

    def advance(self) -> None:
        relaxation, context, number = self.relaxation, self.context, len(self.estimates) + 1
        adapting = number == 1 and not self.cold  # a child first adapts to its branching
        if not adapting and not context.should_stop():
            relaxation.separate(self.largest)
        if (number + 3 * context.depth) % RANK_INTERVAL == 0:  # few nodes last six rounds
            relaxation.adapt_rank()
        relaxation.shake()
        self.descend(relaxation, ROUND_STEPS, self.height)
        if number % ROUNDING_INTERVAL == 0:
            context.suggest(relaxation.rounded())

    def descend(self, relaxation: Relaxation, steps: int, height: float) -> None:
        steps = round(steps * self.size**STEP_GROWTH)
        most = max(4, int(2e8 / relaxation.n**2))  # between two looks at the clock
        for done in range(0, steps, most):
            if not self.context.should_stop():
                relaxation.descend(min(most, steps - done), height)

    def prove_cutoff(self) -> Proved | None:
        """Turn an estimate beyond the cutoff into a proof, trading its lead for a safer slack."""
        relaxation, context = self.relaxation, self.context
        for attempts_left in reversed(range(PROOF_ATTEMPTS)):
            cutoff = context.cutoff()
            if not relaxation.estimate > cutoff or context.should_stop():
                break
            lead = relaxation.estimate - relaxation.concession - cutoff
            if lead > 0 and (proved := relaxation.dual().reaching(cutoff)):
                return proved
            if lead < NEEDED_LEAD * relaxation.concession or not attempts_left:
                self.height *= LOWERING
            if lead <= 0 or not attempts_left:
                break
            self.descend(relaxation, POLISHING_STEPS, self._height_for(POLISHING_SHARE * lead))
        return None

    def prove_best(self) -> Proved | None:
        """The bound of a node that stays open. A copy is polished: the children do without."""
        relaxation = copy.copy(self.relaxation)
        if (gap := self.context.cutoff() - relaxation.estimate) > REPORTED_GAP * relaxation.scale:
            self.descend(relaxation, POLISHING_STEPS, self._height_for(gap / 10))
        elif not (self.cold or relaxation.spread < FIXING_SPREAD or self.context.should_stop()):
            return None
        return self.prove(relaxation, REFINEMENTS)

    def prove(self, relaxation: Relaxation, refinements: int) -> Proved | None:
        def give_up() -> bool:
            return relaxation.problem.n > LARGE and self.context.should_stop()

        guess = FIRST_LOSS * relaxation.scale * relaxation.n
        return None if give_up() else relaxation.dual().best(guess, refinements, give_up)

    def is_stalled(self) -> bool:
        if len(self.estimates) < (LEAST_COLD_ROUNDS if self.cold else LEAST_ROUNDS):
            return False
        ahead = (COLD_LOOK_AHEAD if self.cold else LOOK_AHEAD) * self.size
        pace = (self.estimates[-1] - self.estimates[-3]) / 2
        return not self.estimates[-1] + ahead * pace >= self.context.cutoff()

    def _height_for(self, loss: float) -> float:
        return min(max(self.height, self.relaxation.height_costing(loss)), MOST_RAISE * self.height)


def bound_node(
    problem: Subproblem, context: Context, largest: int, most_rounds: int | None
) -> Evaluation:
    """Work until the node is pruned, or until branching promises more."""
    rounds = Rounds(problem, context, largest)
    relaxation, estimates = rounds.relaxation, rounds.estimates
    large, revisit = problem.n > LARGE, False
    most_rounds = min(most_rounds or MOST_ROUNDS, MOST_ROUNDS)
    # Visits double in length, so the first bound comes early and proofs cost little in all.
    work = max(math.ceil(VISIT_WORK / problem.n**2), min(len(estimates), 8))
    for _ in range(work if large else most_rounds):
        rounds.advance()
        if proved := rounds.prove_cutoff():
            return Evaluation(proved.bound, proof=proved.proof)
        estimates.append(relaxation.estimate)
        if context.should_stop() or rounds.is_stalled():
            break
    else:
        revisit = large and len(estimates) < most_rounds
    if not math.isfinite(relaxation.estimate):
        return NOTHING
    proved, X = rounds.prove_best(), relaxation.X()
    return Evaluation(
        proved.bound if proved else _trivial_bound(problem),
        relaxation.estimate,
        X=X,
        branch=relaxation.branch(X),
        merges=forced_pairs(proved, X, context.fixing_cutoff()) if proved else (),
        revisit=revisit,
        state=State(relaxation.warm_start(), tuple(estimates) if revisit else ()),
        proof=proved.proof if proved else None,
    )


def bound_alone(problem: Subproblem, context: Context, largest: int) -> Evaluation:
    """With no branching to follow: work until the bound settles, and prove all that holds."""
    rounds = Rounds(problem, context, largest)
    relaxation, estimates = rounds.relaxation, rounds.estimates
    size, proofs = relaxation.scale * relaxation.n, []
    while len(estimates) < 2 * MOST_ROUNDS and not context.should_stop():
        rounds.advance()
        estimates.append(relaxation.estimate)
        if len(estimates) > 10 and not estimates[-1] - estimates[-11] > 10 * SETTLED * size:
            break
        if len(estimates).bit_count() == 1:  # now and then, in case of a stop
            proofs.append(rounds.prove_best())
    for halvings in range(12):
        for _ in range(3):
            rounds.descend(relaxation, POLISHING_STEPS, rounds.height / 2**halvings)
        proofs.append(rounds.prove(relaxation, 4 * REFINEMENTS))
        if context.should_stop():
            break
    if (best := max(filter(None, proofs), key=lambda proved: proved.bound, default=None)) is None:
        return NOTHING
    details = {"cuts": best.cuts, "rounds": len(estimates)}
    return Evaluation(best.bound, X=relaxation.X(), proof=best.proof, details=details)


def _trivial_bound(problem: Subproblem) -> float:
    """Twice as low as need be, which covers rounding. The search keeps the parent's, if better."""
    return add_down(problem.offset, -float(np.abs(problem.H).sum()))
