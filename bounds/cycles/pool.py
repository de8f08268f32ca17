"""Cycles as lists of edges, each with the flow that it carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Pool(NamedTuple):
    """Cycle k has the edges members[starts[k] : starts[k + 1]]: at least one, and none twice."""

    starts: np.ndarray  # int64
    members: np.ndarray  # uint32
    flows: np.ndarray  # float64

    @classmethod
    def empty(cls) -> "Pool":
        return cls(np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0))

    @classmethod
    def joined(cls, pools: Sequence["Pool"]) -> "Pool":
        sizes, members, flows = zip(*((p.sizes, p.members, p.flows) for p in pools), strict=True)
        return cls(_starts(np.concatenate(sizes)), np.concatenate(members), np.concatenate(flows))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """For each cycle, the sum of its edges' values."""
        return np.add.reduceat(values[self.members], self.starts[:-1])

    def loads(self, edges: int) -> np.ndarray:
        """For each edge, the sum of its cycles' flows."""
        return np.bincount(self.members, np.repeat(self.flows, self.sizes), edges)

    def only(self, kept: np.ndarray) -> "Pool":
        sizes = self.sizes
        return Pool(_starts(sizes[kept]), self.members[np.repeat(kept, sizes)], self.flows[kept])

    def renamed(self, names: np.ndarray, contracted: np.ndarray) -> "Pool":
        """The cycles without their `contracted` edges, and with the other edges' new `names`.

        A cycle is dropped if it has an edge named −1, or no edge, or one edge twice.
        """
        stays = ~contracted[self.members]
        owners = np.repeat(np.arange(len(self.flows)), self.sizes)[stays]
        members = names[self.members[stays]]
        sizes = np.bincount(owners, minlength=len(self.flows))
        kept = sizes > 0
        kept[owners[members < 0]] = False
        keys = np.sort(owners << 32 | np.maximum(members, 0))
        kept[keys[1:][keys[1:] == keys[:-1]] >> 32] = False
        return Pool(_starts(sizes), members.astype(np.uint32), self.flows).only(kept)


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(sizes))
