"""All that the search and an oracle know of each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np

from bounds.proofs import DualProof as DualProof
from bounds.proofs import Exhaustion as Exhaustion
from bounds.proofs import Proof
from instances.errors import InputError
from instances.reduction import Pair, Reduction, Subproblem


class Context:
    """What an oracle may know besides its subproblem. `Context()` stands for "no search".

    The search overrides the methods; an oracle only calls them.
    """

    state: Any = None
    """`Evaluation.state` of the parent, or None: at the root, or when it was dropped."""
    inherited: Reduction | None = None
    """With `state`: the parent's z[v] is `inherited.sign[v] * z[inherited.index[v]]` here."""
    seed: int = 0
    """Differs between nodes, and repeats between runs."""
    depth: int = 0
    """The number of branchings above this node."""
    searching: bool = False
    """False when the bound itself is wanted, as in `root_bound`, with no branching to follow."""
    wanted: int = 1
    """How many of the node's best points the search could use."""
    needs_proof: bool = False
    """True when a certificate is being written."""
    memory: float = 2e9
    """The bytes that this call may use."""
    threads: int = 1
    """The threads that this call may use: its own, and those of idle workers."""

    def cutoff(self) -> float:
        """A bound of at least this ends the work on the node. It may fall during a call."""
        return math.inf

    def fixing_cutoff(self) -> float:
        """`Evaluation.merges` may discard points of at least this value; infinite forbids it."""
        return math.inf

    def proved_fixing_cutoff(self) -> float:
        """The same for merges that come with `merges_proof`, which a certificate allows too."""
        return self.fixing_cutoff()

    def should_stop(self) -> bool:
        """True once the oracle must return, with the best bound that it has proved.

        Each call also yields the thread. One call of an oracle may last the whole run, so the
        search may give its heuristics a time slice here, after which the cutoff may be lower.
        """
        return False

    def may_branch(self, nodes: float) -> bool:
        """Whether the oracle may evaluate a child itself, whose subtree has about `nodes` nodes."""
        return False

    def suggest(self, x: np.ndarray) -> None:
        """Pass a guess to the heuristics, which may lower the cutoff. Ignored if they are off."""

    def spend(self, seconds: float) -> None:
        """Report work that is done. It is counted and not timed, so that runs repeat."""

    def learned(self) -> dict[str, Any]:
        """What oracles learn about this tree, such as pseudo-costs, each under its own key.

        All calls in a tree see the same dict. No bound may rest on it.
        """
        return {}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """An oracle's answer. Values are those of the subproblem, its offset included."""

    bound: float
    """Proved: no point of the subproblem has a lower value. Only this prunes."""
    estimate: float | None = None
    """Orders the queue, and does nothing else."""
    candidates: Sequence[np.ndarray] | np.ndarray = ()
    """Points x in {-1, 1}ⁿ for the incumbent."""
    solved: str | None = None
    """Names the argument by which `candidates` holds a minimiser; the statistics count it."""
    listed: bool = False
    """With `solved`: `candidates` holds the `Context.wanted` best points below the cutoff."""
    X: np.ndarray | None = None
    """The relaxation's (n + 1)-square estimate of zz', for branching and rounding."""
    branch: Pair | None = None
    """A hint: branch on this pair, with its sign first."""
    merges: Sequence[Pair] = ()
    """Relations proved for every point below `Context.fixing_cutoff`."""
    revisit: bool = False
    """Asks for another call on this node, after `merges`, in place of branching."""
    state: Any = None
    """Handed to both children, which must not change it. Its `nbytes` counts as memory."""
    proof: Proof | None = None
    """Backs `bound` in a certificate. An oracle that gives proofs sets `gives_proofs = True`."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else a user may want to see; `root_bound` passes it on. It steers nothing."""
    empty: bool = False
    """Proved: no point of the subproblem meets its constraints."""
    halves: "tuple[Evaluation | None, Evaluation | None] | None" = None
    """The children where `branch` holds and fails, as far as `Context.may_branch` allowed."""
    beneath: tuple[int, int] = (0, 0)
    """For the statistics: the nodes and levels of a subtree that was searched to get `bound`."""
    method: str | None = None
    """For the statistics: which of the oracle's methods gave this answer."""
    imprecise: bool = False
    """Rounding error has weakened `bound`, so a method with more precision may prove more."""
    merges_proof: Proof | None = None
    """Bounds the points that break one of the `merges`, as `proof` bounds them all."""


class Oracle(Protocol):
    """A function or object that bounds a subproblem from below. Threads call it at once."""

    def __call__(self, problem: Subproblem, context: Context, /) -> "float | Evaluation":
        """A proved lower bound, alone or in an Evaluation."""


class Abilities(NamedTuple):
    """What an oracle says of itself, in attributes of these names. All are optional."""

    most_variables: float = 4999
    """The default suits an oracle that holds several dense matrices for each worker."""
    gives_proofs: bool = False
    takes_constraints: bool = False
    """Whether `solved`, `listed` and the bound take the node's rows into account."""
    gives_halves: bool = False
    """Whether it can set `Evaluation.halves`. Not inherited: a subclass may change `branch`."""
    estimates_are_values: bool = False
    """Whether `Evaluation.estimate` is an objective value, and not just a priority."""

    @classmethod
    def of(cls, oracle: Oracle) -> "Abilities":
        said = {name: getattr(oracle, name) for name in cls._fields if hasattr(oracle, name)}
        return cls(**said | {"gives_halves": vars(type(oracle)).get("gives_halves", False)})


def cost_of(oracle: Oracle, problem: Subproblem, context: Context) -> float:
    """What the oracle's `cost` method says: the seconds of one call on the node, on one core.

    It is a quick guess, and infinite where the oracle does not suit the node or cannot say.
    """
    return float(oracle.cost(problem, context)) if hasattr(oracle, "cost") else math.inf


def as_evaluation(answer: object, problem: Subproblem) -> Evaluation:
    """An oracle's answer as a checked Evaluation. A NaN or infinite bound proves nothing."""
    evaluation = answer if isinstance(answer, Evaluation) else Evaluation(answer)  # type: ignore
    if isinstance(evaluation.bound, bool) or not isinstance(evaluation.bound, Real):
        raise InputError(f"an oracle must return a number or an Evaluation, not {answer!r:.80}")
    details = evaluation.details
    method = evaluation.method or details.get("method")  # where older oracles name it
    if evaluation.empty:
        proof = evaluation.proof
        return Evaluation(-math.inf, proof=proof, details=details, empty=True, method=method)
    if not math.isfinite(evaluation.bound):
        points = evaluation.candidates
        return Evaluation(-math.inf, candidates=points, details=details, method=method)
    X, estimate = evaluation.X, evaluation.estimate
    if X is not None and np.shape(X) != (shape := (problem.n + 1,) * 2):
        raise InputError(f"an oracle's X must have shape {shape}, not {np.shape(X)}")
    return replace(
        evaluation,
        bound=float(evaluation.bound),
        estimate=estimate if estimate is not None and math.isfinite(estimate) else None,
        X=np.asarray(X) if X is not None and np.isfinite(X).all() else None,
        method=method,
    )
