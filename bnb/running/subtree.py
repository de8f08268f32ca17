"""What a cluster's worker does: the ordinary Search beneath one node, for some seconds."""

import pickle
import time
from dataclasses import dataclass, replace

import numpy as np

import bnb
from bnb.limits import Limits
from bnb.search.block import Block
from bnb.search.engine import Search
from bnb.search.incumbent import Incumbent
from bnb.search.node import Node, Outcome
from bnb.search.plugins import Strategy
from bnb.search.tree import Tree
from bnb.statistics import SearchStatistics
from bounds.blas import serial_blas
from enumerate.kernels.clock import wall
from instances.errors import InputError

RunData = tuple[list[Block], Strategy]  # what every task needs; it is sent once


@dataclass(frozen=True)
class Task:
    node: Node
    incumbent: np.ndarray
    gap_tolerance: float
    seconds: float  # no new node is begun after this long
    time_left: float
    nodes: float
    precision_budget: int


def serialised(value: object) -> bytes:
    """Plain bytes, which Dask passes on unread. Its own pickling may leave arrays unaligned."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"on a cluster, an oracle, its state and a branching rule must be picklable: {error}"
        ) from None


def seconds_compiling() -> float:
    return time.perf_counter() - wall()


def receive(version: str, shared: bytes) -> RunData:
    if version != bnb.__version__:
        raise InputError(f"a worker has spectral-bnb {bnb.__version__}, but this is {version}")
    return pickle.loads(shared)


def search_subtree(shared: RunData, message: bytes) -> bytes:
    """From a serialised Task to its serialised Outcome and best solution.

    The search is depth first, so that few nodes have to travel back.
    """
    task: Task = pickle.loads(message)
    (blocks, strategy), records = shared, list[bytes]()
    tree = Tree(Incumbent(blocks[task.node.block]))
    tree.incumbent.offer(task.incumbent[None])
    tree.precision_budget, tree.gap_tolerance = task.precision_budget, lambda: task.gap_tolerance
    limits, root = Limits(task.time_left, task.nodes), replace(task.node, block=0)
    if (recorder := strategy.recorder) is not None:
        strategy = replace(strategy, recorder=lambda _, *rest: recorder(task.node.block, *rest))
    search = Search([tree], [root], strategy, limits, SearchStatistics())
    search.depth_first, search.on_close = True, records.append
    with serial_blas:
        while (node := search.take()) is not None:
            search.work_on(node)
            if limits.elapsed() > task.seconds:
                search.nodes_left = 0
    left = [replace(node, block=task.node.block) for node in search.open_nodes()]
    branchings = task.precision_budget - tree.precision_budget
    outcome = Outcome(left, search.stats, records, branchings, tree.undecided)
    return serialised((outcome, tree.incumbent.point))
