"""HiGHS's branch and cut, in a process of its own.

It can loop without looking at its limits, and only a process can be stopped at any moment.
"""

import itertools
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

import numpy as np

from enumerate.kernels.children import call_in_child

PIVOTS_PER_NODE, CUT_ROUNDS = 20, 30
HUNG = 12  # times the seconds that a task should take; a task that is given up is charged so
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,  # no strong branching: it serves proofs
    "mip_heuristic_run_rins": False,  # these three search neighbourhoods, outside our limit
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Task(NamedTuple):
    """Minimise cost'x below `cutoff`. The first `integers` columns are integer."""

    cost: np.ndarray
    box: np.ndarray
    rows: tuple[np.ndarray, ...]  # starts, columns, values, lower and upper sides
    integers: int
    cutoff: float
    seconds: float  # of work, as `_run` estimates it
    seed: int


class Answer(NamedTuple):
    seconds: float  # estimated from counts, so that runs are reproducible
    is_complete: bool = False
    x: np.ndarray | None = None
    reduced_costs: np.ndarray | None = None


def solve(task: Task, should_stop: Callable[[], bool]) -> Answer:
    """Whatever goes wrong with HiGHS or its process, the answer is just empty."""
    deadline = monotonic() + HUNG * max(task.seconds, 0.5)
    answer = call_in_child(_run, task, lambda: should_stop() or monotonic() > deadline)
    return answer or Answer(HUNG * task.seconds)


def _run(task: Task) -> Answer:
    import highspy

    (starts, columns, values, lower, upper), width = task.rows, len(task.cost)
    size = len(values)  # seconds go by this
    setup, pivot, cut_round = 1e-5 * size, 3e-5 + 3e-9 * size, 3e-3 + 2e-6 * size
    pivots, polls, highs = int(min(task.seconds / pivot, 1e9)), itertools.count(), highspy.Highs()
    limits = {"mip_max_nodes": pivots // PIVOTS_PER_NODE + 1, "objective_bound": task.cutoff}
    limits |= {} if task.integers else {"simplex_iteration_limit": pivots}
    for name, value in (OPTIONS | limits | {"random_seed": task.seed}).items():
        highs.setOptionValue(name, value)
    highs.addVars(width, *task.box)
    highs.changeColsCost(width, np.arange(width), task.cost)
    highs.changeColsIntegrality(task.integers, np.arange(task.integers), [1] * task.integers)
    highs.addRows(len(lower), lower, upper, size, starts[:-1], columns, values)
    highs.cbMipInterrupt += lambda _: next(polls)  # the first few are rounds of cuts
    highs.run()
    found, status = highs.getSolution(), highs.getModelStatus().name
    seconds = setup + pivot * max(highs.getInfo().simplex_iteration_count, 0)
    seconds += cut_round * min(next(polls) + 1, CUT_ROUNDS)
    vectors = map(np.array, (found.col_value, found.col_dual)) if found.value_valid else ()
    return Answer(seconds, status in ("kOptimal", "kInfeasible", "kObjectiveBound"), *vectors)
