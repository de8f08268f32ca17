"""Depth-first search with soft arc consistency on a cost function network, in integers.

A label ±v is true where z[v] = ±1. The equalities must imply that each group has one true label.
There the form is a constant plus costs of true labels and of their pairs, and shifts of costs keep
that sum. No pair across groups costs less than 0, so the true labels and the cheapest of each other
group give a bound. Only that bound and the rows exclude points, so no choice of groups hides one.
The weights add up to about 2⁵⁴, so sums of costs stay below 2⁶⁰ unless a group has two true labels,
and then there is no point to lose.
"""

import numpy as np

from bnb.certificate.checker.contents import columns, require, require_within
from bnb.certificate.checker.leaves.points import Points, listed_bound
from bnb.certificate.checker.rows import Node, Rows
from enumerate.kernels.jit import kernel

MOST_LABELS, COST_BITS, ABOVE_ALL = 2**13, 54, 2**61
VISITS = 256  # of one call of the kernel, after which Ctrl-C is seen


def bound(node: Node, *parts: np.ndarray) -> int | None:
    """`implied` lists further sums of equalities, which only speed the search up."""
    labels, lengths, implied, passes, target = parts
    size, vertices, signs = node.form.size, abs(labels), np.sign(labels)
    (covered, first), fault = np.unique(vertices, return_index=True), "a network is malformed"
    require_within(lengths, 1, MOST_LABELS, fault)
    require_within(implied, -MOST_LABELS, MOST_LABELS, fault)
    require(np.array_equal(covered, range(1, size)) and passes.tolist() in ([1], [2]), fault)
    require(0 < lengths.sum() == len(labels) <= MOST_LABELS, fault)
    numbers, starts = np.arange(len(lengths)), np.cumsum(lengths) - lengths
    groups, forms = np.repeat(numbers, lengths), np.zeros((len(lengths), size), np.int64)
    np.add.at(forms.ravel(), groups * size + vertices.astype(int), signs)
    forms[:, 0] = lengths - 2
    forms = np.vstack([forms, columns(implied, size)])
    rows = _with_implied(node.rows or Rows(size, *np.zeros((6, 0), np.int64)), forms)

    # A true label turns its sign, from the point at which each sign's first label is false.
    W, lost = node.form.dense(grid := node.form.grid(COST_BITS), np.append(1, -signs[first]))
    unary, pairs = np.zeros_like(labels), np.zeros((len(labels),) * 2, np.int64)
    unary[first], pairs[np.ix_(first, first)] = -2 * W[1:].sum(axis=1), 4 * W[1:, 1:]
    least = np.minimum.reduceat(pairs, starts, axis=1) * (groups[:, None] < numbers)
    pairs -= least[:, groups] + least[:, groups].T
    links = np.add.reduceat(np.add.reduceat(pairs, starts, 1, float), starts)
    links *= (numbers[:, None] != numbers) / np.outer(lengths, lengths)
    network = vertices, signs, groups, pairs, links, np.sqrt(links.sum(axis=1)) + 1e-9

    def points_up_to(limit: int) -> Points:
        room = min(max((limit + lost) // grid - int(W.sum()) // 2, -ABOVE_ALL), ABOVE_ALL)
        stack, depth = np.zeros((size, 3, len(labels) + 1), np.int64), 0
        stack[0, 0, 0], stack[0, 2] = 1, np.append(unary + least.sum(axis=1), room)
        while depth >= 0:
            depth, is_point = _search(network, rows, stack, depth, int(passes[0]))
            if is_point:
                yield stack[depth + 1, :1, :size].astype(np.int8)

    return listed_bound(node, target, points_up_to)


def _with_implied(rows: Rows, forms: np.ndarray) -> tuple:
    """The kernels' table of the rows and of forms · z = 0, which elimination must derive."""
    A = np.vstack([rows.equalities, forms]).astype(object)
    for line in A[: -len(forms)]:
        if line.any():
            hit = np.flatnonzero(A[:, j := np.flatnonzero(line)[-1]])
            pivot = line // np.gcd.reduce(line)
            A[hit] = A[hit] * pivot[j] - np.outer(A[hit, j], pivot)
    require(not A.any(), "the equalities do not imply a group")
    (g, v), sides = np.nonzero(forms), np.zeros(len(forms), np.int64)
    old = rows.row, rows.first, rows.second, rows.weights, rows.lower, rows.upper
    new = g + len(rows), 0 * v, v, forms[g, v], sides, sides
    rows = Rows(rows.size, *map(np.append, old, new))
    order = np.argsort(ends := np.append(rows.first, rows.second))
    touched = np.tile(rows.row, 2)[order], np.searchsorted(ends[order], range(rows.size + 1))
    entries = rows.starts, rows.first, rows.second, rows.weights, rows.lower, rows.upper
    return entries, *touched, np.ones(len(rows), bool)


@kernel
def _search(network: tuple, rows: tuple, stack: np.ndarray, depth: int, passes: int) -> tuple:
    """Go on: (the depth or −1 at the end, whether the level above it is a point within the limit).

    A level has z (0 where open), the counted labels, and each label's cost beside the true ones,
    followed by the room that those leave. Once no row forces more, their groups have no open label.
    """
    (vertices, signs, groups, pairs, _, priorities), (entries, touched, at, is_due) = network, rows
    own, heads, excess, scratch, fields = np.zeros((5, len(vertices) + 1), np.int64)
    for _ in range(VISITS):
        z, is_counted, costs, count, size = stack[depth, 0], stack[depth, 1], stack[depth, 2], 0, 0
        for j, v in enumerate(vertices):
            if z[v] and not is_counted[j]:
                is_counted[j], is_true = 1, z[v] == signs[j]
                costs[-1] -= costs[j] * is_true
                for k in range(len(vertices) * is_true):
                    costs[k] += pairs[j, k]
                for k in range(at[v], at[v + 1]):
                    is_due[touched[k]] = True
        holds, has_forced = _propagate(entries, is_due, z, fields)
        if holds and has_forced:
            continue
        for j in range(len(vertices) * holds):
            if not z[vertices[j]]:
                count += not size or groups[j] != groups[own[size - 1]]
                own[size], excess[size], heads[count], size = j, costs[j], size + 1, size + 1
        level = own[:size], heads[: count + 1], excess, scratch
        room = _room(network, level, costs[-1], passes) if holds else -1
        if room < 0 or not count:
            depth -= 1
            if room >= 0 or depth < 0:
                return depth, room >= 0
            continue
        choice, most = own[0], 0.0
        for g in range(count):
            width, cheapest = 0.0, heads[g]
            for i in range(heads[g], heads[g + 1]):
                width += 1 - excess[i] / (room + 1)
                cheapest = i if excess[i] < excess[cheapest] else cheapest
                if excess[i] > room:
                    z[vertices[own[i]]], has_forced = -signs[own[i]], True
            if priorities[groups[own[cheapest]]] > most * width:
                choice, most = own[cheapest], priorities[groups[own[cheapest]]] / width
        if not has_forced:
            v, child, depth = vertices[choice], stack[depth + 1], depth + 1
            for k in range(len(z)):
                child[0, k], child[1, k], child[2, k] = z[k], is_counted[k], costs[k]
            child[0, v], z[v] = signs[choice], -signs[choice]
    return depth, False


@kernel
def _propagate(entries: tuple, is_due: np.ndarray, z: np.ndarray, fields: np.ndarray) -> tuple:
    """(whether the due rows can hold, whether they have set a sign).

    An activity is within Σ |fields of open signs| + Σ |weights between them| of its known part.
    """
    (starts, first, second, weights, lower, upper), has_forced = entries, False
    for r in range(len(is_due)):
        if not is_due[r]:
            continue
        is_due[r], known, rest = False, 0, 0
        for e in range(starts[r], starts[r + 1]):
            i, j = (first[e], second[e]) if z[first[e]] else (second[e], first[e])
            known += weights[e] * z[i] * z[j]
            if not z[j]:
                before, fields[j] = fields[j], fields[j] + weights[e] * z[i]
                rest += abs(fields[j]) - abs(before) if z[i] else abs(weights[e])
        above, below = upper[r] - known + rest, known + rest - lower[r]
        for e in range(starts[r], starts[r + 1] if rest else 0):
            for v in (first[e], second[e]):
                if fields[v] and 2 * abs(fields[v]) > min(above, below):
                    z[v], has_forced = 1 if (fields[v] > 0) == (below < above) else -1, True
                fields[v] = 0
        if min(above, below) < 0:
            return False, False
    return True, has_forced


@kernel
def _room(network: tuple, level: tuple, room: int, passes: int) -> int:
    """Take each open group's least cost from the room, which leaves each label its `excess`.

    In a second pass, each label i of an earlier group takes min(pairs[i, k] + excess[k]) over the
    labels k of this one. They lend what pairs[i, k] lacks of that, so it stays at 0 or more.
    """
    (_, _, groups, pairs, links, _), (own, heads, excess, lent) = network, level
    for is_lending in range(passes):
        for h in range(len(heads) - 2, -1, -1):
            later, least = range(heads[h], heads[h + 1]), excess[heads[h] : heads[h + 1]].min()
            room -= least
            for k in later:
                excess[k] -= least
            for g in range(h if is_lending and room >= 0 else 0):
                if not links[groups[own[heads[g]]], groups[own[heads[h]]]]:
                    continue
                for i in range(heads[g], heads[g + 1]):
                    least = ABOVE_ALL
                    for k in later:
                        least = min(least, pairs[own[i], own[k]] + excess[k])
                    excess[i] += least
                    for k in later if least else range(0):
                        lent[k] = max(lent[k], least - pairs[own[i], own[k]])
                for k in later:
                    excess[k], lent[k] = excess[k] - lent[k], 0
        if not len(own) or excess[: len(own)].max() > room:
            break
    return room
