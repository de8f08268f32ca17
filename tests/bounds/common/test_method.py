import pickle

import numpy as np
import pytest

import bnb
from bounds.common.method import without_finisher
from bounds.common.safe_rounding import trivial_bound
from bounds.protocol import Context
from enumerate.table import sign_vectors
from instances.graph import SpinGraph
from instances.reduction import Subproblem
from instances.sparse_problem import SparseProblem


class Searching(Context):
    searching = True


@pytest.mark.parametrize("name", ["Auto", "Cuts", "Elimination", "Knapsack", "Meet", "OneHot"])
def test_without_the_finisher_a_method_bounds_three_variables_itself(name):
    H = np.triu(np.arange(16.0).reshape(4, 4) - 5, 1)
    problem, oracle = Subproblem(H + H.T), getattr(bnb, name)()
    least = problem.evaluate(sign_vectors(3)).min()
    own = pickle.loads(pickle.dumps(without_finisher(oracle)))(problem, Searching())
    assert own.solved != "exhaustion" and own.bound <= least
    finished = oracle(problem, Searching())
    assert finished.solved == "exhaustion" and finished.bound == least


@pytest.mark.parametrize("scale", [1, 0.1, 1e-40, 1e40])
def test_the_trivial_bound_is_the_minimum_of_a_tree_in_the_units_of_the_node(scale):
    graph = SpinGraph(4, np.arange(3), np.arange(1, 4), scale * np.array([3.0, -1, 7]))
    problem = SparseProblem.of(graph)
    least = problem.evaluate(sign_vectors(3)).min()
    assert least * (1 + 1e-12) <= trivial_bound(problem) <= least
    assert scale != 1 or trivial_bound(problem) == least
