"""One table gives one problem, however it is written and by whichever route it comes."""

import io
import itertools
import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from instances import InputError, Problem
from instances.problem import model_of
from instances.reals import Reals
from tests.instances.formats import samples
from tests.instances.formats.samples import ADJACENCY, CUTS, ENERGIES, Q, saved, values
from tests.instances.formats.test_refusals import fuzz

pd = pytest.importorskip("pandas")

NAMES = {
    "numbers": [10, 20, 30, 40, 50],
    "from 0": [3, 0, 4, 1, 2],
    "words": ["Ann", "Bob", "Cy", "Di", "Ed"],
    "blanks": ["New York", "Los Angeles", "Gate 1", "Gate 2", "St. Paul"],
    "marks": ["a, b", "c; d", 'e "f"', "O'Neil", "Room # 1"],
    "hashtags": ["#ai", "#ml", "data", "%x", "C#"],
    "all hashtags": ["#a", "#b", "#c", "#d", "#e"],
    "tuples": [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)],
}
PAIRS = [(0, 1, 5), (1, 2, -7), (2, 0, 2.5), (2, 3, 1), (4, 3, 12), (1, 4, 3), (0, 4, 0.25)]


def edges_of(names, weighted=True):
    return [(names[i], names[j], w if weighted else 1) for i, j, w in PAIRS]


def as_set(edges):
    return {(frozenset((str(u), str(v))), float(w)) for u, v, w in edges}


def found(problem):
    terms, labels = model_of(problem).terms, problem.labels
    triples = zip(terms.rows, terms.cols, terms.values, strict=True)
    return as_set((labels[i], labels[j], w) for i, j, w in triples)


INVITATIONS = [
    ("a\tb\t{'weight': 5}\na\tc\t{'weight': 2}\nb\tc\t{'weight': 7}", 12, None),
    ("a b {'Weight': 5}\na c {'Weight': 2}\nb c {'Weight': 7}", 12, None),
    ("a b {'cost': 5}\na c {}\nb c {'cost': 7}", 12, "'cost' was taken as the weight"),
    ("a b {'tag': \"'weight': 9\", 'at': {'weight': 3}}\nb c {}", 2, "every edge weighs 1"),
    ("0,1,2\n10,20,5\n20,30,7\n10,30,2\n30,40,1", 13, "names of the columns"),
    ("0,1,2\n1,2,5\n2,3,7\n0,3,2\n1,3,1", 16, "not as pandas' header"),
    ("#,source,target\n1,10,20\n2,20,30\n3,10,30\n4,30,40", 3, None),
    ("#,person,friend\n1,10,20\n2,20,30\n3,10,30\n4,30,40", 3, "names of the columns"),
    ("# weight source target\n5 1 2\n7 2 3\n2 1 3\n1 3 4", 13, None),
    ("# edges from to\n1 2 5\n2 3 7\n1 3 2\n3 4 1", 13, None),
    ("source,target,weight\n#ai,#ml,5\n#ml,data,7\ndata,#ai,2", 12, None),
    ("source,target,weight\n#ai,ml,5\nml,data,7", 12, "read as a row"),
    ("source,target,weight\n#a,b,5\nb,c,7\na,c,2", 9, "read as a comment"),
    ("No,source,target\n1,A,B\n2,B,C\n3,A,C", 2, "ignored the columns 'No'"),
    ("Ref,from,to\n101,A,B\n205,B,C\n309,A,C", 2, "ignored the columns 'Ref'"),
    ("from,to,km\nA,B,1\nB,C,2\nA,C,3", 5, "'km' was taken as the weight"),
    ("source,target,weight,note\nA,B,5,a; b\nB,C,7,c; d\nA,C,2,e; f", 12, "'note'"),
    ('source,target,note,weight\nA,B,"a\nb",5\nB,C,c,7\nA,C,"e,\n\nf",2', 12, "'note'"),
    ("note\tsource\ttarget\n\tA\tB\nx\tB\tC\n\tA\tC", 2, "'note'"),
    ("source target weight note\nA B 5 a;b\nB C 7 c;d\nA C 2 e;f", 12, "'note'"),
    ("source,target\nA,B\nB,C\nsource,target\nA,C", 2, "line 4: the header is repeated"),
    ('u,v,w\nA,B,5\nB,C,7\n"U","V","W"\nA,C,2', 12, "the header is repeated"),
    (",,\n,from,to\n,A,B\n,B,C\n,A,C", 2, None),
    ("| from | to | weight |\n|---|---|--:|\n| A | B | 5 |\n| B | C | 7 |", 12, None),
    ("(1, 2)\n(2, 3)\n(1, 3)\n(3, 4)", 3, None),
    ("('a', 'b', {'weight': 5})\n('b', 'c, d', {'weight': 7})", 12, None),
    ("(1, 2) 5\n(2, 3) 7\n(1, 3) 2\n(3, 4) 1", 13, None),
    ("{1, 2}\n{2, 3}\n{1, 3}\n{3, 4}", 3, None),
    ("edges = np.array([\n[1, 2],\n[2, 3],\n[1, 3],\n[3, 4]\n])", 3, None),
    (
        '[{"weight": 5, "from": "a", "to": "b"},\n{"to": "c", "from": "b", "weight": 7}]',
        12,
        None,
    ),
    ("0,1,2\n10,20,5\n20,30,7\n0,1,2\n10,30,2\n30,40,1", 13, "names of the columns"),
    (",0,1,2\n0,10,20,5\n1,20,30,7\n,0,1,2\n0,10,30,2\n1,30,40,1", 13, "is repeated"),
    ("[(1, 2, 5), (2, 3, 7),\n (1, 3, 2), (3, 4, 1)]", 13, None),
    ("{(1, 2): 5, (2, 3): 7, (1, 3): 2, (3, 4): 1}", 13, None),
    ("[[ 1  2  5]\n [ 2  3  7]\n [ 1  3  2]\n [ 3  4  1]]", 13, None),
    ('"from" "to"\n"3" "a" "b"\n"1" "b" "c"\n"2" "a" "c"', 2, None),
]


@pytest.mark.parametrize(("text", "cut", "notice"), INVITATIONS)
def test_tables_that_invite_a_misreading(parsed, text, cut, notice):
    problem = parsed(text)
    assert max(values(problem)) == cut
    assert notice in " ".join(problem.notices) if notice else not problem.notices


@pytest.mark.parametrize(
    "write", [nx.write_adjlist, nx.write_multiline_adjlist, nx.write_pajek, nx.write_gexf]
)
def test_other_files_of_networkx_are_refused_by_name(refusal, write):
    assert "load it with networkx" in refusal(saved(lambda file: write(nx.cycle_graph(5), file)))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("format", ["edges", "qubo"])
def test_damaged_tables_yield_only_input_errors(parsed, format):
    for text, _, _ in INVITATIONS:
        fuzz(parsed, format, text.encode(), 10)


@pytest.mark.parametrize("names", NAMES)
def test_edge_lists_of_networkx(parsed, names):
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges_of(NAMES[names]), colour="dark red, or so")
    allowed = {"blanks": "\t,;|", "marks": "\t"}.get(names, " \t,;|")
    for delimiter, data in itertools.product(allowed, (True, False, ["weight"])):
        if (names, data) == ("marks", False):  # nothing tells the tab from the other marks
            continue
        text = "\n".join(nx.generate_edgelist(graph, delimiter, data))
        assert found(parsed(text)) == as_set(edges_of(NAMES[names], data)), text


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("weighted", [True, False])
def test_edge_lists_of_pandas(parsed, names, weighted):
    edges = edges_of(NAMES[names], weighted)
    plain = pd.DataFrame(edges).iloc[:, : 2 + weighted]
    named = plain.set_axis(["source", "target", "weight"][: 2 + weighted], axis=1)
    frames = [named, named.iloc[[4, 2, 6, 0, 1, 5, 3]], named.iloc[:, ::-1]]
    frames += [named.reset_index(names="id"), named.assign(note="a; b, c"), named.rename_axis("No")]
    settings = [{}, {"index": False}, {"sep": "\t"}, {"sep": ";", "decimal": ","}]
    settings += [{"sep": " "}] * ("hashtags" not in names)  # after a blank, # starts a comment
    settings += [{"quoting": 1}, {"quoting": 2, "index": False}, {"sep": "\t", "index": False}]
    for frame in frames:
        assert found(Problem.from_edges(frame)) == as_set(edges)
        for text in (frame.to_csv(**setting) for setting in settings):
            assert found(parsed(text)) == as_set(edges), text
        assert found(Problem.from_edges(pd.read_csv(io.StringIO(frame.to_csv())))) == as_set(edges)
    texts = [plain.to_csv(), plain.to_csv(sep="\t"), plain.to_csv(header=False, index=False)]
    if weighted or isinstance(NAMES[names][0], str):
        texts.append(plain.to_csv(header=False))
    if weighted or (names != "from 0" and names != "numbers"):
        texts.append(plain.to_csv(index=False))
    if names in ("numbers", "words"):
        texts += [named.to_string(), frames[1].to_string(), named.to_string(index=False)]
    for text in texts:
        assert found(parsed(text)) == as_set(edges), text


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";", ", "])
@pytest.mark.parametrize("form", ["%.18e", "%g", "%9.3f"])
def test_tables_of_numpy(parsed, delimiter, form):
    def text(array, **more):
        return saved(np.savetxt, array, form, delimiter, **more)

    edges = edges_of(NAMES["numbers"])
    header = delimiter.join(["weight", "source", "target"])
    assert found(parsed(text(edges, footer="the end"))) == as_set(edges)
    for mark in "# ", "":
        moved = text(np.roll(edges, 1, axis=1), header=header, comments=mark)
        assert found(parsed(moved)) == as_set(edges)
    assert values(parsed(text(Q, header="a matrix"), "qubo")) == ENERGIES


@pytest.mark.parametrize(
    "labels", [[0, 1, 2, 3], [7, 5, 3, 1], list("abcd"), ["#a", "b", "#c", "d"]]
)
def test_matrices_of_pandas(parsed, refusal, labels):
    frame = pd.DataFrame(ADJACENCY, labels, labels)
    for sep, index, header in itertools.product(",;\t ", (True, False), (True, False)):
        if labels[0] == "#a" and not (index and header and sep != " "):  # these could be comments
            continue
        text = frame.to_csv(sep=sep, index=index, header=header)
        problem = parsed(text, "adjacency")
        assert values(problem) == CUTS, text
        assert list(problem.labels) == (labels if index or header else [0, 1, 2, 3])
        assert "adjacency (" in refusal(text)
    assert labels[0] == "#a" or values(parsed(frame.to_string(), "adjacency")) == CUTS
    for text in frame.to_csv(), frame.to_csv(index=False):
        if labels[0] != 7 or text[0] == ",":
            assert values(Problem.from_maxcut(pd.read_csv(io.StringIO(text)))) == CUTS


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3"\n"1",0,5,2\n"2",5,0,7\n"3",2,7,0',
        '"","V1","V2","V3"\n"a",0,5,2\n"b",5,0,7\n"c",2,7,0',
        '"V1" "V2" "V3"\n"1" 0 5 2\n"2" 5 0 7\n"3" 2 7 0',
        '"","X7","a.b","c"\n"7",0,5,2\n"a b",5,0,7\n"c",2,7,0',
        "3\n0 5 2\n5 0 7\n2 7 0",
        "[[0. 5. 2.]\n [5. 0. 7.]\n [2. 7. 0.]]",
        "[[0, 5, 2], [5, 0, 7], [2, 7, 0]]",
    ],
)
def test_matrices_of_r_and_of_print(parsed, text):
    assert max(values(parsed(text, "adjacency"))) == 12


@pytest.mark.parametrize("delimiter", ",\t")
def test_a_matrix_without_its_first_entry(parsed, refusal, delimiter):
    text = ",1,2,3\n1,0,4,5\n2,4,0,6\n3,5,6,0".replace(",", delimiter)
    assert "labels of the columns, not as a row" in parsed(text, "adjacency").notices[0]
    assert "line 1: expected a finite number, not 'nan'" in refusal("nan" + text, "adjacency")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_matrix_that_is_symmetric_but_for_rounding(parsed, dtype):
    matrix = np.corrcoef(np.random.default_rng(0).random((9, 20)), dtype=dtype)
    assert (matrix != matrix.T).any()
    for problem in Problem.from_maxcut(matrix), parsed(saved(np.savetxt, matrix), "adjacency"):
        assert "symmetric but for last digits" in " ".join(problem.notices)
        assert problem.evaluate([1] + [-1] * 8) == pytest.approx(matrix[0, 1:].sum())
    for big in 10**15, 2**60:
        with pytest.raises(InputError, match="differs from"):
            Problem.from_maxcut([[0, big], [big + 1, 0]])


def test_other_holders_of_a_table():
    edges = edges_of(NAMES["words"])
    frame = pd.DataFrame(edges, columns=["from", "to", "Weight"])
    indexed = frame.set_index(["from", "to"])
    attributes = [(u, v, {"Weight": w}) for u, v, w in edges]
    for table in indexed, indexed["Weight"], frame.to_records(), pd.DataFrame(attributes):
        assert found(Problem.from_edges(table)) == as_set(edges)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_json_of_dimod(parsed, refusal, vartype):
    dimod = pytest.importorskip("dimod")
    model = dimod.BQM({"a": 1, 3: -2.5}, {("a", (0, 1)): 6, (3, "a"): -3}, 0.5, vartype)
    document = model.to_serializable()
    problem = parsed(json.dumps(document))
    points = itertools.product(sorted(model.vartype.value), repeat=3)
    assert values(problem) == [model.energy((x, problem.labels)) for x in points]
    assert "head[1] must be a whole number from 0 to 2" in refusal(
        json.dumps(document | {"quadratic_head": [0, 3]})
    )
    samples_alone = dimod.ExactSolver().sample(model).to_serializable()
    assert "not a 'SampleSet'" in refusal(json.dumps(samples_alone))


@pytest.mark.parametrize(
    "name", [name for name in samples.TEXTS if name not in ("bnb", "sdpa", "opb")]
)
def test_long_decimals_are_kept_by_every_reader(parsed, name):
    def total(text):
        terms = model_of(parsed(text, format)).terms
        return Reals(terms.coefficients, terms.residues).total()

    format, text = samples.TEXTS[name]
    short = next(word for word in ("-2.5", "-1.5", "-6.0", "- 6", "-3") if word in text)
    long = short + "." * ("." not in short) + "0" * 20 + "1"
    change = total(text.replace(short, long)) - total(text)
    step = Fraction(long.replace(" ", "")) - Fraction(short.replace(" ", ""))
    assert change / step in (Fraction(1, 2), 1, 2)  # as often as the format counts it
    assert "more digits than a float64" in " ".join(
        parsed(text.replace(short, long), format).notices
    )
