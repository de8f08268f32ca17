"""What a reader finds in a file, the entries of its columns, and the checks that readers share."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common.column import Column
from instances.formats.common.limits import check_variables
from instances.formats.common.lines import Lines
from instances.formats.common.numbers import parse
from instances.formats.common.words import repeats
from instances.intake import Entries, exact_number
from instances.model import Model
from instances.reals import Reals
from instances.terms import Kind

OBJECTIVES = {  # in words, for the summary
    "cut": "the weight of the cut",
    "binary": "the energy over {0, 1}",
    "spin": "the energy over {-1, 1}",
}


def energy(kind: Kind, entries: Entries, linear: Reals, offset: Any = 0) -> Model:
    terms = entries.terms(kind, linear)
    constant = exact_number(offset, "the offset", terms)
    return Model(terms, entries.labels, constant, "min", OBJECTIVES[kind])


def qubo(entries: Entries, sense: str, objective: str, offset: Fraction = Fraction(0)) -> Model:
    return Model(entries.terms("binary"), entries.labels, offset, sense, objective)


def cut(entries: Entries, notices: list[str], offset: Fraction = Fraction(0)) -> Model:
    """Max-Cut with one edge per entry."""
    if loops := int((entries.rows == entries.cols).sum()):
        notices.append(f"{counted(loops, 'self-loop')} can never be cut and will not count")
    note_repeats(entries, notices, "edge")
    return Model(entries.terms("cut"), entries.labels, offset, "max", OBJECTIVES["cut"])


def multiplied(model: Model, factor: Fraction) -> Model:
    """The objective, constant included, times `factor`. A negative one reverses the sense."""
    values, residues = Reals(model.terms.coefficients, model.terms.residues).times(factor)
    values, linear = np.split(values, [len(model.terms.values)])
    terms = replace(model.terms, values=values, linear=linear, residues=residues)
    sense = model.sense if factor >= 0 else {"min": "max", "max": "min"}[model.sense]
    return replace(model, terms=terms, offset=model.offset * factor, sense=sense)


def scaled(model: Model, scale: Fraction) -> Model:
    """For the formats in which scale · (offset + terms) is minimised."""
    objective = f"{model.source}" + f", times the scale {float(scale)}" * (scale != 1)
    return replace(multiplied(model, scale), sense="min", source=objective)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


def ambiguous(cause: str, choices: dict[str, str]) -> InputError:
    listed = ", ".join(f"{name} ({meaning})" for name, meaning in choices.items())
    return InputError(f"{cause}; name its format (--format), one of: {listed}")


def refuse_loops(entries: Entries, place: Callable[[int], str], choices: dict[str, str]) -> None:
    """For a file that was guessed to be a graph."""
    for k in np.flatnonzero(entries.rows == entries.cols)[:1]:
        cause = f"{place(k)} is a diagonal entry, so this file has several meanings"
        raise ambiguous(cause, choices)


def pair_keys(entries: Entries) -> np.ndarray:
    """One number for each unordered pair."""
    labels, rows, cols, _, _ = entries
    return np.minimum(rows, cols) * len(labels) + np.maximum(rows, cols)


def pair_name(entries: Entries, k: int) -> str:
    return ", ".join(brief(entries.labels[ends[k]]) for ends in (entries.rows, entries.cols))


def mirror_image(entries: Entries) -> int | None:
    """If each pair off the diagonal stands once in each order, with one value: the first repeat."""
    later, earlier = repeats(pair_keys(entries))
    rows, cols, values = entries.rows, entries.cols, entries.reals.keys()
    mirrored = (rows[later] != rows[earlier]) & (values[later] == values[earlier])
    return later[0] if 0 < 2 * len(later) == (rows != cols).sum() and mirrored.all() else None


def note_repeats(entries: Entries, notices: list[str], noun: str = "pair") -> None:
    later, _ = repeats(pair_keys(entries))
    if len(later) and mirror_image(entries):
        notices.append(f"every {noun} is repeated in the other direction, and the two were added")
    elif len(later):
        count, first = counted(len(later), f"repeated {noun}"), pair_name(entries, later[0])
        notices.append(f"{count}, such as ({first}): the weights were added")


def refuse_repeats(entries: Entries, lines: Lines) -> None:
    """For formats that allow a pair once: some programs add a repeat and others overwrite."""
    for k, earlier in zip(*repeats(pair_keys(entries)), strict=True):
        pair, before = pair_name(entries, k), lines.place(earlier)
        raise lines.error(k, f"the pair ({pair}) is on {before} already, and may stand once")


def indexed(columns: list[Column], labels: range) -> Entries:
    """Entries whose ends lie in `labels`."""
    rows, cols = (end.indices(labels.start, labels.stop - 1) - labels.start for end in columns[:2])
    return Entries(labels, rows, cols, *_values(columns))


def named(columns: list[Column]) -> Entries:
    """Entries whose ends are any names."""
    labels, places = Column.side_by_side(columns[:2]).names()
    check_variables(len(labels), "the file")
    return Entries(labels, places[::2].copy(), places[1::2].copy(), *_values(columns))


def numbered(lines: Lines, width: int, what: str, n: int) -> Entries:
    """Entries of n variables, which should count from 1 but may count from 0 or all have names."""
    columns = lines.columns(width, what)
    ends = (cell for end in columns[:2] for cell in end.distinct()[0].texts)
    if len(lines) and parse(columns[0].text(0)) is None and all(parse(c) is None for c in ends):
        entries = named(columns)
        if len(entries.labels) > n:
            k = int(np.argmax(np.maximum(entries.rows, entries.cols) >= n))
            raise lines.error(k, f"there are more names than the {n} that the header announces")
        if len(entries.labels) < n:
            lines.notices.append(f"only {len(entries.labels)} of the {n} variables are named")
        return entries
    rows, cols = (end.indices(1, n, or_zero=True) for end in columns[:2])
    first = 1
    if len(zeros := np.flatnonzero((rows == 0) | (cols == 0))):
        if len(tops := np.flatnonzero((rows == n) | (cols == n))):
            reason = f"{lines.place(tops[0])} rules out counting from 0"
            raise lines.error(zeros[0], f"index 0 is out of the range 1 to {n}, and {reason}")
        lines.note(zeros[0], "index 0 occurs, so the indices were taken to count from 0")
        first = 0
    return Entries(range(first, first + n), rows - first, cols - first, *_values(columns))


def _values(columns: list[Column]) -> Reals:
    """The third column, or ones where there is none."""
    return columns[2].coefficients() if len(columns) > 2 else Reals(np.ones(len(columns[0])))
