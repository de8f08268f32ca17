"""The README's figure: our seconds beside a peer's, with a panel for each file of results.

    python -m benchmarks.figure speed.png --panel 'Dense Max-Cut' BiqBin dense.csv --panel …

The files come from `--csv` of benchmarks.suite or benchmarks.published.
"""

import argparse
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.listed import table


def draw(axes: Any, title: str, peer: str, rows: list[dict[str, str]]) -> None:
    """A peer that did not finish stands at its limit."""
    theirs = [float((row.get("peer") or row["published"]).lstrip(">")) for row in rows]
    pairs = sorted(zip(theirs, (float(row["seconds"]) for row in rows), strict=True))
    places, (theirs_in_order, ours) = range(len(pairs)), zip(*pairs, strict=True)
    axes.vlines(places, ours, theirs_in_order, color="0.8", zorder=1)
    axes.plot(places, theirs_in_order, "s", color="tab:orange", label=peer)
    axes.plot(places, ours, "o", color="tab:blue", label="spectral-bnb")
    axes.set(title=title, yscale="log", xticks=[])
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("picture", type=Path)
    names = ("TITLE", "PEER", "CSV")
    parser.add_argument("--panel", nargs=3, action="append", required=True, metavar=names)
    given = parser.parse_args()
    figure = Figure(figsize=(3.2 * len(given.panel), 3.4), layout="constrained")
    (panels,) = figure.subplots(1, len(given.panel), sharey=True, squeeze=False)
    for axes, (title, peer, file) in zip(panels, given.panel, strict=True):
        draw(axes, title, peer, table(Path(file)))
    panels[0].set_ylabel("seconds to prove each instance")
    figure.savefig(given.picture, dpi=110)


if __name__ == "__main__":
    main()
