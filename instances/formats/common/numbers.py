"""Numbers as people write them."""

import math
from collections.abc import Iterable
from fractions import Fraction

from instances.reals import WIDE

# Typographic minus signs and dashes, and the exponent letter of Fortran.
MINUS_SIGNS = dict.fromkeys(map(ord, "−–‐‑‒﹣－"), "-")
SPELLING = str.maketrans({"d": "e", "D": "e", ",": ".", "．": "."}) | MINUS_SIGNS

EXACT_INTEGERS = 2.0**53  # from here on, float64 skips integers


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
