"""What is plugged into the search: an oracle, a branching rule and heuristics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bnb.search.branching import BranchingRule
from bnb.search.incumbent import Incumbent
from bnb.search.node import Node, Path
from bounds.proofs import Proof
from bounds.protocol import Abilities, Oracle
from instances.reduction import Reduction, Step

# From a block, a path, a proof and the unit of its numbers to the record for a certificate.
Recorder = Callable[[int, Path, Proof | Step | None, float], bytes]
# Work of the heuristics for any worker. Its argument tells it when to stop.
Job = Callable[[Callable[[], bool]], None]


class Heuristics(Protocol):
    """All that the search knows of a block's heuristics. They offer solutions to its incumbent."""

    def start(self, should_stop: Callable[[], bool]) -> None:
        """Find first solutions."""

    def polish(self, z: np.ndarray, rng: np.random.Generator) -> None:
        """Search briefly from z, which may be infeasible."""

    def round(self, X: np.ndarray, reduction: Reduction, rng: np.random.Generator) -> None:
        """Search briefly from the solution X of a node's relaxation."""

    def count_visit(self) -> None:
        """A search with one worker reports each visit, so that no decision rests on the clock."""

    def count_work(self, seconds: float) -> None:
        """An oracle's own estimate of the work that it has done."""

    def poll(self, idle: bool) -> Job | None:
        """A time slice that the calling worker must run now, if one is due."""


@dataclass(frozen=True)
class Strategy:
    """How nodes are processed. Workers on other machines get a copy."""

    oracle: Oracle
    abilities: Abilities
    branching: BranchingRule
    heuristics: Callable[[Incumbent], Heuristics] | None  # makes those of a block
    fixing: bool  # whether persistency and the oracle may fix variables without branching
    recorder: Recorder | None  # set when a certificate is written
    memory: float  # for one call of the oracle

    def narrowed(self, node: Node, step: Step, records: list[bytes]) -> Node:
        """The node with the step's pairs. A certificate gets their proof through `records`."""
        if self.recorder is not None:
            records.append(self.recorder(node.block, node.path_after(step.pairs), step, 1.0))
        return node.merged(step.pairs)
