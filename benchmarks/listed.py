"""The instances of a folder's optima.csv, and the verdict on an answer to one."""

import csv
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bnb
from instances.problem import model_of, problem_of

DIGITS = 1e-9  # relative; published values have ten digits


class Answer(NamedTuple):
    """What a solver claims. Without a feasible point there is no objective."""

    status: str
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Instance:
    folder: Path
    path: str
    format: str
    n: str
    sense: str
    optimum: str  # a number, or "infeasible"
    proven: bool
    source: str = ""  # which may say "relative tolerance 1e-5"

    @property
    def file(self) -> Path:
        return self.folder / self.path

    @property
    def family(self) -> str:
        return Path(self.path).parent.as_posix()

    @property
    def name(self) -> str:
        """As in published_times.csv."""
        return re.sub(r"(\.[a-z]+)+$", "", Path(self.path).name)

    def load(self) -> bnb.Problem:
        """The problem as a user gets it: the format is named only where detection refuses."""
        try:
            problem = bnb.read(self.file)
        except bnb.InputError:
            problem = bnb.read(self.file, self.format)
        if self.format == "qbsolv":  # the only format here that states no sense
            problem = with_sense(problem, self.sense)
        found = str(model_of(problem).source).partition(":")[0], str(problem.n), problem.sense
        if found != (self.format, self.n, self.sense):
            raise bnb.InputError(f"read with the format, size and sense {found}")
        return problem

    def judge(self, answer: Answer, digits: float = DIGITS) -> str:
        """A value that is only the best known may be beaten, but no bound may exclude it."""
        if self.optimum == "infeasible":
            if answer.objective is not None:
                return "WRONG point"
            return "solved" if answer.status == "infeasible" else "enclosed"
        if answer.status == "infeasible":
            return "WRONG infeasible"
        value, sign = float(self.optimum), 1 if self.sense == "max" else -1
        if stated := re.search(r"relative tolerance (\d+e-\d+)", self.source):
            digits = max(digits, float(stated[1]))
        slack = digits * max(abs(value), 1)
        gain = -math.inf if answer.objective is None else sign * (answer.objective - value)
        if answer.bound is not None and sign * (value - answer.bound) > slack:
            return "WRONG bound"
        if gain > slack:
            return "WRONG objective" if self.proven else "improved"
        if answer.status != "optimal":
            return "enclosed"
        return "solved" if gain >= -slack else "WRONG optimum"

    def judge_result(self, result: bnb.Result) -> str:
        """`judge`, once the point has met the problem's own rows and objective."""
        if result.x is not None:
            if result.problem.violations(result.x):
                return "WRONG point"
            if result.problem.evaluate(result.x) != result.objective:
                return "WRONG objective"
        return self.judge(answer_of(result))


def shuffled(problem: bnb.Problem, seed: int) -> bnb.Problem:
    """With the variables in a random order, and numbered anew."""
    model = model_of(problem)
    if not model.is_plain:
        raise bnb.InputError("only a problem without constraints can be shuffled")
    terms, place = model.terms, np.random.default_rng(seed).permutation(problem.n)
    order, count = np.argsort(place), len(terms.values)
    residues = terms.residues
    terms = replace(
        terms,
        rows=place[terms.rows],
        cols=place[terms.cols],
        linear=terms.linear[order],
        residues=None if residues is None else np.append(residues[:count], residues[count:][order]),
    )
    return problem_of(replace(model, terms=terms, labels=range(problem.n)))


def answer_of(result: bnb.Result) -> Answer:
    counts = result.statistics
    return Answer(result.status, result.objective, result.bound, counts.nodes, counts.seconds)


def table(file: Path) -> list[dict[str, str]]:
    with file.open(newline="", encoding="utf-8-sig") as lines:
        return list(csv.DictReader(lines))


def with_sense(problem: bnb.Problem, sense: str) -> bnb.Problem:
    return problem_of(replace(model_of(problem), sense=sense))


def instances_in(folder: Path, pattern: str = "") -> list[Instance]:
    """Those whose path matches a regular expression."""
    columns = ("path", "format", "n", "sense", "optimum")
    return [
        Instance(
            folder, *(row[name] for name in columns), row["proven"] == "yes", row.get("source", "")
        )
        for row in table(folder / "optima.csv")
        if re.search(pattern, row["path"])
    ]


def best_published(folder: Path) -> dict[str, tuple[str, str]]:
    """The least seconds and their solver for each name. ">T" means not finished in T seconds."""
    times = defaultdict(list)
    for row in table(file) if (file := folder / "published_times.csv").is_file() else ():
        if re.fullmatch(r">?[0-9.]+", row["seconds"]):  # else a word, such as "failed"
            times[row["instance"]].append((row["seconds"], row["solver"]))

    def rank(time: tuple[str, str]) -> tuple[bool, float]:
        return time[0].startswith(">"), float(time[0].replace(">", "-"))

    return {name: min(found, key=rank) for name, found in times.items()}
