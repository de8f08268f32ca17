"""The energies of solutions, accurate however large the terms that cancel."""

import math
from fractions import Fraction
from operator import add

import numpy as np

from enumerate.kernels.demand import kernel_on_demand
from instances.exact import LONGEST_LIST, Exact, total
from instances.graph import SpinGraph

FINEST = 1074  # every float is a whole multiple of 2^−FINEST

# An energy in a form that is quick to compare: the float itself if the graph sums exactly, and
# otherwise the number of those finest units.
Key = float | int


def energies(graph: SpinGraph, points: np.ndarray, negligible: float) -> tuple[list[Key], float]:
    """The key of each row's energy, and the most by which one is wrong: at most `negligible`."""
    if graph.sums_exactly:
        return ((points[:, graph.rows] * points[:, graph.cols]) @ graph.weights).tolist(), 0.0
    if len(points) * len(graph.weights) <= LONGEST_LIST:
        return [_exact_key(graph, z) for z in points], 0.0
    high, low, errors = np.zeros((3, len(points)))
    signs = np.ascontiguousarray(points.T, np.float64)
    for part in [graph.weights] + ([] if graph.residues is None else [graph.residues]):
        _add_edges(part, (graph.rows, graph.cols), signs, (high, low, errors))
    keys: list[Key] = list(map(add, map(_units, high.tolist()), map(_units, low.tolist())))
    for k in np.flatnonzero(2 * errors > negligible):
        keys[k], errors[k] = _exact_key(graph, points[k]), 0
    return keys, 2 * float(errors.max(initial=0))


def _exact_key(graph: SpinGraph, z: np.ndarray) -> Key:
    products = z[graph.rows] * z[graph.cols]
    residues = None if graph.residues is None else graph.residues * products
    return _units(total(graph.weights * products, residues))


def key_of(graph: SpinGraph, energy: Exact) -> Key:
    return float(energy) if graph.sums_exactly or energy == math.inf else _units(energy)


def energy_of(key: Key) -> Exact:
    return key if isinstance(key, float) else Fraction(key, 1 << FINEST)


def _units(number: Exact) -> int:
    """Rounded up, so that an energy is below `number` if and only if its key is below this."""
    above, below = number.as_integer_ratio()
    if below.bit_count() == 1 and (shift := FINEST + 1 - below.bit_length()) >= 0:
        return above << shift
    return -((-above << FINEST) // below)


@kernel_on_demand
def _add_edges(weights: np.ndarray, ends: tuple, signs: np.ndarray, sums: tuple) -> None:
    """Two-sums into high and low, for all points at once."""
    (rows, cols), (high, low, errors) = ends, sums
    for k in range(len(weights)):
        i, j, weight = rows[k], cols[k], weights[k]
        for p in range(len(high)):
            value, big, small = weight * signs[i, p] * signs[j, p], high[p], low[p]
            top = big + value
            taken = top - big
            carry = (big - (top - taken)) + (value - taken)
            rest = small + carry
            taken = rest - small
            errors[p] += abs((small - (rest - taken)) + (carry - taken))
            high[p], low[p] = top, rest
