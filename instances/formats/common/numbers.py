"""Numbers as people write them, and what their decimals have beyond the nearest floats."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from instances import reals
from instances.errors import brief
from instances.reals import BLOCK, TENS, TINY, WIDE, Reals, excess, is_short

if TYPE_CHECKING:
    from instances.formats.common.words import Words

# Typographic minus signs and dashes, and the exponent letter of Fortran.
MINUS_SIGNS = dict.fromkeys(map(ord, "−–‐‑‒﹣－"), "-")
SPELLING = str.maketrans({"d": "e", "D": "e", ",": ".", "．": "."}) | MINUS_SIGNS
EXACT_INTEGERS = 2.0**53  # from here on, float64 skips integers
FULL_PRINTS = ("%.17g", "%.18e", "%.16e", "%.17e")  # the ways to print a float without loss
MOST_DIGITS = 15  # that a float always holds
WORD_DIGITS = 19  # what 64 bits hold
TOO_LONG = "has more digits than a float64 holds; up to 30 digits of a number are kept"


def float_or_nan(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word.translate(SPELLING).strip())  # not 1_0
    except ValueError:
        return math.nan


def parse(word: str) -> float | None:
    """The finite number that `word` spells, if any."""
    return value if math.isfinite(value := float_or_nan(word)) else None


def all_numbers(words: Iterable[str]) -> bool:
    return all(parse(word) is not None for word in words)


def parse_exactly(word: str) -> Fraction | None:
    """The number that `word` spells, with all its digits, if a float comes near it."""
    if (value := parse(word)) is None:
        return None
    return Fraction(WIDE.create_decimal(word.strip().translate(SPELLING)) if value else 0)


def spelled(value: float | Fraction) -> str:
    """The shortest text that reads back as `value`; whole numbers and decimals in full."""
    if value == (whole := int(value)):
        return str(whole)
    if isinstance(value, Fraction):
        return str(WIDE.divide(value.numerator, value.denominator)).lower()
    return repr(value)


def written(words: "Words", values: np.ndarray) -> Reals:
    """The numbers that `words` spell, given `values`, their nearest floats, which are finite.

    A table of short decimals that was printed in full, with 0.10000000000000001 for 0.1, means
    those decimals. In any other, each number means what it says.
    """
    lengths, notices = words.sizes, words.notices
    short = is_short(values) & (np.abs(values) < EXACT_INTEGERS)
    # Two decimals of 15 digits never share a float, unless it is the zero of 1e-999.
    is_long = ~short | (lengths > MOST_DIGITS) | ((values == 0) & (lengths > len("1e-99")))
    if not is_long.any() or (short.all() and _printed_in_full(words, values)):
        return Reals(values)
    residues, places = np.zeros(len(values)), np.flatnonzero(is_long)
    for start in range(0, len(places), BLOCK):
        block = places[start : start + BLOCK]
        residues[block], overlong = _residues(words[block], values[block])
        if overlong.any() and not any(notice.endswith(TOO_LONG) for notice in notices):
            notices.append(f"{brief(words.text(block[overlong][0]).strip())} {TOO_LONG}")
    if (short & (residues == 0) & (values * 2**20 % 1 != 0)).any():
        residues[~short & (residues == 0)] = TINY  # or these would make binary values of the rest
    return Reals.of(values, residues)


def _printed_in_full(words: "Words", values: np.ndarray) -> bool:
    forms = list(FULL_PRINTS)
    for block, own in words.blocks():
        for word, value in dict(zip(own.texts, values[block].tolist(), strict=True)).items():
            plain = word.strip().translate(SPELLING).lower()
            if not (forms := [form for form in forms if form % value == plain]):
                return False
    return True


def _residues(words: "Words", values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residues, and where a word has digits that no print of its float would have."""
    digits, plain = _digits(letters := words.letters())
    # Each number is digits / 10^decimals, and its float is near enough to show that power.
    sizes = np.log10(np.maximum(digits, 1)) - np.log10(np.maximum(np.abs(values), TINY))
    decimals = np.rint(sizes).astype(int) * (digits > 0)
    plain &= (words.sizes <= letters.shape[1]) & (decimals >= 0) & (decimals < len(TENS))
    digits, power = digits * plain, TENS[decimals * plain]
    low = digits & np.uint64(2**11 - 1)
    beyond = excess((digits - low).astype(float), low.astype(float), power, np.abs(values) * plain)
    residues = reals.as_residues(values, np.sign(values) * beyond)
    overlong = np.abs(beyond) * power > 0.5
    for k in np.flatnonzero(~plain).tolist():
        number = WIDE.create_decimal(words.text(k).strip().translate(SPELLING))
        residues[k] = reals.decimal_residue(number, float(values[k]))
        overlong[k] = WIDE.quantize(Decimal(values[k]), number) != number
    return residues, overlong & (residues != 0)


def _digits(letters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The digits before each number's exponent as an integer, and whether 64 bits hold them."""
    digits, past_e = np.zeros(len(letters), np.uint64), np.zeros(len(letters), bool)
    fits = letters.max(axis=1) < 128
    for column in np.ascontiguousarray(letters.T):
        past_e |= column > ord("9")
        counts = ((digit := column - np.uint8(ord("0"))) < 10) & ~past_e
        fits &= ~counts | (digits < 10 ** (WORD_DIGITS - 1))
        digits = np.where(counts, digits * np.uint64(10) + digit, digits)
    return digits, fits
