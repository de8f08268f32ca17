"""Threads share one tree, within the memory limit, and leave the process as they found it."""

import os
import subprocess
import sys
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import bnb
from bnb.running.cores import available_cores
from tests.bnb.running.cases import BARE, PATIENCE, in_pieces, known, whole_tree
from tests.bnb.running.oracles import Blind, Plain
from tests.truth import FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("oracle", [Plain(), bnb.Cuts(finish_size=3)], ids=["plain", "cuts"])
def test_any_number_of_threads_finds_the_optimum(family, oracle):
    problem, optimum = known(12, 3, family)
    for threads in (1, 2, 7):
        result = bnb.solve(problem, oracle, threads=threads, heuristics=False)
        assert result.status == "optimal"
        assert abs(result.objective - optimum) <= result.tolerance


def test_threads_agree_with_one_thread_on_a_real_tree():
    problem = bnb.generate("graph", 56, seed=1)
    oracle = bnb.Cuts(max_support=3)
    one, many = (bnb.solve(problem, oracle, threads=k, heuristics=False) for k in (1, 4))
    assert one.statistics.nodes > 10
    assert (many.status, many.objective, many.bound) == ("optimal", one.objective, one.bound)


def test_threads_share_several_blocks():
    problem, optimum = in_pieces(9, 6)
    assert bnb.solve(problem, Plain(), threads=5, heuristics=False).objective == optimum


def test_threads_visit_each_node_once_and_at_the_same_time():
    meeting = threading.Barrier(2, timeout=PATIENCE)

    def oracle(problem, context):
        if context.depth == 1:
            meeting.wait()
        return -np.inf

    result = bnb.solve(known(9)[0], oracle, threads=6, **BARE)
    assert result.statistics.nodes == whole_tree(9)


@pytest.mark.parametrize("offset", [0, 500, 700])
def test_a_gap_holds_over_blocks_even_as_it_narrows(offset):
    for seed in range(4):
        problem, optimum = in_pieces(8, 4, seed, offset)
        result = bnb.solve(problem, Plain(), gap=0.3, threads=1 + seed % 2, heuristics=False)
        assert result.status in ("gap_limit", "optimal")
        assert result.gap <= 0.3 and result.bound <= optimum


@pytest.mark.parametrize("limit", [0, 1, 2, 37])
def test_threads_keep_the_node_limit(limit):
    result = bnb.solve(known(9)[0], Blind(0.001), threads=5, node_limit=limit, **BARE)
    assert (result.status, result.statistics.nodes) == ("node_limit", limit)


@pytest.fixture
def blas_threads():
    """Sets three BLAS threads, and gives the function that reads the setting."""
    blas = ThreadpoolController().select(user_api="blas")
    with blas.limit(limits=3):
        # Some of CVXPY's solvers bundle a BLAS that has one thread whatever it is told.
        if not (threaded := [one for one in blas.lib_controllers if one.num_threads == 3]):
            pytest.skip("this BLAS cannot be controlled")
        yield lambda: {library.num_threads for library in threaded}


def test_blas_is_serial_during_a_call_and_restored_after_an_error(blas_threads):
    seen = []

    def oracle(problem, context):
        seen.append(blas_threads())
        raise KeyError

    with pytest.raises(KeyError):
        bnb.solve(known(6)[0], oracle, **BARE)
    assert (seen, blas_threads()) == ([{1}], {3})


LATE_BLAS = """
from threadpoolctl import threadpool_info
from bounds.blas import serial_blas

with serial_blas:
    import scipy.linalg
    with serial_blas:
        pass
    print({one["num_threads"] for one in threadpool_info()})
print({one["num_threads"] for one in threadpool_info()})
"""


@pytest.mark.skipif(available_cores() < 2, reason="BLAS would start with one thread")
def test_a_blas_that_is_loaded_during_a_call_is_held_and_restored_too():
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    shown = subprocess.check_output([sys.executable, "-c", LATE_BLAS], env=settings, text=True)
    assert shown.split() == ["{1}", "{2}"]


def test_two_calls_overlap_and_the_last_to_end_restores_blas(blas_threads):
    first_began, second_began, seen = threading.Event(), threading.Event(), []

    def early(problem, context):
        first_began.set()
        assert second_began.wait(PATIENCE)
        return Plain()(problem, context)

    def late(problem, context):
        second_began.set()
        first.result(PATIENCE)
        seen.append(blas_threads() if context.depth < 2 else {1})
        return Plain()(problem, context)

    with ThreadPoolExecutor() as pool:
        first = pool.submit(bnb.solve, known(10, 1)[0], early, threads=2, **BARE)
        assert first_began.wait(PATIENCE)
        second = bnb.solve(known(10, 2)[0], late, threads=2, **BARE)
    assert (first.result().objective, second.objective) == (known(10, 1)[1], known(10, 2)[1])
    assert (set().union(*seen), blas_threads()) == ({1}, {3})


def test_calls_at_once_give_the_trees_that_they_give_alone():
    def outcome(seed):
        result = bnb.solve(bnb.generate("graph", 56, seed=seed), bnb.Cuts(max_support=3), threads=1)
        return result.status, result.x.tolist(), result.statistics.nodes

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(outcome, range(3))) == list(map(outcome, range(3)))


class Hoarder:
    """Prunes nothing, leaves a large state at each node, and counts the most alive at once."""

    STATE_BYTES = 100_000

    def __init__(self):
        self.alive, self.most_bytes = weakref.WeakValueDictionary(), 0

    def __call__(self, problem, context):
        state = np.empty(self.STATE_BYTES, np.uint8)
        self.alive[id(state)] = state
        self.most_bytes = max(self.most_bytes, len(self.alive) * self.STATE_BYTES)
        return bnb.Evaluation(-1e9, estimate=context.depth, state=state)  # breadth first


@pytest.mark.parametrize("threads", [1, 3])
def test_the_memory_limit_holds_and_the_search_stays_exact(threads):
    (problem, optimum), most = known(8), {}
    for limit in (1e9, 2e6, 1):
        oracle, options = Hoarder(), bnb.Options(memory_limit=limit)
        result = bnb.solve(problem, oracle, threads=threads, presolve=False, options=options)
        assert (result.objective, result.statistics.nodes) == (optimum, whole_tree(8))
        most[limit] = oracle.most_bytes
    assert most[1] <= 3 * threads * Hoarder.STATE_BYTES
    assert most[2e6] < 2e6 < most[1e9] / 5


def test_a_dense_rule_refuses_5000_variables_before_any_dense_matrix():
    torus = nx.grid_2d_graph(50, 100, periodic=True)
    rng = np.random.default_rng(0)
    J = {edge: rng.choice([-1, 1]) for edge in torus.edges}
    J |= {((i, j), ((i + 1) % 50, (j + 1) % 100)): rng.choice([-1, 1]) for i, j in torus}
    problem = bnb.Problem.from_ising(dict.fromkeys(torus, 1), J)
    bnb.solve(known(6)[0], Plain())  # imports are not the subject
    tracemalloc.start()
    try:
        for presolve in (True, False):
            with pytest.raises(bnb.InputError, match=r"has 5,000 variables.*limit is 4,999"):
                bnb.solve(problem, Plain(), presolve=presolve)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 5000**2


@pytest.mark.parametrize("seed", range(3))
def test_the_opening_walks_end_even_if_the_root_is_quicker(seed):
    problem = bnb.generate("torus3d-gaussian", 343, seed=seed)
    one, two = (
        bnb.solve(problem, lambda *_: -np.inf, threads=k, node_limit=1, presolve=False)
        for k in (1, 2)
    )
    assert two.objective == one.objective
    assert len({moment.objective for moment in one.statistics.history}) > 2
