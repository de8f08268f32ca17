"""The `elimination` oracle against brute force and a transfer matrix, with heuristics off."""

import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import bnb
from bounds import elimination
from bounds.elimination import Elimination
from bounds.protocol import Context
from instances.graph import SpinGraph
from instances.sparse_problem import SparseProblem
from tests.lattices import grid, grid_minimum
from tests.truth import all_values, awkward_matrix, sign_vectors


def test_it_keeps_the_protocol():
    bnb.check_oracle(Elimination(finish_size=0), sizes=(2, 11))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("field", [False, True])
def test_a_shuffled_grid_is_solved_at_its_own_width(real, field):
    graph, couplings = grid(7, 40, seed=1, real=real, field=field)
    answer = Elimination()(SparseProblem.of(graph), Context())
    value = graph.energy(np.append(1, answer.candidates[0]))
    assert value == pytest.approx(grid_minimum(*couplings), abs=1e-10)
    assert abs(value - answer.bound) <= 2e-14 * graph.total * real
    assert answer.details["width"] <= 8
    assert sorted(answer.proof.order) == list(range(graph.size))


def test_the_bound_holds_exactly_where_small_weights_drown():
    rng, (rows, cols) = np.random.default_rng(0), np.triu_indices(7, 1)
    for _ in range(10):
        weights = rng.standard_normal(len(rows)) * 10.0 ** rng.integers(-25, 5, len(rows))
        graph, exact = SpinGraph(7, rows, cols, weights), [*map(Fraction, weights)]
        least = min(np.dot(exact, (z[rows] * z[cols]).tolist()) for z in sign_vectors(7)[:64])
        bound = Elimination(finish_size=0)(SparseProblem.of(graph), Context()).bound
        assert 0 <= least - Fraction(bound) <= 1e-15 * graph.total


class Cramped(Elimination):
    def __call__(self, problem, context):
        context.memory = 0
        return super().__call__(problem, context)


@pytest.mark.parametrize("seed", range(3))
def test_branching_for_want_of_memory_loses_no_point(seed, monkeypatch):
    monkeypatch.setattr(elimination, "LEAST_MEMORY", 100)
    Q = awkward_matrix("sparse", 16, np.random.default_rng(seed)).clip(-2, 2)
    values = np.sort(all_values(Q, np.zeros(16)))
    problem = bnb.Problem(Q)
    found = bnb.solve(problem, Cramped(finish_size=0), heuristics=False, presolve=False, threads=1)
    assert (found.status, found.objective) == ("optimal", values[0])
    assert found.statistics.nodes > 1
    listed = bnb.best_solutions(problem, 25, Cramped(finish_size=0), heuristics=False, threads=1)
    assert [each.objective for each in listed] == values[:25].tolist()


def test_the_cost_follows_the_width_and_the_memory():
    def cost(height, memory=2e9):
        context = Context()
        context.memory = memory
        return Elimination().cost(SparseProblem.of(grid(height, 30, seed=0)[0]), context)

    assert cost(5) < cost(20) < cost(24) < cost(24, memory=5e7)
    assert cost(30, memory=1e7) == math.inf


def test_dense_graphs_are_judged_without_numba():
    script = """
import math, sys, numpy as np
from bounds.elimination import Context, Elimination, Subproblem
for n, density in (30, 1), (60, 0.5), (500, 0.2):
    A = np.triu(np.random.default_rng(0).random((n, n)) < density, 1) * 1.0
    assert (Elimination().cost(Subproblem(A + A.T), Context()) == math.inf) == (n > 30)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
