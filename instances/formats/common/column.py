"""The cells of a table, which may have decimal commas, or be the names of vertices."""

import re
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common.numbers import EXACT_INTEGERS, parse
from instances.formats.common.words import Words

THOUSANDS = re.compile(r"\W*[1-9]\d{0,2}[.,]\d{3}\s*")  # 1,234 and 1.234 can be read two ways
WHOLE_NAME = re.compile(r"[+-]?\d{1,99}(\.0*)?|\d\.\d+[eE]\+\d\d")  # numpy writes 1.2e+01 for 12
PADDED = re.compile(r"0\d+")
PLAIN = re.compile(r"\s*[+-]?(?!0\d|[\d.]{16})(\d+\.?\d*|\.\d+)([eE](\+?\d+|-\d\d?))?\s*")
SURE_DECIMAL_COMMA = re.compile(r",(?!\d{3}\b)")


@dataclass
class Column(Words):
    delimiter: str | None = None
    table: Sequence[str] = ()  # the lines that the cells came from

    @classmethod
    def side_by_side(cls, columns: list["Column"]) -> "Column":
        """The cells of several columns, row by row."""
        starts, ends = np.stack([(c.starts, c.ends) for c in columns], axis=2).reshape(2, -1)
        lines = columns[0].lines.repeat(len(columns))
        return replace(columns[0], starts=starts, ends=ends, lines=lines)

    def numbers_or_nan(self) -> np.ndarray:
        """The numbers, and NaN for the rest. Of a column with text, only some are tried."""
        values, tried = np.full(len(self), np.nan), slice(None, None, len(self) // 1000 + 1)
        values[tried] = Words.floats(self[tried])
        values = super().floats() if np.isfinite(values[tried]).all() else values
        return np.where(np.isinf(values), np.nan, values)

    def names(self) -> tuple[tuple[Hashable, ...], np.ndarray]:
        """The distinct labels and each cell's place among them.

        If all are whole numbers they become sorted ints; otherwise text, in order of appearance.
        """
        heads, places = self.distinct()
        joined = unicodedata.normalize("NFC", "\n".join(heads.texts).replace("\xa0", " "))
        names = list(map(str.strip, joined.split("\n")))[: len(heads)]
        if "" in names:
            raise heads.error(names.index(""), "a vertex has no name")
        numbers = heads._whole_numbers(names)
        if numbers is not None and not any(map(PADDED.fullmatch, names)):
            labels, order = np.unique(numbers, return_inverse=True)
            return tuple(labels.tolist()), order[places]
        first: dict[int, str] = {}
        for k, number in enumerate(() if numbers is None else numbers):
            if (other := first.setdefault(number, names[k])) != names[k]:
                both = f"{brief(names[k])} and {brief(other)}"
                raise heads.error(k, f"{both} may or may not be one vertex")
        numbering: dict[str, int] = {}
        order = np.array([numbering.setdefault(name, len(numbering)) for name in names], int)
        return tuple(numbering), order[places]

    def _whole_numbers(self, names: list[str]) -> np.ndarray | None:
        """Among plain numbers alone, 1e+05 is one too; elsewhere it could be a name."""
        if all(map(str.isdecimal, names)) and max(map(len, names), default=0) < 16:
            return np.fromiter(map(int, names), np.int64)
        if all(map(WHOLE_NAME.fullmatch, names)):
            exact = list(map(Decimal, names))
            return np.array(whole, object) if (whole := list(map(int, exact))) == exact else None
        if parse(names[0]) is None or not self._is_among_plain_numbers():
            return None
        is_whole = ((values := super().floats()) % 1 == 0) & (abs(values) < EXACT_INTEGERS)
        return values.astype(np.int64) if is_whole.all() else None

    def _is_among_plain_numbers(self) -> bool:
        text = (self.delimiter or " ").join(self.table)
        if self.delimiter == ";" and ("." in text or SURE_DECIMAL_COMMA.search(text)):
            text = text.translate(str.maketrans(",.", ".,"))
        return bool(text) and all(map(PLAIN.fullmatch, text.split(self.delimiter)))

    def floats(self) -> np.ndarray:
        """A comma is a decimal mark only where it cannot be a thousands separator."""
        marks = [mark for mark in (b",." if self.delimiter == ";" else b",") if mark in self.data]
        if not any(mark in own.letters().tobytes() for mark in marks for _, own in self.blocks()):
            return super().floats()
        heads = self.distinct()[0]
        mark = "," if "," in (joined := "".join(cells := heads.texts)) else "."
        marked = [cell for cell in cells if mark in cell]
        k, cell = cells.index(marked[0]), brief(marked[0])
        if mark == "," and "." in joined:
            advice = "use one decimal mark, and no thousands separators"
            raise heads.error(k, f"{cell} has a comma, and points occur too; {advice}")
        if all(map(THOUSANDS.fullmatch, marked)):
            ambiguity = heads.error(k, f"the mark in {cell} could separate decimals or thousands")
            if self.delimiter != ";":
                raise InputError(f"{ambiguity}; write a decimal point, or no mark")
            self.notices.append(f"{ambiguity}; it was read as decimal")
        return super().floats()
