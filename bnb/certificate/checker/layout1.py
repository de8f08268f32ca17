"""The bytes of version 1, which knew one block, no constraints and three kinds of proof."""

import math
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain

import numpy as np

from bnb.certificate.checker import contents, layout
from bnb.certificate.checker.contents import BRANCHING, Claim, Contents, Leaf, Rejection, require
from bnb.certificate.checker.energy import Energy
from instances.problem import Problem, model_of

HEADER = re.compile(
    rb"problem ([0-9a-f]{64}) scale (\d{1,10}) "
    rb"unit ([1-9]\d{0,399})/([1-9]\d{0,399}) first ([01])\n"
)
LEAF = struct.Struct("<BBBII")  # kind, bytes per literal and per multiplier, depth, cuts
KINDS = {1: "trivial", 2: "exhaustion", 3: "dual"}
CLAIM = struct.Struct("<dd?")  # objective, bound on the energy, optimal
EXACT_TOTAL = 2**49  # past it, that version could have a tolerance for integers too


def read(body: layout.Body, problem: Problem, energy: Energy) -> Contents:
    if not (header := HEADER.fullmatch(body.file.readline(1000))):
        raise Rejection("the header is malformed")
    named = model_of(problem).is_plain and header[1].decode() == layout.fingerprint(problem, 1)
    require(named, "the certificate is of another problem")
    unit, first = Fraction(int(header[3]), int(header[4])), int(header[5])

    start, n = body.file.tell(), energy.form.size - 1
    place = body.stop - CLAIM.size - (n + 7) // 8
    require(start <= place, "the solution is missing")
    body.file.seek(place)
    objective, bound, optimal = CLAIM.unpack(body.read(CLAIM.size))
    bits = np.unpackbits(np.frombuffer(body.read((n + 7) // 8), np.uint8), count=n)
    require(math.isfinite(bound) and math.isfinite(objective), "a claim is not finite")
    scale = int(header[2])  # if it does not fit the data, that version read them a little otherwise
    fits = scale and scale % energy.denominator == 0
    is_exact = fits and energy.magnitude < EXACT_TOTAL * energy.scale
    status = contents.EXACTLY_OPTIMAL if is_exact else contents.WITHIN_TOLERANCE
    claimed = energy.objective(Fraction(bound) * unit / energy.quantum)
    signs = 2 * bits.astype(np.int64) - 1
    claim = Claim(status if optimal else contents.BOUND_ONLY, signs, claimed, objective)

    body.file.seek(start)
    body.stop, members = place, np.arange(first, n + 1)
    split = {"reductions": members[:0], "sizes": np.array([len(members)]), "members": members}
    step = Leaf("blocks", contents.PRESOLVE, unit, np.empty((0, 4), np.int64), split)
    return Contents(1, claim, None, chain([step], _leaves(body, unit, len(members))))


def _leaves(body: layout.Body, unit: Fraction, size: int) -> Iterator[Leaf]:
    while body.has_more:
        kind, narrow, wide, depth, cuts = LEAF.unpack(body.read(LEAF.size))
        known = kind in KINDS and narrow in (1, 2) and wide in (4, 8)
        require(known and depth < max(1, size), "a leaf is malformed")
        left, path = list(range(size)), []
        for i, j, sign in body.array("<i4", 3 * depth).reshape(-1, 3).tolist():
            require(0 <= i < j < len(left), f"({i}, {j}, {sign}) is no branching")
            path.append((left[i], left.pop(j), sign, BRANCHING))
        parts = {"lengths": body.array("u1", cuts)}
        parts["literals"] = body.array(f"<i{narrow}", int(parts["lengths"].sum()))
        parts["multipliers"] = body.array(f"<f{wide}", cuts)
        parts["diagonal"] = body.array("<f8", len(left) if KINDS[kind] == "dual" else 0)
        parts = parts if KINDS[kind] == "dual" else {}
        yield Leaf(KINDS[kind], 0, unit, np.array(path, np.int64).reshape(-1, 4), parts)
