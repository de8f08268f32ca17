"""A container's quota, and a fork while another thread solves."""

import os
from subprocess import PIPE

import pytest

from bnb.running.cores import available_cores
from tests.bnb.running.cases import PATIENCE, child

V1 = "4:memory:/other\n3:cpu,cpuacct:/jobs/7\n0::/\n"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/a/b\n", {"a/cpu.max": "200000 100000\n", "a/b/cpu.max": "400000 100000\n"}, 2),
        (V1, v1("cpu,cpuacct/jobs/7", 20000), 1),
        (V1, v1("cpu", 400000), 4),  # the container sees its own group as the top
        (V1, v1("cpu", -1) | v1("cpu/other", 100000), 64),
        ("", {}, 64),
        ("nonsense", {"cpu.max": ""}, 64),
    ],
)
def test_the_default_for_threads_respects_a_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_cores(tmp_path) == cores


FORKS = """
import os, signal, threading, time
import bnb
import logging
from enumerate.kernels.clock import now
from enumerate.kernels.forking import fork_safe
from instances.graph import SpinGraph

def solve():
    return bnb.solve(bnb.generate("qubo", 8), threads=1).objective

def fork():
    if not (pid := os.fork()):
        signal.alarm(90)
        began = now()
        os._exit(0 if solve() and now() > began else 1)
    print(os.waitpid(pid, 0)[1], flush=True)

class Slow:
    def __array__(self, *_, **__):
        with now.paused():
            inside.set()
            threading.Event().wait()

def log_under_a_lock():
    with lock:
        inside.set()
        time.sleep(0.2)
        logging.getLogger("new")

(thread := threading.Thread(target=solve)).start()
time.sleep(0.05)
fork()  # while the thread imports
thread.join()
lock, inside = fork_safe(threading.Lock()), threading.Event()
threading.Thread(target=log_under_a_lock).start()
inside.wait()
fork()
inside.clear()
threading.Thread(target=lambda: SpinGraph(1, None, None, Slow()).total, daemon=True).start()
inside.wait()
fork()  # while a thread is in a cached property, and has paused the clock
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_child_that_is_forked_while_another_thread_solves_can_solve():
    with child("-c", FORKS, stdout=PIPE) as process:
        assert process.communicate(timeout=PATIENCE / 2)[0].split() == ["0"] * 3
