"""Goldberg and Tarjan's push–relabel method on the literals of a graph, in integers.

The literal 2v says z[v] = +1, and 2v + 1 the opposite. An edge links each literal of one end to the
literal of the other that satisfies it. There are no terminals: each literal has an excess, and
positive excess flows towards negative excess.
"""

import numpy as np

from enumerate.kernels.demand import kernel_on_demand
from instances.budget import ShouldStop
from instances.graph import SpinGraph

# For the slots starts[v] : starts[v + 1], the head and the number of an arc from the literal 2v.
# Those from 2v + 1 differ in the lowest bit. Edge e has the arcs 4e to 4e + 3.
Arcs = tuple[np.ndarray, np.ndarray]
SCANS = 0.5  # of each arc, between two global relabellings


def maximum_flow(
    graph: SpinGraph, capacities: np.ndarray, excess: np.ndarray, should_stop: ShouldStop
) -> tuple[np.ndarray, np.ndarray] | None:
    """The literals that the remaining positive excess cannot reach, and the flows; None on a stop.

    flows[e, s] leaves the literal 2 · rows[e] + s. A literal's excess and capacities, and twice
    any capacity, must fit int64.
    """
    starts, neighbours, edges = graph.incidence()
    is_backward = neighbours < np.repeat(np.arange(graph.size), np.diff(starts))
    heads = (2 * neighbours + (graph.weights > 0)[edges]).astype(np.int32)
    network, residuals = (starts, 4 * edges + 2 * is_backward), capacities.repeat(4)
    heights = np.empty(len(excess), np.int32)
    queue = np.empty(1 << len(excess).bit_length(), np.int32)  # a ring, indexed by a mask
    while not should_stop():
        reached = _distances(heads, network, residuals, excess, heights, queue)
        active = queue[:reached][excess[queue[:reached]] > 0][::-1]  # the farthest first
        if not len(active):
            flows = capacities[:, None] - residuals.reshape(-1, 4)[:, :2]
            reversed_residuals = 2 * capacities.repeat(4) - residuals
            _distances(heads, network, reversed_residuals, -excess, heights, queue)
            return heights == len(heights), flows
        queue[: len(active)], scans = active, int(SCANS * 2 * len(heads))
        _discharge(heads, network, residuals, excess, heights, (queue, len(active), scans))
    return None


@kernel_on_demand
def _distances(
    heads: np.ndarray,
    network: Arcs,
    residuals: np.ndarray,
    excess: np.ndarray,
    heights: np.ndarray,
    queue: np.ndarray,
) -> int:
    """Each literal's distance to a negative excess, or their number if there is no way.

    Returns how many have a way. They stand in `queue`, the nearest first.
    """
    (starts, arcs), far, done, count = network, len(excess), 0, 0
    for literal in range(far):
        heights[literal] = 0 if excess[literal] < 0 else far
        queue[count] = literal
        count += excess[literal] < 0
    while done < count:
        literal, done = queue[done], done + 1
        for slot in range(starts[literal >> 1], starts[(literal >> 1) + 1]):
            other = heads[slot] ^ literal & 1
            if heights[other] == far and residuals[arcs[slot] ^ 2 ^ other & 1]:
                heights[other], queue[count], count = heights[literal] + 1, other, count + 1
    return count


@kernel_on_demand
def _discharge(
    heads: np.ndarray,
    network: Arcs,
    residuals: np.ndarray,
    excess: np.ndarray,
    heights: np.ndarray,
    work: tuple[np.ndarray, int, int],
) -> None:
    """Push the excess of the queued literals downhill, first in first out, for some `scans`."""
    (starts, arcs), (queue, end, scans) = network, work
    far, mask, first = len(excess), len(queue) - 1, 0
    while first < end and scans > 0:
        literal, lowest, first = queue[first & mask], far, first + 1
        for slot in range(starts[literal >> 1], starts[(literal >> 1) + 1]):
            other, arc, scans = heads[slot] ^ literal & 1, arcs[slot] ^ literal & 1, scans - 1
            if residuals[arc] and heights[other] < heights[literal]:
                amount = min(excess[literal], residuals[arc])
                residuals[arc] -= amount
                residuals[arcs[slot] ^ 2 ^ other & 1] += amount
                if excess[other] <= 0 < excess[other] + amount:
                    queue[end & mask], end = other, end + 1
                excess[other] += amount
                excess[literal] -= amount
                if not excess[literal]:
                    break
            elif residuals[arc]:
                lowest = min(lowest, heights[other] + 1)
        if excess[literal]:
            heights[literal] = lowest
            if lowest < far:
                queue[end & mask], end = literal, end + 1
