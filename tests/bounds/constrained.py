"""Small seeded nodes with rows of every kind, and their feasible points by brute force."""

from itertools import combinations

import numpy as np

from bounds import Context
from instances.rows import Rows
from instances.sparse_problem import SparseProblem, as_sparse
from tests.truth import awkward_subproblem, sign_vectors

KINDS = ("equalities", "knapsack", "ranges", "conflicts", "triples", "quadratic", "mixed")


class Searching(Context):
    searching = True

    def __init__(self, cutoff, wanted=1, needs_proof=False):
        self._cutoff, self.wanted, self.needs_proof = cutoff, wanted, needs_proof

    def cutoff(self):
        return self._cutoff

    fixing_cutoff = cutoff


def node_with(problem, rows):
    """`problem` under rows given as ({(first, second): weight}, lower, upper)."""
    entries = [(r, *pair, w) for r, (terms, _, _) in enumerate(rows) for pair, w in terms.items()]
    row, first, second, weights = np.array(entries, np.int64).reshape(-1, 4).T
    sides = np.array([sides for _, *sides in rows], float).T
    block = as_sparse(problem).block
    return SparseProblem.of(
        block, rows=Rows.summed(block.size, row, first, second, weights * 1.0, *sides)
    )


def random_node(kind, family, n, seed):
    """A node whose rows hold at a hidden point."""
    rng = np.random.default_rng(seed)
    z = np.append(1, rng.choice([-1, 1], n))

    def row(pairs, weights, below, above):
        terms = dict(zip(pairs, map(int, weights), strict=True))
        activity = sum(w * z[i] * z[j] for (i, j), w in terms.items())
        return terms, activity - below, activity + above

    def short(size):
        chosen = [(0, j) for j in rng.choice(n, size, replace=False) + 1]
        return dict(zip(chosen, rng.choice([-1, 1], size) * rng.integers(1, 3), strict=True))

    linear, pairs = [(0, j + 1) for j in range(n)], list(combinations(range(n + 1), 2))
    made = {
        "equalities": [row(linear, rng.integers(-top, top + 1, n), 0, 0) for top in (1, 3)],
        "knapsack": [row(linear, rng.integers(1, 30, n), np.inf, 5)],
        "ranges": [row(linear, rng.integers(-5, 6, n), 3, 2) for _ in range(2)],
        "conflicts": [(short(2), -np.inf, rng.integers(2)) for _ in range(2 * n)],
        "triples": [],
        "quadratic": [
            row(pairs, rng.integers(-2, 3, len(pairs)), *s) for s in [(np.inf, 1), (4, 4)]
        ],
    }
    for _ in range(n):
        terms, style = short(3), rng.integers(3)
        sides = [[(-2, 2)], [(-2, np.inf), (-np.inf, 2)], [(-np.inf, 2)]][style]
        made["triples"] += [(terms, *pair) for pair in sides]
    rows = [r for part in made.values() for r in part[:2]] if kind == "mixed" else made[kind]
    rows = [r for r in rows if r[1] <= sum(w * z[j] * z[i] for (i, j), w in r[0].items()) <= r[2]]
    return node_with(awkward_subproblem(family, n, seed), rows)


def feasible_points(node):
    """(z, values) of all feasible points, the best first."""
    z, rows = np.insert(sign_vectors(node.n), 0, 1, axis=1), node.rows
    for r in range(len(rows)):
        own = rows.row == r
        activity = (z[:, rows.first[own]] * z[:, rows.second[own]]) @ rows.weights[own]
        z = z[(rows.lower[r] <= activity) & (activity <= rows.upper[r])]
    values = ((z @ node.H) * z).sum(axis=1) / 2 + node.offset
    return z[np.argsort(values)], np.sort(values)
