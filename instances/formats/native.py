"""Our own format, bnb: one JSON object that keeps a Problem exactly."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.formats.annealing.coo import ENERGIES
from instances.formats.common.labels import decoded, encoded
from instances.formats.common.numbers import EXACT_INTEGERS
from instances.formats.common.reading import CUT, Reading
from instances.formats.common.source import Source, foreign_errors
from instances.intake import Entries, exact_number, real_array
from instances.problem import Problem, model_of
from instances.reals import Reals

NAME = "spectral-bnb problem"
VERSION = 1
OBJECTIVES = {"cut": CUT, **ENERGIES}


def read(source: Source, format: str) -> Reading:
    document = source.json
    if document.get("format") != NAME:
        raise InputError(f'expected "format": "{NAME}"')
    if (version := document.get("version")) != VERSION:
        raise InputError(
            f"this file has version {brief(version)} of the format bnb, and this release reads "
            f"version {VERSION}; a newer release of spectral-bnb may read it"
        )
    with foreign_errors("bnb"):
        kind, sense, rounded = document["kind"], document["sense"], document["rounded"]
        objective = OBJECTIVES[kind]
        linear = _numbers(document, "linear")
        values = _numbers(document, "values")
        rows, cols = (_indices(document, name, len(linear.values)) for name in ("rows", "cols"))
        labels = _labels(document["labels"], len(linear.values))
        offset = exact_number(document["offset"], "offset")
    if not len(rows) == len(cols) == len(values.values):
        raise InputError("rows, cols and values must have one length")
    if kind == "cut" and linear.values.any():
        raise InputError("a cut has no linear terms, but linear is not zero")
    reading = Reading.of(
        kind, Entries(labels, rows, cols, *values), sense, objective, offset, linear
    )
    return replace(reading, terms=replace(reading.terms, rounded=bool(rounded)))


def write(problem: Problem, format: str, notices: list[str]) -> list[str]:
    terms, labels = model_of(problem).terms, model_of(problem).labels
    counted = isinstance(labels, range) and labels.step == 1
    document = {
        "format": NAME,
        "version": VERSION,
        "kind": terms.kind,
        "sense": problem.sense,
        "offset": problem.offset,
        "rounded": terms.rounded or terms.residues is not None,
        "labels": {"from": labels[0]} if counted and labels else list(map(encoded, labels)),
        "linear": _short(terms.linear),
        "rows": terms.rows.tolist(),
        "cols": terms.cols.tolist(),
        "values": _short(terms.values),
    }
    fields = (f'  "{key}": {json.dumps(value)}' for key, value in document.items())
    return ["{", ",\n".join(fields), "}"]


def _short(values: np.ndarray) -> list[float]:
    whole = ((values == np.rint(values)) & (np.abs(values) < EXACT_INTEGERS)).all()
    return (values.astype(np.int64) if whole else values).tolist()


def _numbers(document: dict[str, Any], name: str) -> Reals:
    reals = real_array(document[name], name)
    if reals.values.ndim != 1:
        raise InputError(f"{name} must be a list of numbers")
    return reals


def _indices(document: dict[str, Any], name: str, n: int) -> np.ndarray:
    values, _ = _numbers(document, name)
    if len(wrong := np.flatnonzero((values != np.rint(values)) | (values < 0) | (values >= n))):
        raise InputError(f"{name}[{wrong[0]}] must be an index from 0 to {n - 1}")
    return values.astype(np.int64)


def _labels(stored: Any, n: int) -> Sequence[Hashable]:
    if isinstance(stored, dict):
        return range(stored["from"], stored["from"] + n)
    labels = tuple(map(decoded, stored)) if isinstance(stored, list) else None
    if labels is None or not len(labels) == len(set(labels)) == n:
        raise InputError(f"labels must be a list of {n} different labels")
    return labels
