"""Rows of a comparison as a summary, a text table and CSV."""

import csv
import io
import statistics
from collections.abc import Sequence
from typing import Any

from bnb.report.text import printable

Row = dict[str, Any]
FORMATS = {
    "root_bound": "{:.8g}",
    "gap_closed": "{:.1%}",
    "mean_gap_closed": "{:.1%}",
    "best_known": "{:.12g}",
    "objective": "{:.12g}",
    "bound": "{:.12g}",
    "nodes": "{:,}",
    "seconds": "{:.3f}",
    "root_seconds": "{:.3f}",
}
PROVED = ("optimal", "infeasible")
ROOT_COLUMNS = ["instance", "rule", "root_bound", "gap_closed", "root_seconds"]
SEARCH_COLUMNS = ["status", "objective", "bound", "nodes", "seconds", "prunes"]


def summarise(rows: list[Row]) -> list[Row]:
    """For each rule: counts, the mean gap closed, and totals."""
    summary = []
    for rule in dict.fromkeys(row["rule"] for row in rows):
        own = [row for row in rows if row["rule"] == rule]
        closed = [row["gap_closed"] for row in own if row["gap_closed"] is not None]
        summary.append(
            {
                "rule": rule,
                "instances": len(own),
                "errors": sum(row["status"] == "error" for row in own),
                "mean_gap_closed": statistics.fmean(closed) if closed else None,
                "root_seconds": sum(row["root_seconds"] or 0 for row in own),
                "solved": sum(row["status"] in PROVED for row in own),
                "nodes": sum(row["nodes"] or 0 for row in own),
                "seconds": sum(row["seconds"] or 0 for row in own),
            }
        )
    return summary


def comparison_text(rows: list[Row], summary: list[Row], disagreements: Sequence[str]) -> str:
    searched = any(row["nodes"] is not None for row in rows)
    totals = ["rule", "instances", "errors", "mean_gap_closed", "root_seconds"]
    parts = [
        _table(rows, ROOT_COLUMNS + (SEARCH_COLUMNS if searched else ["best_known"])),
        _table(summary, totals + ["solved", "nodes", "seconds"] * searched),
    ]
    notes = _failures(rows, len(summary)) + [f"DISAGREEMENT: {text}" for text in disagreements]
    return "\n\n".join([*parts, "\n".join(map(printable, notes))]).rstrip()


def _failures(rows: list[Row], rule_count: int) -> list[str]:
    """One line for each error on an instance, which names the rules unless it struck them all."""
    struck: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        if row["error"]:
            struck.setdefault((row["instance"], row["error"]), []).append(row["rule"])
    return [
        f"{'every rule' if len(rules) == rule_count > 1 else ', '.join(rules)} "
        f"failed on {instance}: {error}"
        for (instance, error), rules in struck.items()
    ]


def _table(rows: list[Row], columns: list[str]) -> str:
    """Plain columns that no terminal's width cuts short, with numbers to the right."""
    lines = [[name.replace("_", " ") for name in columns]]
    lines += [[_cell(name, row[name]) for name in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if name in ("instance", "rule", "status", "prunes") else ">" for name in columns]
    lines.insert(1, ["-" * width for width in widths])
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return "\n".join(layout.format(*line).rstrip() for line in lines)


def _cell(name: str, value: Any) -> str:
    return "-" if value is None else _text(value, FORMATS.get(name, "{}"))


def _text(value: Any, layout: str = "{}") -> str:
    if isinstance(value, dict):
        value = "; ".join(f"{reason}: {count}" for reason, count in value.items())
    return printable(layout.format(value))


def as_csv(rows: list[Row]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(rows[0] if rows else ())
    writer.writerows([_inert(value) for value in row.values()] for row in rows)
    return buffer.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet must not take text for a formula."""
    if value is None or isinstance(value, int | float):
        return value
    text = _text(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
