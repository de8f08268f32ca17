"""`bnb compare`."""

import logging
import os
import re
import warnings
from functools import partial
from typing import Any

import click

import bnb
from bnb.cli import shared
from bnb.cli.commands import INTERRUPTED
from bnb.comparison.plots import PANELS
from bnb.comparison.summary import summarise
from bnb.report.plots import check_plot_path
from bnb.settings import Options
from bounds.catalogue import BOUNDS

SEARCH = ("root_only", "time_limit", "node_limit", "threads", "seed", "heuristics", "presolve")
SPREAD = ("jobs", "scheduler", "checkpoint")
MOST_SEEDS = 10_000


def compare(given: dict[str, Any]) -> int:
    shared.chosen_sense(given)
    files = given["files"]
    plots: dict[str | None, str] = {} if given["plot"] is None else {None: given["plot"]}  # by kind
    if given["plot_each"] is not None:
        stem, extension = os.path.splitext(given["plot_each"])
        plots |= {kind: f"{stem}-{kind}{extension}" for kind in PANELS}
    outputs = [given["csv"], given["latex"], given["checkpoint"], *plots.values()]
    shared.check_outputs(files, outputs)
    for path in plots.values():
        check_plot_path(path)
    if (by := _listed(given["by"])) and given["latex"] is None:
        raise click.UsageError("--by goes with --latex")
    summarise([], by)  # a wrong column must not cost the runs
    names = [os.path.basename(path) for path in files]
    names = names if len(set(names)) == len(names) else list(files)
    loaders = [partial(shared.load, path, given) for path in files]
    rules = BOUNDS if given["bounds"] is None else _listed(given["bounds"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the rules disagree")  # said below, more plainly
        outcome = bnb.compare(
            dict(zip(names, loaders, strict=True)),
            rules,
            progress=not given["quiet"],
            seeds=_seeds(given["seeds"]),
            options=_options(given),
            **{key: given[key] for key in SEARCH + SPREAD if given[key] is not None},
        )
    if (rows := outcome.rows) and all(row["error"] for row in rows):
        raise click.UsageError(rows[0]["error"])
    try:
        click.echo(shared.as_json(outcome.to_dict()) if given["as_json"] else repr(outcome))
    finally:  # a closed pipe must not lose the files
        if given["csv"] is not None:
            outcome.to_csv(given["csv"])
        if given["latex"] is not None:
            outcome.to_latex(given["latex"], by=by)
        for kind, path in plots.items():
            if kind is None or kind in outcome.plot_kinds:
                outcome.plot(path, kind=kind)
    for message in outcome.disagreements:
        logging.getLogger("bnb").warning("THE RULES DISAGREE: %s", message)
    return INTERRUPTED if outcome.interrupted else 0


def _listed(text: str | None) -> list[str]:
    return (text or "").replace(",", " ").split()


def _seeds(text: str | None) -> list[int]:
    seeds: list[int] = []
    for part in ["0"] if text is None else _listed(text):
        match = re.fullmatch(r"([0-9]{1,18})(?:(?:-|\.\.)([0-9]{1,18}))?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= MOST_SEEDS:
            raise click.UsageError(f"--seeds must be a list such as 1,2,5 or 0-4, not {text!r}")
        seeds += span
    return seeds


def _options(given: dict[str, Any]) -> Options | dict[str, Options]:
    memory = {} if given["memory_limit"] is None else {"memory_limit": given["memory_limit"]}
    if given["branching"] is None:
        return Options(**memory)
    return {rule: Options(branching=rule, **memory) for rule in _listed(given["branching"])}
