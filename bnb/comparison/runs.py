"""The two kinds of run that a comparison is made of, and what each one measures."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnb.api import solve
from bnb.root import root_bound
from bnb.running import first_run
from bounds.protocol import Oracle
from enumerate.kernels.clock import now, wall
from instances.errors import InputError
from instances.problem import Problem

MOST_STEPS = 400  # that are kept of the sequence bᵢ, evenly on a logarithmic axis
LOADING_SECONDS = 1e-3  # two readings of the clocks differ by less, unless a kernel was loaded
SHORT_SECONDS = 10  # about ten times what loading costs

Row = dict[str, Any]  # plain data by column; a run's record is its part of a row


@dataclass(frozen=True, eq=False)
class Run:
    """A root bound or, if `options` names the options, a search. The same for each instance."""

    rule: str
    oracle: Oracle
    settings: dict[str, Any]  # the arguments of `root_bound` or `solve`
    options: str | None = None
    root: "Run | None" = None  # the root bound that stands in a search's row


def perform(run: Run, problem: Problem) -> Row:
    """Carry out a run, in whichever process.

    The first runs of a process load modules and kernels, which would count against whichever rule
    comes first. Such a run is repeated, unless it is too long for that to matter.
    """
    measure = _root if run.options is None else _search
    try:
        modules, began, loading = len(sys.modules), now(), wall() - now()
        record = measure(run, problem)
        was_cold = len(sys.modules) > modules or wall() - now() > loading + LOADING_SECONDS
        is_short = now() < began + SHORT_SECONDS and record.get("status") != "interrupted"
        return measure(run, problem) if was_cold and is_short else record
    except Exception as error:  # a user's oracle may raise anything
        return failure(error)


def failure(error: BaseException) -> Row:
    prefix = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"status": "error", "error": f"{prefix}{error}"}


def _root(run: Run, problem: Problem) -> Row:
    root = root_bound(problem, run.oracle, **run.settings)
    bounds = np.asarray(root.details.get("sequence", ()), float)
    places = set(map(round, np.geomspace(1, len(bounds), MOST_STEPS))) if len(bounds) else ()
    return {
        "root_bound": float(root.value),
        "root_seconds": root.seconds,
        "root_status": "time_limit" if root.timed_out else "complete",
        "sequence": [[i, float(bounds[i - 1])] for i in sorted(places)],
    }


def _search(run: Run, problem: Problem) -> Row:
    first_run.at_once.set()  # a stand-in's nodes and times would mislead
    result = solve(problem, run.oracle, **run.settings)
    record = {name: getattr(result, name) for name in ("status", "objective", "bound", "tolerance")}
    record |= {name: getattr(result.statistics, name) for name in ("seconds", "history")}
    prunes = {reason: int(count) for reason, count in result.statistics.prunes.items()}
    return record | {"nodes": int(result.statistics.nodes), "prunes": prunes}
