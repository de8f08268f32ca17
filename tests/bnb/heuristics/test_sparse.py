"""The heuristics for large sparse blocks, against a transfer matrix."""

import itertools
import tracemalloc

import numpy as np
import pytest

from bnb.heuristics.scheduler import Scheduler
from bnb.heuristics.sparse.adjacency import Adjacency
from bnb.heuristics.sparse.recombination import recombined
from bnb.search.block import Block
from bnb.search.incumbent import Incumbent
from bnb.search.tolerances import Tolerances
from instances.graph import SpinGraph
from tests.lattices import grid, grid_minimum


def heuristics_of(graph, capacity=1):
    incumbent = Incumbent(Block(graph, Tolerances.of(graph)), capacity)
    return Scheduler(incumbent), incumbent


def after(polls):
    count = itertools.count()
    return lambda: next(count) >= polls


def finished(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize("field", [False, True])
def test_the_population_reaches_the_minimum_of_a_long_grid(field):
    graph, couplings = grid(8, 150, seed=2, field=field)
    heuristics, incumbent = heuristics_of(graph)
    heuristics.resume(after(200))
    assert incumbent.value == grid_minimum(*couplings)


def test_many_short_calls_do_the_work_of_one_long_call():
    graph, _ = grid(40, 40, seed=0)
    (whole, first), (pieces, second) = heuristics_of(graph), heuristics_of(graph)
    whole.resume(after(29))  # the first poll follows the first step
    for _ in range(30):
        pieces.resume(after(0))
    assert first.value < -0.6 * graph.total
    assert np.array_equal(first.point, second.point)


def test_starting_and_polishing_need_no_matrix_and_feed_a_list():
    graph, couplings = grid(6, 1000, seed=0)
    heuristics, incumbent = heuristics_of(graph, capacity=5)
    heuristics.start(lambda: False)
    tracemalloc.start()
    heuristics.polish(np.ones(graph.size), np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < graph.size**2 / 4
    assert incumbent.value <= 0.98 * grid_minimum(*couplings)
    assert len(incumbent.ranking()) == 5


def test_recombination_takes_the_better_half_of_each_parent():
    size = 400
    chain = SpinGraph(size, np.arange(size - 1), np.arange(1, size), -np.ones(size - 1))
    adjacency, parents = Adjacency.of(chain), np.ones((2, size), np.int8)
    parents[0, 10:150:7] = parents[1, 250:390:5] = -1
    child = finished(recombined(adjacency, parents, 30, np.random.default_rng(0)))
    assert abs(child.sum()) == size


def test_a_block_without_edges_does_no_harm():
    none = np.zeros(0, np.int64)
    heuristics, incumbent = heuristics_of(SpinGraph(600, none, none, np.zeros(0)))
    heuristics.start(lambda: False)
    heuristics.resume(after(40))
    assert incumbent.value == 0
