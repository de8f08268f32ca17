"""The bound from a cheapest T-join. If some signs leave just its edges unsatisfied, it is exact.

Where the faces miss some cycles, as on a torus, the join may have the wrong parity on those. A
packing of cycles then gives a second bound, and a local search over joins gives points.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph, csr_array

from bounds.common.odd_cycles.frustration import Frustration
from bounds.common.odd_cycles.packing import Iterate
from bounds.common.odd_cycles.pool import Pool
from bounds.common.odd_cycles.rounds import State, bound_by_packing
from bounds.matching.faces import Faces
from bounds.matching.t_join import face_potentials
from bounds.proofs import PackingProof
from bounds.protocol import Context, Evaluation
from instances.graph import SpinGraph
from instances.sparse_problem import SparseProblem

EXACT = 2e-14  # of the total weight: a bound this near a point solves the node
PATIENCE = 3  # joins in a row that give no better point
NOISE = 1e-6  # on the costs, so that the local search moves among points of equal value


def bound_by_faces(problem: SparseProblem, faces: Faces, context: Context) -> Evaluation:
    graph, rng = problem.graph, np.random.default_rng(context.seed)
    frustration = Frustration(graph, problem.offset)
    if faces.missing and (isinstance(context.state, State) or not context.searching):
        known = bound_by_packing(problem, context)
        if known.bound >= context.cutoff() or context.should_stop():
            return known
    else:
        state = State(Iterate.first(graph)) if faces.missing else None
        known = Evaluation(frustration.bound(0), revisit=state is not None, state=state)
    costs = frustration.costs
    if (join := faces.join(frustration.odd, costs, context.should_stop)) is None:
        return known

    bound = frustration.bound(join.cost)
    z = frustration.signs(join.chosen, np.arange(len(costs)))
    if faces.missing:
        z = _local_search(frustration, faces, join.chosen, bound, rng, context)
    cost = int(frustration.costs @ frustration.unsatisfied(z))
    is_exact = cost == join.cost and frustration.excess(z) <= EXACT * graph.total
    slacks = frustration.fixing_slacks(join.cost, join.slacks, context)
    if context.needs_proof:  # which backs the merges of one dual alone
        slacks *= slacks.sum(dtype=float) < 2**58
        if (proof := _proof(frustration, faces, slacks, context)) is None:
            return known
        known = replace(known, proof=proof) if bound >= known.bound else known
        known = replace(known, merges=(), merges_proof=proof) if slacks.any() else known
    return replace(
        known,
        bound=max(bound, known.bound),
        candidates=[*known.candidates, z[1:]],
        solved="matching" if is_exact else None,
        merges=[*known.merges, *frustration.merges(slacks)],
        revisit=known.revisit and not is_exact,
        details={**known.details, "faces": faces.count, "missing": faces.missing},
    )


def _proof(
    frustration: Frustration, faces: Faces, slacks: np.ndarray, context: Context
) -> PackingProof | None:
    """The dual of the cheapest join, which costs the same without the `slacks`. None on a stop.

    An edge whose cost is left negative wants its other sign.
    """
    graph, costs = frustration.graph, frustration.costs - slacks
    inner = np.not_equal(*faces.sides.T)
    sides, odd, costs = faces.sides[inner], frustration.odd != (costs < 0), abs(costs[inner])
    parities = np.bincount(sides[odd[inner]].ravel(), minlength=faces.count) % 2
    if (potentials := face_potentials(sides, parities, costs, context.should_stop)) is None:
        return None
    edges = np.column_stack([graph.rows, graph.cols, np.where(odd, -1, 1), faces.sides])[inner]
    unit = math.ldexp(1, frustration.exponent)
    return PackingProof(Pool.empty().proof(graph, 0), edges, costs, potentials, unit)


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
        order, parents = _shortest_paths(graph, rng)
        z = frustration.signs(unsatisfied, order)
        cost = int(costs @ (unsatisfied := frustration.unsatisfied(z)))
        if cost < least:
            best, least, failures = z, cost, 0
        if failures == PATIENCE or frustration.bound(cost) <= bound or bound >= context.cutoff():
            return best
        noisy = costs + (costs * rng.uniform(0, NOISE, len(costs))).astype(np.int64)
        closing, held = faces.missing_cycles(graph, order), np.zeros(graph.size, bool)
        for v in np.append(graph.rows[closing], graph.cols[closing]).tolist():
            while v >= 0 and not held[v]:
                held[v], v = True, parents[v]
        fixed = held[graph.rows] & held[graph.cols]
        if (join := faces.join(unsatisfied, noisy, context.should_stop, fixed)) is None:
            return best
        unsatisfied, failures = join.chosen, failures + 1


def _shortest_paths(graph: SpinGraph, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """From a random root, under random lengths: the edges, its tree's first, and the parents."""
    ends = rows, cols = graph.rows.astype(np.int32), graph.cols.astype(np.int32)
    lengths = csr_array((rng.uniform(1, 6, len(rows)), ends), (graph.size, graph.size))
    distances, parents = csgraph.dijkstra(lengths, False, rng.choice(rows), True)
    is_outside = (parents[rows] != cols) & (parents[cols] != rows)
    return np.lexsort([distances[rows] + distances[cols], is_outside]), parents
