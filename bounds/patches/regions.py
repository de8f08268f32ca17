"""Kernels that find a round region of a graph, in time that does not depend on the graph's size."""

import numpy as np

from enumerate.kernels.jit import kernel

WALK = 16  # steps; enough to fill the clusters of a lattice such as Chimera one by one
TRACE = 1e-6  # a smaller flow does not reach a new vertex


@kernel
def diffuse(
    starts: np.ndarray,
    neighbours: np.ndarray,
    conductances: np.ndarray,
    place: np.ndarray,
    reached: np.ndarray,
    count: int,
    heat: np.ndarray,
) -> int:
    """Spread heat[0] from the first `count` of `reached`, and count the vertices that it reaches.

    A vertex's `conductances` add up to at most ½. `place` is −1 throughout, before and after.
    """
    for k in range(count):
        place[reached[k]] = k
    for _ in range(WALK):
        for k in range(count):
            heat[1, k] += heat[0, k]
            for j in range(starts[reached[k]], starts[reached[k] + 1]):
                v, flow = neighbours[j], heat[0, k] * conductances[j]
                if place[v] < 0 and flow > TRACE and count < len(reached):
                    place[v], reached[count], count = count, v, count + 1
                if place[v] >= 0:
                    heat[1, place[v]] += flow
                heat[1, k] -= flow
        for k in range(count):
            heat[0, k], heat[1, k] = heat[1, k], 0.0
    for k in range(count):
        place[reached[k]] = -1
    return count


@kernel
def induce(
    starts: np.ndarray,
    neighbours: np.ndarray,
    place: np.ndarray,
    vertices: np.ndarray,
    found: np.ndarray,
) -> int:
    """List as columns of `found` the entries from vertices[i] to vertices[j]: (i, j, entry).

    The last vertex is left out as an i, since it may be a hub.
    """
    for k in range(len(vertices)):
        place[vertices[k]] = k
    count = 0
    for k in range(len(vertices) - 1):
        for j in range(starts[vertices[k]], starts[vertices[k] + 1]):
            if place[neighbours[j]] >= 0:
                found[0, count], found[1, count], found[2, count] = k, place[neighbours[j]], j
                count += 1
    for v in vertices:
        place[v] = -1
    return count
