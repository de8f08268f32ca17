"""Numbers that a parser of JSON or XML hands over, with the digits that they were written in."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from instances.formats.common.decimals import written
from instances.intake import real_array
from instances.reals import Reals


class Spelling(str):
    """The text of a number, which float() takes."""

    __slots__ = ()


def spelled_reals(
    items: Sequence[Any], name: str, places: Callable[[int], str], notices: list[str]
) -> Reals:
    """Spellings and plain numbers, checked as `real_array` does."""
    given = (float(item) if isinstance(item, Spelling) else item for item in items)
    values, _ = real_array(np.fromiter(given, object, len(items)), name, places)
    return written(
        [item if isinstance(item, Spelling) else str(item + 0) for item in items], values, notices
    )
