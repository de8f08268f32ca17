"""The paper's rules as tests against the cutoff, which is how a search uses them by default.

To prune, a rule need not compute a distance. It has only to list the sign vectors within the
radius that would reach the cutoff, and the sphere decoder does that in one call. A test still costs
more than a node, so it is made only where the gap to the cutoff is small.
"""

import math
from collections.abc import Callable

import numpy as np

from bounds.common.finisher import among
from bounds.common.safe_rounding import add_down
from bounds.paper.spectrum import Spectrum
from bounds.protocol import Context, Evaluation
from bounds.sdp.relaxation import relax
from instances.reduction import Subproblem

STEPS = 120_000  # the most for one call of the decoder; half or twice this gives the same speed
HIGHEST_TERM = 12  # the cost of dⱼ doubles with j, and this one takes about that many steps
OVERESTIMATE = 1.1  # of dⱼ² by the nearest point at hand, as a rule
LARGEST = 150  # variables; beyond it the decoder does not finish, and the spectrum is costly
RIDGE = 2.0**-24  # makes a Gram matrix definite
# The factors on the largest gap that is tried. They balance when three tests of four succeed.
AFTER_SUCCESS, AFTER_FAILURE = 1.1, 0.75


Test = Callable[[Subproblem, Spectrum, np.ndarray, float], Evaluation | None]  # with X and cutoff


def try_to_prune(problem: Subproblem, context: Context, test: Test, largest: float) -> Evaluation:
    """The classical bound, or the test's if that closes the node.

    `largest` is the gap up to which a search first tries it, in units of the mean multiplier.
    """
    relaxed = relax(problem, context)
    cutoff, learned = context.cutoff(), context.learned()
    gap, largest = cutoff - relaxed.bound, learned.get("largest gap", largest)
    mean_multiplier = (problem.offset - relaxed.bound) / (problem.n + 1)
    is_near = 0 < problem.n <= LARGEST and 0 < gap < largest * mean_multiplier
    if not is_near or context.should_stop():
        return relaxed.evaluation()
    spectrum = Spectrum.at(problem, relaxed)
    found = test(problem, spectrum, relaxed.X, cutoff) if spectrum else None
    learned["largest gap"] = largest * (AFTER_SUCCESS if found else AFTER_FAILURE)
    return relaxed.evaluation(found)


def by_distances(
    problem: Subproblem, spectrum: Spectrum, X: np.ndarray, cutoff: float, *, every_term: bool
) -> Evaluation | None:
    """Theorem 2, or equation (6), with a few lower bounds on the dⱼ.

    The points within a radius of Hⱼ include those within it of each smaller space, so one search
    bounds d₀ … dⱼ. It is skipped if a rounded row of X shows that dⱼ falls short of the radius.
    """
    heights, weights, squares = spectrum.heights, spectrum.weights, np.zeros(problem.n)
    upper = _squared_distances(spectrum, np.copysign(1, X))
    gap, first = cutoff - problem.offset - spectrum.base, 0  # terms before `first` are settled
    last = min(max(HIGHEST_TERM, spectrum.rank), problem.n - 1) if every_term else spectrum.rank
    for j in range(spectrum.rank, last + 1):
        radius = _radius(spectrum, gap, heights[j] - heights[first - 1] if first else heights[j])
        if not upper[j] > OVERESTIMATE * radius:
            continue
        if (points := _points_within(spectrum, j, radius)) is None:
            break
        upper = np.minimum(upper, nearest := _squared_distances(spectrum, points))
        squares[first : j + 1], first = np.minimum(nearest[first : j + 1], radius), j + 1
        bound = add_down(problem.offset, spectrum.base, spectrum.gain(weights, squares).sum())
        if (gap := cutoff - bound) <= 0:
            return Evaluation(bound)
    return None


def by_sequence(
    problem: Subproblem, spectrum: Spectrum, X: np.ndarray, cutoff: float
) -> Evaluation | None:
    """Algorithm 2: the points whose bᵢ is below the cutoff. Their order does not matter then."""
    height = spectrum.heights[spectrum.rank]
    radius = _radius(spectrum, cutoff - problem.offset - spectrum.base, height)
    beyond = add_down(problem.offset, spectrum.base, float(spectrum.gain(height, np.array(radius))))
    if not beyond >= cutoff or (points := _points_within(spectrum, spectrum.rank, radius)) is None:
        return None
    found = among(points, Subproblem(problem.H, problem.offset), cutoff, Context())
    return Evaluation(found.bound, candidates=found.candidates, solved=found.solved and "lemma 4")


def _radius(spectrum: Spectrum, gap: float, weight: float) -> float:
    """The squared distance at which a term of this weight closes the gap, and a little more."""
    return 1.001 * max(gap, 0) / weight + 2 * spectrum.error if weight > 0 else math.inf


def _squared_distances(spectrum: Spectrum, points: np.ndarray) -> np.ndarray:
    """For each j, the least Σₖ≥ⱼ (wₖ'z)² = dist²(x, Hⱼ) among the rows z = ±(1, x) of `points`."""
    terms = np.square(spectrum.forms[::-1] @ points.T)
    return terms.cumsum(axis=0).min(axis=1, initial=math.inf)[::-1]


def _points_within(spectrum: Spectrum, j: int, radius: float) -> np.ndarray | None:
    """Every ±z with Σₖ≥ⱼ (wₖ'z)² < radius, and perhaps more; None if they are too hard to list.

    The rounding of the Gram matrix is within `spectrum.error`, which `Spectrum.gain` takes off.
    """
    from enumerate.sphere_decoder import COMPLETE, points_inside  # loads numba

    gram = spectrum.forms[j:].T @ spectrum.forms[j:]
    gram.flat[:: len(gram) + 1] += RIDGE
    outcome, points = points_inside(gram, radius + 2 * RIDGE * len(gram), STEPS)
    return points if outcome == COMPLETE else None
