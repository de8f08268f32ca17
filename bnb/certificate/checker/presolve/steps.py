"""Steps that never raise the minimum, and the split into blocks."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from bnb.certificate.checker.block import Block, Path, is_refuted
from bnb.certificate.checker.contents import Leaf, Rejection, columns, require, require_within
from bnb.certificate.checker.dominance import LOSSES
from bnb.certificate.checker.forms import Quadratic, runs
from bnb.certificate.checker.presolve import penalties
from bnb.certificate.checker.presolve.rows import selected, tightened
from bnb.certificate.checker.rows import Node, Rows
from bnb.certificate.checker.tree import proof_of

MERGE, STAR, SPLIT = range(3)


class Presolve:
    """The first minimum is at least some cap, or at least constant + Σ min blocks.

    A step changes the last block, and never raises its minimum.
    """

    def __init__(self, whole: Block, quantum: Fraction) -> None:
        self.blocks, self.constant, self.caps = [whole], 0, list[int]()
        self.quantum = quantum

    def apply(self, step: Leaf) -> None:
        require(all(np.isfinite(p).all() for p in step.parts.values()), "a number is not finite")
        require(self.blocks, "a step of presolve follows the last block")
        block, parts, per_unit = self.blocks.pop(), step.parts, math.ceil(step.unit / self.quantum)
        node = Node(block.form, block.rows, per_unit)
        match step.kind:
            case "blocks":
                constant, blocks = split(block, *parts.values())
                self.blocks, self.constant = self.blocks + blocks, self.constant + constant
                return
            case "relaxation":  # from here on the rows alone say what is feasible
                block = block._replace(given=None)
            case "selection" if block.rows is not None:
                block = block._replace(rows=selected(block.rows, **parts))
            case "tightening" if block.rows is not None:
                block = block._replace(rows=tightened(block.rows, **parts))
            case "products":
                block = minimised(block, **parts)
            case "clipping":
                block = clipped(block, node, *parts.values())
            case "penalties" if not self.blocks:
                block, cap = penalties.recovered(block, node, SimpleNamespace(**parts))
                self.caps.append(self.constant + cap)
            case kind if kind in LOSSES:
                require((step.path[: step.depth, 3] >= 0).all(), "presolve cannot branch")
                size, loss = block.form.size, proof_of(block, step, per_unit).loss
                first, signs, _ = Path.followed(size, step.path, block.rows)
                block = block._replace(offset=block.offset - loss).merged(first, signs, size)
            case kind:
                raise Rejection(f"the record {kind!r} is out of place")
        self.blocks.append(block)


def minimised(block: Block, triples: np.ndarray) -> Block:
    """For each (y, a, b), replace the edge from the anchor to y by terms in z[a] and z[b].

    In each of their four cases they are at most that edge: −|w|, or |w| if a row rules that out.
    """
    (form, rows, _, _), own, terms = block, defaultdict(set), []
    require_within(triples, 1, form.size, "a product names an unknown vertex")
    for r, *ends in np.c_[rows.row, rows.first, rows.second].tolist() if rows else ():
        for v in ends:
            own[v].add(r)
    fields = dict(zip(form.rows[form.cols == 0], form.weights[form.cols == 0], strict=True))
    root, signs = list(range(form.size)), [1] * form.size
    for y, a, b in columns(triples, 3).tolist():
        require(len({y, a, b}) == 3, "a product is malformed")
        terms.append((0, y, -(w := fields.pop(y, 0))))
        root[y], root[a], root[b], signs[y] = 0, 0, 0, -1 if w > 0 else 1
        for s, t in (1, 1), (1, -1), (-1, 1), (-1, -1):
            signs[a], signs[b] = s, t
            is_out = rows and any(is_refuted(rows, r, root, signs) for r in own[y])
            c = (abs(w) if is_out else -abs(w)) // 4
            terms += [(0, 0, c), (0, a, s * c), (0, b, t * c), (a, b, s * t * c)]
        for v in (y, a, b):
            root[v], signs[v] = v, 1
    first, second, weights = np.array(terms, object).reshape(-1, 3).T
    return block.with_form(form.plus(first.astype(int), second.astype(int), weights))


def clipped(block: Block, node: Node, *parts: np.ndarray) -> Block:
    """Lower the edges ij to the `prices` by subtracting terms that are nowhere negative."""
    (i, j, signs, prices), form = parts, block.form
    require_within(np.append(i, j), 0, form.size, "a clipping names an unknown vertex")
    require(len(i) == len(j) == len(prices) and len(signs) == form.size, "a clipping is malformed")
    s, t = np.where(signs[i] > 0, 1, -1), np.where(signs[j] > 0, 1, -1)
    amounts = np.maximum(form.between(i, j) * s * t - node.in_quanta(prices), 0)
    return block.with_form(form.less_pairs(i, j, amounts, s, t))


def split(block: Block, *parts: np.ndarray) -> tuple[int, list[Block]]:
    """(constant, blocks), with min block ≥ constant + Σ min blocks, after the reductions.

    An edge goes to the last block of its higher end, if that holds the other end too, and any other
    edge counts at its best. So do the terms of a row that lie outside the block that it goes to.
    Blocks may share vertices, since letting the copies differ can only lower the minimum.
    """
    (reductions, sizes, members), (form, rows, given, constant) = parts, block
    if len(reductions):
        require(rows is None and given is None, "a reduction ignores the rows")
        graph = _Graph(form)
        graph.apply(columns(reductions, 5))
        constant, form = constant + graph.constant, graph.form()
    require_within(members, 0, form.size, "a block names an unknown vertex")
    require_within(sizes, 0, form.size + 1, "the blocks are malformed")
    require(sizes.sum() == len(members), "the blocks are malformed")
    (owners, places), last = runs(sizes), np.full(form.size, -1)
    np.maximum.at(last, members, owners)
    order = np.argsort(keys := np.append(owners * form.size + members, len(sizes) * form.size))

    def place(owner: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        """Of each vertex in its owner, or −1."""
        at = order[np.searchsorted(keys[order], wanted := owner * form.size + vertices)]
        return np.where(keys[at] == wanted, np.append(places, -1)[at], -1)

    def by_block(owner: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(owner, kind="stable")
        return np.split(order, np.searchsorted(owner[order], np.arange(len(sizes))))[1:]

    i, j = (place(last[form.rows], ends) for ends in (form.rows, form.cols))
    blocks, edges = [], by_block(np.where(j < 0, -1, last[form.rows]))
    for size, own in zip(sizes.clip(1).tolist(), edges, strict=True):  # all proofs need a z₀
        blocks.append(Block(Quadratic.summed(size, i[own], j[own], form.weights[own])))
    constant -= sum(abs(form.weights[j < 0]))
    if rows is not None and blocks:
        owner = rows.sums(last[rows.second], np.maximum)
        i, j = (place(owner[rows.row], ends) for ends in (rows.first, rows.second))
        kept = (i >= 0) & (j >= 0)
        slack = rows.sums(abs(rows.weights) * ~kept)
        entries = rows.row[kept], i[kept], j[kept], rows.weights[kept]
        rows = Rows(rows.size, *entries, rows.lower - slack, rows.upper + slack)
        for k, own in enumerate(by_block(owner)):
            if len(own) and (size := int(sizes[k])):
                ordered = rows.at(own).merged(np.arange(size), np.ones(size, np.int64), size)
                blocks[k] = blocks[k]._replace(rows=ordered)
    if given and len(blocks) == 1:
        given = given.merged(place(0 * last, np.arange(form.size)), np.ones(form.size, np.int64))
        is_whole = np.append(given.first, given.second).min(initial=0) >= 0
        blocks[0] = blocks[0]._replace(given=given if is_whole else None)
    return constant, blocks


class _Graph:
    """A form under change. Its minimum plus `constant` never rises, whatever the steps are."""

    def __init__(self, form: Quadratic) -> None:
        self.size, self.constant = form.size, 0
        self.stars: dict[int, dict[int, int]] = defaultdict(dict)
        self.strength: dict[int, int] = Counter()  # Σ |weights| at each vertex
        for u, v, weight in zip(*(part.tolist() for part in form[1:]), strict=True):
            self._add(u, v, weight)

    def apply(self, steps: np.ndarray) -> None:
        self.size += len(steps)  # room for the copies
        require_within(steps[:, 1:], 0, self.size, "a reduction names an unknown vertex")
        splitting = None
        for kind, v, a, b, c in steps.tolist():
            require(v != a and kind in (MERGE, STAR, SPLIT), "a reduction is malformed")
            if kind == MERGE:
                self._merge(v, a, -1 if b else 1)
            elif kind == STAR:
                self._star(v, a, b, c)
            else:
                # A vertex with no edges may equal a, and so take over some of a's.
                fresh = splitting == (a, b) or not self.stars[b]
                require(fresh and b not in (v, a), "a copy is not a new vertex")
                self._add(v, b, self._remove(v, a))
            splitting = (a, b) if kind == SPLIT else None

    def form(self) -> Quadratic:
        edges = [(u, v, w) for u, star in self.stars.items() for v, w in star.items() if u > v]
        rows, cols, weights = np.array(edges, object).reshape(-1, 3).T
        return Quadratic(self.size, rows.astype(np.int64), cols.astype(np.int64), weights)

    def _merge(self, v: int, u: int, sign: int) -> None:
        """Impose z[v] = sign · z[u], less what it may cost to flip one of them to get there."""
        own = sign * self._remove(u, v)
        self.constant += own - 2 * max(0, own + min(self.strength[u], self.strength[v]))
        for other in list(self.stars[v]):
            self._add(u, other, sign * self._remove(v, other))

    def _star(self, v: int, a: int, b: int, c: int) -> None:
        """Minimise over z[v], with its edges to any other than a, b and c at their best.

        −|pa + qb + rc| is even in three signs, so it is a constant plus a triangle.
        """
        require(len({v, a, b, c}) == 4, "a reduction is malformed")
        p, q, r = (self._remove(v, u) for u in (a, b, c))
        self.constant -= sum(abs(self._remove(v, u)) for u in list(self.stars[v]))
        same, *alone = (-abs(p + q + r - 2 * flipped) for flipped in (0, p, q, r))
        total = same + sum(alone)
        require(total % 4 == 0, "a reduction is finer than the checker counts")
        self.constant += total // 4
        for u, w, third in ((b, c, alone[0]), (a, c, alone[1]), (a, b, alone[2])):
            self._add(u, w, (same + third) // 2 - total // 4)

    def _remove(self, u: int, v: int) -> int:
        weight = self.stars[u].pop(v, 0)
        self.stars[v].pop(u, 0)
        self.strength[u] -= abs(weight)
        self.strength[v] -= abs(weight)
        return weight

    def _add(self, u: int, v: int, weight: int) -> None:
        if v in self.stars[u]:
            weight += self._remove(u, v)
        if weight:
            self.stars[u][v] = self.stars[v][u] = weight
            self.strength[u] += abs(weight)
            self.strength[v] += abs(weight)
