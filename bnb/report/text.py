"""Results as text, HTML and CSV. Labels are data: they never act as markup or escape codes."""

import csv
import html
import io
import math
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any

from instances.problem import KIND_NAMES, Problem, model_of

Rows = list[tuple[str, str]]
MOST_ITEMS = 24
MOST_SOLUTIONS = 20


def number(value: float | None) -> str:
    """Whole numbers in full, and others to twelve digits."""
    if value is None:
        return "none"
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e18 else f"{value:.12g}"


def percent(share: float | None) -> str:
    """Three digits of a small share. The digits of a vast one would tell nothing."""
    if share is None or not math.isfinite(share):
        return "none"
    if share >= 1000:
        return "over 100,000%"
    return f"{100 * share:,.0f}%" if share >= 1 else f"{Decimal(f'{100 * share:.3g}'):f}%"


def counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"


def printable(label: object) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def short(items: Iterable[object]) -> str:
    """The first few items, between blanks. Text that holds a blank itself is quoted."""
    items = list(items)
    words = [
        repr(str(item)) if isinstance(item, str) and (" " in item or not item) else printable(item)
        for item in items[:MOST_ITEMS]
    ]
    return " ".join(words) + (f" ... ({len(items):,} in all)" if len(items) > MOST_ITEMS else "")


def counts(counter: Mapping[str, int]) -> str:
    return ", ".join(f"{printable(name)}: {count:,}" for name, count in counter.items())


def problem_rows(problem: Problem) -> Rows:
    model = model_of(problem)
    nouns = ("vertex", "vertices") if problem.kind == "cut" else ("variable", "variables")
    parts = [KIND_NAMES[problem.kind], counted(problem.n, *nouns)]
    if (table := model.constraints) is not None and (count := len(table) - len(table.defined)):
        parts.append(counted(count, "constraint", "constraints"))
    if model.penalties is not None:
        parts.append(counted(len(model.penalties.rows), "soft constraint", "soft constraints"))
    source = [("read as", model.source)] if model.source else []
    return [("problem", ", ".join([*parts, f"{problem.sense}imise"])), *source]


def verdict_rows(verdict: Any) -> Rows:
    rows = [("certificate", f"valid, {counted(verdict.leaves, 'leaf', 'leaves')}")]
    if verdict.feasibility_tolerance:
        rows.append(("constraints", f"to a tolerance of {verdict.feasibility_tolerance:g}"))
    if verdict.infeasible:
        return [*rows, ("proves", "infeasible")]
    proved = _optimal(verdict.tolerance) if verdict.optimal else "the bound, but not optimality"
    figures = [("objective", number(verdict.objective)), ("bound", number(verdict.bound))]
    return [*rows, ("proves", proved), *figures]


def _optimal(tolerance: float) -> str:
    return f"optimal (within {tolerance:.3g})" if tolerance else "optimal (exact)"


def result_rows(result: Any) -> Rows:
    return _search_rows(result) + _point_rows(result)


def list_rows(solutions: Any) -> Rows:
    verdict = "proved complete" if solutions.complete else "not proved complete"
    rows = [*_search_rows(solutions.result), ("solutions", f"{len(solutions):,}, {verdict}")]
    for rank, solution in enumerate(solutions[:MOST_SOLUTIONS], 1):
        point = ": ".join(_point_rows(solution)[0])
        rows.append((f"#{rank}", f"{number(solution.objective)}  {point}"))
    return rows + [("", "...")] * (len(solutions) > MOST_SOLUTIONS)


def _status(result: Any) -> str:
    if result.status == "optimal":
        return _optimal(result.tolerance)
    if result.status == "infeasible":
        return "infeasible (proved: no point meets the constraints)"
    return result.status + " (no feasible point is known)" * (result.x is None)


def _search_rows(result: Any) -> Rows:
    statistics, found = result.statistics, result.x is not None
    slack = result.feasibility_tolerance if found else 0
    rows = [
        *problem_rows(result.problem),
        ("status", _status(result)),
        ("objective", number(result.objective) if found else ""),
        ("bound", number(result.bound) if math.isfinite(result.bound) else ""),
        ("gap", percent(result.gap) if found else ""),
        ("constraints", f"met to a tolerance of {slack:g}" if slack else ""),
        *(("note", printable(notice)) for notice in result.notices),
        ("methods", counts(statistics.methods)),
        ("nodes", f"{statistics.nodes:,}, to depth {statistics.max_depth}"),
        ("closed by", counts(statistics.prunes)),
        ("fixed by", counts(statistics.fixed)),
        ("seconds", f"{statistics.seconds:.3f}"),
    ]
    return [row for row in rows if row[1]]


def _point_rows(solution: Any) -> Rows:
    """The variables that are 1 or, of integers, not 0; and for a cut the other side too."""
    if solution.x is None:
        return []
    values = solution.assignment.items()
    if solution.problem.kind == "integer":
        return [("not zero", short(f"{v}={x}" for v, x in values if x) or "(none)")]
    high, low = (short(v for v, x in values if (x > 0) == up) or "(none)" for up in (True, False))
    if solution.problem.kind == "cut":
        return [("one side", high), ("other side", low)]
    return [("set to 1", high)]


def aligned(rows: Rows) -> str:
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {value}" for name, value in rows)


def html_table(rows: Rows) -> str:
    left = ' style="text-align: left"'
    cells = (f"<tr><th{left}>{k}</th><td{left}>{html.escape(v)}</td></tr>" for k, v in rows)
    return f"<table>{''.join(cells)}</table>"


def as_table(rows: list[dict[str, str]], columns: list[str], left: Collection[str]) -> str:
    """Plain columns that no terminal's width cuts short, aligned to the right unless in `left`."""
    lines = [[name.replace("_", " ") for name in columns]]
    lines += [[row[name] for name in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if name in left else ">" for name in columns]
    lines.insert(1, ["-" * width for width in widths])
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return "\n".join(layout.format(*line).rstrip() for line in lines)


def as_csv(rows: list[dict[str, Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(rows[0] if rows else ())
    writer.writerows([_inert(value) for value in row.values()] for row in rows)
    return buffer.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet must not take text for a formula."""
    if value is None or isinstance(value, int | float):
        return value
    text = printable(f"{value}")
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
