"""The scheduler gives heuristics their time, whatever the oracle does."""

import itertools
import time

import pytest

import bnb
from bnb.heuristics import scheduler
from bnb.heuristics.protocol import Heuristic
from bnb.heuristics.scheduler import Scheduler
from tests.bnb.heuristics.test_sparse import after, heuristics_of
from tests.lattices import grid, grid_minimum, problem_of


@pytest.mark.parametrize("threads", [1, 2])
def test_the_heuristics_go_on_during_one_endless_call_of_an_oracle(threads, monkeypatch):
    monkeypatch.setattr(Scheduler, "start", lambda *_: None)
    graph, couplings = grid(6, 100, seed=0)
    least = grid_minimum(*couplings)

    def waiting(problem, context):
        bound = bnb.Elimination()(problem, bnb.Context()).bound
        while context.cutoff() > bound and not context.should_stop():
            time.sleep(1e-4)
        return bound

    result = bnb.solve(problem_of(graph), waiting, threads=threads, presolve=False, time_limit=30)
    assert (result.status, result.objective, result.statistics.nodes) == ("optimal", least, 1)


def test_the_heuristics_go_on_between_calls_of_an_oracle_that_never_polls(monkeypatch):
    monkeypatch.setattr(Scheduler, "start", lambda *_: None)
    graph, couplings = grid(6, 100, seed=0)
    settings = {"threads": 1, "presolve": False, "node_limit": 40}
    result = bnb.solve(problem_of(graph), lambda *_: -1e9, **settings)
    assert result.objective <= 0.95 * grid_minimum(*couplings)


def test_one_worker_does_not_depend_on_the_clock(monkeypatch):
    graph, _ = grid(50, 50, seed=0, real=True)
    values = []
    for tick in (0, 7):
        monkeypatch.setattr(scheduler, "now", itertools.count(0, tick).__next__)
        heuristics, incumbent = heuristics_of(graph)
        for _ in range(7):
            heuristics.count_visit()
            if job := heuristics.poll(idle=False):
                job(lambda: False)
        values.append(incumbent.value)
    assert values[0] == values[1] < -0.6 * graph.total


class Counting(Heuristic):
    steps, most = 0, None

    def ongoing(self, rng):
        for step in itertools.islice(itertools.count(1), self.most):
            self.steps = step
            yield 0.01


def counted(*kinds):
    heuristics, incumbent = heuristics_of(grid(3, 3, seed=0)[0])
    heuristics.heuristics = [kind(incumbent) for kind in kinds]
    heuristics.count_visit()
    return heuristics


def test_ongoing_heuristics_take_turns_and_go_on_where_they_paused():
    heuristics = counted(Counting, Heuristic, Counting)
    for _ in range(4):
        heuristics.resume(after(4))
    assert [each.steps for each in heuristics.heuristics[::2]] == [10, 5]


def test_a_heuristic_that_improves_gets_more_time_and_one_that_ends_gets_none():
    class Improving(Counting):
        def ongoing(self, rng):
            for seconds in super().ongoing(rng):
                self.incumbent.value -= self.steps % 20 == 1
                yield seconds

    class Ending(Counting):
        most = 3

    heuristics = counted(Counting, Improving, Ending)
    for _ in range(60):
        heuristics.resume(after(4))
    idle, improving, ending = (each.steps for each in heuristics.heuristics)
    assert improving > 3 * idle > 0
    assert ending == 3


def test_a_value_that_restarts_agree_on_gets_a_small_share_of_the_work():
    steps = []
    for restarts in (1, 3):
        heuristics = counted(Counting)
        (heuristic,) = heuristics.heuristics
        for _ in range(restarts):
            heuristic.count_restart(heuristic.incumbent.point)
        for _ in range(100):
            heuristics.count_work(0.1)
            if job := heuristics.poll(idle=False):
                job(lambda: False)
        steps.append(heuristic.steps)
    assert steps[1] < steps[0] / 2 <= 50  # of the 1,000 steps that the work is worth


def test_no_slice_begins_while_another_is_running():
    heuristics = counted(Counting)
    heuristics.count_work(5)
    job = heuristics.poll(idle=False)
    assert heuristics.poll(idle=False) is None
    job(lambda: True)
    assert heuristics.poll(idle=False) is not None
