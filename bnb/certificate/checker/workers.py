"""Checking the records as they are read: here, or after a while in a process for each core."""

import logging
import math
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from bnb.certificate.checker.contents import PRESOLVE, Leaf, Rejection, require
from bnb.certificate.checker.leaves import require_moderate
from bnb.certificate.checker.linear.lemmas import Lemmas
from bnb.certificate.checker.presolve.steps import Presolve
from bnb.certificate.checker.tree import Proof, Tree, proof_of

ALONE_SECONDS = 2.0  # about what it takes to start a process and load its kernels
FIRST_REPORT, LONGEST_SILENCE = 2.0, 60.0  # seconds; the intervals double in between
SERIAL = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

Task = tuple[list[Leaf], int, Callable[[Proof], None]]  # lemmas and a leaf; its number; its use
_own: list[Any] = []  # in another process, all that it keeps: the blocks and their lemmas


def grown(
    presolve: Presolve, records: Iterator[Leaf], processes: int, done: Callable[[], float]
) -> list[Tree]:
    """The trees of the blocks, once every record is checked."""
    while (record := next(records, None)) and record.block == PRESOLVE:
        presolve.apply(record)
    trees = [Tree(block, presolve.quantum) for block in presolve.blocks]
    began = time.perf_counter()

    def tasks(record: Leaf | None) -> Iterator[Task]:
        own, number, due = [], 1, FIRST_REPORT
        while record:
            require(0 <= record.block < len(trees), f"there is no block {record.block}")
            if record.kind in Lemmas.KINDS:
                own.append(record)
            else:
                leaf, node, beneath = trees[record.block].placed(record, number)
                yield [*own, leaf], number, partial(trees[leaf.block].add, node, beneath, number)
                own, number = [], number + 1
            if (seconds := time.perf_counter() - began) > due:
                logging.getLogger("bnb").info("verified %d%% in %d s", 100 * done(), seconds)
                due = seconds + min(seconds, LONGEST_SILENCE)
            record = next(records, None)

    state = presolve, [Lemmas(block.form, block.rows) for block in presolve.blocks]
    for own, number, use in (left := tasks(record)):
        use(_checked([], own, number, state))
        if processes > 1 and time.perf_counter() > began + ALONE_SECONDS:
            _in_processes(state, left, processes)
    return trees


def _checked(of_others: list[Leaf], records: list[Leaf], number: int, state: Any = _own) -> Proof:
    """`of_others` are the lemmas since the last call, which other processes check."""
    (presolve, lemmas), leaf = state, records[-1]
    try:
        with np.errstate(under="ignore"):
            for k, record in enumerate(of_others + records):
                require_moderate(record)
                if record is not leaf:
                    lemmas[record.block].add(record, is_checked=k < len(of_others))
            per_unit = math.ceil(leaf.unit / presolve.quantum)
            return proof_of(presolve.blocks[leaf.block], leaf, per_unit, lemmas[leaf.block])
    except Rejection as rejection:
        raise Rejection(f"leaf {number}: {rejection}") from None


def _in_processes(state: Any, tasks: Iterator[Task], count: int) -> None:
    """A process starts when the others are busy. It has one leaf at a time."""
    from loky import ProcessPoolExecutor

    missed: list[list[Leaf]] = [[] for _ in range(count)]
    idle, pools, pending = list(range(count)), dict[int, Any](), dict[Any, Any]()
    with ExitStack() as stack:
        for records, number, use in tasks:
            for future in () if idle else wait(pending, None, FIRST_COMPLETED).done:
                k, finished = pending.pop(future)
                finished(future.result())
                idle.append(k)
            if (k := idle.pop()) not in pools:
                pools[k] = ProcessPoolExecutor(1, initializer=_adopt, initargs=state, env=SERIAL)
                stack.callback(pools[k].shutdown, kill_workers=True)
            pending[pools[k].submit(_checked, missed[k], records, number)] = k, use
            missed = [[] if j == k else own + records[:-1] for j, own in enumerate(missed)]
        for future, (_, use) in pending.items():
            use(future.result())


def _adopt(*state: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it is the caller that stops this process
    _own.extend(state)
