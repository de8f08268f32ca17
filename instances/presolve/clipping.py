"""Coefficient tightening: lowering a big M on a pair of variables, so that it hides no costs."""

import numpy as np

from instances.exact import Sums, total
from instances.graph import SpinGraph
from instances.presolve.presolved import MAJORITY
from instances.presolve.workspace import Workspace
from instances.reduction import Step

BIG_M_RATIO = 16  # times the typical weight, and times what is needed
SAMPLE = 1024  # weights, from which the typical one is taken
MOST_PAIRS = 200_000  # each is a step of the postsolve


def clip_forbidden_pairs(work: Workspace) -> None:
    """Vertex 0 must be the anchor.

    Call v "on" where its field h is frustrated, and let an edge uv be frustrated where both are
    on. Turning v off then never raises the energy if |w| ≥ (Σ |weights at v| − 2|h|) / 2, which is
    the sufficient weight. Taking d from |w| and from both fields lowers the energy by 4d where both
    are on, changes no other solution but for a constant, and keeps the sufficient weights. The
    postsolve turns v off where u is on.
    """
    graph = work.graph
    rows, cols, weights = graph.rows, graph.cols, graph.weights
    fields = int(np.searchsorted(rows, 1))  # the edges of the anchor come first
    if fields in (0, len(rows)):
        return
    inner = weights[fields:]
    heavy = BIG_M_RATIO * np.median(np.abs(inner[:: len(inner) // SAMPLE + 1]))
    if not len(edges := fields + np.flatnonzero((inner > heavy) | (inner < -heavy))):
        return
    on = np.zeros(graph.size)
    on[cols[:fields]] = np.sign(weights[:fields])
    edges = edges[weights[edges] * on[rows[edges]] * on[cols[edges]] > 0]
    if not 0 < len(edges) <= MOST_PAIRS:
        return
    sufficient, u, v = _sufficient_weights(graph), rows[edges], cols[edges]
    u, v = np.where(sufficient[u] < sufficient[v], [v, u], [u, v])
    # If no weight is needed, the field dominates, and another rule fixes the variable.
    chosen = (sufficient[v] > 0) & (np.abs(weights[edges]) > BIG_M_RATIO * sufficient[v])
    if not chosen.any():
        return
    edges, u, v = edges[chosen], u[chosen], v[chosen]
    literals = np.where(on[u] == on[v], ~u, u), np.where(on[v] > 0, ~0, 0)
    work.record(np.column_stack([np.full(len(v), MAJORITY), v, v, *literals]), logged=True)
    work.log.append(Step("clipping", (u, v, on, sufficient[v])))
    _lower(work, fields, edges, sufficient[v], on)


def _sufficient_weights(graph: SpinGraph) -> np.ndarray:
    """Rounded up. Huge terms cancel in them, so they are added up in two floats."""
    signs = np.sign(graph.weights) * np.where(graph.rows == 0, -1, 1)
    sums, residues = Sums.zeros(graph.size), graph.residues
    for ends in (graph.rows, graph.cols):
        sums.add(ends, graph.weights * signs, None if residues is None else residues * signs)
    if graph.is_half_integral:
        return np.ceil((sums.high + np.abs(sums.high) * 1e-9 * (sums.low > 0) + sums.error) / 2)
    return (sums.high + np.abs(sums.high) * 1e-9 + sums.error) / 2


def _lower(
    work: Workspace, fields: int, edges: np.ndarray, sizes: np.ndarray, on: np.ndarray
) -> None:
    """Give `edges` these sizes, and take what they lose from the fields and the constant."""
    graph = work.graph
    weights = graph.weights.copy()
    residues = np.zeros(len(weights)) if graph.residues is None else graph.residues.copy()
    signs, anchor = np.sign(weights[edges]), Sums.zeros(graph.size)
    losses = np.concatenate([signs * weights[edges], signs * residues[edges], -sizes])
    anchor.add(graph.cols[:fields], weights[:fields], residues[:fields])
    for ends in (graph.rows, graph.cols):
        anchor.add(at := np.tile(ends[edges], 3), -on[at] * losses, None)
    weights[edges], residues[edges] = signs * sizes, 0
    weights[:fields], residues[:fields] = (part[graph.cols[:fields]] for part in anchor[:2])
    work.constant -= total(losses)
    work.error += anchor.error
    kept = weights != 0
    work.replace((graph.rows[kept], graph.cols[kept], weights[kept], residues[kept]))
