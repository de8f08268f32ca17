"""Depth-first branch and bound on a network. All costs are integers, and all sums exact."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bounds.wcsp.network import Network
from bounds.wcsp.propagation import Trail, assign, backtrack, propagate
from enumerate.kernels.jit import bare_kernel, kernel
from instances.structure.incidence import Incidence

INFINITE = 2**62
SECONDS_PER_STEP, SECONDS_AT_ONCE = 2e-9, 2e-3
SCRAMBLER = 2**0.5 / SECONDS_PER_STEP  # times the work, its fractional part looks random


class Tree(NamedTuple):
    """The path of a search, by depth. A label is made true one level down, and then false."""

    labels: Array  # the open ones
    costs: Array  # of each of them, beside the true ones
    counts: Array
    paid: Array  # for the true ones
    tried: Array  # the label that is true one level down
    marks: Array  # the length of the trail before that
    stands_for: Array  # how many nodes, in a sample
    known: Array  # the sum of that over all nodes one level down
    best: Array  # the spins of the best point


class Progress(NamedTuple):
    ceiling: int  # only lower costs are of interest
    depth: int = 0  # −1 at the end
    nodes: int = 0
    levels: int = 0
    root_bound: int = 0
    root_label: int = 0
    work: float = 0.0  # in seconds, by a count of steps
    estimate: float = 0.0  # of the work of a complete search


def start(network: Network, z: Array) -> Tree:
    size = len(network.links) + 1
    labels, costs = np.empty((2, size, len(network.unary)), np.int64)
    counts, paid, tried, marks = np.zeros((4, size), np.int64)
    labels[0], costs[0], counts[0] = range(len(network.unary)), network.unary, len(network.unary)
    return Tree(labels, costs, counts, paid, tried, marks, np.ones(size), np.zeros(size), z.copy())


@kernel
def advance(
    network: Network, rows: Incidence, trail: Trail, tree: Tree, progress: Progress, mode: tuple
) -> Progress:
    """Search on for some milliseconds. `mode` is (width, whether the bound is directional).

    A node is entered with the chance width / (the nodes known at its depth), and stands for the
    inverse of all such chances. So a finite width estimates the work, much as Knuth's probes do.
    """
    ceiling, depth, nodes, levels, root_bound, root_label, work, estimate = progress
    labels, costs, counts, paid, tried, marks, stands_for, known, best = tree
    vertices, signs, z, pause = network.vertices, network.signs, trail.z, work + SECONDS_AT_ONCE
    starts, excess, lent = np.empty_like(counts), np.empty_like(signs), np.empty_like(signs)
    while depth >= 0 and work < pause:
        own, unary, bound, groups = labels[depth], costs[depth], INFINITE, 0
        holds, steps = propagate(rows, trail)
        if holds:
            counts[depth], cost, groups = _condition(network, z, own, unary, counts[depth], starts)
            paid[depth] += cost
            level, gap = (own, unary, starts[: groups + 1]), ceiling - paid[depth]
            bound, more = _bound(network, level, excess, lent, gap, mode[1])
            bound, steps = bound + paid[depth], steps + more + 10 * counts[depth] + 50
        work += SECONDS_PER_STEP * steps
        estimate += SECONDS_PER_STEP * steps * stands_for[depth]
        if bound >= ceiling or not groups:
            for v in range(len(z) * (bound < ceiling)):
                best[v] = z[v]
            ceiling, depth = min(ceiling, bound), depth - 1
            if depth >= 0:
                backtrack(rows, trail, marks[depth])
                assign(trail, vertices[tried[depth]], -signs[tried[depth]])
            continue
        for i in range(counts[depth]):
            if bound + excess[i] >= ceiling and not z[vertices[own[i]]]:
                assign(trail, vertices[own[i]], -signs[own[i]])
        if trail.ends[0] < trail.ends[1]:
            continue
        j = own[_choice(network, own, starts[: groups + 1], excess, ceiling - bound)]
        if not nodes:
            root_bound, root_label = bound, j
        weight = max(stands_for[depth], (known[depth] + stands_for[depth]) / mode[0])
        is_entered = work * SCRAMBLER % 1 * weight < stands_for[depth]
        if is_entered:
            tried[depth], marks[depth], known[depth] = j, trail.ends[1], known[depth] + weight
            counts[depth + 1], paid[depth + 1] = counts[depth], paid[depth]
            depth, nodes = depth + 1, nodes + 2
            stands_for[depth], levels = weight, max(levels, depth)
            for i in range(counts[depth]):
                labels[depth, i], costs[depth, i] = own[i], unary[i]
        assign(trail, vertices[j], signs[j] if is_entered else -signs[j])
    return Progress(ceiling, depth, nodes, levels, root_bound, root_label, work, estimate)


@bare_kernel
def _condition(
    network: Network, z: Array, own: Array, unary: Array, count: int, starts: Array
) -> tuple[int, int, int]:
    """Keep the open labels, with what they cost beside the true ones. `starts` gets their groups.

    Returns their number, the cost of the labels that have become true, and the number of groups.
    """
    cost = kept = groups = 0
    for i in range(count):
        if z[network.vertices[own[i]]] == network.signs[own[i]]:
            cost += unary[i]
            for k in range(count * network.has_pairs[own[i]]):
                unary[k] += network.pairs[own[i], own[k]]
    for i in range(count):
        j = own[i]
        if not z[network.vertices[j]]:
            if not kept or network.groups[j] != network.groups[own[kept - 1]]:
                starts[groups], groups = kept, groups + 1
            own[kept], unary[kept], kept = j, unary[i], kept + 1
    starts[groups] = kept
    return kept, cost, groups


@bare_kernel
def _bound(
    network: Network, level: tuple, excess: Array, lent: Array, gap: int, is_directional: bool
) -> tuple[int, int]:
    """(bound, work). The open groups cost at least the bound plus the `excess` of their labels.

    The bound takes each group's least cost. If that rules nothing out, directional arc consistency
    follows: from the last group back, each label i of an earlier group takes min(pairs[i, k] +
    excess[k]) over the labels k of this one. These lend what pairs[i, k] lacks of that, so no
    cost turns negative and every point keeps its sum.
    """
    (own, unary, starts), bound, work, largest = level, 0, 0, 0
    for i in range(starts[-1]):
        excess[i] = unary[i]
    for is_lending in range(1 + is_directional):
        for h in range(len(starts) - 2, -1, -1):
            members, least = range(np.uint64(starts[h]), np.uint64(starts[h + 1])), INFINITE
            for k in members:
                least = min(least, excess[k])
            for k in members:
                excess[k] -= least
                largest = max(largest, excess[k])
            bound += least
            if bound >= gap:
                return bound, work
            links, work = network.links[network.groups[own[starts[h]]]], work + h * is_lending
            for g in range(h * is_lending):
                if not links[network.groups[own[starts[g]]]]:
                    continue
                for k in members:
                    lent[k] = 0
                for i in range(starts[g], starts[g + 1]):
                    line, least, work = network.pairs[own[i]], INFINITE, work + len(members) + 4
                    for k in members:
                        least = min(least, line[np.uint64(own[k])] + excess[k])
                    if least:
                        excess[i] += least
                        for k in members:
                            lent[k] = max(lent[k], least - line[np.uint64(own[k])])
                for k in members:
                    excess[k] -= lent[k]
        if bound + largest >= gap:
            break
    return bound, work


@bare_kernel
def _choice(network: Network, own: Array, starts: Array, excess: Array, gap: int) -> int:
    """The cheapest label of the group whose priority is highest for its cheap labels."""
    choice, most = 0, 0.0
    for g in range(len(starts) - 1):
        size, cheapest = 0.0, starts[g]
        for i in range(starts[g], starts[g + 1]):
            size += (gap - excess[i]) / gap
            cheapest = i if excess[i] < excess[cheapest] else cheapest
        if network.priorities[network.groups[own[cheapest]]] > most * size:
            choice, most = cheapest, network.priorities[network.groups[own[cheapest]]] / size
    return choice
