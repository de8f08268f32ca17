"""Words against str.split and float, with collisions and many blocks forced."""

import numpy as np
import pytest

from instances.formats.common import words


@pytest.mark.parametrize("letters", ["ab", "aé"])
@pytest.mark.parametrize("slot_bits", [1, 22])
def test_words_and_their_lines(monkeypatch, letters, slot_bits):
    monkeypatch.setattr(words, "BLOCK", 100)
    monkeypatch.setattr(words, "MOST_SLOT_BITS", slot_bits)
    rng = np.random.default_rng(0)
    stems = [letters[0] * size + end for size in range(40) for end in letters]
    text = "".join(rng.choice(stems) + rng.choice([" ", "\n", "\t\n\n "]) for _ in range(900))
    found = words.Words.split(text.rstrip(), " \t", [])
    heads, places = found.distinct()
    listed, breaks = heads.texts, found.lines
    assert [(listed[k], line) for k, line in zip(places, breaks, strict=True)] == [
        (word, k) for k, line in enumerate(text.split("\n")) for word in line.split()
    ]
    assert slot_bits == 1 or len(listed) < 700


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *(("0012", 12), ("9999999", 9999999), ("-3", -3), (" 1D2 ", 100), ("1,5", 1.5), ("−2", -2)),
        *(("0" * 40 + "7", 7), ("1e999", np.inf), ("", np.nan), ("1_0", np.nan), ("1 2", np.nan)),
    ],
)
def test_a_word_is_the_same_number_alone_and_beside_others(word, value):
    for others in [], ["5"], ["0.25"], ["text"]:
        found = words.Words.of([word, *others], 1, []).floats()
        assert np.array_equal(found[0], value, equal_nan=True)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("1e+05 2 1\n2 3 1", (2, 3, 100000)),
        ("4,0;3,0;9,110\n5,0;3,0;8,950", (3, 4, 5)),
        ('"1e5" "2" 1\n"2" "3" 1', ("1e5", "2", "3")),
    ],
)
def test_among_plain_numbers_any_spelling_is_a_vertex_number(parsed, text, labels):
    assert parsed(text, "edges").labels == labels
