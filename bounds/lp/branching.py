"""Pseudo-costs, and their two uses: reliability branching (Achterberg et al.) and diving."""

import math

import numpy as np

from bounds.lp.relaxation import Relaxation

RELIABLE = 2  # observations in each direction
LOOK_AHEAD, MOST_TRIALS = 6, 40  # candidates without a better score, and in all
TRIAL_PIVOTS = 60
WIDE = 16  # values; halving such a range may take several steps to cut a fraction off
NARROWED = -1
MOST_BACKTRACKS = 10
LEAST_SPLIT = 0.2  # the score of two shared columns with a tenth of their group's weight


class PseudoCosts:
    """The mean gain of the bound per unit by which a variable was moved down, and up.

    `table` holds sums and counts by the block's vertices, so that a new program keeps them.
    The anchor's place holds those of all variables together.
    """

    def __init__(self, table: np.ndarray, vertices: np.ndarray) -> None:
        (self._sums, self._counts), self._vertices = table, vertices

    def observe(self, j: int, is_up: int, gain: float, distance: float) -> None:
        if distance > 1e-3 and math.isfinite(gain):
            for place in ((is_up, self._vertices[j]), (0, 0)):
                self._sums[place] += max(gain, 0) / distance
                self._counts[place] += 1

    @property
    def mean(self) -> float:
        return self._sums[0, 0] / self._counts[0, 0] if self._sums[0, 0] else 1.0

    def gains(self, variables: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected gains of rounding down and up, in two lines, and whether they are unsure."""
        vertices, fractions, mean = self._vertices[variables], x[variables] % 1, self.mean
        counts = self._counts[:, vertices]
        gains = (self._sums[:, vertices] + 1e-3 * mean) / (counts + 1e-3)
        gains *= fractions, 1 - fractions
        return np.maximum(gains, 1e-4 * mean), np.minimum(*counts) < RELIABLE


def candidates_of(relaxation: Relaxation, box: np.ndarray) -> np.ndarray:
    """The fractional variables; only those of narrow ranges, if there are any."""
    found = relaxation.fractional()
    narrow = found[box[1, found] - box[0, found] < WIDE]
    return narrow if len(narrow) else found


def chosen_variable(
    relaxation: Relaxation, costs: PseudoCosts, box: np.ndarray, bound: float, may_try: bool
) -> int | None:
    """The variable to branch on, None if all are fixed, or NARROWED if a trial narrowed the box."""
    x, goal, candidates = relaxation.x, relaxation.goal, candidates_of(relaxation, box)
    if not len(candidates):
        return _least_settled(relaxation, box)
    gains, is_unsure = costs.gains(candidates, x)
    scores = gains[0] * gains[1]
    choice = int(candidates[scores.argmax()])
    if not (may_try and is_unsure.any() and len(candidates) > 1):
        return choice
    start, since, best = relaxation.lp.save(), 0, -1.0
    for k in np.argsort(-scores, kind="stable")[:MOST_TRIALS].tolist():
        j, down = int(candidates[k]), math.floor(x[candidates[k]])
        score = 1.0 if is_unsure[k] else scores[k]
        for is_up in (1, 0) if is_unsure[k] else ():
            trial = box.copy()
            trial[1 - is_up, j] = down + is_up
            value = relaxation.probe(trial, TRIAL_PIVOTS)
            relaxation.lp.restore(start)
            gain = min(value, goal.cutoff) - bound
            costs.observe(j, is_up, gain, abs(down + is_up - x[j]))
            if value >= goal.fixing_cutoff and not goal.proving:
                box[is_up, j] = down + 1 - is_up
                return NARROWED
            score *= max(gain, 1e-4 * costs.mean)
        since, best, choice = (0, score, j) if score > best else (since + 1, best, choice)
        if since >= LOOK_AHEAD or goal.should_stop():
            break
    return choice


def _least_settled(relaxation: Relaxation, box: np.ndarray) -> int | None:
    """With no fractional variable: a factor of wrong products, or else one of a wide range."""
    size, x, factors = relaxation.program.size, relaxation.x, relaxation.program.factors
    errors = np.abs(x[size:] - x[factors].prod(axis=1)).repeat(2)
    doubts = (np.abs(x - np.rint(x)) + 1e-12 * (1 + (x > box[0])))[:size]
    scores = (doubts + np.bincount(factors.ravel(), errors, size)) * (box[1] - box[0])[:size]
    return int(scores.argmax()) if scores.any() else None


def split_group(relaxation: Relaxation) -> list[np.ndarray]:
    """Ryan and Foster's rule: masks of a one-hot group's columns inside a second, and outside.

    The split should be even and part many fractional columns. Branching on one column is no split.
    """
    groups, columns = relaxation.structure.groups, relaxation.fractional()
    used = groups[:, columns].astype(float)
    shares, counts = (used * relaxation.x[columns]) @ used.T, used @ used.T
    scores = np.minimum(shares, 1 - shares) * counts * (counts > 1)
    first, second = groups[list(divmod(scores.argmax(), len(groups)))]
    return [first & second, first & ~second] if scores.max() >= LEAST_SPLIT else []


def dive(
    relaxation: Relaxation, costs: PseudoCosts, box: np.ndarray, work: float, turn: int
) -> np.ndarray | None:
    """Integers that may be feasible, from rounding one at a time. The LP is left changed.

    Three rules take turns: the largest fraction goes up, pseudo-costs decide, or the nearest wins.
    """
    goal, limit, backtracks = relaxation.goal, relaxation.lp.work + work, 0
    rng = np.random.default_rng([turn, goal.context.seed])
    while len(candidates := candidates_of(relaxation, box)):
        x = relaxation.x
        merits = np.array([(1 - x[candidates] % 1) * (turn % 3 > 0), x[candidates] % 1])
        if turn % 3 == 1:
            gains = costs.gains(candidates, x)[0]
            merits = np.sqrt(merits) * gains[::-1] / gains
        merits *= rng.uniform(1, 1.2, len(candidates))
        is_up, k = divmod(int(merits.argmax()), len(candidates))
        for side in (is_up, 1 - is_up):
            if relaxation.lp.work > limit or backtracks > MOST_BACKTRACKS or goal.should_stop():
                return None
            trial = box.copy()
            trial[1 - side, candidates[k]] = math.floor(x[candidates[k]]) + side
            if relaxation.tighten(trial) < goal.cutoff:
                break
            backtracks += 1
        else:
            return None
        box = trial
    return np.rint(relaxation.x[: relaxation.program.size])
