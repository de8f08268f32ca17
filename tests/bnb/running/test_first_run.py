"""Runs with an empty cache, and compiling ahead of the first call."""

import json
import os
import threading
import time
from subprocess import PIPE

import numpy as np
import pytest

import bnb
from bnb.running import first_run, warmup
from bounds.sdp import triangles
from enumerate.kernels import children
from tests.bnb.running.cases import PATIENCE, child, wait_until
from tests.kernels import live
from tests.truth import FAMILIES, awkward_subproblem, minimum


@pytest.mark.dense_kernels
@pytest.mark.parametrize(("family", "n"), [("graph", 90), ("sk", 60), ("qubo", 100), ("sk", 22)])
def test_dense_problems_are_proved_alike_by_one_thread_and_two(family, n):
    results = [bnb.solve(bnb.generate(family, n, seed=1), threads=k) for k in (1, 2)]
    assert {(one.status, one.objective) for one in results} == {("optimal", results[0].objective)}


@pytest.mark.parametrize("family", FAMILIES)
def test_triangles_give_a_valid_bound(family, monkeypatch):
    monkeypatch.setattr(triangles, "LARGEST_PLAIN", 0)
    problem = awkward_subproblem(family, 13, 0)
    assert triangles.Triangles()._bound(problem, bnb.Context()).bound <= minimum(problem)


def test_triangles_close_much_of_the_gap_of_the_plain_bound():
    problem = bnb.generate("graph", 50, seed=2)
    plain, tight = (bnb.root_bound(problem, one).value for one in ("sdp", triangles.Triangles()))
    best = bnb.solve(problem, threads=1).objective
    assert 0 <= tight - best < (plain - best) / 2


def test_a_first_run_compiles_nothing_and_notes_the_time_that_it_lost(tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "BNB_COMPILE_AT_ONCE": ""}
    settings["XDG_CACHE_HOME"] = str(tmp_path)
    bnb.write(problem := bnb.generate("graph", 46), file := tmp_path / "graph.mc")
    command = "-m", "bnb", "solve", file, "--json"
    with child(*command, stdout=PIPE, env=settings) as process:
        result = json.loads(process.communicate(timeout=PATIENCE)[0])
    assert (result["status"], result["objective"]) == ("optimal", bnb.solve(problem).objective)
    assert list(result["statistics"]["methods"]) == ["triangles"]
    assert next(tmp_path.rglob("lost-time")).stat().st_size
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.fixture
def ledger(tmp_path, monkeypatch):
    """The file of lost time, in a process that takes its kernels for missing."""
    monkeypatch.setenv("BNB_COMPILE_AT_ONCE", "")
    monkeypatch.setattr(first_run, "at_once", threading.Event())
    monkeypatch.setattr(warmup, "is_cached", lambda _: False)
    monkeypatch.setattr("enumerate.kernels.cache.folders", folders_with(tmp_path))
    return tmp_path / "lost-time"


def folders_with(folder):
    from enumerate.kernels.cache import folders

    return lambda package: [folder] if package.name == "running" else folders(package)


def test_a_run_changes_to_the_kernels_once_enough_time_is_lost(ledger):
    ledger.write_bytes(bytes(first_run.COMPILING_MILLISECONDS - 1))
    problem = bnb.generate("graph", 58, seed=1)
    first, second = (bnb.solve(problem, threads=1) for _ in range(2))
    assert (first.status, first.objective) == ("optimal", second.objective)
    assert [set(one.statistics.methods) for one in (first, second)] == [
        {"triangles", "cuts"},
        {"cuts"},
    ]
    assert not ledger.exists()


@pytest.mark.parametrize(("n", "settings"), [(70, {}), (40, {"node_limit": 9})])
def test_a_large_problem_or_a_node_limit_takes_no_stand_in(ledger, n, settings):
    result = bnb.solve(bnb.generate("qubo", n), threads=1, **settings)
    assert set(result.statistics.methods) == {"cuts"}


def test_a_list_is_right_without_kernels(ledger):
    problem = bnb.generate("sk", 26)
    found = bnb.best_solutions(problem, 6)
    assert set(found.result.statistics.methods) == {"triangles"}
    expected = bnb.best_solutions(problem, 6, "elimination")
    assert [one.objective for one in found] == [one.objective for one in expected]


def test_kernels_that_are_in_the_cache_are_used_at_once(monkeypatch):
    bnb.solve(problem := bnb.generate("graph", 40), threads=1)
    monkeypatch.setenv("BNB_COMPILE_AT_ONCE", "")
    monkeypatch.setattr(first_run, "at_once", threading.Event())
    assert set(bnb.solve(problem, threads=1).statistics.methods) == {"cuts"}


def test_warming_up_compiles_in_other_processes_what_a_call_then_finds(tmp_path, monkeypatch):
    entry = ["other", "bnb.heuristics.greedy:_sweep", ["float64 1 C", *["int64 1 C"] * 2]]
    entry[2] += ["float64 1 C"] * 2
    outdated = ["other", "bnb.heuristics.gone:kernel", []]
    assert (bool(live(entry)), live(outdated)) == (True, None)
    children.end_idle()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    warmup.compile_in_parallel([entry], 2, lambda: False)
    assert not children._idle
    warmup.load(outdated)
    kernel, signature = warmup.resolved(entry)
    kernel(np.ones(1), np.ones(1, np.int64), np.array([0, 1, 1]), np.zeros(2), np.zeros(2))
    name = kernel._cache._name(kernel.signatures[0], kernel.targetctx)
    assert kernel.signatures == [signature]
    assert [one.name for one in tmp_path.rglob("*.nbc")] == [name]


def test_an_error_while_compiling_ends_the_other_processes(monkeypatch):
    started, begin = [], children._process
    monkeypatch.setattr(children, "_process", lambda: started.append(begin()) or started[-1])

    def call(_, seconds, stop):
        if not seconds:
            wait_until(lambda: started)
            raise KeyboardInterrupt
        children.call_in_child(time.sleep, seconds, stop)

    monkeypatch.setattr(warmup, "call_in_child", call)
    with pytest.raises(KeyboardInterrupt):
        warmup.compile_in_parallel([0, 10 * PATIENCE], 2, lambda: False)
    assert [one.poll() is None for one in started] == [False]
