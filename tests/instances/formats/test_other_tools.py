"""Files and objects as other tools and people make them: read rightly, or refused for the cause."""

import gzip
import io
import itertools
import json
import sys
import types

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from instances import InputError, Problem
from instances.formats import read, write
from tests.instances.formats.samples import (
    CUTS,
    ENERGIES,
    GRAPHS,
    NATIVE,
    SAMPLES,
    Q,
    truth,
    values,
)

ROW = {"names": ["r"], "lower": [0], "upper": [0], "row": [0], "first": [-1], "second": [0]}
ROW |= {"values": [1]}
SOFT = ROW | {"weights": ["5"], "powers": [1]}


def native(**changes):
    return json.dumps(json.loads(NATIVE) | {"version": 2} | changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kind": "cut", "linear": [0] * 4, "penalties": SOFT}, "a cut cannot have any"),
        ({"constraints": SOFT}, "constraints has no key 'powers'"),
        ({"penalties": ROW}, "penalties lacks its key 'powers'"),
        ({"penalties": SOFT | {"weights": "5"}}, "weights must be a list"),
        ({"labels": {"from": 0, "step": 2}}, "labels has no key 'step'"),
        ({"rounded": "false"}, "rounded must be true or false"),
        ({"kind": None}, "or 'spin', not None"),
        ({"kind": "integer"}, "kind must be 'cut' or"),
    ],
)
def test_no_field_of_our_format_is_ignored(refusal, changes, cause):
    assert cause in refusal(native(**changes))


def test_version_1_names_the_key_that_it_ignores(parsed):
    assert "'constraint' was ignored" in parsed(native(version=1, constraint=ROW)).notices[0]


@pytest.fixture
def qubovert(monkeypatch):
    """Its classes of models, which differ in nothing but their bases."""
    utils = types.ModuleType("qubovert.utils")
    utils.PUBOMatrix = type("PUBOMatrix", (dict,), {})
    utils.PUSOMatrix = type("PUSOMatrix", (utils.PUBOMatrix,), {})
    monkeypatch.setitem(sys.modules, "qubovert.utils", utils)
    return type("QUBO", (utils.PUBOMatrix,), {}), type("QUSO", (utils.PUSOMatrix,), {})


def test_qubovert_models_keep_their_domain(qubovert):
    binary, spin = (model({("a",): 1, ("a", "b"): 2, (): 3}) for model in qubovert)
    assert values(Problem.from_qubo(binary)) == [3, 3, 4, 6]
    assert values(Problem.from_ising(None, spin, offset=1)) == [5, 1, 3, 7]
    for call, cause in [
        (lambda: Problem.from_qubo(spin), "QUSO is over spins"),
        (lambda: Problem.from_qubo((spin, 1)), "QUSO is over spins"),
        (lambda: Problem.from_ising({}, binary), "QUBO is over 0 and 1"),
        (lambda: Problem.from_ising(spin, {}), "h holds only the fields"),
        (lambda: Problem.from_ising({"a": 1}, spin), "h must be None"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_view_of_edges_keeps_the_weights(kind):
    graph = kind([(0, 1, {"weight": 5}), (1, 2, {"weight": 7})])
    views = [graph.edges(), graph.edges([0, 1]), graph.edges(data="weight")]
    if graph.is_multigraph():
        views += [graph.edges([0, 1], keys=True), graph.edges(keys=True, data=True)]
    if graph.is_directed():
        views += [graph.in_edges(), graph.in_edges([1, 2])]
    for view in views:
        assert Problem.from_edges(view).evaluate([1, -1, 1]) == 12


@pytest.mark.parametrize("order", ["uv", "uvw", "wuv"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("name", ["Room # 2", "Room # 2b", "Gate # A", "Room #2"])
@pytest.mark.parametrize("ends", [("{} Room", "Hall Room"), ("Hall {}", "Hall Room")])
def test_a_number_sign_in_a_name(parsed, order, delimiter, name, ends):
    rows = [["source", "target", "weight"]]
    rows += [[*(end.format(name) for end in pair.split()), "1"] for pair in ends]
    text = "".join(delimiter.join(row["uvw".index(c)] for c in order) + "\n" for row in rows)
    assert set(parsed(text).labels) == {name, "Hall", "Room"}


def test_a_comment_beside_such_a_name_is_still_one(parsed):
    problem = parsed("source,target,weight\nA,Room # 2,5 # heavy\nA,B,1\n")
    assert problem.labels == ("A", "Room # 2", "B")
    problem = parsed("source,target\nA,B # the first\nB,C\n")
    assert problem.labels == ("A", "B", "C") and "comment" in problem.notices[0]


def sheets():
    """Q with labels and notes around it, and the labels that it should get."""
    names = list("abcd")
    frame = pd.DataFrame(Q, columns=names)
    for notes in (["big", "x y", "z", "old"], ["", "see, this", "", ""], ["a", "", "", ""], ""):
        yield frame.assign(notes=notes), names
        yield frame.assign(label=names, notes=notes), names
        yield frame.assign(who=names, why=notes)[["who", *names, "why"]], names
        yield frame.assign(who=names, why=notes)[["who", "why", *names]], names
    yield frame.assign(label=names, notes=["2020", "", "old", "3"]), names
    yield frame.assign(city=names)[["d", "b", "c", "a", "city"]], names
    yield pd.DataFrame(Q).assign(label=range(4)), range(4)
    yield pd.DataFrame(Q).assign(notes=names), range(4)


@pytest.mark.parametrize(("frame", "labels"), list(sheets()))
def test_a_matrix_with_labels_last_or_with_notes(parsed, refusal, frame, labels):
    problems = [Problem.from_qubo(frame)]
    for delimiter, index in itertools.product(",;\t", (False, True)):
        text = frame.to_csv(sep=delimiter, index=index)
        problems.append(parsed(text, "qubo"))
        assert "qubo (minimise" in refusal(text)
    for problem in problems:
        assert values(problem) == ENERGIES and problem.labels == tuple(labels)


def test_labels_last_without_a_header_or_a_name(parsed, refusal):
    rows = "0 2 3 a\n2 0 4 b\n3 4 0 c\n"
    for header in ("", "a b c\n", "Distances\na b c\n", "0 1 2 name\n"):
        problem = parsed(header + rows, "adjacency")
        assert problem.labels == tuple("abc") and problem.evaluate([1, 1, -1]) == 7
    assert "same names" in refusal("a b z label\n" + rows, "adjacency")


@pytest.mark.parametrize("cell", ["NaN", "", "#DIV/0!", "about 5"])
def test_a_damaged_first_cell_is_refused_on_its_line(refusal, cell):
    matrix = f"a,b,c,label\n{cell},2,3,a\n2,0,4,b\n3,4,0,c\n"
    assert "line 2: expected a finite number" in refusal(matrix, "qubo")
    assert "line 2: expected a finite number" in refusal(
        f"weight,from,to\n{cell},a,b\n1,b,c\n2,a,c\n"
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_an_open_file_reads_like_its_path(name):
    format, content = SAMPLES[name]
    file = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    assert values(read(file, format)) == truth(name)
    assert not file.closed


def test_an_open_file_is_known_by_its_name(tmp_path):
    with gzip.open(tmp_path / "q.sparse.gz", "wt") as file:
        write(Problem.from_qubo(Q), file)
    with gzip.open(tmp_path / "q.sparse.gz", "rb") as file:
        assert values(read(file)) == ENERGIES
        with pytest.raises(InputError, match=r"q.sparse.gz: .*seek\(0\)"):
            read(file)
    text = GRAPHS["graphml"][1].replace("UTF-8", "ISO-8859-1").replace('"4"', '"é"')
    problem = read(io.StringIO(text))
    assert problem.labels[3] == "é" and values(problem) == CUTS


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_quadratic_model_of_dimod(parsed, dtype):
    model = dimod.QuadraticModel(dtype=dtype)
    model.add_variable("INTEGER", "i", lower_bound=-2, upper_bound=5)
    model.add_variable("SPIN", ("s", 1))
    model.add_quadratic_from([("i", "i", 2), ("i", ("s", 1), 3.5)])
    model.offset = 7
    problem = read(model.to_file())
    assert problem.labels == ("i", ("s", 1)) and problem.evaluate([-2, 1]) == 8
    data = model.to_file().read()
    place = data.rindex(b"NEIG") + 16
    with pytest.raises(InputError, match="out of range"):
        parsed(data[:place] + b"\xff\xff\xff\x7f" + data[place + 4 :])
    for size in range(9, len(data), 37):
        with pytest.raises(InputError):
            parsed(data[: min(size, data.rindex(b"VARS"))])


NL = "g3 1 1 0\t# problem unknown\n 2 1 1 0 0\t# vars, constraints\n 0 0\nC0\nn0\n"


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (NL, "model.nl", "AMPL"),
        (NL, "model", "AMPL"),
        (b"b" + NL[1:].encode() + b"\0\0\1", "model", "AMPL"),
        ("queens 3 2 1 9\n2 2 2\n2 0 1 0 1\n0 0 5\n", "model", "WCSP"),
        ("1 3 2 1 9\n2 2 2\n2 0 1 0 1\n0 0 5\n", "model.wcsp", "WCSP"),
        ("MARKOV\n2\n2 2\n1\n2 0 1\n\n4\n1 2 3 4\n", "model", "UAI"),
        ("BAYES\r\n1\r\n2\r\n1\r\n1 0\r\n".encode("utf-16"), "model.txt", "UAI"),
        (b"PK\x03\x04 and so on", "book.xlsx", "spreadsheet"),
        (b"DIMODDQM\x01\x00", "model", "discrete quadratic"),
    ],
)
def test_a_foreign_format_is_named(refusal, content, name, cause):
    assert cause in refusal(content, name=name)


@pytest.mark.parametrize("key", ["variable_type", "offset", "version", "quadratic_head"])
def test_a_null_in_the_json_of_dimod_is_named(refusal, key):
    document = dimod.BQM({"a": 1}, {("a", "b"): 2}, 0, "SPIN").to_serializable() | {key: None}
    assert f"{key} must" in (message := refusal(json.dumps(document))) and "null" in message
