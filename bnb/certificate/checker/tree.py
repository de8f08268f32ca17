"""The tree of one block: what each record proves, and the bound that they give together.

A record names a node by its path. The path may go on with FIXED steps, to a node beneath. A leaf
then need only bound the points that break one of them, which it finds in `Node.fixed`.
"""

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from bnb.certificate.checker.block import Block, Path
from bnb.certificate.checker.contents import BRANCHING, Leaf, require
from bnb.certificate.checker.dominance import LOSSES
from bnb.certificate.checker.leaves import BOUNDS
from bnb.certificate.checker.linear.lemmas import Lemmas
from bnb.certificate.checker.rows import Node

EMPTY = math.inf  # the bound of a node without a feasible point; any other is an integer
Bound = tuple[float, int]  # in quanta, and the number of the leaf that limits it


class Proof(NamedTuple):
    """The node's minimum is at least `bound`, or that of the node beneath less the `loss`."""

    bound: float
    loss: int = 0


def proof_of(block: Block, leaf: Leaf, per_unit: int, lemmas: Lemmas | None = None) -> Proof:
    path = Path.followed(block.form.size, leaf.path[: leaf.depth], block.rows)
    if block.given and not path.first.any() and block.given.broken_at(path.signs):
        return Proof(EMPTY)  # the rows may be looser than the user's constraints
    fixed = path.pairs(leaf.path[leaf.depth :])
    if leaf.kind == "linear" and lemmas:
        bound = lemmas.bound(leaf, path, fixed, per_unit)
        return Proof(EMPTY if bound is None else block.offset + bound)
    form, rows, given, offset = block.merged(*(merging := path.merging))
    origin = block.form, block.rows, *merging[:2]
    node = Node(form, rows, per_unit, fixed, origin)
    if leaf.kind in LOSSES:
        require(not given or not len(node.fixed), "a fixing ignores the user's constraints")
        return Proof(EMPTY, LOSSES[leaf.kind](node, *leaf.parts.values()))
    bound = BOUNDS[leaf.kind](node, *leaf.parts.values())
    return Proof(EMPTY if bound is None else offset + bound)


class Tree:
    """A node is bounded by a leaf of its own, by a record that narrows it, or by the weaker of two
    children that take one step with opposite signs: each of its points lies beneath one of them.
    """

    def __init__(self, block: Block, quantum: Fraction) -> None:
        self._block, self._quantum, self.total = block, quantum, block.form.total()
        self.leaves, self._grain = 0, 0
        self._nodes: dict[tuple[int, ...], int] = {}  # by (parent, u, v, sign); the root is 0
        self._best: dict[int, Bound] = {}
        self._narrowed: dict[int, list[tuple[int, Proof, int]]] = defaultdict(list)

    def placed(self, leaf: Leaf, number: int) -> tuple[Leaf, int, int | None]:
        """The leaf, its node, and the node that it narrows that to, if any.

        The other side of a forced step counts as empty at once, so the returned leaf must be
        checked. It names a row only for the steps that no earlier leaf has to check.
        """
        nodes, path, depth = [0], leaf.path.copy(), leaf.depth
        for k, (u, v, sign, row) in enumerate(path.tolist()):
            u, v = min(u, v), max(u, v)
            if row >= 0 and k < depth:
                if (nodes[-1], u, v, -sign) in self._nodes:
                    path[k, 3] = BRANCHING
                else:
                    self._best[self._child(nodes[-1], u, v, -sign)] = EMPTY, number
            nodes.append(self._child(nodes[-1], u, v, sign))
        if leaf.kind == "trivial" and not len(path):  # its unit may nearly divide the weights
            self._grain = math.ceil(leaf.unit / self._quantum)
        self.leaves += leaf.kind not in LOSSES
        narrows = depth < len(path) or leaf.kind in LOSSES
        return leaf._replace(path=path), nodes[depth], nodes[-1] if narrows else None

    def add(self, node: int, beneath: int | None, number: int, proof: Proof) -> None:
        if beneath is None:
            self._improve(node, (proof.bound, number))
        else:
            self._narrowed[node].append((beneath, proof, number))

    def bound(self) -> Bound:
        """A bound on the block less its offset, rounded up to the next value that it can take."""
        best, form = self._best, self._block.form
        for key, node in [*reversed(self._nodes.items()), (None, 0)]:  # children come first
            for beneath, (bound, loss), number in self._narrowed.get(node, ()):
                if beneath in best:
                    value, leaf = best[beneath]
                    self._improve(node, min((bound, number), (_less(value, loss), leaf)))
            if key and node in best and (other := self._nodes.get((*key[:3], -key[3]))) in best:
                self._improve(key[0], min(best[node], best[other]))
        require(0 in best, "the tree does not cover every assignment: a leaf is missing")
        least = int(min(max(_less(best[0][0], self._block.offset), -self.total), self.total + 1))
        if grain := self._grain:  # the form is within `noise` of one with coarser values
            counts, noise = form.rounded(grain)
            near = form._replace(weights=grain * counts)
            least = max(least, near.rounded_up(least - noise) - noise)
        return form.rounded_up(least), best[0][1]

    def _child(self, *key: int) -> int:
        return self._nodes.setdefault(key, len(self._nodes) + 1)

    def _improve(self, node: int, bound: Bound) -> None:
        self._best[node] = max(bound, self._best.get(node, bound))


def _less(bound: float, amount: int) -> float:
    """The amount may be too large for a float."""
    return bound if bound == EMPTY else bound - amount
