"""The figure of a comparison: gap closed, the sequence bᵢ, convergence, a performance profile."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bnb.report.plots import draw_history, legend_below, literal, logarithmic_x
from bnb.report.tables import PROVED
from instances.errors import require_extra

Colors = dict[str, str]

LEAST_SHARE = -100  # per cent: a rule far weaker than the SDP would squeeze all others to a line
SHORTEST_SECONDS = 1e-6  # keeps a ratio of times finite


def overview(trials: Sequence[Any]) -> Any:
    """One panel for each kind of data that the trials have."""
    colors = {rule: f"C{k}" for k, rule in enumerate(dict.fromkeys(t.rule for t in trials))}
    searched = [trial for trial in trials if trial.result]
    sequences = [t for t in trials if t.root and len(t.root.details["sequence"])]
    panels = [partial(_gap_closed, trials)]
    if sequences:
        panels.append(partial(_sequences, sequences))
    if searched:
        panels += [partial(_convergence, searched), partial(_profile, searched)]
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = require_extra("matplotlib.figure", "plot").Figure(
        (6 * columns, 4.6 * rows), layout="constrained"
    )
    for place, panel in enumerate(panels, 1):
        ax = figure.add_subplot(rows, columns, place)
        panel(ax, colors)
        ax.grid(alpha=0.25)
    return figure


def _gap_closed(trials: Sequence[Any], ax: Any, colors: Colors) -> None:
    labels = []
    ax.use_sticky_edges = False  # leaves a margin for the marks at zero
    for place, (rule, color) in enumerate(colors.items()):
        own = [t.gap_closed for t in trials if t.rule == rule and t.gap_closed is not None]
        shares = 100 * np.array(own)
        labels.append(literal(rule) + (f" ({shares.mean():,.0f}%)" if own else ""))
        if own:
            ax.barh(place, max(shares.mean(), LEAST_SHARE), color=color, alpha=0.7)
        for marker, group in ((".", shares >= LEAST_SHARE), ("<", shares < LEAST_SHARE)):
            ax.plot(shares[group].clip(LEAST_SHARE), [place] * group.sum(), "k" + marker, ms=5)
    ax.set_yticks(range(len(colors)), labels)
    ax.set_ylim(max(len(colors), 1) - 0.5, -0.5)
    ax.update_datalim([(0, 0), (100, 0)])
    ax.axvline(0, color="k", linewidth=0.8)
    ax.set(title="SDP gap closed at the root", xlabel="% (bars: mean; marks: instances)")


def _sequences(trials: Sequence[Any], ax: Any, colors: Colors) -> None:
    """On the instance with the longest."""
    longest = max(trials, key=lambda t: len(t.root.details["sequence"]))
    for trial in (t for t in trials if t.instance == longest.instance):
        b = trial.root.details["sequence"]
        style = {"color": colors[trial.rule], "label": literal(trial.rule), "markevery": [0]}
        ax.step(np.arange(len(b)) + 1, b, ".-", where="post", **style)
    if longest.best_known is not None:
        ax.axhline(longest.best_known, color="k", linestyle="--", label="best known solution")
    title = f"The sequence $b_i$ on {literal(longest.instance)}"
    ax.set(title=title, xlabel="points $i$", ylabel="bound")
    logarithmic_x(ax)
    legend_below(ax)


def _convergence(trials: Sequence[Any], ax: Any, colors: Colors) -> None:
    """On the instance with the most nodes."""
    instance = max(trials, key=lambda t: t.result.statistics.nodes).instance
    for trial in (t for t in trials if t.instance == instance):
        draw_history(ax, trial.result, literal(trial.rule), colors[trial.rule], None)
    ax.set(title=f"Bound and incumbent (dashed) on {literal(instance)}")
    logarithmic_x(ax)
    legend_below(ax)


def _profile(trials: Sequence[Any], ax: Any, colors: Colors) -> None:
    """Dolan and Moré: the share of instances that a rule proves within τ times the fastest."""
    times: dict[str, dict[str, float]] = {trial.instance: {} for trial in trials}
    for trial in (t for t in trials if t.result.status in PROVED):
        times[trial.instance][trial.rule] = max(trial.result.statistics.seconds, SHORTEST_SECONDS)
    ratios = {
        rule: sorted(own[rule] / min(own.values()) for own in times.values() if rule in own)
        for rule in colors
    }
    end = 2 * max((own[-1] for own in ratios.values() if own), default=1)
    for rule, own in ratios.items():
        shares = np.minimum(np.arange(len(own) + 2), len(own)) / len(times)
        ax.step([1, *own, end], shares, where="post", color=colors[rule], label=literal(rule))
    ax.set(title="Performance profile", ylim=(-0.03, 1.03))
    ax.set(xlabel="time / fastest time", ylabel="share of instances proved")
    logarithmic_x(ax)
    legend_below(ax)
