"""Linear leaves: forgeries of the stored sample, which uses every rule for cuts, and fixings."""

import numpy as np
import pytest
from scipy.optimize import milp

import bnb
from bnb.certificate import records
from bnb.certificate.checker import layout
from bnb.certificate.checker.block import Block
from bnb.certificate.checker.contents import BRANCHING, FIXED, Leaf
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.linear.lemmas import RULES, Lemmas
from bnb.certificate.checker.rows import Rows
from bnb.certificate.checker.tree import proof_of
from tests.bnb.certificate.drafts import STORED, rejection, resealed
from tests.truth import sign_vectors

SAMPLE = STORED / "certificate-v3-linear.cert"
UNIT = 2**60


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


def integer_block(rng):
    """Three variables of 3, 2 and 1 bits under two rows, and its points with their values."""
    worth = np.zeros((3, 7), int)
    worth[[0, 0, 0, 1, 1, 2], range(1, 7)] = 1, 2, 4, 1, 2, 1
    A, costs = rng.integers(-3, 4, (2, 3)) @ worth, rng.integers(-9, 10, 3) @ worth
    (row, v), every = A.nonzero(), np.arange(7)
    rows = Rows(7, row, 0 * v, v, A[row, v], rng.integers(-20, 0, 2), rng.integers(-3, 20, 2))
    form = Quadratic.summed(7, every, 0 * every, costs.astype(object) * UNIT)
    z = np.insert(sign_vectors(6), 0, 1, axis=1).astype(int)
    return Block(form, rows), z[rows.hold_at(z)], costs


def test_no_multipliers_prove_too_much_beneath_a_path_or_beyond_its_fixed_steps():
    rng, tight, gains = np.random.default_rng(0), 0, 0
    for _ in range(600):
        block, z, costs = integer_block(rng)
        parts = [np.arange(7), np.ones(7, int), np.array([1, 4, 6, 7]), np.empty(0, int)]
        (lemmas := Lemmas(block.form, block.rows)).add(
            Leaf("program", 0, 1, np.empty(0), dict(enumerate(parts)))
        )
        bits, signs = 1 + rng.permutation(6), rng.choice([-1, 1], 6)
        depth, length = (depth := rng.integers(4)), depth + rng.integers(3)
        kinds = np.where(np.arange(6) < depth, BRANCHING, FIXED)
        path = np.column_stack([0 * bits, bits, signs, kinds])[:length]
        y = rng.normal(size=2) * rng.integers(2, size=2)
        parts = dict(enumerate([np.array([0]), np.array([-1, -2]), y, np.array([0])]))
        whole, beyond = (
            proof_of(block, Leaf("linear", 0, 1, own, parts), UNIT, lemmas).bound
            for own in (path[:depth], path)
        )
        obeys = z[:, bits[:length]] == signs[:length]
        inside, breaks = obeys[:, :depth].all(axis=1), ~obeys[:, depth:].all(axis=1)
        least = min((z[inside & (breaks | (length == depth))] @ costs).tolist(), default=np.inf)
        assert beyond <= least * UNIT
        tight, gains = tight + (beyond == least * UNIT), gains + (beyond > whole)
    assert tight > 100 and gains > 50


@pytest.mark.parametrize("heuristics", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_certified_run_fixes_integers_by_reduced_costs(seed, heuristics, file):
    rng = np.random.default_rng(seed)
    A, costs = rng.integers(1, 30, (3, 14)), rng.integers(10, 60, 14)
    text = lambda a: " + ".join(f"{w} x{j}" for j, w in enumerate(a))  # noqa: E731
    rows = "\n".join(f"{text(a)} <= {2 * a.sum() + 1}" for a in A)
    bounds, names = (" ".join(form.format(j) for j in range(14)) for form in ("x{} <= 6\n", "x{}"))
    model = file.with_suffix(".lp")
    model.write_text(f"max\n{text(costs)}\nst\n{rows}\nbounds\n{bounds}general\n{names}\nend\n")
    problem = bnb.read(model)
    result = bnb.solve(problem, "lp", certificate=file, threads=1, heuristics=heuristics)
    truth = milp(-costs, constraints=(A, 0, 2 * A.sum(axis=1) + 1), integrality=1, bounds=(0, 6))
    verdict = bnb.verify(problem, file)
    assert verdict.optimal and verdict.objective == round(-truth.fun)
    assert result.statistics.fixed["oracle"] > 0


def test_narrowing_down_to_a_fixed_bit_is_no_reason_to_branch_on_it(file):
    """At one node the lowest bit of x9 is fixed, and the rows narrow its range to 0 and 1."""
    tops = [1, 20, 6, 6, 3, 3, 6, 1000, 1000, 20]
    lines = [
        "max\n30 x0 + 27 x1 + 37 x2 + 40 x3 + 39 x4 + 13 x5 + 19 x6 + 21 x7 + 42 x8 + 35 x9",
        "st\n-15 x1 + 6 x3 - 4 x4 + 7 x5 - 7 x6 <= -22",
        "-4 x0 - 17 x2 + 13 x3 + 25 x4 + 7 x5 - 19 x6 - 16 x7 + 6 x8 + 25 x9 = -4703",
        "21 x1 + 27 x2 - 13 x3 - 16 x5 - 8 x9 <= -76",
        "-19 x2 - 9 x4 - 4 x5 + 26 x6 + 13 x7 + 8 x9 <= 5883",
        "bounds",
        *(f"x{j} <= {top}" for j, top in enumerate(tops)),
        "general\nx0 x1 x2 x3 x4 x5 x6 x7 x8 x9\nend\n",
    ]
    (model := file.with_suffix(".lp")).write_text("\n".join(lines))
    bnb.solve(problem := bnb.read(model), "lp", certificate=file, threads=1)
    verdict = bnb.verify(problem, file)
    assert verdict.optimal and verdict.objective == 26145
