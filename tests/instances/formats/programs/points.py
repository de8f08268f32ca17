"""A problem as the table of its feasible points, and that table from plain Python."""

import itertools

import numpy as np

from instances.problem import model_of

BITS = (0, 1)


def table(problem):
    """The exact objective at each feasible point."""
    model = model_of(problem)
    ranges = [
        range(low, high + 1, step) for low, high, step in zip(*model.all_domains, strict=True)
    ]
    points = [np.array(x, int) for x in itertools.product(*ranges)]
    return {tuple(x.tolist()): model.value(x) for x in points if model.is_feasible(x)}


def expected(objective, holds, *ranges):
    return {x: objective(*x) for x in itertools.product(*ranges) if holds(*x)}
