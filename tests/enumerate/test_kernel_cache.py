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
LARGE_CALLEE = f"""
from enumerate.kernels.jit import kernel

@kernel
def many(x, shift):
    return {" + ".join(f"(x + shift) * {k} % (x + 1000)" for k in range(100))}

@kernel
def step(x):
    return many(x, 1) + many(x, 0)
"""
PROGRAM = "from bounds.caller import advance as f; print(f(0), len(f.stats.cache_hits))"


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.fixture
def value_and_hits(tmp_path):
    def run(program=PROGRAM):
        settings = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings).split()

    machinery = Path(sources.__file__).parent
    shutil.copytree(machinery, tmp_path / "enumerate/kernels", ignore=lambda *_: ["__pycache__"])
    write(tmp_path, {"enumerate/__init__.py": "", "bounds/__init__.py": ""})
    return run


def test_a_changed_callee_is_compiled_again_and_an_unrelated_file_is_not(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    assert value_and_hits() == [b"1", b"0"]
    write(tmp_path, {"bounds/other.py": "x = 1"})
    assert value_and_hits() == [b"1", b"1"]
    write(tmp_path, {"bounds/callee.py": CALLEE.format(2)})
    assert value_and_hits() == [b"2", b"0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_cached_caller_finds_its_large_callee_even_if_that_is_lost(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": LARGE_CALLEE})
    total = str(sum(range(1, 100))).encode()
    program = PROGRAM + "; from bounds.callee import many; print(len(many.signatures))"
    assert value_and_hits(program) == [total, b"0", b"1"]
    assert value_and_hits(program) == [total, b"1", b"1"]
    for file in list(tmp_path.rglob("callee.*.nbc")):
        file.unlink()
    assert value_and_hits(program) == [total, b"1", b"1"]


def test_a_cached_kernel_loads_the_compiler_only_if_a_symbol_is_missing(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    program = PROGRAM + "; import sys; print('numba.np.linalg' in sys.modules)"
    hidden = "import numba, llvmlite.binding as b; b.address_of_symbol = lambda _: None; "
    assert value_and_hits(program) == [b"1", b"0", b"True"]
    assert value_and_hits(program) == [b"1", b"1", b"False"]
    assert value_and_hits(hidden + program) == [b"1", b"1", b"True"]


def test_two_processes_that_save_at_once_do_not_mix_their_versions(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    value_and_hits()
    [index] = tmp_path.rglob("*.nbi")
    first = index.read_bytes()
    index.unlink()  # as the other process found it
    assert value_and_hits(PROGRAM.replace("f(0)", "f(0.5)")) == [b"1.5", b"0"]
    index.write_bytes(first)
    assert value_and_hits() == [b"1", b"1"]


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
