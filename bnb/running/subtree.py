"""What a cluster's worker does: the ordinary Search beneath one node, for some seconds."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

import bnb
from bnb.search.block import Block
from bnb.search.engine import Search
from bnb.search.incumbent import Incumbent
from bnb.search.limits import Limits
from bnb.search.node import Node
from bnb.search.rules import Outcome, Rules
from bnb.search.tally import Tally
from bnb.search.tree import Tree
from bounds.blas import serial_blas
from instances.errors import InputError


@dataclass(frozen=True)
class Shared:
    """What every task needs; it is sent once."""

    blocks: list[Block]
    rules: Rules


@dataclass(frozen=True)
class Task:
    node: Node
    incumbent: np.ndarray
    allowance: float
    seconds: float  # no new node is begun after this long
    time_left: float
    nodes: float
    patience: int


def packed(value: object) -> bytes:
    """Plain bytes, which Dask passes on unread. Its own pickling may leave arrays unaligned."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"on a cluster, an oracle, its state and a branching rule must be picklable: {error}"
        ) from None


def receive(version: str, shared: bytes) -> Shared:
    if version != bnb.__version__:
        raise InputError(f"a worker has spectral-bnb {bnb.__version__}, but this is {version}")
    return pickle.loads(shared)


def explore(shared: Shared, message: bytes) -> bytes:
    """From a packed Task to its packed Outcome and best point.

    The search is depth first, so that few nodes have to travel back.
    """
    task: Task = pickle.loads(message)
    tree = Tree(Incumbent(shared.blocks[task.node.block]))
    tree.incumbent.offer(task.incumbent[None])
    tree.patience = task.patience
    limits = Limits(task.time_left, task.nodes)
    search = Search([tree], [replace(task.node, block=0)], shared.rules, limits, Tally())
    search.depth_first, search.allowances[0] = True, task.allowance
    with serial_blas:
        while (node := search.take()) is not None:
            search.work_on(node)
            if limits.elapsed() > task.seconds:
                search.nodes_left = 0
    left = [replace(node, block=task.node.block) for node in search.open_nodes()]
    outcome = Outcome(left, search.tally, [], task.patience - tree.patience, tree.undecided)
    return packed((outcome, tree.incumbent.point))
