"""The best solutions of a test problem, by methods that share no code with an oracle."""

from typing import NamedTuple

import numpy as np

from instances.reduction import Pair, Subproblem
from instances.structure.feasibility import rows_of

WIDEST = 16  # the most variables in a state of the dynamic program, without constraints
TABU_STARTS, TABU_STEPS = 64, 400


class Reference(NamedTuple):
    """The best feasible solutions z = (1, x) of a node, in rows, and their rising values."""

    z: np.ndarray
    values: np.ndarray

    @property
    def least(self) -> float:
        return float(self.values.min(initial=np.inf))

    def child(self, pair: Pair) -> "Reference":
        """Those that obey the pair, in the variables of that child."""
        obeys = self.z[:, pair.j] == pair.sign * self.z[:, pair.i]
        return Reference(np.delete(self.z[obeys], max(pair[:2]), axis=1), self.values[obeys])


def best_solutions(problem: Subproblem, count: int) -> Reference:
    """The `count` best, found by setting the variables in their order.

    Two partial solutions have the same completions, at the same cost, if they agree on the
    variables that are coupled to later ones, and on the activity of each unfinished constraint.
    So only the `count` best of each such class are kept. A problem that is too wide for this
    gets the best of a tabu search: those can refute a claim too, but may miss a false one.
    """
    H, rows = problem.H, rows_of(problem)
    A, lower, upper = np.zeros((len(rows), *H.shape)), rows.lower, rows.upper
    A[rows.row, rows.first, rows.second] = rows.weights  # lower[r] ≤ z'A[r]z ≤ upper[r]
    last_neighbour = (np.arange(len(H)) * ((H != 0) | A.any(axis=0))).max(axis=1)
    frontier = (last_neighbour > np.arange(len(H))[:, None]) & np.tri(len(H), dtype=bool)
    if not len(A) and frontier.sum(axis=1).max() > WIDEST:
        return _ranked(problem, _tabu_search(H), count)
    keys = np.random.default_rng(0).integers(1 << 62, size=len(H) + len(A))
    z, values, activities = np.ones((1, 1)), np.zeros(1), np.zeros((1, len(A)))
    for j in range(1, len(H)):
        field, steps = z @ H[:j, j], z @ A[:, :j, j].T
        values = np.append(values + field, values - field)
        activities = np.vstack([activities + steps, activities - steps])
        z = np.column_stack([np.vstack([z, z]), np.repeat([1, -1], len(z))])
        rest = np.abs(A[:, :, j + 1 :]).sum(axis=(1, 2))
        alive = np.flatnonzero(((activities - rest <= upper) & (activities + rest >= lower)).all(1))
        state = np.hstack([z * frontier[j, : j + 1], activities * (rest > 0)])[alive]
        classes = state.astype(np.int64) @ keys[: state.shape[1]]
        order = np.lexsort((values[alive], classes))
        rank = np.arange(len(order)) - np.searchsorted(classes[order], classes[order])
        kept = alive[order[rank < count]]
        z, values, activities = z[kept], values[kept], activities[kept]
    return _ranked(problem, z, count)


def _ranked(problem: Subproblem, z: np.ndarray, count: int) -> Reference:
    order = np.argsort(values := problem.evaluate(z[:, 1:]), kind="stable")[:count]
    return Reference(z[order], values[order])


def _tabu_search(H: np.ndarray) -> np.ndarray:
    """The distinct solutions on the way of several runs."""
    rng, runs = np.random.default_rng(0), np.arange(TABU_STARTS)
    z = rng.choice([-1.0, 1.0], (TABU_STARTS, len(H)))
    free_at, seen = np.zeros(z.shape), []
    for step in range(TABU_STEPS):
        flipped = np.where(free_at <= step, z * (z @ H), -np.inf).argmax(axis=1)
        z[runs, flipped] *= -1
        free_at[runs, flipped] = step + rng.integers(2, 12, TABU_STARTS)
        seen.append(np.packbits(z == z[:, :1], axis=1))
    return 2.0 * np.unpackbits(np.unique(np.vstack(seen), axis=0), axis=1, count=len(H)) - 1
