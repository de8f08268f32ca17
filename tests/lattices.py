"""Shuffled grids, and their minima by a transfer matrix."""

import numpy as np
from scipy.sparse import coo_array

from instances import Problem
from tests.truth import sign_vectors, summed_graph


def grid(height, length, seed, real=False, field=False):
    """The graph, whose vertex 0 carries the field, and the arguments of `grid_minimum`."""
    rng = np.random.default_rng(seed)

    def drawn(*shape):
        return rng.standard_normal(shape) if real else rng.choice([-3.0, -2, -1, 1, 2, 3], shape)

    down, along = drawn(length, height - 1), drawn(length - 1, height)
    fields = drawn(length, height) * field
    site = rng.permutation(length * height).reshape(length, height) + field
    parts = (
        (site[:, :-1], site[:, 1:], down),
        (site[:-1], site[1:], along),
        (0 * site, site, fields),
    )
    edges = (np.concatenate([part[k].ravel() for part in parts]) for k in range(3))
    return summed_graph(site.size + field, *edges), (down, along, fields)


def grid_minimum(down, along, fields):
    z = sign_vectors(fields.shape[1])
    own = down @ (z[:, :-1] * z[:, 1:]).T + fields @ z.T
    best = own[0]
    for links, column in zip(along, own[1:], strict=True):
        best = (best[:, None] + (z * links) @ z.T).min(axis=0) + column
    return best.min()


def problem_of(graph):
    J = coo_array((graph.weights, (graph.rows, graph.cols)), (graph.size, graph.size))
    return Problem((J + J.T).tocsr())
