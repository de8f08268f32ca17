"""Compiling counts as a cost, which is paid once the time lost without it has grown as large.

Until then `Triangles` stands in on small problems. That time takes the place of compiling, so it is
off the clock too. A file beside the kernels adds it up over all runs, with a byte a millisecond.
"""

import logging
import os
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bnb.running.brief import SMALL
from bnb.running.preparation import find_first_points
from bnb.running.run import Run
from bounds.auto.oracle import Auto
from bounds.cuts.oracle import Cuts
from bounds.sdp.triangles import Triangles
from enumerate.kernels.clock import now, wall

COMPILING_MILLISECONDS = 20_000  # for dense problems, on two cores
LARGEST = 65  # vertices; without kernels, a larger block may take longer than compiling does
ALWAYS_DENSE = 150  # vertices; `auto` begins any such block with `cuts`

at_once = threading.Event()  # once it is set, a missing kernel just compiles at its first call


def lacks_kernels(run: Run) -> bool:
    """Whether the run would begin by compiling the kernels of `cuts`."""
    if at_once.is_set() or os.environ.get("BNB_COMPILE_AT_ONCE"):
        return False
    free = (tree.graph for tree in run.search.trees if tree.block.rows is None)
    dense = (one.size for one in free if one.size**2 <= max(ALWAYS_DENSE**2, 16 * len(one.weights)))
    if type(run.settings.oracle) not in (Auto, Cuts) or max(dense, default=0) <= SMALL:
        return False
    from bnb.running.warmup import is_cached, listed  # loads numba

    if any(is_cached(one) for one in reversed(listed("dense")) if "bounds.cuts" in one[1]):
        at_once.set()
    return not at_once.is_set()


def search_or_compile(run: Run, cores: int) -> None:
    """Search without kernels for as long as that pays, and compile them if work is left."""
    from bnb.running.warmup import compile_in_parallel, listed
    from enumerate.kernels.cache import folders

    search, settings = run.search, run.settings
    is_small = all(tree.graph.size <= LARGEST and tree.block.rows is None for tree in search.trees)
    is_free = settings.certificate is None and settings.node_limit is None
    for folder in folders(Path(__file__).parent):  # the first that can be written
        with suppress(OSError), now.paused(), wall.paused():
            folder.mkdir(parents=True, exist_ok=True)
            (ledger := folder / "lost-time").touch()
            if is_small and is_free and type(settings.oracle) is Auto:
                _search_uncompiled(run, ledger)
            if search.has_work() and not search.limits.should_stop():
                compile_in_parallel(listed("dense"), cores, search.limits.should_stop)
                if not search.limits.interrupted:  # or else the next run goes on compiling
                    ledger.unlink(missing_ok=True)
                    at_once.set()
            return


def _search_uncompiled(run: Run, ledger: Path) -> None:
    logging.getLogger("bnb").info("using a slower method that needs no kernels; see `bnb warmup`")
    search, usual = run.search, run.search.strategy
    search.use(replace(usual, oracle=Triangles(), heuristics=None))
    try:
        find_first_points(run)
        with ledger.open("ab", buffering=0) as lost:
            while lost.tell() < COMPILING_MILLISECONDS and (node := search.take()):
                began = time.thread_time()
                search.work_on(node)
                lost.write(bytes(round(1000 * (time.thread_time() - began))))
    finally:
        search.use(usual)
