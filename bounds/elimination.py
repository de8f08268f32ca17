"""The `elimination` oracle."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bounds.common.finisher import LARGEST_CHECKED
from bounds.common.method import Method, largest_finished, semidefinite_seconds
from bounds.common.safe_rounding import sum_down, trivial_bound
from bounds.common.scaling import Units
from bounds.proofs import EliminationOrder
from bounds.protocol import Context, Evaluation
from enumerate.elimination.frontier import Frontier, narrowest_type, strengths
from enumerate.elimination.order import WIDEST, find_order
from enumerate.kernels.workers import ParallelMap, Stopped
from instances.errors import check_integer
from instances.graph import SpinGraph
from instances.reduction import Pair, Subproblem
from instances.sparse_problem import SparseProblem, as_sparse

SECONDS_PER_BYTE = 1e-10  # of the tables of all steps, the traceback included
SECONDS_PER_VERTEX = 1e-5
SECONDS_PER_CALL = 3e-4
LEAST_MEMORY = 2e6  # tables that fit in the cache are never worth a branching
MOST_CHECKED = 2e9  # bytes; a checker's entries may be wider, and its tables take twice this


@dataclass(frozen=True, kw_only=True)
class Elimination(Method):
    """Solves a node exactly, in a time that doubles with each vertex of its widest frontier.

    A node whose tables exceed the memory limit is split on two frontier vertices. A node of at
    most `finish_size` variables is solved by trying all its points.
    """

    finish_size: int = LARGEST_CHECKED

    most_variables: ClassVar[float] = math.inf
    gives_proofs: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_integer("finish_size", self.finish_size, 0, LARGEST_CHECKED)

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        problem = as_sparse(problem)
        graph = problem.graph
        frontier = _frontier(graph, context, math.inf) or _known_frontier(graph, context)
        units = _units(graph, frontier, context)
        fits = frontier.fits(_memory(context) / _entry_bytes(graph, frontier, units))
        if fits and (solved := _solved(problem, frontier, units, context)):
            return solved
        pair, details = Pair(*sorted(frontier.split()[:2])), {"width": frontier.width}
        return Evaluation(trivial_bound(problem), branch=pair, state=frontier, details=details)

    def cost(self, problem: Subproblem, context: Context) -> float:
        problem = as_sparse(problem)
        if problem.n <= largest_finished(self, context):
            return SECONDS_PER_CALL
        size = problem.n + 1
        if size > WIDEST and problem.is_small and 3 * np.count_nonzero(problem.H) > size**2:
            return math.inf  # as below, but the matrix is at hand and the edges are not
        graph = problem.graph
        # Asking should take no more than a tenth of what a semidefinite bound would.
        frontier = _frontier(graph, context, semidefinite_seconds(problem) / SECONDS_PER_BYTE)
        if frontier is None or frontier.width > WIDEST:
            return math.inf
        entry = _entry_bytes(graph, frontier, _units(graph, frontier, context))
        work = frontier.work_within(_memory(context) / entry)
        once = SECONDS_PER_BYTE * entry * work + SECONDS_PER_VERTEX * graph.size + SECONDS_PER_CALL
        return once if context.wanted == 1 else 2 * once


def _frontier(graph: SpinGraph, context: Context, at_stake: float) -> Frontier | None:
    """An order, sought with an effort in line with the `at_stake` table entries that it may save.

    None if a quick test shows that every order is too wide.
    """
    size, edges = graph.size, len(graph.weights)
    known, searched_for = graph.memo.get("order", (None, 0.0))
    if known is not None and min(known.work, at_stake) <= searched_for:
        return known
    if 6 * edges > size**2:  # so dense that all orders are alike
        return _known_frontier(graph, context) if size <= WIDEST else None
    if edges > WIDEST * size:  # no vertex leaves with more edges than the frontier has vertices
        return None
    first = known or _known_frontier(graph, context)
    found = find_order(graph.incidence()[:2], first, at_stake, context.should_stop)
    graph.memo["order"] = found, at_stake  # `cost` and the call after it share one search
    return found


def _known_frontier(graph: SpinGraph, context: Context) -> Frontier:
    """The parent's order, in which merged vertices take the later place; or else by degree."""
    if isinstance(context.state, Frontier) and context.inherited is not None:
        rank = np.zeros(graph.size, np.int64)
        classes = context.inherited.index[context.state.order]
        np.maximum.at(rank, classes, np.arange(len(classes)))
    else:
        rank = graph.sums_at_vertices(None)
    return Frontier.of(np.argsort(rank, kind="stable"), graph.rows, graph.cols)


def _units(graph: SpinGraph, frontier: Frontier, context: Context) -> Units:
    """A list compares whole energies; the minimum alone needs only the edges at one vertex."""
    if context.wanted > 1:
        return Units.of(graph.weights, graph.total)
    sums = strengths(graph.size, graph.rows, graph.cols, graph.weights)[frontier.order[:-1]]
    return Units.of(graph.weights, float(sums.max(initial=0)))


def _entry_bytes(graph: SpinGraph, frontier: Frontier, units: Units) -> int:
    return narrowest_type(frontier.order, graph.rows, graph.cols, units.counts).itemsize


def _memory(context: Context) -> float:
    return min(max(context.memory, LEAST_MEMORY), MOST_CHECKED if context.needs_proof else math.inf)


def _solved(
    problem: SparseProblem, frontier: Frontier, units: Units, context: Context
) -> Evaluation | None:
    """The node's best points; None if told to stop.

    The sweep minimises the energy in `units` exactly. That differs from the true energy by at most
    `units.error` at any point, so no point is better than the sweep's by more than twice that.
    """
    from enumerate.elimination.sweep import Sweep  # loads numba

    graph = problem.graph
    sweep = Sweep(frontier.order, graph.rows, graph.cols, units.counts)
    try:
        parallel = ParallelMap(context.threads, context.should_stop)
        points = sweep.best(_memory(context), parallel)
        terms = graph.weights * (points[0, graph.rows] * points[0, graph.cols])
        bound = sum_down(problem.offset, -2 * units.error, *terms.tolist())
        cutoff, count = context.cutoff(), min(context.wanted, 2 ** min(problem.n, 62))
        if count > 1 and bound < cutoff:
            margin = 2 * units.error + 4 * math.ulp(max(abs(bound), abs(cutoff)))
            limit = units.above((cutoff - bound + margin) / 2)
            points = sweep.best(_memory(context), parallel, count, limit)
    except Stopped:
        return None
    return Evaluation(
        bound,
        candidates=points[:, 1:] * points[:, :1],
        solved="elimination",
        listed=True,
        proof=EliminationOrder(frontier.order),
        details={"width": frontier.width},
    )
