"""Cliques, one-hot groups and the conflict graph, from the knapsacks and from probing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instances.rows import Rows
from instances.structure.feasibility import equality_forms
from instances.structure.knapsacks import Knapsacks, signs_of

PAIRS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Cliques:
    """What the knapsacks say of literals. `hot` is a guess; the rest holds at feasible points."""

    knapsacks: Knapsacks

    @classmethod
    def of(cls, rows: Rows) -> "Cliques":
        return vars(rows).setdefault("_cliques", cls(Knapsacks.of(rows)))

    @cached_property
    def is_clique(self) -> np.ndarray:
        """For each knapsack, whether it lets at most one of its two or more literals be true."""
        return (self._heavy == self.knapsacks.lengths) & (self.knapsacks.lengths > 1)

    @cached_property
    def is_one_hot(self) -> np.ndarray:
        """For each knapsack, whether its row wants exactly one of its literals true."""
        knapsacks = self.knapsacks
        fills = knapsacks.weights == knapsacks.capacity[knapsacks.owners]
        return self.is_clique & knapsacks.is_equality & (knapsacks.sums(fills) == knapsacks.lengths)

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """The literals of each one-hot group. A pair, which reads both ways, is listed once."""
        knapsacks = self.knapsacks
        hot = knapsacks.sums(self.hot[knapsacks.literals >> 1] == knapsacks.literals)
        listed = (knapsacks.lengths > 2) | (hot == 2) | ((hot == 1) & (knapsacks.sign > 0))
        chosen = np.flatnonzero(self.is_one_hot & listed)
        return [knapsacks.literals[knapsacks.entries(k)] for k in chosen]

    @cached_property
    def hot(self) -> np.ndarray:
        """For each variable, the literal that the rows make the rarer. For z[0] it is 0."""
        knapsacks = self.knapsacks
        share = knapsacks.capacity / np.maximum(knapsacks.sums(knapsacks.weights), 1)
        weight = np.where(self.is_clique, knapsacks.lengths, share < 0.25)
        weight[self.is_one_hot] *= 2 * knapsacks.size
        weight[knapsacks.is_equality & (knapsacks.lengths == 2)] = 0  # its two sides would cancel
        votes = np.bincount(knapsacks.literals, weight[knapsacks.owners], 2 * knapsacks.size)
        return 2 * np.arange(knapsacks.size) + (votes[1::2] > votes[::2])

    @cached_property
    def signs(self) -> np.ndarray:
        """The value of each z[v] at which its hot literal is true."""
        return signs_of(self.hot)

    @cached_property
    def conflicts(self) -> np.ndarray:
        """The conflict graph as a dense matrix: whether a knapsack forbids two literals at once."""
        knapsacks = self.knapsacks
        table = np.zeros((2 * knapsacks.size, 2 * knapsacks.size), bool)
        for length in np.unique(knapsacks.lengths[self._heavy > 0]).tolist():
            chosen = np.flatnonzero((self._heavy > 0) & (knapsacks.lengths == length))
            step = max(1, PAIRS_AT_ONCE // length**2)
            for some in np.split(chosen, range(step, len(chosen), step)):
                entries = knapsacks.starts[some, None] + np.arange(length)
                weights, literals = knapsacks.weights[entries], knapsacks.literals[entries]
                left = knapsacks.capacity[some, None] - weights
                line, i, j = np.nonzero(weights[:, None, :] > left[:, :, None])
                table[literals[line, i], literals[line, j]] = True
        np.fill_diagonal(table, False)
        return table

    @cached_property
    def _heavy(self) -> np.ndarray:
        """For each knapsack, how many weights take over half of its capacity."""
        knapsacks = self.knapsacks
        return knapsacks.sums(2 * knapsacks.weights > knapsacks.capacity[knapsacks.owners])


def with_implied_groups(rows: Rows) -> Rows:
    """`rows`, and sums of equalities that are one-hot groups, as the cuts across a unit flow are.

    To a group of positive literals, equalities are added that replace some members by others. The
    form f says f'z = 0, and is a group if k entries are ±1 and f₀ = k − 2. Those kept are disjoint.
    """
    A, groups, found = equality_forms(rows), Cliques.of(rows).groups, []
    levels, A, is_seen = A[:, 0], A[:, 1:], np.zeros(rows.size - 1, bool)
    sizes, is_unused = np.abs(A), np.abs(A).max(axis=1) == 1
    for group in (group for group in groups if len(A) > len(groups) and not (group & 1).any()):
        form, level = np.bincount(group // 2 - 1, minlength=len(is_seen)), len(group) - 2
        while np.abs(form).max() == 1 and level == np.count_nonzero(form) - 2:
            if not (is_seen * form).any():
                found.append(np.append(level, form))
                is_seen |= form != 0
            dots = A @ form
            fits = is_unused & (np.sign(dots) * levels == 2 * np.abs(dots) - sizes.sum(axis=1))
            is_urgent = fits & (sizes @ np.abs(is_seen * form) > 0)
            if not (turns := np.sign(dots) * (is_urgent if is_urgent.any() else fits)).any():
                break
            form, level, is_unused[turns != 0] = form - turns @ A, level - turns @ levels, False
    forms = np.reshape(found, (-1, rows.size))
    row, v = np.nonzero(forms[:, 1:])
    return rows.followed_by(row, 0 * v, v + 1, forms[row, v + 1], -forms[:, 0], -forms[:, 0])
