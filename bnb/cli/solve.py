"""`bnb solve`."""

import re
import shlex
from pathlib import Path
from typing import Any

import click

from bnb.cli import shared

UNITS = {"": 1e6, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@click.command()
@click.argument("file")
@shared.reading_options
@click.option("--bound", default="cuts", metavar="B", help=f"{shared.RULES} (the default).")
@shared.budget_option
@click.option("--time-limit", type=float, metavar="S", help="Stop after this many seconds.")
@click.option("--gap", type=float, default=0.0, metavar="G", help="Stop at this relative gap.")
@click.option("--threads", type=int, metavar="N", help="By default, one for each core.")
@shared.search_options
@click.option("--no-presolve", is_flag=True, help="No reductions, before or during the search.")
@click.option("--branching", default="pair", metavar="R", help="pair (the default) or variable.")
@click.option(
    "--memory-limit", default="2GB", metavar="SIZE", help="Such as 500MB; 2GB by default."
)
@click.option("--start", metavar="FILE", help="A known solution: its values, or an --output file.")
@click.option("--all-optima", is_flag=True, help="List every optimal solution.")
@click.option("--max-solutions", type=int, metavar="N", help="Caps --all-optima; 10000 by default.")
@click.option("--best", type=int, metavar="K", help="List the K best solutions.")
@click.option("--certificate", metavar="FILE", help="Write a proof for `bnb verify`.")
@click.option("--checkpoint", metavar="FILE", help="Save the search here, and resume from here.")
@click.option("--checkpoint-interval", type=float, default=60.0, metavar="S", help="60 by default.")
@click.option("--scheduler", metavar="ADDRESS", help="Search on this Dask cluster.")
@click.option(
    "--output", "-o", metavar="FILE", help="Also write the result: as JSON, or x as .csv."
)
@shared.json_option
@shared.quiet_option
def solve(file: str, **given: Any) -> int:
    """Find an optimum of FILE and prove it.

    FILE may be compressed, or be - for standard input, example:maxcut or example:qubo.
    """
    from bnb import api
    from bnb.cli.start import read_start

    _check_listing(given)
    shared.check_outputs([file], [given["output"], given["certificate"], given["checkpoint"]])
    oracle, settings = shared.oracle_for(given["bound"], given["budget"]), _settings(given)
    problem = shared.load(file, given)
    if given["start"] is not None:
        settings["start"] = read_start(given["start"], problem)
    answer: Any
    if given["best"] is not None:
        answer = api.best_solutions(problem, given["best"], oracle, **settings)
    elif given["all_optima"]:
        answer = api.all_optima(problem, oracle, **settings)
    else:
        answer = api.solve(problem, oracle, **settings)
    try:
        click.echo(shared.as_json(_as_dict(answer, problem)) if given["as_json"] else repr(answer))
    finally:  # a closed pipe must not lose the result
        if given["output"] is not None:
            _write(answer, problem, given["output"])
    if (proof := given["certificate"]) is not None:
        size = f"{max(1, round(Path(proof).stat().st_size / 1000)):,} kB"
        command = shlex.join(["bnb", "verify", file, proof, *shared.reading_flags(given)])
        shared.notify([f"wrote the certificate {proof} ({size}); check it with: {command}"])
    return shared.INTERRUPTED if getattr(answer, "result", answer).status == "interrupted" else 0


def _check_listing(given: dict[str, Any]) -> None:
    if given["all_optima"] and given["best"] is not None:
        raise click.UsageError("choose --all-optima or --best, not both")
    if given["max_solutions"] is not None and not given["all_optima"]:
        raise click.UsageError("--max-solutions goes with --all-optima")


def _settings(given: dict[str, Any]) -> dict[str, Any]:
    from bnb.options import Options

    optional = "time_limit node_limit threads seed certificate checkpoint scheduler max_solutions"
    settings = {name: given[name] for name in optional.split() if given[name] is not None}
    if given["gap"] != 0:
        settings["gap"] = given["gap"]
    return settings | {
        "heuristics": not given["no_heuristics"],
        "presolve": not given["no_presolve"],
        "progress": not given["quiet"],
        "options": Options(
            branching=given["branching"],
            memory_limit=_bytes(given["memory_limit"]),
            checkpoint_interval=given["checkpoint_interval"],
        ),
    }


def _bytes(size: str) -> float:
    if not (match := re.fullmatch(r"(\d+\.?\d*) *(?:([kmgt])b?)?", size.strip().lower())):
        raise click.UsageError(f"--memory-limit must be a size such as 500MB or 2GB, not {size!r}")
    return float(match[1]) * UNITS[match[2] or ""]


def _as_dict(answer: Any, problem: Any) -> dict[str, Any]:
    from instances.problem import model_of

    return answer.to_dict() | {"read_as": model_of(problem).source}


def _write(answer: Any, problem: Any, path: str) -> None:
    from bnb.report.tables import as_csv
    from bnb.result import Solutions
    from instances.atomic import atomic_write

    if path.lower().endswith(".csv"):
        listed = isinstance(answer, Solutions)
        columns = {f"x{k}": one.x for k, one in enumerate(answer, 1)} if listed else {"x": answer.x}
        text = as_csv(
            [
                {"label": label} | {name: int(x[k]) for name, x in columns.items()}
                for k, label in enumerate(problem.labels)
            ]
        )
    else:
        text = shared.as_json(_as_dict(answer, problem)) + "\n"
    with atomic_write(path) as file:
        file.write(text.encode(errors="replace"))
