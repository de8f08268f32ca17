"""The bound from a cheapest T-join. If some signs leave just its edges unsatisfied, it is exact.

Where the faces miss some cycles, as on a torus, the join may have the wrong parity on those. Their
inequalities are then dualised, with the flows of a cycle packing as multipliers, and a local search
over joins gives points.
"""

import math
from dataclasses import replace

import numpy as np

from bounds.common.odd_cycles.frustration import Frustration
from bounds.common.odd_cycles.packing import IntegerPacking, Iterate
from bounds.common.odd_cycles.pool import Pool
from bounds.common.odd_cycles.rounds import State, bound_by_packing
from bounds.matching.faces import Faces
from bounds.matching.t_join import Join, face_potentials
from bounds.proofs import Moats, PackingProof
from bounds.protocol import Context, Evaluation
from instances.graph import SpinGraph
from instances.reduction import Pair
from instances.sparse_problem import SparseProblem

EXACT = 2e-14  # of the total weight: a bound this near a point solves the node
PATIENCE = 3  # joins in a row that give no better point
NOISE = 1e-6  # on the costs, so that the local search moves among points of equal value


def bound_by_faces(problem: SparseProblem, faces: Faces, context: Context) -> Evaluation:
    graph, rng = problem.graph, np.random.default_rng(context.seed)
    frustration = Frustration(graph, problem.offset)
    packing = IntegerPacking.of(Pool.empty(), frustration)
    if faces.missing and (isinstance(context.state, State) or not context.searching):
        known = bound_by_packing(problem, context)
        if known.bound >= context.cutoff() or context.should_stop():
            return known
        packing = _missing_cycles(frustration, faces, known.state.iterate, rng)
    else:
        state = State(Iterate.first(graph)) if faces.missing else None
        known = Evaluation(frustration.bound(0), revisit=state is not None, state=state)
    _, costs, flow = packing
    if (join := faces.join(frustration.odd, costs, context.should_stop)) is None:
        return known

    bound = frustration.bound(flow + join.cost)
    if context.needs_proof and (bound > known.bound or known.proof is None):
        if (proof := _proof(frustration, faces, packing, context)) is None:
            return known
        known = replace(known, proof=proof)
    z = frustration.signs(join.chosen, np.arange(len(costs)))
    if faces.missing:
        z = _local_search(frustration, faces, join.chosen, bound, rng, context)
    cost = int(frustration.costs @ frustration.unsatisfied(z))
    is_exact = cost == flow + join.cost and frustration.excess(z) <= EXACT * graph.total
    merges = frustration.reduced_cost_fixing(flow + join.cost, join.slacks, context.fixing_cutoff())
    return replace(
        known,
        bound=max(bound, known.bound),
        candidates=[*known.candidates, z[1:]],
        solved="matching" if is_exact else None,
        branch=known.branch or _least_slack_edge(graph, join, z),
        merges=[*known.merges, *merges],
        revisit=known.revisit and not is_exact,
        details={**known.details, "faces": faces.count, "missing": faces.missing},
    )


def _proof(
    frustration: Frustration, faces: Faces, packing: IntegerPacking, context: Context
) -> PackingProof | None:
    """The packing, and the dual of the cheapest join under its residuals. None if told to stop."""
    graph, odd, inner = frustration.graph, frustration.odd, np.not_equal(*faces.sides.T)
    sides, costs = faces.sides[inner], packing.residuals[inner]
    parities = np.bincount(sides[odd[inner]].ravel(), minlength=faces.count) % 2
    if (potentials := face_potentials(sides, parities, costs, context.should_stop)) is None:
        return None
    edges = np.column_stack([graph.rows, graph.cols, np.where(odd, -1, 1), faces.sides])[inner]
    moats = Moats(edges, costs, potentials, math.ldexp(1, frustration.exponent))
    return PackingProof(packing.proof(frustration), moats)


def _missing_cycles(
    frustration: Frustration, faces: Faces, iterate: Iterate, rng: np.random.Generator
) -> IntegerPacking:
    """The cycles that the faces miss, the costs less their flows, and the sum of those flows.

    Each such cycle holds an unsatisfied edge, so a point's cost is at least that sum plus its new
    cost. This holds for any choice of the packing's cycles.
    """
    pool, costs = IntegerPacking.of(iterate.pool, frustration).pool, frustration.costs.copy()
    _, labels = faces.missing_cycles(iterate.graph, np.arange(len(costs)), rng)
    pool = pool.only(np.bitwise_xor.reduceat(labels[pool.members], pool.starts[:-1]) != 0)
    np.subtract.at(costs, pool.members, np.repeat(pool.flows, pool.sizes))
    return IntegerPacking(pool, costs, int(pool.flows.sum()))


def _local_search(
    frustration: Frustration,
    faces: Faces,
    unsatisfied: np.ndarray,
    bound: float,
    rng: np.random.Generator,
    context: Context,
) -> np.ndarray:
    """Repeatedly, the best point that agrees with the last one on short missing cycles."""
    graph, costs = frustration.graph, frustration.costs
    least, failures = np.inf, 0
    while True:
        order = _edges_by_distance(graph, rng)
        z = frustration.signs(unsatisfied, order)
        cost = int(costs @ (unsatisfied := frustration.unsatisfied(z)))
        if cost < least:
            best, least, failures = z, cost, 0
        if failures == PATIENCE or frustration.bound(cost) <= bound or bound >= context.cutoff():
            return best
        noisy = costs + (costs * rng.uniform(0, NOISE, len(costs))).astype(np.int64)
        fixed, _ = faces.missing_cycles(graph, order, rng)
        if (join := faces.join(unsatisfied, noisy, context.should_stop, fixed)) is None:
            return best
        unsatisfied, failures = join.chosen, failures + 1


def _edges_by_distance(graph: SpinGraph, rng: np.random.Generator) -> np.ndarray:
    """The edges by their distance from a random vertex, under random lengths."""
    from scipy.sparse import csgraph, csr_array

    ends = graph.rows.astype(np.int32), graph.cols.astype(np.int32)
    lengths = csr_array((rng.uniform(1, 6, len(graph.weights)), ends), (graph.size, graph.size))
    distances = csgraph.dijkstra(lengths, False, rng.choice(graph.rows))
    return np.argsort(distances[graph.rows] + distances[graph.cols])


def _least_slack_edge(graph: SpinGraph, join: Join, z: np.ndarray) -> Pair:
    """The pair to branch on. It is an edge, since contracting an edge keeps a graph planar."""
    edge = int((join.slacks - join.chosen).argmin())
    i, j = int(graph.rows[edge]), int(graph.cols[edge])
    return Pair(i, j, int(z[i] * z[j]))
