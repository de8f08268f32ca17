"""A plug-in that keeps the list of kernels for `bnb warmup`, from the calls that the tests cause.

pytest --kernels=check     fails a test in which the solver calls a kernel that is not listed
pytest --kernels=record    adds those calls, and drops the entries whose kernels are gone

To drop old signatures too, empty the file and record the whole suite.
"""

import inspect
import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from enumerate.kernels.forking import is_ours

LIST = Path(__file__).parents[1] / "bnb" / "running" / "kernels.jsonl"
LARGE = 6000  # bytes of bytecode, with the callees: a few seconds of compiling

calls = set()  # lines without their group, from the present test


def pytest_addoption(parser):
    parser.addoption("--kernels", choices=["check", "record"], help=__doc__.splitlines()[0])


def pytest_configure(config):
    config.addinivalue_line("markers", "dense_kernels: its calls are the group `dense`")
    if config.getoption("kernels"):
        watch_calls()


def watch_calls():
    from enumerate.kernels.jit import Kernel

    original = Kernel.__call__

    def call(kernel, *arguments):
        function = kernel.py_func
        if is_ours(sys._getframe(1).f_globals.get("__name__")) and is_ours(function.__module__):
            calls.add(json.dumps([path_of(function), list(map(described, arguments))]))
        return original(kernel, *arguments)

    Kernel.__call__ = call


def path_of(named):
    return f"{named.__module__}:{named.__qualname__}"


def described(value):
    """The value's type, as `bnb.running.warmup` reads it."""
    if isinstance(value, tuple):
        members = list(map(described, value))
        return members if type(value) is tuple else {path_of(type(value)): members}
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return f"{scalar(value.dtype)} {value.ndim} {layout}" + " readonly" * (not flags.writeable)
    assert value is None or np.isscalar(value), f"the list has no notation for {type(value)}"
    return "none" if value is None else scalar(np.asarray(value).dtype)


@cache
def scalar(dtype):
    if dtype.names:  # a record goes by the name of its constant
        ours = sorted(name for name in list(sys.modules) if is_ours(name))
        members = ((f"{m}:{k}", v) for m in ours for k, v in vars(sys.modules[m]).items())
        return next(path for path, one in members if isinstance(one, np.dtype) and one == dtype)
    return "boolean" if dtype.kind == "b" else dtype.name


@cache
def groups():
    """The group of each listed call."""
    entries = map(json.loads, LIST.read_text().splitlines())
    return {json.dumps(call): group for group, *call in entries}


@pytest.fixture(autouse=True)
def listed_kernels(request):
    yield
    group = "dense" if request.node.get_closest_marker("dense_kernels") else "other"
    new = sorted(call for call in calls if groups().get(call) not in (group, "dense"))
    calls.clear()
    if request.config.getoption("kernels") == "check":
        assert not new, "the solver called kernels that are not listed; use --kernels=record"
    for call in new:
        groups()[call] = group
        with LIST.open("a") as file:
            print(json.dumps([group, *json.loads(call)]), file=file)


def pytest_sessionfinish(session):
    config = session.config
    if config.getoption("kernels") == "record" and not hasattr(config, "workerinput"):
        entries = sorted(map(json.loads, LIST.read_text().splitlines()), key=json.dumps)
        unique = {json.dumps(entry[1:]): entry for entry in reversed(entries)}  # "dense" wins
        LIST.write_text("".join(f"{json.dumps(one)}\n" for one in in_order(unique.values())))


def in_order(entries):
    """Large kernels first, but after them those that call one: else both would compile it."""
    entries = [entry for entry in entries if live(entry)]
    reach = {entry[1]: reached(live(entry)) for entry in entries}
    size = {name: sum(len(one.__code__.co_code) for one in reach[name]) for name in reach}
    large = {reach[name][0] for name in reach if size[name] > LARGE}

    def place(entry):
        name = entry[1]
        return bool(large & set(reach[name][1:])), -size[name], json.dumps(entry)

    return sorted(entries, key=place)


def live(entry):
    """The kernel's function, unless it or one of its types is gone."""
    from bnb.running.warmup import resolved

    try:
        function = resolved(entry)[0].py_func
        inspect.signature(function).bind(*entry[2])
    except (AttributeError, ImportError, TypeError, ValueError):
        return None
    return function


def reached(function):
    from enumerate.kernels.digests import _summary

    found = [function]
    for one in found:
        found += [callee for callee in dict.fromkeys(_summary(one)[1]) if callee not in found]
    return found
