"""Setting up a search: from the problem, or from a checkpoint."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from bnb.certificate.records import leaf_record
from bnb.heuristics.scheduler import Scheduler
from bnb.limits import Limits
from bnb.presolving.plan import Plan, translation_budget
from bnb.result import Result
from bnb.running import checkpoint
from bnb.running.brief import SMALL, brief_result, is_brief
from bnb.running.conclusion import result_without_search
from bnb.running.run import Run, SolutionRequest
from bnb.running.start import Solver, feasible_start
from bnb.search.branching import RULES
from bnb.search.engine import Search
from bnb.search.incumbent import Incumbent
from bnb.search.node import Node
from bnb.search.plugins import Strategy
from bnb.search.tree import Tree
from bnb.settings import Settings
from bnb.statistics import SearchStatistics
from bounds.protocol import Abilities
from instances.budget import Budget, LimitReached
from instances.canonical import Canonical
from instances.penalties.detection import Structure, detect_penalties
from instances.penalties.screening import has_contested_pair, may_have_penalties
from instances.problem import as_problem, model_of, problem_of
from instances.reduction import Reduction

PRESOLVE_FRACTION = 0.5  # of a time limit, if the oracle can take blocks of any size
SYMMETRY_FRACTION = 0.25  # of a time limit; the heuristics run only after the search for symmetry
DETECTION_STEPS = 8  # cliques and rows tried for each vertex; a penalised salesman takes 5 or 6
ORACLE_MEMORY = 0.5  # of the memory limit, for one call of an oracle


def prepared(
    settings: Settings, request: SolutionRequest | None, limits: Limits, solve: Solver
) -> Run | Result:
    """The search, or the result if the problem is brief or a limit ends its translation."""
    problem, tolerance = as_problem(settings.problem), settings.rarer.feasibility_tolerance
    model, notices = model_of(problem), list[str]()
    # Without a new tolerance, one that the problem has already is extended to all its rows.
    widened = model.with_tolerance(model.tolerance if tolerance is None else (tolerance, tolerance))
    problem = problem if widened is model else problem_of(widened)
    starts = feasible_start(problem, settings, limits, notices, solve)
    # A certificate holds the translated problem, so with one the translation is never stopped.
    budget = Budget(memory=limits.memory) if settings.certificate else translation_budget(limits)
    try:
        canonical = Canonical.of(problem, budget)
    except LimitReached:
        return result_without_search(problem, starts, notices, limits)
    canonical = canonical if request is None else canonical.for_lists()
    saved = checkpoint.load(settings.checkpoint, canonical, settings.certificate is not None)
    structure = look_for_penalties(canonical, limits)
    is_tried = request is None and is_brief(canonical, settings) and not limits.should_stop()
    if is_tried and (result := brief_result(canonical, structure, limits)):
        return result
    strategy = _strategy(settings)
    proof: list[bytes] | dict[str, Any]
    if saved is not None and saved.is_worth_resuming:
        plan, stats, nodes, proof = saved.plan, saved.stats, saved.nodes, saved.proof
        trees = _trees(plan, settings, request)
        for tree, point, undecided in zip(trees, saved.points, saved.undecided, strict=True):
            tree.incumbent.offer(point[None])
            tree.undecided = undecided
    else:
        starts += [saved.solution] if saved and widened.is_feasible(saved.solution) else []
        with (stats := SearchStatistics()).timing("presolve"):
            plan = _plan(canonical, settings, request, limits)
            if structure is not None and _may_recover(plan, structure, strategy, limits):
                from bnb.presolving.recovery import Recovery

                recovery = Recovery(
                    canonical, structure, *_capacity(plan, request), limits.should_stop
                )
                with suppress(LimitReached):
                    plan = recovery.plan() or plan
                starts += recovery.starts() * settings.heuristics
        stats.fixed["presolve"] = plan.removed
        trees = _trees(plan, settings, request)
        given = settings.seed, strategy, limits, (proof := list[bytes]())
        nodes = [_root(tree, k, *given) for k, tree in enumerate(trees)]
    if not limits.should_stop():  # an unfinished presolve leaves larger blocks
        plan.check_sizes(strategy.abilities.most_variables)
    known_bound = plan.known_bound if request is None else -math.inf
    search = Search(trees, nodes, strategy, limits, stats, known_bound)
    earlier = 0.0 if saved is None else saved.stats.seconds
    return Run(settings, plan, search, starts, earlier, notices, structure, proof)


def find_first_points(run: Run) -> None:
    """Offer the starts and run the initial heuristics."""
    search = run.search
    for start in run.starts:
        for tree, solutions in zip(search.trees, run.plan.block_solutions(start), strict=True):
            tree.incumbent.offer(solutions)
    if run.settings.heuristics:
        with search.stats.timing("heuristics"):
            for tree in search.trees:
                if tree.heuristics and tree.open and search.limits.seconds:
                    tree.heuristics.start(search.limits.should_stop)


def _plan(
    canonical: Canonical, settings: Settings, request: SolutionRequest | None, limits: Limits
) -> Plan:
    if not settings.presolve:
        return Plan.whole(canonical)
    unlimited = Abilities.of(settings.oracle).most_variables == math.inf
    should_stop = partial(limits.has_used, PRESOLVE_FRACTION if unlimited else 1)
    return Plan.reduced(canonical, should_stop, request is not None)


def look_for_penalties(canonical: Canonical, limits: Limits) -> Structure | None:
    """Beside constraints they are rare, so there the search is short and needs a clear case."""
    graph, is_free = canonical.graph, canonical.rows is None
    if not may_have_penalties(graph) or limits.should_stop():
        return None
    if not is_free and not has_contested_pair(graph):
        return None
    steps, most = itertools.count(), math.inf if is_free else DETECTION_STEPS * graph.size
    budget = Budget(lambda: next(steps) > most or limits.should_stop())
    with suppress(LimitReached):
        found = detect_penalties(canonical, budget)
        return found if is_free or all(one.is_certain for one in found.penalties) else None
    return None


def _may_recover(plan: Plan, structure: Structure, strategy: Strategy, limits: Limits) -> bool:
    """Recovering penalties pays only if presolve has left the problem in one large piece."""
    largest = max((block.size for block in plan.presolved.blocks), default=0)
    is_large = largest > max(SMALL, plan.canonical.graph.size / 2)
    is_found = bool(structure.penalties or len(structure.conflicts))
    allowed = strategy.fixing and strategy.abilities.takes_constraints
    return is_found and is_large and allowed and not limits.should_stop()


def _capacity(plan: Plan, request: SolutionRequest | None) -> tuple[int, bool]:
    """The incumbent's capacity and `ties_only`. One extra place shows whether ties overflowed."""
    if request is None:
        return 1, False
    return -(-(request.most + request.ties_only) // plan.copies), request.ties_only


def _trees(plan: Plan, settings: Settings, request: SolutionRequest | None) -> list[Tree]:
    blocks = plan.blocks(certified=settings.certificate is not None)
    return [Tree(Incumbent(block, *_capacity(plan, request))) for block in blocks]


def _root(
    tree: Tree, block: int, seed: int, strategy: Strategy, limits: Limits, records: list[bytes]
) -> Node:
    whole, seed = Reduction.identity(tree.graph.size), hash((int(seed), block)) % 2**32
    root = Node(block, whole, tree.block.trivial_bound, seed=seed)
    if (recorder := strategy.recorder) is not None:
        root = replace(root, record=recorder(block, (), None, 1.0))
        if near := tree.tolerances.granularity:  # the checker rounds its bound by this leaf's unit
            records.append(recorder(block, (), None, near.unit))
    one_optimum = strategy.fixing and tree.incumbent.capacity == 1
    for step in tree.block.symmetries(one_optimum, partial(limits.has_used, SYMMETRY_FRACTION)):
        root = strategy.narrowed(root, step, records)
    return root


def _strategy(settings: Settings) -> Strategy:
    branching, certified = settings.rarer.branching, settings.certificate is not None
    return Strategy(
        oracle=settings.oracle,
        abilities=Abilities.of(settings.oracle),
        branching=RULES[branching] if isinstance(branching, str) else branching,
        heuristics=partial(Scheduler, seed=settings.seed) if settings.heuristics else None,
        fixing=settings.presolve,
        recorder=leaf_record if certified else None,
        memory=ORACLE_MEMORY * settings.rarer.memory_limit,
    )
