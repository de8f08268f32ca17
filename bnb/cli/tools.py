"""`bnb bound`, `bnb verify`, `bnb generate`, `bnb convert` and `bnb warmup`."""

import dataclasses
from typing import Any

import click

import bnb
from bnb.cli import shared
from bnb.cli.commands import REJECTED
from bnb.report import text
from bnb.statistics import finite
from instances.formats import BY_EXTENSION
from instances.formats.common.storage import extension
from instances.problem import model_of


def bound(given: dict[str, Any]) -> None:
    oracle = shared.oracle_for(given["bound"], given["budget"])
    problem = shared.load(given["file"], given)
    root = bnb.root_bound(problem, oracle, time_limit=given["time_limit"])
    if root.timed_out:
        shared.notify(["the time limit was reached: the bound is valid, but may be weaker for it"])
    details = {key: value for key, value in root.details.items() if type(value) in (int, str)}
    if given["as_json"]:
        figures = {"bound": finite(root.value), "seconds": root.seconds, "details": details}
        about = {"timed_out": root.timed_out, "rule": given["bound"], "sense": problem.sense}
        click.echo(shared.as_json({**figures, **about, "read_as": model_of(problem).source}))
        return
    side = "lower" if problem.sense == "min" else "upper"
    rows = [("rule", given["bound"]), (f"{side} bound", text.number(root.value))]
    rows += [(key.replace("_", " "), str(value)) for key, value in details.items()]
    rows.append(("seconds", f"{root.seconds:.3f}"))
    click.echo(text.aligned(text.problem_rows(problem) + rows))


def verify(given: dict[str, Any]) -> int:
    problem = shared.load(given["file"], given)
    verdict = bnb.verify(problem, given["certificate"])
    if given["as_json"]:
        fields = dataclasses.asdict(verdict) | {"bound": finite(verdict.bound)}
        known = fields if verdict else ("valid", "reason")
        click.echo(shared.as_json({k: v if k in known else None for k, v in fields.items()}))
    elif not verdict:
        click.echo(f"rejected: {text.printable(verdict.reason)}")
    else:
        click.echo(text.aligned(text.problem_rows(problem) + text.verdict_rows(verdict)))
    return 0 if verdict else REJECTED


def generate(given: dict[str, Any]) -> None:
    chosen = {name: given[name] for name in ("family", "n", "density", "seed", "degree", "rank")}
    problem, output, format = bnb.generate(**chosen), given["output"], given["format"]
    if format is None and not BY_EXTENSION.get(extension(output)):
        format = {"cut": "maxcut", "binary": "qbsolv", "spin": "bnb"}[problem.kind]
        if output != "-":
            shared.notify([f"the extension names no format, so {format} was chosen"])
    shared.notify(bnb.write(problem, output, format))


def convert(given: dict[str, Any]) -> None:
    source, target = given["in"], given["out"]
    shared.check_outputs([source], [None if target == "-" else target])
    problem = shared.load(source, given)
    shared.notify([f"read as {model_of(problem).source}", *bnb.write(problem, target, given["to"])])


def warmup(given: dict[str, Any]) -> None:
    bnb.warm_up()
