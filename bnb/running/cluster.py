"""Handing subtrees to Dask workers.

A subtree's root stays open at the coordinator until its result is back, so a lost worker loses
nothing.
"""

import asyncio
import logging
import math
import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any

import bnb
from bnb.running import subtree
from bnb.running.subtree import Task, serialised
from bnb.search.engine import Search
from bnb.search.node import Outcome
from instances.errors import InputError, require_extra

CONNECT_SECONDS = 4
TASK_SECONDS = 2.0  # long against a task's overhead, and short against a loss or a stale incumbent
SPLIT_SECONDS = 0.1  # while there are fewer open nodes than the workers can take
TASKS_PER_THREAD = 2  # one waits at the worker while the other runs
POLL_SECONDS = 0.005
REFRESH_SECONDS = 0.5  # between two requests for the state of the workers
REPLY_SECONDS = 0.5  # the longest wait for a worker to tell how long it has compiled
MOST_LOST_TASKS = 10  # tasks in a row that the scheduler gave up on

log = logging.getLogger("bnb")


class Coordinator:
    """Keeps every worker supplied with tasks, and settles what they send back."""

    def __init__(self, client: Any, search: Search) -> None:
        from distributed import as_completed

        self.client, self.search = client, search
        self.pending: dict[Any, tuple[Task, str]] = {}  # by future, with the worker it is meant for
        self.finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        self.threads: dict[str, int] | None = None  # by worker, once they have been counted
        self.compiled: dict[str, float] = {}  # by worker: its seconds of compiling
        self.lost_tasks = 0

    @property
    def slots(self) -> int:
        return TASKS_PER_THREAD * sum((self.threads or {}).values())

    def run(self) -> None:
        search = self.search
        polls = [self._in_background(_repeat(job)) for job in (self._count, self._discount)]
        try:
            # A task, not a scatter: the scheduler can then rebuild it when every worker has gone.
            data = serialised(([tree.block for tree in search.trees], search.strategy))
            shared = self.client.submit(subtree.receive, bnb.__version__, data, pure=False)
            while (self.pending or search.has_work()) and not self._should_stop():
                self._submit_tasks(shared)
                if not self.finished.has_ready():
                    time.sleep(POLL_SECONDS)
                for future, answer in self.finished.next_batch(block=False):
                    self._collect(future, answer)
        except Exception:  # Dask has no one error for a connection that has just closed
            if not self._is_lost():
                raise
        finally:
            self.finished.clear()
            for poll in polls:
                poll.cancel()
            for future, (task, _) in self.pending.items():
                future.release()
                search.settle(task.node, Outcome([task.node]))

    def _is_lost(self) -> bool:
        """A cluster that is lost interrupts the search."""
        is_cut_off = self.client.status != "running"
        if is_lost := is_cut_off or self.lost_tasks > MOST_LOST_TASKS + self.slots:
            cause = "the connection to the scheduler" if is_cut_off else "one task after another"
            log.warning("lost %s; stopping with the result so far", cause)
            self.search.limits.interrupted = True
        return is_lost

    def _in_background(self, request: Any) -> Future[None]:
        """Run a coroutine on the client's loop, so that a slow scheduler cannot hold up a stop."""
        return asyncio.run_coroutine_threadsafe(request, self.client.loop.asyncio_loop)

    async def _count(self) -> None:
        if not (threads := await self.client.nthreads()) and self.threads != {}:
            log.warning("the cluster has no workers; waiting for some")
        self.threads = threads

    async def _discount(self) -> None:
        """Take the time in which any worker compiles off the coordinator's clock."""
        seconds = await self.client.run(subtree.seconds_compiling, on_error="ignore")
        gains = [own - self.compiled.setdefault(worker, own) for worker, own in seconds.items()]
        if (gain := max(gains, default=0.0)) > POLL_SECONDS:  # less is the clocks' jitter
            self.compiled |= seconds
            self.search.limits.discount(gain)

    def _should_stop(self) -> bool:
        """At the time limit, this waits for the workers' latest figures."""
        if (limits := self.search.limits).should_stop() and not limits.interrupted:
            wait([request := self._in_background(self._discount())], REPLY_SECONDS)
            request.cancel()
        return limits.should_stop() or self._is_lost()

    def _submit_tasks(self, shared: Any) -> None:
        """The idlest worker first. Dask itself would favour those that hold the problem already."""
        load = Counter(worker for _, worker in self.pending.values())
        places = [
            (place / threads, worker)
            for worker, threads in (self.threads or {}).items()
            for place in range(load[worker], TASKS_PER_THREAD * threads)
        ]
        for _, worker in sorted(places):
            if not (task := self._next_task()):
                return
            options = {"workers": [worker], "allow_other_workers": True, "pure": False}
            future = self.client.submit(subtree.search_subtree, shared, serialised(task), **options)
            self.pending[future] = task, worker
            self.finished.add(future)

    def _next_task(self) -> Task | None:
        search, nodes = self.search, self.search.nodes_left
        if math.isfinite(nodes):  # `take` has charged each task for its first node only
            nodes -= sum(task.nodes - (not task.node.counted) for task, _ in self.pending.values())
            if self.pending and nodes <= 0:
                return None
            nodes = min(nodes, max(1, nodes // max(self.slots, 1)))
        if (node := search.take()) is None:
            return None
        tree, time_left = search.trees[node.block], search.limits.remaining()
        # Work that is not back by the time limit is wasted, so tasks get shorter as it nears.
        seconds = min(TASK_SECONDS, time_left / (2 * TASKS_PER_THREAD))
        if search.open_count <= 2 * self.slots or seconds < SPLIT_SECONDS:
            seconds = SPLIT_SECONDS
        point, budget = tree.incumbent.point, tree.precision_budget
        return Task(node, point, tree.gap_tolerance(), seconds, time_left, nodes, budget)

    def _collect(self, future: Any, answer: Any) -> None:
        """Settle a finished task. The node of one that was lost goes back to the queue."""
        from distributed import KilledWorker

        task, _ = self.pending[future]
        if isinstance(answer, bytes):
            outcome, point = pickle.loads(answer)
            self.search.trees[task.node.block].incumbent.offer(point[None])
            self.lost_tasks = 0
        elif isinstance(answer, tuple) and not isinstance(error := answer[1], KilledWorker):
            # Dask reports a missing package as such, or as the cause of a failure to deserialise.
            for one in (error, error.__cause__):
                if isinstance(one, ImportError):
                    raise InputError(f"the scheduler and its workers need the same packages: {one}")
            raise error.with_traceback(answer[2])
        else:
            outcome = Outcome([task.node])
            self.lost_tasks += 1
        del self.pending[future]
        self.search.settle(task.node, outcome)


async def _repeat(job: Callable[[], Any]) -> None:
    while True:
        with suppress(Exception):  # the last answer stands
            await job()
        await asyncio.sleep(REFRESH_SECONDS)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The given Dask client, which stays open, or one for a scheduler's address."""
    distributed = require_extra("distributed", "cluster")
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("the Dask client must be connected, and not asynchronous")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise InputError(f"scheduler must be an address or a Dask client, not {scheduler!r}")
    try:
        # Dask's client would wait for ever on a port that is open but silent, and would leave a
        # thread behind after a failure.
        distributed.utils.LoopRunner().run_sync(
            _test_connection, scheduler, callback_timeout=CONNECT_SECONDS
        )
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError, RuntimeError) as error:
        # Dask runs two timers, and the error of one of them has no text.
        cause = f"timed out after {CONNECT_SECONDS} s" if isinstance(error, TimeoutError) else error
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {cause}") from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that has gone must not cost the result
            client.close(timeout=CONNECT_SECONDS)


async def _test_connection(address: str) -> None:
    from distributed import Security
    from distributed.comm import connect

    connection = await connect(address, **Security().get_connection_args("client"))
    await connection.close()
