"""The `lp` oracle."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bounds.common.method import Method
from bounds.common.safe_rounding import trivial_bound
from bounds.protocol import Context, Evaluation
from instances.reduction import Subproblem
from instances.sparse_problem import as_sparse
from instances.structure.feasibility import live_rows

SECONDS_PER_ENTRY, SECONDS_PER_PRODUCT = 2e-6, 1e-5  # in a root; the second times products / n
WITHOUT_SOLUTION = 0.01  # the share of that for a product while no solution is known
MOST_INSPECTED = 50_000
BYTES_PER_ENTRY = 600  # at the peak, while a program is made


@dataclass(frozen=True)
class Lp(Method):
    """Branch and cut on the linearisation, for sparse costs under many constraints."""

    most_variables: ClassVar[int] = 200_000
    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True
    gives_halves: ClassVar[bool] = True
    estimates_are_values: ClassVar[bool] = True

    def cost(self, problem: Subproblem, context: Context) -> float:
        if (rows := live_rows(problem)) is None:
            return math.inf
        graph = as_sparse(problem).graph
        from bounds.common.linearisation.program import variable_starts

        # Only the lowest bits of integers have products; on a large graph, looking is too slow.
        is_small = len(graph.weights) + len(rows.weights) < MOST_INSPECTED
        lowest = variable_starts(graph, rows) if is_small else np.arange(1, graph.size + 1)
        products = np.isin([graph.rows, graph.cols], lowest).all(axis=0).sum() ** 2 / len(lowest)
        if context.cutoff() > problem.offset + graph.total:  # they play no part in a refutation
            products *= WITHOUT_SOLUTION
        return SECONDS_PER_ENTRY * len(rows.weights) + SECONDS_PER_PRODUCT * float(products)

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        from bounds.lp.subtree import State, Subtree  # and with it HiGHS

        node = as_sparse(problem)
        if not isinstance(context.state, State):
            entries = len(node.graph.weights) + (len(node.rows.weights) if node.rows else 0)
            if BYTES_PER_ENTRY * entries > context.memory:
                return Evaluation(trivial_bound(node))
        return Subtree(node, context).evaluate()
