"""Totals, means and performance profiles. Each compares the rules on the same instances."""

import math
import statistics
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from bnb.comparison.runs import Row
from instances.errors import InputError

GROUPS = ("family", "n", "instance")
SHIFTS = {"nodes": 100, "seconds": 1}  # as in SCIP's reports; they damp the easy instances
FLOORS = {"nodes": 1, "seconds": 1e-6}  # keep a profile's ratios finite


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def summarise(rows: list[Row], by: Sequence[str] = ()) -> list[Row]:
    """One row for each rule and options, within each group of instances that agree in `by`."""
    for column in by:
        if column not in GROUPS:
            raise InputError(f"a summary goes by {', '.join(GROUPS)}, not by {column!r}")
    summary = []
    for values, group in grouped(rows, *by).items():
        rooted, solved = common(group, rows, "is_rooted"), common(group, rows, "is_solved")
        for own in grouped(group, "rule", "options").values():
            summary.append(dict(zip(by, values, strict=True)) | _totals(own, rooted, solved))
    return summary


def common(group: list[Row], rows: list[Row], flag: str) -> set[str]:
    """The instances of the group on which the flag holds for every run that `rows` know."""
    runs, by_instance = len(grouped(rows, "rule", "options", "seed")), grouped(group, "instance")
    return {name for (name,), own in by_instance.items() if sum(r[flag] for r in own) == runs}


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float | None:
    """(Π (vᵢ + shift))^(1/k) − shift."""
    if not values:
        return None
    return shift * math.expm1(statistics.fmean(math.log1p(value / shift) for value in values))


def _totals(own: list[Row], rooted: set[str], solved: set[str]) -> Row:
    by_instance = grouped(own, "instance")
    roots = [rows[0] for rows in by_instance.values()]  # the seeds share one root bound
    fair_roots = [row for row in roots if row["instance"] in rooted]
    shares = [row["gap_closed"] for row in fair_roots if row["gap_closed"] is not None]
    nodes, seconds = ([row[name] for row in own if row["instance"] in solved] for name in SHIFTS)
    return {
        "rule": own[0]["rule"],
        "instances": len(by_instance),
        "errors": sum(row["status"] == "error" for row in own),
        "mean_gap_closed": statistics.fmean(shares) if shares else None,
        "root_seconds": sum(row["root_seconds"] for row in fair_roots),
        "solved": sum(all(row["is_solved"] for row in rows) for rows in by_instance.values()),
        "nodes": sum(nodes),
        "seconds": sum(seconds),
        "options": own[0]["options"],
        "runs": len(own),
        "root_timeouts": sum(row["root_status"] == "time_limit" for row in roots),
        "rooted_by_all": len(rooted),
        "solved_by_all": len(solved),
        "sgm_nodes": shifted_geometric_mean(nodes, SHIFTS["nodes"]),
        "sgm_seconds": shifted_geometric_mean(seconds, SHIFTS["seconds"]),
    }


def profile(rows: list[Row], measure: str) -> tuple[dict[Hashable, list[float]], int]:
    """Dolan and Moré's ratios to the best, sorted, for each (rule, options); and the case count.

    A case is an instance with a seed on which every rule has run. Only a proof has a ratio.
    """
    ratios: dict[Hashable, list[float]] = {key: [] for key in grouped(rows, "rule", "options")}
    cases = [own for own in grouped(rows, "instance", "seed").values() if len(own) == len(ratios)]
    for case in cases:
        costs = [(row, max(row[measure], FLOORS[measure])) for row in case if row["is_solved"]]
        for row, cost in costs:
            ratios[row["rule"], row["options"]].append(cost / min(cost for _, cost in costs))
    return {key: sorted(own) for key, own in ratios.items()}, len(cases)


def varies(rows: list[Row], column: str) -> bool:
    return len({row[column] for row in rows}) > 1


def has_searches(rows: list[Row]) -> bool:
    return any(row["nodes"] is not None for row in rows)
