"""Trying all points of a small node."""

import math

import numpy as np

from bnb.certificate.checker.contents import require
from bnb.certificate.checker.leaves.node import Node

MOST_VARIABLES = 20


def exhaustion_bound(node: Node) -> int | None:
    form, rows = node.form, node.rows
    require(form.size - 1 <= MOST_VARIABLES, f"{form.size - 1} variables are too many to try")
    divisor = math.gcd(*form.weights) or 1
    weights = form.weights // divisor
    narrow = weights.astype(np.int64) if form.total() < divisor << 62 else weights
    values = _all_values(form.size, form.rows, form.cols, narrow)
    if rows is not None:
        feasible = np.ones(len(values), bool)
        for r in np.flatnonzero((rows.lower > -rows.reach) | (rows.upper < rows.reach)).tolist():
            own = rows.span(r)
            sums = _all_values(form.size, rows.second[own], rows.first[own], rows.weights[own])
            feasible &= (rows.lower[r] <= sums) & (sums <= rows.upper[r])
        values = values[feasible]
    return divisor * int(values.min()) if len(values) else None


def _all_values(size: int, rows: np.ndarray, cols: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ weights · z[rows] · z[cols], rows > cols, with z₀ = 1. Each new sign doubles the table."""
    W = np.zeros((size, size), weights.dtype)
    W[rows, cols] = weights
    values = np.zeros(1, weights.dtype)
    for i in range(1, size):
        field = W[i, :1]
        if W[i, 1:i].any():
            for weight in W[i, 1:i]:
                field = np.concatenate([field + weight, field - weight])
        values = np.concatenate([values + field, values - field])
    return values
