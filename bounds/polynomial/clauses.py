"""Depth-first search for weighted Max-SAT, with the lower bound of Li, Manyà and Planes.

A clause is held as the term whose literals together break it. A core is a set of terms of which
one holds at every point. Its least weight is added to the bound, and taken from each of them.
"""

from typing import Any

import numpy as np

from enumerate.kernels.jit import bare_kernel, kernel

TRUE, OPEN, FALSE = 0, 1, 2**12  # over a term these add up to 0 if it holds, and 1 if it is a unit
PROBES_PER_CORE = 10  # with fewer spins left to probe for each missing core, branching is quicker


@kernel
def search(terms: np.ndarray, weights: np.ndarray, state: Any, cutoff: float) -> tuple[float, bool]:
    """Go on for some nodes: (the cutoff, or else the weight at `best`; whether it has ended).

    Each column of `terms` is one. path[0] is the depth, and the path's literals follow, negated
    where the other side is done.
    """
    (nodes, path, best), size, m = state, len(state[2]), len(weights)
    value, counts, queue, known, tried = np.empty((5, size), np.uint32)
    sums, live, units, marks = np.zeros((4, m + 1), np.uint32)
    short, left, score = np.empty((m, 3), np.uint32), np.empty(m), np.empty(size)
    occurs, reasons = np.empty((size, m + 1, 3), np.uint32), np.empty((size, m + 1), np.uint32)
    node, heaviest = (short, occurs, counts, left, reasons, queue, marks), weights.max()
    for _ in range(nodes):
        value[:], counts[:], score[:], sums[:], cost, count, unit_count = OPEN, 0, 0, 0, 0.0, 0, 0
        value[0], value[1], reasons[0, 0] = TRUE, FALSE, 0
        for literal in path[1 : path[0] + 1]:
            value[abs(literal)], value[abs(literal) ^ 1] = TRUE, FALSE
        for k in range(len(terms)):
            for t in range(m):
                sums[t] += value[terms[k, t]]
        for t in range(m):
            cost += 0.0 if sums[t] else weights[t]
            live[count], count = t, count + (TRUE < sums[t] < FALSE)
        for t in live[:count]:
            a = b = c = np.uint32(0)
            for k in range(len(terms)):
                a, b, c = (terms[k, t], a, b) if value[terms[k, t]] else (a, b, c)
            for u, v, w in (a, b, c), (b, c, a), (c, a, b):
                occurs[u, counts[u], 0], occurs[u, counts[u], 1], occurs[u, counts[u], 2] = v, w, t
                counts[u] += (u > 0) & (sums[t] <= 3)  # a longer term waits until it is short
                score[u] += 1 + (sums[t] == 2)
            short[t, 0], short[t, 1], short[t, 2], left[t] = a, b, c, weights[t]
            units[unit_count], unit_count = t, unit_count + (sums[t] == OPEN)
        if cost < cutoff and not count:
            cutoff = cost
            _copy(value, best)
        elif _is_open(node, (value, known, tried), units[:unit_count], cutoff - cost, heaviest):
            path[0], top = path[0] + 1, 0.0
            for literal in range(2, size, 2):
                plus, minus = score[literal], score[literal + 1]
                merit = 1024 * plus * minus + plus + minus
                if merit > top:
                    path[path[0]], top = literal + (minus < plus), merit
            continue
        while path[0] and path[path[0]] < 0:
            path[0] -= 1
        if not path[0]:
            return cutoff, True
        path[path[0]] = -(path[path[0]] ^ 1)
    return cutoff, False


@bare_kernel
def _is_open(node: Any, values: Any, units: np.ndarray, needed: float, heaviest: float) -> bool:
    """Whether the cores from unit propagation, and then from failed literals, weigh too little."""
    (short, _, counts, left, reasons, _, _), (fixed, value, tried) = node, values
    probe = len(value)
    while needed > 0:
        _copy(fixed, value)
        has_failed = False
        for t in units:
            if not has_failed and left[t] > 0 and value[short[t, 0]] == OPEN:
                literal = short[t, 0] ^ 1
                reasons[literal, 0], reasons[literal, 1] = 1, t
                has_failed = _fails(node, value, literal, np.int64(1))
        while not has_failed:
            probe -= 2
            if probe <= 0 or probe < 2 * PROBES_PER_CORE * (needed / heaviest - 1):
                return True
            if value[probe] == OPEN and counts[probe] and counts[probe + 1]:
                literal = probe + (counts[probe] > counts[probe + 1])
                reasons[literal, 0] = 0
                _copy(value, tried)
                if _fails(node, tried, literal, literal ^ 1):
                    has_failed = _fails(node, value, literal ^ 1, np.int64(1))
        core, least = reasons[1, 1 : reasons[1, 0] + 1], needed
        for t in core:
            least = min(least, left[t])
        for t in core:
            left[t] -= least
        needed -= least
    return False


@bare_kernel
def _fails(node: Any, value: np.ndarray, literal: int, implied: Any) -> bool:
    """Assume the literal, and deny each unit. If a term holds, that is a reason for `implied`."""
    _, occurs, counts, left, reasons, queue, _ = node
    value[literal], value[literal ^ 1], queue[0], done, length = TRUE, FALSE, literal, 0, 1
    while done < length:
        u, done = queue[done], done + 1
        for j in range(counts[u]):
            a, b, t = occurs[u, j, 0], occurs[u, j, 1], occurs[u, j, 2]
            if value[a] + value[b] <= OPEN and left[t] > 0:
                if value[a] == value[b]:
                    _explain(node, value, t, reasons[implied])
                    return True
                forced = (a if value[a] else b) ^ 1
                value[forced], value[forced ^ 1], queue[length] = TRUE, FALSE, forced
                reasons[forced, 0], reasons[forced, 1], length = 1, t, length + 1
    return False


@bare_kernel
def _explain(node: Any, value: np.ndarray, conflict: int, found: np.ndarray) -> None:
    """Fill a line of `reasons`: a count, then the conflict and all terms that led to it."""
    short, _, _, _, reasons, _, marks = node
    found[1], marks[conflict], done, count = conflict, 1, 0, 1
    while done < count:
        done += 1
        for k in range(3):
            literal = short[found[done], k]
            for j in range(reasons[literal, 0] if value[literal] == TRUE else 0):
                t = reasons[literal, j + 1]
                if not marks[t]:
                    found[count + 1], marks[t], count = t, 1, count + 1
    found[0] = count
    for t in found[1 : count + 1]:
        marks[t] = 0


@bare_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]
