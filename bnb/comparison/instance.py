"""One instance of a comparison: its runs, and its rows, measured against common references."""

import logging
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bnb.comparison.journal import Journal
from bnb.comparison.runs import Row, Run, failure
from bnb.comparison.workers import Task
from bnb.report.text import number
from bnb.running.identity import problem_digest
from bnb.statistics import finite
from instances.formats import read
from instances.problem import as_problem, model_of

NO_GAP = 1e-6  # relative to the problem's scale: the SDP solver's own accuracy
ROOT_ROUNDING = 1e-12  # relative: what a root bound that does not allow for rounding may be off by
EXTENSIONS = re.compile(r"(\.[A-Za-z][A-Za-z-]*2?)*(#\d+)?( \(\d+\))?$")
COUNTERS = re.compile(r"([-_. ]+[ns]?\d+)+$")

log = logging.getLogger("bnb")


@dataclass
class Instance:
    """The first two runs give the ends of the SDP gap, whatever the rules, and have no row."""

    name: str
    runs: list[Run]
    journal: Journal | None
    family: str | None = None
    n: int | None = None
    sign: int = 1  # −1 for a maximisation
    offset: float = 0.0
    digest: str = ""
    records: dict[Run, Row] = field(default_factory=dict)

    def tasks(self, source: Any) -> Iterator[Task]:
        """The runs that are still due, on a path, anything that `solve` takes, or its maker."""
        try:
            source = source() if callable(source) else source
            problem = read(source) if isinstance(source, str | os.PathLike) else as_problem(source)
        except Exception as error:  # whatever it is, the other instances still get their turn
            self.records = dict.fromkeys(self.runs, failure(error))
            return
        self.n, self.offset = problem.n, problem.offset
        self.sign = 1 if problem.sense == "min" else -1
        self.family = model_of(problem).family
        if self.journal:
            self.digest = problem_digest(problem)
            self.records = self.journal.records(self.digest)
        for run in self.runs:
            if run not in self.records and "error" not in self._record(run.root):
                yield run, problem, partial(self._keep, run)

    def rows(self) -> Iterator[Row]:
        """One for each rule, options and seed that has run, with all that its records hold."""
        solutions = self._solutions()
        best = solutions[0][1]["objective"] if solutions else None
        common = {"instance": self.name, "n": self.n, "best_known": best}
        common["family"] = self.family or family_in(self.name, self.n)
        common["best_proved"] = any(search["status"] == "optimal" for _, search in solutions)
        for run in [run for run in self.runs[2:] if run.root] or self.runs[2:]:
            root, own = self._record(run.root or run), self._record(run)
            row: Row = {"status": "root_only", "prunes": {}} | root
            row |= {} if "error" in root else own
            if "error" in row or (root and own):
                row |= {name: finite(row[name]) for name in ("root_bound", "bound") if name in row}
                row |= {"rule": run.rule, "options": run.options, "seed": run.settings.get("seed")}
                row["is_rooted"] = row.get("root_status") == "complete"
                row["is_solved"] = row["status"] in ("optimal", "infeasible")
                yield row | common | {"gap_closed": self._gap_closed(row.get("root_bound"), best)}

    def disagreements(self) -> Iterator[str]:
        """The claims that the best solution refutes."""
        for finder, best in self._solutions()[:1]:
            objective = best["objective"]
            for run, record in self._comparable():
                kind = "optimum" if record.get("status") == "optimal" else "bound"
                value, slack = record.get("bound"), best["tolerance"]
                if value is None:
                    kind, value = "root bound", record["root_bound"]
                    slack += ROOT_ROUNDING * abs(objective)
                if self.sign * (value - objective) > slack:
                    claim = f"on {self.name}, {run.rule} claims the {kind} {number(value)}"
                    yield f"{claim}, but {finder.rule} found a solution of {number(objective)}"

    def _keep(self, run: Run, record: Row) -> None:
        self.records[run] = record
        if record.get("status") == "interrupted":  # a search takes Ctrl-C for itself
            raise KeyboardInterrupt
        if "error" in record and run in self.runs[:2]:  # no row would show it
            log.warning("%s failed on %s: %s", run.rule, self.name, record["error"])
        if "error" not in record and self.journal:
            self.journal.add(self.name, self.digest, run, record)

    def _record(self, run: Run | None) -> Row:
        return self.records.get(run, {}) if run else {}

    def _comparable(self) -> Iterator[tuple[Run, Row]]:
        """The runs on the problem as given: a feasibility tolerance makes it another one."""
        for run in [*self.runs[2:], self.runs[1]]:
            is_own = getattr(run.settings.get("options"), "feasibility_tolerance", None) is None
            if is_own and (record := self._record(run)) and "error" not in record:
                yield run, record

    def _solutions(self) -> list[tuple[Run, Row]]:
        """The searches that found one, the best first."""
        found = [pair for pair in self._comparable() if pair[1].get("objective") is not None]
        return sorted(found, key=lambda pair: self.sign * pair[1]["objective"])

    def _gap_closed(self, bound: float | None, best: float | None) -> float | None:
        classical = self._record(self.runs[0])
        if bound is None or best is None or classical.get("root_status") != "complete":
            return None
        if abs(gap := best - classical["root_bound"]) <= NO_GAP * abs(best - self.offset) + 1e-200:
            return None
        return (bound - classical["root_bound"]) / gap + 0.0  # never −0.0


def family_in(name: str, n: int | None) -> str | None:
    """A name without its extension, size and counter: g05_60.0 is of g05, and bqp50-1 of bqp."""
    stem = EXTENSIONS.sub("", os.path.basename(name), count=1)
    family = COUNTERS.sub("", stem)
    family = re.sub(r"\d+[a-z]?$" if family == stem else rf"(?<!\d){n}$", "", family) or family
    return None if family == "problem" else family
