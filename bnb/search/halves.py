"""The nodes that an oracle has evaluated by itself, beneath the one that it was given."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bnb.search.branching import checked
from bnb.search.context import NodeContext
from bnb.search.node import Node
from bnb.search.tally import Tally
from bounds.protocol import Evaluation
from instances.errors import InputError


def open_beneath(
    node: Node, evaluation: Evaluation, context: NodeContext, tally: Tally
) -> list[Node]:
    """The leaves that are not pruned. Only for them, and for the way there, are nodes made."""
    level, depth, count = [evaluation], node.depth, 0
    while level := [half for one in level if one.halves for half in _halves(one) if half]:
        depth, count = depth + 1, count + len(level)
    tally.nodes, tally.max_depth = tally.nodes + count, max(tally.max_depth, depth)
    for method in tally.methods:
        tally.methods[method] += count
    return list(_open_leaves(node, evaluation, context, tally))


def _halves(evaluation: Evaluation) -> Any:
    match halves := evaluation.halves or (None, None):
        case (Evaluation() | None, Evaluation() | None):
            return halves
    raise InputError(f"an oracle's halves must be two Evaluations or None, not {halves!r:.80}")


def _open_leaves(
    node: Node, evaluation: Evaluation, context: NodeContext, tally: Tally
) -> Iterator[Node]:
    children = node.children(checked(evaluation.branch, node.reduction.size - 1), [])
    for child, half in zip(children, _halves(evaluation), strict=True):
        if half is None:
            yield child
        elif leaves := _pruned_leaves(half, context.pruning_value()):
            tally.prunes["bound"] += leaves
        elif half.branch is None:  # within the gap limit, or to be visited again
            yield context.informed(child, _finite(half))
        else:
            yield from _open_leaves(context.informed(child, _finite(half)), half, context, tally)


def _pruned_leaves(half: Evaluation | None, cutoff: float) -> int:
    """Their number, or 0 unless all are pruned."""
    if half is None:
        return 0
    if cutoff <= half.bound < math.inf:
        return 1
    if not half.halves or not (first := _pruned_leaves(half.halves[0], cutoff)):
        return 0
    return (second := _pruned_leaves(half.halves[1], cutoff)) and first + second


def _finite(half: Evaluation) -> Evaluation:
    """A number that is NaN or infinite says nothing."""
    bound, estimate = float(half.bound), half.estimate
    return replace(
        half,
        bound=bound if math.isfinite(bound) else -math.inf,
        estimate=estimate if estimate is not None and math.isfinite(estimate) else None,
        empty=False,
    )
