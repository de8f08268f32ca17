"""A result as text, HTML, plain data and plots. Labels are data in each of them."""

import csv
import io
import json
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

import bnb
from bnb import Problem
from bnb.report import text

HOSTILE = ["=1+1", "\x1b[2J\x9b1m", "<script>[/b]", "$x^$", "a\nb", "-2+3", "@A1", "\\$"]
SHOWN = ["=1+1", r"\x1b[2J\x9b1m", "<script>[/b]", "$x^$", r"a\nb", "-2+3", "@A1", "\\$"]
STAR = Problem.from_edges(("hub", label) for label in HOSTILE)


def rows(shown):
    """The lines of a summary by name."""
    pairs = (line.split("  ", 1) for line in repr(shown).splitlines())
    return {name: value.strip() for name, value in pairs}


def python(*arguments, **settings):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **settings)


@pytest.fixture(scope="module")
def searched():
    return bnb.solve(bnb.generate("graph", 40), "sdp", node_limit=3, threads=1)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


def test_the_summary_of_a_cut():
    result = bnb.solve(Problem.from_edges([("New York", "b", 2), ("b", 3, 0.5)]))
    expected = {
        "problem": "Max-Cut, 3 vertices, maximise",
        "status": "optimal (exact)",
        "objective": "2.5",
        "bound": "2.5",
        "one side": "'New York' 3",
        "other side": "b",
    }
    assert rows(result).items() >= expected.items()
    assert str(result) == repr(result)


def test_the_summary_states_a_tolerance_and_how_a_file_was_read(tmp_path):
    (tmp_path / "a.sparse").write_text(f"2 2\n1 1 {-np.pi}\n2 2 {np.pi}\n")
    result = bnb.solve(bnb.read(tmp_path / "a.sparse"))
    assert rows(result)["status"] == f"optimal (within {result.tolerance:.3g})"
    assert 0 < result.tolerance < 1e-12
    assert rows(result)["read as"].startswith("biqmac: minimise x'Qx over {0, 1}")
    assert rows(result)["set to 1"] == "1"
    assert result.assignment == {1: 1, 2: 0} and result.partition is None


def test_an_unfinished_search_shows_its_gap(searched):
    assert searched.gap == (searched.bound - searched.objective) / searched.objective > 0
    assert rows(searched)["status"] == "node_limit"
    assert float(rows(searched)["gap"].rstrip("%")) == pytest.approx(100 * searched.gap, rel=0.01)


def test_a_result_without_a_point_prints_and_plots_what_there_is(ax):
    result = bnb.solve(Problem.from_qubo(np.eye(2)).subject_to(bnb.LinearConstraint([2, 2], 1, 1)))
    assert rows(result)["problem"] == "QUBO, 2 variables, 1 constraint, minimise"
    assert rows(result)["status"].startswith("infeasible")
    assert not {"objective", "bound", "gap", "set to 1"} & set(rows(result))
    assert result.plot_convergence(ax).get_title() == "infeasible"
    with pytest.raises(bnb.InputError, match="no solution to plot"):
        result.plot_cut(ax)


def test_integer_variables_print_with_their_values(tmp_path):
    (tmp_path / "a.lp").write_text(
        "Min\n x - y\nBounds\n -3 <= x <= 5\n y <= 7\nGeneral\n x y\nEnd"
    )
    assert rows(bnb.solve(bnb.read(tmp_path / "a.lp")))["not zero"] == "x=-3 y=7"


def test_long_results_print_briefly():
    assert rows(bnb.solve(nx.path_graph(4000)))["one side"].endswith(" 46 ... (2,000 in all)")
    listed = bnb.all_optima(Problem(np.zeros((6, 6))))
    assert rows(listed)["solutions"] == "64, proved complete"
    assert "#20" in rows(listed) and "#21" not in rows(listed)
    assert repr(listed[0]).startswith("<Solution: objective 0, x = ")


@pytest.mark.parametrize(
    ("value", "shown"),
    [(-100000000003.0, "-100000000003"), (0.1 + 0.2, "0.3"), (-0.0, "0"), (1e300, "1e+300")],
)
def test_numbers(value, shown):
    assert text.number(value) == shown


@pytest.mark.parametrize(
    ("share", "shown"),
    [(0, "0%"), (1.234e-7, "0.0000123%"), (0.9999, "100%"), (38, "3,800%"), (1e5, "over 100,000%")],
)
def test_gaps_print_without_exponents(share, shown):
    assert text.percent(share) == shown


def test_a_notebook_shows_the_same_rows_without_markup():
    for shown in bnb.solve(STAR), bnb.best_solutions(STAR, 3):
        table = ElementTree.fromstring(shown._repr_html_())
        assert {element.tag for element in table.iter()} == {"table", "tr", "th", "td"}
        assert {name.text: value.text for name, value in table} == rows(shown)


def test_to_dict_is_plain_json(searched):
    data = searched.to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    for name in "status", "objective", "bound", "gap", "tolerance":
        assert data[name] == getattr(searched, name)
    assert searched.problem.evaluate(data["x"]) == data["objective"]
    assert (data["sense"], data["nodes"]) == ("max", 3)


def test_to_dict_keeps_integer_labels_and_spells_the_others():
    listed = bnb.best_solutions(Problem.from_edges([(np.int64(7), (0, 1)), (True, 2)]), 2)
    data = json.loads(json.dumps(listed.to_dict()))
    assert data["labels"] == [7, "(0, 1)", "True", 2]
    assert [one["objective"] for one in data["solutions"]] == [2, 2] and data["complete"]


def test_a_result_can_be_sent_to_another_process(searched):
    assert pickle.loads(pickle.dumps(searched)).to_dict() == searched.to_dict()


def test_the_library_is_silent(capfd, tmp_path):
    (tmp_path / "a.mc").write_text("A title\n2 2\n1 2 1\n1 2 1\n")
    problem = bnb.read(tmp_path / "a.mc")
    assert problem.notices and bnb.write(problem, tmp_path / "a.lp")
    bnb.solve(problem)
    assert capfd.readouterr() == ("", "")


def test_labels_stay_text_in_the_terminal_and_in_csv(tmp_path):
    bnb.write(STAR, tmp_path / "a.bnb")
    run = python("-m", "bnb", "solve", "a.bnb", "--output", "x.csv", cwd=tmp_path)
    assert all(line.isprintable() for line in (run.stdout + run.stderr).split("\n"))
    assert " ".join(SHOWN) in run.stdout
    table = list(csv.reader(io.StringIO((tmp_path / "x.csv").read_text())))
    assert [label.lstrip("'") for label, _ in table] == ["label", "hub", *SHOWN]
    assert not any(label.startswith(tuple("=+-@")) for label, _ in table)
    assert [x for _, x in table] == ["x", "1", *["-1"] * len(HOSTILE)]


def test_labels_stay_text_in_a_plot(ax):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        bnb.solve(STAR).plot_cut(ax).figure.savefig(file := io.BytesIO(), format="svg")
    assert set(SHOWN) <= {node.text for node in ElementTree.fromstring(file.getvalue()).iter()}


def test_the_convergence_plot_ends_at_the_result(searched, ax):
    assert searched.plot_convergence(ax) is ax
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert (lines["bound"][-1], lines["incumbent"][-1]) == (searched.bound, searched.objective)
    assert (np.diff(lines["bound"]) <= 0).all() and (np.diff(lines["incumbent"]) >= 0).all()


@pytest.mark.parametrize("graph", [nx.petersen_graph(), nx.complete_graph(12), nx.star_graph(999)])
def test_the_cut_plot_marks_the_edges_between_the_sides(graph, ax):
    result = bnb.solve(graph)
    uncut, cut, one, other = result.plot_cut(ax).collections
    first = set(map(tuple, one.get_offsets().tolist()))
    assert (len(first), len(other.get_offsets())) == tuple(map(len, result.partition))
    for lines, ends_in_first in (cut, {1}), (uncut, {0, 2}):
        assert {
            len(first & set(map(tuple, ends))) for ends in lines.get_segments()
        } <= ends_in_first
    assert len(cut.get_segments()) == result.objective == graph.size() - len(uncut.get_segments())


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("Q", [{}, [[0]], [[-1, 1], [0, -1]]], ids=str)
def test_tiny_problems_plot_on_axes_of_their_own(Q):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result = bnb.solve(Problem.from_qubo(Q))
    for ax in result.plot_convergence(), result.plot_cut():
        ax.figure.canvas.draw()
        assert text.number(result.objective) in ax.get_title()
        pyplot.close(ax.figure)


def test_without_the_extras_solving_works_and_the_rest_says_what_to_install():
    script = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "dimod", "dask", "distributed", "pandas"]))
import bnb
from bnb import *
result = solve(Problem.from_edges([(0, 1)]))
for use in result.plot_cut, result.plot_convergence, lambda: bnb.DimodSampler:
    try:
        use()
    except MissingExtraError as error:
        print(error)
"""
    run = python("-c", script)
    assert run.stderr == ""
    for message, extra in zip(run.stdout.splitlines(), ["plot", "plot", "dimod"], strict=True):
        assert f'pip install ".[{extra}]"' in message
