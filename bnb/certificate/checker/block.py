"""A problem over signs as the steps of a certificate leave it, and what a path makes of it."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from bnb.certificate.checker.constraints import Constraints
from bnb.certificate.checker.contents import FIXED, Rejection, require, require_within
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.rows import Rows


class Block(NamedTuple):
    """Minimise offset + form over the feasible points: those that meet `rows` and `given`."""

    form: Quadratic  # without a diagonal
    rows: Rows | None = None
    given: Constraints | None = None  # the user's, which may be tighter than the rows
    offset: int = 0

    def with_form(self, form: Quadratic) -> "Block":
        constant, pairs = form.split()
        return self._replace(form=pairs, offset=self.offset + constant)

    def merged(self, index: np.ndarray, signs: np.ndarray, size: int) -> "Block":
        """The block over y, where z[v] = signs[v] · y[index[v]]."""
        rows = None if self.rows is None else self.rows.merged(index, signs, size)
        block = self._replace(rows=rows, given=self.given and self.given.merged(index, signs))
        return block.with_form(self.form.merged(index, signs, size))


class Path(NamedTuple):
    """The points z[v] = signs[v] · z[first[v]], where first[v] is the least vertex of v's class."""

    first: np.ndarray
    signs: np.ndarray
    taken: list[int]  # the steps that count: one between vertices of one class is skipped

    @classmethod
    def followed(cls, size: int, steps: np.ndarray, rows: Rows | None = None) -> "Path":
        """A step that names a row must be forced: its opposite leaves that row no activity."""
        require_within(steps[:, :2], 0, size, "a step on an unknown variable is no branching")
        require((np.abs(steps[:, 2]) == 1).all(), "a step without a sign is no branching")
        root, signs, taken = list(range(size)), [1] * size, []
        classes: dict[int, list[int]] = {}
        for k, (u, v, sign, row) in enumerate(steps.tolist()):
            if root[u] == root[v]:
                require(row < 0, f"({u}, {v}, {sign}) is no branching")
                continue
            kept, moved = sorted((classes.pop(root[w], [w]) for w in (u, v)), key=len, reverse=True)
            opposite, classes[kept[0]] = -sign * signs[u] * signs[v], kept
            for w in moved:
                root[w], signs[w] = kept[0], signs[w] * opposite
            if row >= 0 and (rows is None or not is_refuted(rows, row, root, signs)):
                raise Rejection(f"row {row} does not force the step ({u}, {v})")
            for w in moved:
                signs[w] *= -1
            kept += moved
            taken.append(k)
        _, least, index = np.unique(np.array(root, np.int64), True, True)
        return cls(least[index], np.array(signs) * np.array(signs)[least[index]], taken)

    @property
    def merging(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The arguments of `merged` that number the classes by their least vertices."""
        classes, index = np.unique(self.first, return_inverse=True)
        return index, self.signs, len(classes)

    def pairs(self, steps: np.ndarray) -> np.ndarray:
        """(i, j, sign) over those classes for the further steps that count. They form a forest."""
        require_within(steps[:, :2], 0, len(self.first), "a step names an unknown variable")
        (u, v, sign, _), (index, signs, size) = steps.T, self.merging
        own = np.column_stack([index[u], index[v], sign * signs[u] * signs[v], 0 * u + FIXED])
        return own[Path.followed(size, own).taken if len(own) else [], :3]


def is_refuted(rows: Rows, r: int, root: list[int], signs: list[int]) -> bool:
    """As `Rows.is_refuted`, for one row under a substitution."""
    require(r < len(rows), f"there is no row {r}")
    terms, constant = Counter[tuple[int, int]](), 0
    for i, j, weight in rows.entries(r):
        a, b, weight = root[i], root[j], weight * signs[i] * signs[j]
        if a == b:
            constant += weight
        else:
            terms[(a, b) if a < b else (b, a)] += weight
    top, step = sum(map(abs, terms.values())), 2 * math.gcd(*terms.values()) or 2
    least, greatest = max(int(rows.lower[r]) - constant, -top), int(rows.upper[r]) - constant
    return least + (top - least) % step > min(greatest, top)
