"""Linear leaves: the stored sample, which uses every rule for cuts, and forgeries of it."""

import numpy as np
import pytest

import bnb
from bnb.certificate import records
from bnb.certificate.checker import layout
from bnb.certificate.checker.linear.lemmas import RULES
from tests.bnb.certificate.drafts import STORED, rejection, resealed

SAMPLE = STORED / "certificate-v3-linear.cert"


@pytest.fixture(scope="module")
def problem():
    return bnb.read(SAMPLE.with_suffix(".lp"))


def forged(file, change):
    """The sample, after `change(kind, parts)` has had its way with each record."""
    with open(SAMPLE, "rb") as source:
        body = layout.Body(source)
        source.seek(0)
        data, kind = b"".join(source.readline() for _ in range(3)), None
        while kind != "claim":
            place, (kind, parts) = len(data), layout.next_record(body)
            change(kind, parts)
            data += records.record(kind, *parts.values())
    return resealed(file, data + layout.PLACE.pack(place) + layout.END + bytes(32))


def test_the_stored_sample_verifies(problem, file):
    verdict = bnb.verify(problem, SAMPLE)
    assert verdict.optimal and verdict.objective == bnb.solve(problem, "cuts").objective == -548
    assert forged(file, lambda kind, parts: None).read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize("rule", RULES)
def test_a_cut_that_is_too_strong_by_one_is_refused(problem, file, rule):
    def change(kind, parts):
        if kind == "cut" and parts["rule"][0] == list(RULES).index(rule):
            parts["lower"] += 1

    assert "does not follow" in rejection(problem, forged(file, change))


def only_rule(rule, name, new):
    return lambda parts: (
        {name: new(parts[name])} if parts["rule"] == list(RULES).index(rule) else {}
    )


FORGERIES = [
    ("cut", only_rule("rounding", "integers", lambda m: m + (np.arange(len(m)) == 0)), "fraction"),
    ("cut", only_rule("products", "integers", lambda m: m * np.resize([-1, 1, 1], len(m))), "prod"),
    ("cut", only_rule("clique", "integers", lambda literals: literals ^ 1), "no row forbids"),
    ("cut", only_rule("squares", "reals", np.negative), "does not follow"),
    ("cut", lambda parts: {"premises": parts["premises"] + 10**4}, "unknown"),
    ("cut", lambda parts: {"terms": parts["terms"] + 10**4}, "unknown column"),
    ("box", lambda parts: {"ranges": np.append([0, 0, 0], parts["ranges"])}, "not derived"),
    ("box", lambda parts: {"ranges": [0, -1, 1]}, "malformed"),
    (
        "program",
        lambda parts: {"starts": parts["starts"] + (parts["starts"] == parts["starts"][1])},
        "no polynomial",
    ),
    ("program", lambda parts: {"signs": -parts["signs"]}, "malformed"),
    ("linear", lambda parts: {"multipliers": -parts["multipliers"]}, "side is missing"),
    ("linear", lambda parts: {"multipliers": parts["multipliers"] / 2}, "only the bound"),
    ("linear", lambda parts: {"refutes": [1], "multipliers": 0 * parts["multipliers"]}, "only the"),
    ("linear", lambda parts: {"program": [1]}, "unknown"),
]


@pytest.mark.parametrize("record, new_parts, reason", FORGERIES)
def test_a_forged_record_is_refused(problem, file, record, new_parts, reason):
    def change(kind, parts):
        parts.update(new_parts(parts) if kind == record else {})

    assert reason in rejection(problem, forged(file, change))
