"""Breaking symmetry keeps the minimum, and rules out the copies that it should."""

from itertools import combinations

import numpy as np
import pytest

from instances.constraints.symmetry import orbital_fixings
from instances.graph import SpinGraph
from instances.rows import Rows
from tests.truth import sign_vectors, summed_graph


def shuffled_model(Q, groups, rng, lower=1):
    """(graph, rows) for x'Qx over 0/1 variables in a random order, with one true in each group."""
    place = 1 + rng.permutation(len(Q))
    i, j = np.nonzero(Q)
    ends = np.concatenate([place[i], 0 * i, 0 * j]), place[np.concatenate([j, i, j])]
    graph = summed_graph(len(Q) + 1, *ends, np.tile(Q[i, j], 3).astype(float))
    lengths, members = np.array([len(g) for g in groups]), place[np.concatenate(groups)]
    row = np.repeat(np.arange(len(groups)), lengths)
    sides = 2.0 * np.asarray(lower) - lengths, 2.0 - lengths
    return graph, Rows.summed(graph.size, row, 0 * row, members, np.ones(len(row)), *sides)


def without_symmetry(graph, rows, should_stop=lambda: False):
    """`rows`, and one more for each fixing."""
    free = np.arange(graph.size)
    for step in list(orbital_fixings(graph, rows, should_stop)):
        anchor, fixed, signs = np.array(step.pairs).T
        each = np.arange(len(fixed))
        rows = rows.followed_by(each, anchor, free[fixed], 1.0 + anchor, 1.0 * signs, 1.0 * signs)
        free = np.delete(free, fixed)
    return rows


def feasible_values(graph, rows):
    A = np.zeros((graph.size, len(rows)))
    A[rows.second, rows.row] = rows.weights
    z = np.insert(sign_vectors(graph.size - 1), 0, 1, axis=1)
    z = z[((rows.lower <= z @ A) & (z @ A <= rows.upper)).all(axis=1)]
    return [graph.energy(point) for point in z]


def assignment(flows, distances, rng):
    grid = np.arange(16).reshape(4, 4)
    return shuffled_model(np.kron(flows, distances), [*grid, *grid.T], rng)


def symmetric(rng, top=50):
    upper = np.triu(rng.integers(1, top, (4, 4)), 1)
    return upper + upper.T


def test_one_of_the_eight_copies_of_a_tour_is_nearly_all_that_stays():
    rng = np.random.default_rng(0)
    graph, rows = assignment(symmetric(rng), np.roll(np.eye(4), 1, axis=1), rng)
    before, after = (feasible_values(graph, r) for r in (rows, without_symmetry(graph, rows)))
    assert set(before) == set(after) and (len(before), len(after)) == (24, 4)


def test_a_triangle_keeps_one_of_its_colourings():
    grid, rng = np.arange(12).reshape(4, 3), np.random.default_rng(1)
    edges = [grid[list(pair), c] for pair in combinations(range(3), 2) for c in range(3)]
    graph, rows = shuffled_model(np.zeros((9, 9)), [*grid[:3], *edges], rng, [1] * 3 + [0] * 9)
    assert len(feasible_values(graph, without_symmetry(graph, rows))) == 1


def test_a_change_in_the_last_digit_is_no_symmetry():
    rng = np.random.default_rng(2)
    graph, rows = assignment(symmetric(rng), np.roll(np.eye(4), 1, axis=1), rng)
    residues = rng.standard_normal(len(graph.weights)) * 1e-20
    blurred = SpinGraph(graph.size, graph.rows, graph.cols, graph.weights, residues)
    assert without_symmetry(blurred, rows) is rows


@pytest.mark.parametrize("seed", range(12))
def test_every_value_survives_on_models_with_chance_symmetries(seed):
    rng = np.random.default_rng(seed)
    if seed % 3:
        grid = np.arange(12).reshape(4, 3)
        Q = np.kron(symmetric(rng, 3), symmetric(rng, 2 + seed % 2)[:3, :3])
        graph, rows = shuffled_model(Q, [*grid], rng, rng.integers(2, size=4))
    else:
        graph, rows = assignment(symmetric(rng, 3), symmetric(rng, 3), rng)
    broken = without_symmetry(graph, rows)
    assert set(feasible_values(graph, broken)) == set(feasible_values(graph, rows))


@pytest.mark.parametrize("polls", [0, 3, 10, 30])
def test_a_stop_at_any_moment_loses_no_value(polls):
    rng, answers = np.random.default_rng(0), iter([False] * polls)
    graph, rows = assignment(symmetric(rng), np.roll(np.eye(4), 1, axis=1), rng)
    kept = feasible_values(graph, without_symmetry(graph, rows, lambda: next(answers, True)))
    assert set(kept) == set(feasible_values(graph, rows))
    assert polls > 3 or len(kept) == 24
