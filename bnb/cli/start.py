"""The solution in a `--start` file: its values in order, or by label."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from bnb.report.text import printable
from instances.errors import InputError, brief
from instances.formats import solutions
from instances.formats.common import storage
from instances.formats.common.numbers import parse
from instances.formats.common.source import Source
from instances.formats.tables.table import Table
from instances.formats.tables.untidy import table_of
from instances.intake.headers import plain_name
from instances.problem import Problem, model_of

LABEL_NAMES = ("label", "variable", "var", "name", "node", "vertex", "id")
VALUE_NAMES = ("x", "x1", "value", "side")  # x1 is the best of a list
TRUTHS = {"false": 0, "true": 1}
INTEGRALITY = 1e-5  # how far from whole the integers of Gurobi and CPLEX may be
# Variables that solvers add to a model as they read it.
AUXILIARY = ("quadobjvar", "qmatrixvar", "nlobjvar", "objvar", "Constant", "objconstant")
WORD = re.compile(r'[^\s,;"\[\]()]+')


def read_start(path: str, problem: Problem) -> list[Any]:
    """The values of x, in order, with None for those that a file with labels leaves out."""
    try:
        source, names = Source(storage.load(path)), [_key(label) for label in problem.labels]
        if source.text.lstrip().startswith("{"):
            return _from_json(source.json, names)
        if (listed := solutions.listing(source, set(names))) is not None:
            return _from_listing(listed, problem)
        if (values := _bare_values(source)) is not None and len(values) == problem.n:
            return values
        table = table_of(source.lines, set(names))
        if table.width == 1 or (values is not None and table.width != 2 and len(table.body) < 2):
            count = len(table.body) if values is None else len(values)
            if count != problem.n:
                raise InputError(f"there are {count} values for {problem.n} variables")
            return _numbers(table, 0)
        return _from_table(table, names)
    except InputError as error:
        raise InputError(f"the start {printable(path)}: {error}") from None


def _bare_values(source: Source) -> list[Any] | None:
    """The numbers of a file that holds nothing else, however they are laid out."""
    words = WORD.findall(re.sub(r"#\s.*", "", source.text))
    numbers = {word: TRUTHS.get(word.lower(), parse(word)) for word in set(words)}
    return None if None in numbers.values() else [numbers[word] for word in words]


def _from_listing(listed: solutions.Listing, problem: Problem) -> list[Any]:
    """From another solver, which read the problem's own file or the LP file that we write of it."""
    keys, seen = list(map(_key, listed.names)), problem
    if not set(keys) <= {*map(_key, problem.labels)}:
        seen = solutions.as_program(problem)
    names = list(map(_key, seen.labels))
    if seen is not problem and not set(names) & set(keys):
        seen, names = problem, list(map(_key, problem.labels))
    values = [round(v) if abs(v - round(v)) <= INTEGRALITY else v for v in listed.values]
    removed = model_of(seen).removed
    ignored = {*AUXILIARY, *map(_key, removed.labels if removed else ())} - set(names)
    pairs = [pair for pair in zip(keys, values, strict=True) if pair[0] not in ignored]
    if listed.omits_zeros:
        pairs += [(name, 0) for name in set(names) - set(keys)]
    x = _ordered([key for key, _ in pairs], [value for _, value in pairs], names)
    steps = model_of(problem).all_domains.step[: problem.n]  # an LP file has 0 and 1 for a spin
    return [-1 if (step, v) == (2, 0) else v for step, v in zip(steps, x, strict=False)]


def _from_json(document: dict[str, Any], names: list[str]) -> list[Any]:
    x = document.get("x", document.get("assignment"))
    if x is None and "status" in document:
        raise InputError("this result holds no solution")
    if not isinstance(x, list):
        by_label = x if isinstance(x, dict) else document
        return _ordered(list(by_label), list(by_label.values()), names)
    if (labels := document.get("labels")) is None:
        return x
    if not isinstance(labels, list) or len(labels) != len(x):
        raise InputError('"labels" and "x" must be lists of one length')
    return _ordered(labels, x, names)


def _from_table(table: Table, names: list[str]) -> list[Any]:
    """A row for each variable or, as dimod has it, a column for each and a row for each sample."""
    across = table if table.header else table.headed_by_first_row()
    place = {_key(name): k for k, name in enumerate(across.header[: table.width])}
    if across.body.texts and place.keys() >= set(names) and across.header[0] != "label":
        return [_numbers(across, place[name])[0] for name in names]
    if plain_name(across.header[-1]) in VALUE_NAMES:
        table = across
    keys = list(map(plain_name, table.header[: table.width]))
    label = next((keys.index(name) for name in LABEL_NAMES if name in keys), 0)
    others = [k for k in range(table.width) if k != label]
    named = [keys.index(name) for name in VALUE_NAMES if name in keys[:label] + keys[label + 1 :]]
    if not named and len(others) > 1:
        raise table.error("name one column label and one x, or give the values alone")
    x = _ordered(table.columns[label].texts, _numbers(table, (named or others)[0]), names)
    first = _key(table.header[label]) if keys and keys[label] not in LABEL_NAMES else None
    if first in names and x[names.index(first)] is None:  # a damaged row looks like a header
        raise InputError(f"the value of {brief(first)} in the first row is no number")
    return x


def _numbers(table: Table, column: int) -> list[Any]:
    return table.columns[column].coefficients().values.tolist()


def _ordered(labels: Sequence[Any], values: list[Any], names: list[str]) -> list[Any]:
    if (keys := list(map(_key, labels))) == names:
        return values
    known, by_key = set(names), dict(zip(keys, values, strict=True))
    if len(known) < len(names):
        raise InputError("two of the problem's labels look alike, so the rows must keep its order")
    if unknown := [key for key in keys if key not in known]:
        examples = brief(names[:3])[1:-1]
        raise InputError(f"{brief(unknown[0])} is no variable; they are {examples}, …")
    if len(by_key) < len(keys):
        raise InputError("a variable is listed twice")
    if not keys:
        raise InputError("no variable has a value")
    return [by_key.get(name) for name in names]


def _key(label: Any) -> str:
    """A label as text, without what `--output` or a spreadsheet adds to it."""
    text = printable(unicodedata.normalize("NFC", str(label)).replace("\xa0", " ")).strip()
    return re.sub(r"^'\s*(?=[=+\-@])|(?<=\d)\.0$", "", text)
