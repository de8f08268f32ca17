"""SCIP as a peer, through pyscipopt, with its default settings and so on one thread."""

import tempfile
import time
from pathlib import Path
from typing import Any

import bnb
from benchmarks.listed import Answer, Instance

DIGITS = 1e-6  # SCIP's own tolerance
STATUSES = {"timelimit": "time_limit", "userinterrupt": "interrupted"}


def solve(instance: Instance, time_limit: float) -> Answer:
    """SCIP gets the file itself if it can read that, and otherwise our LP file of it."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    if not (instance.format in ("lp", "mps", "opb") and _reads(model, instance.file)):
        with tempfile.TemporaryDirectory() as folder:
            bnb.write(instance.load(), file := Path(folder) / "problem.lp")
            model.readProblem(str(file))
    model.setParam("limits/time", time_limit)
    began = time.perf_counter()
    model.optimize()
    seconds, status = time.perf_counter() - began, model.getStatus()
    objective, bound = model.getObjVal() if model.getNSols() else None, model.getDualbound()
    bound = None if model.isInfinity(abs(bound)) else bound
    return Answer(STATUSES.get(status, status), objective, bound, model.getNTotalNodes(), seconds)


def _reads(model: Any, file: Path) -> bool:
    try:
        model.readProblem(str(file))
    except OSError:
        return False
    return True
