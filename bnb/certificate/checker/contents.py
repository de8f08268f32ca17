"""What a certificate says, in any version of the format. None of it is believed yet."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

BOUND_ONLY, WITHIN_TOLERANCE, EXACTLY_OPTIMAL, INFEASIBLE = range(4)
BRANCHING, FIXED = -1, -2  # in a path, in place of the row that forces a step
PRESOLVE = -1  # in place of a block


class Rejection(Exception):
    """The certificate proves nothing, or less than it claims. The message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejection(reason)


def require_within(values: np.ndarray, low: int, high: int, reason: str) -> None:
    require(((low <= values) & (values < high)).all(), reason)


def columns(values: np.ndarray, count: int) -> np.ndarray:
    require(len(values) % count == 0, "a table has an incomplete row")
    return values.reshape(-1, count)


class Leaf(NamedTuple):
    """A proof for the points of a block beneath a path, or a step. Its numbers count in `unit`."""

    kind: str
    block: int
    unit: Fraction  # of the user's objective
    path: np.ndarray  # (u, v, sign, row) for each step z[v] = sign · z[u]
    parts: dict[str, np.ndarray]  # int64 or float64, as `layout.RECORDS` names them

    @property
    def depth(self) -> int:
        """The number of steps to the node. From the first FIXED one on, they narrow that node."""
        return int(np.append(self.path[:, 3] == FIXED, True).argmax())


class Claim(NamedTuple):
    status: int
    signs: np.ndarray | None  # of the solution, without the anchor's
    bound: Fraction  # on the objective
    objective: float | None = None


class Contents(NamedTuple):
    version: int
    claim: Claim
    rows: dict[str, np.ndarray] | None  # the constraints as the proofs use them
    records: Iterator[Leaf]  # presolve's steps, and then the leaves
