"""Meeting in the middle, against brute force."""

import numpy as np
import pytest

import bnb
from bounds.meet import Meet
from enumerate.meeting import subsets_with_sum
from tests.bounds.constrained import Searching, feasible_points, node_with, random_node
from tests.truth import awkward_subproblem, sign_vectors


@pytest.mark.parametrize("n", [5, 14, 17])
def test_each_subset_with_the_sum_comes_once(n):
    weights, subsets = np.random.default_rng(n).integers(-30, 30, n), (sign_vectors(n) > 0) * 1
    mixer = np.uint64(0x9E3779B97F4A7C15)
    keys = np.append(weights, weights[:3].sum()).astype(np.uint64) * mixer
    batches, are_whole = zip(*subsets_with_sum(keys[:-1], keys[-1]), strict=True)
    truth = subsets[subsets @ weights == weights[:3].sum()]
    assert all(are_whole) and sorted(np.vstack(batches).tolist()) == sorted(truth.tolist())


def test_a_batch_that_overflows_says_so():
    assert not all(whole for _, whole in subsets_with_sum(np.zeros(20, np.uint64), np.uint64(0)))


@pytest.mark.parametrize("family", ["integer", "real"])
@pytest.mark.parametrize("kind", ["equalities", "mixed"])
def test_it_lists_the_best_feasible_points(kind, family):
    for seed in range(3):
        node = random_node(kind, family, 14, seed)
        answer, (_, values) = Meet()(node, Searching(np.inf, wanted=5)), feasible_points(node)
        assert answer.solved and answer.listed and values[0] - 1e-9 < answer.bound <= values[0]
        assert node.evaluate(answer.candidates) == pytest.approx(values[:5])


def test_it_proves_that_no_point_is_feasible():
    rows = [({(0, v): 1 for v in range(1, 15)}, side, side) for side in (2, 4)]
    assert Meet()(node_with(awkward_subproblem("integer", 14, 0), rows), Searching(np.inf)).empty


def test_a_planted_market_split_is_solved_by_default():
    rng = np.random.default_rng(0)
    A, x = rng.integers(100, size=(6, 36)), rng.integers(2, size=36)
    problem = bnb.Problem.from_qubo(np.zeros((36, 36)))
    result = bnb.solve(problem.subject_to(bnb.LinearConstraint(A, A @ x, A @ x)), threads=1)
    assert result.status == "optimal" and (A @ result.x == A @ x).all()
    assert "meet" in result.statistics.methods
