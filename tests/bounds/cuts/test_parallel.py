"""Workers that help one another within a node."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

import bnb
from bounds.cuts import descent, momentum, products, separation
from enumerate.kernels import parallel
from enumerate.kernels.workers import WorkerPool
from tests.bounds.cuts.test_kernels import random_cuts, unit_rows
from tests.truth import awkward_matrix


@contextmanager
def with_helpers(count):
    """A task table that so many threads serve, and their pool."""
    pool = WorkerPool(lock := threading.Condition())

    def helper():
        with lock:
            pool.help()

    threads = [threading.Thread(target=helper) for _ in range(count)]
    with pool.joined(), parallel.task_table() as tasks:
        for thread in threads:
            thread.start()
        while not tasks[1 : 1 + count, parallel.STATE].all():
            time.sleep(0.001)
        yield tasks, pool
    for thread in threads:
        thread.join(30)
        assert not thread.is_alive()


def a_round(tasks, n=200):
    rng = np.random.default_rng(0)
    C, V = (awkward_matrix("real", n, rng) / np.sqrt(n)).astype("f"), unit_rows(n, 32, rng)
    cost, weight = np.pad(np.tril(C, -1), (0, -n % products.PAD)), np.linalg.norm(C, axis=1)
    cuts, gamma = random_cuts(n, rng), rng.random(60, "f") / 20
    value, V, gamma = descent.descend(tasks, cost, weight, (V, cuts, gamma), (0.4, 60, 0.0), None)
    given = tasks, cost, weight, (V, cuts, gamma), (0.2, 10, 0.5)
    _, V, gamma, _ = momentum.descend(*given, momentum.at_rest(C, weight), np.ones(1))
    return value, V, gamma, separation.separate(tasks, (V, cuts, gamma), (20 * n, n, 7), 1)


@pytest.mark.parametrize("count", range(1, parallel.MOST_PARTS))
def test_it_makes_no_difference_who_does_a_part(count):
    unserved = np.zeros_like(parallel.NO_HELPERS)
    unserved[1 : 1 + count, parallel.STATE] = parallel.READY
    with with_helpers(count) as (tasks, _):
        np.testing.assert_equal(a_round(tasks), a_round(unserved))


@pytest.mark.parametrize("delay", [0, 0.001, 0.003])
def test_helpers_may_leave_in_the_middle_of_a_kernel(delay):
    alone = a_round(parallel.NO_HELPERS)[0]
    with with_helpers(2) as (tasks, pool):
        (timer := threading.Timer(delay, pool.recall)).start()
        assert a_round(tasks)[0] == pytest.approx(alone, rel=1e-3)
        timer.join()


@pytest.mark.parametrize("constrained", [False, True])
def test_idle_workers_help_and_the_optimum_stays(monkeypatch, constrained):
    problem, served, serve = bnb.generate("qubo", 130, density=0.15, seed=2), [], parallel._serve
    if constrained:
        problem = problem.subject_to(bnb.LinearConstraint(np.ones(130), upper=60))
    monkeypatch.setattr(parallel, "_serve", lambda *given: served.append(1) or serve(*given))
    alone = bnb.solve(problem, "cuts", threads=1)
    assert not served
    helped = bnb.solve(problem, "cuts", threads=3, heuristics=False)
    assert served and (helped.status, helped.objective) == ("optimal", alone.objective)
