"""Best-first branch and bound over independent blocks, shared by any number of workers."""

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial, reduce

from bnb.limits import Limits
from bnb.search.context import Worker
from bnb.search.node import Node, Outcome
from bnb.search.plugins import Strategy
from bnb.search.processing import visit
from bnb.search.queue import NodeQueue
from bnb.search.tree import Tree
from bnb.statistics import SearchStatistics
from enumerate.kernels.clock import wall
from enumerate.kernels.workers import WorkerPool
from instances.exact import Exact, plus

# Fractions of the memory limit that open nodes may hold. The process needs the rest.
DEPTH_FIRST_MEMORY = 0.25  # beyond it the search goes depth first, and the queue stops growing
WARM_START_MEMORY = 0.4  # beyond it new nodes wait without their warm starts
POLL_SECONDS = 0.025  # how often an idle worker asks the heuristics for work


class Search:
    """Hands out nodes and takes back the outcomes of their visits. Every method is thread-safe.

    A node stays open until its outcome is settled, so `bound` is valid at every moment.
    """

    def __init__(
        self,
        trees: list[Tree],
        nodes: Iterable[Node],
        strategy: Strategy,
        limits: Limits,
        stats: SearchStatistics,
        known_bound: Exact = -math.inf,
    ) -> None:
        self.trees, self.limits, self.stats = trees, limits, stats
        self.use(strategy)
        # Workers call these two under the lock, so they must be quick.
        self.on_change: Callable[[], None] = lambda: None  # of the value or the bound
        self.on_close: Callable[[bytes], None] = lambda _: None  # gets the proof of a node
        self.workers = 1
        self.lock = threading.Condition(threading.RLock())
        self.worker_pool = WorkerPool(self.lock)
        self.nodes_left, self.depth_first = limits.nodes, False
        self.open_count, self.open_weight, self._open_bytes = 0, 0.0, 0
        self._queue, self._within_gap, self._taken = NodeQueue(), list[Node](), list[Node]()
        self._gap_changed = False  # since the nodes within the gap were last examined
        for node in nodes:
            self._open(node)
        self._values = [tree.incumbent.value for tree in trees]
        self._bounds = [tree.bound() for tree in trees]
        self.value = reduce(plus, self._values or [0.0])  # over all blocks
        self.bound = reduce(plus, self._bounds or [0.0])
        self._known_bound = known_bound  # on the sum, where each block cannot have its own
        self._update_is_decided()
        for block, tree in enumerate(trees):
            tree.incumbent.on_improvement = partial(self._improved, block)
            tree.incumbent.should_stop = limits.should_stop

    def use(self, strategy: Strategy) -> None:
        """Process the nodes in this way from now on. No worker may be at work."""
        self.strategy = strategy
        for tree in self.trees:
            tree.heuristics = strategy.heuristics(tree.incumbent) if strategy.heuristics else None

    def work(self) -> None:
        """The main loop of a worker."""
        with self.worker_pool.joined() if self.workers > 1 else nullcontext():
            while (node := self._take_or_help()) is not None:
                self.work_on(node)

    def work_on(self, node: Node) -> None:
        """Visit and settle a node that was taken. A visit that fails leaves it open."""
        tree, outcome = self.trees[node.block], Outcome([node])
        try:
            stats = SearchStatistics(nodes=int(not node.counted), max_depth=node.depth)
            grants = self._should_stop, self._threads_to_spare, self.limits.nodes == math.inf
            outcome = visit(node, Worker(tree, self.strategy, stats, [], *grants))
        finally:
            self.settle(node, outcome)

    def take(self) -> Node | None:
        """The next node to visit, if there is one now."""
        with self.lock:
            if self.limits.should_stop() or not self.has_work():
                return None
            self._taken.append(node := self._queue.pop())
            if self.workers == 1 and (heuristics := self.trees[node.block].heuristics):
                heuristics.count_visit()
            self.nodes_left -= not node.counted
            return node

    def has_work(self) -> bool:
        """Whether a queued node needs a visit that the node limit allows."""
        with self.lock:
            self._prune_head()
            if self._gap_changed and not self._queue:
                self._gap_changed = False
                while self._within_gap:
                    self._account(node := self._within_gap.pop(), -1)
                    self._open(node)
                self._prune_head()
            return bool(self._queue) and (self._queue.peek().counted or self.nodes_left > 0)

    def settle(self, node: Node, outcome: Outcome) -> None:
        """Replace a node that was taken by its successors."""
        with self.lock:
            self._taken.remove(node)
            self.lock.notify_all()
            self.nodes_left -= outcome.stats.nodes - (not node.counted)
            self.stats.add(outcome.stats)
            tree = self.trees[node.block]
            tree.learn(node, outcome)
            is_full = self._open_bytes > DEPTH_FIRST_MEMORY * self.limits.memory
            drop_states = self._open_bytes > WARM_START_MEMORY * self.limits.memory
            # Without heuristics, only leaves give solutions, so follow the likelier child to one.
            needs_leaf = not tree.heuristics or tree.incumbent.cutoff == tree.block.initial_cutoff
            self._close(node, outcome.records)
            for rank, successor in reversed(list(enumerate(outcome.successors))):
                plunge = self.depth_first or is_full or (rank == 0 and needs_leaf)
                self._open(successor.without_state() if drop_states and rank else successor, plunge)
            self._refresh(node.block)
            if len(self._queue) > 1:  # this worker takes one itself
                self.worker_pool.recall()

    def open_nodes(self) -> list[Node]:
        with self.lock:
            return [node for tree in self.trees for node in tree.open.values()]

    def nodes_ahead(self) -> float | None:
        """An estimate of the visits that are still to come. A block not yet begun counts as one."""
        estimates = [tree.nodes_ahead() for tree in self.trees if tree.open]
        known = [estimate for estimate in estimates if estimate is not None]
        return sum(known) + len(estimates) - len(known) if known or not estimates else None

    def conclude(self) -> str:
        """The status, once the workers have left."""
        with self.lock:
            for node in self.open_nodes():
                if self._prunes(node):
                    self._prune(node)
            if not (left := self.open_nodes()):
                return "optimal"
            if all(node.bound >= self.trees[node.block].cutoff() for node in left):
                return "gap_limit"
            if self.limits.interrupted:
                return "interrupted"
            return "time_limit" if self.limits.should_stop() else "node_limit"

    def _take_or_help(self) -> Node | None:
        """The next node, or None at the end. Meanwhile, run heuristics or help with a visit."""
        while True:
            with self.lock:
                if (node := self.take()) or not self._taken or self.limits.should_stop():
                    return node
                heuristics = self.trees[self._taken[0].block].heuristics
                if heuristics is None or not (job := heuristics.poll(idle=True)):
                    if wall.inside:  # a kernel compiles, and a helper would only spin
                        self.lock.wait(POLL_SECONDS)
                    elif not self.worker_pool.help():
                        self.lock.wait(POLL_SECONDS if heuristics else None)
                    continue
            with (stats := SearchStatistics()).timing("heuristics"):
                job(lambda: not self._taken or self.limits.should_stop())
            with self.lock:
                self.stats.add(stats)

    def _update_is_decided(self) -> None:
        """No node needs work once a block is infeasible, or the solutions meet the known bound."""
        self._is_decided = self.bound == math.inf or self.value <= self._known_bound

    def _should_stop(self) -> bool:
        return self._is_decided or self.limits.should_stop()

    def _threads_to_spare(self) -> int:
        """A visit may use the cores of the workers for which there is no node."""
        return 1 + max(0, self.workers - len(self._taken) - len(self._queue))

    def _prune_head(self) -> None:
        """Clear the head of the queue of nodes that need no visit."""
        while self._queue:
            node = self._queue.peek()
            if node.bound < self.trees[node.block].cutoff() and not self._is_decided:
                return
            if self._prunes(self._queue.pop()):
                self._prune(node)
            else:  # within the gap limit: it stays open, for the bound and for a checkpoint
                self._account(node, -1)
                self._within_gap.append(node.without_state())
                self._account(self._within_gap[-1], 1)

    def _prunes(self, node: Node) -> bool:
        return self._is_decided or node.bound >= self.trees[node.block].incumbent.cutoff

    def _prune(self, node: Node) -> None:
        self.stats.prunes["bound" if node.counted else "parent bound"] += 1
        self._close(node, node.records)
        self._refresh(node.block)

    def _open(self, node: Node, plunge: bool = False) -> None:
        self._account(node, 1)
        # An estimate that is just a priority must not be compared with the cutoff.
        is_value = self.strategy.abilities.estimates_are_values
        cutoff = self.trees[node.block].incumbent.cutoff if is_value else math.inf
        # The problem has no solution until every block has one.
        is_urgent = len(self.trees) > 1 and not self.trees[node.block].incumbent.is_known
        self._queue.push(node, cutoff, plunge, is_urgent)

    def _close(self, node: Node, records: list[bytes]) -> None:
        self._account(node, -1)
        for record in records:
            self.on_close(record)

    def _account(self, node: Node, sign: int) -> None:
        """Add a node to the open ones, or with the sign −1 remove it."""
        nodes = self.trees[node.block].open
        (nodes.add if sign > 0 else nodes.remove)(node)
        self.open_count += sign
        self.open_weight += sign * 0.5**node.depth / len(self.trees)
        self._open_bytes += sign * node.nbytes

    def _improved(self, block: int) -> None:
        with self.lock:
            self._gap_changed = True  # it is relative to the objective, so it may have narrowed
            self._refresh(block)

    def _refresh(self, block: int) -> None:
        tree = self.trees[block]
        value, bound = tree.incumbent.value, tree.bound()
        if (value, bound) != (self._values[block], self._bounds[block]):
            self.value = _replaced(self.value, self._values, block, value)
            self.bound = _replaced(self.bound, self._bounds, block, bound)
            self._update_is_decided()
            self.on_change()


def _replaced(total: Exact, parts: list[Exact], k: int, new: Exact) -> Exact:
    """The total after parts[k] has become `new`. There may be thousands of parts."""
    old, parts[k] = parts[k], new
    if len(parts) == 1 or (total == math.inf and old != new):
        return reduce(plus, parts)
    return total if old == new else plus(plus(total, -old), new)
