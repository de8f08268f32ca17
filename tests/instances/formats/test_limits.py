"""A content past a limit is refused before anything is built from it."""

import gzip
import json
import tracemalloc

import numpy as np
import pytest

from instances import Problem
from instances.formats import write
from instances.formats.common import limits, words
from tests.instances.formats import samples


@pytest.mark.parametrize(
    ("start", "unit", "count", "cause"),
    [
        (b"", b"1 ", 10 * 2**20, "a line is longer than the limit of 16 MiB"),
        (b"{", b"a", 20 * 2**20, "a line is longer than the limit of 16 MiB"),
        (b"\n", b"a,", 2**20, "line 2 is longer than the limit of 1 MiB"),
        (b"", b"1 2\r\n", 30_000_000, "more lines than the limit"),
        (b"", b"\r", 30_000_000, "more lines than the limit"),
        (b'{"a": [', b"[],", 60_000_000, "more lists and objects than the limit"),
        (b'{"a": [', b"0,", 60_000_000, "more values than the limit"),
        (b"<graphml>", b"<a/>", 50_000_000, "more tags than the limit"),
    ],
)
def test_a_small_file_cannot_fill_the_memory(refusal, start, unit, count, cause):
    bomb = gzip.compress(start) + gzip.compress(unit * 2**18) * (count // 2**18)
    tracemalloc.start()
    message, (_, peak) = refusal(bomb), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert cause in message and peak < 2**26


def test_json_and_xml_may_stand_on_one_line(parsed, refusal, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MAX_LINE", 50)
    monkeypatch.setattr(limits, "CHUNK", 20)
    write(Problem.from_qubo(samples.Q), tmp_path / "a.bnb")
    line = json.dumps(json.loads((tmp_path / "a.bnb").read_text()))
    assert samples.values(parsed(line.encode("utf-16"))) == samples.ENERGIES
    assert samples.values(parsed(samples.GRAPHS["graphml"][1].replace("\n", ""))) == samples.CUTS
    assert "a line is longer" in refusal("1 2\n" + "a" * 51 + "\n2 3")


@pytest.mark.parametrize("mixes", [words.MIXES, np.zeros_like(words.MIXES)])
def test_names_stay_apart_even_if_their_hashes_collide(parsed, monkeypatch, mixes):
    monkeypatch.setattr(words, "MIXES", mixes)
    names = ["a", "a long name", "a long name too", "a long nam", "ä", "a long n"]
    rows = "".join(f"{names[k]},{names[k - 1]}\n" for k in range(6))
    assert parsed("from,to\n" + rows).labels == (names[0], names[5], *names[1:5])
