"""The layout `n m`, then m lines `i j w`, in each of its meanings."""

from dataclasses import replace

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError
from instances.formats.common.lines import Lines, is_numeric
from instances.formats.common.numbers import parse
from instances.formats.common.reading import (
    counted,
    cut,
    mirror_image,
    note_repeats,
    numbered,
    qubo,
    refuse_loops,
)
from instances.formats.common.source import Source
from instances.formats.common.writing import adjusted, as_cut, as_qubo, note_renaming, restored
from instances.model import Model
from instances.problem import Problem

# The sense, and how often an entry off the diagonal counts.
QUBOS = {"biqmac": ("min", 2), "mqlib": ("max", 2), "bq": ("min", 1), "qs": ("min", 2)}
MEANINGS = {
    "maxcut": "a graph with self-loops",
    "biqmac": "minimise, entries off the diagonal count twice",
    "mqlib": "maximise, they count twice",
    "bq": "minimise, they count once",
    "qs": "as biqmac, with an offset",
}
HEADER = "the header 'n m'"
ENTRY = "an entry 'i j w'"
QS_OFFSET = r"ObjectiveOffset\b[\s:=]*"


def read(source: Source, format: str) -> Model:
    lines = source.lines.after_title(is_numeric)
    if format == "orlib":
        return _orlib(source, lines)
    n, m = lines.sizes(0, HEADER, 2)
    if len(lines) == m + 2 and all(parse(word) is None for word in lines.words(1)):
        lines = lines.where([k != 1 for k in range(len(lines))])  # the names of the columns
    body = lines.body(0, m)
    model = _graph(source, body, n) if format == "maxcut" else _qubo(body, n, *QUBOS[format])
    offset = lines.number_setting(QS_OFFSET, 0)
    if format == "qs":
        model = replace(model, offset=offset)
    elif offset:
        source.notices.append("the ObjectiveOffset comment counts only in the format qs")
    return restored(model, lines)


def _qubo(body: Lines, n: int, sense: str, factor: int) -> Model:
    entries = numbered(body, 3, ENTRY, n)
    if factor == 2 and (k := mirror_image(entries)):
        raise body.error(
            k,
            "both triangles of Q are listed, but this format lists one and counts it twice; "
            "keep one triangle, or use the format bq, which counts each entry once",
        )
    note_repeats(entries, body.notices)
    entries = entries.times(factor, where=entries.rows != entries.cols)
    often = "twice" if factor == 2 else "once"
    return qubo(entries, sense, f"x'Qx over {{0, 1}}, each entry off the diagonal counted {often}")


def write(problem: Problem, format: str, notices: list[str]) -> list[str]:
    if format == "maxcut":
        form, sense = as_cut(problem, notices), "max"
    else:
        form, (sense, factor) = as_qubo(problem, notices), QUBOS[format]
        form = form._replace(values=form.values / np.where(form.rows == ONE, 1, factor))
    note_renaming(problem, range(1, problem.n + 1), notices)
    form, comments = adjusted(form, problem.sense != sense, "# ", notices)
    return [*comments, f"{form.n} {len(form.values)}", *form.triples(1)]


def _graph(source: Source, body: Lines, n: int) -> Model:
    # One short line alone is more likely cut off than unweighted.
    unweighted = len(body) > 1 and all(len(body.cells(k)) == 2 for k in body.sample)
    entries = numbered(body, 2 if unweighted else 3, ENTRY, n)
    if source.guessed:
        refuse_loops(entries, body.place, MEANINGS)
    return cut(entries, source.notices)


def _orlib(source: Source, lines: Lines) -> Model:
    """The OR-Library's files have a count of problems, and then each in this layout."""
    (count,) = lines.counts(0, "the number of problems", 1)
    problems, k = [], 1
    for number in range(1, count + 1):
        n, m = lines.sizes(k, f"the header 'n m' of problem {number} of {count}", 2)
        problems.append((lines.body(k, m, last=number == count), n))
        k += m + 1
    choice = int(count == 1) if source.problem is None else source.problem
    if not 1 <= choice <= count:
        raise InputError(
            f"this file holds {counted(count, 'problem')}; choose one from 1 to {count}, "
            "as in FILE#1, --problem 1 or problem=1"
        )
    model = _qubo(*problems[choice - 1], "max", 2)
    return replace(model, source=f"{model.source} (problem {choice} of {count})")
