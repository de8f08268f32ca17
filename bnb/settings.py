"""Every setting of a search, declared once. `solve`, the lists and the command line follow this.

The command line imports this file for its help, so anything heavy is imported late.
"""
# ruff: noqa: RUF009  (`_setting` returns a field)

import math
import os
from collections.abc import Callable
from dataclasses import KW_ONLY, Field, dataclass, field, fields
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from bounds.catalogue import DEFAULT, as_oracle
from instances.atomic import PathLike, check_writable
from instances.errors import InputError, check_integer, check_number

if TYPE_CHECKING:
    from bnb.result import Progress
    from bounds.protocol import Oracle

MOST_THREADS = 1024
BRANCHING_RULES = ("pair", "variable")


class About(NamedTuple):
    """A setting's one description, its flag's kind of value, and what it allows."""

    help: str
    metavar: str | None = None  # None: no flag, unless the setting is True or False
    least: float | None = None  # of a number; "N" as the metavar asks for a whole one
    most: float = math.inf
    lists: bool = True  # whether lists of solutions take it too


def _setting(default: Any, *about: Any, lists: bool = True) -> Any:
    return field(default=default, metadata={"about": About(*about)._replace(lists=lists)})


@cache
def described(cls: Any) -> list[tuple[Field[Any], About]]:
    return [(one, one.metadata["about"]) for one in fields(cls) if one.metadata]


def _check_values(settings: Any) -> None:
    for one, about in described(settings.__class__):
        if (value := getattr(settings, one.name)) is one.default:
            continue
        if isinstance(one.default, bool) and value not in (True, False):
            raise InputError(f"{one.name} must be True or False, not {value!r}")
        if about.least is not None:
            check: Any = check_integer if about.metavar == "N" else check_number
            check(one.name, value, about.least, about.most)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The rarer settings of a search; docs/reference.md describes them."""

    branching: str | Callable[..., Any] = _setting(
        "pair", "Branch on a pair, or on a variable.", "R"
    )
    memory_limit: float = _setting(
        2e9, "For open nodes and tables, such as 500MB; it stays exact.", "SIZE", 1
    )
    checkpoint_interval: float = _setting(60.0, "The seconds between two saves.", "S", 0)
    feasibility_tolerance: float | None = _setting(
        None,
        "A constraint may miss its side b by this times 1 + |b|; 0 takes all numbers as exact. "
        "By default, only by the errors of numbers that were rounded.",
        "T",
        0,
        1,
    )

    def __post_init__(self) -> None:
        named = isinstance(self.branching, str) and self.branching in BRANCHING_RULES
        if not named and not callable(self.branching):
            raise InputError(
                f"branching must be {', '.join(map(repr, BRANCHING_RULES))} or a function, "
                f"not {self.branching!r}"
            )
        _check_values(self)


_default_options = cache(Options)


@dataclass(frozen=True)
class Settings:
    """Everything that a caller asked for, checked before any work begins."""

    problem: Any = field(
        metadata={"about": About("A Problem, a networkx graph or a tool's model.", lists=False)}
    )
    bound: "str | Oracle" = _setting(DEFAULT, "The name of a bounding rule, or an oracle.")
    _: KW_ONLY
    time_limit: float | None = _setting(
        None, "Stop after this many seconds; compiling is free.", "S", 0
    )
    node_limit: int | None = _setting(None, "Stop after this many nodes.", "N", 0)
    gap: float = _setting(0, "Stop at this relative gap.", "G", 0, lists=False)
    threads: int | None = _setting(
        None, "Workers that share the tree; by default, one a core.", "N", 1, MOST_THREADS
    )
    seed: int = _setting(0, "With one thread, the same seed gives the same tree.", "N", 0)
    heuristics: bool = _setting(True, "Rounding and local search.")
    presolve: bool = _setting(True, "Exact reductions, before the search and at its nodes.")
    start: Any = _setting(None, "A known solution, in order or by label.", "FILE")
    certificate: PathLike | None = _setting(
        None, "Write a proof here, for `verify`.", "FILE", lists=False
    )
    checkpoint: PathLike | None = _setting(
        None, "Save the search here, and resume from here.", "FILE", lists=False
    )
    scheduler: Any = _setting(None, "Search on this Dask cluster.", "ADDRESS", lists=False)
    progress: bool = _setting(False, "Show progress on standard error.")
    callback: "Callable[[Progress], object] | None" = _setting(
        None, "Gets a Progress in this thread, often; returning True stops the search."
    )
    options: Options | None = _setting(None, "The rarer settings.")

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", as_oracle(self.bound))
        _check_values(self)
        if math.isinf(self.gap):
            raise InputError("gap must be finite")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if not isinstance(self.options, Options | None):
            raise InputError(f"options must be a bnb.Options, not {self.options!r}")
        self._check_files()

    @property
    def oracle(self) -> "Oracle":
        return as_oracle(self.bound)

    @property
    def rarer(self) -> Options:
        return self.options or _default_options()

    def _check_files(self) -> None:
        for path in (self.certificate, self.checkpoint):
            if path is not None:
                check_writable(path)
        saved = self.checkpoint
        if saved is not None and os.path.exists(saved) and not os.path.isfile(saved):
            raise InputError(f"the checkpoint {saved} must be a regular file")
        if self.certificate is not None and not getattr(self.oracle, "gives_proofs", False):
            raise InputError("a certificate needs a bound that gives proofs, such as cuts or sdp")


NAMES = [one.name for one, _ in described(Settings)][1:]
LIST_NAMES = [one.name for one, about in described(Settings) if about.lists]
