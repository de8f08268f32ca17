"""What cannot be read correctly is refused, in one line that names the cause and the place."""

import gzip
import json
import random
import re
import tracemalloc

import numpy as np
import pytest

from instances import InputError
from instances.formats import read
from instances.formats.common import limits, storage
from tests.instances.formats import samples
from tests.instances.formats.samples import BQPJSON, GRAPHML, LP, NATIVE, QPLIB, saved

SDPA = samples.GRAPHS["sdpa"][1]
MTX = "%%MatrixMarket matrix coordinate real "
EDGE = '<edge id="e" source="1" target="2"/>'

CASES = [
    ("", None, "no data"),
    ("3 2\n1 2 1\n", None, "line 2: the file ends after 1, but line 1 announces 2"),
    ("3 1\n1 2 1\n\n2 3 1\n", None, "line 4: line 1 announces 1 entries, but 2"),
    ("3 2\n1 2 1\n2 3\n", None, "line 3: expected an entry"),
    ("4 6\n1 2\n2 3\n", None, "line 1 could be an edge, or announce 6 edges where 2 follow"),
    ("3 2\n1 2 1 9\n2 3\n", None, "line 2: expected an entry"),
    ("# c\n3 1\n1 4 1\n", None, "line 3: index 4 is out of the range 1 to 3"),
    ("3 2\n0 1 1\n2 3 1\n", None, "line 2: index 0 is out of the range 1 to 3"),
    ("3 1\n1.5 2 1\n", None, "line 2: expected an index, not '1.5'"),
    ("3 2\n1 2 1\nl 3 1\n", None, "line 3: expected an index, not 'l'"),
    ("2 2\na b 1\nb c 1\n", None, "line 3: there are more names"),
    ("3 1\n1 2 nan\n", None, "line 2: expected a finite number, not 'nan'"),
    ("3 1\n1 2 1e999\n", None, "line 2: expected a finite number"),
    ("3 1\n1 2 1_0\n", None, "line 2: expected a finite number"),
    ("3 1\n1 2 \x1b[31m\n", None, "not '\\x1b[31m'"),
    ("3 1\n1 2 1,500\n", None, "line 2: the mark in '1,500' could separate"),
    ("u;v;w\n1;2;1,5\n2;3;1.5\n", None, "line 2: '1,5' has a comma, and points"),
    ("2 1\n1 2 1.5e308\n", "biqmac", "must add up to less than"),
    ("2 2\n1 2 3\n2 1 3\n", "biqmac", "line 3: both triangles"),
    ("# spectral-bnb: objective = ?\n2 0\n", None, "line 1: expected the comment"),
    ("# ObjectiveOffset 1\n# ObjectiveOffset 2\n2 0\n", None, "line 2: this contradicts line 1"),
    ("p qubo 0 2 1 1\n0 1 1\n0 1 2\n", None, "line 1: 1 diagonal entries are announced, but 0"),
    ("p qubo 0 2 0 2\n0 1 1\n1 0 2\n", None, "line 3: the pair (1, 0) is on line 2 already"),
    ("p qubo 0 2 0 1\n1 2 1\n", None, "line 2: index 2 is out of the range 0 to 1"),
    ("p sat 3 1\n1 2 0\n", None, "line 1: expected 'p edge n m'"),
    ("p edge 3 1\na 1 2\n", None, "line 2: expected an edge"),
    (QPLIB.replace("3 0.0", "2 0.0"), None, "line 13: this index is listed on line 12 already"),
    (LP.replace("End", "SOS\n s1: S2 :: a:1 b:2\nEnd"), None, "line 13: constraint 's1'"),
    (LP.replace("End", "Semi\n a\nEnd"), None, "variable 'a' is semi-continuous"),
    (LP.replace(" a b c", " a c"), None, "line 3: variable 'b' is continuous"),
    (LP.replace("]/2", ""), None, "line 3: this '[' is not closed"),
    (LP.replace("]/2", "]/20"), None, "line 4: expected ']/2'"),
    (LP.replace("^ 2", "^ 3"), None, "line 4: the LP format has no power of 3"),
    (LP.replace("a - 2", "a 2"), None, "line 3: expected a term"),
    (SDPA.replace("1 = nBLOCK", "2"), None, "line 3: there is not exactly one block"),
    (SDPA.replace("{1,", "{2,"), None, "line 5: the right-hand side is not 4 ones"),
    (SDPA.replace("4 1 4 4", "4 1 3 4"), None, "is not Y[i, i] = 1"),
    (MTX + "general\n2 3 0\n", None, "line 2: the matrix must be square"),
    (MTX + "hermitian\n2 2 0\n", None, "line 1: expected general or symmetric"),
    (MTX + "general\n2 2 2\n1 2 1\n2 1 3\n", None, "[1, 2] differs from [2, 1]"),
    (MTX + "symmetric\n2 2 2\n1 2 1\n2 1 1\n", None, "line 4: the pair (2, 1) is on line 3"),
    ("0 1 1\n1 2 1\n", "coo", "coo-binary ("),
    ("# vartype=SPIN\n0 1 1\n", "coo-binary", "line 1: expected BINARY, not 'SPIN'"),
    (",B,C\nA,5,2\nB,0,7\n", None, "has names on its rows and columns, but is not square"),
    ("[(1, 2), (), (2, 3), (3, 4)]", "edges", "line 1: expected 2 cells"),
    ("0 1\n 0", "adjacency", "line 1: expected a row of 1 numbers"),
    ("from,to,weight\n", None, "ends before the first edge"),
    ("from,to,weight\n1,2,\n2,3,1\n", None, "line 2: expected a finite number, not an empty"),
    ("from\tto\tweight\n1\t2\t\n2\t3\t\n", None, "line 2: expected a finite number"),
    ("from,to,weight\na,b,1\nTotal,,1\n", None, "line 3: a vertex has no name"),
    ("from,to,km,time\n1,2,3,4\n", None, "line 1: name one column each"),
    ("to,weight\na,1\nb,2\n", None, "line 1: name one column each"),
    ("a b\nb c 1\na c 2\nc d 1\n", "edges", "line 1: expected an edge of 3 cells"),
    ("u,v\n1,2\n01,3\n", None, "line 3: '01' and '1' may or may not be one vertex"),
    ('u,v\n"a,b\nc,d\n', None, "line 2: a quotation mark is not closed"),
    ('u,v\na,b\nc,"d\n', None, "line 3: a quotation mark is not closed"),
    ('u,v\n"a",b\n"b",c,"d"\n"c"\n', None, "line 3: expected 2 cells"),
    ("1 2 3\n4 5 6\n", "qubo", "line 2: a matrix must be square, but this one is 2 by 3"),
    ("1 2 3\n4 5\n7 8 9\n", "qubo", "line 2: expected a row of 3 numbers"),
    (",a,b\na,0,1\nc,1,0\n", "qubo", "line 1: rows and columns must have the same names"),
    (saved(np.save, np.array([[None]])), "qubo", "pickled objects"),
    (saved(np.savez, a=np.array([[None]])), "qubo", "pickled objects"),
    (saved(np.savez, a=np.eye(2), b=np.eye(2)), "qubo", "holds ['a', 'b']"),
    (saved(np.save, np.eye(2) * 1j), "qubo", "must be a real number"),
    (saved(np.save, np.eye(3)), None, "could be a list of edges or a matrix"),
    (saved(np.save, np.eye(4)), "edges", "two or three columns"),
    (saved(np.save, [[0, 1, 1], [1, 2.5, 1]]), None, "row 1: 2.5 is not a vertex number"),
    (saved(np.save, [[0, 1, 1], [1, 1, 1]]), None, "row 1 is a diagonal entry"),
    ("```json\n" + json.dumps(BQPJSON, indent=1), None, "not valid JSON: Expecting value: line 1"),
    (json.dumps(BQPJSON | {"variable_ids": [2, 4, 6]}), None, "linear_terms[2] names 8"),
    (json.dumps(BQPJSON | {"scale": float("nan")}), None, "scale must be finite"),
    ('{"variable_domain": "spin"}', None, "'variable_ids' is missing"),
    (NATIVE.replace('"version": 1', '"version": 9'), None, "version 9 of the format bnb"),
    (NATIVE.replace("[0, 1, 2]", "[0, 1, 4]"), None, "rows[2] must be a whole number from 0 to 3"),
    (NATIVE.replace("null", '"a"'), None, "4 different labels"),
    (NATIVE.replace('"offset": 0', '"offset": 0, "offset": 1'), None, "'offset' stands twice"),
    ('{"a":' * 100_000, None, "not valid JSON"),
    ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', None, "entities are not allowed"),
    (GRAPHML.format("</graph><graph>"), None, "holds 2"),
    (GRAPHML.format(EDGE * 2), None, "the same id"),
    (GRAPHML.format('<edge source="1"/>'), None, "lacks its attribute target"),
    (gzip.compress(b"2 1\n1 2 1\n")[:-4], None, "damaged or cut short"),
    (b"\x00\x00\x01\x02", None, "not text"),
    ("2 0\n", "rudy", "format must be one of bnb, maxcut"),
]


@pytest.mark.parametrize(("content", "format", "cause"), CASES, ids=[case[2] for case in CASES])
def test_the_message_names_the_cause(refusal, content, format, cause):
    assert cause in refusal(content, format)


def test_bad_paths(tmp_path):
    for path, cause in (tmp_path / "none", "none: No such file"), (tmp_path, ": "), (3, "a path"):
        with pytest.raises(InputError, match=cause):
            read(path)


@pytest.mark.parametrize("name", ["maxcut", "dimacs", "mtx", "sdpa", "orlib", "qbsolv", "lp"])
def test_a_file_cut_at_any_line_is_refused(refusal, name):
    format, text = samples.TEXTS[name]
    lines = text.splitlines(keepends=True)
    for kept in range(2, len(lines)):
        assert re.search(r"line \d+", refusal("".join(lines[:kept]), format))


def peak_memory(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "format"),
    [
        ("1000000000 1\n1 2 1\n", "maxcut"),
        ("5 1000000000\n1 2 1\n", "maxcut"),
        ("1000000000\n2 0\n", "orlib"),
        ("p edge 1000000000 0\n", "dimacs"),
        ("p qubo 0 1000000000 0 0\n", "qbsolv"),
        (QPLIB.replace("4 # variables", "1000000000"), "qplib"),
        ("1000000000\n1\n1000000000\n", "sdpa"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", "mtx"),
        (saved(np.save, np.eye(2)).replace(b"(2, 2), }        ", b"(99999, 99999), }"), "qubo"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_huge_claim_allocates_nothing(refusal, content, format):
    refusal(content, format)  # imports the reader
    message, peak = peak_memory(lambda: refusal(content, format))
    assert re.search("1000000000|9999", message)
    assert peak < 2**22


def test_a_compressed_file_may_not_swell_past_the_limit(refusal):
    block = gzip.compress(b" " * 2**24)
    bomb = block * (limits.MAX_BYTES // 2**24 + 1)
    message, peak = peak_memory(lambda: refusal(bomb))
    assert "limit of 256 MiB" in message
    assert peak < limits.MAX_BYTES / 4


def test_a_large_compressed_file_is_measured_and_then_read(parsed, monkeypatch):
    monkeypatch.setattr(storage, "KEPT_UNMEASURED", 1)
    monkeypatch.setattr(limits, "CHUNK", 10)
    assert samples.values(parsed(gzip.compress(LP.encode()))) == samples.ENERGIES


def test_an_archive_may_not_swell_past_the_limit(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    assert "limit" in refusal(saved(np.savez_compressed, np.zeros((99, 99))), "qubo")


JUNK = [
    *(bytes([byte]) for byte in b'\x00\xff\n\t ,;"#%-+.e0[]{}:*^\\<'),
    *b"-1 0 1e400 nan 1e30 99999999999999999999999 null [] {} true end".split(),
    *("²".encode(), "٣".encode(), b"9" * 5000, b""),
]


def damaged(data, rng):
    """`data` with a few bytes, words or lines dropped, repeated or replaced."""
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([rb"(?s).", rb"[\w.]+|\W", rb".*\n?"]), data) or [b""]
        k = rng.randrange(len(parts))
        change = rng.choice([[], [parts[k]] * 2, [rng.choice(JUNK)], [rng.choice(parts)]])
        data = b"".join(parts[:k] + change + (parts[k + 1 :] if rng.random() < 0.9 else []))
    return data


def fuzz(parsed, format, data, rounds):
    rng, refused = random.Random(format), 0
    for _ in range(rounds):
        try:
            problem = parsed(damaged(data, rng), rng.choice([format, None]))
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 600
            refused += 1
        else:
            assert len(set(problem.labels)) == problem.n
            assert np.isfinite(problem.evaluate(np.ones(problem.n)))
            assert all(notice.isprintable() for notice in problem.notices)
    assert refused


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", samples.SAMPLES)
def test_fuzzing_yields_only_input_errors(parsed, name):
    format, content = samples.SAMPLES[name]
    fuzz(parsed, format, content.encode() if isinstance(content, str) else content, 150)


def test_fuzzing_bqm_yields_only_input_errors(parsed):
    dimod = pytest.importorskip("dimod")
    with dimod.BQM({"a": 1}, {("a", "b"): 2, ("b", 3): 4}, 1, "SPIN").to_file() as file:
        fuzz(parsed, "bqm", file.read(), 300)
