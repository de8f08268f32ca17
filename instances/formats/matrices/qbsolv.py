"""qbsolv: `p qubo topology maxNodes nNodes nCouplers`, then entries `i j w` from 0."""

import re

from instances.formats.common.reading import indexed, qubo, refuse_repeats, scaled
from instances.formats.common.source import Source
from instances.formats.common.writing import adjusted, as_qubo, note_renaming, restored
from instances.model import Model
from instances.problem import Problem

PROGRAM_LINE = re.compile(r"p[\s,;]+qubo\b", re.IGNORECASE)
HEADER = "'p qubo topology maxNodes nNodes nCouplers'"


def read(source: Source, format: str) -> Model:
    lines = source.lines.from_program_line(PROGRAM_LINE, HEADER)
    n, nodes, couplers = lines.sizes(0, HEADER, 3, slice(3, None))
    body = lines.body(0, nodes + couplers)
    entries = indexed(body.columns(3, "an entry 'i j w'"), range(n))
    if (found := (entries.rows == entries.cols).sum()) != nodes:
        raise lines.error(0, f"{nodes} diagonal entries are announced, but {found} follow")
    refuse_repeats(entries, body)
    # bqpjson and QUBOTools write these two comments: value = scale · (offset + terms).
    offset = lines.number_setting(r"offset\s*[:=]", 0)
    scale = lines.number_setting(r"scale\s*[:=]", 1)
    model = scaled(qubo(entries, "min", "x'Qx over {0, 1}, each entry counted once", offset), scale)
    if (stated := restored(model, lines)) is model:
        advice = "it is minimised unless you ask for the maximum"
        source.notices.append(f"a qbsolv file states no sense: {advice}")
    return stated


def write(problem: Problem, format: str, notices: list[str]) -> list[str]:
    form, comments = adjusted(as_qubo(problem, notices), problem.sense != "min", "c ", notices)
    note_renaming(problem, range(problem.n), notices)
    return [*comments, f"p qubo 0 {form.n} {form.n} {len(form.values) - form.n}", *form.triples(0)]
