"""Repeating presolve: steps that never raise the minimum, and then a split into blocks."""

from collections import Counter, defaultdict

import numpy as np

from bnb.certificate.checker.contents import MERGE, SPLIT, STAR, Contents, require, require_within
from bnb.certificate.checker.forms import Quadratic, runs


def blocks_of(form: Quadratic, file: Contents) -> tuple[int, list[Quadratic]]:
    """(constant, blocks), with min form ≥ constant + Σ min block.

    An edge within a block goes to that block, and any other counts at its best.
    """
    constant, sizes, members = 0, file.block_sizes, file.members
    if len(file.reductions):
        graph = _Graph(form)
        graph.apply(file.reductions)
        constant, form = graph.constant, graph.form()
    require_within(members, 0, form.size, "a block names an unknown vertex")
    require_within(sizes, 0, len(members) + 1, "the blocks are malformed")
    require(sizes.sum() == len(members), "the blocks are malformed")
    block, place = np.full(form.size, -1), np.zeros(form.size, np.int64)
    require(len(np.unique(members)) == len(members), "the blocks overlap")
    block[members], place[members] = runs(sizes)
    owner = np.where(block[form.rows] == block[form.cols], block[form.rows], -1)
    order = np.argsort(owner, kind="stable")
    outside, *inside = np.split(order, np.searchsorted(owner[order], np.arange(len(sizes))))
    return constant - sum(map(abs, form.weights[outside])), [
        Quadratic.summed(size, place[form.rows[own]], place[form.cols[own]], form.weights[own])
        for size, own in zip(sizes.tolist(), inside, strict=True)
    ]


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
