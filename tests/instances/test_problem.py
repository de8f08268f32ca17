"""Each constructor means the formula beside it, whatever holds the numbers."""

import copy
import io
import itertools
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from instances import InputError, Problem
from instances.problem import as_problem, model_of

A = np.array([[3, -2, 0, 7], [5, -1, 4, 0], [0, 1, 0, -6], [2, 0, 9, 8]])
H = np.array([1, 0, -4, 2])
INTEGERS = [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
DTYPES = [*INTEGERS, "bool", "float16", "float32", "float64", "longdouble", "object", ">i4"]
SPARSE = [
    getattr(scipy.sparse, f"{layout}_{kind}")
    for layout in ("coo", "csr", "csc", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
]
GRAPHS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


def form(M, x):
    """x'Mx in Python's own integers."""
    return sum(int(M[i][j]) * x[i] * x[j] for i in range(len(x)) for j in range(len(x)))


def dot(h, x):
    return sum(int(a) * b for a, b in zip(h, x, strict=True))


def check_formulas(holder, M, h):
    """`holder(M)` in all four constructors, against exact arithmetic on M."""
    n, upper = len(M), np.triu(M, 1)
    general, ising = Problem(holder(M), h, offset=3), Problem.from_ising(h, holder(M), offset=3)
    cuts = [Problem.from_maxcut(holder(W)) for W in (upper, upper.T, np.where(upper, M, upper.T))]
    for s in itertools.product((-1, 1), repeat=n):
        assert general.evaluate(s) == float(Fraction(form(M, s), 2) + dot(h, s) + 3)
        assert ising.evaluate(s) == float(form(M, s) + dot(h, s) + 3)
        cut = sum(int(upper[i, j]) for i in range(n) for j in range(n) if s[i] != s[j])
        assert [problem.evaluate(s) for problem in cuts] == [float(cut)] * 3
    qubo = Problem.from_qubo(holder(M), offset=3)
    for x in itertools.product((0, 1), repeat=n):
        assert qubo.evaluate(x) == float(form(M, x) + 3)


@pytest.mark.parametrize("dtype", DTYPES)
def test_arrays_of_every_real_dtype(dtype):
    M, h = (abs(A), abs(H)) if dtype.startswith("uint") else (A, H)
    check_formulas(np.asarray, M.astype(dtype), h.astype(dtype))


@pytest.mark.parametrize("holder", [np.asarray, scipy.sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("dtype", INTEGERS)
def test_integers_at_the_end_of_their_range_do_not_overflow(dtype, holder):
    span = np.iinfo(dtype)
    extreme = span.min or span.max >> 11 * (span.bits == 64) << 11 * (span.bits == 64)
    check_formulas(holder, np.full((3, 3), extreme, dtype), np.full(3, extreme, dtype))


@pytest.mark.parametrize(
    "holder", [*SPARSE, np.ndarray.tolist, np.asfortranarray, np.ma.array, pd.DataFrame]
)
def test_every_holder_of_a_matrix(holder):
    check_formulas(holder, A, H)


def test_repeated_sparse_entries_add_without_overflow():
    Q = scipy.sparse.coo_array((np.int8([100, 100, 100]), ([0, 0, 0], [1, 1, 1])), shape=(2, 2))
    assert Problem.from_qubo(Q).evaluate([1, 1]) == Problem.from_maxcut(Q).evaluate([1, -1]) == 300


def test_a_sparse_matrix_stays_sparse():
    n = 300_000  # 720 GB if dense
    assert Problem.from_maxcut(scipy.sparse.eye_array(n, k=1)).evaluate(np.arange(n) % 2) == n - 1


def test_exact_numbers_of_python():
    Q = {(0, 0): Fraction(1, 4), (0, 1): Decimal("0.1"), (1, 1): 0.2, (1, 0): True}
    assert Problem.from_qubo(Q, offset=Decimal("0.15")).evaluate([1, 1]) == 1.7


@pytest.mark.parametrize(
    "Q",
    [
        np.array([[2**53 + 1, 0], [0, 2**53]]),
        [[2**53 + 1, 0.0], [0, 2**53]],
        {(0, 0): 2**53 + 1, (1, 1): 2.0**53},
        pd.DataFrame({0: [2**53 + 1, 0], 1: [0, 2.0**53]}),
    ],
)
def test_an_integer_past_the_floats_keeps_its_residue(Q):
    assert model_of(Problem.from_qubo(Q)).terms.residues.tolist() == [1, 0, 0, 0]


def test_a_frame_is_read_by_its_labels():
    names = list("dbca")
    frame = pd.DataFrame(A, names, names)[sorted(names)].astype({"a": "Int8", "b": float})
    problem = Problem(frame, pd.Series(H, names).sort_index())
    assert problem.labels == tuple(names)
    for s in itertools.product((-1, 1), repeat=4):
        assert problem.evaluate(pd.Series(s, names)[::-1]) == form(A, s) / 2 + dot(H, s)


def test_a_frame_from_a_csv_file_with_numbers_for_labels():
    problem = Problem.from_qubo(pd.read_csv(io.StringIO(",9,7\n7,1,2\n9,4,8\n"), index_col=0))
    assert problem.labels == (7, 9)
    assert problem.evaluate([1, 0]) == 2


def test_dicts_take_any_labels():
    names = ["b", (1, 2), 0, frozenset("a")]
    pairs = {(u, v): A[i, j] for i, u in enumerate(names) for j, v in enumerate(names)}
    qubo, ising = Problem.from_qubo(pairs), Problem.from_ising({"alone": 5, 0: -1}, pairs)
    assert qubo.labels == tuple(names)
    for x in itertools.product((0, 1), repeat=4):
        s = [2 * bit - 1 for bit in x]
        assert qubo.evaluate(dict(zip(names, x, strict=True))) == form(A, x)
        spins = dict(zip(names, s, strict=True), alone=-1)
        assert ising.evaluate(spins) == form(A, s) - s[2] - 5


def test_integer_labels_are_sorted():
    assert Problem.from_qubo({(5, 0): 1, (np.int64(2), 2): 1}).labels == (0, 2, 5)
    assert Problem.from_ising([1, 0, 4], {(2, 0): 1}).evaluate([1, 1, -1]) == -4


@pytest.mark.parametrize("kind", GRAPHS)
def test_graphs_of_every_class_keep_their_labels_and_order(kind):
    graph, names = kind(), [7, "a", (0, 1), 2, 2.5]
    graph.add_nodes_from(names)
    graph.add_weighted_edges_from([(2, 7, 3), (7, 2, 4), (2, 7, 5), ("a", (0, 1), -2), (2, 2, 9)])
    graph.add_edge("a", 2, cost=6)
    for weight in ("weight", "cost", None):
        problem = Problem.from_maxcut(nx.freeze(graph), weight=weight)
        assert problem.labels == tuple(names)
        for x in itertools.product((0, 1), repeat=5):
            side = set(itertools.compress(names, x))
            assert problem.evaluate(x) == nx.cut_size(graph, side, set(names) - side, weight)


@pytest.mark.parametrize("kind", GRAPHS)
def test_the_edge_views_of_a_graph(kind):
    graph = kind([(0, 1, {"weight": 3}), (1, 2, {})])
    for edges in (graph.edges, graph.edges(data=True), graph.edges(data="weight", default=1)):
        assert Problem.from_edges(edges).evaluate([1, -1, 1]) == 4


@pytest.mark.parametrize(
    "edges",
    [
        [(2, 1, 0.5), [1, 0]],
        iter([(2, 1, 0.5), (1, 0)]),
        {(2, 1): 0.5, (1, 0): 1},
        np.array([[2, 1, 0.5], [1, 0, 1]]),
        pd.DataFrame({"a": [2, 1], "b": [1, 0], "c": [0.5, 1]}),
        pd.DataFrame({"weight": [0.5, 1], "source": [2, 1], "target": [1, 0], "colour": "red"}),
    ],
)
def test_every_holder_of_edges(edges):
    problem = Problem.from_edges(edges)
    assert repr(problem.labels) == "(0, 1, 2)"
    assert [problem.evaluate(x) for x in ([1, 0, 0], [0, 0, 1], [1, -1, 1])] == [1, 0.5, 1.5]


@pytest.mark.parametrize("holder", [np.array, scipy.sparse.coo_array, scipy.sparse.csr_array])
def test_the_users_data_is_neither_changed_nor_shared(holder):
    given, h = holder((A + A.T).astype(float)), H.astype(float)
    buffer = given.data if scipy.sparse.issparse(given) else given
    before = copy.deepcopy(buffer)
    problems = [Problem(given, h), Problem.from_ising(h, given)]
    problems += [Problem.from_qubo(given), Problem.from_maxcut(given)]
    points = [[1, -1, -1, 1]] * 2 + [[1, 0, 0, 1]] * 2
    assert np.array_equal(buffer, before) and np.array_equal(h, H)
    buffer[:], h[:] = 0, 0
    assert list(map(Problem.evaluate, problems, points)) == [25, 43, 40, 6]


def test_what_a_problem_says_about_itself():
    problem = Problem.from_qubo({("a", "b"): 1}, offset=2, sense="max")
    assert (problem.n, problem.kind, problem.sense, problem.offset) == (2, "binary", "max", 2)
    assert repr(problem) == "<Problem: QUBO, 2 variables, max>"
    with pytest.raises(AttributeError):
        problem.sense = "min"


PAIR = Problem.from_qubo({("a", "b"): 1})
NAN = float("nan")
REFUSALS = {
    "Q[0, 1] must be finite, not nan": lambda: Problem([[0, NAN], [0, 0]]),
    "Q[1, 0] must be finite, not inf": lambda: Problem(
        scipy.sparse.csr_array([[0, 0], [np.inf, 0]])
    ),
    "Q at ('a', 'b') must be finite": lambda: Problem.from_qubo({("a", "b"): -np.inf}),
    "Q[0, 0] must be a real number, not 1j": lambda: Problem([[1j]]),
    "Q[0, 0] must be a real number, not '1'": lambda: Problem([["1"]]),
    "Q[0, 0] must be a real number, not None": lambda: Problem([[None]]),
    "Q must be a square matrix, not of shape (2, 3)": lambda: Problem(np.ones((2, 3))),
    "not of shape (2, 2, 2)": lambda: Problem(np.ones((2, 2, 2))),
    "not of shape (1, 2)": lambda: Problem(scipy.sparse.csr_array((1, 2))),
    "Q must be a square matrix, not 'file.mc'": lambda: Problem("file.mc"),
    "Q must be a square matrix, not {(0, 0): 1": lambda: Problem({(k, k): 1 for k in range(999)}),
    "matrix; use from_maxcut for a graph": lambda: Problem(nx.path_graph(2)),
    "rows of equal length": lambda: Problem([[1, 2], [3]]),
    "masked": lambda: Problem(np.ma.masked_equal(A, 0)),
    "too large for a float": lambda: Problem([[10**400]]),
    "add up to less than": lambda: Problem(np.full((2, 2), 1e308)),
    "same labels on rows and columns": lambda: Problem(pd.DataFrame(A, columns=[1, 2, 3, 4])),
    "c must have shape (4,), not (3,)": lambda: Problem(A, [1, 2, 3]),
    "c[2] must be finite": lambda: Problem(A, [1, 2, NAN, 4]),
    "c names 'z'": lambda: Problem(A, {"z": 1}),
    "each label once": lambda: Problem(A, pd.Series([1, 2], [0, 0])),
    "offset must be finite": lambda: Problem(A, offset=NAN),
    "offset must be one number": lambda: Problem(A, offset=[1]),
    "sense must be 'min' or 'max', not 'maximum'": lambda: Problem(A, sense="maximum"),
    "sense must be 'min' or 'max', not array": lambda: Problem(A, sense=A),
    "must be a pair (u, v), not 'ab'": lambda: Problem.from_qubo({"ab": 1}),
    "h must be a sequence or a dict": lambda: Problem.from_ising(np.array(1), {}),
    "h must be a real number, not {1, 2}": lambda: Problem.from_ising({1, 2}, {}),
    "h must have shape (4,), not (2,)": lambda: Problem.from_ising([1, 2], A),
    "[0, 1] differs from [1, 0]": lambda: Problem.from_maxcut(A),
    "no edge has the attribute 'wieght'": lambda: Problem.from_maxcut(
        nx.path_graph(2), weight="wieght"
    ),
    "the weight at (0, 1) must be a real number": lambda: Problem.from_edges([(0, 1, "2")]),
    "edges[1] must be (u, v) or (u, v, weight)": lambda: Problem.from_edges([(0, 1), (2,)]),
    "edges[0] must be": lambda: Problem.from_edges([{"source": 0, "target": 1}]),
    "edges must be a list": lambda: Problem.from_edges("file.mc"),
    "use from_maxcut for a graph": lambda: Problem.from_edges(nx.grid_2d_graph(2, 2)),
    "must be hashable": lambda: Problem.from_edges([([0], 1)]),
    "a label is missing (NaN": lambda: Problem.from_edges(pd.DataFrame([[0, 1], [1, NAN]])),
    "or NA)": lambda: Problem.from_edges(pd.DataFrame([[0, 1], [1, None]], dtype="Int64")),
    "x['b'] must be 0 or 1, not -1": lambda: PAIR.evaluate([1, -1]),
    "x[1] must be -1 or 1, not 0": lambda: Problem(A).evaluate([1, 0, 1, 1]),
    "x must have shape (2,)": lambda: PAIR.evaluate([1]),
    "a value to each of the 2 variables": lambda: PAIR.evaluate({"a": 1}),
    "x names 'c'": lambda: PAIR.evaluate({"a": 1, "c": 1}),
    "use read() for a file": lambda: as_problem("file.mc"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_bad_input_gets_one_line_that_names_the_cause(cause):
    with pytest.raises(InputError) as caught:
        REFUSALS[cause]()
    message = str(caught.value)
    assert isinstance(caught.value, ValueError)
    assert cause in message and message.isprintable() and len(message) < 200
