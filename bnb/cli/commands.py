"""The commands and their flags. The module that does the work loads late, so --help is instant."""

import importlib
import logging
import re
from collections.abc import Iterator
from typing import Any

import click

from bnb.settings import Options, Settings, described
from bounds.catalogue import BY_NAME, DEFAULT

REJECTED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # the exit statuses
RULES = ", ".join(BY_NAME)
TYPES = dict.fromkeys("NKD", int) | dict.fromkeys("SGTP", float)  # by the name of a flag's value
UNITS = {"": 1e6, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def _flag(usage: str, text: str, **more: Any) -> click.Option:
    """`usage` holds the flag's names and then, unless it is a switch, the name of its value."""
    *names, value = usage.split()
    if value.isupper():
        more.setdefault("type", TYPES.get(value))
        return click.Option(names, metavar=value, help=text, **more)
    return click.Option([*names, value], is_flag=True, help=text, **more)


def _setting_flags(*names: str) -> Iterator[click.Option]:
    """The flags of these settings, or of all, made from their declarations."""
    for one, about in [*described(Settings), *described(Options)]:
        flag, default = one.name.replace("_", "-"), one.default
        if names and one.name not in names:
            continue
        if default is True:
            text = f"Without {about.help[0].lower()}{about.help[1:]}"
            yield _flag(f"--no-{flag} {one.name}", text, callback=lambda *given: not given[2])
        elif about.metavar:
            is_size, shown = about.metavar == "SIZE", default
            if isinstance(default, float):
                shown = f"{default / 1e9:g}GB" if is_size else f"{default:g}"
            text = about.help + f" By default {shown}." * (default is not None)
            yield _flag(f"--{flag} {about.metavar}", text, callback=_bytes if is_size else None)


def _bytes(_: click.Context, flag: click.Parameter, size: str | None) -> float | None:
    if size is None:
        return None
    if not (match := re.fullmatch(r"(\d+\.?\d*) *(?:([kmgt])b?)?", size.strip().lower())):
        raise click.UsageError(f"{flag.opts[0]} must be a size such as 500MB or 2GB, not {size!r}")
    return float(match[1]) * UNITS[match[2] or ""]


class _Command(click.Command):
    """Calls the function of its name, in bnb.cli.NAME or bnb.cli.tools, with a dict of flags."""

    def __init__(self, usage: str, text: str, *flags: click.Parameter) -> None:
        name, *words = usage.split()
        arguments = [click.Argument([word], type=TYPES.get(word)) for word in words]
        quiet = _flag("--quiet -q", "No progress and no notices.")
        super().__init__(name, params=[*arguments, *flags, quiet], help=text)

    def invoke(self, ctx: click.Context) -> Any:
        if ctx.params["quiet"]:
            logging.getLogger("bnb").setLevel(logging.WARNING)
        module = self.name if self.name in ("solve", "compare") else "tools"
        return getattr(importlib.import_module(f"bnb.cli.{module}"), str(self.name))(ctx.params)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.name == "generate":
            from instances.generators import FAMILIES

            formatter.write_paragraph()
            formatter.write_text(f"Families: {', '.join(FAMILIES)}.")


JSON = _flag("--json as_json", "Print one JSON object.")
BUDGET = _flag("--budget N", "The bound's work budget.")
READING = [
    _flag("--format F", "The file's format; by default it is detected."),
    _flag("--problem N", "Which problem of an OR-Library file."),
    _flag("--maximize", "Maximise, whatever the format's own sense."),
    _flag("--minimize", "Minimise, whatever the format's own sense."),
]
COMMANDS: list[click.Command] = [
    _Command(
        "solve FILE",
        "Find an optimum of FILE and prove it.\n\n"
        "FILE may be compressed, or be - for standard input, example:maxcut or example:qubo.",
        *READING,
        _flag("--bound B", f"{RULES}; {DEFAULT} by default.", default=DEFAULT),
        BUDGET,
        *_setting_flags(),
        _flag("--all-optima", "List every optimal solution."),
        _flag("--max-solutions N", "Caps --all-optima; 10000 by default."),
        _flag("--best K", "List the K best solutions."),
        _flag("--conflict", "If infeasible, name constraints that conflict."),
        _flag("--output -o FILE", "Also write the result: as JSON, or x as .csv or .sol."),
        JSON,
    ),
    _Command(
        "bound FILE",
        "Bound the optimum of FILE, without a search.",
        *READING,
        _flag("--bound B", f"{RULES}; sdp by default.", default="sdp"),
        BUDGET,
        _flag("--time-limit S", "Stop with the bound proved by then."),
        JSON,
    ),
    _Command(
        "compare",
        "Compare bounding rules on FILES.",
        click.Argument(["files"], nargs=-1, required=True),
        *READING,
        _flag("--bounds B,B,...", f"Any of {RULES}. By default the paper's, and cuts."),
        _flag("--root-only", "Compare the root bounds, without searches."),
        _flag("--time-limit S", "For each run; 60 by default."),
        _flag("--threads N", "1 by default."),
        *_setting_flags("node_limit", "seed", "heuristics", "memory_limit"),
        _flag("--seeds N,N,...", "One search for each, such as 1,2,5 or 0-4."),
        _flag("--branching R,R", "One search for each: pair, variable or both."),
        _flag("--presolve", "Presolve too; by default the bounds do all the work."),
        _flag("--jobs N", "Runs at a time; 1 by default."),
        _flag("--scheduler ADDRESS", "Spread the runs over this Dask cluster."),
        _flag("--checkpoint FILE", "Save each run here, and resume from here."),
        _flag("--by C,C", "Split the LaTeX table by family, n or instance."),
        _flag("--latex FILE", "Also write the summary as a LaTeX table."),
        _flag("--csv FILE", "Also write the rows as CSV."),
        _flag("--plot FILE", "Also draw the comparison (png, pdf or svg)."),
        _flag("--plot-each FILE", "Also draw each plot: a.pdf gives a-gap.pdf etc."),
        JSON,
    ),
    _Command("verify FILE CERTIFICATE", "Check CERTIFICATE against FILE exactly.", *READING, JSON),
    _Command(
        "generate FAMILY N",
        "Write a random problem of FAMILY with N variables.",
        _flag("--density P", "The share of pairs that are coupled."),
        _flag("--degree D", "Of a regular graph; 3 by default."),
        _flag("--rank R", "Of a low-rank or planted problem.", type=int),
        _flag("--seed N", "The same seed gives the same file.", default=0),
        _flag("--output -o FILE", "Standard output by default.", default="-"),
        _flag("--format F", "By default the extension or the family decides."),
    ),
    _Command(
        "convert IN OUT",
        "Write the problem of IN to OUT, in another format.",
        *READING,
        _flag("--to F", "The format to write; by default OUT's extension decides."),
    ),
    _Command("warmup", "Compile every kernel now, on all cores, as for a container image."),
]
