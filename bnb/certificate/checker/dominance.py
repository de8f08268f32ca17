"""Fixings that keep a node's minimum, since every point that they exclude has a stand-in.

Each function takes a node with its `fixed` pairs (i, j, sign), and returns a loss: for every
feasible point of the node, some feasible point of the same node has zⱼ = sign · zᵢ for all pairs,
and a value that is higher by that loss at most. The claim is about this node alone, as the steps
before it have left it, so any sequence of such steps is valid. Exact data lose nothing.
"""

from collections.abc import Callable

import numpy as np

from bnb.certificate.checker.block import Path, is_refuted
from bnb.certificate.checker.contents import BRANCHING, columns, require, require_within
from bnb.certificate.checker.rows import Node


def flips_loss(node: Node) -> int:
    """Flip zⱼ to satisfy its pair, which can violate no row and costs at most twice its `rise`.

    The pairs form a forest in which each j has one partner. So flipping from the roots outwards
    satisfies them all, and flips no spin twice.
    """
    (i, j, sign), form, rows = node.fixed.T, node.form, node.rows
    require(len(np.unique(j)) == len(j), "a variable is flipped for two pairs")
    partner, relation = np.full(form.size, -1), np.zeros(form.size, np.int64)
    partner[j], relation[j], rises = i, sign, np.zeros(form.size, object)
    for own, other in ((form.rows, form.cols), (form.cols, form.rows)):
        own, other, weights = (part[partner[own] >= 0] for part in (own, other, form.weights))
        changes = np.where(partner[own] == other, relation[own] * weights, abs(weights))
        np.add.at(rises, own, changes)
    if rows is not None:
        top = rows.max_activity
        has_upper, has_lower = (rows.upper < top)[rows.row], (rows.lower > -top)[rows.row]
        for own, other in ((rows.first, rows.second), (rows.second, rows.first)):
            change = relation[own] * rows.weights * (partner[own] == other)  # 0 if either way
            is_locked = (change >= 0) & has_upper | (change <= 0) & has_lower
            require(not is_locked[partner[own] >= 0].any(), "a flip can violate a row")
    return 2 * sum(rises[rises > 0])


def autarky_loss(node: Node, flows: np.ndarray, unit: np.ndarray) -> int:
    """All pairs have one i. Flip at once the set F of those j that break theirs.

    Half the change is at most their edges to i, plus |w| for their other edges, but −|w| for one to
    another j that the pairs satisfy and that leaves F. A flow within |w| on such edges takes no
    more than that out of F, so it only spreads that sum over the `rises`.
    """
    (i, j, sign), form, (u, v, amounts) = node.fixed.T, node.form, columns(flows, 3).T
    require(node.rows is None and len(np.unique(i)) == len(unit) == 1, "an autarky is malformed")
    require_within(np.append(u, v), 0, form.size, "a flow names an unknown variable")
    signs, rises = np.zeros(form.size, np.int64), np.zeros(form.size, object)
    signs[j], signs[i] = sign, 1
    own, is_field = form.weights * signs[form.rows] * signs[form.cols], np.isin(form[1:3], i).any(0)
    room, amounts = np.maximum(-own, 0) * ~is_field, amounts.astype(object) * node.in_quanta(unit)
    flow = form.summed(form.size, u, v, amounts * np.sign(u - v)).between(form.rows, form.cols)
    flow, most = np.clip(flow, -room, room), np.where(is_field, own, abs(form.weights) - room)
    np.add.at(rises, np.append(form.rows, form.cols), np.append(most - flow, most + flow))
    return 2 * sum(np.maximum(rises[j], 0))


def symmetry_loss(node: Node, row: np.ndarray, leaders: np.ndarray, images: np.ndarray) -> int:
    """The pairs fix variables. A point that breaks one is carried to a point that breaks none.

    The literal 2v says zᵥ = z₀, and 2v + 1 the opposite. Each line of `images` gives a literal for
    each variable, and then a row for each row. That substitution must turn each row into its image,
    so it keeps points feasible, and it changes their values by at most its change of the weights.
    A literal is `covered` if some substitutions carry every point that has it to one that has a
    leader, and under each leader the `row` forces all other pairs.
    """
    form, size, (i, j, sign) = node.form, node.form.size, node.fixed.T
    table = columns(images, size + len(node.rows or ()))
    index, negated = np.divmod(table[:, :size], 2)
    require((np.sort(index) == np.arange(size)).all(), "a symmetry is no permutation")
    require(not i.any() and not index[:, 0].any(), "a symmetry moves the anchor")
    require_within(leaders, 2, 2 * size, "a leader names an unknown variable")
    require(len(row) == 1 and row[0] >= 0, "a symmetry names no row")
    for v, value in zip(leaders // 2, 1 - leaders % 2 * 2, strict=True):
        forced = np.column_stack([node.fixed, 0 * j + row])[(j != v) | (sign != value)]
        Path.followed(size, np.vstack([(0, v, value, BRANCHING), forced]), node.rows)
    change = 0
    for own, signs, order in zip(index, 1 - 2 * negated, table[:, size:], strict=True):
        moved = form.merged(own, signs, size)
        change = max(change, form.plus(moved.rows, moved.cols, -moved.weights).total())
        if node.rows is not None:
            one, other = node.rows.merged(own, signs, size).oriented, node.rows.oriented.at(order)
            sides = np.array_equal((one.lower, one.upper), (other.lower, other.upper))
            require(sides and one.has_terms_of(other), "a symmetry does not keep the rows")
    sources, covered, length = table[:, :size] ^ negated[:, :1], np.zeros(2 * size, bool), 0
    covered[leaders] = True
    while not covered[2 * j + (sign > 0)].all():
        before, length = covered.copy(), length + 1
        covered[sources[:, before[::2]]] = covered[sources[:, before[1::2]] ^ 1] = True
        require((covered != before).any(), "a fixing does not follow from the symmetries")
    return length * change


def probing_loss(node: Node, variable: np.ndarray, *cases: np.ndarray) -> int:
    """Under each value of the variable, forced steps lead to all pairs or to a refuted row."""
    (i, j, sign), rows = node.fixed.T, node.rows
    for value, steps, conflicts in zip((1, -1), cases[::2], cases[1::2], strict=True):
        named = np.append(columns(steps, 4)[:, 3], conflicts)
        require(len(variable) == 1 and (named >= 0).all(), "a probe assumes more than one value")
        path = columns(np.append((0, variable[0], value, BRANCHING), steps), 4)
        root, signs, _ = Path.followed(node.form.size, path, rows)
        holds = ((root[i] == root[j]) & (signs[i] * signs[j] == sign)).all()
        refuted = (rows and is_refuted(rows, r, root.tolist(), signs.tolist()) for r in conflicts)
        require(holds or any(refuted), "a fixing does not follow from its probe")
    return 0


# Each takes the node, and then the record's arrays in the order of `layout.RECORDS`.
LOSSES: dict[str, Callable[..., int]] = {
    "flips": flips_loss,
    "autarky": autarky_loss,
    "symmetry": symmetry_loss,
    "probing": probing_loss,
}
