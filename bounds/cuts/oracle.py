"""The `cuts` oracle."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bounds.common.finisher import LARGEST_CHECKED
from bounds.common.method import Method, largest_finished, semidefinite_seconds
from bounds.proofs import Trivial
from bounds.protocol import Context, Evaluation
from instances.errors import check_integer
from instances.reduction import Subproblem
from instances.structure.feasibility import live_rows

# The peak under constraints, for each cell of the matrix, and the rest of the process. Together
# they may fill the memory limit, which is twice what a call is offered for tables.
BYTES_PER_CELL, PROCESS_BYTES = 65, 3e8


@dataclass(frozen=True, kw_only=True)
class Cuts(Method):
    """The general bound: a low-rank SDP with cuts (b'z)² ≥ 1 for integer b with an odd sum.

    `max_support` is the most variables in a cut: 3 for triangles alone, 5 with pentagons, and so
    on. In a search, a node of at most `finish_size` variables is solved by trying all its points.
    """

    max_support: int = 7
    finish_size: int = 24

    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True
    gives_halves: ClassVar[bool] = True
    estimates_are_values: ClassVar[bool] = True
    _fewest_variables: ClassVar[int] = 2  # one variable admits no cut
    _finishes_alone: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_integer("max_support", self.max_support, 3, 13)
        check_integer("finish_size", self.finish_size, 0, 26)

    def cost(self, problem: Subproblem, context: Context) -> float:
        if live_rows(problem) is not None:
            room = max(2 * context.memory - PROCESS_BYTES, PROCESS_BYTES / 3)
            if BYTES_PER_CELL * problem.n**2 > room:
                return math.inf
        return semidefinite_seconds(problem)

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        small = largest_finished(self, context)
        is_constant = not problem.H.any()
        if is_constant and (live_rows(problem) is None or context.cutoff() <= problem.offset):
            return Evaluation(problem.offset, None, np.ones((1, problem.n)), proof=Trivial())
        from bounds.cuts.bounding import bound_node, bound_without_search  # loads numba
        from enumerate.kernels.parallel import task_table

        max_support = int(self.max_support) - 1 | 1  # only odd supports occur
        with np.errstate(all="ignore"):  # iterations may overflow; the proof checks its own numbers
            if not context.searching:
                return bound_without_search(problem, context, max_support)
            # Near the finisher's size, more rounds than this cost more than branching down to it.
            rounds = 2 + 2 ** min(problem.n - small - 1, 10) if small >= LARGEST_CHECKED else None
            with task_table() as tasks:
                smallest = max(small + 8, max_support + 2)
                return bound_node(problem, context, max_support, rounds, smallest, tasks)
