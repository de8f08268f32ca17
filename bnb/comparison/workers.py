"""Carries out a comparison's runs: here, in other processes or on a cluster."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

from bnb.comparison.runs import Row, Run, failure, perform
from instances.problem import Problem

POLL_SECONDS = 0.5  # between two looks at a cluster's workers and connection

Task = tuple[Run, Problem, Callable[[Row], None]]  # the function takes the record
Pool = tuple[Callable[..., Future[Row]], Callable[[], int]]  # submit; how many may be under way

log = logging.getLogger("bnb")


def perform_all(tasks: Iterator[Task], jobs: int, scheduler: Any) -> None:
    """A task is drawn only when there is room for it, so only those under way take memory."""
    if scheduler is None and jobs == 1:
        for run, problem, keep in tasks:
            keep(perform(run, problem))
        return
    pool = _processes(jobs) if scheduler is None else _cluster(scheduler)
    pending: dict[Future[Row], Callable[[Row], None]] = {}
    with pool as (submit, capacity), _terminated_like_interrupted():
        while True:
            for run, problem, keep in islice(tasks, max(0, capacity() - len(pending))):
                pending[submit(perform, run, problem)] = keep
            if not pending:
                return
            for future in wait(pending, POLL_SECONDS, FIRST_COMPLETED).done:
                if future.cancelled() or isinstance(error := future.exception(), KeyboardInterrupt):
                    capacity()  # says so if the connection is lost
                    raise KeyboardInterrupt
                # `perform` reports its own errors, so this is a lost worker or a failed transfer.
                pending.pop(future)(failure(error) if error else future.result())


@contextmanager
def _processes(jobs: int) -> Iterator[Pool]:
    """Threads would share Python's lock and distort the times.

    Unlike multiprocessing, loky takes a lambda or a notebook's oracle, and needs no guarded script.
    It also starts a new pool once a worker has died.
    """
    import loky

    def pool() -> Any:  # Ctrl-C reaches the workers too, but it is this process that stops them
        ignoring = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        return loky.get_reusable_executor(jobs, timeout=None, **ignoring)

    try:
        yield lambda *task: pool().submit(*task), lambda: jobs
    finally:
        pool().shutdown(kill_workers=True)


@contextmanager
def _cluster(scheduler: Any) -> Iterator[Pool]:
    from bnb.running.cluster import connected

    with connected(scheduler) as client:
        if not (threads := client.nthreads()):
            log.warning("the cluster has no workers; waiting for some")
        if max(threads.values(), default=1) > 1:
            log.warning("runs that share a worker slow each other; give each worker one thread")

        def capacity() -> int:  # one run waits at each thread, and workers may come and go
            if client.status != "running":
                log.warning("lost the connection to the scheduler; stopping with the rows so far")
                raise KeyboardInterrupt
            with suppress(OSError, RuntimeError, AttributeError):  # the connection has just closed
                return 2 * max(1, sum(client.nthreads().values()))
            return 1

        pool = client.get_executor(pure=False)
        try:
            yield pool.submit, capacity
        finally:
            if client.status == "running":
                pool.shutdown(wait=False)


@contextmanager
def _terminated_like_interrupted() -> Iterator[None]:
    """A batch system's SIGTERM must stop the workers and keep the rows, as Ctrl-C does."""
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        if is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
        yield
