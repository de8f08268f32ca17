"""`bnb compare`."""

import logging
import os
import warnings
from functools import partial
from typing import Any

import click

from bnb.cli import shared
from bnb.cli.flags import setting_flags

SEARCH = ("root_only", "time_limit", "node_limit", "threads", "seed", "heuristics", "presolve")


@click.command()
@click.argument("files", nargs=-1, required=True)
@shared.reading_options
@click.option(
    "--bounds", metavar="B,B,...", help=f"Any of {shared.RULES}. By default the paper's, and cuts."
)
@click.option("--root-only", is_flag=True, help="Compare the root bounds, without searches.")
@click.option(
    "--time-limit", type=float, default=60.0, metavar="S", help="For each run; 60 by default."
)
@click.option("--threads", type=int, default=1, metavar="N", help="1 by default.")
@setting_flags("node_limit", "seed", "heuristics")
@click.option(
    "--presolve", is_flag=True, help="Presolve too; by default the bounds do all the work."
)
@click.option("--csv", metavar="FILE", help="Also write the rows as CSV.")
@click.option("--plot", metavar="FILE", help="Also draw the comparison (png, pdf or svg).")
@shared.json_option
@shared.quiet_option
def compare(files: tuple[str, ...], **given: Any) -> int:
    """Compare bounding rules on FILES."""
    from bnb import comparison
    from bnb.report.plots import check_plot_path
    from bounds.catalogue import BOUNDS

    shared.chosen_sense(given)
    shared.check_outputs(files, [given["csv"], given["plot"]])
    if given["plot"] is not None:
        check_plot_path(given["plot"])
    names = [os.path.basename(path) for path in files]
    names = names if len(set(names)) == len(names) else list(files)
    rules = BOUNDS if given["bounds"] is None else given["bounds"].replace(",", " ").split()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the rules disagree")  # said below, more plainly
        outcome = comparison.compare(
            {
                name: partial(shared.load, path, given)
                for name, path in zip(names, files, strict=True)
            },
            rules,
            progress=not given["quiet"],
            **{key: given[key] for key in SEARCH if given[key] is not None},
        )
    if (rows := outcome.rows) and all(row["error"] for row in rows):
        raise click.UsageError(rows[0]["error"])
    click.echo(shared.as_json(outcome.to_dict()) if given["as_json"] else repr(outcome))
    for message in outcome.disagreements:
        logging.getLogger("bnb").warning("THE RULES DISAGREE: %s", message)
    if given["csv"] is not None:
        outcome.to_csv(given["csv"])
    if given["plot"] is not None:
        outcome.plot(given["plot"])
    return shared.INTERRUPTED if outcome.interrupted else 0
