"""Random models with helper variables, logic and high degrees, against brute force.

    python -m benchmarks.stress_models [--count N] [--seed S]

Each helper comes with the function that gives its value, so the brute force enumerates the base
variables alone and shares no code with the rewriting. `benchmarks.stress` runs these too.
"""

import argparse
import itertools
import math
import random
import tempfile
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from numpy.random import default_rng

import bnb
from benchmarks.forgeries import certificate_faults
from bounds.common.method import without_finisher
from instances.canonical import Canonical
from instances.modelling.builder import Builder
from instances.problem import problem_of
from instances.structure.expansion import expansion_of

Terms = list[tuple[tuple[str, ...], Any]]
Point = dict[str, Any]
DOMAINS = {"binary": (0, 1), "spin": (-1, 1), "integer": (-1, 0, 1, 2)}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "and": min,
    "or": max,
    "min": min,
    "max": max,
    "abs": lambda values: abs(values[0]),
}
# Some models have only the parts that the `polynomial` oracle, or presolve, takes as a whole.
FOCUSES = [(), ("clause", "clause", "clause", "hard_clause"), (), ("clause", "count", "row"), ()]
FOCUSES += [("binary_product", "binary_product", "hard_clause"), ()]
LISTED = 5
SLACK = 1e-7  # for values that come back as floats


def at(terms: Terms, x: Point) -> Any:
    return sum(Fraction(c) * math.prod(x[v] for v in factors) for factors, c in terms)


def minus(terms: Terms) -> Terms:
    return [(factors, -c) for factors, c in terms]


class RandomModel:
    """Base variables, then helpers that are functions of them, then rows and an objective."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = random.Random(seed)
        self.sense, self.data = rng.choice(["min", "max"]), rng.choice(["whole", "tenths", "real"])
        self.builder, focus = Builder(self.sense), FOCUSES[seed % len(FOCUSES)]
        self.base: dict[str, tuple[int, ...]] = {}
        self.helpers: dict[str, Callable[[Point], Any]] = {}
        self.checks: list[Callable[[Point, float], bool]] = []
        self.objective: Terms = []
        self.priced: set[str] = set()
        kinds = ["binary"] * (5 if focus else 3) + rng.choices(list(DOMAINS), k=rng.randint(0, 3))
        for k, kind in enumerate(kinds):
            self.base[f"x{k}"] = DOMAINS[kind]
            self.builder.variable(f"x{k}", kind, DOMAINS[kind][0], DOMAINS[kind][-1])
        self.binaries = [v for v, domain in self.base.items() if domain == (0, 1)]
        self.exact = list(self.base)  # variables that any term may have
        parts = [getattr(self, name) for name in dir(self) if name.startswith("add_")]
        parts = [getattr(self, f"add_{name}") for name in focus] or parts
        for add in rng.choices(parts, k=rng.randint(1, 14 if focus else 4)):
            add()
        degree = rng.choice([1, 2, 3, 5]) if "row" in focus or not focus else 1
        self.objective += self.terms(degree, self.base if focus else self.exact)
        self.builder.objective(self.objective)

    def number(self) -> Any:
        whole = self.rng.choice([-5, -3, -2, -1, 1, 2, 4])
        real = Fraction(self.rng.uniform(-4, 4))
        return {"whole": whole, "tenths": Fraction(whole * 7, 10), "real": real}[self.data]

    def terms(self, degree: int = 1, among: Any = None) -> Terms:
        rng, among = self.rng, list(among or self.base)
        sizes = [rng.randint(1, degree) for _ in range(rng.randint(2, 5))] + [0]
        return [(tuple(rng.choices(among, k=size)), self.number()) for size in sizes]

    def helper(self, value: Any, kind: str = "continuous", *bounds: Any, exact: bool = True) -> str:
        """One that is not `exact` only has that value at an optimum, and has a price."""
        name = f"y{len(self.helpers)}"
        self.helpers[name] = value
        self.builder.variable(name, kind, *bounds)
        low, high = (*bounds, None, None)[:2]
        self.checks.append(lambda x, slack: _within(x[name], low, high, slack))
        self.exact += [name] * exact
        self.priced |= set() if exact else {name}
        return name

    def row(self, terms: Terms, lower: Any = None, upper: Any = None, only_if: Any = None) -> None:
        self.builder.row(terms, lower, upper, only_if=only_if)
        self.checks.append(
            lambda x, slack: (
                bool(only_if and x[only_if[0]] != only_if[1])
                or _within(at(terms, x), lower, upper, slack)
            )
        )

    def price(self, *factors: str, sign: int = 1) -> None:
        self.objective.append((factors, abs(self.number()) * sign * (-1) ** (self.sense == "max")))

    def add_equality(self) -> None:
        g, a = self.terms(self.rng.randint(1, 2), self.exact), self.rng.choice([1, -1, 2, 5])
        y = self.helper(lambda x: at(g, x) / a, "continuous", self.rng.choice([None, -4]))
        self.row([*minus(g), ((y,), a)], 0, 0)

    def add_product(self) -> None:
        factors, sides = (
            self.rng.sample(self.binaries, self.rng.randint(2, 3)),
            self.rng.randrange(3),
        )
        kind = "continuous" if sides else self.rng.choice(["continuous", "binary"])
        y = self.helper(lambda x: min(x[v] for v in factors), kind, 0, 1, exact=not sides)
        if sides != 1:
            self.row([((y,), 1), *(((v,), -1) for v in factors)], 1 - len(factors))
        for v in factors if sides != 2 else ():
            self.row([((y,), 1), ((v,), -1)], None, 0)
        if sides:
            self.price(y, sign=1 if sides == 2 else -1)

    def add_binary_product(self) -> None:
        """Of two literals, by the rows against which its price pushes, or by all of them."""
        (a, s), (b, t) = ((v, self.rng.choice([1, -1])) for v in self.rng.sample(self.binaries, 2))
        first, second = [((a,), s), ((), int(s < 0))], [((b,), t), ((), int(t < 0))]
        sign, is_whole = self.rng.choice([1, -1]), self.rng.random() < 0.5
        y = self.helper(lambda x: at(first, x) * at(second, x), "binary", exact=is_whole)
        if is_whole or sign > 0:
            self.row([*first, *second, ((y,), -1)], None, 1)
        if is_whole or sign < 0:
            self.row([*first, *second, ((y,), -2)], 0)
        self.price(y, sign=sign)

    def add_count(self) -> None:
        """An integer that an equality with products defines. Its range may bind."""
        g = [(tuple(self.rng.sample(self.binaries, 2)), self.rng.choice([-1, 1, 2])) for _ in "abc"]
        y = self.helper(
            lambda x: at(g, x), "integer", self.rng.choice([-3, 0]), self.rng.choice([2, 6])
        )
        self.row([*g, ((y,), -1)], 0, 0)
        self.objective.append(((y, y), self.number()))

    def add_hard_clause(self) -> None:
        terms = [((v,), self.rng.choice([1, -1])) for v in self.rng.sample(self.binaries, 2)]
        self.row(terms, 1 - sum(c < 0 for _, c in terms))

    def add_big_m_product(self) -> None:
        g, b = self.terms(), self.rng.choice(self.binaries)
        y = self.helper(lambda x: x[b] * at(g, x))
        for sign in (1, -1):
            self.row([((y,), sign), ((b,), -100)], None, 0)
            self.row([((y,), sign), *(minus(g) if sign > 0 else g), ((b,), 100)], None, 100)

    def add_maximum(self) -> None:
        """An excess, a deviation or a makespan, with a linear or a squared price."""
        forms = [self.terms(self.rng.randint(1, 2)) for _ in range(self.rng.randint(1, 3))]
        forms += [minus(forms[0])] * self.rng.randrange(2)
        bounds = 0, self.rng.choice([None, 9])
        y = self.helper(
            lambda x: max(0, *(at(g, x) for g in forms)), "continuous", *bounds, exact=False
        )
        for g in forms:
            self.row([*g, ((y,), -1)], None, 0)
        self.price(*[y] * self.rng.randint(1, 2))

    def add_deviations(self) -> None:
        g = self.terms()
        over = self.helper(lambda x: max(at(g, x), 0), "continuous", 0, exact=False)
        under = self.helper(lambda x: max(-at(g, x), 0), "continuous", 0, exact=False)
        self.row([*g, ((over,), -1), ((under,), 1)], 0, 0)
        self.price(over)
        self.price(under)

    def add_loosening(self) -> None:
        y = self.helper(lambda x: 3, "continuous", 0, 3, exact=False)
        self.row([*self.terms(2), ((y, y), -1)], None, 0)
        self.row([*self.terms(), ((y,), 2)], 1)

    def add_function(self) -> None:
        kind = self.rng.choice(list(FUNCTIONS))
        is_logical = kind in ("and", "or")
        among = self.binaries if is_logical else self.exact
        arguments = self.rng.sample(among, 1 if kind == "abs" else self.rng.randint(1, 3))
        if kind in ("min", "max") and self.rng.randrange(2):
            arguments.append(self.helper(lambda x: 1, "continuous", 1, 1))

        def value(x: Point) -> Any:
            return FUNCTIONS[kind]([x[v] for v in arguments])

        is_whole = set(arguments) <= set(self.base) and self.rng.randrange(2)
        y = self.helper(value, "integer" if is_whole else "continuous")
        self.builder.function(kind, y, arguments)
        self.checks.append(lambda x, slack: abs(x[y] - value(x)) <= slack)

    def add_indicator(self) -> None:
        sides = self.rng.choice([(0, None), (None, 1), (-2, 3)])
        condition = self.rng.choice(self.binaries), self.rng.randrange(2)
        self.row(self.terms(self.rng.randint(1, 3)), *sides, only_if=condition)

    def add_set(self) -> None:
        members = self.rng.sample([v for v in self.exact if self.base.get(v) != (-1, 1)], 3)
        self.builder.sos(members)
        self.checks.append(lambda x, slack: sum(abs(x[v]) > slack for v in members) <= 1)

    def add_row(self) -> None:
        self.row(self.terms(self.rng.randint(1, 4), self.exact), None, Fraction(9, 7))

    def add_clause(self) -> None:
        literals = [(v, self.rng.randrange(2)) for v in self.rng.sample(self.binaries, 3)]
        c, name = self.number(), f"clause{len(self.helpers)}"
        c = abs(c) * (-1) ** (self.sense == "max") if self.rng.random() < 0.9 else c
        self.builder.product(literals, c)
        self.helpers[name] = lambda x: c * all(x[v] == value for v, value in literals)

    def value(self, x: Point) -> Any:
        clauses = (rule(x) for name, rule in self.helpers.items() if name.startswith("clause"))
        return at(self.objective, x) + sum(clauses)

    def values(self) -> list[float]:
        """The objective at each feasible point of the base variables, best first."""
        found = []
        for point in itertools.product(*self.base.values()):
            x = dict(zip(self.base, point, strict=True))
            for name, rule in self.helpers.items():
                x[name] = rule(x)
            if all(check(x, 0) for check in self.checks):
                found.append(float(self.value(x)))
        return sorted(found, reverse=self.sense == "max")


def _within(value: Any, lower: Any, upper: Any, slack: float) -> bool:
    slack = Fraction(slack)
    return (lower is None or value >= lower - slack) and (upper is None or value <= upper + slack)


def model_faults(seed: int) -> Iterator[str]:
    """What the solver gets wrong about one model: its optimum, its values, a list or a proof."""
    model = RandomModel(seed)
    truth, problem = model.values(), problem_of(model.builder.model())
    settings: dict[str, Any] = {"threads": 1, "heuristics": seed % 2 == 0}
    canonical = Canonical.of(problem)
    if seed % 5 < 4 and expansion_of(canonical.graph, canonical.rows):
        settings["bound"] = without_finisher(bnb.Polynomial())
    found: Any = bnb.best_solutions(problem, LISTED, **settings) if seed % 3 == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof") if seed % 3 == 1 else None
        result = bnb.solve(problem, certificate=proof, **settings)
        bnb.write(problem, stored := Path(folder, "model.bnb"))
        least = truth[0] * (-1) ** (model.sense == "max") if truth else math.inf
        least += SLACK * (1 + abs(least))
        if proof:
            yield from certificate_faults(bnb.read(stored), result, proof, default_rng(seed), least)
    if result.status != ("optimal" if truth else "infeasible"):
        yield f"the status is {result.status}, with {len(truth)} feasible points"
        return
    if found is None or set(problem.labels) & model.priced:  # those are listed with every value
        found, truth = [result] * bool(truth), truth[:1]
    if len(found) != len(truth[:LISTED]):
        yield f"{len(found)} solutions are listed"
    for one, value in zip(found, truth, strict=False):
        x = {name: Fraction(number) for name, number in one.values.items()}
        if max(abs(one.objective - value), abs(model.value(x) - value)) > SLACK * (1 + abs(value)):
            yield f"a solution has the value {one.objective}, not {value}"
        if not all(check(x, SLACK) for check in model.checks):
            yield f"the values {one.values} break a constraint"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    given, count = parser.parse_args(), 0
    for seed in range(given.seed, given.seed + given.count):
        try:
            found = list(model_faults(seed))
        except Exception as error:
            found = [repr(error)]
        count += bool(found)
        for fault in found:
            print(f"seed {seed}: {fault}", flush=True)
    print(f"{given.count} models, {count} with faults")
    raise SystemExit(count > 0)


if __name__ == "__main__":
    main()
