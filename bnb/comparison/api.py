"""`compare`: its arguments become a plan of runs, and their outcomes a Comparison."""

import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from bnb.comparison import plots
from bnb.comparison.instance import Instance
from bnb.comparison.journal import Journal
from bnb.comparison.runs import Row, Run
from bnb.comparison.summary import has_searches, summarise
from bnb.comparison.text import as_latex, comparison_text
from bnb.comparison.workers import Task, perform_all
from bnb.report.plots import save
from bnb.report.text import as_csv, printable
from bnb.settings import MOST_THREADS, Options, Settings
from bounds.catalogue import BOUNDS, DEFAULT, as_oracle
from instances.atomic import PathLike, atomic_write
from instances.errors import InputError, brief, check_integer, require_extra

REFERENCE_SEARCH = {"node_limit": 1, "heuristics": True, "presolve": True, "seed": 0}
COLUMNS = (
    "instance rule root_bound best_known gap_closed root_seconds status objective bound nodes "
    "prunes seconds error root_status best_proved family n options seed"
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` measured. It prints as a table."""

    _rows: list[Row]  # with all that the runs have measured
    disagreements: tuple[str, ...]
    """Each contradiction between two rules. Any entry means that one of them is wrong."""
    interrupted: bool

    @property
    def rows(self) -> list[Row]:
        """One dict for each instance, rule, options and seed."""
        counts = [_prune_columns(row["prunes"]) for row in self._rows]
        names = sorted(set().union(*counts))
        return [
            {name: row[name] for name in COLUMNS.split()}
            | {"prunes": dict(row["prunes"])}
            | {name: None if row["nodes"] is None else own[name] for name in names}
            for row, own in zip(self._rows, counts, strict=True)
        ]

    @property
    def summary(self) -> list[Row]:
        """One dict for each rule and options. Nodes and times cover what all of them solved."""
        return self.summary_by()

    def summary_by(self, *columns: str) -> list[Row]:
        """The summary within each group of instances that agree in "family", "n" or "instance"."""
        return summarise(self._rows, columns)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {
            "rows": self.rows,
            "summary": self.summary,
            "disagreements": list(self.disagreements),
            "interrupted": self.interrupted,
        }

    def to_csv(self, path: PathLike) -> None:
        """Write the rows as CSV, with one value to a cell: `prunes` is the total."""
        with atomic_write(path) as file:
            file.write(as_csv(self._flat_rows()).encode(errors="replace"))

    def to_frame(self) -> Any:
        """The rows as a pandas frame, with the columns of the CSV."""
        return require_extra("pandas", "pandas").DataFrame(self._flat_rows())

    def to_latex(self, path: PathLike | None = None, *, by: str | Sequence[str] = ()) -> str:
        """`summary_by(*by)` as a LaTeX tabular, also written to `path` if that is given."""
        by = tuple(dict.fromkeys([by] if isinstance(by, str) else by))
        text = as_latex(self.summary_by(*by), by, has_searches(self.rows))
        if path is not None:
            with atomic_write(path) as file:
                file.write(text.encode())
        return text

    def plot(self, path: PathLike | None = None, *, kind: str | None = None) -> Any:
        """A matplotlib figure of the comparison, also saved to `path` if that is given.

        `kind` picks one plot: "gap", "sequence", "convergence", or the performance profile by
        "time" or by "nodes".
        """
        figure = plots.figure_of(self._rows, kind)
        if path is not None:
            save(figure, path)
        return figure

    @property
    def plot_kinds(self) -> list[str]:
        """The kinds of plot for which there are data."""
        return plots.kinds_of(self._rows)

    def _flat_rows(self) -> list[Row]:
        return [
            row | {"prunes": None if row["nodes"] is None else sum(row["prunes"].values())}
            for row in self.rows
        ]

    def __repr__(self) -> str:
        text = comparison_text(self.rows, self.summary, self.disagreements)
        return text + "\n\ninterrupted: some runs are missing" * self.interrupted


def _prune_columns(prunes: dict[str, int]) -> Counter[str]:
    columns: Counter[str] = Counter()
    for reason, count in prunes.items():
        columns["prunes_" + re.sub(r"\W+", "_", str(reason))] += count
    return columns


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
    seeds: Iterable[int] = (0,),
    options: Options | Mapping[str, Options] | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
) -> Comparison:
    """Run each rule on each problem: its root bound and, unless `root_only`, whole searches.

    `problems` holds problems, graphs, dimod models or paths, and `bounds` names or oracles; each
    is a list, or a dict that names its members. There is one search for each of `seeds` and each
    of `options`, which is one Options or a dict of them by name. The limits hold for each run.
    Presolve is off by default, so that the bounds do all the work. A failure becomes a row with
    the status "error".

    The gap closed is the share of the way from the SDP bound to the best known solution: that of
    any rule, or of one node of the default search.

    The runs spread over `jobs` processes, or over the Dask cluster `scheduler`. Each one is saved
    in the file `checkpoint`, and is not repeated if it is there. Ctrl-C returns the rows so far.
    """
    if root_only not in (True, False):
        raise InputError(f"root_only must be True or False, not {root_only!r}")
    check_integer("jobs", jobs, 1, MOST_THREADS)
    if jobs > 1 and scheduler is not None:
        raise InputError("choose jobs or scheduler, not both")
    settings: dict[str, Any] = {"time_limit": time_limit, "node_limit": node_limit}
    settings |= {"threads": threads, "heuristics": heuristics, "presolve": presolve}
    # A bad setting is one error, and not one in every row.
    Settings(None, seed=seed, progress=progress, checkpoint=checkpoint, **settings)
    variants = list(product(_options(options).items(), _seeds(seed, seeds)))
    runs = _runs(_named(bounds, "bounds"), settings, [] if root_only else variants)
    sources = _named(problems, "problems")
    journal = None if checkpoint is None else Journal(checkpoint, runs)
    instances = [Instance(name, runs, journal) for name in sources]
    try:
        perform_all(_tasks(instances, sources, progress), int(jobs), scheduler)
        interrupted = False
    except KeyboardInterrupt:
        interrupted = True
    if journal:
        journal.report()

    blank = dict.fromkeys([*COLUMNS.split(), "sequence", "history"])
    rows = [blank | row for one in instances for row in one.rows()]
    disagreements = tuple(dict.fromkeys(text for one in instances for text in one.disagreements()))
    for message in disagreements:
        warnings.warn(f"the rules disagree: {message}", RuntimeWarning, stacklevel=2)
    return Comparison(rows, disagreements, interrupted)


def _runs(rules: dict[str, Any], settings: dict[str, Any], variants: list[Any]) -> list[Run]:
    limit, reference = {"time_limit": settings["time_limit"]}, settings | REFERENCE_SEARCH
    runs = [Run("the reference bound", as_oracle("sdp"), limit)]
    runs.append(Run("the reference search", as_oracle(DEFAULT), reference, "default"))
    for rule, bound in rules.items():
        runs.append(root := Run(rule, as_oracle(bound), limit))
        for (name, options), seed in variants:
            own = settings | {"options": options, "seed": seed}
            runs.append(Run(rule, root.oracle, own, name, root))
    return runs


def _tasks(instances: list[Instance], sources: dict[str, Any], progress: bool) -> Iterator[Task]:
    for position, instance in enumerate(instances, 1):
        for run, problem, keep in instance.tasks(sources[instance.name]):
            line = f"[{position}/{len(instances)}] {instance.name}: {run.rule}"
            if run.root:
                line += f", search with {run.options} options and seed {run.settings['seed']}"
            if progress:
                with suppress(OSError):  # a closed log must not end the comparison
                    print(printable(line), file=sys.stderr, flush=True)
            yield run, problem, keep


def _named(items: Any, what: str) -> dict[str, Any]:
    """Members by distinct names: their keys, paths or own names."""
    if not isinstance(items, Mapping):
        is_one = isinstance(items, str) or hasattr(items, "edges")
        is_list = isinstance(items, Iterable) and not is_one
        members, items = list(items) if is_list else [items], {}
        for position, member in enumerate(members, 1):
            name = _name_of(member) or f"problem {position}"
            items[f"{name} ({position})" if name in items else name] = member
    if not items:
        raise InputError(f"{what} is empty: there is nothing to compare")
    if len(by_name := {str(name): member for name, member in items.items()}) < len(items):
        raise InputError(f"two keys of {what} are the same as text")
    return by_name


def _name_of(member: Any) -> str | None:
    if callable(member):
        return getattr(member, "__name__", type(member).__name__.lower())
    return os.path.basename(member) if isinstance(member, str | os.PathLike) else None


def _seeds(seed: int, seeds: Any) -> list[int]:
    if isinstance(seeds, str) or not isinstance(seeds, Iterable) or not (listed := list(seeds)):
        raise InputError(f"seeds must list some seeds, as range(3) does, not {brief(seeds)}")
    for one in listed:
        check_integer("each seed", one, 0)
    if len(set(listed)) < len(listed):
        raise InputError("seeds must be different")
    if seed and listed != [0]:
        raise InputError("choose seed or seeds, not both")
    return [int(one) for one in ([seed] if seed else listed)]


def _options(options: Any) -> dict[str, Options]:
    if options is None or isinstance(options, Options):
        return {"default" if options in (None, Options()) else "custom": options or Options()}
    if not isinstance(options, Mapping) or not all(
        isinstance(one, Options | None) for one in options.values()
    ):
        raise InputError(f"options must be a bnb.Options or a dict of them, not {brief(options)}")
    return {name: one or Options() for name, one in _named(options, "options").items()}
