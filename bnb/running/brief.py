"""A problem that `auto` would only hand to the finisher is solved without a tree or a thread."""

import math

import numpy as np

from bnb.limits import Limits
from bnb.presolving.notices import penalty_notices
from bnb.result import Result
from bnb.settings import Settings
from bnb.statistics import Moment, Statistics
from bounds.auto.oracle import Auto
from bounds.common.finisher import best_points
from bounds.protocol import Context
from instances.canonical import Canonical
from instances.exact import float_above, float_below
from instances.penalties.detection import Structure
from instances.reduction import Subproblem

SMALL = 25  # vertices; all solutions of such a block are tried at once
SPARSE = 1.25  # edges for each vertex; presolve tends to finish a graph with fewer
CLEAR_LEAD = 1e-12  # of the total weight: some eighty times the rounding error of a value


def is_brief(canonical: Canonical, settings: Settings) -> bool:
    """Whether the problem is small, and nobody watches the search or asks for a record of it."""
    graph, is_watched = canonical.graph, settings.progress or settings.callback
    extras = settings.certificate, settings.checkpoint, settings.scheduler, settings.start
    is_plain = all(one is None for one in (*extras, canonical.rows)) and not canonical.error
    is_default = type(settings.bound) is Auto and settings.node_limit != 0 and not is_watched
    return is_plain and is_default and graph.size <= min(SMALL, len(graph.weights) / SPARSE)


def brief_result(canonical: Canonical, found: Structure | None, limits: Limits) -> Result | None:
    """None if sums are inexact and the two best points so close that rounding could mislead."""
    problem, graph, first = canonical.problem, canonical.graph, int(canonical.is_mirrored)
    node, context = Subproblem(graph.matrix()[first:, first:]), Context()
    context.wanted = 1 if canonical.model.terms.sums_exactly else 2
    points = best_points(node, context)[1]
    if len(points) > 1 and np.diff(node.evaluate(points)) <= CLEAR_LEAD * graph.total:
        return None
    x = canonical.point(np.concatenate([[1] * (1 + first), points[0]]))
    objective = float(value := canonical.encoding.user.value(x))
    outwards = float if canonical.is_exact else float_below if canonical.unit > 0 else float_above
    last = Moment(limits.elapsed(), 1, objective, outwards(value))
    stats = Statistics(1, last.seconds, history=[last], phase_seconds={"bound": last.seconds})
    stats.prunes["exhaustion"] = stats.methods["cuts"] = 1
    tolerance = 0.0 if canonical.is_exact else math.ulp(objective)
    notes = () if found is None else (*penalty_notices(canonical, found, x, True),)
    return Result(problem, x, objective, "optimal", last.bound, tolerance, stats, notices=notes)
