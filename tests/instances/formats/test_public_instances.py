"""The public files agree with their published sizes and values, and with each other."""

import json

import numpy as np
import pytest

from benchmarks.listed import with_sense
from instances import InputError
from instances.canonical import Canonical
from instances.formats import read
from instances.problem import model_of
from tests.truth import DATA, needs_data, published, sign_vectors

pytestmark = needs_data
ROWS = published()


def matrix(problem):
    """The symmetric matrix of a QUBO or a graph."""
    terms = model_of(problem).terms
    A = np.diag(terms.linear)
    np.add.at(A, (terms.rows, terms.cols), terms.values)
    return (A + A.T) / 2


def optimum(problem):
    """Brute force, over all pairs of a first and a second half of the signs."""
    canonical = Canonical.of(problem)
    graph, half = canonical.graph, canonical.graph.size // 2
    W = np.zeros((graph.size, graph.size))
    W[graph.rows, graph.cols] = graph.weights
    a, b = sign_vectors(half), sign_vectors(graph.size - half)
    own_a, own_b = (a @ W[:half, :half] * a).sum(1), (b @ W[half:, half:] * b).sum(1)
    return canonical.objective((own_a[:, None] + a @ W[:half, half:] @ b.T + own_b).min())


@pytest.mark.parametrize("format", sorted({row["format"] for row in ROWS.values()}))
def test_size_sense_and_small_optima(format):
    for path, row in ROWS.items():
        if row["format"] != format:
            continue
        problem = read(DATA / path, "mqlib" if format == "mqlib" else None)
        assert model_of(problem).source.startswith(f"{format}:"), path
        assert problem.n == int(row["n"]), path
        # The qbsolv files do not say that their published values are maxima.
        assert problem.sense == ("min" if format == "qbsolv" else row["sense"]), path
        if problem.n <= 21:
            assert optimum(with_sense(problem, row["sense"])) == float(row["optimum"]), path


@pytest.mark.parametrize(
    ("first", "second", "sign"),
    [
        ("gset/G1", "mtx/G1.mtx", 1),
        ("gset/G8", "mtx/G8.mtx", 1),
        ("gset/G11", "sdplib/maxG11.dat-s", 1),
        ("dimacs/karate.gph", "mtx/karate.mtx", 1),
        ("orlib/bqp50.txt#3", "qbsolv/bqp50_3.qubo", 1),
        ("orlib/bqp100.txt#10", "bonn/bqp100-10.bq", -1),
        ("orlib/bqp100.txt#7", "biqmac/biq/beasley/bqp100-7.sparse", -1),
        ("qplib/QPLIB_3852.qplib", "qplib/QPLIB_3852.rebuilt.lp", 1),
        ("qoblib/C125-9.qs", "qoblib/C125-9.lp", -1),
    ],
)
def test_one_instance_in_two_formats(first, second, sign):
    a, b = read(DATA / first), read(DATA / second)
    assert np.array_equal(matrix(a), sign * matrix(b))
    assert a.offset == b.offset


def test_the_qplib_solution_has_its_value():
    given = dict(map(str.split, (DATA / "qplib/QPLIB_3852.sol").read_text().splitlines()))
    x = [float(given.get(f"b{k + 2}", 0)) for k in range(231)]
    assert read(DATA / "qplib/QPLIB_3852.qplib").evaluate(x) == float(given["objvar"]) == 234


@pytest.mark.parametrize("name", ["02_bool.json", "02_spin.json"])
def test_bqpjson_samples_have_their_values(name):
    path = DATA / "qubotools" / name
    for sample in json.loads(path.read_text())["solutions"]:
        x = {entry["id"]: entry["value"] for entry in sample["assignment"]}
        assert read(path).evaluate(x) == sample["evaluation"]


def test_queen_graph_has_each_edge_once():
    assert model_of(read(DATA / "dimacs/queen5_5.col")).terms.values.tolist() == [1] * 160


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("dimod/coo_qubo.qubo", "line 2 announces"),
        ("mqlib/sampleQUBO.txt", "several meanings"),
        ("orlib/bqp50.txt", "10 problems"),
        ("qplib/QPLIB_3852.sol", "a solution"),
    ],
)
def test_files_that_must_be_refused(path, cause):
    with pytest.raises(InputError, match=cause):
        read(DATA / path)
