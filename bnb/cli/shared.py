"""Steps that several commands share. `given` holds a command's arguments and flags by name."""

import dataclasses
import json
import logging
import os
from collections.abc import Iterable
from typing import Any

import click

from bounds.catalogue import as_oracle
from bounds.protocol import Oracle
from instances.atomic import check_writable
from instances.formats import read
from instances.problem import Problem, model_of, problem_of


def load(path: str, given: dict[str, Any]) -> Problem:
    """Read a problem as the flags ask, and pass on the reader's notices."""
    sense = chosen_sense(given)
    problem = read(path, given["format"], problem=given["problem"])
    if sense not in (None, problem.sense):
        model = model_of(problem)
        source = f"{model.source}; but --{sense}imize reverses that sense"
        problem = problem_of(dataclasses.replace(model, sense=sense, source=source))
    notify(problem.notices)
    return problem


def chosen_sense(given: dict[str, Any]) -> Any:
    if given["maximize"] and given["minimize"]:
        raise click.UsageError("choose --maximize or --minimize, not both")
    return "max" if given["maximize"] else "min" if given["minimize"] else None


def notify(notices: Iterable[str]) -> None:
    for notice in notices:
        logging.getLogger("bnb").info("%s", notice)


def oracle_for(name: str, budget: int | None) -> Oracle:
    oracle: Any = as_oracle(name)
    if budget is None:
        return oracle
    if not hasattr(oracle, "budget"):
        raise click.UsageError(f"the bound {name} has no budget")
    return dataclasses.replace(oracle, budget=budget)


def check_outputs(inputs: Iterable[str], outputs: Iterable[str | None]) -> None:
    """Before any work: every output can be written, and none replaces an input or another."""
    taken = {os.path.realpath(name) for path in inputs for name in (path, path.split("#")[0])}
    for path in (path for path in outputs if path is not None):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise click.UsageError(f"{path} is named twice, and would be overwritten")
        taken.add(os.path.realpath(path))


def as_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False, default=lambda value: value.tolist())
