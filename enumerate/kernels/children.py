"""Calls in child processes, which can be stopped at any moment and end with their parent."""

import atexit
import operator
import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

POLL_SECONDS = 0.01

_idle: list[Popen] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def call_in_child(function: Callable[[Any], Any], given: Any, stop: Callable[[], bool]) -> Any:
    """function(given); or None after a stop, or if anything goes wrong with it or its process."""
    with suppress(OSError, ValueError, EOFError, pickle.PickleError), ThreadPoolExecutor(1) as pool:
        answer = pool.submit(_exchange, process := _process(), (function, given))
        try:
            while not (answer.done() or stop()):
                wait([answer], POLL_SECONDS)
        finally:
            if answer.done() and not answer.exception():
                _idle.append(process)
            else:
                _end(process)
        return answer.result()
    return None


@atexit.register
def end_idle() -> None:
    with suppress(IndexError):
        while True:
            _end(_idle.pop())


def _process() -> Popen:
    with suppress(IndexError):
        while (process := _idle.pop()).poll() is not None:
            _end(process)
        return process
    if getattr(sys, "frozen", False) or not sys.executable:
        raise OSError("there is no interpreter to start")
    command = [sys.executable, "-P", "-c", f"import {__name__} as module; module.serve()"]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    return Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=env)


def _exchange(process: Any, call: object) -> Any:
    _send(call, process.stdin)
    return pickle.load(process.stdout)


def _send(message: object, pipe: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _end(process: Popen) -> None:
    with suppress(OSError), process:
        process.kill()


def serve() -> None:
    """The child. It ends with its parent, even in the middle of a call."""
    calls, answers = queue.SimpleQueue[Any](), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a call prints must not reach the pipe

    def repeat(step: Callable[[], object]) -> None:
        try:
            while True:
                step()
        finally:
            os._exit(0)

    threading.Thread(target=repeat, args=[lambda: calls.put(pickle.load(sys.stdin.buffer))]).start()
    repeat(lambda: _send(operator.call(*calls.get()), answers))
