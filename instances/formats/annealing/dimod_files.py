"""dimod's binary files (.bqm of versions 1 and 2, .cqm and .qm), and the JSON of a BQM.

A BQM is read without dimod, which is optional and whose compiled code trusts the indices in a file.
"""

import io
import json
import sys
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from instances.constraints.given.cqm import model_of_dimod
from instances.errors import InputError, MissingExtraError, brief, require_extra
from instances.formats.common import Source, fields, foreign_errors
from instances.formats.common.limits import check_bytes, check_variables
from instances.formats.common.reading import energy
from instances.intake import Entries, real_array
from instances.model import Model

SIGNATURES = {"bqm": b"DIMODBQM", "cqm": b"DIMODCQM", "qm": b"DIMODQM"}
TYPE_NAMES = ("float32", "float64", "int32", "int64", "uint32", "uint64")
TYPES = {name: np.dtype(name).newbyteorder("<") for name in TYPE_NAMES}
CLASSES = {"cqm": "ConstrainedQuadraticModel", "qm": "QuadraticModel"}
VARTYPES = ("BINARY", "SPIN")  # a quadratic model has two more


def read(source: Source, format: str) -> Model:
    if format != "bqm":
        return _read_through_dimod(source, format)
    if not source.data.startswith(SIGNATURES["bqm"]) and b"{" in source.data[:1000]:
        with foreign_errors("JSON of dimod"):
            return _serialized(source.json)
    with foreign_errors("bqm"):
        version, header, n, m = _header(file := io.BytesIO(source.data), "bqm", (1, 2))
        bias, index, start = (TYPES[header[key]] for key in ("dtype", "itype", "ntype"))
        offset = _take(file, bias, 1)[0]
        variables = _take(file, [("start", start), ("bias", bias)], n)
        neighbours = _take(file, [("index", index), ("bias", bias)], 2 * m)
        if (listed := header["variables"]) and version == 2:
            if file.read(4) != b"VARS":
                raise InputError("the file is cut short before its labels")
            listed = json.load(_section(file, 1))
        labels = fields.labels(listed, n, _tuples) if header["variables"] else range(n)
        kind = fields.one_of(header, "vartype", VARTYPES).lower()

    starts = np.append(variables["start"].astype(np.int64), 2 * m)
    cols = neighbours["index"].astype(np.int64)
    if starts[0] or (starts[1:] < starts[:-1]).any() or ((cols < 0) | (cols >= n)).any():
        raise InputError("an index in the lists of neighbours is out of range")
    rows = np.repeat(np.arange(n), np.diff(starts))
    if (lower := cols < rows).sum() != m:  # each interaction is listed at both of its ends
        raise InputError(f"the lists of neighbours do not hold the {m} interactions announced")
    values = real_array(neighbours["bias"][lower], "the quadratic bias")
    linear = real_array(variables["bias"], "the linear bias")
    return energy(kind, Entries(labels, rows[lower], cols[lower], *values), linear, offset)


def _header(file: io.BytesIO, format: str, versions: tuple[int, ...]) -> tuple[int, Any, int, int]:
    """The version, the fields of the header, and the numbers of variables and interactions."""
    if file.read(len(SIGNATURES[format])) != SIGNATURES[format]:
        raise InputError(f"this is not a {format.upper()} saved by dimod")
    if (version := _take(file, "u1", 2)[0]) not in versions:
        raise InputError(f"version {version} of the {format} format is not known")
    n, m = (header := json.load(_section(file, 1)))["shape"]
    check_variables(n)
    return version, header, n, m


def _serialized(document: dict[str, Any]) -> Model:
    if document["type"] != "BinaryQuadraticModel":
        raise InputError(f"expected a BinaryQuadraticModel, not a {brief(document['type'])}")
    version = document["version"]
    if not isinstance(version, dict) or not str(version["bqm_schema"]).startswith(("2.", "3.")):
        raise InputError(f"version must name dimod's bqm_schema 2 or 3, not {brief(version)}")
    if document.get("use_bytes"):
        raise InputError("this model was saved with use_bytes=True, which JSON cannot hold")
    linear, values = (fields.reals(document, f"{key}_biases") for key in ("linear", "quadratic"))
    n, m = len(linear.values), len(values.values)
    if (n, m) != (document["num_variables"], document["num_interactions"]):
        raise InputError(f"there are {n} variables and {m} interactions, not as many as announced")
    rows = fields.integers(document, "quadratic_head", 0, n - 1)
    cols = fields.integers(document, "quadratic_tail", 0, n - 1)
    fields.check_lengths(quadratic_head=rows, quadratic_tail=cols, quadratic_biases=values.values)
    entries = Entries(fields.labels(document["variable_labels"], n, _tuples), rows, cols, *values)
    kind = fields.one_of(document, "variable_type", VARTYPES).lower()
    return energy(kind, entries, linear, document["offset"])


def _take(file: io.BytesIO, dtype: Any, count: int) -> np.ndarray:
    size = np.dtype(dtype).itemsize * count
    if size > sys.maxsize or len(data := file.read(size)) != size:
        raise InputError(f"the file is cut short at byte {file.tell()}")
    return np.frombuffer(data, dtype)


def _section(file: io.BytesIO, words: int = 2) -> io.BytesIO:
    """The content after some words of four bytes: a name, which dimod checks, and a length."""
    return io.BytesIO(_take(file, "u1", int(_take(file, "<u4", words)[-1])).tobytes())


def _tuples(label: Any) -> Any:
    return tuple(map(_tuples, label)) if isinstance(label, list) else label


def _read_through_dimod(source: Source, format: str) -> Model:
    """dimod's compiled code trusts what it reads, so the file is checked first."""
    with foreign_errors(format):
        (_check_cqm if format == "cqm" else _check_qm)(io.BytesIO(source.data))
        try:
            dimod = require_extra("dimod", "dimod")
        except MissingExtraError as error:
            raise InputError(str(error)) from None
        given = getattr(dimod, CLASSES[format]).from_file(source.data)
    return replace(model_of_dimod(given), source="the model's objective")


def _check_cqm(file: io.BytesIO) -> None:
    with zipfile.ZipFile(file) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        if damaged := archive.testzip():
            raise InputError(f"the part {damaged!r} is damaged")


def _check_qm(file: io.BytesIO) -> None:
    """The file has no checksum, so each count and index is checked."""
    _, header, n, m = _header(file, "qm", (1,))
    bias, index = TYPES[header["dtype"]], TYPES[header["itype"]]
    vartypes = _take(_section(file), [("type", "u1"), ("bounds", bias, 2)], n)
    if (vartypes["type"] >= len(VARTYPES) + 2).any() or np.isnan(vartypes["bounds"]).any():
        raise InputError("the type or the bounds of a variable are damaged")
    _take(_section(file), bias, 1)
    _take(_section(file), bias, n)
    for variable in range(n):
        count = int(_take(section := _section(file), "<u8", 1)[0])
        neighbours = _take(section, [("index", index), ("bias", bias)], count)["index"]
        if (np.diff(neighbours.astype(np.int64), prepend=-1, append=variable + 1) <= 0).any():
            raise InputError("an index in the lists of neighbours is out of range or out of order")
        m -= count
    if m:
        raise InputError("the lists of neighbours do not hold as many interactions as announced")
