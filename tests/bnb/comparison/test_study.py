"""What a published comparison needs: fair totals, more axes, exports, workers and resuming."""

import csv
import json
import math
import shutil
import subprocess
import time
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import bnb
from bnb import cli
from bnb.comparison.instance import family_in

STORED = Path(__file__).parents[2] / "stored" / "comparison-v1.jsonl"
PROBLEMS = {"easy": nx.cycle_graph(5), "hard": bnb.generate("qubo", 12)}
BRANCHING = {name: bnb.Options(branching=name) for name in ("pair", "variable")}
CALLS = []


def crude(problem, context):
    CALLS.append(problem.n)
    return problem.offset - np.abs(problem.H).sum() / 2


def slow_when_large(problem, context):
    while problem.n > 5 and not context.should_stop():
        time.sleep(0.01)
    return crude(problem, context)


def untimed(comparison):
    return [{k: v for k, v in row.items() if "seconds" not in k} for row in comparison.rows]


@pytest.fixture(scope="module")
def study():
    return bnb.compare(PROBLEMS, ["sdp", crude], seeds=[3, 4], options=BRANCHING, node_limit=20)


def test_a_root_bound_that_the_limit_cut_short_is_marked_and_left_out_of_the_mean():
    comparison = bnb.compare(PROBLEMS, [crude, slow_when_large], root_only=True, time_limit=1)
    assert [row["root_status"] for row in comparison.rows] == ["complete"] * 3 + ["time_limit"]
    for total in comparison.summary:
        assert total["mean_gap_closed"] == comparison.rows[0]["gap_closed"] != None  # noqa: E711
        assert total["rooted_by_all"] == 1
    assert [total["root_timeouts"] for total in comparison.summary] == [0, 1]
    assert repr(comparison).count("%*") == 1


def test_each_seed_and_options_is_the_search_that_solve_would_run(study):
    assert len(study.rows) == 16
    for row in study.rows[8:]:
        settings = {"seed": row["seed"], "options": BRANCHING[row["options"]], "node_limit": 20}
        rule = {"sdp": "sdp", "crude": crude}[row["rule"]]
        alone = bnb.solve(PROBLEMS["hard"], rule, presolve=False, threads=1, **settings)
        assert (row["nodes"], row["bound"]) == (alone.statistics.nodes, alone.bound)
        assert (row["n"], row["family"]) == (12, "qubo")


def test_totals_cover_only_what_every_search_solved(study):
    assert [total["solved"] for total in study.summary] == [2, 2, 1, 1]
    for total in study.summary:
        own = [r for r in study.rows[:8] if all(r[k] == total[k] for k in ("rule", "options"))]
        assert (total["instances"], total["runs"], total["solved_by_all"]) == (2, 4, 1)
        for name, shift in ("nodes", 100), ("seconds", 1):
            a, b = (row[name] for row in own)
            assert total[name] == a + b
            mean = math.sqrt((a + shift) * (b + shift)) - shift
            assert total[f"sgm_{name}"] == pytest.approx(mean)
    by_size = [(total["n"], total["sgm_nodes"] is None) for total in study.summary_by("n")]
    assert by_size == [(5, False)] * 4 + [(12, True)] * 4


def test_the_csv_and_the_frame_have_one_value_to_a_cell(study, tmp_path):
    study.to_csv(tmp_path / "rows.csv")
    written = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    released = "instance rule root_bound best_known gap_closed root_seconds status objective bound"
    assert list(written[0])[:13] == [*released.split(), "nodes", "prunes", "seconds", "error"]
    for cells, row in zip(written, study.rows, strict=True):
        assert int(cells["prunes"]) == sum(row["prunes"].values())
        assert int(cells["prunes_bound"]) == row["prunes"].get("bound", 0)
    frame = study.to_frame()
    assert list(frame) == list(written[0]) and frame["prunes"].dtype == np.int64


def test_a_profile_shows_the_ratios_to_the_best(study, tmp_path):
    lines = study.plot(tmp_path / "nodes.pdf", kind="nodes").axes[0].lines
    assert [line.get_ydata()[-1] for line in lines] == [1, 1, 0.5, 0.5]
    easy = [row["nodes"] for row in study.rows[:8] if row["seed"] == 3]
    taus, shares = lines[2].get_data()
    assert taus[np.argmax(shares > 0)] == easy[2] / min(easy)
    assert len({line.get_marker() for line in lines}) == 4
    assert b"/Type3" not in (tmp_path / "nodes.pdf").read_bytes()
    with pytest.raises(bnb.InputError, match="no data for 'sequence'"):
        study.plot(kind="sequence")


def test_latex_compiles_with_any_name(study, tmp_path):
    assert "qubo & sdp & pair & 1 &" in study.to_latex(by="family")
    rules = dict.fromkeys(["a_b&c", "[1]", "*50%", "$\\x{^~#", "λ<é>表"], crude)
    text = bnb.compare(PROBLEMS, rules, root_only=True).to_latex()
    assert r"a\_b\&c & 2 & $-$" in text and text.isascii()
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    body = text + study.to_latex(by=["family", "n"])
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-interaction=batchmode", "t.tex"], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("name", "n", "family"),
    [
        ("g05_60.0", 60, "g05"),
        ("pm1s_80.3.mc.gz", 80, "pm1s"),
        ("bqp50-1.sparse", 50, "bqp"),
        ("gka1a.sparse", 50, "gka"),
        ("G11", 800, "G"),
        ("data/low-rank-22-1.bnb", 22, "low-rank"),
        ("problem 2", 5, None),
    ],
)
def test_a_family_is_a_name_without_size_and_counter(name, n, family):
    assert family_in(name, n) == family


def test_worker_processes_give_the_same_rows():
    run = partial(
        bnb.compare, PROBLEMS, {"own": lambda p, _: p.offset - abs(p.H).sum() / 2}, node_limit=9
    )
    assert untimed(run(seeds=[0, 1], jobs=2)) == untimed(run(seeds=[0, 1]))


def test_a_cluster_gives_the_same_rows(study):
    distributed = pytest.importorskip("distributed")
    shape = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.Client(**shape, set_as_default=False) as client:
        spread = bnb.compare(
            PROBLEMS, "sdp", seeds=[3, 4], options=BRANCHING, node_limit=20, scheduler=client
        )
    names = "instance", "options", "seed", "nodes", "objective"
    expected = [[row[name] for name in names] for row in study.rows if row["rule"] == "sdp"]
    assert [[row[name] for name in names] for row in spread.rows] == expected


def test_an_interrupted_comparison_resumes_and_repeats_nothing(tmp_path):
    def stop():
        raise KeyboardInterrupt

    run = partial(bnb.compare, bounds=[crude], node_limit=9, checkpoint=(path := tmp_path / "runs"))
    first = run(PROBLEMS | {"hard": stop})
    assert first.interrupted
    path.write_text(path.read_text() + '\n{"instance": "hard", "prob')  # as after a crash
    second = run(PROBLEMS)
    assert not second.interrupted and first.rows[0]["seconds"] == second.rows[0]["seconds"]
    assert untimed(second) == untimed(bnb.compare(PROBLEMS, [crude], node_limit=9))
    CALLS.clear()
    assert run(PROBLEMS).rows == second.rows and not CALLS


@pytest.mark.parametrize(
    "change",
    [
        {"problems": {"easy": nx.cycle_graph(7)}},
        {"bounds": {"rule": bnb.Spectral(0)}},
        {"bounds": {"rule": crude}},
        {"node_limit": 0},
        {"seed": 1},
        {"options": {"default": BRANCHING["variable"]}},
    ],
)
def test_a_changed_run_is_not_taken_from_the_checkpoint(tmp_path, change):
    given = {"problems": {"easy": nx.cycle_graph(5)}, "bounds": {"rule": bnb.Spectral()}}
    (before,) = bnb.compare(**given, checkpoint=tmp_path / "runs").rows
    (after,) = bnb.compare(**given | change, checkpoint=tmp_path / "runs").rows
    assert after["seconds"] != before["seconds"]


def test_the_stored_checkpoint_of_version_1_is_used_whole(tmp_path):
    shutil.copy(STORED, path := tmp_path / "runs")
    rules = {"sdp": "sdp", "short": bnb.Sequence(budget=1000)}
    comparison = bnb.compare(
        {"pentagon": nx.cycle_graph(5)}, rules, options=BRANCHING, checkpoint=path
    )
    assert path.read_bytes() == STORED.read_bytes()
    assert [row["objective"] for row in comparison.rows] == [4] * 4
    assert len(comparison.plot().axes) == 4


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("5 5\n1 2 1\n", "is not the checkpoint of a comparison"),
        ('{"format": "spectral-bnb comparison", "version": 2}', "a newer release"),
    ],
)
def test_another_file_is_left_alone(tmp_path, content, cause):
    (path := tmp_path / "runs").write_text(content)
    with pytest.raises(bnb.InputError, match=cause):
        bnb.compare(PROBLEMS, "sdp", checkpoint=path)
    assert path.read_text() == content


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"seeds": 3}, "seeds must list"),
        ({"seeds": [1, 1]}, "must be different"),
        ({"seeds": [-1]}, "each seed"),
        ({"seeds": [1], "seed": 2}, "not both"),
        ({"options": {"a": "pair"}}, "options must be"),
        ({"options": {}}, "options is empty"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_a_bad_argument_is_one_error(arguments, cause):
    with pytest.raises(bnb.InputError, match=cause):
        bnb.compare(PROBLEMS, **arguments)


def test_the_command_runs_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bnb.write(bnb.generate("sk", 6), "sk-6-0.bnb")
    line = "compare sk-6-0.bnb --bounds sdp --seeds 1-2,7 --branching pair,variable --json -q"
    line += " --latex t.tex --by family --plot-each f.svg --checkpoint runs"
    rows = json.loads(CliRunner().invoke(cli.command, line.split()).stdout)["rows"]
    assert [(row["options"], row["seed"]) for row in rows] == [
        (name, seed) for name in BRANCHING for seed in (1, 2, 7)
    ]
    assert "\nsk & sdp & pair" in Path("t.tex").read_text()
    assert {path.stem for path in tmp_path.glob("*.svg")} == {
        f"f-{kind}" for kind in ("gap", "convergence", "time", "nodes")
    }
