"""A kernel's cache serves the sources that made it, and no others."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from enumerate.kernels import sources

CALLER = """
from bounds.callee import step
from enumerate.kernels.jit import kernel

@kernel
def advance(x):
    return step(x)

@kernel
def unused(x):
    return x
"""
CALLEE = """
from enumerate.kernels.jit import inline_kernel

@inline_kernel
def step(x):
    return x + {}
"""
PROGRAM = "from bounds.caller import advance as f; print(f(0), len(f.stats.cache_hits))"


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_a_changed_callee_is_compiled_again_and_an_unrelated_file_is_not(tmp_path):
    def value_and_hits():
        settings = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings).split()

    machinery = Path(sources.__file__).parent
    shutil.copytree(machinery, tmp_path / "enumerate/kernels", ignore=lambda *_: ["__pycache__"])
    write(tmp_path, {"enumerate/__init__.py": "", "bounds/__init__.py": ""})
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    assert value_and_hits() == [b"1", b"0"]
    write(tmp_path, {"bounds/other.py": "x = 1"})
    assert value_and_hits() == [b"1", b"1"]
    write(tmp_path, {"bounds/callee.py": CALLEE.format(2)})
    assert value_and_hits() == [b"2", b"0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    ("statement", "reaches"),
    [
        ("from bounds.deep.middle import f", True),
        ("from bounds.deep import (\n    other,  # why\n    middle as m,\n)", True),
        ("from bounds.deep import exported", True),
        ("import os, bounds.deep.middle as m", True),
        ("def f():\n    from .deep.middle import g", True),
        ("from bounds.deep import other", False),
        ("import middle", False),
    ],
)
def test_the_digest_follows_every_kind_of_import(tmp_path, statement, reaches):
    digests = set()
    for version in "12":
        files = {
            "bounds/kernel.py": statement,
            "bounds/deep/__init__.py": "from bounds.deep.middle import exported",
            "bounds/deep/other.py": "",
            "bounds/deep/middle.py": "from instances.constants import WIDTH",
            "instances/constants.py": f"import bounds.kernel\nWIDTH = {version}",
        }
        write(root := tmp_path / version, files)
        digests.add(sources.digest_of_sources(root / "bounds/kernel.py", root))
    assert len(digests) == 1 + reaches
