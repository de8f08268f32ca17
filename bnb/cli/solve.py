"""`bnb solve`."""

import shlex
from pathlib import Path
from typing import Any

import click

from bnb import api
from bnb.cli import shared
from bnb.cli.commands import INTERRUPTED
from bnb.cli.start import read_start
from bnb.report.text import as_csv, printable
from bnb.result import Solutions
from bnb.settings import Options, Settings, described
from instances.atomic import atomic_write
from instances.formats import solutions
from instances.problem import model_of


def solve(given: dict[str, Any]) -> int:
    if given["all_optima"] and given["best"] is not None:
        raise click.UsageError("choose --all-optima or --best, not both")
    if given["max_solutions"] is not None and not given["all_optima"]:
        raise click.UsageError("--max-solutions goes with --all-optima")
    file = given["file"]
    shared.check_outputs([file], [given["output"], given["certificate"], given["checkpoint"]])
    oracle = shared.oracle_for(given["bound"], given["budget"])
    settings: dict[str, Any] = _chosen(Settings, given) | {"progress": not given["quiet"]}
    settings["options"] = Options(**_chosen(Options, given))
    if given["max_solutions"] is not None:
        settings["max_solutions"] = given["max_solutions"]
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
    result = getattr(answer, "result", answer)
    document = answer.to_dict() if given["as_json"] or given["output"] else {}
    document["read_as"], text = model_of(problem).source, repr(answer)
    if given["conflict"]:
        document["conflict"], lines = _conflict(result, given["time_limit"])
        text += lines
    try:
        click.echo(shared.as_json(document) if given["as_json"] else text)
    finally:  # a closed pipe must not lose the result
        if given["output"] is not None:
            _write(answer, document, problem, given["output"])
    if (proof := given["certificate"]) is not None:
        size = f"{max(1, round(Path(proof).stat().st_size / 1000)):,} kB"
        flags = [f"--{name}={given[name]}" for name in ("format", "problem") if given[name]]
        flags += [f"--{name}" for name in ("maximize", "minimize") if given[name]]
        command = shlex.join(["bnb", "verify", file, proof, *flags])
        shared.notify([f"wrote the certificate {proof} ({size}); check it with: {command}"])
    return INTERRUPTED if result.status == "interrupted" else 0


def _chosen(settings: type, given: dict[str, Any]) -> dict[str, Any]:
    """The settings for which a flag says more than the default does."""
    flagged = [one for one, about in described(settings) if about.metavar or one.default is True]
    return {o.name: given[o.name] for o in flagged if given[o.name] not in (None, o.default)}


def _conflict(result: Any, time_limit: float | None) -> tuple[dict[str, Any] | None, str]:
    """As JSON and as text. It has the time that the search has left."""
    from bnb.infeasibility import conflict_within

    if result.status != "infeasible":
        return None, ""
    left = None if time_limit is None else max(0, time_limit - result.statistics.seconds)
    found = conflict_within(result.problem, left, is_proved=True)
    verdict = "irreducible" if found.irreducible else "not proved irreducible"
    heading = f"These constraints cannot hold together ({verdict}):"
    lines = [heading if found else "The bounds of the variables admit no solution."]
    lines += [f"  {printable(str(name))}" for name in found]
    document = {"constraints": list(map(str, found)), "irreducible": found.irreducible}
    return document, "\n\n" + "\n".join(lines)


def _write(answer: Any, document: dict[str, Any], problem: Any, path: str) -> None:
    if path.lower().endswith(".csv"):
        listed = isinstance(answer, Solutions)
        columns = {f"x{k}": one.x for k, one in enumerate(answer, 1)} if listed else {"x": answer.x}
        rows = [{"label": label} for label in problem.labels]
        for name, x in columns.items():
            for k, row in enumerate(rows):
                row[name] = "" if x is None else int(x[k])
        text = as_csv(rows)
    elif path.lower().endswith(solutions.EXTENSIONS):
        result, notices = getattr(answer, "result", answer), list[str]()
        if result.x is None:
            text = f"# No solution: {result.status}\n"
        else:
            text = solutions.solution_text(problem, result.x, notices)
        if isinstance(answer, Solutions) and len(answer) > 1:
            notices.append(f"{path} holds only the best solution; .csv and .json hold the list")
        shared.notify(notices)
    else:
        text = shared.as_json(document) + "\n"
    with atomic_write(path) as file:
        file.write(text.encode(errors="replace"))
