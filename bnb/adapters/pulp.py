"""The solver inside PuLP."""

from typing import Any

import pulp

from bnb.adapters.common import PROVED, solved
from instances.errors import InputError
from instances.modelling.builder import Builder

STATUSES = dict.fromkeys(PROVED, pulp.LpStatusOptimal) | {"infeasible": pulp.LpStatusInfeasible}


class Refusal(InputError, pulp.PulpSolverError):
    """Bad input, as both we and PuLP report it."""


class PulpSolver(pulp.LpSolver):
    """For `problem.solve(PulpSolver())`, which leaves our `Result` in `problem.solverModel`."""

    name = "SPECTRAL_BNB"

    def available(self) -> bool:
        return True

    def copy(self) -> "PulpSolver":
        return type(self)(self.mip, self.msg, self.options, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any) -> int:
        if not self.mip:
            raise Refusal("spectral-bnb solves no linear relaxations, so mip must be True")
        if self.options and isinstance(self.options, list):
            raise Refusal("give each option as a keyword, such as PulpSolver(node_limit=100)")
        settings = {"timeLimit": self.timeLimit, "options": self.options or None} | self.optionsDict
        warm = lp.variables() if settings.pop("warmStart", False) else []
        try:
            result = solved(_builder(lp), settings, self.msg, {v.name: v.varValue for v in warm})
        except InputError as error:
            raise Refusal(*error.args) from None
        lp.solverModel, values = result, result.values
        for variable in lp.variables():
            variable.varValue = float(values[variable.name]) if values else None
        for row in _rows(lp):
            row.slack = -row.value() if values else None
        found = pulp.LpSolutionIntegerFeasible if values and result.status != "optimal" else None
        lp.assignStatus(STATUSES.get(result.status, pulp.LpStatusNotSolved), found)
        return lp.status


def _builder(lp: Any) -> Builder:
    builder = Builder("max" if lp.sense == pulp.LpMaximize else "min")
    for v in lp.variables():
        kind = "integer" if v.cat == pulp.LpInteger else "continuous"
        builder.variable(v.name, kind, v.lowBound, v.upBound)
    builder.objective([((), lp.objective.constant)])
    builder.objective(((v.name,), a) for v, a in lp.objective.items())
    for row in _rows(lp):
        builder.row([((v.name,), a) for v, a in row.items()], row.getLb(), row.getUb(), row.name)
    for level, sets in enumerate((lp.sos1, lp.sos2), 1):
        for name, weights in sets.items():
            builder.sos([v.name for v in sorted(weights, key=weights.get)], name, level)
    return builder


def _rows(lp: Any) -> list[Any]:
    return lp.constraints() if callable(lp.constraints) else list(lp.constraints.values())
