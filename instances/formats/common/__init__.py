"""What every format shares: bytes, lines, numbers, and the way to and from a Model."""
# ruff: noqa: F401  (the names are imported for the readers)

from instances.formats.common.column import Column
from instances.formats.common.lines import FIRST, MOST_TITLES, Lines, is_numeric
from instances.formats.common.numbers import all_numbers, parse, parse_exactly, spelled
from instances.formats.common.source import Source, foreign_errors
from instances.formats.common.words import Spelling, Words, spelled_reals
