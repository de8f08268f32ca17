"""The loop that applies the rules under rows, and the split into independent components."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from instances.budget import ShouldStop
from instances.constraints.propagation import first_forced, probed
from instances.graph import SpinGraph
from instances.presolve.constrained.products import without_products
from instances.presolve.constrained.rows import normalised, selected, simplified
from instances.presolve.presolved import PRODUCT, Presolved, split_step, substitution_steps
from instances.presolve.rounds import presolve
from instances.reduction import Pair, Reduction, Step
from instances.rows import Rows
from instances.sparse_problem import SparseProblem
from instances.structure.knapsacks import Knapsacks

MOST_ROUNDS = 30
MOST_ENTRIES = 2_000_000  # of the rows and the graph, added up over the rounds before the last
MOST_PROBES, PROBED_ENTRIES = 32, 200_000  # variables, and entries of the rows added up over them


def presolve_under_rows(
    graph: SpinGraph, rows: Rows, is_bit: np.ndarray, keep_all: bool, should_stop: ShouldStop
) -> Presolved:
    """Reduce to blocks with rows. After a stop the result is still exact.

    `is_bit` marks the bits of integers. With `keep_all` there is one block, whose feasible points
    match the given ones. Relaxed rows imply that: only a whole solution can be checked, and a
    flip that they allow may violate the true constraints.
    """
    keep_all, reduction = keep_all or rows.relaxed, Reduction.identity(graph.size)
    log: list[Step] = []
    rows, constant, error, budget = normalised(rows, log), Fraction(0), 0.0, MOST_ENTRIES

    def merge(fixing: Step) -> None:
        nonlocal graph, rows, is_bit, reduction, constant, error
        step = Reduction.merging(graph.size, fixing.pairs)
        log.extend([fixing, split_step([np.unique(step.index, return_index=True)[1]])])
        graph, shift, lost = SparseProblem.of(graph, step).unrounded()
        rows, is_bit = normalised(rows.reduced(step), log), np.bincount(step.index, is_bit) > 0
        reduction, constant, error = reduction.then(step), constant + shift, error + lost

    graph, rows, restoring = without_products(graph, rows, keep_all, log)
    candidates = _probing_order(rows)
    if len(restoring):
        merge(Step("flips", (), [Pair(0, y) for y in restoring[:, 1].tolist()]))
    for v in candidates:
        if (u := int(reduction.index[v])) and not should_stop() and (step := probed(rows, u)).pairs:
            merge(step)
    for _ in range(MOST_ROUNDS):
        if budget < 0 or should_stop():
            break
        budget -= len(rows.weights) + len(graph.weights)
        before, (forced, refuted) = (len(rows), rows.max_activity.sum()), first_forced(rows)
        if refuted is not None and not forced:  # no point is feasible, so one is as good as all
            forced = [(Pair(0, v), refuted) for v in range(1, graph.size)]
        fixing = Step("flips", (), *zip(*forced, strict=True))
        if not fixing.pairs and not should_stop():
            rows = simplified(rows, is_bit, log)
            fixing = Step("flips", (), [] if keep_all else dual_fixings(graph, rows))
        if fixing.pairs:
            merge(fixing)
        elif before == (len(rows), rows.max_activity.sum()):
            break
    if keep_all or should_stop() or not rows.max_activity.all():  # an empty row is violated
        found = Presolved.untouched(graph, rows=rows)
    else:
        found = split_components(graph, rows, should_stop)
    kept, steps = substitution_steps(reduction)
    found = found.embedded(kept, len(reduction.index))
    constant, error = constant + found.constant, error + found.error
    steps = np.vstack([found.steps, steps, restoring])
    return replace(found, constant=constant, error=error, steps=steps, log=[*log, *found.log])


def _probing_order(rows: Rows) -> np.ndarray:
    """The variables in the most conflicts. None if the rows are relaxed: a checker would refuse."""
    if rows.relaxed or not (most := min(MOST_PROBES, PROBED_ENTRIES // (len(rows.weights) + 1))):
        return np.empty(0, np.int64)
    counts = np.bincount(Knapsacks.of(rows).conflicting_pairs(PROBED_ENTRIES).ravel() >> 1)
    return np.argsort(-counts, kind="stable")[: min(most, np.count_nonzero(counts))]


def dual_fixings(graph: SpinGraph, rows: Rows) -> list[Pair]:
    """Make true each literal that loads no row and never raises the energy. Ties are lost."""
    is_locked, quadratic = np.zeros((rows.size, 2), bool), ~rows.is_linear[rows.row]
    is_locked.flat[Knapsacks.of(rows).literals] = True
    is_locked[0] = is_locked[rows.first[quadratic]] = is_locked[rows.second[quadratic]] = True
    if is_locked.all():
        return []
    is_field = graph.rows == 0
    fields = np.bincount(graph.cols[is_field], graph.weights[is_field], graph.size)
    sizes = np.abs(graph.weights) * ~is_field * (1 if graph.sums_exactly else 1 + 1e-9)
    others = sum(np.bincount(ends, sizes, graph.size) for ends in (graph.rows, graph.cols))
    is_free = np.column_stack([-fields >= others, fields >= others]) & ~is_locked
    return [Pair(0, v, 1 - 2 * side) for v, side in np.argwhere(is_free).tolist()]


def split_components(graph: SpinGraph, rows: Rows, should_stop: ShouldStop) -> Presolved:
    """A block for each component with rows, smallest first. All else is presolved as one graph.

    No edge and no row joins two components, but through the anchor.
    """
    hubs, label = rows.second[rows.starts[:-1]], np.arange(graph.size)  # a variable of each row
    links = (rows.second, hubs[rows.row]), (rows.first, rows.second), (graph.rows, graph.cols)
    for u, v in links:
        label = _joined(label, u[u > 0], v[u > 0])
        if len(rows) and (label[1:] == 1).all():
            return Presolved.untouched(graph, rows=rows)
    keys = (np.bincount(label)[label] * graph.size + label) * np.isin(label, label[hubs])
    part = np.unique(keys, return_inverse=True)[1]  # 0 for the vertices that no row reaches
    later = np.arange(1, part.max() + 1)
    variables, edges, chosen = (
        np.split(np.argsort(own, kind="stable"), np.searchsorted(np.sort(own), later))
        for own in (part[1:], part[graph.cols], part[hubs])
    )
    members, place, graphs, own_rows = [np.append(0, 1 + v) for v in variables], 0 * label, [], []
    for k, own in enumerate(members):
        place[own], some = np.arange(len(own)), selected(rows, chosen[k])
        i, j = place[graph.rows[edges[k]]], place[graph.cols[edges[k]]]
        graphs.append(SpinGraph(len(own), i, j, *graph.part(edges[k])))
        first, second = place[some.first], place[some.second]
        own_rows.append(replace(some, size=len(own), first=first, second=second))

    # The free part may come out negated, so its anchor gets a slot of its own to turn it by.
    free, anchor = members[0][1:], graph.size
    rest = presolve(graphs[0], should_stop).embedded(np.append(anchor, free), graph.size + 1)
    turns = np.column_stack(np.broadcast_arrays(PRODUCT, free, free, anchor, 0))
    slots, steps = np.concatenate([*members[1:], rest.members]), np.vstack([rest.steps, turns])
    blocks = graphs[1:] + rest.blocks
    rest = replace(rest, log=[split_step([*members[1:], members[0]]), *rest.log])
    return replace(rest, blocks=blocks, rows=own_rows[1:], size=anchor, members=slots, steps=steps)


def _joined(label: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The least vertex of each component, after u[k] and v[k] have been joined for each k."""
    while (apart := label[u] != label[v]).any():
        u, v = label[u[apart]], label[v[apart]]
        np.minimum.at(label, np.maximum(u, v), np.minimum(u, v))
        while (label != label[label]).any():
            label = label[label]
    return label
