"""Solving for one optimum, all optima or the k best solutions, and checking the proof."""

import inspect
from collections.abc import Callable
from typing import Any, ParamSpec

from bnb.certificate import checker
from bnb.result import Result, Solutions
from bnb.running.conclusion import solutions_of
from bnb.running.cores import available_cores
from bnb.running.driver import run_search
from bnb.running.run import SolutionRequest
from bnb.settings import LIST_NAMES, Settings, described
from bounds.catalogue import DEFAULT
from bounds.protocol import Oracle
from instances.atomic import PathLike
from instances.errors import InputError, check_integer
from instances.problem import as_problem

Given = ParamSpec("Given")


def _taking(settings: Callable[Given, Settings]) -> Callable[[Any], Callable[Given, Result]]:
    """Give a function the arguments of `Settings`: for `help`, and for type checkers."""

    def decorate(function: Any) -> Any:
        function.__signature__ = inspect.signature(settings).replace(return_annotation=Result)
        lines = [f"\n        {one.name}: {about.help}" for one, about in described(Settings)]
        function.__doc__ = f"{function.__doc__}\n\n    Args:{''.join(lines)}\n"
        return function

    return decorate


@_taking(Settings)
def solve(*arguments: Any, **settings: Any) -> Result:
    """Find an optimum and prove it, or return the best solution and bound within the limits."""
    try:
        given = Settings(*arguments, **settings)
    except TypeError:
        try:
            inspect.signature(solve).bind(*arguments, **settings)
        except TypeError as error:
            raise TypeError(f"solve() {error}") from None
        raise
    return run_search(given)[1]


def all_optima(
    problem: Any, bound: str | Oracle = DEFAULT, *, max_solutions: int = 10_000, **settings: Any
) -> Solutions:
    """Every optimal solution, up to `max_solutions`. A cut and its mirror count once.

    With real data, solutions within the result's tolerance of the best are ties. `settings` are
    those of `solve`, except gap, certificate, checkpoint and scheduler.
    """
    check_integer("max_solutions", max_solutions, 1)
    return _listed(problem, bound, SolutionRequest(int(max_solutions), ties_only=True), settings)


def best_solutions(
    problem: Any, k: int, bound: str | Oracle = DEFAULT, **settings: Any
) -> Solutions:
    """The k best solutions, or all if there are fewer. A cut and its mirror count once.

    `settings` are as for `all_optima`.
    """
    check_integer("k", k, 1)
    return _listed(problem, bound, SolutionRequest(int(k), ties_only=False), settings)


def verify(problem: Any, certificate: PathLike, *, threads: int | None = None) -> checker.Verdict:
    """Check a certificate file in exact arithmetic. The verdict is true if it is valid.

    A long check uses `threads` cores, all by default, and logs its progress.
    """
    check_integer("threads", threads := available_cores() if threads is None else threads, 1)
    return checker.verify(as_problem(problem), certificate, int(threads))


def warm_up() -> None:
    """Compile every kernel now, on all cores, so that no later run has to."""
    from bnb.running.warmup import compile_in_parallel, is_cached, listed, load

    missing = [entry for entry in listed() if not is_cached(entry)]
    compile_in_parallel(missing, available_cores(), lambda: False)
    for entry in missing:
        load(entry)


def _listed(
    problem: Any, bound: str | Oracle, request: SolutionRequest, given: dict[str, Any]
) -> Solutions:
    if unknown := sorted(given.keys() - LIST_NAMES):
        raise InputError(f"a list of solutions takes no {unknown[0]}, only {', '.join(LIST_NAMES)}")
    given = {name: value for name, value in given.items() if value is not None}
    return solutions_of(*run_search(Settings(problem, bound, **given), request), request)
