"""The fast split into words against str.split, with collisions and many batches forced."""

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
