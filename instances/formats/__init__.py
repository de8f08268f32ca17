"""Reading and writing problem files. docs/formats.md describes each format."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from instances.atomic import PathLike
from instances.errors import InputError, check_integer
from instances.formats.common import storage
from instances.formats.common.numbers import spelled
from instances.formats.common.reading import Reading
from instances.formats.common.source import Source
from instances.formats.registry import BY_EXTENSION, REGISTRY
from instances.intake import exact_number
from instances.model import Model
from instances.problem import Problem, as_problem, model_of, problem_of

__all__ = ["FORMATS", "WRITABLE", "read", "write"]

FORMATS = tuple(REGISTRY)
WRITABLE = tuple(name for name, format in REGISTRY.items() if format.writable)


def read(path: PathLike, format: str | None = None, *, problem: int | None = None) -> Problem:
    """The problem in a file, in standard input ("-") or in a bundled example ("example:maxcut").

    Without `format`, the content and the extension decide, and a file that could mean two things
    is refused. `problem=3`, or a path that ends in "#3", chooses from an OR-Library file.
    """
    from instances.formats.detection import detect

    name = _text(path)
    if format is not None:
        format = _known(format, FORMATS, "format")
    name, problem = _choice(name, problem)
    try:
        located = storage.locate(name)
        source = Source(storage.load(located), problem)
        format = format or detect(source, storage.extension(located))
        if problem is not None and format != "orlib":
            raise InputError(f"only an orlib file has problems to choose from; this is {format}")
        with np.errstate(over="ignore", invalid="ignore"):  # Problem refuses what overflowed
            return _problem(REGISTRY[format].load().read(source, format), source, format)
    except InputError as error:
        place = "standard input" if name == storage.STREAM else _printable(name)
        raise InputError(f"{place}: {error}") from None


def write(problem: Problem, path: PathLike, format: str | None = None) -> tuple[str, ...]:
    """Write a problem to a file or to standard output ("-"), and return what could not be kept.

    Without `format`, the extension decides. A further .gz, .bz2 or .xz compresses the file.
    """
    problem, name = as_problem(problem), _text(path)
    implied = BY_EXTENSION.get(storage.extension(name))
    if format is None and implied not in WRITABLE:
        place = "standard output" if name == storage.STREAM else _printable(name)
        raise InputError(
            f"cannot tell a format to write to {place}; use an extension "
            f"such as .bnb, .mc, .sparse, .qubo or .lp, or name one of {', '.join(WRITABLE)}"
        )
    format = _known(implied if format is None else format, WRITABLE, "the format to write")
    if not model_of(problem).is_plain and format not in ("bnb", "lp"):
        raise InputError(
            f"the format {format} cannot hold constraints, or variables that are fixed or "
            "integer; write the format bnb or lp"
        )
    notices: list[str] = []
    lines = REGISTRY[format].load().write(problem, format, notices)
    if implied not in (None, format):
        notices.append(f"the extension stands for {implied}: name the format {format} to read this")
    storage.save(name, "\n".join([*lines, ""]).encode())
    return tuple(notices)


def _text(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    return os.fsdecode(path)


def _printable(name: str) -> str:
    return name if name.isprintable() and name else repr(name)


def _known(format: Any, names: Sequence[str], what: str) -> str:
    if not isinstance(format, str) or format.lower() not in names:
        raise InputError(f"{what} must be one of {', '.join(names)}, not {format!r}")
    return format.lower()


def _choice(name: str, problem: int | None) -> tuple[str, int | None]:
    """The file's name and the number of the problem, which may be written as NAME#3."""
    if problem is not None:
        check_integer("problem", problem, 1)
    match = re.fullmatch(r"(.+)#([0-9]{1,9})", name)
    if match is None or os.path.exists(name):
        return name, problem
    if problem not in (None, int(match[2])):
        raise InputError(f"{_printable(name)} and problem={problem} choose different problems")
    return match[1], int(match[2])


def _problem(reading: Reading, source: Source, format: str) -> Problem:
    offset = exact_number(reading.offset, "the constant")
    constant = f", plus the constant {spelled(float(offset))}" if offset else ""
    summary = f"{format}: {reading.sense}imise {reading.objective}{constant}"
    if source.legacy and not all(str(label).isascii() for label in reading.labels):
        source.notices.append("the file is not UTF-8, so its names were read as Windows-1252")
    if reading.terms.rounded:
        source.notices.append("the release that wrote this file rounded some of its coefficients")
    notices = tuple(dict.fromkeys(source.notices))
    rest = reading.constraints, reading.domains, reading.penalties
    return problem_of(
        Model(reading.terms, reading.labels, offset, reading.sense, summary, notices, *rest)
    )
