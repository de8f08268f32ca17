"""Plots of one result."""

from pathlib import Path
from typing import Any

import numpy as np

from bnb.report.text import number, printable
from instances.atomic import PathLike, atomic_write, check_writable
from instances.errors import InputError, require_extra
from instances.problem import model_of

MOST_LABELS = 60
MOST_SPRUNG = 400  # vertices; a spring layout takes quadratic time
SPARSE_DEGREE = 8  # above this mean degree, springs give a hairball
CLEAR_EDGES = 200  # more edges than this are drawn fainter
IMAGE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def literal(label: object) -> str:
    """Text that matplotlib neither reads as mathematics nor hides from a legend."""
    text = printable(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def check_plot_path(path: PathLike) -> str:
    """The image format of `path`; raises now what saving would raise later."""
    check_writable(path)
    require_extra("matplotlib", "plot")
    if (suffix := Path(path).suffix.lower().lstrip(".")) not in IMAGE_FORMATS:
        raise InputError(f"the plot {path} must end in one of {', '.join(IMAGE_FORMATS)}")
    return suffix


def save(figure: Any, path: PathLike) -> None:
    image_format = check_plot_path(path)
    with atomic_write(path) as file:
        figure.savefig(file, format=image_format, dpi=130)


def draw_history(ax: Any, result: Any, label: str, color: str, objective_label: str | None) -> None:
    seconds, nodes, objective, bound = np.array(result.statistics.history).T
    shown = (nodes > 0) | (nodes[-1] == 0)  # the bound before the root would dwarf the rest
    style = {"where": "post", "color": color, "markersize": 4}
    ax.step(seconds[shown], bound[shown], label=label, marker="o", markevery=[-1], **style)
    first = min(int(shown.argmax()), int((objective == objective[-1]).argmax()))
    ax.step(seconds[first:], objective[first:], label=objective_label, linestyle="--", **style)
    ax.set(xlabel="seconds", ylabel="objective")


def draw_convergence(result: Any, ax: Any) -> Any:
    ax = ax or _new_axes()
    draw_history(ax, result, "bound", "C0", "incumbent")
    ax.set_title(f"{result.status}: {number(result.objective)}")
    ax.set_xlim(left=0)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax


def draw_cut(result: Any, ax: Any) -> Any:
    ax, terms, high = ax or _new_axes(), model_of(result.problem).terms, result.x > 0
    segments = require_extra("matplotlib.collections", "plot").LineCollection
    coupled = (terms.rows != terms.cols) & (terms.values != 0)
    edges = np.unique(np.sort(np.column_stack([terms.rows, terms.cols])[coupled]), axis=0)
    places, named = _places(edges, high), terms.n <= MOST_LABELS
    crossing = high[edges[:, 0]] != high[edges[:, 1]]
    alpha = float(np.clip(CLEAR_EDGES / max(len(edges), 1), 0.02, 0.7))
    for chosen, color in ((~crossing, "0.5"), (crossing, "C3")):
        ax.add_collection(segments(places[edges[chosen]], colors=color, alpha=alpha, zorder=0))
    for chosen, color in ((high, "lightskyblue"), (~high, "gold")):
        ax.scatter(*places[chosen].T, s=220 if named else 25, color=color)
    if named:
        for place, label in zip(places, result.problem.labels, strict=True):
            ax.text(*place, literal(label), fontsize=8, ha="center", va="center", usetex=False)
    ax.set_title(f"objective {number(result.objective)}; red edges cross the cut")
    ax.set_axis_off()
    return ax


def _places(edges: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Springs show the shape of a small sparse graph; otherwise the sides face each other."""
    n = len(high)
    if 0 < n <= MOST_SPRUNG and 2 * len(edges) <= SPARSE_DEGREE * n:
        import networkx as nx

        graph = nx.empty_graph(n)
        graph.add_edges_from(edges.tolist())
        return np.array(list(nx.spring_layout(graph, seed=0).values()))
    places = np.empty((n, 2))
    for side, direction in ((high, -1), (~high, 1)):
        angles = np.linspace(1.3, -1.3, side.sum() + 2)[1:-1]
        places[side] = np.column_stack([direction * (0.6 + np.cos(angles)), np.sin(angles)])
    return places


def _new_axes() -> Any:
    return require_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
