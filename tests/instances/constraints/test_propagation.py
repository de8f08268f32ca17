"""Reduced rows and propagation, against all points."""

import numpy as np
import pytest

from instances.constraints.propagation import first_forced
from instances.reduction import Pair, Reduction
from instances.rows import Rows
from tests.truth import sign_vectors


def rows_from(size, *rows):
    """From ({vertex or pair: weight}, lower, upper)."""
    entries = [
        (r, *(key if isinstance(key, tuple) else (0, key)), weight)
        for r, (terms, _, _) in enumerate(rows)
        for key, weight in terms.items()
    ]
    sides = np.array([row[1:] for row in rows], float).T
    return Rows.summed(size, *np.array(entries, int).reshape(-1, 4).T, *sides)


def random_rows(rng, size=7):
    z, rows = np.append(1, rng.choice([-1, 1], size - 1)), []
    for _ in range(rng.integers(1, 5)):
        count = rng.choice([2, 2, 3, 4, 12])
        ends = rng.integers(size, size=(count, 2)) * [rng.random() < 0.3, 1]
        terms = {(i, j): rng.choice([-6, -4, -2, -1, 1, 2, 3, 4]) for i, j in ends}
        value = sum(w * z[i] * z[j] for (i, j), w in terms.items()) + (rng.random() < 0.1) * 2
        below, above = rng.choice([0, 0, 0, 1, 2, 5, np.inf], 2)
        rows.append((terms, value - below, value + above))
    return rows_from(size, *rows)


def holding(rows, points):
    activities = np.array([rows.activities(z) for z in points])
    return ((rows.lower <= activities) & (activities <= rows.upper)).all(axis=1)


def all_points(size):
    return np.insert(sign_vectors(size - 1), 0, 1, axis=1).astype(np.int8)


def is_refuted(rows, r, pairs):
    rows = rows.reduced(Reduction.merging(rows.size, pairs))
    weights = np.abs(rows.weights[rows.row == r]).astype(int)
    values = np.arange(-weights.sum(), weights.sum() + 1, 2 * np.gcd.reduce(weights) or 1)
    return not ((rows.lower[r] <= values) & (values <= rows.upper[r])).any()


def test_reduced_rows_are_in_normal_form_and_hold_at_the_same_points():
    rng = np.random.default_rng(0)
    for _ in range(100):
        rows = random_rows(rng)
        pairs = [Pair(*rng.integers(7, size=2), rng.choice([-1, 1])) for _ in range(3)]
        reduction = Reduction.merging(7, pairs)
        reduced, points = rows.reduced(reduction), all_points(reduction.size)
        assert (np.diff((reduced.row * 7 + reduced.first) * 7 + reduced.second) > 0).all()
        assert (reduced.first < reduced.second).all() and reduced.weights.all()
        assert [reduced.hold_at(y) for y in points] == [*holding(rows, reduction.expand(points))]


def test_each_step_keeps_all_points_and_is_proved_by_its_row_and_nothing_more_follows():
    rng, points, steps_seen, refutations = np.random.default_rng(1), all_points(7), 0, 0
    for _ in range(400):
        rows = random_rows(rng)
        feasible, (steps, refuted) = points[holding(rows, points)], first_forced(rows)
        pairs = [pair for pair, _ in steps]
        for k, ((i, j, sign), r) in enumerate(steps):
            assert (feasible[:, j] == sign * feasible[:, i]).all()
            assert is_refuted(rows, r, [*pairs[:k], Pair(i, j, -sign)])
        assert (reduction := Reduction.merging(7, pairs)).size == 7 - len(pairs)
        if refuted is None:
            assert first_forced(rows.reduced(reduction)) == ([], None)
        else:
            assert is_refuted(rows, refuted, pairs)
        steps_seen, refutations = steps_seen + len(steps), refutations + (refuted is not None)
    assert steps_seen > 400 and refutations > 20


@pytest.mark.parametrize(
    ("row", "forced"),
    [
        (({1: 5, 2: 1, 3: 1}, -np.inf, 1), [Pair(0, 1, -1)]),
        (({1: 1, 2: 1}, 0, 0), [Pair(1, 2, -1)]),
        (({1: 2, 2: -3}, -1, 1), [Pair(1, 2, 1)]),
        (({1: 1, 2: 2, 3: 2, 4: 2, 5: 2}, 1, 1), [Pair(0, 1, 1)]),
        (({(1, 2): 1}, 1, np.inf), [Pair(1, 2, 1)]),
        (({1: 2, 2: 4, 3: 6}, -2, -2), None),
        (({1: 1, 2: 1}, -np.inf, 0), []),
    ],
)
def test_what_one_row_forces(row, forced):
    steps, refuted = first_forced(rows_from(6, row))
    assert ([pair for pair, _ in steps] if refuted is None else None) == forced
