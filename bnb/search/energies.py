"""The energies of points, exactly or to some 30 digits."""

import numpy as np

from enumerate.kernels.demand import kernel_on_demand
from instances.graph import SpinGraph


def energies(graph: SpinGraph, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """(high, low, error): row k has the energy high[k] + low[k], and these pairs sort like it."""
    high, low, lost = np.zeros((3, len(points)))
    if graph.is_plain:
        return (points[:, graph.rows] * points[:, graph.cols]) @ graph.weights, low, 0.0
    signs = np.ascontiguousarray(points.T, np.float64)
    for part in [graph.weights] + ([] if graph.residues is None else [graph.residues]):
        _add_edges(part, graph.rows, graph.cols, signs, high, low, lost)
    top = high + low
    taken = top - high
    return top, (high - (top - taken)) + (low - taken), 2 * float(lost.max(initial=0))


@kernel_on_demand
def _add_edges(
    weights: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    signs: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    lost: np.ndarray,
) -> None:
    """Two-sums into high and low, for all points at once."""
    for k in range(len(weights)):
        i, j, weight = rows[k], cols[k], weights[k]
        for p in range(len(high)):
            value, big, small = weight * signs[i, p] * signs[j, p], high[p], low[p]
            top = big + value
            taken = top - big
            carry = (big - (top - taken)) + (value - taken)
            rest = small + carry
            taken = rest - small
            lost[p] += abs((small - (rest - taken)) + (carry - taken))
            high[p], low[p] = top, rest
