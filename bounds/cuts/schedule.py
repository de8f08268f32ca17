"""The constants of a node's rounds, and the decisions that rest on them.

Each set was tuned as a whole, on a mix of dense, sparse and QUBO families. Heights, leads and
losses are in units of the mean row norm. Python and kernels call the same functions.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from bounds.cuts.enclosure import COMPLETE, TOO_LONG

LARGEST_SIZE = 5  # hundreds of variables; from here on the constants stay as they are
DENSE_DEGREE, THINNING = 30, 0.7  # sparser graphs have soft modes that a cushion would excite
COARSE_HEIGHT = 0.003  # a lower cushion would not cover the rounding to 16 bits
FULL_SPREAD = 0.2  # below it X nears rank one, and the proof concedes less of the cushion's cost
LEAST_ROUNDING = 4
LEAST_ROUNDS, RANK_INTERVAL, PROOF_ATTEMPTS = 3, 6, 4
POLISHING_SHARE, MOST_RAISE = 0.55, 4.0  # of the lead, spent on a cushion so many times as high
NEEDED_LEAD, LOWERING = 0.18, 0.85  # with less lead over the cushion's cost, its height falls
ADVANCE = 0.16  # of the reach after a walk that ended, as a share of the retreat


class Schedule(NamedTuple):
    height: float = 0.0  # of the cushion
    softness: float = 0.0  # its ε
    lift: float = 0.0  # the share of its cost that a proof concedes from the start
    penalty: float = 0.0  # of the augmented Lagrangian
    opening_steps: float = 0.0
    steps: float = 0.0  # of a round
    trials: float = 0.0  # of the separation, per vertex
    new_cuts: float = 0.0  # per vertex and round
    live_column: float = 0.0  # an eigenvalue of V'V above this counts towards the rank
    rounding: float = 0.0  # rounds between two suggestions, at least LEAST_ROUNDING
    look_ahead: float = 0.0  # rounds; if the recent pace would not prune in so many, it branches
    cold_look_ahead: float = 0.0  # with no parent's cuts to start from
    cold_rounds: float = 0.0  # the least number
    polishing_steps: float = 0.0
    polishing_penalty: float = 0.0
    safe_lead: float = 0.0  # with less, a proof is polished first
    walk: float = 0.0  # the most steps of one
    loss: float = 0.0  # the first that is tried, for a walk
    reach: float = 0.0  # how far below the cutoff an estimate is first thought worth a walk
    retreat: float = 0.0  # of the reach, after a walk that was too long


# The values for a dense node of 100 variables, and the powers of n by which they grow. Light
# rounds suit a node without rows that a walk may close: it is cheap, and forgives a rough slack.
WALK = {"walk": 80_000, "loss": 0.09, "reach": 0.43, "retreat": 0.095}
WALK_POWERS = {"walk": 2.8, "loss": 0.6, "reach": 0.8, "retreat": 1}
# fmt: off
THOROUGH = (
    Schedule(
        height=0.019, softness=0.14, lift=1.0, penalty=0.4, opening_steps=25, steps=10, trials=12,
        new_cuts=5, live_column=0.03, look_ahead=2.6, cold_look_ahead=4.6, cold_rounds=11,
        polishing_steps=27, polishing_penalty=0.35, safe_lead=0.5, **WALK,
    ),
    Schedule(
        opening_steps=0.4, steps=0.4, look_ahead=1, cold_look_ahead=1, polishing_steps=0.4,
        safe_lead=1, **WALK_POWERS,
    ),
)
LIGHT = (
    Schedule(
        height=0.044, softness=0.2, lift=0.42, penalty=0.34, opening_steps=10, steps=8, trials=7.5,
        new_cuts=2.9, live_column=0.015, rounding=12,
        look_ahead=0.75, cold_look_ahead=1.3, cold_rounds=14, polishing_steps=16,
        polishing_penalty=0.26, safe_lead=0.75, **WALK,
    ),
    Schedule(
        height=0.25, softness=0.25, penalty=0.35, opening_steps=0.5, steps=0.4, trials=0.4,
        new_cuts=0.75, look_ahead=0.65, cold_look_ahead=0.5, polishing_steps=0.15,
        rounding=-1.2, polishing_penalty=-0.05, safe_lead=1, **WALK_POWERS,
    ),
)
# fmt: on


class DivePlan(NamedTuple):
    """What all nodes of a dive share."""

    schedule: Schedule
    largest: int  # support
    scale: float  # about what one more level adds to the estimate
    most_nodes: float  # of a subtree that is worth a dive

    @property
    def reported_gap(self) -> float:
        """A node with a larger one proves a bound, for the progress. It is the top of a dive."""
        return self.scale * (math.log2(self.most_nodes) - 1)

    def nodes_in_a_half(self, gap: float) -> float:
        """A guess, for a node whose estimate is so far below the cutoff."""
        return float(2 ** min(gap / self.scale, 60)) / 2


def schedule_for(n: int, degree: float, roughness: float, light: bool) -> Schedule:
    """`roughness` is a factor on the steps of a round, and on the height of the cushion."""
    values, powers = LIGHT if light else THOROUGH
    size = min(max(1.0, n / 100), LARGEST_SIZE)
    own = Schedule(
        *(value * float(size) ** power for value, power in zip(values, powers, strict=True))
    )
    thin = min(1, degree / DENSE_DEGREE) ** THINNING
    return own._replace(height=own.height * thin * roughness, steps=own.steps * roughness)


@register_jitable
def polishing_height(schedule: Schedule, height: float, loss: float, rank: int) -> float:
    """The cushion that costs about `loss`, if that is a higher one."""
    return min(max(height, loss / (schedule.softness * rank)), MOST_RAISE * height)


@register_jitable
def losses(schedule: Schedule, room: float, scale: float) -> tuple[float, ...]:
    """What a proof with this room above the cutoff concedes in turn, to get a definite slack."""
    free, step = max(0.99 * room, 0.0), schedule.loss * scale
    return free + step, free + 2 * step, free + 4 * step, free + 8 * step


@register_jitable
def learn(reach: np.ndarray, outcome: int, schedule: Schedule) -> None:
    """How far a walk carries differs between problems, so a tree finds out as it goes."""
    if outcome == COMPLETE:
        reach[0] += ADVANCE * schedule.retreat
    elif outcome == TOO_LONG:
        reach[0] = max(reach[0] - schedule.retreat, 0.0)


@register_jitable
def falls_short(estimate: float, two_rounds_ago: float, look_ahead: float, goal: float) -> bool:
    return not estimate + look_ahead * (estimate - two_rounds_ago) / 2 >= goal


@register_jitable
def is_rank_due(number: int, depth: int) -> bool:
    return (number + 3 * depth) % RANK_INTERVAL == 0  # few nodes last six rounds
