"""Incremental evaluation of flips, which all the local searches under constraints use."""

from typing import NamedTuple

import numpy as np

from bnb.heuristics.protocol import Heuristic
from bnb.search.incumbent import Incumbent
from enumerate.kernels.jit import bare_kernel, kernel
from instances.rows import Rows
from instances.structure.incidence import Incidence

EPSILON = 1e-9  # relative to the energy change of a typical flip


class ConstrainedHeuristic(Heuristic):
    def __init__(self, incumbent: Incumbent, rows: Rows, model: Incidence) -> None:
        super().__init__(incumbent)
        self.rows, self.model = rows, model

    def all_zero(self) -> np.ndarray:
        """The spins at which every binary is 0."""
        return np.append(1, np.full(self.graph.size - 1, -1)).astype(np.int8)


class State(NamedTuple):
    z: np.ndarray
    deltas: np.ndarray  # what flipping each spin adds to the energy
    shifts: np.ndarray  # what flipping each entry's vertex adds to its row's activity
    activities: np.ndarray


@kernel
def state_at(model: Incidence, z: np.ndarray) -> State:
    vertices, deltas = model.entry_vertices, np.zeros(len(z))
    shifts, activities = np.zeros(len(vertices)), np.zeros(len(model.lower))
    for v in range(len(z)):
        for k in range(model.edge_starts[v], model.edge_starts[v + 1]):
            deltas[v] -= 2.0 * z[v] * z[model.neighbours[k]] * model.edge_weights[k]
    for s in range(len(vertices)):
        field = 0.0
        for k in range(model.product_starts[s], model.product_starts[s + 1]):
            field += model.product_weights[k] * z[vertices[model.product_entries[k]]]
        shifts[s] = -2.0 * z[vertices[s]] * (model.entry_weights[s] + field)
        activities[model.entry_rows[s]] += z[vertices[s]] * (model.entry_weights[s] + field / 2)
    return State(z, deltas, shifts, activities)


@bare_kernel
def flip(model: Incidence, state: State, v: int) -> int:
    """Flip a spin and update the state. Returns the number of terms that this has touched."""
    z, deltas, shifts, activities = state
    z[v], deltas[v] = -z[v], -deltas[v]
    turn, work = 4.0 * z[v], model.edge_starts[v + 1] - model.edge_starts[v]
    for k in range(model.edge_starts[v], model.edge_starts[v + 1]):
        deltas[model.neighbours[k]] -= turn * z[model.neighbours[k]] * model.edge_weights[k]
    for s in model.vertex_entries[model.vertex_starts[v] : model.vertex_starts[v + 1]]:
        activities[model.entry_rows[s]] += shifts[s]
        shifts[s], work = -shifts[s], work + 1
        for k in range(model.product_starts[s], model.product_starts[s + 1]):
            other, work = model.product_entries[k], work + 1
            shifts[other] -= turn * z[model.entry_vertices[other]] * model.product_weights[k]
    return work
