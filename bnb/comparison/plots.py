"""The plots of a comparison. Dashes and markers tell the rules apart, so colour is never needed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bnb.comparison.runs import Row
from bnb.comparison.summary import common, grouped, profile, varies
from bnb.report.plots import draw_history, legend_below, literal, logarithmic_x
from instances.errors import InputError, require_extra

LEAST_SHARE = -100  # per cent: a rule far weaker than the SDP would squeeze all others to a line
PANEL_INCHES = 5.2, 4.2
# Of coprime lengths, so that a combination comes back late.
COLORS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#AA4499", "#8C6D1F", "#555599")
DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
MARKERS = "os^DvxP*<"
MARKER_SPACING = 0.16  # as a share of the axes' diagonal


def kinds_of(rows: list[Row]) -> list[str]:
    has_sequence, searched = (any(row[name] for row in rows) for name in ("sequence", "history"))
    return ["gap", *["sequence"] * has_sequence, *["convergence", "time", "nodes"] * searched]


def figure_of(rows: list[Row], kind: str | None) -> Any:
    """One plot, or an overview of all but the profile by nodes."""
    available = kinds_of(rows)
    if kind is not None and kind not in available:
        cause = "this comparison has no data for" if kind in list(PANELS) else "there is no plot"
        raise InputError(f"{cause} {kind!r}; choose among {', '.join(available)}")
    kinds = [kind] if kind else [one for one in available if one != "nodes"]
    high, wide = (2, 2) if len(kinds) == 4 else (1, len(kinds))
    legend_inches = 0.06 * len(_styles(rows))
    size = PANEL_INCHES[0] * wide, (PANEL_INCHES[1] + legend_inches) * high
    figure = require_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
    for place, one in enumerate(kinds, 1):
        PANELS[one](rows, ax := figure.add_subplot(high, wide, place))
        if one != "gap":
            logarithmic_x(ax)
            legend_below(ax)
        ax.grid(color="0.9")
        ax.set_axisbelow(True)
    return figure


def _styles(rows: list[Row]) -> dict[Any, dict[str, Any]]:
    """For each (rule, options), the same in every plot. Markers are staggered along a curve."""
    keys, has_options = list(grouped(rows, "rule", "options")), varies(rows, "options")
    return {
        (rule, options): {
            "label": literal(f"{rule}, {options}" if has_options else rule),
            "color": COLORS[k % len(COLORS)],
            "linestyle": DASHES[k % len(DASHES)],
            "linewidth": 1.3,
            "marker": MARKERS[k % len(MARKERS)],
            "markersize": 5.5,
            "markerfacecolor": "white",
            "markevery": (MARKER_SPACING * (k + 0.5) / len(keys), MARKER_SPACING),
        }
        for k, (rule, options) in enumerate(keys)
    }


def _gap_closed(rows: list[Row], ax: Any) -> None:
    """The bars are the summary's means, so they cover the same instances for all rules."""
    labels, rooted = [], common(rows, rows, "is_rooted")
    ax.use_sticky_edges = False  # leaves a margin for the marks at zero
    for place, ((rule,), own) in enumerate(grouped(rows, "rule").items()):
        firsts = (row for row, *_ in grouped(own, "instance").values())
        own = [row for row in firsts if row["gap_closed"] is not None]
        shares = 100 * np.array([row["gap_closed"] for row in own])
        is_cut = np.array([not row["is_rooted"] for row in own], bool)
        fair = shares[np.array([row["instance"] in rooted for row in own], bool)]
        labels.append(literal(rule) + (f" ({round(fair.mean()):,}%)" if len(fair) else ""))
        if len(fair):
            width = max(fair.mean(), LEAST_SHARE)
            ax.barh(place, width, height=0.6, color="0.82", edgecolor="0.3", linewidth=0.6)
        is_low = shares < LEAST_SHARE
        for marker, group in ((".", ~is_low & ~is_cut), ("<", is_low & ~is_cut), ("x", is_cut)):
            ax.plot(shares[group].clip(LEAST_SHARE), [place] * group.sum(), "k" + marker, ms=5)
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    ax.update_datalim([(0, 0), (100, 0)])
    ax.axvline(0, color="k", linewidth=0.8)
    cut = "; ×: cut short by the time limit" * any(r["root_status"] == "time_limit" for r in rows)
    mean = f"mean of the {len(rooted)} with no bound cut short" if cut else "mean"
    ax.set_title("SDP gap closed at the root")
    ax.set_xlabel(f"per cent\nmarks: instances{cut}\nbars: {mean}")


def _sequences(rows: list[Row], ax: Any) -> None:
    """On the instance with the longest."""
    found, styles = [row for row in rows if row["sequence"]], _styles(rows)
    longest = max(found, key=lambda row: row["sequence"][-1][0])
    for row, *_ in grouped(grouped(found, "instance")[longest["instance"],], "rule").values():
        own = {"label": literal(row["rule"]), "markevery": [0, -1]}
        style = styles[row["rule"], row["options"]] | own
        ax.step(*np.transpose(row["sequence"]), where="post", **style)
    if (best := longest["best_known"]) is not None:
        ax.axhline(best, color="0.6", linewidth=2.5, zorder=1, label="best known solution")
    title = f"The sequence $b_i$ on {literal(longest['instance'])}"
    ax.set(title=title, xlabel="points $i$", ylabel="bound")


def _convergence(rows: list[Row], ax: Any) -> None:
    """On the instance and seed with the most nodes."""
    searched, styles = [row for row in rows if row["history"]], _styles(rows)
    largest = max(searched, key=lambda row: row["nodes"])
    for row in grouped(searched, "instance", "seed")[largest["instance"], largest["seed"]]:
        style = styles[row["rule"], row["options"]] | {"markevery": [-1]}
        faint = {"color": style["color"], "linestyle": style["linestyle"], "linewidth": 0.6}
        draw_history(ax, row["history"], style, faint)
    ax.set(title=f"Bound and incumbent (thin) on {literal(largest['instance'])}")


def _profile(measure: str, rows: list[Row], ax: Any) -> None:
    """Dolan and Moré: the share of cases that a rule proves within τ times the best."""
    ratios, cases = profile(rows, measure)
    end = 1.5 * max((own[-1] for own in ratios.values() if own), default=1)
    for key, style in _styles(rows).items():
        # More places than the steps need, since a marker can stand only on one.
        taus = np.union1d(np.geomspace(1, end, 200), ratios[key])
        shares = np.searchsorted(ratios[key], taus, side="right") / max(cases, 1)
        ax.step(taus, shares, where="post", **style)
    what = "time / shortest time" if measure == "seconds" else "nodes / fewest nodes"
    unit = "runs" if varies(rows, "seed") else "instances"
    ax.set(title=f"Performance profile by {what.split()[0]}", ylim=(-0.03, 1.03))
    ax.set(xlabel=what, ylabel=f"share of the {cases} {unit} proved")


PANELS: dict[str, Callable[[list[Row], Any], None]] = {
    "gap": _gap_closed,
    "sequence": _sequences,
    "convergence": _convergence,
    "time": partial(_profile, "seconds"),
    "nodes": partial(_profile, "nodes"),
}
