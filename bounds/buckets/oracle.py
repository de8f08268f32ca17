"""The `buckets` oracle: dynamic programming over the labels of groups that have few neighbours.

A node's variables are partitioned into cliques and single variables. The label of a clique says
which member is true, if any. That of a single variable is its sign.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bounds.common.method import Method
from bounds.common.safe_rounding import trivial_bound
from bounds.common.scaling import Scaled
from bounds.protocol import Context, Evaluation
from instances.exact import float_below
from instances.graph import SpinGraph
from instances.reduction import Pair, Step, Subproblem
from instances.rows import Rows
from instances.sparse_problem import SparseProblem, as_sparse
from instances.structure.cliques import Cliques
from instances.structure.feasibility import rows_of

TOTAL_BITS = 59  # the weights become integers whose magnitudes add up to about 2^59 at most
INFEASIBLE = 2**61  # the cost of violating a row: above all terms, and twice it fits an int64
BYTES_PER_ENTRY, MOST_ENTRIES = 16, 2**28
SECONDS_PER_ENTRY, SECONDS_PER_TERM = 1e-8, 1e-5

Order = tuple[list[int], float]  # the parts as they are eliminated, and all their tables' entries


@dataclass(frozen=True, eq=False)
class Partition:
    """Disjoint sets of variables, and the signs that each set may have. Part 0 is z[0]."""

    owner: np.ndarray  # the part of each variable
    values: list[np.ndarray]  # for each variable, its sign under each label of its part
    labels: np.ndarray  # how many each part has
    implied: np.ndarray  # the rows that hold under all labels

    @classmethod
    def of(cls, rows: Rows) -> Self:
        cliques = Cliques.of(rows)
        knapsacks, owner = cliques.knapsacks, np.full(rows.size, -1)
        values, labels, implied = [np.array([1, -1])] * rows.size, [1], []
        owner[0], values[0] = 0, np.array([1])
        # A clique of two that may be empty saves only one label in four, and restricts the order.
        is_useful = cliques.is_clique & (cliques.is_one_hot | (knapsacks.lengths > 2))
        for clique in sorted(np.flatnonzero(is_useful), key=lambda s: -knapsacks.lengths[s]):
            literals = knapsacks.literals[knapsacks.entries(clique)]
            if (owner[literals >> 1] >= 0).any():
                continue
            owner[literals >> 1] = len(labels)
            labels.append(len(literals) + (not cliques.is_one_hot[clique]))
            for label, literal in enumerate(literals.tolist()):
                true = np.arange(labels[-1]) == label
                values[literal >> 1] = np.where(true != literal & 1, 1, -1)
            if cliques.is_one_hot[clique]:
                implied.append(knapsacks.row[clique])
        single = np.flatnonzero(owner < 0)
        owner[single] = len(labels) + np.arange(len(single))
        holds = ~rows.is_live
        holds[implied] = True
        return cls(owner, values, np.append(labels, [2] * len(single)).astype(np.int64), holds)

    def order(self, graph: SpinGraph, rows: Rows | None, most_entries: float) -> Order | None:
        """The greedy minimum-fill order, or None if its tables would pass `most_entries`."""
        bits, widest = np.log2(self.labels).tolist(), math.log2(most_entries)
        if (neighbours := self._neighbours(graph, rows, widest)) is None:
            return None

        def rank(part: int) -> tuple[float, float, int]:
            width = bits[part] + sum(bits[other] for other in neighbours[part])
            own = neighbours[part]
            fill = math.inf if width > widest else sum(len(own - neighbours[p]) for p in own)
            return fill - len(own), width, part

        ranks = {part: rank(part) for part in range(1, len(neighbours))}
        queue, parts, entries = sorted(ranks.values()), [], 0.0
        while ranks:
            _, width, part = best = heapq.heappop(queue)
            if ranks.get(part) != best:
                continue
            if width > widest or (entries := entries + 2**width) > most_entries:
                return None
            parts.append(ranks.pop(part)[2])
            for other in neighbours[part]:
                neighbours[other] = (neighbours[other] | neighbours[part]) - {part, other}
            for other in neighbours[part]:
                ranks[other] = rank(other)
                heapq.heappush(queue, ranks[other])
        return parts, entries

    def _neighbours(self, graph: SpinGraph, rows: Rows | None, widest: float) -> list[set] | None:
        """The parts that share a term or a row with each part; None if plainly too many."""
        from scipy import sparse

        count, ends = len(self.labels), (self.owner[graph.rows], self.owner[graph.cols])
        shared = sparse.csr_array((np.ones(len(graph.rows)), ends), (count, count))
        if shared.nnz > 2 * (widest + 1) * count:
            return None
        if rows is not None:
            live = ~self.implied[rows.row]
            row = np.tile(rows.row[live], 2)
            part = self.owner[np.append(rows.first[live], rows.second[live])]
            scopes = sparse.csr_array((part > 0, (row, part)), (len(rows), count))
            if (scopes @ np.log2(self.labels)).max(initial=0) > widest:
                return None
            shared = shared + scopes.T @ scopes
        shared = sparse.csr_array(shared + shared.T)
        if shared.nnz > 2 * (widest + 2) * count:  # a part leaves with under `widest` neighbours
            return None
        lists = np.split(shared.indices, shared.indptr[1:-1])
        return [set(others.tolist()) - {0, part} for part, others in enumerate(lists)]


class Factor(NamedTuple):
    """A cost for each choice of labels. Its axes are parts, by their `places` in the order."""

    places: tuple[int, ...]  # rising
    costs: np.ndarray  # int64


@dataclass(frozen=True)
class Buckets(Method):
    """Solves a node exactly, rows included, if few groups and variables touch one another.

    Bucket elimination minimises over one group at a time. A node that is too wide is split.
    """

    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        node = as_sparse(problem)
        graph, (partition, order) = node.graph, _plan(node, context)
        trivial = trivial_bound(node)
        if order is None:
            degrees = graph.sums_at_vertices(None)
            return Evaluation(trivial, branch=Pair(0, int(degrees[1:].argmax()) + 1))
        scaled = Scaled.of(graph.weights, graph.total, TOTAL_BITS)
        place = np.argsort([*order[0], 0])
        buckets = [[Factor((at,), np.zeros(1, np.int64))] for at in range(len(place))]
        for factor in _factors(node, partition, place, scaled.integers):
            buckets[factor.places[0]].append(factor)
        for at in range(len(buckets) - 1):  # the last holds z[0], and so the constants
            if context.should_stop():
                return Evaluation(trivial)
            places, costs = _sum(buckets[at])
            rest = places[1:] or (len(buckets) - 1,)
            buckets[rest[0]].append(Factor(rest, np.atleast_1d(costs.min(axis=0))))
        least, places = int(_sum(buckets[-1]).costs[0]), place[partition.owner]
        proof = Step("buckets", [places])
        if least > INFEASIBLE // 2:
            return Evaluation(trivial, proof=proof, empty=True)
        chosen = _best_labels(buckets)[places]
        x = [values[label] for values, label in zip(partition.values, chosen, strict=True)][1:]
        value = least * Fraction(2) ** scaled.exponent + Fraction(node.offset)
        bound = float_below(value - Fraction(scaled.error))
        return Evaluation(bound, candidates=np.array([x]), solved="buckets", proof=proof)

    def cost(self, problem: Subproblem, context: Context) -> float:
        node = as_sparse(problem)
        if node.rows is None or (order := _plan(node, context)[1]) is None:
            return math.inf
        terms = len(node.graph.weights) + len(node.rows.weights) + 5 * node.n
        return SECONDS_PER_ENTRY * order[1] + SECONDS_PER_TERM * terms


def _plan(node: SparseProblem, context: Context) -> tuple[Partition, Order | None]:
    partition = Partition.of(rows_of(node))
    entries = max(2.0, min(MOST_ENTRIES, context.memory / BYTES_PER_ENTRY))
    return partition, partition.order(node.graph, node.rows, entries)


def _factors(
    node: SparseProblem, partition: Partition, place: np.ndarray, weights: np.ndarray
) -> Iterator[Factor]:
    """The objective's terms, summed by pairs of parts, and a factor for each row."""
    places, values = place[partition.owner].tolist(), partition.values

    def terms(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> list[Factor]:
        sums: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros(1, np.int64))
        for i, j, weight in zip(first.tolist(), second.tolist(), weights.tolist(), strict=True):
            i, j = (i, j) if places[i] < places[j] else (j, i)
            is_pair = j > 0 and places[i] != places[j]
            key = (places[i], places[j]) if is_pair else (places[i],)
            signs = (values[i][:, None] if is_pair else values[i]) * values[j]
            sums[key] = sums[key] + weight * signs
        return [Factor(*item) for item in sums.items()]

    yield from terms(node.graph.rows, node.graph.cols, weights)
    if (rows := node.rows) is None:
        return
    for row in np.flatnonzero(~partition.implied):
        own = slice(rows.starts[row], rows.starts[row + 1])
        activity = terms(rows.first[own], rows.second[own], rows.weights[own].astype(np.int64))
        scope, sums = _sum(activity or [Factor((places[0],), np.zeros(1, np.int64))])
        yield Factor(scope, INFEASIBLE * ((sums < rows.lower[row]) | (sums > rows.upper[row])))


def _sum(factors: list[Factor]) -> Factor:
    """The sum over all the factors' axes, capped at INFEASIBLE. Small factors are added first."""
    places = sorted({at for factor in factors for at in factor.places})
    total = np.zeros((), np.int64)
    for own, costs in sorted(factors, key=lambda factor: factor.costs.size):
        total = total + np.expand_dims(costs, [k for k, at in enumerate(places) if at not in own])
        np.minimum(total, INFEASIBLE, out=total)
    return Factor(tuple(places), total)


def _best_labels(buckets: list[list[Factor]]) -> np.ndarray:
    """Backwards through the order: each part's best label, given those of the later parts."""
    labels = np.zeros(len(buckets), np.int64)
    for at in reversed(range(len(buckets) - 1)):
        lines = [Factor((at,), costs[:, *labels[list(own[1:])]]) for own, costs in buckets[at]]
        labels[at] = _sum(lines).costs.argmin()
    return labels
