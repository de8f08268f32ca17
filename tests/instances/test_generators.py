"""Generated problems are reproducible and have the structure that their family promises."""

import numpy as np
import pytest

from instances import InputError
from instances.generators import FAMILIES, generate
from instances.problem import model_of


def pairs(problem):
    terms = model_of(problem).terms
    return {frozenset(pair) for pair in zip(terms.rows.tolist(), terms.cols.tolist(), strict=True)}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_decides(family):
    first, again, other = (generate(family, 64, seed=seed) for seed in (1, 1, 2))
    x = np.random.default_rng(0).choice([0 if first.kind == "binary" else -1, 1], (5, 64))
    assert [*map(first.evaluate, x)] == [*map(again.evaluate, x)] != [*map(other.evaluate, x)]
    assert first.labels == tuple(range(1, 65))
    assert model_of(first).terms.scale is not None
    assert len(pairs(first)) == len(model_of(first).terms.values)
    assert all(len(pair) == 2 for pair in pairs(first))


@pytest.mark.parametrize(
    ("n", "density", "count"), [(1, 1, 0), (9, 0, 0), (9, 1, 36), (9, 0.25, 9)]
)
def test_density_is_the_share_of_pairs(n, density, count):
    for family in "graph", "qubo", "qubo-sparse":
        assert len(pairs(generate(family, n, density=density))) == count


@pytest.mark.parametrize(
    ("family", "weights"),
    [("graph", {1}), ("graph-pm1", {-1, 1}), ("graph-weighted", set(range(-10, 11)) - {0})],
)
def test_weights(family, weights):
    problem = generate(family, 50)
    assert (set(model_of(problem).terms.values), problem.sense) == (weights, "max")


@pytest.mark.parametrize(("family", "shape"), [("torus2d", (4, 4)), ("torus3d", (3, 3, 3))])
def test_a_torus_joins_each_spin_to_its_neighbours(family, shape):
    sites = np.array(list(np.ndindex(shape)))
    steps = np.abs(sites[:, None] - sites)
    near = np.minimum(steps, shape[0] - steps).sum(axis=2) == 1
    assert pairs(generate(family, len(sites))) == set(map(frozenset, np.argwhere(near).tolist()))


def matrix(problem):
    terms, Q = model_of(problem).terms, np.zeros((problem.n, problem.n))
    Q[terms.rows, terms.cols] = terms.values / 2
    return Q + Q.T


def energies(problem):
    spins = 1 - 2 * (np.arange(2**problem.n)[:, None] >> np.arange(problem.n) & 1)
    return ((spins @ matrix(problem)) * spins).sum(axis=1) + problem.offset


@pytest.mark.parametrize(("n", "degree"), [(10, 3), (9, 4), (30, 28), (4, 3), (3, 0)])
def test_a_regular_graph(n, degree):
    assert (2 * matrix(generate("regular", n, degree=degree)).sum(axis=0) == degree).all()


def test_sherrington_kirkpatrick_couples_all_pairs_with_variance_one_over_n():
    values = model_of(generate("sk", 200)).terms.values
    assert len(values) == 199 * 100 and 200 * values.var() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_low_rank(rank):
    problem = generate("low-rank", 12, rank=rank)
    assert np.linalg.matrix_rank(matrix(problem)[:6, 6:]) == rank  # a block off the diagonal
    assert energies(problem).max() <= 0


@pytest.mark.parametrize("n", [3, 8, 13])
@pytest.mark.parametrize("seed", range(4))
def test_the_planted_optimum_is_zero(n, seed):
    for family, options in ("planted", {}), ("planted", {"rank": 2}), ("planted-loops", {}):
        values = energies(generate(family, n, seed=seed, **options))
        assert values.min() == 0 < values.max()


def test_a_sparse_family_does_not_need_memory_for_all_pairs():
    assert len(model_of(generate("qubo-sparse", 200_000)).terms.values) == 600_000


@pytest.mark.parametrize(
    ("family", "n", "options", "cause"),
    [
        ("tree", 5, {}, "family must be one of graph"),
        ("graph", 0, {}, "n must be"),
        ("qubo-sparse", "5", {}, "n must be"),
        ("graph", 5, {"density": 1.5}, "density must be"),
        ("graph", 5, {"density": float("nan")}, "density must be"),
        ("graph", 5, {"seed": -1}, "seed must be"),
        ("qubo", 10**6, {}, "more than the limit"),
        ("torus2d", 20, {}, "such as 16"),
        ("torus3d", 8, {}, "such as 27"),
        ("torus2d", 9, {"density": 0.5}, "no density"),
        ("graph", 9, {"rank": 2}, "graph has no rank"),
        ("regular", 9, {}, "must be even"),
        ("regular", 4, {"degree": 4}, "degree must be"),
        ("low-rank", 4, {"rank": 5}, "rank must be"),
        ("planted", 10**5, {}, "more than the limit"),
        ("planted-loops", 2, {}, "n must be"),
    ],
)
def test_bad_arguments(family, n, options, cause):
    with pytest.raises(InputError, match=cause):
        generate(family, n, **options)
