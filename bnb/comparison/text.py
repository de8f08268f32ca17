"""A comparison as plain text, and its summary as a LaTeX table that needs no package."""

import re
import unicodedata
from collections.abc import Sequence

from bnb.comparison.runs import Row
from bnb.comparison.summary import SHIFTS, grouped, has_searches, varies
from bnb.report.text import as_table, counted, printable

FORMATS = {
    "root_bound": "{:.8g}",
    **dict.fromkeys(("gap_closed", "mean_gap_closed"), "{:.1%}"),
    **dict.fromkeys(("best_known", "objective", "bound"), "{:.12g}"),
    **dict.fromkeys(("seconds", "root_seconds", "sgm_seconds"), "{:.3f}"),
    "nodes": "{:,}",
    "sgm_nodes": "{:,.1f}",
}
WORDS = ("instance", "family", "rule", "options", "status", "prunes")  # aligned to the left
# Each of these means nothing if the count beside it is zero.
COUNTED_OVER = {
    "root_seconds": "rooted_by_all",
    "nodes": "solved_by_all",
    "seconds": "solved_by_all",
}
HEADINGS = {"n": "$n$", "instances": "Inst."}  # the others are their names, capitalised
ROOT = {"rooted_by_all": "Common", "mean_gap_closed": "Gap closed", "root_seconds": "Time (s)"}
SEARCH = {
    "solved": "Solved",
    "solved_by_all": "Common",
    "sgm_nodes": "Nodes",
    "sgm_seconds": "Time (s)",
}
PREAMBLE = [
    "% Common, where a limit or an error makes it less than Inst., counts the instances on which",
    "% every root bound ended, or every search gave a proof. The figures cover only those.",
    "% Gap closed is a mean, and the root's time is a sum.",
    f"% A search's nodes and time are geometric means, shifted by {SHIFTS['nodes']} and "
    f"{SHIFTS['seconds']}.",
    *(rf"\providecommand{{\{rule}rule}}{{\hline}}%" for rule in ("top", "mid", "bottom")),
]
ESCAPES = {mark: "\\" + mark for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, these two would be taken for its arguments
    "*": "{*}",
    "–": "--",
    "±": r"$\pm$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def comparison_text(rows: list[Row], summary: list[Row], disagreements: Sequence[str]) -> str:
    searched, options = has_searches(rows), ["options"] * varies(rows, "options")
    columns = ["instance", "rule", *options, *["seed"] * varies(rows, "seed")]
    columns += ["root_bound", "gap_closed", "root_seconds"]
    columns += ["status", "objective", "bound", "nodes", "seconds"] if searched else ["best_known"]
    columns += ["n", *["family"] * varies(rows, "family"), *["prunes"] * searched]
    totals = ["rule", *options, "instances", "errors", "mean_gap_closed", "root_seconds"]
    totals += ["solved", "nodes", "seconds", "sgm_nodes", "sgm_seconds"] * searched
    notes = _legend(rows, summary) + _failures(rows)
    notes += [f"DISAGREEMENT: {text}" for text in disagreements]
    parts = [
        as_table([_marked(row) for row in rows], columns, WORDS),
        as_table([formatted(row) for row in summary], totals, WORDS),
        "\n".join(map(printable, notes)),
    ]
    return "\n\n".join(parts).rstrip()


def formatted(row: Row) -> dict[str, str]:
    """The cells of a row or of a summary's row."""
    cells = {}
    for name, value in row.items():
        if isinstance(value, dict):
            value = "; ".join(f"{reason}: {count}" for reason, count in value.items())
        is_void = value is None or row.get(COUNTED_OVER.get(name, "")) == 0
        cells[name] = "-" if is_void else printable(FORMATS.get(name, "{}").format(value))
    return cells


def _marked(row: Row) -> dict[str, str]:
    cells = formatted(row)
    for name in ("root_bound", "gap_closed"):
        cells[name] += "*" * (row["root_status"] == "time_limit" and row[name] is not None)
    return cells


def _legend(rows: list[Row], summary: list[Row]) -> list[str]:
    """Which instances stand behind the figures."""
    if not summary:
        return []
    notes, total = [], counted(len(grouped(rows, "instance")), "instance", "instances")
    if any(row["root_timeouts"] for row in summary):
        notes.append("* The time limit cut this root bound short.")
    if (rooted := summary[0]["rooted_by_all"]) < len(grouped(rows, "instance")):
        notes.append(
            f"The root figures cover the {rooted} of {total} where every root bound ended."
        )
    if has_searches(rows):
        shifts = f"{SHIFTS['nodes']} nodes and {SHIFTS['seconds']} s"
        notes += [
            f"Nodes and seconds cover the {summary[0]['solved_by_all']} of {total} that every "
            f"search solved; sgm is the geometric mean, shifted by {shifts}."
        ]
    return notes


def _failures(rows: list[Row]) -> list[str]:
    """One line for each error on an instance, which names the rules unless it struck them all."""
    notes, count = [], len(grouped(rows, "rule"))
    for (instance, error), struck in grouped(rows, "instance", "error").items():
        rules = list(dict.fromkeys(row["rule"] for row in struck))
        who = "every rule" if len(rules) == count > 1 else ", ".join(rules)
        notes += [f"{who} failed on {instance}: {error}"] * (error is not None)
    return notes


def as_latex(summary: list[Row], by: Sequence[str], searched: bool) -> str:
    """The table uses the rules of booktabs where that is loaded."""
    columns = [*by, "rule", *["options"] * varies(summary, "options"), "instances"]
    parts = {"Root": ROOT, "Search": SEARCH} if searched else {"Root": ROOT}
    counts = ("rooted_by_all", "solved_by_all")
    needless = [name for name in counts if all(row[name] == row["instances"] for row in summary)]
    spans = {part: [name for name in own if name not in needless] for part, own in parts.items()}
    top = [""] * len(columns)
    top += [rf"\multicolumn{{{len(names)}}}{{c}}{{{part}}}" for part, names in spans.items()]
    columns += [name for names in spans.values() for name in names]
    sides = "".join("l" if name in WORDS else "r" for name in columns)
    lines = [*PREAMBLE, rf"\begin{{tabular}}{{{sides}}}", r"\toprule", _line(top)]
    lines.append(_line([(HEADINGS | ROOT | SEARCH).get(name, name.title()) for name in columns]))
    for group in grouped(summary, *by).values():
        lines.append(r"\midrule")
        for k, cells in enumerate(map(formatted, group)):
            shown = ["" if k and name in by else _cell(name, cells[name]) for name in columns]
            lines.append(_line(shown))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(name: str, text: str) -> str:
    if text == "-":
        return "--"
    escaped = "".join(map(_escaped, unicodedata.normalize("NFC", text)))
    return escaped if name in WORDS else escaped.replace("-", "$-$")


def _escaped(character: str) -> str:
    """ASCII that every engine sets. A character that TeX's own fonts lack shows as its code."""
    if character in ESCAPES or character.isascii():
        return ESCAPES.get(character, character)
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in ACCENTS:
        return f"\\{ACCENTS[parts[1:]]}{{{parts[0]}}}"
    greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(character, ""))
    if greek and "α" <= character <= "ω":
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return f"U+{ord(character):04X}"
