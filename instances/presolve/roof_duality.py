"""Roof duality (Hammer, Hansen and Simeone): the spins that one maximum flow fixes.

Hold a root at +1, and give each literal the energy of its edge to the root as its excess. Let T be
literals of different vertices, and let a flow leave none of them a positive excess, although it
fills every edge that leads into T. Then T is an autarky: making it true raises no energy. For if
that flips the part F of T, half the change is at most

    the excess of F before the flow + Σ |w| from outside T into F − Σ |w| between F and T − F,

which is at most the excess of F after the flow.
"""

import math
from typing import Any

import numpy as np

from instances.budget import ShouldStop
from instances.graph import SpinGraph
from instances.presolve.max_flow import maximum_flow
from instances.presolve.workspace import Workspace
from instances.reduction import Reduction, Step

FEWEST_VERTICES = 100  # the search solves a smaller problem with an autarky sooner
HUB = 1 / 16  # of the vertices; without linear terms, a root needs so many neighbours
# Beyond this mean degree, the flow is worth its time only if few couplings favour unequal spins.
DENSE, FEW_POSITIVE = 24, 0.1
BITS = 61  # of the largest Σ |w| at a vertex


def fix_autarky(work: Workspace, should_stop: ShouldStop) -> None:
    """Merge the spins that roof duality fixes with their root."""
    if (root := _promising_root(work.graph)) is None or should_stop():
        return
    if (autarky := _autarky(work.graph, root, should_stop)) is None or should_stop():
        return
    signs, flows, exponent = autarky
    fixed, flows[:, :2] = np.flatnonzero(signs), work.slot[flows[:, :2]]
    pairs: Any = np.column_stack([work.slot[0 * fixed + root], work.slot[fixed], signs[fixed]])
    work.log.append(Step("autarky", (flows, math.ldexp(1, exponent)), pairs))
    is_kept, first = signs == 0, fixed[0]
    sign = np.where(is_kept, 1, signs * signs[first]).astype(np.int8)
    is_kept[first] = True
    index = np.where(is_kept, is_kept.cumsum() - 1, first).astype(np.int32)
    work.substitute(Reduction(index, sign, int(is_kept.sum())))


def _autarky(graph: SpinGraph, root: int, should_stop: ShouldStop) -> tuple | None:
    """The signs relative to the root's, or 0; flows (u, v, amount); and the exponent of their unit.

    None if it holds the root alone, or on a stop.
    """
    is_field = (graph.rows == root) | (graph.cols == root)
    inner = SpinGraph(graph.size, *(x[~is_field] for x in (graph.rows, graph.cols, graph.weights)))
    integers, errors, exponent = _in_integers(graph, inner, is_field)
    fields = np.zeros(graph.size, np.int64)
    fields[(graph.rows + graph.cols - root)[is_field]] = integers[is_field]
    excess = np.column_stack([fields, -fields]) + errors[:, None]
    # One unit against a literal of each vertex breaks ties. It also keeps the two from both being
    # in T, since the set of all such pairs could have no net outflow.
    excess[np.arange(graph.size), _spare_sides(inner)] += 1
    found = maximum_flow(inner, np.abs(integers[~is_field]), excess.ravel(), should_stop)
    if found is None:
        return None
    signs = found[0][::2].astype(np.int8) - found[0][1::2]
    signs[root] = 1
    edges = np.flatnonzero(inner.weights * (signs[inner.rows] * signs[inner.cols]) < 0)
    first, second = inner.rows[edges], inner.cols[edges]
    flows = np.column_stack([first, second, found[1][edges, (1 - signs[first]) // 2]])
    return (signs, flows, exponent) if np.count_nonzero(signs) > 1 else None


def _promising_root(graph: SpinGraph) -> int | None:
    if graph.size < FEWEST_VERTICES or not len(graph.weights):
        return None
    if 2 * len(graph.weights) > DENSE * graph.size:
        sample = graph.weights[graph.size :: len(graph.weights) // 1000 + 1]
        if np.mean(sample > 0) > FEW_POSITIVE:
            return None
    if graph.rows[0] == 0:
        return 0
    degrees = graph.sums_at_vertices(None)
    has_hub = degrees.max() >= max(HUB * graph.size, 4 * degrees.mean())
    return int(degrees.argmax()) if has_hub else None


def _in_integers(
    graph: SpinGraph, inner: SpinGraph, is_field: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The weights in units of 2^exponent, a bound on their errors at each vertex, and the exponent.

    Huge weights would blur the others, so they are clipped where no flow can tell: a field at twice
    its vertex's couplings, and a coupling at four times all fields.
    """
    sizes, least = np.abs(graph.weights), np.abs(graph.weights).min()
    couplings = inner.sums_at_vertices(sizes[~is_field])
    limits = 2 * (couplings[graph.rows[is_field]] + couplings[graph.cols[is_field]]) + least
    sizes[is_field] = np.minimum(sizes[is_field], limits)
    sizes = np.minimum(sizes, 4 * sizes[is_field].sum())
    largest = inner.sums_at_vertices(sizes[~is_field]).max() + sizes[is_field].max()
    exponent = math.frexp(largest)[1] - BITS
    rounded = np.rint(np.ldexp(sizes, -exponent))
    is_inexact = np.ldexp(rounded, exponent) != sizes
    is_inexact |= graph.residues is not None and graph.residues != 0
    errors = graph.sums_at_vertices(is_inexact * np.ceil(0.5 + rounded / 2**51))
    return np.copysign(rounded, graph.weights).astype(np.int64), errors.astype(np.int64), exponent


def _spare_sides(inner: SpinGraph) -> np.ndarray | int:
    """For each vertex, the literal that loses a tie. Where they can, these satisfy all edges."""
    if not (is_positive := inner.weights > 0).any():
        return 1
    from scipy.sparse import csgraph, csr_array

    tails, heads = 2 * inner.rows, 2 * inner.cols + is_positive
    ends = np.append(tails, tails ^ 1), np.append(heads, heads ^ 1)
    literals = csr_array((np.ones(len(ends[0])), ends), (2 * inner.size,) * 2)
    labels = csgraph.connected_components(literals, directed=False)[1]
    return (labels[::2] <= labels[1::2]).astype(np.int64)
