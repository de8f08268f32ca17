"""Textbook penalty QUBOs, built with dimod, each with its optimum from an independent method."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import dimod
import networkx as nx
import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

import bnb

Row = tuple[list[tuple[Any, int]], int]  # terms, and the value that their sum must have


@dataclass
class Model:
    """An objective, the rows and conflicts that penalties enforce, and the constrained optimum."""

    objective: dimod.BinaryQuadraticModel
    rows: list[Row]
    optimum: float | None  # None where only the constrained model can tell
    conflicts: list[tuple[Any, Any]] = field(default_factory=list)

    def penalised(self, penalty: float, seed: int = 0) -> dimod.BinaryQuadraticModel:
        """With the variables shuffled and numbered, so that nothing rests on order or labels."""
        bqm = self.objective.copy()
        for terms, side in self.rows:
            bqm.add_linear_equality_constraint(terms, penalty, -side)
        bqm.add_quadratic_from((u, v, penalty) for u, v in self.conflicts)
        labels = list(bqm.variables)
        order = [labels[k] for k in np.random.default_rng(seed).permutation(len(labels))]
        linear, quadratic, offset = bqm.to_numpy_vectors(order)[:3]
        return dimod.BinaryQuadraticModel.from_numpy_vectors(linear, quadratic, offset, "BINARY")

    def constrained(self) -> dimod.ConstrainedQuadraticModel:
        cqm = dimod.ConstrainedQuadraticModel.from_bqm(self.objective)
        for terms, side in self.rows:
            cqm.add_constraint_from_iterable(terms, "==", side)
        for u, v in self.conflicts:
            cqm.add_constraint_from_iterable([(u, 1), (v, 1)], "<=", 1)
        return cqm

    def true_optimum(self) -> float:
        return bnb.solve(self.constrained()).objective if self.optimum is None else self.optimum


def _bqm(linear: dict[Any, float], quadratic: dict[Any, float]) -> dimod.BinaryQuadraticModel:
    return dimod.BinaryQuadraticModel(linear, quadratic, 0, "BINARY")


def _one_hot_lines(n: int) -> list[Row]:
    rows = [([((i, j), 1) for j in range(n)], 1) for i in range(n)]
    return rows + [([((i, j), 1) for i in range(n)], 1) for j in range(n)]


def salesman(rng: Generator, n: int = 12) -> Model:
    places = rng.random((n, 2)) * 100
    D = np.rint(np.linalg.norm(places[:, None] - places, axis=2))
    shortest = {(1, 0): 0.0}  # Held and Karp: by the set visited and the last city
    for seen, last in itertools.product(range(3, 1 << n, 2), range(1, n)):
        if seen >> last & 1:
            before = seen ^ 1 << last
            ways = (shortest[before, k] + D[k, last] for k in range(n) if (before, k) in shortest)
            shortest[seen, last] = min(ways)
    steps = itertools.product(itertools.permutations(range(n), 2), range(n))
    legs = {((i, t), (j, (t + 1) % n)): D[i, j] for (i, j), t in steps}
    optimum = min(shortest[(1 << n) - 1, k] + D[k, 0] for k in range(1, n))
    return Model(_bqm({}, legs), _one_hot_lines(n), optimum)


def knapsack(rng: Generator, n: int = 100) -> Model:
    weights, values = rng.integers(1, 100, (2, n)).tolist()
    room = sum(weights) // 3
    best = np.zeros(room + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    slack = [1 << p for p in range(room.bit_length() - 1)]
    terms = list(enumerate([*weights, *slack, room - sum(slack)]))
    costs = dict.fromkeys(range(len(terms)), 0) | {k: -v for k, v in enumerate(values)}
    return Model(_bqm(costs, {}), [(terms, room)], -best[-1])


def portfolio(rng: Generator, n: int = 100) -> Model:
    factors = rng.normal(0.3, 0.5, (n, 4))
    risk = 0.01 * (factors @ factors.T + np.diag(rng.random(n)))
    linear = dict(enumerate(risk.diagonal() - rng.normal(0.08, 0.04, n)))
    pairs = {(i, j): 2 * risk[i, j] for i, j in itertools.combinations(range(n), 2)}
    return Model(_bqm(linear, pairs), [([(k, 1) for k in range(n)], n // 5)], None)


def assignment(rng: Generator, n: int = 20) -> Model:
    costs = rng.integers(1, 100, (n, n))
    optimum = costs[linear_sum_assignment(costs)].sum()
    return Model(_bqm(dict(np.ndenumerate(costs)), {}), _one_hot_lines(n), optimum)


def colouring(rng: Generator, n: int = 30) -> Model:
    """Four colours, of which the later ones cost more. Such a colouring is planted."""
    part = rng.integers(0, 4, n)
    edges = [
        e
        for e in itertools.combinations(range(n), 2)
        if part[e[0]] != part[e[1]] and rng.random() < 0.3
    ]
    rows = [([((v, c), 1) for c in range(4)], 1) for v in range(n)]
    conflicts = [((u, c), (v, c)) for u, v in edges for c in range(4)]
    return Model(_bqm({(v, c): c for v in range(n) for c in range(4)}, {}), rows, None, conflicts)


def bisection(rng: Generator, n: int = 100) -> Model:
    graph = nx.gnp_random_graph(n, 8 / n, seed=int(rng.integers(2**31)))
    objective = _bqm(dict(graph.degree), dict.fromkeys(graph.edges, -2))
    return Model(objective, [([(k, 1) for k in range(n)], n // 2)], None)


def cluster(rng: Generator, n: int = 100) -> Model:
    graph = nx.gnp_random_graph(n, 0.5, seed=int(rng.integers(2**31)))
    objective = _bqm(dict.fromkeys(range(n), 0), dict.fromkeys(graph.edges, -1))
    return Model(objective, [([(k, 1) for k in range(n)], n // 4)], None)


MODELS: dict[str, Callable[..., Model]] = {
    model.__name__: model
    for model in (salesman, knapsack, portfolio, assignment, colouring, bisection, cluster)
}
