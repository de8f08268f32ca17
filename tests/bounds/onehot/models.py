"""Small seeded nodes with groups, shuffled and on literals of either sign."""

import numpy as np

from tests.bounds.constrained import node_with
from tests.truth import awkward_subproblem

SHAPES = ("assignment", "rectangle", "colouring", "capacities", "overlapping")


def group_rows(shape, rng):
    """(n, rows), where a row is ({variable: load}, lower, upper) over 0/1 variables."""
    grid = np.arange(12).reshape(3, 4)

    def groups(lines, lower):
        return [(dict.fromkeys(line.tolist(), 1), lower, 1) for line in lines]

    if shape == "assignment":
        grid = np.arange(16).reshape(4, 4)
        return 16, groups(grid, 1) + groups(grid.T, 1)
    if shape == "rectangle":
        return 12, groups(grid, 1) + groups(grid.T, -np.inf)
    if shape == "colouring":
        edges = [grid.T[[u, v], c] for u, v in [(0, 1), (1, 2), (0, 2), (2, 3)] for c in range(3)]
        return 12, groups(grid.T, 1) + groups(edges, -np.inf)
    if shape == "capacities":
        loads = rng.permutation([2, 4, 6, 7]).tolist()
        bins = [(dict(zip(line.tolist(), loads, strict=True)), -np.inf, 9) for line in grid]
        return 12, groups(grid.T, 1) + bins
    lines = [np.append(0, 1 + rng.choice(11, 3, replace=False)) for _ in range(2)]
    return 12, groups(lines, 1) + groups([rng.choice(12, 3, replace=False)], -np.inf)


def grouped_node(shape, family, seed):
    """The node, and for each 0/1 variable the literal that stands for it."""
    rng = np.random.default_rng(seed)
    n, rows = group_rows(shape, rng)
    place, sign = 1 + rng.permutation(n), rng.choice([-1, 1], n)
    spin_rows = [
        ({(0, place[v]): a * sign[v] for v, a in loads.items()}, 2 * low - total, 2 * up - total)
        for loads, low, up in rows
        for total in [sum(loads.values())]
    ]
    return node_with(awkward_subproblem(family, n, seed), spin_rows), 2 * place + (sign < 0)
