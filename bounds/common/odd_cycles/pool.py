"""Cycles as lists of edges, each with the flow that it carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bounds.proofs import CyclePacking
from instances.graph import SpinGraph
from instances.reduction import Reduction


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

    def proof(self, graph: SpinGraph, exponent: int) -> CyclePacking:
        """With flows that count in 2^exponent."""
        starts, members, flows = self.only(self.flows > 0)
        signs = np.where(graph.weights[members] > 0, -1, 1).astype(np.int8)
        ends = graph.rows[members], graph.cols[members]
        return CyclePacking(starts, *ends, signs, np.ldexp(flows.astype(float), exponent))

    def distinct(self, hashes: np.ndarray) -> "Pool":
        """Each cycle once, with the flows of its copies, as told by sums of random `hashes`.

        They are sorted by size, since loops of one length run much faster.
        """
        _, firsts, copies = np.unique(self.sums(hashes), return_index=True, return_inverse=True)
        flows = np.bincount(copies, self.flows).astype(np.float64)
        order = np.argsort(self.sizes[firsts] * len(self.flows) + firsts)
        sizes = self.sizes[firsts[order]]
        starts = _starts(sizes)
        places = np.repeat(self.starts[firsts[order]] - starts[:-1], sizes) + np.arange(starts[-1])
        return Pool(starts, self.members[places], flows[order])

    def renamed(self, numbers: np.ndarray, contracted: np.ndarray) -> "Pool":
        """The cycles without their `contracted` edges, and with the other edges' new `numbers`.

        A cycle is dropped if it has an edge numbered −1, or no edge, or one edge twice.
        """
        stays = ~contracted[self.members]
        owners = np.repeat(np.arange(len(self.flows)), self.sizes)[stays]
        members = numbers[self.members[stays]]
        sizes = np.bincount(owners, minlength=len(self.flows))
        kept = sizes > 0
        kept[owners[members < 0]] = False
        keys = np.sort(owners << 32 | np.maximum(members, 0))
        kept[keys[1:][keys[1:] == keys[:-1]] >> 32] = False
        return Pool(_starts(sizes), members.astype(np.uint32), self.flows).only(kept)


def images(old: SpinGraph, reduction: Reduction, new: SpinGraph) -> tuple[np.ndarray, np.ndarray]:
    """For each old edge: its number in `new` or −1, and whether `reduction` joins its ends."""
    first, second = (reduction.index[ends].astype(np.int64) for ends in (old.rows, old.cols))
    sought = np.minimum(first, second) * new.size + np.maximum(first, second)
    keys = new.rows * new.size + new.cols
    order = np.argsort(keys)
    numbers = order[np.searchsorted(keys, sought, sorter=order) % len(keys)]
    return np.where(keys[numbers] == sought, numbers, -1), first == second


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(sizes))
