"""Fixing and merging variables keeps the objective of exactly the points that obey them."""

import numpy as np
import pytest

from instances import Pair
from instances.reduction import Reduction
from instances.sparse_problem import SparseProblem
from tests.truth import FAMILIES, awkward_matrix, sign_vectors, summed_graph

SIZE = 7


def graph_of(H):
    rows, cols = np.nonzero(np.triu(H))
    return summed_graph(len(H), rows, cols, H[rows, cols])


def anchored(size):
    """All signs with the first at +1."""
    return sign_vectors(size)[::2]


def pairs_obeyed_by(z, count, rng):
    ends = rng.integers(len(z), size=(count, 2))
    return [Pair(i, j, z[i] * z[j]) for i, j in ends]


@pytest.mark.parametrize("family", FAMILIES)
def test_two_reductions_in_turn_against_brute_force(family):
    rng = np.random.default_rng(1)
    for count in range(8):
        H, z = awkward_matrix(family, SIZE, rng), rng.choice([-1, 1], SIZE)
        early = pairs_obeyed_by(z, count, rng)
        first = Reduction.merging(SIZE, early)
        late = pairs_obeyed_by(first.project(z), count // 2, rng)
        reduction = first.then(Reduction.merging(first.size, late))

        def obeys(z, pairs):
            return all(z[j] == sign * z[i] for i, j, sign in pairs)

        allowed = [z for z in anchored(SIZE) if obeys(z, early) and obeys(first.project(z), late)]
        reduced = anchored(reduction.size)
        full = reduction.expand(reduced)
        assert sorted(map(tuple, full)) == sorted(map(tuple, allowed))
        assert np.array_equal([reduction.project(-z) for z in full], reduced)

        problem = SparseProblem.of(graph_of(H), reduction)
        assert np.array_equal(problem.H, problem.H.T) and not problem.H.diagonal().any()
        truth = (full @ H * full).sum(axis=1) / 2
        values = problem.evaluate(reduced[:, 1:]) + float(problem.shift)
        assert values == pytest.approx(truth, rel=0, abs=1e-12)


@pytest.mark.parametrize("sign", [-1, 1])
def test_fixing_a_variable_moves_its_row_to_c_and_its_field_to_the_offset(sign):
    graph = graph_of(awkward_matrix("integer", 4, np.random.default_rng(0)))
    whole = SparseProblem.of(graph)
    fixed = SparseProblem.of(graph, Reduction.merging(4, [Pair(0, 3, sign)]))
    assert np.array_equal(fixed.Q, whole.Q[:2, :2])
    assert np.array_equal(fixed.c, whole.c[:2] + sign * whole.Q[2, :2])
    assert fixed.offset == sign * whole.c[2] != 0


def test_an_oracle_cannot_change_its_subproblem():
    with pytest.raises(ValueError, match="read-only"):
        SparseProblem.of(graph_of(np.ones((3, 3)) - np.eye(3))).Q[0, 1] = 5
