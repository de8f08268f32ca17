"""bqpjson: minimise scale · (offset + linear terms + quadratic terms)."""

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import Source, Spelling, foreign_errors, spelled_reals
from instances.formats.common.fields import Document, listed, one_of
from instances.formats.common.reading import energy, note_repeats, scaled
from instances.intake import Entries
from instances.model import Model
from instances.reals import Reals
from instances.terms import Kind

DOMAINS: dict[str, Kind] = {"boolean": "binary", "spin": "spin"}
ENDS = {"linear_terms": ["id"], "quadratic_terms": ["id_tail", "id_head"]}


def read(source: Source, format: str) -> Model:
    document, notices = source.json_with(Spelling), source.notices
    with foreign_errors("bqpjson"):
        kind = DOMAINS[one_of(document, "variable_domain", DOMAINS)]
        labels = tuple(listed(document, "variable_ids"))
        position = {label: k for k, label in enumerate(labels)}
        if len(position) < len(labels):
            raise InputError("variable_ids lists a variable twice")
        (own,), biases = _terms(document, "linear_terms", position, notices)
        (rows, cols), values = _terms(document, "quadratic_terms", position, notices)
        offset = spelled_reals([document["offset"]], "offset", lambda _: "", notices).total()
        scale = spelled_reals([document["scale"]], "scale", lambda _: "", notices).total()
    if len(np.unique(own)) < len(own):
        raise InputError("linear_terms lists a variable twice")
    if len(loops := np.flatnonzero(rows == cols)):
        raise InputError(f"quadratic_terms[{loops[0]}] joins a variable to itself")
    if scale < 0:
        raise InputError(f"scale must not be negative, but is {float(scale)}")
    note_repeats(entries := Entries(labels, rows, cols, *values), notices)
    return scaled(energy(kind, entries, biases.placed(own, len(labels)), offset), scale)


def _terms(document: Document, name: str, position: dict, notices: list[str]) -> tuple[list, Reals]:
    """The places of each end, and the coefficients."""
    terms, places = listed(document, name), []
    for end in ENDS[name]:
        places.append(np.array([position.get(term[end], -1) for term in terms], np.int64))
        for k in np.flatnonzero(places[-1] < 0):
            raise InputError(f"{name}[{k}] names {brief(terms[k][end])}, not one of variable_ids")
    coefficients = [term["coeff"] for term in terms]
    return places, spelled_reals(coefficients, name, lambda k: f"[{k}].coeff", notices)
