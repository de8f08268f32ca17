"""Lowering a big M keeps the optimum, and the way back never does worse than it promised."""

from fractions import Fraction

import numpy as np
import pytest

import bnb
from instances.canonical import Canonical
from instances.presolve.clipping import clip_forbidden_pairs
from instances.presolve.workspace import Workspace
from tests.truth import sign_vectors


def exact_energy(graph, z):
    parts = [graph.weights] + ([] if graph.residues is None else [graph.residues])
    return sum(Fraction(v) for part in parts for v in part * z[graph.rows] * z[graph.cols])


def with_forbidden_pairs(costs, pairs, huge, flipped=()):
    """Each pair pays where both are 1; a flipped variable counts as 1 − x."""
    qubo = {key: Fraction(value) for key, value in np.ndenumerate(costs.astype(float))}
    for u, v in pairs:
        (a, b), (c, d) = ((1, -1) if k in flipped else (0, 1) for k in (u, v))
        for key, factor in (((u, v), b * d), ((u, u), b * c), ((v, v), a * d)):
            qubo[key] += huge * factor
    return bnb.Problem.from_qubo(qubo)


@pytest.mark.parametrize("huge", [10**4, 10**15, 10**25])
@pytest.mark.parametrize("seed", range(4))
def test_every_point_is_restored_to_one_that_is_no_worse(seed, huge):
    rng = np.random.default_rng(seed)
    costs = np.triu(rng.integers(-9, 4, (7, 7)) / (8 if seed % 2 else 1))
    pairs = [(0, 1), (1, 2), (0, 2), (3, 6)]
    graph = Canonical.of(with_forbidden_pairs(costs, pairs, huge, [1, 3][: seed // 2 * 2])).graph
    work = Workspace(graph)
    clip_forbidden_pairs(work)
    assert work.log
    result = work.result()
    (block,), points = result.blocks, sign_vectors(graph.size)
    promised = [result.constant + exact_energy(block, z) for z in points]
    error = Fraction(result.error)
    assert block.total < 0.99 * graph.total and error <= graph.total * 1e-30 * (huge > 2**53)
    assert abs(min(promised) - min(exact_energy(graph, z) for z in points)) <= error
    for z, value in zip(points, promised, strict=True):
        assert exact_energy(graph, result.restore([z])) <= value + error


@pytest.mark.parametrize("huge", [10**9, 10**15])
def test_many_forbidden_pairs_cost_no_more_than_their_rows(huge):
    rng = np.random.default_rng(0)
    costs = np.triu(rng.standard_normal((40, 40)))
    pairs = [sorted(rng.choice(40, 2, replace=False).tolist()) for _ in range(20)]
    rows = [bnb.LinearConstraint(dict.fromkeys(pair, 1), upper=1) for pair in pairs]
    expected = bnb.solve(bnb.Problem.from_qubo(costs).subject_to(rows), threads=1)
    result = bnb.solve(with_forbidden_pairs(costs, pairs, huge), threads=1, node_limit=100)
    assert result.status == "optimal" and result.objective == pytest.approx(expected.objective)
