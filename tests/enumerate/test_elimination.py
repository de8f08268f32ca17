"""The sweep against brute force, with tiles so small that small graphs take many passes."""

import numpy as np
import pytest

from enumerate.elimination.frontier import Frontier, narrowest_type
from enumerate.elimination.program import Pass
from enumerate.elimination.sweep import Sweep, backwards
from enumerate.kernels.workers import ParallelMap, Stopped
from tests.truth import sign_vectors


def never():
    return False


def random_case(seed, largest):
    """A graph in a random order. In half of the cases the last vertex has few edges, or none."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 17))
    order, linked = rng.permutation(size), rng.random((size, size)) < rng.uniform(0.1, 0.9)
    linked[: rng.integers(size) * (seed % 2), -1] = False
    early, late = np.nonzero(np.triu(linked, 1))
    weights = rng.integers(1, largest + 1, len(early)) * rng.choice([-1, 1], len(early))
    return order, order[early], order[late], weights


def energies(points, rows, cols, weights):
    return (points[:, rows] * points[:, cols]).astype(np.int64) @ weights


@pytest.mark.parametrize("largest", [8, 2**55])
def test_the_best_points_are_those_of_brute_force(largest):
    for seed in range(40):
        order, *edges = random_case(seed, largest)
        points = sign_vectors(len(order)).astype(np.int8)
        truth = np.sort(energies(points[points[:, order[-1]] == 1], *edges))
        sweep = Sweep(order, *edges, tile_bytes=(128, 512, 2**18)[seed % 3])
        count, limit = (1, 7, 300)[seed // 3 % 3], int(largest * (1 + seed % 7))
        found = sweep.best(
            (0, 1e9)[seed % 5 > 0], ParallelMap(1 + seed % 4 // 3, never), count, limit
        )
        expected = truth[truth < truth[0] + 2 * limit][:count]
        assert energies(found, *edges).tolist() == expected.tolist()
        assert len(np.unique(found, axis=0)) == len(found)
        assert (found[:, order[-1]] == 1).all()


def test_bytes_suffice_up_to_the_last_unit_although_the_entries_wrap():
    size = 15
    rows, cols = np.triu_indices(size, 1)
    weights = np.random.default_rng(0).choice([-9, 9], len(rows))
    weights[0] += np.sign(weights[0])
    order = np.arange(size)
    assert narrowest_type(order, rows, cols, weights) == np.int8  # 14 · 9 + 1 = 127
    assert narrowest_type(order, rows, cols, weights + np.sign(weights) * (cols == 2)) == np.int16
    for signed in (weights, -np.abs(weights)):
        found = Sweep(order, rows, cols, signed).best(1e9, ParallelMap(), 2**14)
        truth = np.sort(energies(sign_vectors(size)[: 2**14], rows, cols, signed))
        assert energies(found, rows, cols, signed).tolist() == truth.tolist()


def test_a_sweep_stops_when_told():
    rows, cols = np.triu_indices(14, 1)
    sweep = Sweep(np.arange(14), rows, cols, np.ones(len(rows), np.int64), tile_bytes=128)
    with pytest.raises(Stopped):
        sweep.best(1e9, ParallelMap(2, lambda: True))


@pytest.mark.parametrize(("tables", "most_passes"), [(12, 300), (200, 99)])
def test_tables_come_back_in_reverse_within_the_memory(tables, most_passes):
    passes, done = [Pass(k, k + 1, 0, 0, 0, 0, 2**10 - 1) for k in range(100)], []

    def advance(current, source, target):
        target[:] = source[0] + 1
        done.append(target)

    way = backwards(passes, np.dtype(np.int8), advance, tables * 2**10)
    assert [(each.begin, table[0]) for each, table in way] == [(k, k) for k in range(99, -1, -1)]
    assert len(done) <= most_passes
    assert len({id(table) for table in done}) <= tables


def test_a_split_predicts_the_frontier_of_the_merged_graph():
    for seed in range(20):
        order, rows, cols, _ = random_case(seed, 1)
        early, late, predicted = Frontier.of(order, rows, cols).split()
        rows, cols = (np.where(ends == early, late, ends) for ends in (rows, cols))
        number = np.arange(len(order)) - (np.arange(len(order)) > early)
        merged = Frontier.of(number[order[order != early]], number[rows], number[cols])
        assert (merged.entries <= predicted.entries).all()
        assert predicted.width <= merged.width + 1
