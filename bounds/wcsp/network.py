"""A node's objective as a cost function network, in which no cost is negative."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bounds.common.scaling import Scaled
from instances.rows import Rows
from instances.sparse_problem import SparseProblem
from instances.structure.cliques import Cliques
from instances.structure.knapsacks import signs_of

TOTAL_BITS = 55  # of Σ |weights|; no sum of costs is over 64 times as large


class Network(NamedTuple):
    """Each feasible point makes one label of each group true, and costs what those cost.

    Label j is true where z[vertices[j]] = signs[j]. A spin in no one-hot group has two labels.
    """

    vertices: np.ndarray
    signs: np.ndarray
    groups: np.ndarray  # of each label, rising
    unary: np.ndarray  # int64, by label
    pairs: np.ndarray  # int64, symmetric; within a group they play no part
    links: np.ndarray  # the mean of `pairs` between each two groups
    has_pairs: np.ndarray  # by label: whether it has a cost with any other
    priorities: np.ndarray  # of the groups, in branching


def network_of(node: SparseProblem, rows: Rows) -> tuple[Network, Fraction, Fraction, Fraction]:
    """(network, unit, constant, error): a value is within error of constant + unit · its cost.

    With z = sign · (2x − 1) for each spin's first label x, the objective is a polynomial in these.
    Each label then takes over its least cost with every later group, and the constant takes the
    least cost of every group. Neither changes the sum at a feasible point.
    """
    cliques, is_free, groups = Cliques.of(rows), np.arange(node.n + 1) > 0, []
    for group in sorted(cliques.groups, key=len, reverse=True):
        if is_free[group >> 1].all():
            is_free[group >> 1] = False
            groups.append(group)
    groups += [np.array([hot, hot ^ 1]) for hot in cliques.hot[is_free]]
    literals, numbers = np.concatenate(groups), np.arange(len(groups))
    owners = np.repeat(numbers, sizes := [len(group) for group in groups])
    starts, first = np.searchsorted(owners, numbers), np.unique(literals >> 1, True)[1]

    signs = np.append(1, signs_of(literals[first]))
    scaled = Scaled.of(node.H * np.outer(signs, signs), node.graph.total, TOTAL_BITS)
    fields, B = scaled.integers[0, 1:], scaled.integers[1:, 1:]
    unary, pairs = np.zeros(len(literals), np.int64), np.zeros((len(literals),) * 2, np.int64)
    unary[first], pairs[np.ix_(first, first)] = 2 * (fields - B.sum(axis=1)), 4 * B
    least = np.minimum.reduceat(pairs, starts, axis=1) * (owners[:, None] < numbers)
    pairs -= least[:, owners] + least[:, owners].T
    unary += least.sum(axis=1)
    least = np.minimum.reduceat(unary, starts)
    constant, unit = B.sum() // 2 - fields.sum() + least.sum(), Fraction(2) ** scaled.exponent
    links = np.add.reduceat(np.add.reduceat(pairs, starts, 1, float), starts)
    links *= (numbers[:, None] != numbers) / np.outer(sizes, sizes)
    costs, priorities = (unary - least[owners], pairs, links), (1 + links.sum(axis=1)) ** 0.5
    has_pairs = pairs.max(axis=1) > 0
    network = Network(literals >> 1, signs_of(literals), owners, *costs, has_pairs, priorities)
    return network, unit, int(constant) * unit + Fraction(node.offset), Fraction(scaled.error / 2)
