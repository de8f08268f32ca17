"""A node of the tree: a set of solutions, and what is known about it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any

import numpy as np

from bnb.statistics import SearchStatistics
from instances.exact import Exact
from instances.reduction import Pair, Reduction

OVERHEAD_BYTES = 1200  # the Python objects of a node and its queue entries
BRANCHING, FIXED = -1, -2

# (u, v, sign, row) on the block's vertices: z[v] = sign · z[u], forced by that row or BRANCHING.
# The record that imposes some steps without branching calls them FIXED.
Path = tuple[tuple[int, int, int, int], ...]


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """The solutions of one block that satisfy `reduction`."""

    block: int
    reduction: Reduction
    bound: Exact  # proved; the only thing that prunes
    estimate: Exact = -math.inf  # orders the queue
    depth: int = 0
    seed: int = 0
    counted: bool = False  # visited before, and so in the node count already
    state: Any = field(default=None, repr=False)  # the oracle's warm start
    inherited: Reduction | None = None  # from the variables of `state` to this node's
    path: Path = ()  # kept for a certificate only
    record: bytes | None = field(default=None, repr=False)  # the certificate's proof of `bound`

    def merged(self, pairs: Sequence[Pair], rows: Iterable[int] = (), **changes: Any) -> "Node":
        """This node with `pairs` imposed, which these `rows` may force, and any other changes."""
        if self.record is not None:
            changes["path"] = self.path_after(pairs, rows or repeat(BRANCHING))
        step = Reduction.merging(self.reduction.size, pairs)
        earlier = self.inherited  # the identity, unless the node has shrunk since its visit
        inherited = earlier.then(step) if earlier and earlier.size < len(earlier.index) else step
        return replace(self, reduction=self.reduction.then(step), inherited=inherited, **changes)

    def children(self, pair: Pair, forced: list[Pair]) -> list["Node"]:
        """`pair` holds in the first child, and fails in the second."""
        if forced and not np.ptp(Reduction.merging(self.reduction.size, forced).index[[*pair[:2]]]):
            return [self.merged(forced)]  # they decide the pair
        new = {"depth": self.depth + 1, "counted": False}
        return [
            self.merged([*forced, side], (), seed=hash((self.seed, k)) % 2**32, **new)
            for k, side in enumerate([pair, pair._replace(sign=-pair.sign)])
        ]

    def path_after(self, pairs: Sequence[Pair], rows: Iterable[int] = repeat(FIXED)) -> Path:
        """The path extended by these pairs of the node's own spins, each with its row."""
        members = np.unique(self.reduction.index, return_index=True)[1].tolist()
        steps = zip(pairs, rows, strict=False)
        return (*self.path, *((members[i], members[j], sign, row) for (i, j, sign), row in steps))

    @property
    def records(self) -> list[bytes]:
        return [] if self.record is None else [self.record]

    def without_state(self) -> "Node":
        return replace(self, state=None, inherited=None)

    @property
    def nbytes(self) -> int:
        """The memory that this node holds, as if it shared none with its sibling."""
        own = OVERHEAD_BYTES + 10 * len(self.reduction.index) + len(self.record or b"")
        return own + _nbytes(self.state)


def _nbytes(state: Any, levels: int = 5) -> int:
    """A tuple counts as its members. A user's may be a long chain, so only to some depth."""
    if isinstance(state, tuple) and levels and not hasattr(state, "nbytes"):
        return sum(_nbytes(member, levels - 1) for member in state)
    return int(getattr(state, "nbytes", 0))


@dataclass
class Outcome:
    """The result of a visit."""

    successors: list[Node]  # none, the node itself for another visit, or nodes beneath it
    stats: SearchStatistics = field(default_factory=SearchStatistics)
    records: list[bytes] = field(default_factory=list)  # the proofs of what was closed
    precision_branchings: int = 0  # those that only rounding error made necessary
    undecided: Exact = math.inf  # the least bound of the nodes that float64 could not decide
