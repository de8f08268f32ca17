"""The steps of a run, from a caller's settings to a result, and the threads that do its work."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack

from bnb.result import Result
from bnb.running.conclusion import result_of
from bnb.running.cores import available_cores
from bnb.running.first_run import lacks_kernels, search_or_compile
from bnb.running.preparation import find_first_points, prepared
from bnb.running.process import limited, warn_if_interrupted
from bnb.running.run import Run, SolutionRequest
from bnb.running.watcher import Watcher
from bnb.settings import Settings
from bounds.blas import serial_blas

TICK_SECONDS = 0.1


def run_search(
    settings: Settings, request: SolutionRequest | None = None
) -> tuple[Run | None, Result]:
    """There is no Run if the result was known before a search was set up."""
    with ExitStack() as stack:
        client = None
        if settings.scheduler is not None:
            from bnb.running.cluster import Coordinator, connected

            client = stack.enter_context(connected(settings.scheduler))
        limits = stack.enter_context(limited(settings))
        stack.enter_context(serial_blas)
        run = prepared(settings, request, limits, solve_quietly)  # translate; presolve or resume
        if isinstance(run, Result):
            warn_if_interrupted(run.status, limits)
            return None, run
        watcher = Watcher(run, stack)  # progress, checkpoints, a certificate
        search, threads = run.search, settings.threads or available_cores()
        if client is None and lacks_kernels(run):
            supervise(watcher, [lambda: search_or_compile(run, threads)])
        find_first_points(run)
        search.workers = threads if client is None else 1
        supervise(watcher, [Coordinator(client, search).run] if client else [search.work] * threads)
        watcher.finish(result := result_of(run))
        warn_if_interrupted(result.status, limits)
    return run, result


def solve_quietly(settings: Settings) -> Result:
    """A search on the solver's own behalf, whose notices would only confuse the user."""
    logger, thread = logging.getLogger("bnb"), threading.get_ident()
    logger.addFilter(of_others := lambda record: record.thread != thread)
    try:
        return run_search(settings)[1]
    finally:
        logger.removeFilter(of_others)


def supervise(watcher: Watcher, loops: list[Callable[[], None]]) -> None:
    """Run each loop in a thread, and let the watcher tick here meanwhile.

    Returns when every thread has ended. An error anywhere stops them all, and is raised again.
    Only KeyboardInterrupt leaves threads behind, since it means that they did not stop in time.
    """
    search, errors, ended = watcher.run.search, list[BaseException](), list[bool]()

    def guarded(loop: Callable[[], None]) -> None:
        try:
            loop()
        except BaseException as error:
            errors.append(error)
            search.limits.interrupted = True
        ended.append(True)
        watcher.wake.set()

    threads = []
    watcher.tick()
    try:
        for loop in loops:
            thread = threading.Thread(target=guarded, args=(loop,), name="bnb-worker", daemon=True)
            thread.start()
            threads.append(thread)
        while len(ended) < len(threads):
            watcher.wake.wait(TICK_SECONDS)
            watcher.wake.clear()
            search.worker_pool.recall()  # the heuristics may be due
            watcher.tick()
    except BaseException as error:
        search.limits.interrupted = True
        if isinstance(error, KeyboardInterrupt):
            threads.clear()
        raise
    finally:
        for thread in threads:
            thread.join()
    if errors:
        raise errors[0]
