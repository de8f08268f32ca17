"""Lines `i j w` in each of their meanings: under `n m`, or from 0 under qbsolv's `p qubo`."""

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np

from instances.constraints.table import ONE
from instances.errors import InputError
from instances.formats.common import Lines, Source, is_numeric, reading
from instances.formats.common.numbers import parse, parse_exactly, spelled
from instances.formats.common.writing import as_cut, as_qubo, note_renaming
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
QBSOLV = re.compile(r"p[\s,;]+qubo\b", re.IGNORECASE)
QBSOLV_HEADER = "'p qubo topology maxNodes nNodes nCouplers'"
# The comment that carries an offset and a sense through a format that has neither.
ADJUSTMENT = "spectral-bnb: objective = {offset} {sign} value"
ADJUSTMENT_PATTERN = re.compile(r"objective = (\S+) ([+-]) value")


def read(source: Source, format: str) -> Model:
    if format == "qbsolv":
        return _qbsolv(source.lines.from_program_line(QBSOLV, QBSOLV_HEADER))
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
    return _restored(model, lines)


def _qubo(body: Lines, n: int, sense: str, factor: int) -> Model:
    entries = reading.numbered(body, 3, ENTRY, n)
    if factor == 2 and (k := reading.mirror_image(entries)):
        fault = "both triangles of Q are listed, but this format lists one and counts it twice"
        raise body.error(k, f"{fault}; keep one, or use the format bq, which counts each once")
    reading.note_repeats(entries, body.notices)
    entries = entries.times(factor, where=entries.rows != entries.cols)
    often = "counted twice" if factor == 2 else "counted once"
    return reading.qubo(entries, sense, f"x'Qx over {{0, 1}}, each entry off the diagonal {often}")


def _graph(source: Source, body: Lines, n: int) -> Model:
    # One short line alone is more likely cut off than unweighted.
    unweighted = len(body) > 1 and all(len(body.cells(k)) == 2 for k in body.sample)
    entries = reading.numbered(body, 2 if unweighted else 3, ENTRY, n)
    if source.guessed:
        reading.refuse_loops(entries, body.place, MEANINGS)
    return reading.cut(entries, source.notices)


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
        advice = f"choose one from 1 to {count}, as in FILE#1, --problem 1 or problem=1"
        raise InputError(f"this file holds {reading.counted(count, 'problem')}; {advice}")
    model = _qubo(*problems[choice - 1], "max", 2)
    return replace(model, source=f"{model.source} (problem {choice} of {count})")


def _qbsolv(lines: Lines) -> Model:
    n, nodes, couplers = lines.sizes(0, QBSOLV_HEADER, 3, slice(3, None))
    body = lines.body(0, nodes + couplers)
    entries = reading.indexed(body.columns(3, ENTRY), range(n))
    if (found := (entries.rows == entries.cols).sum()) != nodes:
        raise lines.error(0, f"{nodes} diagonal entries are announced, but {found} follow")
    reading.refuse_repeats(entries, body)
    # bqpjson and QUBOTools write these two comments: value = scale · (offset + terms).
    offset = lines.number_setting(r"offset\s*[:=]", 0)
    scale = lines.number_setting(r"scale\s*[:=]", 1)
    model = reading.qubo(entries, "min", "x'Qx over {0, 1}, each entry counted once", offset)
    if (stated := _restored(model := reading.scaled(model, scale), lines)) is model:
        advice = "it is minimised unless you ask for the maximum"
        lines.notices.append(f"a qbsolv file states no sense: {advice}")
    return stated


def _restored(model: Model, lines: Lines) -> Model:
    """`model` under the comment that `write` left, if the file has one."""
    if (found := lines.setting(r"spectral-bnb:\s*(objective\b.*)")) is None:
        return model
    match = ADJUSTMENT_PATTERN.fullmatch(" ".join(found[1][1].split()))
    if match is None or (offset := parse_exactly(match[1])) is None:
        expected = ADJUSTMENT.format(offset="NUMBER", sign="±")
        raise InputError(f"line {found[0]}: expected the comment '{expected}'")
    if match[2] == "-":
        model = replace(reading.multiplied(model, Fraction(-1)), source=f"minus {model.source}")
    return replace(model, offset=model.offset + offset)


def write(problem: Problem, format: str, notices: list[str]) -> list[str]:
    """Negating the terms, rather than naming the other sense, lets any program find the optimum."""
    sense, factor = QUBOS.get(format, ("max" if format == "maxcut" else "min", 1))
    n, rows, cols, values, offset = (as_cut if format == "maxcut" else as_qubo)(problem, notices)
    first, mark, header = 1, "#", [f"{n} {len(values)}"]
    if format == "qbsolv":
        first, mark, header = 0, "c", [f"p qubo 0 {n} {n} {len(values) - n}"]
    note_renaming(problem, range(first, first + problem.n), notices)
    if (negate := problem.sense != sense) or offset:
        comment = ADJUSTMENT.format(offset=spelled(offset), sign="-" if negate else "+")
        lost = " and ".join(["the sense"] * negate + ["the offset"] * bool(offset))
        notices.append(
            f"this format cannot hold {lost}; the comment '{comment}' does, but other programs "
            "will ignore it and report only the value"
        )
        header.insert(0, f"{mark} {comment}")
    values = (-values if negate else values) / np.where(rows == ONE, 1, factor)
    columns = (np.where(rows == ONE, cols, rows) + first).tolist(), (cols + first).tolist(), values
    return [*header, *(f"{i} {j} {spelled(w)}" for i, j, w in zip(*columns, strict=True))]
