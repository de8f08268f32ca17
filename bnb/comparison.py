"""Runs several bounding rules on several problems."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bnb.api import solve
from bnb.report import tables
from bnb.report.text import number, printable
from bnb.result import Result
from bnb.root import RootBound, root_bound
from bnb.statistics import finite
from bounds.catalogue import BOUNDS, as_oracle
from bounds.protocol import Oracle
from instances.atomic import PathLike, atomic_write
from instances.errors import InputError
from instances.formats import read
from instances.problem import Problem, as_problem

NO_GAP = 1e-6  # relative to the problem's scale: the SDP solver's own accuracy
ROOT_ROUNDING = 1e-12  # relative: what a root bound that does not allow for rounding may be off by
REFERENCE_SEARCH: dict[str, Any] = {"node_limit": 1, "heuristics": True, "presolve": True}


@dataclass(frozen=True, eq=False)
class Trial:
    """One rule on one instance. `root` and `result` are None where they were not reached."""

    instance: str
    rule: str
    root: RootBound | None = None
    result: Result | None = None
    best_known: float | None = None
    gap_closed: float | None = None
    error: str | None = None

    def row(self) -> dict[str, Any]:
        root, result = self.root, self.result
        return {
            "instance": self.instance,
            "rule": self.rule,
            "root_bound": root and finite(root.value),
            "best_known": self.best_known,
            "gap_closed": self.gap_closed,
            "root_seconds": root and root.seconds,
            "status": "error" if self.error else result.status if result else "root_only",
            "objective": result and result.objective,
            "bound": result and finite(result.bound),
            "nodes": result and result.statistics.nodes,
            "prunes": dict(result.statistics.prunes) if result else {},
            "seconds": result and result.statistics.seconds,
            "error": self.error,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` measured. It prints as a table."""

    _trials: tuple[Trial, ...]
    disagreements: tuple[str, ...]
    """Each contradiction between two rules. Any entry means that one of them is wrong."""
    interrupted: bool

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One dict for each instance and rule; `pandas.DataFrame(rows)` takes them."""
        return [trial.row() for trial in self._trials]

    @property
    def summary(self) -> list[dict[str, Any]]:
        """One dict for each rule."""
        return tables.summarise(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {
            "rows": self.rows,
            "summary": self.summary,
            "disagreements": list(self.disagreements),
            "interrupted": self.interrupted,
        }

    def to_csv(self, path: PathLike) -> None:
        """Write the rows as CSV."""
        with atomic_write(path) as file:
            file.write(tables.as_csv(self.rows).encode(errors="replace"))

    def plot(self, path: PathLike | None = None) -> Any:
        """A matplotlib figure of the comparison, also saved to `path` if that is given."""
        from bnb.report import comparison_plots, plots

        figure = comparison_plots.overview(self._trials)
        if path is not None:
            plots.save(figure, path)
        return figure

    def __repr__(self) -> str:
        text = tables.comparison_text(self.rows, self.summary, self.disagreements)
        return text + "\n\ninterrupted: some runs are missing" * self.interrupted


def compare(
    problems: Any,
    bounds: Any = BOUNDS,
    *,
    root_only: bool = False,
    time_limit: float | None = 60,
    node_limit: int | None = None,
    threads: int | None = 1,
    seed: int = 0,
    heuristics: bool = True,
    presolve: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run each rule on each problem: its root bound and, unless `root_only`, a whole search.

    `problems` holds problems, graphs, dimod models or paths, and `bounds` names or oracles; each
    is a list, or a dict that names its members. The limits hold for each run. Presolve is off by
    default, so that the bounds do all the work. A failure becomes a row with the status "error".

    The gap closed is the share of the way from the SDP bound to the best known solution: that of
    any rule, or of one node of the default search. Ctrl-C returns the rows so far.
    """
    rules = {name: as_oracle(rule) for name, rule in _named(bounds, "bounds").items()}
    settings: dict[str, Any] = {
        "time_limit": time_limit,
        "node_limit": node_limit,
        "threads": threads,
        "seed": seed,
        "heuristics": heuristics,
        "presolve": presolve,
    }
    for name, flag in (("root_only", root_only), ("progress", progress)):
        if flag not in (True, False):
            raise InputError(f"{name} must be True or False, not {flag!r}")
    solve(Problem([]), **settings)  # a bad setting is one error, and not one in every row
    named = _named(problems, "problems")
    trials: list[Trial] = []
    disagreements: list[str] = []
    for position, (name, source) in enumerate(named.items(), 1):
        instance = _Instance(name, settings, root_only)
        heading = f"[{position}/{len(named)}] {name}"
        instance.run(source, rules, partial(_announce, progress, heading))
        measured, refuted = instance.conclude()
        trials += measured
        disagreements += refuted
        if instance.interrupted:
            break
    for message in disagreements:
        warnings.warn(f"the rules disagree: {message}", RuntimeWarning, stacklevel=2)
    return Comparison(tuple(trials), tuple(disagreements), instance.interrupted)


class _Instance:
    """The trials of one problem, and the references that they are measured against."""

    def __init__(self, name: str, settings: dict[str, Any], root_only: bool) -> None:
        self.name, self.settings, self.root_only = name, settings, root_only
        self.trials: list[Trial] = []
        self.reference: Result | None = None
        self.classical: float | None = None
        self.interrupted = False

    def run(self, source: Any, rules: dict[str, Oracle], announce: Callable[[str], None]) -> None:
        try:
            announce("reference values")
            problem = _load(source)
            self._find_references(problem)
            for rule, oracle in rules.items():
                announce(rule)
                self._try(problem, rule, oracle)
        except KeyboardInterrupt:
            self.interrupted = True
        except Exception as error:  # whatever it is, the other instances still get their turn
            self.trials = [Trial(self.name, rule, error=_described(error)) for rule in rules]

    def _find_references(self, problem: Problem) -> None:
        """Both ends of the SDP gap, so that neither depends on the rules under test."""
        limit = self.settings["time_limit"]
        classical = root_bound(problem, "sdp", time_limit=limit)
        if limit is None or classical.seconds < limit:
            self.classical = classical.value
        self.reference = solve(problem, **(self.settings | REFERENCE_SEARCH))
        _stop_if_interrupted(self.reference)

    def _try(self, problem: Problem, rule: str, oracle: Oracle) -> None:
        trial = Trial(self.name, rule)
        try:
            root = root_bound(problem, oracle, time_limit=self.settings["time_limit"])
            plotted = {"sequence": root.details.get("sequence", ())}  # the rest can be large
            trial = replace(trial, root=replace(root, details=plotted))
            if not self.root_only:
                trial = replace(trial, result=solve(problem, oracle, **self.settings))
        except Exception as error:  # a user's oracle may raise anything
            trial = replace(trial, error=_described(error))
        self.trials.append(trial)
        _stop_if_interrupted(trial.result)

    def conclude(self) -> tuple[list[Trial], list[str]]:
        """The trials with their shares of the gap, and the claims that a solution refutes."""
        if self.reference is None:
            return self.trials, []
        sign = 1 if self.reference.problem.sense == "min" else -1
        results = [(trial.rule, trial.result) for trial in self.trials if trial.result]
        results.append(("the reference search", self.reference))
        if not (found := [named for named in results if named[1].x is not None]):
            return self.trials, []
        finder, best = min(found, key=lambda named: sign * named[1].objective)

        claims = [(t.rule, "root bound", t.root.value) for t in self.trials if t.root]
        for rule, result in results:
            kind = "optimum" if result.status == "optimal" else "bound"
            claims.append((rule, kind, result.bound))
        disagreements = [
            f"on {self.name}, {rule} claims the {kind} {number(value)}, "
            f"but {finder} found a solution of {number(best.objective)}"
            for rule, kind, value in claims
            if sign * (value - best.objective)
            > best.tolerance + ROOT_ROUNDING * abs(best.objective) * (kind == "root bound")
        ]
        return [self._measured(trial, best) for trial in self.trials], disagreements

    def _measured(self, trial: Trial, best: Result) -> Trial:
        share = None
        if trial.root and self.classical is not None and finite(trial.root.value) is not None:
            gap = best.objective - self.classical
            if abs(gap) > NO_GAP * abs(best.objective - best.problem.offset) + 1e-200:
                share = (trial.root.value - self.classical) / gap + 0.0  # never −0.0
        return replace(trial, best_known=best.objective, gap_closed=share)


def _stop_if_interrupted(result: Result | None) -> None:
    """A search takes Ctrl-C for itself, and reports it in its status."""
    if result and result.status == "interrupted":
        raise KeyboardInterrupt


def _announce(shown: bool, heading: str, step: str) -> None:
    if shown:
        with suppress(OSError):  # a closed log must not end the comparison
            print(printable(f"{heading}: {step}"), file=sys.stderr, flush=True)


def _load(source: Any) -> Problem:
    """A path, anything that `solve` takes, or a function that makes a problem when it is due."""
    if isinstance(source, str | os.PathLike):
        return read(source)
    return as_problem(source() if callable(source) else source)


def _described(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _named(items: Any, what: str) -> dict[str, Any]:
    """Members by distinct names: their keys, paths or own names."""
    if not isinstance(items, Mapping):
        single = (
            isinstance(items, str) or hasattr(items, "edges") or not isinstance(items, Iterable)
        )
        members, items = [items] if single else list(items), {}
        for position, member in enumerate(members, 1):
            name = _name_of(member) or f"problem {position}"
            items[f"{name} ({position})" if name in items else name] = member
    if not items:
        raise InputError(f"{what} is empty: there is nothing to compare")
    return {str(name): member for name, member in items.items()}


def _name_of(member: Any) -> str | None:
    if isinstance(member, str | os.PathLike):
        return os.path.basename(member)
    if callable(member):
        return getattr(member, "__name__", type(member).__name__.lower())
    return None
