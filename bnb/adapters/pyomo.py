"""The solver inside Pyomo: `SolverFactory("spectral_bnb")`."""

import logging
from itertools import count, product
from typing import Any

import pyomo.environ as pyo
from pyomo import opt
from pyomo.core import expr
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.gdp import Disjunct, Disjunction

from bnb import __version__
from bnb.adapters.common import PROVED, solved
from bnb.result import Result
from instances.errors import InputError, brief
from instances.modelling.builder import Builder

CAPABILITIES = "linear integer quadratic_objective quadratic_constraint sos1 sos2"
# For solvers that work through files, or that have dual values.
IGNORED = "keepfiles logfile solnfile solver_io symbolic_solver_labels suffixes report_timing"
ENDINGS = dict.fromkeys(PROVED, "optimal") | {"infeasible": "infeasible"}
ENDINGS |= {"time_limit": "maxTimeLimit", "node_limit": "maxEvaluations"}
ENDINGS |= {"interrupted": "userInterrupt", "precision_limit": "other"}
BLOCKS = (pyo.Block, Disjunct)
KNOWN = {*BLOCKS, Disjunction, pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Expression}
KNOWN |= {pyo.Var, pyo.BooleanVar, pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Suffix}
KNOWN |= {pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction}
Terms = list[tuple[Any, Any]]  # (factors, coefficient)


class PyomoSolver(opt.OptSolver):
    """`options` are the settings of `solve` and `Options`, and `result` is our last `Result`."""

    result: Result | None = None

    def __init__(self, **keywords: Any) -> None:
        super().__init__(type="spectral_bnb", options=keywords.pop("options", None))
        self.options.update(keywords)
        self._capabilities.update(dict.fromkeys(CAPABILITIES.split(), True))
        self._version = tuple(map(int, __version__.split(".")[:3]))

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, *, load_solutions: bool = True, **keywords: Any) -> Any:
        settings = {**self.options, **(keywords.pop("options", None) or {})}
        settings |= self._options_string_to_dict(keywords.pop("options_string", ""))
        settings |= {name: value for name, value in keywords.items() if value is not None}
        settings = {name: value for name, value in settings.items() if name not in IGNORED.split()}
        given, tee = _Translation(model), settings.pop("tee", False)
        warm = given.variables if settings.pop("warmstart", False) else {}
        self.result = solved(given.builder, settings, tee, {k: v.value for k, v in warm.items()})
        results = _results(self.result, given.variables)
        if load_solutions and self.result.x is None:
            logging.getLogger("bnb").warning("there is no solution to load: %s", self.result.status)
        elif load_solutions:
            getattr(model, "solutions", ModelSolutions(model)).load_from(results)
            results.solution.clear()
        return results


def _results(result: Result, variables: dict[str, Any]) -> Any:
    results, is_min = opt.SolverResults(), result.problem.sense == "min"
    solver, problem = results.solver, results.problem
    solver.name, solver.termination_message = "spectral_bnb", result.status
    solver.termination_condition = opt.TerminationCondition[ENDINGS[result.status]]
    is_stopped = "warning" if result.x is None else "aborted"
    solver.status = opt.SolverStatus["ok" if result.status in PROVED else is_stopped]
    solver.wallclock_time = result.statistics.seconds
    solver.statistics.branch_and_bound.number_of_bounded_subproblems = result.statistics.nodes
    problem.sense = pyo.minimize if is_min else pyo.maximize
    best = float("inf" if is_min else "-inf") if result.x is None else result.objective
    ends = (result.bound, best) if is_min else (best, result.bound)
    problem.lower_bound, problem.upper_bound = ends
    if (values := result.values) is not None:
        solution, results._smap = results.solution.add(), pyo.SymbolMap()
        solution.status = opt.SolutionStatus["optimal" if result.status in PROVED else "feasible"]
        solution.gap, solution.objective["objective"] = abs(best - result.bound), {"Value": best}
        for label, v in variables.items():
            results._smap.addSymbol(v, label)
            convert = bool if v.is_logical_type() else float
            solution.variable[label] = {"Value": convert(values[label])}
    return results


class _Translation:
    """`builder` holds the model, and `variables` are the user's own that occur in it, by label."""

    def __init__(self, given: Any) -> None:
        if not hasattr(given, "is_constructed") or not given.is_constructed():
            raise InputError("expected a ConcreteModel, or the instance of an AbstractModel")
        model, self._originals = _without_logic(given)
        if others := model.collect_ctypes(active=True, descend_into=BLOCKS) - KNOWN:
            raise InputError(f"a {others.pop().__name__} cannot be solved; transform it first")
        if len(goals := _all(model, pyo.Objective)) > 1:
            raise InputError("this model has several active objectives; deactivate all but one")
        self.builder = Builder("max" if goals and goals[0].sense == pyo.maximize else "min")
        self.variables: dict[str, Any] = {}
        self._labels, self._helpers = pyo.ComponentMap(), count(1)
        for goal in goals:
            self.builder.objective(self._terms(goal.expr, goal.name))
        self._add_block(model, None)

    def _add_block(self, block: Any, switch: Any) -> None:
        """Its constraints hold where the binary variable `switch` is 1, or else everywhere."""
        only_if = None if switch is None else (self._label(switch), 1)
        for row in _all(block, pyo.Constraint, pyo.Block):
            self.builder.row(self._terms(row.body, row.name), row.lb, row.ub, row.name, only_if)
        for sos in _all(block, pyo.SOSConstraint, pyo.Block):
            if only_if:
                raise InputError(f"the SOS {sos.name} stands in a disjunct; transform that first")
            members = [self._label(v) for v, _ in sorted(sos.get_items(), key=lambda pair: pair[1])]
            self.builder.sos(members, sos.name, sos.level)
        for choice in _all(block, Disjunction, pyo.Block):
            chosen = [((self._label(one.binary_indicator_var),), 1) for one in choice.disjuncts]
            parent = [(only_if[:1] if only_if else (), -1)]
            self.builder.row(chosen + parent, 0, 0 if choice.xor else None, choice.name)
            for one in chosen if only_if and not choice.xor else ():
                self.builder.row([one, *parent], upper=0, name=choice.name)
        for disjunct in _all(block, Disjunct, pyo.Block):
            self._add_block(disjunct, disjunct.binary_indicator_var)

    def _label(self, v: Any) -> str:
        if v not in self._labels:
            self._labels[v] = label = v.name
            ends: Any = v.domain.get_interval() or (None,) * 3
            kind = "spin" if ends == (-1, 1, 2) else {0: "continuous", 1: "integer"}.get(ends[2])
            if v.fixed:
                self.builder.variable(label, kind or "continuous", pyo.value(v), pyo.value(v))
            elif kind is None or (kind == "integer" and (ends[0] or 0) % 1):
                raise InputError(f"the domain of {label} must be a range of integers, or -1 and 1")
            else:
                self.builder.variable(label, kind, *v.bounds)
            if (own := self._originals.get(v, v)) is not None:
                self.variables[label] = own
        return self._labels[v]

    def _terms(self, e: Any, owner: str) -> Terms:
        """An expression, multiplied out."""
        if not pyo.is_potentially_variable(e) or (e.is_variable_type() and e.fixed):
            return [((), pyo.value(e))]
        if e.is_variable_type():
            return [((self._label(e),), 1)]
        if isinstance(e, expr.SumExpression) or e.is_named_expression_type():
            return [term for part in e.args for term in self._terms(part, owner)]
        if e.getname() in ("abs", "min", "max"):
            return [((self._function(e, owner),), 1)]
        if isinstance(e, expr.ProductExpression):
            factors = e.args
        elif isinstance(e, expr.NegationExpression):
            factors = -1, e.arg(0)
        elif isinstance(e, expr.DivisionExpression) and pyo.is_fixed(e.arg(1)):
            factors = e.arg(0), 1 / pyo.value(e.arg(1))
        elif isinstance(e, expr.PowExpression) and (power := _whole(e.arg(1))) is not None:
            factors = (e.arg(0),) * power
        elif pyo.is_fixed(e):
            factors = (pyo.value(e),)
        else:
            raise InputError(f"{owner} holds {brief(str(e))}, which is no polynomial, abs or max")
        return _multiplied([self._terms(factor, owner) for factor in factors])

    def _function(self, e: Any, owner: str) -> str:
        result, *arguments = (f"{owner}.{e.getname()}#{next(self._helpers)}" for _ in (e, *e.args))
        for label in (result, *arguments):
            self.builder.variable(label, "continuous")
        for label, argument in zip(arguments, e.args, strict=True):
            self.builder.row([((label,), -1), *self._terms(argument, owner)], 0, 0, owner)
        self.builder.function(e.getname(), result, arguments, name=owner)
        return result


def _multiplied(factors: list[Terms]) -> Terms:
    total: dict[Any, Any] = {(): 1}
    for factor in factors:
        pairs, total = product(total.items(), factor), {}
        for (u, a), (v, b) in pairs:
            key = tuple(sorted(u + v, key=str))
            total[key] = total.get(key, 0) + a * b
    return [(key, a) for key, a in total.items() if a]


def _whole(power: Any) -> int | None:
    return int(pyo.value(power)) if pyo.is_fixed(power) and pyo.value(power) in range(99) else None


def _all(block: Any, kind: Any, within: Any = BLOCKS, active: bool | None = True) -> list[Any]:
    return list(block.component_data_objects(kind, active=active, descend_into=within))


def _without_logic(given: Any) -> tuple[Any, Any]:
    """A copy in which Pyomo has turned logic into rows, and the user's variable for each of its."""
    if not _all(given, pyo.LogicalConstraint):
        return given, pyo.ComponentMap()
    model, kinds = given.clone(), (pyo.Var, pyo.BooleanVar)
    pairs = list(zip(*(_all(one, kinds, active=None) for one in (model, given)), strict=True))
    pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(model)
    originals = pyo.ComponentMap((v, None) for v in _all(model, pyo.Var, active=None))
    for copy, own in sorted(pairs, key=lambda pair: pair[0].ctype is pyo.Var):
        if (v := copy if copy.ctype is pyo.Var else copy.get_associated_binary()) is not None:
            originals[v] = own
    return model, originals
