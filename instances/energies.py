"""The energies of solutions, exact however large the terms that cancel."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from instances.exact import FINEST, Exact, signed_sums
from instances.graph import SpinGraph

# An energy in a form that is quick to compare: the float itself if the graph sums exactly, and
# otherwise the number of units of 2^−FINEST.
Key = float | int


def energies(graph: SpinGraph, points: np.ndarray) -> Sequence[Key]:
    """The key of each row's energy."""
    products = points.take(graph.rows, axis=1) * points.take(graph.cols, axis=1)
    if graph.sums_exactly:
        return (products @ graph.weights).tolist()
    return signed_sums(graph.weights, graph.residues, products.T)


def key_of(graph: SpinGraph, energy: Exact) -> Key:
    """Rounded up, so that a solution is below `energy` if and only if its key is below this."""
    if graph.sums_exactly or energy == math.inf:
        return float(energy)
    above, below = energy.as_integer_ratio()
    return -((-above << FINEST) // below)


def energy_of(key: Key) -> Exact:
    return key if isinstance(key, float) else Fraction(key, 1 << FINEST)
