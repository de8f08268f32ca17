"""The objective at many solutions at once."""

from typing import Any

import numpy as np

from instances import intake
from instances.errors import InputError, brief
from instances.model import Model
from instances.terms import PIECE

BATCH = 2**24  # terms times samples that are worked on at once


def samples_of(x: Any, labels: intake.Labels) -> Any:
    """The solutions in a matrix, a list, a frame or a sample set. None if x is just one."""
    if intake.is_instance(x, "dimod", "SampleSet"):
        names, table = x.variables, x.record.sample
    elif intake.is_instance(x, "pandas", "DataFrame"):
        names, table = x.columns, x.to_numpy()
    else:
        first: Any = x[0] if isinstance(x, list | tuple) and x else None
        is_nested = intake.is_dict(first) or isinstance(first, list | tuple) or np.ndim(first)
        return x if is_nested or (isinstance(x, np.ndarray) and x.ndim == 2) else None
    places = {name: k for k, name in enumerate(names)}
    if missing := [label for label in labels if label not in places]:
        raise InputError(f"the samples give no value to the variable {brief(missing[0])}")
    return table[:, [places[label] for label in labels]]


def values_of(model: Model, samples: Any) -> np.ndarray:
    """`model.value` of each sample, as a float."""
    n, domain = model.n, (0 if model.terms.kind == "binary" else -1, 1)
    is_checked = isinstance(samples, np.ndarray) and samples.shape[1] == n and model.is_plain
    if not (is_checked and np.isin(samples, domain).all()):
        samples = [model.point(x, f"x[{k}]") for k, x in enumerate(samples)]
    if model.domains is not None or model.penalties is not None or model.hidden:
        return np.array([float(model.value(x)) for x in samples])
    size = 1 + BATCH // (n + min(len(model.terms.values), PIECE) + 1)
    batches = (np.asarray(samples[k : k + size]) for k in range(0, len(samples), size))
    return np.array([float(v + model.offset) for X in batches for v in model.terms.values_at(X)])
