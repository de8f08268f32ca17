"""Whole searches with the rules for groups, against permutations and with no heuristics."""

from itertools import permutations, product

import numpy as np
import pytest

import bnb

BARE = {"threads": 1, "heuristics": False}
NO_FINISHER = bnb.OneHot(finish_size=0)


def with_values(Q, constraints, points):
    """The problem, and the sorted values of its feasible `points`."""
    x = np.array(points).reshape(len(points), -1)
    return bnb.Problem.from_qubo(Q).subject_to(*constraints), np.sort(((x @ Q) * x).sum(axis=1))


def assignment(Q, size):
    once = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    points = [np.eye(size)[list(order)] for order in permutations(range(size))]
    return with_values(Q, [bnb.LinearConstraint(once, 1, 1)], points)


def partition(rng, items=7, quadratic=False):
    """Three bins, with capacities. Items in one bin share some of their load if `quadratic`."""
    Q = np.kron(np.triu(rng.integers(-9, 10, (items, items)), 1), np.eye(3)).astype(float)
    shared = np.triu(rng.integers(0, 3, (items, items)), 1) * quadratic
    loads = np.diag(rng.permutation(np.arange(6, 6 + items))) - shared
    constraints = [bnb.LinearConstraint(np.kron(np.eye(items), np.ones(3)), 1, 1)]
    for bin in np.eye(3):
        constraints.append(bnb.QuadraticConstraint(np.kron(loads, np.diag(bin)), upper=23))
    points = np.eye(3)[list(product(range(3), repeat=items))]
    fits = (np.einsum("pib,ij,pjb->pb", points, loads, points) <= 23).all(axis=1)
    return with_values(Q, constraints, points[fits])


def cases():
    rng = np.random.default_rng(0)
    distances = rng.integers(1, 50, (6, 6))
    yield assignment(rng.integers(-9, 10, (36, 36)).astype(float), 6)
    yield assignment(rng.standard_normal((25, 25)), 5)
    yield assignment(np.kron(distances + distances.T, np.roll(np.eye(6), 1, axis=1)), 6)
    yield partition(rng)
    yield partition(rng, quadratic=True)


@pytest.mark.parametrize("bound", [NO_FINISHER, "buckets"])
def test_the_search_finds_the_optimum(bound):
    for problem, values in cases():
        result = bnb.solve(problem, bound=bound, **BARE)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(values[0], abs=1e-9)


def test_forbidding_costs_do_not_hide_the_others():
    rng = np.random.default_rng(1)
    Q = np.where(rng.random((49, 49)) < 0.04, 1e9, rng.integers(0, 50, (49, 49)))
    problem, values = assignment(Q, 7)
    result = bnb.solve(problem, bound=NO_FINISHER, **BARE)
    assert result.status == "optimal" and result.objective == values[0]
    assert result.statistics.nodes < 60


def test_a_list_keeps_the_mirror_images():
    problem, values = list(cases())[2]
    result = bnb.all_optima(problem, "onehot", **BARE)
    assert len(result) == (values == values[0]).sum() >= 12


def test_certificates_verify(tmp_path):
    for number, (problem, values) in enumerate(cases()):
        path = tmp_path / f"{number}.cert"
        bnb.solve(problem, bound=NO_FINISHER, certificate=path, **BARE)
        verdict = bnb.verify(problem, path)
        assert verdict.optimal and verdict.objective == pytest.approx(values[0], abs=1e-9)


@pytest.mark.parametrize("seed", [8, 10])
def test_a_certificate_verifies_beside_a_huge_term(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "proof"
    Q = rng.integers(0, 50, (36, 36)).astype(float)
    Q[*rng.choice(36, 2)] = 1e14
    problem, values = assignment(Q, 6)
    bnb.solve(problem, bound="onehot", certificate=path, **BARE)
    verdict = bnb.verify(problem, path)
    assert verdict.optimal and verdict.objective == values[0]
