"""How nodes are treated, and what becomes of one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from bnb.search.branching import BranchingRule
from bnb.search.node import Node, Path
from bnb.search.tally import Tally
from bounds.proofs import Proof
from bounds.protocol import Abilities, Oracle
from instances.exact import Exact

# From a block, a path, a proof and the unit of its numbers to the record for a certificate.
Recorder = Callable[[int, Path, Proof | None, float], bytes]


@dataclass(frozen=True)
class Rules:
    """Workers on other machines get a copy."""

    oracle: Oracle
    abilities: Abilities
    branching: BranchingRule
    heuristics: bool
    fixing: bool  # without branching: by persistency, and as the oracle proves
    recorder: Recorder | None  # set when a certificate is written
    memory: float  # for one call of the oracle


@dataclass
class Outcome:
    """What became of a node."""

    successors: list[Node]  # none, the node itself with more known, or nodes beneath it
    tally: Tally = field(default_factory=Tally)
    records: list[bytes] = field(default_factory=list)  # the proofs of what was closed
    doubts: int = 0  # branchings that only rounding made necessary
    undecided: Exact = math.inf  # the bound of what was given up to rounding
