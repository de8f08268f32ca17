"""Each kernel of the cuts oracle against a plain numpy twin."""

import numpy as np
import pytest

from bnb.heuristics.dense import tabu_search
from bounds.cuts import barrier, descent, factor, momentum, pool, products, separation
from bounds.cuts.lagrangian.stages import evaluate
from bounds.cuts.rounds import LARGE
from enumerate.exhaustive_rows import row_minima
from enumerate.kernels.jit import kernel
from enumerate.kernels.parallel import MOST_PARTS, NO_HELPERS, READY, STATE
from instances import Pair
from instances.reduction import Reduction
from tests.truth import awkward_matrix, sign_vectors

f32 = np.float32
SIZES = [14, 16, 17, 33, 50, 200]  # the last is cut into as many parts as there are threads


@pytest.fixture(params=range(MOST_PARTS))
def tasks(request):
    """With helpers who never begin, so that the kernel takes back each part that it posts."""
    tasks = np.zeros_like(NO_HELPERS)
    tasks[1 : 1 + request.param, STATE] = READY
    return tasks


def unit_rows(n, rank, rng):
    V = rng.standard_normal((n, rank), f32)
    return V / np.linalg.norm(V, axis=1, keepdims=True)


def random_cuts(n, rng):
    cuts = np.zeros((60, pool.WIDTH), np.int16)
    for row, size in zip(cuts, np.repeat([3, 5, 7, 9, 11, 13], 10), strict=True):
        minus = rng.integers(size // 2 + 1)
        row[:size], row[pool.SHAPE] = (
            rng.choice(n, size, replace=False) + 1,
            size * pool.WIDTH + minus,
        )
        row[size - minus : size] *= -1
    return cuts


def assert_proper(cuts):
    signs = np.sign(cuts[:, : pool.SHAPE])
    plus, minus = (signs > 0).sum(axis=1), (signs < 0).sum(axis=1)
    assert (cuts[:, pool.SHAPE] == pool.WIDTH * (plus + minus) + minus).all()
    assert ((plus + minus) % 2 == 1).all() and (plus > minus).all()
    assert (np.diff(np.choose(signs + 1, [1, 2, 0])) >= 0).all()


def coefficients(cuts, n):
    B, cuts = np.zeros((len(cuts), n + 1)), cuts[:, : pool.SHAPE]
    np.add.at(B, (np.arange(len(cuts))[:, None], np.abs(cuts)), np.sign(cuts))
    return B[:, 1:]


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("rank", [16, 32, 48])
def test_gram(n, rank):
    V = unit_rows(n, rank, np.random.default_rng(n))
    X = products.gram(V)
    np.testing.assert_allclose(X[:n, :n], V @ V.T, atol=1e-5)
    assert not X[n:].any() and not X[:, n:].any()


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("rank", [16, 48])
def test_barrier(tasks, n, rank):
    rng = np.random.default_rng(n)
    C, V = awkward_matrix("real", n, rng).astype(f32), unit_rows(n, rank, rng)
    X = V @ V.T
    expected = 0.5 * 0.2 * np.linalg.inv(X + 0.2 * np.eye(n))
    cost, per_row, trace, spread = barrier.with_barrier(tasks, C, V, 0.5, 0.2)
    used = np.arange(len(cost)) // products.PAD <= np.arange(n)[:, None] // products.PAD
    lower = np.pad(np.tril(C - expected, -1), ((0, 0), (0, len(cost) - n)))
    np.testing.assert_allclose(cost[:n][used], lower[used], atol=1e-4)
    assert spread == pytest.approx(1 - (X**2).mean(), abs=1e-5)
    np.testing.assert_allclose(per_row, (expected * X).sum(axis=1), atol=1e-4)
    assert trace == pytest.approx(expected.trace(), abs=1e-3)


@pytest.mark.parametrize("n", SIZES)
def test_descent_reports_the_lagrangian_and_lowers_it(tasks, n):
    rng = np.random.default_rng(n)
    C = (awkward_matrix("real", n, rng) / np.sqrt(n)).astype(f32)
    weight, cuts, gamma = np.linalg.norm(C, axis=1), random_cuts(n, rng), rng.random(60, f32) / 20
    B, start = coefficients(cuts, n), unit_rows(n, 32, rng)
    rho = 0.4 / (np.abs(B) @ (1 / weight))
    cost, values = np.pad(np.tril(C, -1), (0, -n % products.PAD)), []
    for steps in (1, 30):
        value, V, updated = descent.descend(
            tasks, cost, weight, (start, cuts, gamma), (0.4, steps, 0.0), None
        )
        expected = np.maximum(gamma + rho * (1 - ((B @ V) ** 2).sum(axis=1)), 0)
        penalty = ((expected**2 - gamma**2) / (2 * rho)).sum()
        np.testing.assert_allclose(np.linalg.norm(V, axis=1), 1, atol=1e-5)
        np.testing.assert_allclose(updated, expected, atol=1e-5)
        assert value == pytest.approx((C * (V @ V.T)).sum() + penalty, abs=1e-3)
        values.append(value)
    assert values[1] < values[0] - n / 2


@pytest.mark.parametrize("n", [*SIZES, LARGE + 1])
@pytest.mark.parametrize("rank", [16, 48])
@pytest.mark.parametrize("shape", ["random", "heavy row", "aligned"])
def test_sixteen_bits_give_each_row_of_the_gradient_to_its_own_scale(tasks, n, rank, shape):
    """Equal weights on parallel rows make the largest sums, which must not overflow."""
    rng = np.random.default_rng(n)
    lower, V = np.tril(rng.standard_normal((n, n), f32), -1), unit_rows(n, rank, rng)
    lower[:, 0] *= 100 if shape == "heavy row" else 1
    if shape == "aligned":
        lower, V[1:] = np.tri(n, k=-1, dtype=f32), np.eye(rank)[0]
    C, cuts, gamma = lower + lower.T, random_cuts(n, rng), rng.random(60, f32) / 20
    cost, weight = np.pad(lower, (0, -n % products.PAD)), np.linalg.norm(C, axis=1)
    value, G = gradient(tasks, cost, weight, (V, cuts, gamma), (0.001, 1, 0.5))
    exact_value, exact = gradient(tasks, cost, weight, (V, cuts, gamma), (0.001, 1, 0.0))
    sizes = np.linalg.norm(C, 1 if shape == "aligned" else 2, axis=1)  # there the errors add up
    assert (np.abs(G - exact).max(axis=1) < 2e-3 * sizes / np.sqrt(2 * weight)).all()
    assert (exact != G).any()
    assert value == pytest.approx(exact_value, abs=1e-3 * float(sizes.sum()))


@kernel
def gradient(tasks, cost, weight, iterate, settings):
    packets, work, W, G = descent.prepare(tasks, cost, weight, iterate, settings, None)
    return evaluate(tasks, cost, len(weight), W, packets, work, G, None), G[: len(weight)]


@pytest.mark.parametrize("mean", [0, 1, -1])
def test_momentum_reaches_the_value_of_the_method_of_multipliers(tasks, mean):
    """A mean gives C one outlying eigenvalue, under which a plain fixed step would diverge."""
    n, rng = 100, np.random.default_rng(0)
    upper = np.triu(rng.standard_normal((n, n)) + 2 * mean, 1)
    C, weight, _, _ = factor.normalised(factor.as_kernel_input(upper + upper.T))
    cost, cuts = np.pad(np.tril(C, -1), (0, -n % products.PAD)), random_cuts(n, rng)
    start = V, _, gamma = unit_rows(n, 32, rng), cuts, np.zeros(len(cuts), f32)
    for _ in range(20):
        iterate = V, cuts, gamma
        expected, V, gamma = descent.descend(tasks, cost, weight, iterate, (0.4, 30, 0.0), None)
    given = tasks, cost, weight, start, (0.2, 200, 0.5)
    value, V, _, _ = momentum.descend(*given, momentum.at_rest(C, weight), np.ones(1))
    np.testing.assert_allclose(np.linalg.norm(V, axis=1), 1, atol=1e-5)
    assert value == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("largest", [3, 5, 13])
def test_separated_cuts_are_odd_violated_and_new(tasks, n, largest):
    V = np.zeros((n, 16), f32)
    V[:, :5] = unit_rows(n, 5, np.random.default_rng(n))
    cuts = np.zeros((0, pool.WIDTH), np.int16)
    for seed in range(6):
        gamma = np.ones(len(cuts), f32)
        found = separation.separate(tasks, (V, cuts, gamma), (20 * n, 5 * n, largest), seed)
        assert len(found) <= 5 * n
        cuts = np.vstack([cuts, found])
    B, sizes = coefficients(cuts, n), cuts[:, pool.SHAPE] // pool.WIDTH
    assert_proper(cuts)
    assert min(largest, 5) <= sizes.max() <= largest
    assert (np.abs(B).sum(axis=1) == sizes).all()
    assert (((B @ V) ** 2).sum(axis=1) < 1.05).all()  # fixed point is inexact for the largest cuts
    assert len(np.unique(np.vstack([B, -B]) + 0.0, axis=0)) == 2 * len(B)


@pytest.mark.parametrize("n", [40, 300, 1100])
def test_no_swap_of_a_literal_shortens_a_separated_cut(n):
    """At the largest size, several vectors of a row share a tag."""
    V = unit_rows(n, 16, np.random.default_rng(n))
    V[:, 6:] = 0
    V /= np.linalg.norm(V, axis=1, keepdims=True)
    iterate = V, np.zeros((0, pool.WIDTH), np.int16), np.zeros(0, f32)
    B = coefficients(separation.separate(NO_HELPERS, iterate, (200, 200, 5), 0), n)
    assert len(B) > 20
    for b in B:
        for v in np.flatnonzero(b):
            rest = b @ V - b[v] * V[v]
            assert np.abs(V[b == 0] @ rest).max() < -b[v] * V[v] @ rest + 0.02


@pytest.mark.parametrize("seed", range(10))
def test_renaming_is_the_substitution(seed):
    rng, n = np.random.default_rng(seed), 15
    pairs = [Pair(*rng.choice(n, 2), rng.choice([-1, 1])) for _ in range(seed + 1)]
    reduction, cuts = Reduction.merging(n, pairs), random_cuts(n, rng)
    assert_proper(renamed := pool.rename(cuts, reduction.index, reduction.sign))
    expected = coefficients(cuts, n) @ reduction.expand(np.eye(reduction.size)).T
    expected *= np.sign(expected.sum(axis=1, keepdims=True))
    assert (coefficients(renamed, reduction.size) == expected).all()


def test_weighted_sum_and_regrouping():
    rng = np.random.default_rng(0)
    cuts, gamma = rng.permutation(random_cuts(20, rng)), rng.integers(3, size=60).astype(f32)
    B = coefficients(cuts, 20)
    kept, weights = pool.regroup(cuts, gamma, cuts[:7])
    assert len(kept) == np.count_nonzero(gamma) + 7
    assert_proper(kept)
    assert (np.diff(kept[:, pool.SHAPE]) <= 0).all()
    assert (pool.weighted_sum(kept, weights.astype(float), 20) == B.T * gamma @ B).all()


@pytest.mark.parametrize("size", [0.0, 1e-200, 1.0, 1e200])
def test_normalising_works_at_any_scale(size):
    H = awkward_matrix("real", 17, np.random.default_rng(0))
    np.fill_diagonal(H, 0)
    C, weight, unit, _ = factor.normalised(factor.as_kernel_input(size * H))
    np.testing.assert_allclose(C.astype(float) * unit, size * H, rtol=1e-5)
    np.testing.assert_allclose(weight - factor.LEAST_WEIGHT, np.linalg.norm(C, axis=1), atol=1e-5)
    assert np.linalg.norm(C, axis=1).mean() == pytest.approx(float(size > 0))


@pytest.mark.parametrize("sign", [-1, 1])
def test_merged_rows_have_unit_length_even_if_they_were_opposite(sign):
    V = unit_rows(6, 16, np.random.default_rng(0))
    V[4] = V[1]
    reduction = Reduction.merging(6, [Pair(1, 4, sign)])
    merged = factor.merged(V, reduction.index, reduction.sign, reduction.size)
    np.testing.assert_allclose(abs((merged[reduction.index] * V).sum(axis=1)), 1, atol=1e-4)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("level", [0.03, 0.5, 2.0])
def test_eigenvalues_are_counted_without_finding_them(n, level):
    V = unit_rows(n, 32, np.random.default_rng(n))
    assert factor.eigenvalues_above(V, level) == (np.linalg.eigvalsh(V.T @ V) > level).sum()


@pytest.mark.parametrize("rank", [16, 32, 48])
def test_a_change_of_rank_keeps_what_the_new_rank_can_hold(rank):
    rng = np.random.default_rng(rank)
    V = unit_rows(50, 12, rng) @ np.linalg.qr(rng.standard_normal((32, 12)))[0].T.astype(f32)
    V += f32(1e-4) * rng.standard_normal(V.shape, f32)
    refitted = factor.perturbed(V, rank, np.zeros(10_000, f32), 5)
    assert refitted.shape == (50, rank)
    np.testing.assert_allclose(refitted @ refitted.T, V @ V.T, atol=1e-3)


@pytest.mark.parametrize("bits", [6, 7, 12])
def test_row_minima(bits):
    rng = np.random.default_rng(bits)
    own, fields = rng.integers(-99, 99, 1 << bits) * 1.0, rng.integers(-9, 9, (200, bits)) * 1.0
    assert (row_minima(own, fields) == (fields @ sign_vectors(bits).T + own).min(axis=1)).all()


@pytest.mark.parametrize("seed", range(5))
def test_tabu_search_finds_a_small_optimum(seed):
    H = awkward_matrix("integer", 14, np.random.default_rng(seed))
    z = tabu_search((H / 200).astype(f32), np.ones(14, np.int8), 2000, seed)
    points = sign_vectors(14)
    assert z @ H @ z == ((points @ H) * points).sum(axis=1).min()
