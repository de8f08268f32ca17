"""A stretch of a dive in one kernel: routine nodes, depth first."""

from typing import Any

import numpy as np

from bounds.cuts import splitting
from bounds.cuts.dives import routine
from enumerate.kernels.jit import kernel
from enumerate.kernels.sharing import hands

BOUND, NODES, LEVELS, ESTIMATE, ROUTINE, PAIR = range(6)  # the columns of a row; a pair has three


@kernel
def visit_stretch(
    board: np.ndarray,
    node: Any,
    reduction: Any,
    levels: Any,
    place: Any,
    limits: Any,
    common: Any,
) -> Any:
    """Visit a node and those beneath it. Returns what each showed, and the unfinished ones.

    A row of the first is (bound, nodes and levels beneath, estimate, whether routine, i, j, sign),
    in preorder; a closed subtree has one row. The second leads from the top to the last open node,
    each with its own warm start. `levels` is (cutoff, reported), and `limits` is (most nodes, least
    spread and size of a routine node). It also ends at a node that needs Python, and when a helper
    has come, who might rather take a half.
    """
    (cutoff, reported), (depth, seed, largest) = levels, place
    most, least_spread, smallest = limits
    rows, count, visits = np.empty((most, PAIR + 3)), 0, 0
    way = [node for _ in range(0)]  # an empty list needs a type
    turns = [(0, 0, 0, 0) for _ in range(0)]  # each one's next half, and how many are left
    while True:
        here = depth + len(way), seed + visits, largest
        answer = routine.visit(board, node, reduction, cutoff, reported, here, common)
        bound, estimate, spread, start, pair = answer
        is_routine = spread >= least_spread and estimate < cutoff and len(node[0]) > smallest
        row, count, visits = rows[count], count + 1, visits + 1
        row[BOUND], row[NODES], row[LEVELS] = bound, 0, 0
        row[ESTIMATE], row[ROUTINE] = estimate, is_routine
        row[PAIR], row[PAIR + 1], row[PAIR + 2] = pair
        if not bound >= cutoff:
            way.append(node[:2] + start)
            turns.append((pair[0], pair[1], pair[2], 2))
            if not is_routine or estimate < reported:
                break
        while len(way) and not turns[-1][3]:
            way.pop()
            turns.pop()
            count -= 2  # both halves are closed, so each has one row
            top, first, second = rows[count - 1], rows[count], rows[count + 1]
            top[BOUND] = min(first[BOUND], second[BOUND])
            top[NODES] = first[NODES] + second[NODES] + 2
            top[LEVELS] = max(first[LEVELS], second[LEVELS]) + 1
        if not len(way) or visits == most or hands(board, 2) > 1:
            break
        parent, (i, j, sign, left) = way[-1], turns[-1]
        turns[-1], reported = (i, j, -sign, left - 1), -np.inf
        H, offset, index, signs = splitting.half(parent[0], parent[1], i, j, sign)
        node, reduction = (H, offset, parent[2], parent[3], parent[4]), (index, signs)
    return rows[:count], way
