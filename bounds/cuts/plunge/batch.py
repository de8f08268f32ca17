"""A batch of a plunge in one kernel: fast-path nodes, depth first.

The fast path serves unconstrained children whose parent's relaxation is far from rank one. They
need no dual fixing, certificate or look at the clock, so all their rounds run in one kernel. The
steps are those of rounds.py, in schedule.py's terms.
"""

from typing import Any

import numpy as np

from bounds.cuts import barrier, branching, factor, momentum, pool, products, proof, separation
from bounds.cuts import schedule as rules
from enumerate.kernels.jit import kernel
from enumerate.kernels.parallel import part_count
from enumerate.sphere_decoder import COMPLETE, INDEFINITE

BOUND, NODES, LEVELS, ESTIMATE, IS_FAST, PAIR = range(6)  # a result's columns; a pair has three
MOST_ROUNDS = 24
REPORTING_ATTEMPTS = 4  # ever lower bounds that an open node tries to prove
REPORTING_SHARE = 0.1  # of the enumeration's budget, for each


@kernel
def process_batch(
    tasks: np.ndarray,
    node: Any,
    reduction: Any,
    thresholds: Any,
    position: Any,
    limits: Any,
    common: Any,
) -> Any:
    """Process a node and its descendants. Returns their results, and the path of open nodes.

    A result is (bound, nodes and levels beneath, estimate, whether the children are fast, pair).
    They come in preorder, with a single one for a closed subtree. The path leads from the top to
    the last open node, each with its own warm start.

    `thresholds` is (cutoff, report_below), and `limits` is (most nodes, least spread and size for
    the fast path). The other arguments are those of `process_node`. A batch also ends at a node
    that needs Python, and when an idle worker has come, which might rather take a subtree.
    """
    (cutoff, report_below), (depth, seed) = thresholds, position
    most, least_spread, smallest = limits
    results, count, processed = np.empty((most, PAIR + 3)), 0, 0
    path = [node for _ in range(0)]  # an empty list needs a type
    pending = [(0, 0, 0, 0) for _ in range(0)]  # along it: the next child, and how many are left
    while True:
        here = depth + len(path), seed + processed
        answer = process_node(tasks, node, reduction, (cutoff, report_below), here, common)
        bound, estimate, spread, start, pair = answer
        is_fast = spread >= least_spread and estimate < cutoff and len(node[0]) > smallest
        row, count, processed = results[count], count + 1, processed + 1
        row[BOUND], row[NODES], row[LEVELS] = bound, 0, 0
        row[ESTIMATE], row[IS_FAST] = estimate, is_fast
        row[PAIR], row[PAIR + 1], row[PAIR + 2] = pair
        if not bound >= cutoff:
            path.append(node[:2] + start)
            pending.append((pair[0], pair[1], pair[2], 2))
            if not is_fast or estimate < report_below:
                break
        while len(path) and not pending[-1][3]:
            path.pop()
            pending.pop()
            count -= 2  # both children are closed, so each has one result
            top, first, second = results[count - 1], results[count], results[count + 1]
            top[BOUND] = min(first[BOUND], second[BOUND])
            top[NODES] = first[NODES] + second[NODES] + 2
            top[LEVELS] = max(first[LEVELS], second[LEVELS]) + 1
        if not len(path) or processed == most or part_count(tasks, 2) > 1:
            break
        parent, (i, j, sign, left) = path[-1], pending[-1]
        pending[-1], report_below = (i, j, -sign, left - 1), -np.inf
        H, offset, index, signs = branching.child_problem(parent[0], parent[1], i, j, sign)
        node, reduction = (H, offset, parent[2], parent[3], parent[4]), (index, signs)
    return results[:count], path


@kernel
def process_node(
    tasks: np.ndarray, node: Any, reduction: Any, thresholds: Any, position: Any, common: Any
) -> Any:
    """(bound, estimate, spread, warm start, pair to branch on). The bound is proved, or −∞.

    `node` is H, the offset and the parent's warm start, which the `reduction` (index, signs)
    adapts. `position` is (depth, seed), and `common` is (schedule, largest support, `learned`,
    noise). A node whose estimate ends under `report_below` proves a bound although it is open.
    """
    H, (offset, V, cuts, multipliers) = factor.read_only(node[0]), node[1:]
    (index, signs), (parameters, max_support, learned, noise) = reduction, common
    (depth, seed), pair, schedule = position, (0, 1, 1), rules.Schedule(*parameters)
    cutoff, report_below = thresholds
    C, weight, unit, _ = factor.normalised(H)
    n, scale, no_cuts = len(H), unit / 2, cuts[:0]
    V, gamma = factor.merged(V, index, signs, n), _scaled(multipliers, 1 / scale, np.float32)
    cuts, gamma = pool.regroup(pool.rename(cuts, index, signs), gamma, no_cuts)
    sizes = int(schedule.trials * n), int(schedule.new_cuts * n), max_support

    motion = momentum.at_rest(C, weight)
    mu = next_mu = schedule.mu
    bound = last = before_last = -np.inf
    number, attempt, is_reporting, result = 0, 0, False, (np.inf, 0.0, V, gamma)
    while True:  # each pass is one descent: a round's, or a polishing before a proof
        steps, penalty = schedule.polishing_steps, schedule.polishing_penalty
        if not (attempt or is_reporting):
            number, next_mu = number + 1, mu
            steps, penalty = schedule.steps, schedule.penalty
            seed = (seed * 0x5851F42D4C957F2D + 1) & (2**60 - 1)
            if number > 1:  # a child first adapts to its branching
                found = separation.separate(tasks, (V, cuts, gamma), sizes, seed)
                cuts, gamma = pool.regroup(cuts, gamma, found)
            if rules.is_rank_due(number, depth):
                rank = factor.fitting_rank(V, schedule.rank_threshold)
                V = factor.perturbed(V, rank, noise, seed >> 20)
        cost, per_row, trace, spread = barrier.with_barrier(tasks, C, V, next_mu, schedule.epsilon)
        settings = penalty, int(steps + 0.5), schedule.momentum
        given = tasks, cost, weight, (V, cuts, gamma), settings
        value, V, gamma, motion = momentum.descend(*given, motion, learned[1:])
        estimate = (value + per_row.sum() - trace) * scale + offset
        loss_factor = rules.loss_factor(schedule, spread, scale)

        target, loss = cutoff - learned[0] * scale, per_row.sum() * loss_factor
        surplus, outcome = estimate - loss - target, INDEFINITE
        if is_reporting or rules.is_proof_due(schedule, surplus, scale, attempt > 0):
            multipliers = _scaled(gamma, scale, np.float64)
            extra = _scaled(per_row, loss_factor, np.float64)
            slack = proof.dual_slack(H, products.gram(V), cuts, multipliers, extra, weight)
            for k in range(REPORTING_ATTEMPTS if is_reporting else 1):
                level = offset + slack.estimate - k * k * scale if is_reporting else cutoff
                shifts = rules.trial_shifts(schedule, offset + slack.estimate - level, scale)
                budget = int(schedule.budget * (REPORTING_SHARE if is_reporting else 1))
                outcome, bound = proof.bound_by_enumeration(H, offset, slack, shifts, level, budget)
                if outcome == COMPLETE:
                    break
            if is_reporting:
                break
            rules.adapt_enumeration_gap(learned, outcome, schedule)
        # A complete enumeration that does not prune has found a better point. The spread 0 then
        # sends the children to the general path, which can pass that point to the search.
        result = estimate, 0.0 if outcome == COMPLETE else spread, V, gamma
        if outcome == COMPLETE:
            break
        if estimate > target:
            attempt += 1
            mu, again = rules.after_failed_proof(mu, attempt, outcome, surplus, loss)
            if again:
                spent = rules.POLISHING_SHARE * surplus / scale
                next_mu = rules.polishing_mu(schedule, mu, spent, V.shape[1])
                continue
        stalled = rules.is_stalled(estimate, before_last, schedule.look_ahead, target)
        stalled = stalled if number > 2 else target - estimate > schedule.branching_gap * scale
        before_last, last, attempt = last, estimate, 0
        if (stalled and number > 1) or rules.is_exhausted(schedule, mu) or number == MOST_ROUNDS:
            if not estimate < report_below:
                break
            is_reporting = True
    estimate, spread, V, gamma = result
    if bound < cutoff:
        cuts, gamma = pool.regroup(cuts, gamma, no_cuts)
        pair = branching.best_pair(C, products.gram(V))
    return bound, estimate, spread, (V, cuts, _scaled(gamma, scale, np.float64)), pair


@kernel
def _scaled(numbers: np.ndarray, by: float, kind: Any) -> np.ndarray:
    scaled = np.empty(len(numbers), kind)
    for k in range(len(numbers)):
        scaled[k] = numbers[k] * by
    return scaled
