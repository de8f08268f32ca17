"""The search on a real Dask scheduler with worker processes, all on the loopback interface."""

import json
import logging
import re
import signal
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from subprocess import DEVNULL, PIPE
from types import ModuleType

import networkx as nx
import numpy as np
import pytest

import bnb
from tests.bnb.running.cases import (
    BARE,
    PATIENCE,
    child,
    components,
    endless,
    in_pieces,
    known,
    wait_until,
    whole_tree,
)
from tests.bnb.running.oracles import Blind, Plain, Signing

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Machines:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.workers = stack, folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)
        stack.callback(self.client.close)

    def _start(self, *arguments):
        return self.stack.enter_context(child("-m", "dask", *arguments, *LOOPBACK, stderr=DEVNULL))

    def add_worker(self):
        options = ["--nthreads", 1, "--no-nanny", "--local-directory", self.folder]
        self.workers.append(self._start("worker", self.address, *options))


@contextmanager
def started(folder):
    with ExitStack() as stack:
        yield Machines(stack, folder)


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    with started(tmp_path_factory.mktemp("dask")) as machines:
        machines.add_worker()
        machines.add_worker()
        machines.client.wait_for_workers(2, PATIENCE)
        yield machines


@pytest.fixture
def client(machines):
    return machines.client


def test_workers_may_come_and_go_and_so_may_the_scheduler(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("bnb"), "propagate", True)
    (problem, optimum), oracle = known(9), Signing(tmp_path)
    with started(tmp_path) as machines:
        workers = machines.workers

        def replace_workers(progress):
            if not workers and "no workers" in caplog.text:
                machines.add_worker()
            elif len(workers) == 1 and progress.nodes > 5:
                workers[0].kill()  # with every task, and the only copy of the problem
                machines.add_worker()
            elif len(workers) == 2 and oracle.has_run_in(workers[1]):
                machines.add_worker()
            elif len(workers) == 3 and oracle.has_run_in(workers[2]):
                workers[1].kill()
                (tmp_path / "hurry").touch()

        settings = {"scheduler": machines.address, "time_limit": PATIENCE, **BARE}
        result = bnb.solve(problem, oracle, callback=replace_workers, **settings)
        assert (result.status, result.objective) == ("optimal", optimum)
        assert result.statistics.nodes == whole_tree(9)
        assert (tmp_path / "hurry").exists()

        def kill_scheduler(progress):
            if progress.nodes > 5:
                machines.scheduler.kill()

        saved = tmp_path / "saved"
        result = bnb.solve(
            problem, Blind(0.01), callback=kill_scheduler, checkpoint=saved, **settings
        )
    assert result.status == "interrupted" and result.bound <= optimum
    assert "lost the connection to the scheduler" in caplog.text
    result = bnb.solve(problem, Blind(), checkpoint=saved, **BARE)
    assert (result.objective, result.statistics.nodes) == (optimum, whole_tree(9))


def test_blocks_and_real_data_reach_their_optima(client):
    for problem, optimum in [in_pieces(10, 4), known(14, 1, "real"), known(3), components()]:
        result = bnb.solve(problem, Plain(), scheduler=client, heuristics=False)
        assert result.status == "optimal"
        assert abs(result.objective - optimum) <= result.tolerance


def test_warm_starts_travel(client, monkeypatch):
    problem, oracle = bnb.generate("graph", 56, seed=1), bnb.Cuts(max_support=3)
    here = bnb.solve(problem, oracle)
    monkeypatch.setattr("bnb.running.cluster.SPLIT_SECONDS", 0)  # one node for each task
    there = bnb.solve(problem, oracle, scheduler=client, heuristics=False)
    assert there.statistics.max_depth > 1
    assert (there.status, there.objective) == ("optimal", here.objective)


@pytest.mark.parametrize("limit", [0, 1, 50])
def test_the_node_limit_is_kept(client, limit):
    result = bnb.solve(known(9)[0], Blind(), scheduler=client, node_limit=limit, **BARE)
    assert (result.status, result.statistics.nodes) == ("node_limit", limit)


def test_time_and_gap_limits_leave_valid_bounds(client):
    problem, optimum = known(14, 2)
    timed = bnb.solve(problem, Blind(0.01), scheduler=client, time_limit=0.5, **BARE)
    rough = bnb.solve(problem, Plain(), scheduler=client, gap=0.5, **BARE)
    assert (timed.status, rough.status) == ("time_limit", "gap_limit")
    assert max(timed.bound, rough.bound) <= optimum and rough.gap <= 0.5


def test_a_checkpoint_moves_between_threads_and_the_cluster(client, tmp_path):
    (problem, optimum), settings = known(9), {"checkpoint": tmp_path / "saved", **BARE}
    bnb.solve(problem, Blind(), node_limit=30, **settings)
    stopped = bnb.solve(
        problem, Blind(0.01), scheduler=client, callback=lambda p: p.nodes > 40, **settings
    )
    assert stopped.status == "interrupted"
    result = bnb.solve(problem, Blind(), threads=2, **settings)
    assert (result.objective, result.statistics.nodes) == (optimum, whole_tree(9))


def test_a_run_leaves_no_task_and_no_thread(machines):
    threads = set(threading.enumerate())
    bnb.solve(endless(), Plain(0.01), scheduler=machines.address, callback=lambda p: p.nodes > 5)
    assert set(threading.enumerate()) <= threads
    bnb.solve(endless(), Plain(0.01), scheduler=machines.client, callback=lambda p: p.nodes > 5)
    count = machines.client.run_on_scheduler
    wait_until(lambda: not count(lambda dask_scheduler: len(dask_scheduler.tasks)))


def test_the_command_shows_progress_and_takes_ctrl_c(machines, tmp_path):
    bnb.write(endless(), file := tmp_path / "problem.bnb")
    options = ["--bound", "eigenvalue", "--no-heuristics", "--scheduler", machines.address]
    with child("-m", "bnb", "solve", file, "--json", *options, stdout=PIPE, stderr=PIPE) as process:
        assert any(re.match(r"elapsed .* nodes [1-9]", line) for line in process.stderr)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, json.loads(output)["status"]) == (130, "interrupted")
    assert all(line.startswith("elapsed") for line in errors.splitlines())


def test_an_error_on_a_worker_is_raised_here(client):
    with pytest.raises(ZeroDivisionError):
        bnb.solve(known(8)[0], lambda *_: 1 / 0, scheduler=client)


def test_what_cannot_reach_the_workers_is_explained(client, monkeypatch):
    problem, lock = known(8)[0], threading.Lock()
    with pytest.raises(bnb.InputError, match="must be picklable"):
        bnb.solve(problem, lambda *_: lock and -np.inf, scheduler=client)
    monkeypatch.setitem(sys.modules, "only_here", module := ModuleType("only_here"))
    with pytest.raises(bnb.InputError, match=r"need the same packages.*only_here"):
        bnb.solve(problem, lambda *_: module and -np.inf, scheduler=client)
    monkeypatch.setattr(bnb, "__version__", "0.0")
    with pytest.raises(bnb.InputError, match=r"a worker has spectral-bnb .* but this is 0\.0"):
        bnb.solve(problem, Plain(), scheduler=client)


def test_the_workers_proofs_make_a_certificate(client, tmp_path):
    graph = nx.disjoint_union_all(nx.gnp_random_graph(22, 0.5, seed=seed) for seed in range(2))
    problem, file = bnb.Problem.from_maxcut(graph), tmp_path / "proof"
    result = bnb.solve(problem, "sdp", scheduler=client, certificate=file)
    verdict = bnb.verify(problem, file)
    assert verdict.optimal and verdict.bound == result.objective and verdict.leaves > 2


def test_compiling_on_a_worker_does_not_count_against_the_time_limit(client):
    def oracle(problem, context):
        from enumerate.kernels.clock import now, wall  # the worker's own

        if context.depth == 0:
            with wall.paused(), now.paused():  # as while numba compiles
                time.sleep(3)
        return -np.inf

    bnb.solve(known(3)[0], Blind(), scheduler=client, **BARE)  # the workers import the package
    result = bnb.solve(known(3)[0], oracle, scheduler=client, time_limit=2, **BARE)
    assert result.status == "optimal"
