"""Timing another installed version of the solver, which stays loaded between instances.

That version runs this file as a script, so it may use nothing but the first release's functions.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import bnb


class Baseline:
    def __init__(self, python: str) -> None:
        self._process = subprocess.Popen(  # it ends when our end of the pipe closes
            [python, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def solve(self, file: Path, threads: int | None, limit: float) -> tuple[str, float, float]:
        """(status, objective, seconds)"""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        print(json.dumps([str(file), threads, limit]), file=requests, flush=True)
        if not (answer := answers.readline()):
            raise OSError("the baseline has ended")
        status, objective, seconds = json.loads(answer)
        return status, objective, seconds


def serve() -> None:
    for number, request in enumerate(sys.stdin):
        file, threads, limit = json.loads(request)
        if not number:
            bnb.solve(bnb.generate("graph", 60), threads=1)  # loads the kernels
        problem, began = bnb.read(file), time.perf_counter()
        result = bnb.solve(problem, threads=threads, time_limit=limit)
        seconds = time.perf_counter() - began
        print(json.dumps([result.status, float(result.objective), seconds]), flush=True)


if __name__ == "__main__":
    serve()
