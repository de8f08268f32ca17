"""Nested blossoms and their duals.

An outermost blossom, or a lone node, is a group. It is named after a node of its largest child,
the core, so that shrinking and expanding rename only the other children. Arc 2e and arc 2e + 1 are
the two directions of edge e, and heads[arc] is where an arc leads.
"""

import numpy as np

from enumerate.kernels.jit import kernel

NONE = -1
NODE = np.dtype(
    [
        # The duals of all sets around a node add up to its base + lift + rate · time of its group.
        ("base", np.int64),
        ("lift", np.int64),
        ("group", np.int32),
        ("rate", np.int32),  # 1 and −1 at the even and odd levels of a tree, 0 outside
        ("next", np.int32),  # a group's nodes form a chain from the group's name to its `last`
        ("last", np.int32),
        ("size", np.int32),
        ("mate", np.int32),  # the matched arc that leaves the group
        ("parent", np.int32),  # at an odd level, the arc towards the root
        ("left", np.int32),  # the groups of a tree form a circular list
        ("right", np.int32),
        ("mark", np.int32),
        ("ring", np.int32),  # the arc to the next child of the same blossom
        ("shell", np.int32),  # the group's second child, which keeps the fields below
        ("inner_shell", np.int32),  # `shell`, `last` and `ring` of the core
        ("inner_last", np.int32),
        ("inner_ring", np.int32),
        ("born", np.int64),  # the group's height when the blossom's own dual was zero
    ],
    align=True,
)


@kernel
def shrink(nodes: np.ndarray, heads: np.ndarray, top: int, time: int) -> None:
    """Make one group of the ring through `top`, whose groups all have the rate 1."""
    name, child = top, nodes[heads[nodes[top].ring]].group
    while child != top:
        name = child if nodes[child].size > nodes[name].size else name
        child = nodes[heads[nodes[child].ring]].group
    core = nodes[name]
    child = nodes[heads[core.ring]].group
    shell = nodes[child]
    shell.inner_shell, shell.inner_last, shell.inner_ring = core.shell, core.last, core.ring
    shell.born, core.shell, core.mate = core.lift + time, child, nodes[top].mate
    while child != name:
        part = nodes[child]
        nodes[part.left].right, nodes[part.right].left = part.right, part.left
        nodes[core.last].next, core.last, core.size = child, part.last, core.size + part.size
        node = child
        for _ in range(part.size):
            nodes[node].group = name
            nodes[node].base += part.lift - core.lift
            node = nodes[node].next
        part.lift, part.rate = part.lift + time, 0
        child = nodes[heads[part.ring]].group


@kernel
def unpack(nodes: np.ndarray, heads: np.ndarray, name: int) -> int:
    """Drop a matched group's outermost blossom. Its children get the rate 0, and are matched anew.

    Returns the child that keeps the group's mate.
    """
    core = nodes[name]
    shell, node, last, mate = nodes[core.shell], core.shell, core.last, core.mate
    core.shell, core.last, core.ring = shell.inner_shell, shell.inner_last, shell.inner_ring
    core.lift, core.rate = shell.born, 0
    while True:
        child, part = node, nodes[node]
        core.size -= part.size
        for _ in range(part.size):
            nodes[node].group = child
            nodes[node].base -= part.lift - core.lift
            node = nodes[node].next
        if part.last == last:
            break
    first = nodes[heads[mate ^ 1]].group
    nodes[first].mate = mate
    child = nodes[heads[nodes[first].ring]].group
    while child != first:
        arc = nodes[child].ring
        partner = nodes[nodes[heads[arc]].group]
        nodes[child].mate, partner.mate = arc, arc ^ 1
        child = nodes[heads[partner.ring]].group
    return first


@kernel
def dismantle(
    nodes: np.ndarray,
    heads: np.ndarray,
    starts: np.ndarray,
    arcs: np.ndarray,
    costs: np.ndarray,
    slacks: np.ndarray,
) -> int:
    """Unpack all of a perfect matching. Returns the sum of the duals, or −1 if a set is unsound.

    An edge's slack is its cost less the duals of the sets that it leaves. It is taken when the
    blossoms around both ends are gone, and no other is.
    """
    total, known = 0, np.zeros(len(costs), np.bool_)
    waiting, count = np.empty(len(nodes), np.int64), 0
    for name in range(len(nodes)):
        if nodes[name].group == name:
            waiting[count], count = name, count + 1
    node, fresh = -1, len(nodes)  # at first all nodes are looked at, and then the children's
    while True:
        for step in range(fresh):
            at = step if node < 0 else node
            here = nodes[at]
            for arc in arcs[starts[at] : starts[at + 1]]:
                there = nodes[heads[arc]]
                if here.group != there.group and not known[arc >> 1]:
                    lifts = nodes[here.group].lift + nodes[there.group].lift
                    slacks[arc >> 1] = costs[arc >> 1] - here.base - there.base - lifts
                    known[arc >> 1] = True
            if node >= 0:
                if here.group == node:
                    waiting[count], count = node, count + 1
                node = here.next
        while count and nodes[waiting[count - 1]].shell == NONE:
            count -= 1
            total += nodes[waiting[count]].base + nodes[waiting[count]].lift
        if not count:
            return total
        core = nodes[waiting[count - 1]]
        node, size, dual = core.shell, core.size, core.lift - nodes[core.shell].born
        if dual < 0 or size % 2 == 0:
            return -1
        unpack(nodes, heads, waiting[count - 1])
        total, fresh = total + dual, size - core.size
