"""Each kind of leaf against brute force. Whatever its numbers are, its bound must be true."""

from functools import partial
from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import block_diag

from bnb.certificate.checker.contents import Rejection
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.leaves import BOUNDS, elimination
from bnb.certificate.checker.leaves.cycles import cycles_bound
from bnb.certificate.checker.leaves.elimination import decomposition_bound, elimination_bound
from bnb.certificate.checker.leaves.points import exhaustion_bound
from bnb.certificate.checker.leaves.products import constrained_bound
from bnb.certificate.checker.rows import NO_SIDE, Node, Rows
from tests.truth import sign_vectors

UNIT = 2**200
NONE = np.empty(0, np.int64)
NO_DUAL = {"lengths": NONE, "literals": NONE, "multipliers": np.empty(0), "diagonal": np.empty(0)}


def node_of(W, A=(), lower=(), upper=()):
    """Σ Wᵢⱼzᵢzⱼ over j < i, with lower ≤ Ax ≤ upper."""
    i, j = np.nonzero(np.tril(W, -1))
    form, rows = Quadratic(len(W), i, j, W[i, j].astype(object) * UNIT), None
    if len(A):
        row, x = np.nonzero(A := np.array(A))
        sides = (np.clip(side, -NO_SIDE, NO_SIDE).astype(int) for side in (lower, upper))
        rows = Rows(len(W), row, 0 * x, x + 1, A[row, x], *sides)
    return Node(form, rows, UNIT)


def minimum(W, A=(), lower=(), upper=()):
    z = np.insert(sign_vectors(len(W) - 1), 0, 1, axis=1).astype(int)
    if len(A):
        z = z[((lower <= (sums := z[:, 1:] @ np.transpose(A))) & (sums <= upper)).all(axis=1)]
    return int(((z @ np.tril(W, -1)) * z).sum(axis=1).min()) * UNIT if len(z) else None


def random_rows(rng, n):
    A, lower = rng.integers(-3, 4, (2, n)) * rng.integers(1, 3), rng.integers(-6, 3, 2)
    return A, lower, lower + rng.choice([0, 3, 8, 99], 2)


def product_bound(node, forms=(), pairs=(), factors=(), y=(), refutes=0, **dual):
    forms, pairs = (np.array(part, int).ravel() for part in (forms, pairs))
    reals = np.array(factors, float), np.array(y, float)
    cuts = (NO_DUAL | dual).values()
    return constrained_bound(node, *cuts, forms, pairs, *reals, np.array([refutes]))


@pytest.mark.parametrize("largest", [1, 100, 10**5, 10**16])
def test_elimination_gives_the_minimum_in_any_order(largest, monkeypatch):
    monkeypatch.setattr(elimination, "LANE_BITS", 2)  # so that small tables have several tiles
    rng = np.random.default_rng(0)
    for size in (1, 2, 5, 9, 14, 15):
        W = rng.integers(-largest, largest + 1, (size, size))
        W *= rng.random(W.shape) < rng.choice([0.3, 1])
        for left_out in (0, 1, 3):
            assert elimination_bound(node_of(W), rng.permutation(size)[left_out:]) == minimum(W)


def test_elimination_counts_what_it_rounds_away():
    W = np.random.default_rng(0).integers(-(10**5), 10**5, (6, 6)).astype(object)
    W[3, 1] = 2**70 + 1
    assert 0 < minimum(W) - elimination_bound(node_of(W), np.arange(6)) < 2**14 * UNIT


@pytest.mark.parametrize(
    ("size", "order", "reason"),
    [
        (3, [0, 0], "twice"),
        (3, [3], "unknown"),
        (34, range(34), "too large"),
        (40, [0], "too large"),
    ],
)
def test_an_order_that_cannot_be_followed_is_rejected(size, order, reason):
    with pytest.raises(Rejection, match=reason):
        elimination_bound(node_of(np.ones((size, size), int)), np.array(order))


def test_a_decomposition_adds_up_its_parts_and_pays_for_the_rest():
    """Two frustrated triangles share the edge 01, which weighs 2."""
    W = np.array([[0, 0, 0, 0], [2, 0, 0, 0], [1, 1, 0, 0], [1, 1, 0, 0]])
    parts = map(
        np.array, ([3, 3], [0, 1, 2, 3, 1, 0], [3, 3], [0, 1, 2, 0, 1, 3], [1, 2, 0, 1, 3, 0])
    )
    shape = list(parts)
    assert decomposition_bound(node_of(W), *shape, np.ones(6)) == minimum(W) == -2 * UNIT
    assert decomposition_bound(node_of(W), *shape, np.full(6, 0.5)) == -4 * UNIT
    for shares in np.random.default_rng(0).normal(1, 1, (20, 6)):
        assert decomposition_bound(node_of(W), *shape, shares) <= minimum(W)


def test_exhaustion_gives_the_minimum_under_rows():
    rng, empty = np.random.default_rng(0), set()
    for _ in range(60):
        data = rng.integers(-9, 10, (6, 6)), *random_rows(rng, 5)
        assert exhaustion_bound(node_of(*data)) == minimum(*data)
        empty.add(minimum(*data) is None)
    assert empty == {True, False}


@pytest.mark.parametrize(
    ("second", "signs", "multiplier", "outcome"),
    [
        ([1, 2, 0], [-1, -1, -1], 1.0, -1),
        ([1, 2, 0], [-1, -1, -1], 0.25, -2.5),
        ([1, 2, 0], [-1, -1, -1], 2.0, -5),
        ([1, 2, 0], [-1, -1, 1], 1.0, "even"),
        ([1, 2, 0], [-1, -1, 0], 1.0, "malformed"),
        ([1, 2, 1], [-1, -1, -1], 1.0, "not closed"),
        ([1, 2, 3], [-1, -1, -1], 1.0, "unknown"),
        ([1, 2, 0], [-1, -1, -1], -1.0, "negative"),
    ],
)
def test_the_cycle_of_a_frustrated_triangle(second, signs, multiplier, outcome):
    cycle = [np.array(part) for part in ([3], [0, 1, 2], second, signs, [multiplier])]
    node = node_of(np.ones((3, 3), int))
    if isinstance(outcome, str):
        with pytest.raises(Rejection, match=outcome):
            cycles_bound(node, *cycle)
    else:
        assert cycles_bound(node, *cycle) == outcome * UNIT


def test_a_product_is_accepted_only_if_no_feasible_point_makes_it_negative():
    """With the product itself as the objective, its multiplier proves that it is at least 0."""
    rng, accepted = np.random.default_rng(0), []
    for _ in range(1500):
        A, *sides = rows = random_rows(rng, 3)
        sources = rng.integers(-4, 2, 2) if rng.random() < 0.7 else rng.integers(-4, 2).repeat(2)
        signs, factor = rng.choice([-1, 1], 2), rng.choice([-1, 1])
        levels = np.where(sources < 0, -signs * (rng.random(2) < 0.8), rng.integers(-7, 8, 2))
        vectors = np.vstack([np.insert(A, 0, 0, axis=1), np.eye(4, dtype=int)[::-1]])[sources]
        vectors[:, 0] -= levels
        P = factor * np.outer(*signs[:, None] * vectors)
        if (least := minimum(P + P.T, *rows)) is None:
            continue
        forms = np.column_stack([sources, signs, levels])
        try:
            bound = product_bound(node_of(P + P.T, A, *sides), forms, [0, 1], [factor])
        except Rejection:
            continue
        assert bound == -int(P.trace()) * UNIT <= least
        accepted.append((factor, sources[0] == sources[1] >= 0))
    assert {(1, False), (1, True), (-1, False)} <= set(accepted)


def test_no_multipliers_of_rows_prove_too_much():
    rng = np.random.default_rng(0)
    for _ in range(200):
        data = rng.integers(-9, 10, (5, 5)), *random_rows(rng, 4)
        dual = {"diagonal": rng.normal(-3, 5, 5)} if rng.random() < 0.5 else {}
        y, refutes = rng.normal(size=2), rng.integers(2)
        bound = product_bound(node_of(*data), y=y, refutes=refutes, **dual)
        assert (least := minimum(*data)) is None or bound <= least


def test_two_rows_refute_what_neither_does_alone():
    node = node_of(np.ones((5, 5), int), [[1, 1, 1, 1], [1, 1, 1, 1]], [2, -np.inf], [np.inf, 0])
    assert product_bound(node, y=[1, -1], refutes=1) is None
    assert product_bound(node, y=[1, 0], refutes=1) == -10 * UNIT


@pytest.mark.parametrize("weight", [1, 10**6])
def test_the_slack_need_only_be_definite_where_the_equalities_hold(weight):
    """−(a'x)² is far from convex, but constant under a'x = 0. A repeated row does no harm."""
    a = np.array([0, 1, 1, 1, weight, weight, 1])
    node = node_of(-np.outer(a, a), [a[1:], 2 * a[1:]], [0, 0], [0, 0])
    bound = product_bound(node, diagonal=a**2 / 2)
    assert 0 <= int(a @ a) * UNIT // 2 - bound < 1e-13 * a.sum() ** 2 * UNIT


def assert_proves_only_true_targets(bound_at, least):
    """The minimum is proved. A target above it is refused, or else lowered to it."""
    if least is None:
        assert bound_at(1e40) is None
        return
    assert bound_at(least // UNIT - abs(least // UNIT) * 2.0**-52) in range(
        least - (abs(least) >> 50), least + 1
    )
    for excess in (1, 5, 1e40):
        try:
            assert bound_at(least // UNIT + excess) <= least
        except Rejection as rejection:
            assert "below the target" in str(rejection)


def test_meeting_in_the_middle_finds_every_solution_of_the_equalities():
    """Two independent halves of 17 signs, so that brute force knows the minimum of 34."""
    rng, empty = np.random.default_rng(0), set()
    for largest in (300, 300, 10**6):
        halves = []
        for _ in range(2):
            A = rng.integers(1, largest, (2, 17))
            sides = A @ rng.choice([-1, 1], 17) + 2 * (largest > 300)
            halves.append((rng.integers(-9, 10, (18, 18)), A, sides, sides))
        (W, A, a, _), (V, B, b, _) = halves
        whole, mixed = block_diag(W, V[1:, 1:]), rng.permutation(34)
        whole[18:, 0] = V[1:, 0]
        whole = (np.tril(whole, -1) + np.tril(whole, -1).T)[np.ix_(*[[0, *mixed + 1]] * 2)]
        node = node_of(whole, block_diag(A, B)[:, mixed], *[np.append(a, b)] * 2)
        minima = [minimum(*half) for half in halves]
        assert exhaustion_bound(node) == (None if None in minima else sum(minima))
        empty.add(None in minima)
    assert empty == {True, False}


def test_exhaustion_is_exact_for_weights_of_any_length():
    W = np.random.default_rng(0).integers(-9, 10, (7, 7)).astype(object)
    W += W.T * 3**100
    assert exhaustion_bound(node_of(W)) == minimum(W)
    with pytest.raises(Rejection, match="too many"):
        exhaustion_bound(node_of(np.ones((30, 30), int)))


def test_a_small_leaf_cannot_demand_all_memory():
    node = node_of(np.ones((47, 47), int), [[1, 1] + [0] * 44], [0], [0])
    with pytest.raises(Rejection, match="too many sums"):
        exhaustion_bound(node)
    with pytest.raises(Rejection, match="too large"):
        BOUNDS["buckets"](node_of(np.ones((36, 36), int)), np.arange(36) // 18)


def test_an_ellipsoid_holds_every_point_below_its_target():
    rng = np.random.default_rng(0)
    for case in range(40):
        size, largest = rng.integers(1, 12), rng.choice([2, 100, 10**15])
        W = np.tril(rng.integers(-largest, largest, (size, size)), -1)
        data = W, *(random_rows(rng, size - 1) if case % 2 and size > 1 else ())
        y = rng.normal(size=2 * (len(data) > 1)) * (largest == 100)
        y *= (np.array([data[2], data[3]]) < 50).all(axis=0) if len(y) else 1
        diagonal = np.full(size, np.linalg.eigvalsh(W + W.T)[0] / 2 - 1e-3 * largest - 20 * y.any())
        parts = NONE, NONE, np.empty(0), diagonal, NONE, NONE, np.empty(0), y, rng.permutation(size)
        bound = partial(BOUNDS["ellipsoid"], node_of(*data), *parts)
        assert_proves_only_true_targets(lambda t, f=bound: f(np.array([t], float)), minimum(*data))
    with pytest.raises(Rejection, match="order"):
        BOUNDS["ellipsoid"](node_of(W), *parts[:-1], np.ones(size, int) * size, np.zeros(1))


def test_no_split_of_the_profits_hides_a_packing():
    rng = np.random.default_rng(0)
    for case in range(150):
        n, largest, heaviest = (
            rng.integers(1, 11),
            rng.choice([3, 10**15]),
            rng.choice([2, 9, 10**12]),
        )
        W = rng.integers(-largest, largest // rng.choice([1, 9]) + 1, (n + 1, n + 1))
        A = rng.integers(-heaviest * (case % 2), heaviest, (2, n))
        middle = A @ rng.choice([-1, 1], n) + (case % 7 == 0)
        data = W, A, *(middle + s * heaviest * rng.choice([0, 1, 99], 2) for s in (-1, 1))
        side = np.array([rng.integers(-1, 2), rng.choice([-1, 1])])
        skew = rng.normal(size=n * (n - 1) // 2) * largest * rng.choice([0, 1, 1e20])
        bound = partial(BOUNDS["planes"], node_of(*data), side, skew)
        assert_proves_only_true_targets(lambda t, f=bound: f(np.array([t], float)), minimum(*data))


def test_buckets_give_the_minimum_under_rows_for_any_groups():
    rng, empty = np.random.default_rng(0), set()
    for _ in range(60):
        A, lower, upper = random_rows(rng, 7)
        A *= rng.random(A.shape) < 0.5
        data = rng.integers(-9, 10, (8, 8)), A, lower, upper
        places = rng.integers(rng.choice([1, 3, 8]), size=8)
        assert BOUNDS["buckets"](node_of(*data), places) == minimum(*data)
        empty.add(minimum(*data) is None)
    assert empty == {True, False}
    with pytest.raises(Rejection, match="too large"):
        BOUNDS["buckets"](node_of(np.ones((31, 31), int)), np.arange(31))


@pytest.mark.parametrize("passes", [1, 2])
def test_no_network_hides_a_point(passes):
    rng = np.random.default_rng(0)
    for case in range(60):
        signs, largest = rng.choice([-1, 1], 11), rng.choice([3, 100, 10**15])
        groups = np.kron(np.eye(3, 4, dtype=int), np.ones(3, int))[:, :11] * signs
        A, lower, upper = random_rows(rng, 11)
        A = np.vstack([groups[0], groups[1] - groups[0], 3 * groups[2], A * (case % 2)])
        sides = (np.append([-1, 0, -3], side * (case % 2)) for side in (lower, upper))
        data = rng.integers(-largest, largest, (12, 12)), A, *sides
        labels = np.append(np.arange(1, 10) * signs[:9], [10, -10, -11, 11])
        parts = labels, np.array([3, 3, 3, 2, 2]), np.append(1, groups[1]), np.array([passes])
        bound = partial(BOUNDS["network"], node_of(*data), *parts)
        assert_proves_only_true_targets(lambda t, f=bound: f(np.array([t], float)), minimum(*data))


@pytest.mark.parametrize(
    ("labels", "lengths", "upper", "reason"),
    [
        ([1, 2, 3], [3], 1, "do not imply"),  # the row lets two labels be true
        ([1, 2, -3], [3], -1, "do not imply"),
        ([1, 2, 3, -3], [2, 2], -1, "do not imply"),
        ([1, -1, 2, -2], [2, 2], -1, "malformed"),
        ([1, 2, 3], [3, 0], -1, "malformed"),
        ([1, 2, 3], [3], -1, "below the target"),
    ],
)
def test_a_forged_network_is_refused(labels, lengths, upper, reason):
    node = node_of(np.arange(16).reshape(4, 4), [[1, 1, 1]], [-1], [upper])
    with pytest.raises(Rejection, match=reason):
        BOUNDS["network"](node, *map(np.array, (labels, lengths, NONE, [1], [50.0])))


def test_a_network_cannot_add_an_equality():
    node = node_of(np.arange(16).reshape(4, 4), [[1, 1, 1]], [-1], [-1])
    with pytest.raises(Rejection, match="do not imply"):
        BOUNDS["network"](node, *map(np.array, ([1, 2, 3], [3], [1, 1, 0, 0], [1], [0.0])))


def moats_bound(W, edges, costs, potentials, unit=1.0):
    nothing = *[NONE] * 4, np.empty(0)
    parts = np.ravel(edges), np.array(costs), np.array(potentials), np.array([unit]), np.empty(0)
    return BOUNDS["packing"](node_of(W), *nothing, *parts)


def test_no_potentials_prove_too_much_and_some_prove_the_minimum():
    """The four faces of a tetrahedron, each named by the vertex that it lacks."""
    rng, pairs = np.random.default_rng(0), list(combinations(range(4), 2))
    for _ in range(12):
        W, bounds = np.tril(rng.choice([-2, -1, 1, 2], (4, 4)), -1), []
        edges = [(i, j, -np.sign(W[j, i]), *{0, 1, 2, 3} - {i, j}) for i, j in pairs]
        for potentials in product([0], *[range(-2, 3)] * 3):
            costs = [
                max(abs(W[j, i]), abs(potentials[f] - potentials[g])) for i, j, _, f, g in edges
            ]
            bounds.append(moats_bound(W, edges, costs, potentials))
        assert max(bounds) == minimum(W)


@pytest.mark.parametrize(
    ("last", "potentials", "unit", "reason"),
    [
        ((2, 0, -1, 0, 1), [0, 2], 1.0, "differ"),
        ((2, 0, -1, 0, 0), [0, 1], 1.0, "not closed"),
        ((2, 1, -1, 0, 1), [0, 1], 1.0, "not closed"),
        ((2, 0, -1, 0, 2), [0, 1], 1.0, "unknown face"),
        ((2, 0, -3, 0, 1), [0, 1], 1.0, "malformed"),
        ((2, 0, -1, 0, 1), [0, 1], -1.0, "malformed"),
        ((2, 0, -1, 0, 1), [2**62, -(2**62)], 1.0, "out of range"),
    ],
)
def test_forged_moats_of_a_triangle_are_rejected(last, potentials, unit, reason):
    edges = [(0, 1, -1, 0, 1), (1, 2, -1, 0, 1), last]
    with pytest.raises(Rejection, match=reason):
        moats_bound(np.ones((3, 3), int), edges, [1, 1, 1], potentials, unit)


@pytest.mark.parametrize("kind", ["planes", "cycles"])
def test_a_leaf_with_fixed_steps_bounds_every_point_that_breaks_one(kind):
    rng, gains = np.random.default_rng(0), []
    for _ in range(40):
        W, fixed = rng.integers(-9, 10, (7, 7)), np.zeros((2, 3), int)
        best = min(sign_vectors(6), key=lambda x, W=W: [1, *x] @ np.tril(W, -1) @ [1, *x])
        fixed[:, 1] = items = 1 + rng.choice(6, 2, replace=False)
        fixed[:, 2] = best[items - 1]
        least = min(minimum(W, [np.arange(1, 7) == j], [-s], [-s]) for _, j, s in fixed)
        whole, node = node_of(W), node_of(W)._replace(fixed=fixed)
        if kind == "planes":
            bound = partial(BOUNDS[kind], node, np.array([-1, 1]), rng.normal(size=15))
            assert_proves_only_true_targets(lambda t, f=bound: f(np.array([t], float)), least)
            gains.append(least - minimum(W))
        else:
            bounds = [cycles_bound(one, *[NONE] * 4, np.empty(0)) for one in (whole, node)]
            assert bounds[1] <= least
            gains.append(bounds[1] - bounds[0])
    assert max(gains) > 0


def test_a_semidefinite_leaf_uses_the_equalities_beyond_its_fixed_steps():
    rng, gains = np.random.default_rng(0), 0
    for _ in range(60):
        W, A = rng.integers(-9, 10, (7, 7)), rng.integers(-2, 3, (2, 6))
        sides, (i, j) = A @ rng.choice([-1, 1], 6), rng.choice(7, 2, replace=False)
        S, sign = np.tril(W, -1) + np.tril(W, -1).T, int(rng.choice([-1, 1]))
        diagonal = np.full(7, np.linalg.eigvalsh(S / 2)[0] - 0.1)
        z = np.insert(sign_vectors(6), 0, 1, axis=1).astype(int)
        z = z[(z[:, 1:] @ A.T == sides).all(axis=1) & (z[:, j] != sign * z[:, i])]
        node = node_of(W, A, sides, sides)
        whole, beyond = (
            product_bound(one, diagonal=diagonal)
            for one in (node, node._replace(fixed=np.array([[i, j, sign]])))
        )
        assert all(beyond <= int(one @ S @ one) // 2 * UNIT for one in z)
        gains += beyond > whole
    assert gains > 50


@pytest.mark.parametrize("scale", [2**20, 2**38, 2**50])
def test_the_gain_beyond_fixed_steps_survives_heavy_equalities(scale):
    def gain(weight):
        A = np.array([[weight, weight, weight + 1, weight + 1, 0, 0]])
        node = node_of(np.zeros((7, 7), int), A, np.zeros(1, int), np.zeros(1, int))
        whole, beyond = (
            product_bound(one, diagonal=np.full(7, -1.0))
            for one in (node, node._replace(fixed=np.array([[1, 2, -1]])))
        )
        return (beyond - whole) / UNIT

    assert gain(scale) == pytest.approx(gain(2**12), rel=1e-2)
