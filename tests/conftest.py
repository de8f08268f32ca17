"""What all tests share: their order, and the command line run in this process."""

import gc
import io
import json
import logging
import os
import shlex
import sys
from typing import NamedTuple

import pytest

from bnb import cli

pytest_plugins = ["tests.kernels"]
os.environ["BNB_COMPILE_AT_ONCE"] = "1"  # so that a cold cache tests what a warm one does

# With a cold cache, one worker then tests the readers while the other compiles the kernels.
ORDER = ("instances", "enumerate", "bounds", "bnb")


def pytest_collection_modifyitems(items):
    def place(item):
        folder = item.nodeid.partition("tests/")[2].partition("/")[0]
        return ORDER.index(folder) if folder in ORDER else len(ORDER)

    items.sort(key=place)
    # Scanning the objects of numba and of all the tests, again and again, is slow.
    gc.freeze()
    gc.set_threshold(50_000)


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, with `given` as its standard input."""
    monkeypatch.chdir(tmp_path)
    log = logging.getLogger("bnb")
    level = log.level
    # Which test meets a cold kernel first depends on their order.
    monkeypatch.setattr("enumerate.kernels.jit.announce_once", lambda: None)

    def run(line, given=None):
        if given is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(given.encode())))
        monkeypatch.setattr(sys, "argv", ["bnb", *shlex.split(line)])
        monkeypatch.setattr(log, "handlers", [])
        monkeypatch.setattr(log, "propagate", True)
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return Ended(ended.value.code, *capsys.readouterr())

    yield run
    log.setLevel(level)
