"""A kernel's cache serves the sources that made it, and no others."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import namedtuple
from pathlib import Path
from subprocess import PIPE
from types import ModuleType

import numba
import numpy as np
import pytest

from enumerate.kernels import digests
from enumerate.kernels.digests import digest_of_kernel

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

# Importing numba's compiler takes most of a short program's time, so programs are forked from this.
SERVER = """
import json, os, sys, numba
numba.njit(lambda x: x + 1)(0)
for request in sys.stdin:
    folder, program, settings = json.loads(request)
    if not os.fork():
        os.chdir(folder)
        os.environ.update(settings)
        numba.config.reload_config()
        sys.stdout = open("printed", "w", buffering=1)
        exec(program, {})
        os._exit(0)
    print(os.wait()[1], flush=True)
"""


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    command, folder = [sys.executable, "-B", "-c", SERVER], tmp_path_factory.mktemp("server")
    with subprocess.Popen(command, cwd=folder, stdin=PIPE, stdout=PIPE, text=True) as process:
        yield process


@pytest.fixture
def value_and_hits(tmp_path, server):
    def run(program=PROGRAM, fresh=False, **settings):
        usual = {"PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": str(tmp_path / "home")}
        settings = usual | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | settings
        if fresh or not hasattr(os, "fork"):
            command = [sys.executable, "-c", program]
            return subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings).split()
        print(json.dumps([str(tmp_path), program, settings]), file=server.stdin, flush=True)
        assert server.stdout.readline() == "0\n"
        return (tmp_path / "printed").read_bytes().split()

    machinery = Path(digests.__file__).parent
    shutil.copytree(machinery, tmp_path / "enumerate/kernels", ignore=lambda *_: ["__pycache__"])
    write(tmp_path, {"enumerate/__init__.py": "", "bounds/__init__.py": ""})
    return run


def test_a_changed_callee_is_compiled_again_and_an_unrelated_edit_is_not(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    assert value_and_hits() == [b"1", b"0"]
    write(tmp_path, {"bounds/callee.py": "def other(): ...\n" + CALLEE.format(1)})
    assert value_and_hits() == [b"1", b"1"]
    write(tmp_path, {"bounds/callee.py": CALLEE.format(2)})
    assert value_and_hits() == [b"2", b"0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_value_of_an_unknown_kind_stands_for_all_sources(tmp_path, value_and_hits):
    callee = "from bounds.kinds import Kind\n" + CALLEE.format("Kind.ONE.value")
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": callee})
    for value in "12":
        write(tmp_path, {"bounds/kinds.py": f"import enum\nclass Kind(enum.Enum): ONE = {value}"})
        assert value_and_hits() == [value.encode(), b"0"]


def test_a_cached_caller_finds_its_large_callee_even_if_that_is_lost(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": LARGE_CALLEE})
    total = str(sum(range(1, 100))).encode()
    program = PROGRAM + "; from bounds.callee import many; print(len(many.signatures))"
    assert value_and_hits(program) == [total, b"0", b"1"]
    assert value_and_hits(program, fresh=True) == [total, b"1", b"1"]
    for file in list(tmp_path.rglob("callee.*.nbc")):
        file.unlink()
    assert value_and_hits(program) == [total, b"1", b"1"]


def test_a_cached_kernel_loads_the_compiler_only_if_a_symbol_is_missing(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    program = PROGRAM + "; import sys; print('numba.np.linalg' in sys.modules)"
    hidden = "import numba, llvmlite.binding as b; b.address_of_symbol = lambda _: None; "
    assert value_and_hits(program) == [b"1", b"0", b"True"]
    assert value_and_hits(program, fresh=True) == [b"1", b"1", b"False"]
    assert value_and_hits(hidden + program, fresh=True) == [b"1", b"1", b"True"]


def test_a_damaged_entry_is_compiled_again(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    program = "from bounds.caller import advance as f; import numpy as np\n"
    program += "print(*(int(f(t(0))) for t in (int, float, np.int8, np.int16)))\n"
    program += "print(len(f.stats.cache_hits))"
    value_and_hits(program)
    files = list(tmp_path.rglob("*.nbc"))
    good = [file.read_bytes() for file in files]
    damaged = [b"", good[1][:-100], good[2][:1000] + bytes(1000) + good[2][2000:], good[0]]
    for file, content in zip(files, damaged, strict=True):
        file.write_bytes(content)
    assert value_and_hits(program) == [b"1"] * 4 + [b"0"]
    assert value_and_hits(program) == [b"1"] * 4 + [b"4"]


def test_a_read_only_cache_is_used_and_new_entries_go_elsewhere(tmp_path, value_and_hits):
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": CALLEE.format(1)})
    value_and_hits(NUMBA_CACHE_DIR="")
    read_only = (  # permissions would not hold for root
        "import os, sys\n"
        "def refuse(event, details):\n"
        "    if event == 'open' and '__pycache__' in str(details[0]):\n"
        "        if details[2] & (os.O_WRONLY | os.O_RDWR): raise PermissionError\n"
        "sys.addaudithook(refuse)\n"
    )
    assert value_and_hits(read_only + PROGRAM + "; f(0.5)", NUMBA_CACHE_DIR="") == [b"1", b"1"]
    assert len(list((tmp_path / "home").rglob("*.nbc"))) == 1
    again = read_only + PROGRAM.replace("f(0)", "f(0.5)")
    assert value_and_hits(again, NUMBA_CACHE_DIR="") == [b"1.5", b"1"]


@pytest.mark.parametrize(
    "names",
    [
        "_get_module_for_linking _rebuild _nrt no_cfunc_wrapper _lock",
        "insert_user_function _reduce _cache targetdescr",
        "NullCache llvm_func_name get_overload get_call_template event",
    ],
)
def test_private_names_of_numba_may_change(tmp_path, value_and_hits, names):
    """Renaming them in our copy is the same as numba renaming them in its own."""
    callee = CALLEE.format(1).replace("inline_kernel", "kernel")
    write(tmp_path, {"bounds/caller.py": CALLER, "bounds/callee.py": callee})
    for file in (tmp_path / "enumerate/kernels").glob("*.py"):
        text = file.read_text().replace("LARGE = 200", "LARGE = 0")
        file.write_text(re.sub(rf"\b({names.replace(' ', '|')})\b", r"\1_old", text))
    assert value_and_hits()[0] == b"1"


VECTORS = """
import numpy as np
from enumerate.kernels.jit import inline_kernel, kernel
from enumerate.kernels.simd import LANES
from enumerate.kernels.tiles import set_tile

@inline_kernel
def filled(value):
    return np.full((LANES, LANES), value, np.float32)

@kernel
def product():
    out = np.zeros((LANES, LANES), np.float32)
    set_tile(filled(2), filled(3), out, (0, 0, 1, 7), np.float32(1))
    return out[0, 0]
"""


@pytest.mark.parametrize(
    "settings",
    [{"NUMBA_CPU_FEATURES": "-avx2"}, {"NUMBA_ENABLE_AVX": "0", "NUMBA_DISABLE_JIT": "1"}],
)
def test_kernels_run_under_the_settings_of_numba(tmp_path, value_and_hits, capfd, settings):
    write(tmp_path, {"bounds/vectors.py": VECTORS})
    program = "from bounds.vectors import *; import numba; print(product(), LANES)\n"
    program += "print(int(numba.config.DISABLE_JIT))"
    disabled = settings.get("NUMBA_DISABLE_JIT", "0").encode()
    assert value_and_hits(program, fresh=True, **settings) == [b"42.0", b"8", disabled]
    assert capfd.readouterr().err.count("compiling kernels") == 1


@pytest.mark.parametrize(
    "source",
    [
        "C = {}\ndef f(): return C",
        "C = (0, np.array([0.5, {}]))\ndef f(): return C",
        "def f(x={}): return x",
        "def f(): return [k + {} for k in range(2)]",
        "def g(): return f() + {}\ndef f(): return g()",
        "def make(c): return lambda: c\nf = make({})",
        "g = numba.njit(fastmath={} > 1)(lambda: 0)\ndef f(): return g()",
        "T = namedtuple('T', 'a b{}')\ndef f(): return T(0, 0)",
        "m = ModuleType('m'); m.m = ModuleType('n'); m.m.m = {}\ndef f(): return m.m.m",
        "class Unknown: c = {}\ndef f(): return Unknown.c",
        "from numba.extending import overload  # {}\ndef f(): return 0",
    ],
)
def test_the_digest_covers_whatever_numba_freezes(tmp_path, source):
    def digest(version, name):
        write(tmp_path, {name: source.format(version)})
        scope = {"np": np, "numba": numba, "namedtuple": namedtuple, "ModuleType": ModuleType}
        scope["__name__"] = "bounds.kernel"
        exec(compile(source.format(version), tmp_path / name, "exec"), scope)
        return digest_of_kernel(scope["f"])

    assert digest(1, "a.py") == digest(1, "b.py") != digest(2, "c.py")
