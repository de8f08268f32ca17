"""The bytes of a certificate, as docs/storage.md has them. `layout1` has version 1's records."""

import hashlib
import math
import os
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from bnb.certificate.checker import contents
from bnb.certificate.checker.contents import Claim, Contents, Leaf, Rejection, columns, require
from instances.problem import Problem, model_of

MAGIC = b"spectral-bnb certificate "
VERSIONS = {b"1\n": 1, b"2\n": 2, b"3\n": 3}
END = b"end\n"
DIGEST_BYTES = 32
CHUNK_BYTES = 1 << 20
FRACTION = rb"(-?\d{1,2000})/([1-9]\d{0,1999})"
HEADER = re.compile(rb"problem ([0-9a-f]{64}) unit " + FRACTION + rb"\n")
NUMBER = rb"(\d{1,20}(?:\.\d{1,25})?(?:e[+-]\d{1,2}|e-\d{3})?)"
TOLERANCE = re.compile(rb"feasibility (?:auto|" + NUMBER + b" " + NUMBER + rb")\n")
ARRAY = struct.Struct("<cI")  # type, length
TYPES = {b"b": "i1", b"h": "<i2", b"i": "<i4", b"q": "<i8", b"f": "<f4", b"d": "<f8"}
PLACE = struct.Struct("<Q")  # of the claim, which is written last and read first

# A record is its number in this table, as one byte, and then these arrays.
LEAF = ["block", "scale", "path"]
OF_STEPS = {"block": np.array([contents.PRESOLVE]), "scale": np.ones(1), "path": np.empty(0, int)}
DUAL = ["lengths", "literals", "multipliers", "diagonal"]
PRODUCTS = ["forms", "pairs", "factors", "row_multipliers", "refutes"]
CYCLES = ["lengths", "first", "second", "signs", "multipliers"]
RESIDUALS = ["lengths", "members", "coefficients", "sides", "prices"]
RANGES = ["level", "multipliers", "dominated", "ranges"]
RECORDS = {
    "rows": ["lengths", "first", "second", "weights", "lower", "upper"],
    "blocks": ["reductions", "sizes", "members"],
    "claim": ["status", "bound", "solution"],
    "trivial": LEAF,
    "exhaustion": LEAF,
    "dual": [*LEAF, *DUAL],
    "constrained": [*LEAF, *DUAL, *PRODUCTS],
    "refutation": [*LEAF, "row"],
    "elimination": [*LEAF, "order"],
    "cycles": [*LEAF, *CYCLES],
    "decomposition": [*LEAF, "sizes", "order", "lengths", "first", "second", "shares"],
    # From version 3 on. The first three are no leaves, and have an empty path.
    "program": [*LEAF, "classes", "signs", "starts", "products"],
    "box": [*LEAF, "program", "ranges"],
    "cut": [*LEAF, "box", "rule", "premises", "integers", "reals", "terms", "lower"],
    "linear": [*LEAF, "program", "premises", "multipliers", "refutes"],
    "ellipsoid": [*LEAF, *DUAL, *PRODUCTS[:-1], "order", "target"],
    "planes": [*LEAF, "side", "skew", "target"],
    "packing": [*LEAF, *CYCLES, "edges", "costs", "potentials", "unit", "diagonal"],
    "buckets": [*LEAF, "places"],
    # Fixings that keep the minimum, in a tree or in presolve.
    "flips": LEAF,
    "autarky": [*LEAF, "flows", "prices"],
    "symmetry": [*LEAF, "row", "leaders", "images"],
    # Steps of presolve, as is "blocks".
    "relaxation": [],
    "selection": ["leaders", "kept"],
    "clipping": ["first", "second", "signs", "prices"],
    "penalties": ["gauge", *RESIDUALS, *RANGES, "dropped", "clique_sizes", "cliques"],
    "products": ["triples"],
    "polynomial": [*LEAF, "definitions", "claim", "unit"],  # a leaf
    "network": [*LEAF, "labels", "lengths", "implied", "passes", "target"],  # a leaf
    "probing": [*LEAF, "variable", "plus", "plus_conflict", "minus", "minus_conflict"],  # a fixing
    "tightening": ["entries"],  # a step of presolve
}
REAL = {"scale", "multipliers", "diagonal", "factors", "row_multipliers", "shares", "reals"}
REAL |= {"target", "skew", "unit", "prices", "level"}


class Body:
    """The bytes between the first line and the end mark of a file that is whole."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        require(file.read(len(MAGIC)) == MAGIC, "the file is not a certificate")
        version = file.readline(20)
        require(version.endswith(b"\n"), "the file is truncated")
        require(version in VERSIONS, "the certificate has a version that this checker cannot read")
        self.version, start, digest = VERSIONS[version], file.tell(), hashlib.sha256()
        length = file.seek(0, os.SEEK_END) - DIGEST_BYTES
        self.stop = file.seek(max(0, length - len(END)))
        require(file.read(len(END)) == END, "the file is truncated: its end mark is missing")
        file.seek(0)
        for done in range(0, length, CHUNK_BYTES):
            digest.update(file.read(min(CHUNK_BYTES, length - done)))
        require(file.read() == digest.digest(), "the file is damaged: its checksum is wrong")
        file.seek(start)

    @property
    def has_more(self) -> bool:
        return self.file.tell() < self.stop

    def read(self, length: int) -> bytes:
        require(self.file.tell() + length <= self.stop, "a record is truncated")
        return self.file.read(length)

    def array(self, dtype: str, count: int) -> np.ndarray:
        values = np.frombuffer(self.read(count * np.dtype(dtype).itemsize), dtype)
        with np.errstate(invalid="ignore"):  # a signalling NaN is refused where it is used
            return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


def stated_tolerance(body: Body) -> tuple[float, float] | None:
    """The absolute and the relative feasibility tolerance, if the user set them."""
    if body.version < 3:
        return None
    if not (line := TOLERANCE.fullmatch(body.file.readline(200))):
        raise Rejection("the header is malformed")
    return (float(line[1]), float(line[2])) if line[1] else None


def read(body: Body, problem: Problem) -> Contents:
    if not (header := HEADER.fullmatch(body.file.readline(5000))) or int(header[2]) <= 0:
        raise Rejection("the header is malformed")
    require(header[1].decode() == fingerprint(problem), "the certificate is of another problem")
    rows, start = _expected(body, "rows"), body.file.tell()
    body.file.seek(body.stop - PLACE.size)
    (place,) = PLACE.unpack(body.read(PLACE.size))
    require(start <= place < body.stop, "the claim is missing")
    body.file.seek(place)
    claim = _claim(_expected(body, "claim"))
    body.file.seek(start)
    body.stop = place
    records = _records(body, Fraction(int(header[2]), int(header[3])))
    return Contents(body.version, claim, rows if len(rows["lengths"]) else None, records)


def next_record(body: Body) -> tuple[str, dict[str, np.ndarray]]:
    (number,) = body.read(1)
    require(number < len(RECORDS), "a record is of an unknown kind")
    kind, parts = list(RECORDS)[number], {}
    for name in RECORDS[kind]:
        code, length = ARRAY.unpack(body.read(ARRAY.size))
        require(code in TYPES and (code in b"fd") == (name in REAL), "a record is malformed")
        parts[name] = body.array(TYPES[code], length)
    return kind, parts


def _expected(body: Body, kind: str) -> dict[str, np.ndarray]:
    found, parts = next_record(body)
    require(found == kind, f"the record {kind!r} is missing")
    return parts


def _claim(parts: dict[str, np.ndarray]) -> Claim:
    status, solution = parts["status"], parts["solution"]
    bound = re.fullmatch(FRACTION, parts["bound"].astype(np.uint8).tobytes())
    if not bound or len(status) != 1 or not 0 <= status[0] <= contents.INFEASIBLE:
        raise Rejection("the claim is malformed")
    signs = solution[1:] * solution[0] if len(solution) else None
    require((np.abs(solution) == 1).all(), "the solution is not made of signs")
    return Claim(int(status[0]), signs, Fraction(int(bound[1]), int(bound[2])))


def _records(body: Body, unit: Fraction) -> Iterator[Leaf]:
    while body.has_more:
        kind, parts = next_record(body)
        require(kind not in ("rows", "claim"), f"the record {kind!r} is out of place")
        block, scale, path = (parts.pop(name, value) for name, value in OF_STEPS.items())
        require(len(block) == len(scale) == 1 and 0 < scale[0] < math.inf, "a leaf is malformed")
        yield Leaf(kind, int(block[0]), unit * Fraction(scale[0]), columns(path, 4), parts)


def fingerprint(problem: Problem, version: int = 2) -> str:
    """A digest that ignores the order of the terms. It names a mix-up; no proof rests on it."""
    model = model_of(problem)
    terms = model.terms
    own = np.arange(len(terms.linear))
    low = np.concatenate([np.minimum(terms.rows, terms.cols), own])
    high = np.concatenate([np.maximum(terms.rows, terms.cols), own])
    if terms.kind != "binary":  # only there is a linear term the same as a square
        low[len(terms.rows) :] = -1
    columns = [low, high, np.concatenate([terms.values, terms.linear])]
    if version > 1 and terms.residues is not None:
        columns.append(terms.residues)
    heading = f"{terms.kind} {model.sense} {len(own)} {float(model.offset) + 0.0!r}\n"
    digest = hashlib.sha256(heading.encode() + _sorted_table(columns, 2))
    if model.domains is not None:
        digest.update(np.array(model.domains, "<i8").tobytes())
    for rows in (model.constraints, model.penalties and model.penalties.rows):
        if rows is not None:
            ends = np.minimum(rows.first, rows.second), np.maximum(rows.first, rows.second)
            digest.update(_sorted_table([rows.row, *ends, _nearest(rows.values)], 3))
            digest.update(_nearest(np.concatenate([rows.lower, rows.upper])).tobytes())
    if model.penalties is not None:
        digest.update(repr([list(map(str, part)) for part in model.penalties[1:]]).encode())
    return digest.hexdigest()


def _sorted_table(columns: list[np.ndarray], keys: int) -> bytes:
    """Without the rows in which all but the first `keys` columns are zero."""
    table = np.column_stack(columns)[np.lexsort(columns[::-1])]
    return table[table[:, keys:].any(axis=1)].astype("<f8").tobytes()


def _nearest(numbers: np.ndarray) -> np.ndarray:
    """Floats, unless an integer is too large for one: that counts as the largest."""
    largest = float(np.finfo(float).max)
    return np.clip(numbers, -largest, largest).astype("<f8") + 0.0
