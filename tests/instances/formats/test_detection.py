"""The format comes from the content and the extension, and a double meaning is refused."""

import subprocess
import sys

import pytest

from instances.problem import model_of
from tests.instances.formats import samples
from tests.instances.formats.samples import ENERGIES, HALVED, values


@pytest.mark.parametrize("name", samples.DETECTED)
def test_content_alone_tells(parsed, name):
    format, content = samples.DETECTED[name]
    problem = parsed(content, name="problem.txt")
    assert model_of(problem).source.startswith(f"{format}:")
    assert values(problem) == samples.truth(name)


@pytest.mark.parametrize("name", samples.BARE_GRAPHS | samples.BARE_QUBOS)
def test_a_double_meaning_is_refused_with_the_choices(refusal, name):
    format, content = samples.SAMPLES[name]
    assert f" {format} (" in refusal(content, name="problem.txt")


@pytest.mark.parametrize(
    ("content", "choices"),
    [
        ("1 2 1\n2 3 3\n1 3 1\n", ["edges", "adjacency", "qubo"]),
        ("0 1\n1 0\n", ["edges", "adjacency", "qubo"]),
        (",a,b\na,0,1\nb,1,0\n", ["edges", "adjacency", "qubo"]),
        ("3 2\n1 2\n2 3\n", ["edges", "maxcut"]),
        ("i,j,value\n1,1,2\n1,2,3\n", ["edges", "coo-binary", "coo-spin"]),
        ("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 5\n", ["mtx", "qubo"]),
    ],
)
def test_small_tables_with_several_meanings(parsed, refusal, content, choices):
    message = refusal(content)
    for format in choices:
        assert f" {format} (" in message
        assert model_of(parsed(content, format)).source.startswith(format)


def test_the_extension_settles_the_meaning(parsed):
    assert values(parsed(HALVED, name="a.SPARSE")) == ENERGIES
    assert parsed(HALVED, name="a.mc").kind == "cut"
    assert parsed("2 1\n1 2 3\n", name="a.sparse").evaluate([1, 1]) == 6
    assert parsed("2 1\n1 2 3\n", name="a.bq").evaluate([1, 1]) == 3
    assert parsed("2 1\n1 2 3\n", name="g05_60.0").kind == "cut"


def test_a_triangle_from_0_is_a_graph(parsed):
    assert max(values(parsed("0 1\n1 2\n2 0\n"))) == 2


def test_a_signature_wins_over_the_extension(parsed):
    assert values(parsed(samples.LP, name="a.mc")) == ENERGIES


def test_vertices_may_be_named_like_keywords(parsed):
    problem = parsed("c p 1\np edge 2\nmax end 3\ngraph min 4\n")
    assert problem.labels == ("c", "p", "edge", "max", "end", "graph", "min")


def test_a_small_graph_needs_no_heavy_import():
    code = (
        "import sys; from instances.formats import read; read('example:maxcut');"
        "print(*{'scipy', 'networkx', 'numba', 'pandas', 'dimod'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
