"""Write-then-read keeps the objective of every assignment, and says what a format loses."""

import enum
import gzip
import itertools
from pathlib import Path

import numpy as np
import pytest

from benchmarks.listed import with_sense
from instances import InputError, Problem
from instances.formats import WRITABLE, read, write
from instances.generators import generate
from instances.problem import model_of
from tests.instances.formats.samples import values

STORED = Path(__file__).parents[2] / "stored"


def problems():
    rng = np.random.default_rng(5)
    for divisor, sense in itertools.product((1, 10, 8), ("min", "max")):
        A, h = rng.integers(-9, 10, (4, 4)) / divisor, rng.integers(-9, 10, 4) / divisor
        offset = 0 if divisor == 1 else 0.7
        yield Problem.from_qubo(A, offset=offset, sense=sense)
        yield Problem.from_ising(h, A, offset=offset, sense=sense)
        yield Problem.from_ising([], A, sense=sense)
        yield with_sense(Problem.from_edges(zip("aabcc", "bbcac", A.flat, strict=False)), sense)
    yield Problem.from_qubo({}, offset=7)
    yield Problem.from_maxcut(np.zeros((3, 3)))
    yield Problem.from_ising([1e11, -1], {(0, 1): 2})


def values_over(problem, n):
    """All values, with a vertex past the first n held on the side -1."""
    return values(problem)[:: 2 ** (problem.n - n)]


@pytest.mark.parametrize("format", WRITABLE)
def test_round_trip_is_exact(tmp_path, format):
    path = tmp_path / f"problem.{format}"
    for problem in problems():
        notices = write(problem, path)
        back = read(path)
        assert values_over(back, problem.n) == values(problem)
        assert back.sense == problem.sense
        assert not any("rounded" in notice for notice in notices)
        assert any("labels" in n for n in notices) == (back.labels[: problem.n] != problem.labels)
        assert any("was added" in notice for notice in notices) == (back.n > problem.n)


@pytest.mark.parametrize("format", WRITABLE)
def test_sums_of_reals_are_rounded_with_a_notice(tmp_path, format):
    problem = Problem(np.random.default_rng(1).standard_normal((5, 5)))
    notices = write(problem, tmp_path / "problem", format)
    assert values(read(tmp_path / "problem", format)) == pytest.approx(values(problem), abs=1e-13)
    assert any("rounded" in notice for notice in notices) == (format != "bnb")


@pytest.mark.parametrize("format", ["maxcut", "biqmac", "qbsolv"])
def test_a_program_that_ignores_our_comment_finds_the_same_optimum(tmp_path, format):
    sense, path = "min" if format == "maxcut" else "max", tmp_path / "problem"
    problem = Problem.from_ising([], {(0, 1): 2, (1, 2): -3}, offset=4, sense=sense)
    notices = write(problem, path, format)
    assert any("cannot hold the sense and the offset" in notice for notice in notices)
    path.write_text(path.read_text().partition("\n")[2])
    best = {"min": np.argmin, "max": np.argmax}
    plain = read(path, format)
    assert best[plain.sense](values(plain)) == best[sense](values(problem))


def test_a_native_problem_is_written_plainly(tmp_path):
    assert write(Problem.from_edges([(2, 1, 0.5), (2, 3)]), tmp_path / "a.mc") == ()
    assert (tmp_path / "a.mc").read_text() == "3 2\n1 2 0.5\n2 3 1\n"


def test_a_qubo_without_linear_terms_is_not_mistaken_for_a_graph(tmp_path):
    write(Problem.from_qubo({(1, 2): 1}), tmp_path / "a.txt", "biqmac")
    with pytest.raises(InputError, match="several meanings"):
        read(tmp_path / "a.txt")


@pytest.mark.parametrize("labels", [("a", "b#1"), ("end", "st"), ("a b", "é"), (1, "x1"), (3, -1)])
def test_dimod_reads_our_lp(tmp_path, labels):
    dimod = pytest.importorskip("dimod")
    u, v = labels
    problem = Problem.from_qubo({(u, u): -1, (u, v): 2.5, (v, v): 3}, offset=-4)
    write(problem, tmp_path / "a.lp")
    model, names = dimod.lp.load(str(tmp_path / "a.lp")).objective, read(tmp_path / "a.lp").labels
    points = itertools.product((0, 1), repeat=2)
    samples = [dict(zip(names, x, strict=True), Constant=1) for x in points]
    assert list(map(model.energy, samples)) == values(problem)


def test_a_long_lp_file(tmp_path):
    problem, path = generate("qubo", 150), tmp_path / "a.lp"
    write(problem, path)
    x = np.random.default_rng(0).integers(0, 2, 150)
    assert read(path).evaluate(x) == problem.evaluate(x)
    lines = path.read_text().splitlines()
    lines[2000] += " * x1"
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 2001: the LP format has no product of three"):
        read(path)


@pytest.mark.parametrize(("suffix", "start"), [("gz", b"\x1f"), ("bz2", b"BZh"), ("xz", b"\xfd7z")])
def test_compression_follows_the_extension(tmp_path, suffix, start):
    problem, path = generate("qubo", 4), tmp_path / f"a.sparse.{suffix}"
    assert write(problem, path) == ()
    assert path.read_bytes().startswith(start)
    assert values(read(path)) == values(problem)


def test_standard_output(tmp_path, capsys):
    write(generate("graph", 5), "-", "maxcut")
    write(generate("graph", 5), tmp_path / "a.mc.gz")
    assert capsys.readouterr().out.encode() == gzip.decompress((tmp_path / "a.mc.gz").read_bytes())


def test_own_format_keeps_labels_and_terms_exactly(tmp_path):
    labels = [
        *(2**70, "2", "\n\ud800é", 0.1, float("inf"), True, None, b"\x00", 2j, ()),
        *((1, ("a", 2.0)), frozenset({(3, 4)}), np.int8(-3), np.uint64(2**63), np.float32(0.3)),
        *(np.float64(7), np.bool_(False), np.str_("s"), np.complex64(5j)),
    ]
    edges = [
        (labels[0], labels[1], 2**53 + 1),
        *((u, v, np.pi) for u, v in itertools.pairwise(labels)),
    ]
    problem = Problem.from_edges(edges)
    assert write(problem, tmp_path / "a.bnb") == ()
    back = read(tmp_path / "a.bnb")
    assert [(type(v), repr(v)) for v in back.labels] == [(type(v), repr(v)) for v in labels]
    for field in "kind", "rows", "cols", "values", "linear":
        assert np.array_equal(
            getattr(model_of(back).terms, field), getattr(model_of(problem).terms, field)
        )


@pytest.mark.parametrize("label", [object(), enum.IntEnum("Colour", "RED").RED, (1, range(2))])
def test_own_format_refuses_a_label_that_it_cannot_keep(tmp_path, label):
    (tmp_path / "a.bnb").write_text("before")
    with pytest.raises(InputError, match="cannot be stored"):
        write(Problem.from_edges([(label, "b")]), tmp_path / "a.bnb")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["before"]


def test_version_1_of_own_format_still_opens():
    problem = read(STORED / "problem-v1.bnb")
    assert (problem.kind, problem.sense) == ("spin", "max")
    assert problem.labels == ("a", (1, 2), 3)
    assert problem.evaluate([1, -1, 1]) == 10 + 0.5 + 1 - 2 - 0.25


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [("a.txt", None, "cannot tell"), ("a", "sdpa", "must be one of"), ("no/a.mc", None, "No such")],
)
def test_bad_targets(tmp_path, name, format, cause):
    with pytest.raises(InputError, match=cause):
        write(generate("graph", 3), tmp_path / name, format)


def test_an_extension_of_another_format_gets_a_notice(tmp_path):
    assert "stands for bq" in write(generate("qubo", 3), tmp_path / "a.bq", "biqmac")[0]
