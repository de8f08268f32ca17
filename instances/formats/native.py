"""Our own format, bnb: one JSON object that keeps a Problem exactly.

The lowest version that holds the problem whole is written, so that older releases can read it.
"""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np

from instances.constraints.table import LARGEST_BOUND, ONE, Constraints, Domains, Penalties
from instances.errors import InputError, brief
from instances.exact import meant
from instances.formats.common import Source, fields, foreign_errors
from instances.formats.common.fields import Document, decoded, encoded
from instances.formats.common.reading import OBJECTIVES
from instances.intake import Labels, exact_number
from instances.model import Model
from instances.problem import Problem, model_of
from instances.reals import joined_residues
from instances.terms import Terms

NAME = "spectral-bnb problem"
VERSIONS = (1, 2, 3)
KEYS = ("format", "version", "kind", "sense", "offset", "rounded")
KEYS_OF_TERMS = ("labels", "linear", "rows", "cols", "values")
LATER_KEYS = ("residues", "domains", "constraints", "penalties", "defined")  # from version 2 on
ROW_KEYS = ("names", "lower", "upper", "row", "first", "second", "values")


def read(source: Source, format: str) -> Model:
    document = source.json
    if document.get("format") != NAME:
        raise InputError(f'expected "format": "{NAME}"')
    if (version := document.get("version")) not in VERSIONS:
        raise InputError(
            f"this file has version {brief(version)} of the format bnb, and this release reads "
            f"up to version {VERSIONS[-1]}; a newer release of spectral-bnb may read it"
        )
    # A misspelt key could hide constraints; version 1 has always ignored those it does not know.
    for key in sorted(document.keys() - {*KEYS, *KEYS_OF_TERMS}):
        if (key in LATER_KEYS) == (version == 1):
            raise InputError(f"version {version} of the format bnb has no key {brief(key)}")
        if version == 1:
            source.notices.append(f"the unknown key {brief(key)} was ignored")
    if document.get("rounded"):
        source.notices.append("the release that wrote this file rounded some of its coefficients")
    with foreign_errors("bnb"):
        return _model(document)


def _model(document: Document) -> Model:
    terms = _terms(document)
    if isinstance(document["labels"], dict):
        start = fields.part(document, "labels", ["from"])["from"]
        labels: Labels = range(start, start + terms.n)
    else:
        labels = fields.labels(document["labels"], terms.n, decoded)
    offset = exact_number(fields.number(document["offset"], "offset"), "offset")
    domains = _domains(document, terms) if "domains" in document else None
    rows = _rows(document, "constraints", terms.n) if "constraints" in document else None
    if "defined" in document:
        rows = _with_defined(rows, document, terms.n)
    penalties = _penalties(document, terms) if "penalties" in document else None
    words = "the objective over bounded integers" if domains else OBJECTIVES[terms.kind]
    return Model(terms, labels, offset, document["sense"], words, (), rows, domains, penalties)


def _terms(document: Document) -> Terms:
    kind = fields.one_of(document, "kind", OBJECTIVES)
    if (rounded := document["rounded"]) not in (True, False):
        raise InputError(f"rounded must be true or false, not {brief(rounded)}")
    linear, values = fields.reals(document, "linear"), fields.reals(document, "values")
    n, residues = len(linear.values), joined_residues([values, linear])
    rows, cols = (fields.integers(document, name, 0, n - 1) for name in ("rows", "cols"))
    fields.check_lengths(rows=rows, cols=cols, values=values.values)
    if "residues" in document:
        given, sizes = fields.reals(document, "residues").values, np.append(values[0], linear[0])
        if len(given) != len(sizes) or (np.abs(given) > np.spacing(np.abs(sizes))).any():
            raise InputError("residues must hold what float64 rounds off each of values and linear")
        residues = given if given.any() else None
    if kind == "cut" and linear.values.any():
        raise InputError("a cut has no linear terms, but linear is not zero")
    if kind == "cut" and residues is not None and residues[len(rows) :].any():
        raise InputError("a cut has no linear terms, but their residues are not zero")
    return Terms(kind, rows, cols, values.values, linear.values, bool(rounded), residues)


def _has_errors(extensions: Document) -> bool:
    """Version 3 adds numbers that carry an error, and auxiliary variables."""
    tables = [extensions[key] for key in ("constraints", "penalties") if key in extensions]
    return any("~" in str(table[key]) for table in tables for key in ("values", "lower", "upper"))


def write(problem: Problem, format: str, notices: list[str]) -> list[str]:
    model = model_of(problem)
    terms, labels, more = model.terms, model.labels, _later_fields(model)
    is_counted = isinstance(labels, range) and labels.step == 1 and labels
    offset_fits = meant(problem.offset) == model.offset
    document = {
        "format": NAME,
        "version": 3 if model.hidden or _has_errors(more) else 2 if more or not offset_fits else 1,
        "kind": terms.kind,
        "sense": problem.sense,
        "offset": problem.offset if offset_fits else str(model.offset),
        "rounded": bool(terms.rounded),
        "labels": {"from": labels[0]} if is_counted else list(map(encoded, labels)),
        "linear": fields.stored_floats(terms.linear),
        "rows": terms.rows.tolist(),
        "cols": terms.cols.tolist(),
        "values": fields.stored_floats(terms.values),
        **more,
    }
    lines = (f'  "{key}": {json.dumps(value)}' for key, value in document.items())
    return ["{", ",\n".join(lines), "}"]


def _later_fields(model: Model) -> Document:
    """Those of LATER_KEYS that the model needs."""
    document: Document = {}
    if model.terms.residues is not None:
        document["residues"] = [beyond or 0 for beyond in model.terms.residues.tolist()]
    if model.domains is not None:
        document["domains"] = {key: part.tolist() for key, part in model.domains._asdict().items()}
    if model.constraints is not None:
        document["constraints"] = _stored_rows(model.constraints)
    if model.constraints is not None and model.hidden:
        document["defined"] = list(model.constraints.defined)
    if model.penalties is not None:
        rows, weights, powers = model.penalties
        costs = {"weights": list(map(str, weights)), "powers": list(map(int, powers))}
        document["penalties"] = _stored_rows(rows) | costs
    return document


def _stored_rows(rows: Constraints) -> Document:
    return {
        "names": list(map(encoded, rows.names)),
        **{key: fields.stored_numbers(getattr(rows, key)) for key in ("lower", "upper")},
        **{key: getattr(rows, key).tolist() for key in ("row", "first", "second")},
        "values": fields.stored_numbers(rows.values),
    }


def _domains(document: Document, terms: Terms) -> Domains:
    document = fields.part(document, "domains", Domains._fields)
    lower = fields.integers(document, "lower", -LARGEST_BOUND, LARGEST_BOUND)
    upper = fields.integers(document, "upper", -LARGEST_BOUND, LARGEST_BOUND)
    step = fields.integers(document, "step", 1, LARGEST_BOUND)
    fields.check_lengths(lower=lower, upper=upper, step=step, linear=terms.linear)
    if terms.kind != "binary" or ((upper - lower) % step).any():
        raise InputError('domains need the kind "binary", and whole steps from lower to upper')
    return Domains(lower, upper, step)


def _rows(document: Document, name: str, n: int, *more: str) -> Constraints:
    document = fields.part(document, name, (*ROW_KEYS, *more))
    names = tuple(map(decoded, fields.listed(document, "names")))
    lower, upper = (fields.numbers(document, key, infinite=True) for key in ("lower", "upper"))
    row = fields.integers(document, "row", 0, len(names) - 1)
    values = fields.numbers(document, "values")
    first, second = (fields.integers(document, key, ONE, n - 1) for key in ("first", "second"))
    fields.check_lengths(names=names, lower=lower, upper=upper)
    fields.check_lengths(row=row, first=first, second=second, values=values)
    if (np.diff(row) < 0).any():
        raise InputError("row must be sorted")
    first, second = np.where(second == ONE, (second, first), (first, second))
    return Constraints(row, first, second, values, lower, upper, names)


def _with_defined(rows: Constraints | None, document: Document, n: int) -> Constraints:
    """Each auxiliary variable needs an upper side, with a negative coefficient, to get a value."""
    defined, bounded = fields.integers(document, "defined", 0, n - 1).tolist(), set()
    rows = rows or Constraints.of([])
    fits = 0 < len(defined) <= len(rows) and defined == sorted(defined)
    for r, y in enumerate(defined if fits else ()):
        terms, side = rows.terms_of(r), rows.upper[r]
        own = [(i, j, w < 0 or side == np.inf) for i, j, w in terms if max(i, j) >= y]
        numbers = [w for *_, w in terms] + [0 if side == np.inf else side]
        fits &= own == [(ONE, y, True)] and all(abs(v) != np.inf and v % 1 == 0 for v in numbers)
        bounded |= {y} if side != np.inf else set()
    if not fits or bounded != set(range(defined[0], n)):
        raise InputError("defined must list the last variables, as the first rows define them")
    return replace(rows, defined=tuple(defined))


def _penalties(document: Document, terms: Terms) -> Penalties:
    if terms.kind == "cut":
        raise InputError('penalties need the kind "binary" or "spin"; a cut cannot have any')
    rows, part = _rows(document, "penalties", terms.n, "weights", "powers"), document["penalties"]
    powers = fields.integers(part, "powers", 1, 2)
    weights = [Fraction(fields.number(w, "weights")) for w in fields.listed(part, "weights")]
    fields.check_lengths(names=rows, weights=weights, powers=powers)
    if min(weights, default=0) <= 0:
        raise InputError("penalties must have weights, and positive ones")
    return Penalties(rows, weights, powers.tolist())
