"""Reading and writing problem files. docs/formats.md describes each format."""

import importlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import IO, Any

import numpy as np

from instances.atomic import PathLike
from instances.errors import InputError, check_integer
from instances.formats.common import Source, spelled, storage
from instances.model import Model
from instances.problem import Problem, as_problem, model_of, problem_of

__all__ = ["FORMATS", "WRITABLE", "read", "write"]

# Each is imported on first use. It has read(source, format), and write(problem, format, notices).
MODULES = {
    "native": ["bnb"],
    "matrices.triples": ["maxcut", "biqmac", "mqlib", "bq", "qs", "orlib", "qbsolv"],
    "programs.qplib": ["qplib"],
    "programs.lp": ["lp"],
    "programs.mps": ["mps"],
    "programs.opb": ["opb"],
    "programs.cnf": ["cnf", "wcnf"],
    "matrices.mtx": ["mtx"],
    "graphs.sdpa": ["sdpa"],
    "graphs.dimacs": ["dimacs"],
    "annealing.coo": ["coo", "coo-binary", "coo-spin"],
    "annealing.dimod_files": ["bqm", "cqm", "qm"],
    "annealing.bqpjson": ["bqpjson"],
    "graphs.edges": ["edges"],
    "matrices.dense": ["adjacency", "qubo"],
    "graphs.markup": ["graphml", "gml"],
}
FORMATS = tuple(name for names in MODULES.values() for name in names)
WRITABLE = ("bnb", "maxcut", "biqmac", "mqlib", "bq", "qbsolv", "lp")
BY_EXTENSION = {f".{name}": name for name in FORMATS}
BY_EXTENSION |= dict.fromkeys([".mc", ".rud", ".rudy"], "maxcut")
BY_EXTENSION |= dict.fromkeys([".col", ".clq", ".gph"], "dimacs")
BY_EXTENSION |= {".sparse": "biqmac", ".qubo": "qbsolv", ".dat-s": "sdpa", ".edgelist": "edges"}


def read(
    path: PathLike | IO[Any], format: str | None = None, *, problem: int | None = None
) -> Problem:
    """The problem at a path, in an open file, in standard input ("-") or in "example:maxcut".

    Without `format`, the content and the extension decide, and a file that could mean two things
    is refused. `problem=3`, or a path that ends in "#3", chooses from an OR-Library file.
    """
    from instances.formats.detection import detect

    file, name = _file_and_name(path, "read")
    if format is not None:
        format = _known(format, FORMATS, "format")
    if problem is not None:
        check_integer("problem", problem, 1)
    if file is None:
        name, problem = _choice(name, problem)
    try:
        located = storage.locate(name) if file is None else name
        source = Source(storage.load(located if file is None else file), problem)
        suffix = storage.extension(located)
        format = format or detect(source, suffix, BY_EXTENSION.get(suffix))
        if problem is not None and format != "orlib":
            raise InputError(f"only an orlib file has problems to choose from; this is {format}")
        with np.errstate(over="ignore", invalid="ignore"):  # Problem refuses what overflowed
            return _problem(_module_of(format).read(source, format), source, format)
    except (InputError, OverflowError) as error:
        cause = error if isinstance(error, InputError) else "a number is too large for a float"
        raise InputError(f"{_shown(name)}: {cause}") from None


def write(problem: Problem, path: PathLike | IO[Any], format: str | None = None) -> tuple[str, ...]:
    """Write a problem to a path, an open file or standard output ("-"); return what was not kept.

    Without `format`, the extension decides. A further .gz, .bz2 or .xz compresses the file.
    """
    problem, (file, name) = as_problem(problem), _file_and_name(path, "write")
    implied = BY_EXTENSION.get(storage.extension(name))
    if format is None and implied not in WRITABLE:
        raise InputError(
            f"cannot tell a format to write to {_shown(name, 'output')}; use an extension "
            f"such as .bnb, .mc, .sparse, .qubo or .lp, or name one of {', '.join(WRITABLE)}"
        )
    format = _known(implied if format is None else format, WRITABLE, "the format to write")
    if not model_of(problem).is_plain and format not in ("bnb", "lp"):
        raise InputError(
            f"the format {format} cannot hold constraints, terms of higher degree, or variables "
            "that are fixed or integer; write the format bnb or lp"
        )
    notices: list[str] = []
    lines = _module_of(format).write(problem, format, notices)
    if implied not in (None, format):
        notices.append(f"the extension stands for {implied}: name the format {format} to read this")
    storage.save(name if file is None else file, "\n".join([*lines, ""]).encode())
    return tuple(notices)


def _module_of(format: str) -> ModuleType:
    (module,) = (module for module, names in MODULES.items() if format in names)
    return importlib.import_module(f"instances.formats.{module}")


def _file_and_name(path: Any, method: str) -> tuple[IO[Any] | None, str]:
    """The open file, if `path` is one, and a name for its extension and for messages."""
    if isinstance(path, str | os.PathLike):
        return None, os.fsdecode(path)
    if not hasattr(path, method):
        raise InputError(f"a path must be text, a Path or an open file, not {type(path).__name__}")
    name = getattr(path, "name", None)
    return path, os.fsdecode(name) if name and isinstance(name, str | os.PathLike) else "the file"


def _shown(name: str, stream: str = "input") -> str:
    if name == storage.STREAM:
        return f"standard {stream}"
    return name if name.isprintable() and name else repr(name)


def _known(format: Any, names: Sequence[str], what: str) -> str:
    if not isinstance(format, str) or format.lower() not in names:
        raise InputError(f"{what} must be one of {', '.join(names)}, not {format!r}")
    return format.lower()


def _choice(name: str, problem: int | None) -> tuple[str, int | None]:
    """The file's name and the number of the problem, which may be written as NAME#3."""
    match = re.fullmatch(r"(.+)#([0-9]{1,9})", name)
    if match is None or os.path.exists(name):
        return name, problem
    if problem not in (None, int(match[2])):
        raise InputError(f"{_shown(name)} and problem={problem} choose different problems")
    return match[1], int(match[2])


def _problem(model: Model, source: Source, format: str) -> Problem:
    """A reader leaves the objective in words as the model's `source`."""
    constant = f", plus the constant {spelled(float(model.offset))}" if model.offset else ""
    summary = f"{format}: {model.sense}imise {model.source}{constant}"
    if source.legacy and not all(str(label).isascii() for label in model.labels):
        source.notices.append("the file is not UTF-8, so its names were read as Windows-1252")
    notices = tuple(dict.fromkeys(source.notices))
    return problem_of(replace(model, source=summary, notices=notices))
