"""The `bnb` command: its streams, its notices and its errors."""

import atexit
import gc
import io
import logging
import sys
from contextlib import suppress

import click

from bnb import __version__
from bnb.cli.commands import BAD_INPUT, COMMANDS, INTERRUPTED
from instances.errors import InputError, MissingExtraError


@click.group(
    commands=COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
)
@click.version_option(__version__, prog_name="bnb")
@click.pass_context
def command(context: click.Context) -> None:
    """An exact solver for Max-Cut, QUBO and Ising problems. Try: bnb solve example:maxcut"""
    if context.invoked_subcommand is None:
        click.echo(context.get_help(), err=True)
        context.exit(BAD_INPUT)


def main() -> None:
    atexit.register(gc.freeze)  # collecting numba's objects at exit would slow a short run
    if sys.stderr is None:  # closed: `print` would send notices to standard output
        sys.stderr = io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("bnb")
    log.addHandler(_Notices())
    log.setLevel(logging.INFO)
    log.propagate = False
    sys.exit(_exit_status())


def _exit_status() -> int:
    try:
        return command.main(prog_name="bnb", standalone_mode=False) or 0
    except click.Abort as error:
        if not isinstance(error.__context__, EOFError):  # click takes that for Ctrl-C too
            return INTERRUPTED
        message = f"a file or stream ended too early: {error.__context__}"
    except click.ClickException as error:
        message = error.format_message()
    except MemoryError:
        message = "out of memory"
    except (InputError, MissingExtraError) as error:
        message = _with_flag(str(error))
    except OSError as error:
        message = str(error)
    click.echo(f"error: {_one_line(message)}", err=True)
    return BAD_INPUT


def _with_flag(message: str) -> str:
    """The library's "time_limit must …" in the words of the command line: "--time-limit must …"."""
    name, must, rest = message.partition(" must ")
    flag = "--best" if name == "k" else f"--{name.replace('_', '-')}"
    known = any(flag in option.opts for one in COMMANDS for option in one.params)
    return flag + must + rest if must and known else message


def _one_line(message: str) -> str:
    from bnb.report.text import printable

    return printable(" ".join(message.split()))


class _Notices(logging.Handler):
    """Looks up standard error for each message, because the live display stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "python_only"):  # the command prints the status, and then exits
            return
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        with suppress(OSError):
            print(f"{kind}: {_one_line(record.getMessage())}", file=sys.stderr, flush=True)
