"""The problem in the user's own terms."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from instances import intake
from instances.constraints.given.cqm import model_of_dimod
from instances.constraints.given.public import Constraint, row_as_constraint, with_added
from instances.constraints.given.variables import integer_domains, with_variables
from instances.constraints.table import Constraints
from instances.errors import InputError, check_number
from instances.model import Model
from instances.samples import samples_of, values_of
from instances.terms import Kind, Terms

KIND_NAMES = {"cut": "Max-Cut", "binary": "QUBO", "spin": "Ising", "integer": "integer program"}
DIMOD_MODELS = ("ConstrainedQuadraticModel", "QuadraticModel")
POLYNOMIALS = (("dimod", "BinaryPolynomial"), ("qiskit.quantum_info", "SparsePauliOp"))


class Problem:
    """Minimise or maximise ½ x'Qx + c'x + offset over x in {-1, 1}ⁿ.

    Q is an array, a sparse matrix or a pandas frame, and need not be symmetric. The `from_`
    constructors take the other usual forms. A problem holds copies of its data and never changes.
    """

    _model: Model

    def __init__(self, Q: Any, c: Any = None, *, offset: float = 0, sense: str = "min") -> None:
        entries = intake.matrix_entries(Q, "Q")
        terms = _terms("spin", entries.times(0.5), c, "c")
        constant = intake.exact_number(offset, "offset", terms)
        self._model = Model(terms, entries.labels, constant, sense)

    @classmethod
    def from_maxcut(cls, graph: Any, *, weight: str | None = "weight") -> Self:
        """Max-Cut of a networkx graph, or of a symmetric or triangular adjacency matrix.

        An edge without the attribute `weight` weighs 1. Parallel and opposite edges add.
        """
        notices: list[str] = []
        return cls._of(_cut(intake.graph_entries(graph, weight, notices), notices))

    @classmethod
    def from_edges(cls, edges: Any) -> Self:
        """Max-Cut from (u, v) or (u, v, w), with any hashable labels. Repeated edges add."""
        notices: list[str] = []
        return cls._of(_cut(intake.edge_entries(edges, notices), notices))

    @classmethod
    def from_qubo(cls, Q: Any, *, offset: float = 0, sense: str = "min") -> Self:
        """x'Qx + offset over x in {0, 1}ⁿ, from a matrix, {(u, v): q} or a pair (dict, offset)."""
        entries, constants = intake.qubo_entries(Q)
        terms, named = entries.terms("binary"), [*constants.items(), ("offset", offset)]
        return cls._of(Model(terms, entries.labels, _constant(named, terms), sense))

    @classmethod
    def from_ising(cls, h: Any, J: Any, *, offset: float = 0, sense: str = "min") -> Self:
        """Σ hᵢsᵢ + Σ Jᵢⱼsᵢsⱼ + offset over s in {-1, 1}ⁿ. Each given entry counts once.

        h is a sequence or {u: h}; J is a matrix, {(u, v): J} or a spin model of qubovert.
        """
        h, J, own = intake.ising_parts(h, J)
        field = intake.by_label(h)
        if field is None and h is not None:
            shape = intake.real_array(h, "h")[0].shape
            if len(shape) != 1:
                raise InputError(f"h must be a sequence or a dict of numbers, not of shape {shape}")
            if intake.is_dict(J) or not len(h):
                field = dict(enumerate(h))
        entries = intake.pair_entries(J, "J", field or ())
        terms = _terms("spin", entries, h if field is None else field, "h")
        named = ("J[()]", own), ("offset", offset)
        return cls._of(Model(terms, entries.labels, _constant(named, terms), sense))

    @classmethod
    def from_integers(
        cls,
        Q: Any,
        linear: Any = None,
        *,
        lower: Any,
        upper: Any,
        offset: float = 0,
        sense: str = "min",
    ) -> Self:
        """x'Qx + linear'x + offset over the integers from `lower` to `upper`.

        Q is a matrix or {(u, v): q}. `linear` and the bounds go in order or by label, and a bound
        may be one number for all.
        """
        named = [label for part in (lower, upper, linear) for label in intake.by_label(part) or ()]
        entries = intake.pair_entries(Q, "Q", named)
        terms = _terms("binary", entries, linear, "linear")
        model = Model(terms, entries.labels, domains=integer_domains(lower, upper, entries.labels))
        constant = intake.exact_number(offset, "offset", None if model.domains else terms)
        return cls._of(replace(model, offset=constant, sense=sense))

    @classmethod
    def from_polynomial(
        cls, terms: Any, *, vartype: str = "binary", offset: float = 0, sense: str = "min"
    ) -> Self:
        """Σ c · x[u] · x[v] · x[w] + offset for {(u, v, w): c}, with keys of any length.

        x is in {0, 1}ⁿ, or in {-1, 1}ⁿ if `vartype` is "spin".
        """
        from instances.modelling.tools import polynomial_model

        return cls._of(polynomial_model(terms, vartype, offset, sense))

    @classmethod
    def _of(cls, model: Model) -> Self:
        problem = cls.__new__(cls)
        problem._model = model
        return problem

    @property
    def n(self) -> int:
        """The number of variables."""
        return self._model.n

    @property
    def kind(self) -> str:
        """Either "cut" or "spin", where x is ±1; "binary", where x is 0 or 1; or else "integer"."""
        return self._model.kind

    @property
    def labels(self) -> tuple[Hashable, ...]:
        """The names of the variables, in the order of x."""
        return tuple(self._model.labels[: self.n])

    @property
    def sense(self) -> str:
        """Either "min" or "max"."""
        return self._model.sense

    @property
    def offset(self) -> float:
        """The constant in the objective."""
        return float(self._model.offset)

    @property
    def notices(self) -> tuple[str, ...]:
        """What `read` found worth telling about the file, such as repeated edges."""
        return self._model.notices

    def evaluate(self, x: Any) -> float | Any:
        """The objective at x, given in order or by label. A cut may be given as ±1 or as 0/1.

        For many solutions, in the rows of a matrix, a list, a frame or a sample set, an array.
        """
        if (samples := samples_of(x, self.labels)) is not None:
            return values_of(self._model, samples)
        return float(self._model.value(self._model.point(x)))

    def subject_to(self, *constraints: Any, variables: Any = ()) -> "Problem":
        """This problem with more constraints: ours, or scipy's LinearConstraint.

        `variables` declares new ones, which the objective lacks and which come last in x: labels
        in the problem's own domain, or {label: (lower, upper)} for integers.
        """
        model = with_variables(self._model, variables)
        if model.removed is not None and model.removed.level is not None:
            raise InputError(
                "the objective bounds some integers of this problem, and would not under more "
                "constraints; give them bounds of their own"
            )
        table = with_added(model.constraints, constraints, model.labels[: model.n])
        return problem_of(replace(model, constraints=table))

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """One constraint for each row, with its coefficients by label."""
        table, labels = self._model.constraints or Constraints.of([]), self._model.labels
        rows = range(len(table.defined), len(table))
        return tuple(row_as_constraint(table, r, labels) for r in rows)

    def violations(
        self, x: Any, *, feasibility_tolerance: float | None = None
    ) -> dict[Hashable, float]:
        """{name: amount} for each row that x breaks; empty if x is feasible.

        `feasibility_tolerance` means what it does in `Options`.
        """
        model = self._model
        if feasibility_tolerance is not None:
            check_number("feasibility_tolerance", feasibility_tolerance, 0, 1)
            model = model.with_tolerance((feasibility_tolerance, feasibility_tolerance))
        point, rows = model.completed(model.point(x)), model.integer_rows
        return {} if rows is None else rows.violations(point)

    def to_dimod(self) -> Any:
        """A BinaryQuadraticModel, or a ConstrainedQuadraticModel for constraints or integers.

        dimod minimises, so the energy is minus the objective if the sense is "max", as for a cut.
        """
        from instances.modelling.tools import to_dimod

        return to_dimod(self._model)

    def __repr__(self) -> str:
        count = len(table) - len(table.defined) if (table := self._model.constraints) else 0
        rows = f"{count} constraint{'s' * (count > 1)}, " if count else ""
        return f"<Problem: {KIND_NAMES[self.kind]}, {self.n} variables, {rows}{self.sense}>"


def model_of(problem: Problem) -> Model:
    return problem._model


def problem_of(model: Model) -> Problem:
    return Problem._of(model)


def as_problem(model: Any) -> Problem:
    """A Problem from itself, a networkx graph (Max-Cut) or a model of dimod or Qiskit."""
    if isinstance(model, Problem):
        return model
    if intake.is_instance(model, "networkx", "Graph"):
        return Problem.from_maxcut(model)
    if intake.is_instance(model, "dimod", "BinaryQuadraticModel"):
        couplings = list(model.iter_quadratic())
        entries = intake.labelled_entries(couplings, "bias", model.variables, sort_integers=False)
        kind: Kind = "spin" if model.vartype.name == "SPIN" else "binary"
        terms = _terms(kind, entries, dict(model.linear), "bias")
        offset = intake.exact_number(model.offset, "offset", terms)
        return problem_of(Model(terms, entries.labels, offset))
    if intake.qubovert_kind(model) or any(intake.is_instance(model, *name) for name in POLYNOMIALS):
        return Problem.from_polynomial(model)
    if any(intake.is_instance(model, "dimod", name) for name in DIMOD_MODELS):
        return problem_of(model_of_dimod(model))
    from instances.modelling.tools import model_of_tool

    return problem_of(model_of_tool(model))


def _terms(kind: Kind, entries: intake.Entries, linear: Any, name: str) -> Terms:
    return entries.terms(kind, intake.linear_entries(linear, entries.labels, name))


def _constant(named: Iterable[tuple[str, Any]], terms: Terms) -> Fraction:
    return Fraction(sum(intake.exact_number(value, name, terms) for name, value in named))


def _cut(entries: intake.Entries, notices: list[str]) -> Model:
    return Model(entries.terms("cut"), entries.labels, sense="max", notices=(*notices,))
