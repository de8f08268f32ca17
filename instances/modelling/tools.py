"""Polynomials and other libraries' models, as `solve` takes or refuses them; and back to dimod."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from instances import intake
from instances.constraints.table import ONE, Constraints
from instances.errors import InputError, brief, require_extra
from instances.model import Model
from instances.modelling.builder import Builder

WRITERS = "gurobipy docplex cplex pyscipopt ortools highspy mip linopy picos xpress"
OTHERWISE = "use read() for a file, and Problem, Problem.from_qubo or from_maxcut for a matrix"
ADVICE = {
    "cvxpy": "call problem.solve(solver=bnb.CvxpySolver())",
    "pulp": "call problem.solve(bnb.PulpSolver())",
    "pyomo": 'call SolverFactory("spectral_bnb").solve(model)',
    "cpp_pyqubo": "compile it, and pass Problem.from_qubo(model.to_qubo())",
} | dict.fromkeys(WRITERS.split(), "write it to an LP or MPS file, and pass bnb.read(path)")


def model_of_tool(model: Any) -> Model:
    if intake.is_instance(model, "qiskit_optimization", "QuadraticProgram"):
        return _of_qiskit(model)
    if intake.is_instance(model, "dimod", "DiscreteQuadraticModel"):
        return _of_discrete(model)
    homes = [kind.__module__.partition(".")[0] for kind in type(model).__mro__]
    name = f"{homes[0]}.{type(model).__name__}".removeprefix("builtins.")
    advice = next((ADVICE[home] for home in homes if home in ADVICE), OTHERWISE)
    raise InputError(f"expected a Problem, a networkx graph or a dimod model, not {name}; {advice}")


def _of_qiskit(program: Any) -> Model:
    builder = Builder("max" if program.objective.sense.name == "MAXIMIZE" else "min")
    for v in program.variables:
        builder.variable(v.name, v.vartype.name.lower(), v.lowerbound, v.upperbound)

    def terms(part: Any) -> dict[Any, Any]:
        products = part.quadratic.to_dict(use_name=True) if hasattr(part, "quadratic") else {}
        return {(v,): a for v, a in part.linear.to_dict(use_name=True).items()} | products

    builder.objective(terms(program.objective) | {(): program.objective.constant})
    for row in [*program.linear_constraints, *program.quadratic_constraints]:
        lower, upper = (None if row.sense.name == other else row.rhs for other in ("LE", "GE"))
        builder.row(terms(row), lower, upper, row.name)
    return builder.model()


def _of_discrete(dqm: Any) -> Model:
    """A binary variable (v, case) for each case, of which one is 1. They define v, its number."""
    builder = Builder()
    builder.objective([((), dqm.offset)])
    for v in dqm.variables:
        bits = [(v, case) for case in range(dqm.num_cases(v))]
        builder.variable(v, "continuous")
        for bit, bias in zip(bits, dqm.get_linear(v), strict=True):
            builder.variable(bit)
            builder.objective([((bit,), bias)])
        builder.row([((bit,), 1) for bit in bits], 1, 1, f"one case of {v}")
        builder.row({(bit,): bit[1] for bit in bits} | {(v,): -1}, 0, 0, f"the case of {v}")
    places = {v: k for k, v in enumerate(dqm.variables)}
    for u, neighbours in dqm.adj.items():
        for v in (v for v in neighbours if places[v] < places[u]):
            biases = dqm.get_quadratic(u, v).items()
            builder.objective((((u, a), (v, b)), bias) for (a, b), bias in biases)
    return builder.model()


def polynomial_model(terms: Any, vartype: Any, offset: Any = 0, sense: str = "min") -> Model:
    """A model that knows the type of its variables overrides `vartype`."""
    kind = str(getattr(vartype, "name", vartype)).lower()
    if kind not in ("binary", "spin"):
        raise InputError(f"vartype must be 'binary' or 'spin', not {brief(vartype)}")
    first: Iterable[Hashable] = ()
    if intake.is_instance(terms, "qiskit.quantum_info", "SparsePauliOp"):
        kind, first, pairs = "spin", range(terms.num_qubits), _pauli_terms(terms)
    elif intake.is_dict(terms):
        own = terms.vartype.name.lower() if hasattr(terms, "vartype") else None
        kind = own or intake.qubovert_kind(terms) or kind
        pairs = [(_factors(key), number) for key, number in terms.items()]
    else:
        raise InputError(f"terms must be a dict like {{(u, v, w): c}}, not {type(terms).__name__}")
    named = [*first, *(label for factors, _ in pairs for label in factors)]
    builder = Builder(sense)
    for label in intake.labelled_entries([], "terms", named).labels:
        builder.variable(label, kind)
    builder.objective([*pairs, ((), intake.exact_number(offset, "offset"))])
    return builder.model()


def _factors(key: Any) -> Iterable[Hashable]:
    """A set is sorted, because its own order changes from one process to the next."""
    if isinstance(key, frozenset):
        with suppress(TypeError):
            return sorted(key)
        return sorted(key, key=repr)
    if not isinstance(key, tuple):
        raise InputError(f"each key must be a tuple of labels, such as (u,), not {brief(key)}")
    return key


def _pauli_terms(operator: Any) -> list[tuple[Iterable[Hashable], Any]]:
    """Z on qubit k is the spin k, and the last letter belongs to qubit 0."""
    terms: list[tuple[Iterable[Hashable], Any]] = []
    for letters, c in operator.to_list():
        if not isinstance(c, complex) or c.imag:
            raise InputError(f"the coefficient of {brief(letters)} must be real, not {brief(c)}")
        if c and set(letters) - set("IZ"):
            raise InputError(f"the term {brief(letters)} has X or Y, and so is not diagonal")
        terms.append(([k for k, letter in enumerate(letters[::-1]) if letter == "Z"], c.real))
    return terms


def to_dimod(model: Model) -> Any:
    """A model of dimod, which is always minimised."""
    dimod, terms, labels = require_extra("dimod", "dimod"), model.terms, list(model.labels)
    sign = 1 if model.sense == "min" else -1
    values, offset = sign * terms.values, sign * float(model.offset)
    if terms.kind == "cut":  # [s ≠ t] = (1 − st) / 2
        values, offset = -values / 2, offset + math.fsum(values) / 2
    if model.is_plain:
        vartype = "BINARY" if terms.kind == "binary" else "SPIN"
        vectors = sign * terms.linear, (terms.rows, terms.cols, values), offset, vartype
        return dimod.BinaryQuadraticModel.from_numpy_vectors(*vectors, variable_order=labels)
    cqm = dimod.ConstrainedQuadraticModel()
    for label, *ends in zip(labels, *np.array(model.all_domains).tolist(), strict=True):
        if ends[0] > ends[1]:
            raise InputError(f"dimod cannot hold the empty range of the variable {brief(label)}")
        vartype = {(0, 1, 1): "BINARY", (-1, 1, 2): "SPIN"}.get(tuple(ends), "INTEGER")
        cqm.add_variable(vartype, label, lower_bound=ends[0], upper_bound=ends[1])
    triples = zip(terms.rows, terms.cols, values, strict=True)
    products = [(labels[i], labels[j], w) for i, j, w in triples]
    cqm.set_objective([*zip(labels, sign * terms.linear, strict=True), *products, (offset,)])
    for r in range(len(hard := model.constraints or Constraints.of([]))):
        _add_row(cqm, hard, r, labels)
    if (soft := model.penalties) is not None:
        for r, (weight, power) in enumerate(zip(soft.weights, soft.powers, strict=True)):
            penalty = "quadratic" if power == 2 else "linear"
            _add_row(cqm, soft.rows, r, labels, weight=float(weight), penalty=penalty)
    return cqm


def _add_row(cqm: Any, table: Constraints, r: int, labels: list[Hashable], **soft: Any) -> None:
    """dimod's constraints have one side and unique names, so a range is `name` and `name#2`."""
    terms = [(*(labels[k] for k in ij if k != ONE), float(a)) for *ij, a in table.terms_of(r)]
    name, lower, upper = table.names[r], float(table.lower[r]), float(table.upper[r])
    for sense, side in [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]:
        if math.isfinite(side):
            label, copies = name, 1
            while label in cqm.constraints:
                label = f"{name}#{(copies := copies + 1)}"
            try:
                cqm.add_constraint_from_iterable(terms, sense, side, label, **soft)
            except ValueError as error:
                raise InputError(f"dimod refuses the constraint {brief(name)}: {error}") from None
