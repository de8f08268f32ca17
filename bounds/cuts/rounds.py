"""One visit of the `cuts` bound to a node: rounds of separation and descent, then the proof.

The constants were tuned together, on a mix of dense, sparse and QUBO families. Heights and gaps
are in units of the mean row norm. Steps and look-aheads are for n = 100, and grow up to n = 400.
"""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

from bounds.cuts.constrained.relaxation import relaxation_under
from bounds.cuts.dual import Proved
from bounds.cuts.relaxation import Relaxation, WarmStart
from bounds.exhaustive import live_rows
from bounds.protocol import Context
from enumerate.kernels.narrow import IS_QUICKER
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
COARSE_HEIGHT = 0.003  # a lower cushion would not cover the rounding to 16 bits

# A node that stays open needs a bound of its own only to report progress, or to fix variables.
REPORTED_GAP = 2.5  # nearer the cutoff, its subtree will soon be closed anyway
REPORTED_LAG = 6  # of the inherited bound behind the estimate; it shrinks as nodes grow dearer
FIXING_SPREAD = 0.5
FIRST_LOSS, REFINEMENTS = 1e-3, 2  # per row: where the search for a provable bound begins

LARGE = 600  # such a node proves its bound now and then, so that a stop need not wait for a proof
SETTLED = 2e-6  # the gain of a round, per row, below which the estimate has settled
HALVINGS = 12  # of the cushion, when all that holds is to be proved

# Under large penalties the whole gap is tiny beside the rows, even before any cut. Other problems
# start at 0.05 to 0.2 per row. Such a stiff node needs a far lower cushion and a finer proof.
STIFF_GAP, STIFF_SPREAD = 0.004, 0.15
BLURRED_GAP = 2e-5  # per row: in float32 the estimate of such a root means nothing
CLOSE_ENOUGH = 0.3  # of the gap: a proof that loses no more has resolved the node


class State(NamedTuple):
    """What a visit leaves behind."""

    start: WarmStart
    estimates: tuple[float, ...] = ()  # of the rounds so far, when the same node comes again
    stiff: bool | None = None  # None until it is decided
    bound: float = -math.inf  # the last that was proved on the way here; it only steers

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
            kind = relaxation_under(rows)
            self.relaxation = kind(problem, rows, start, context.seed, context.needs_proof)
        self.context, self.largest = context, largest
        self.height = HEIGHT * min(1, self.relaxation.degree / DENSE_DEGREE) ** THINNING
        self.height *= self.relaxation.roughness
        self.estimates: list[float] = list(state.estimates) if state else []
        self.cold = start is None or context.depth == 0
        self.size = min(max(1, problem.n / 100), 4)
        self.stiff = state.stiff if start else None
        self.inherited_bound = state.bound if start else -math.inf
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
        self.descend(relaxation, ROUND_STEPS * relaxation.roughness, self.height)
        if number % ROUNDING_INTERVAL == 0:
            context.suggest(relaxation.rounded())

    def descend(self, relaxation: Relaxation, steps: float, height: float) -> None:
        steps = round(steps * self.size**STEP_GROWTH)
        relaxation.coarse = IS_QUICKER and height > COARSE_HEIGHT and not self.stiff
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
        gap = self.context.cutoff() - relaxation.estimate
        lag = 0 if self.cold else (relaxation.estimate - self.inherited_bound) * self.size
        if gap > REPORTED_GAP * relaxation.scale or lag > REPORTED_LAG * relaxation.scale:
            self.descend(relaxation, POLISHING_STEPS, self._height_for(gap / 10))
        elif not (self.cold or relaxation.spread < FIXING_SPREAD or self.context.should_stop()):
            return None
        return self.prove(relaxation, REFINEMENTS)

    def prove(self, relaxation: Relaxation, refinements: int) -> Proved | None:
        def give_up() -> bool:
            return relaxation.problem.n > LARGE and self.context.should_stop()

        guess = FIRST_LOSS * relaxation.scale * relaxation.n
        return None if give_up() else relaxation.dual().best(guess, refinements, give_up)

    def settle(self) -> Iterator[Proved | None]:
        """Rounds until the estimate settles, with a proof now and then in case of a stop."""
        relaxation, estimates = self.relaxation, self.estimates
        size = relaxation.scale * relaxation.n
        while len(estimates) < 2 * MOST_ROUNDS and not self.context.should_stop():
            self.advance()
            estimates.append(relaxation.estimate)
            if len(estimates) > 10 and not estimates[-1] - estimates[-11] > 10 * SETTLED * size:
                break
            if len(estimates).bit_count() == 1:
                yield self.prove_best()

    def sharpen(self) -> Iterator[Proved | None]:
        """Proofs on ever lower cushions."""
        for halvings in range(HALVINGS):
            for _ in range(3):
                self.descend(self.relaxation, POLISHING_STEPS, self.height / 2**halvings)
            yield self.prove(self.relaxation, 4 * REFINEMENTS)
            if self.context.should_stop():
                break

    def is_stiff(self) -> bool:
        """Decided where a relaxation starts from nothing, and inherited from there."""
        if self.stiff is not None:
            return self.stiff
        gap = self._per_row(self.context.cutoff() - self.estimates[0])
        return gap < STIFF_GAP and self.relaxation.spread > STIFF_SPREAD

    def resolves(self, proved: Proved | None) -> bool:
        """Whether the proof prunes, or loses little of the gap."""
        cutoff, estimate = self.context.cutoff(), self.relaxation.estimate
        needed = min(cutoff, estimate - CLOSE_ENOUGH * (cutoff - estimate))
        if self.cold and self._per_row(cutoff - estimate) < BLURRED_GAP:
            needed = cutoff
        return proved is not None and proved.bound >= needed

    def is_stalled(self) -> bool:
        if len(self.estimates) < (LEAST_COLD_ROUNDS if self.cold else LEAST_ROUNDS):
            return False
        ahead = (COLD_LOOK_AHEAD if self.cold else LOOK_AHEAD) * self.size
        pace = (self.estimates[-1] - self.estimates[-3]) / 2
        return not self.estimates[-1] + ahead * pace >= self.context.cutoff()

    def _per_row(self, gap: float) -> float:
        return gap / (self.relaxation.scale * self.relaxation.n)

    def _height_for(self, loss: float) -> float:
        return min(max(self.height, self.relaxation.height_costing(loss)), MOST_RAISE * self.height)
