"""Progress on standard error: live on a terminal or in a notebook, plain lines elsewhere."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any, TextIO

from rich.columns import Columns
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from bnb.report.text import number, percent

FIRST_LINE_SECONDS = 1.0
LONGEST_SILENCE = 60.0  # between plain lines, whose intervals double until then
REFRESH_SECONDS = 0.2

Watcher = Callable[[Any], None]  # takes a Progress

_terminal_in_use = threading.Lock()  # two live displays at once would garble each other


@contextmanager
def progress_display() -> Iterator[Watcher]:
    console = Console(stderr=True)
    is_live = _is_terminal(sys.stderr) and not console.is_dumb_terminal
    if console.is_jupyter:  # one line that is updated in place; rich would need ipywidgets
        from IPython.display import display

        handle = display({"text/plain": ""}, raw=True, display_id=True)
        try:
            yield _paced(lambda progress: handle.update({"text/plain": _line(progress)}, raw=True))
        finally:
            handle.update({"text/plain": ""}, raw=True)
    elif is_live and _terminal_in_use.acquire(blocking=False):
        redirects = _is_terminal(sys.stdout)  # what a callback prints goes above the display
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=redirects)
        try:
            with suppress(OSError):  # a terminal that has closed must not cost the result
                live.start()
            yield _paced(lambda progress: live.update(_panel(progress), refresh=True))
        finally:
            with suppress(OSError):
                live.stop()
            _terminal_in_use.release()
    else:
        yield _paced(_print_line, FIRST_LINE_SECONDS, LONGEST_SILENCE)


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _paced(show: Watcher, first: float = 0.0, longest: float = REFRESH_SECONDS) -> Watcher:
    """Shows from `first` seconds on, at intervals that double up to `longest`."""
    due, interval = first, first or longest

    def watch(progress: Any) -> None:
        nonlocal due, interval
        if progress.seconds >= due:
            due, interval = progress.seconds + interval, min(2 * interval, longest)
            with suppress(OSError):  # a closed terminal or log must not end the search
                show(progress)

    return watch


def _print_line(progress: Any) -> None:
    if sys.stderr is not None:
        print(_line(progress), file=sys.stderr, flush=True)


def _fields(progress: Any) -> dict[str, str]:
    return {
        "elapsed": str(timedelta(seconds=int(progress.seconds))),
        "nodes": str(progress.nodes),
        "open": str(progress.open_nodes),
        "incumbent": number(progress.objective),
        "bound": number(progress.bound),
        "gap": percent(progress.gap),
        "done": f"~{int(100 * progress.done)}%",
        "left": _duration(progress.seconds_left),
    }


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "unknown"
    return "over a year" if seconds > 3.2e7 else f"~{timedelta(seconds=round(seconds))}"


def _line(progress: Any) -> str:
    return ", ".join(f"{name} {value}" for name, value in _fields(progress).items())


def _panel(progress: Any) -> Group:
    fields = _fields(progress).items()
    cells = [Text.assemble((name, "bold"), f"\n{value}") for name, value in fields]
    bar = ProgressBar(total=1, completed=progress.done, width=60)
    return Group(Columns(cells, padding=(0, 2)), bar)
