"""The finisher under rows agrees with brute force."""

import numpy as np
import pytest

from bounds.common.finisher import exhaust
from tests.bounds.constrained import KINDS, Searching, feasible_points, node_with, random_node
from tests.truth import awkward_subproblem


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["integer", "real", "zero"])
@pytest.mark.parametrize("n", [5, 14])
def test_it_lists_the_best_feasible_points(kind, family, n):
    node = random_node(kind, family, n, 1)
    _, values = feasible_points(node)
    for wanted, cutoff in [(1, -np.inf), (30, np.inf), (30, values[:9][-1] + 1e-9)]:
        evaluation = exhaust(node, Searching(cutoff, wanted))
        points = np.unique(evaluation.candidates, axis=0)
        assert all(node.rows.hold_at(np.append(1, x)) for x in points)
        best = values[: max(1, min(wanted, (values < cutoff).sum()))]
        np.testing.assert_allclose(np.sort(node.evaluate(points))[: len(best)], best, atol=1e-12)
        assert best[0] - 2e-14 * node.total <= evaluation.bound <= best[0]


@pytest.mark.parametrize("n", [3, 15])
def test_it_proves_a_node_empty(n):
    problem, even = awkward_subproblem("integer", n, 0), {(0, j + 1): 2 for j in range(n)}
    for rows in [[(even, 1, 1)], [({}, 1, 2)], [(even, 2, np.inf), (even, -np.inf, 0)]]:
        evaluation = exhaust(node_with(problem, rows), Searching(np.inf))
        assert evaluation.empty
        assert not len(evaluation.candidates)
