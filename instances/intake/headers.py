"""What the columns of a table stand for. Files and frames are both judged here."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from instances.errors import InputError, brief

# Names of columns, as `plain_name` gives them.
VERTEX = r"(node|vertex|var|variable|id|name|label)"
GRAPH_END = re.compile(
    rf"{VERTEX}?(source|src|from|tail|origin|target|tgt|dst|dest|destination|to|head){VERTEX}*"
    r"|(node|vertex)(id)?[12abuvij]|[uv]"
)
MATRIX_END = re.compile(r"[ij]|row|col|column|(var|variable|id)[12]")
SPAN_END = re.compile(r"(start|end)(node|vertex)?(id)?")  # beside other ends, these are times
WEIGHT = re.compile(r"(edge)?weights?|w|wt|wij")
VALUE = re.compile(r"values?|val|cost|coeff?|coefficient|bias|q|qij|data")
LABELS = re.compile(rf"(row)?({VERTEX}s?|index)")
NOTES = re.compile(r"(note|comment|remark|description)s?")
UNNAMED = re.compile(r"(unnamed\d+)?")
ROW_NUMBER = re.compile(r"(edge|row|line)?(id|index|idx|no|nr|num|number)|edge|key|ekey|level0")
NO_WEIGHT = re.compile(
    r"(edge)?(key|label|name|type|kind|class|group|layer|colou?r|year|date)|timestamp"
)

Numbers = Callable[[int], np.ndarray]  # a column by its place, with NaN for what is no number
Note = Callable[[str], None]


def plain_name(name: str) -> str:
    """In lower case, without punctuation or a unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", name.lower())


def is_numbered(header: Sequence[str]) -> bool:
    """Whether these are the names 0, 1, 2, ... that pandas gives to columns without any."""
    return all(name == str(k) for k, name in enumerate(header))


def edge_columns(header: Sequence[str], width: int, numbers: Numbers, note: Note) -> list[int]:
    """The places of the two ends and, if there is one, of the weight. `header` may be empty."""
    keys, ends, weight = list(map(plain_name, header)), named_ends(header), named_weights(header)
    taken = [*ends, *weight, *(k for k, key in enumerate(keys[:2]) if UNNAMED.fullmatch(key))]
    rest = [k for k in range(width) if k not in taken]
    names = [brief(name) for name in header] or [str(k + 1) for k in range(width)]
    if not ends and len(rest) > 2 and _is_row_index(rest, keys, numbers, bool(weight)):
        note(f"the column {names[rest.pop(0)]} was taken to number the rows")
    if ends:
        candidates = [k for k in rest if not weight and _may_be_weight(k, keys, numbers, min(ends))]
        if len(candidates) == 1:
            note(f"the column {names[candidates[0]]} was taken as the weight")
    elif weight:  # the ends stand before it
        ends, candidates = rest if len(rest) < 3 else [k for k in rest if k < weight[0]], []
    else:
        ends, rest = rest[:2], rest[2:]
        candidates = [k for k in rest if np.isfinite(numbers(k)).any()]
        if not header or is_numbered(header):  # nothing says that the third is no weight
            candidates = sorted({*rest[:1], *candidates})
    weight = weight or candidates
    if len(ends) != 2 or len(weight) > 1:
        cause = "" if header else f"there are {width} columns and no header; "
        raise InputError(f"{cause}name one column each source, target and, if there is one, weight")
    if ignored := [names[k] for k in rest if k not in ends + weight]:
        note(f"ignored the columns {', '.join(ignored[:9])}{', …' * (len(ignored) > 9)}")
    return ends + weight


def weight_attribute(attributes: Sequence[Mapping[Any, Any]], notices: list[str]) -> Hashable:
    """Which of the edges' attributes is the weight, with a notice for each guess."""
    names = list(dict.fromkeys(chain.from_iterable(attributes)))
    found = [names[k] for k in named_weights(list(map(str, names)))]
    if len(found) > 1:
        choices = " or ".join(map(brief, found[:2]))
        raise InputError(f"the weight could be the attribute {choices}")
    if not found:
        if others := [name for name in names if name != "id"]:
            cause = f"no attribute among {brief(others)} is named weight"
            notices.append(f"every edge weighs 1: {cause}")
        return "weight"
    if plain_name(str(found[0])) != "weight":
        notices.append(f"the attribute {brief(found[0])} was taken as the weight")
    if not all(found[0] in data for data in attributes):
        notices.append("the edges without a weight count as 1")
    return found[0]


class Match(NamedTuple):
    """How the columns of a square matrix belong to its rows."""

    rows: list[int]  # for each column
    by_position: bool = False  # one side has names, and the other only counts
    named_by_columns: bool = False


def matched(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> Match | None:
    """Columns and rows paired by their labels, as far as programs and people respell them."""
    own = list(range(len(rows)))
    respellings: list[Callable[[Any], Hashable]] = [lambda label: label, str, _folded, _as_in_r]
    for key in respellings:
        row_of = {key(label): k for k, label in enumerate(rows)}
        if sorted(order := [row_of.get(key(label), -1) for label in columns]) == own:
            return Match(order)
    for counted, named in (rows, columns), (columns, rows):
        counts = list(map(_as_in_r, counted))
        # Two different sets of numbers are rather a table of some vertices against others.
        has_text = not all(_folded(label).lstrip("-").isdecimal() for label in (*rows, *columns))
        is_counted = is_numbered(counts) or is_numbered(["0", *counts])
        if len(set(named)) == len(counted) == len(named) and has_text and is_counted:
            return Match(own, True, named is columns)
    return None


def names_extra_column(name: str) -> bool:
    """Whether this heads a column of labels or notes beside a matrix."""
    return any(pattern.fullmatch(plain_name(name)) for pattern in (LABELS, NOTES, UNNAMED))


def label_column(
    extras: Mapping[int, tuple[str, Sequence[Hashable]]], columns: Sequence[Hashable]
) -> int | None:
    """Which of the (name, cells) beside a matrix labels its rows. `columns` may be empty."""
    matches = {k: matched(cells, columns) for k, (_, cells) in extras.items() if columns}
    if same := [k for k, match in matches.items() if match and not match.by_position]:
        return same[0]
    named = {k: plain_name(name) for k, (name, _) in extras.items()}
    if columns and not any(matches.values()):  # labels that match no column must be refused
        is_label = {k: LABELS.fullmatch(named[k]) or not (k or named[k]) for k in extras}
        return next((k for k in extras if is_label[k]), None)
    distinct = [k for k, (_, cells) in extras.items() if len(set(cells) - {""}) == len(cells)]
    distinct.sort(key=lambda k: not LABELS.fullmatch(named[k]))
    return next((k for k in distinct if not NOTES.fullmatch(named[k])), None)


def is_counter(values: np.ndarray) -> bool:
    """Whether these are the numbers from 0, in any order, or from 1, in order."""
    own = np.arange(len(values))
    return np.array_equal(np.sort(values), own) or np.array_equal(values, own + 1)


def _folded(label: Hashable) -> str:
    return re.sub(r"(?<=\d)\.0$", "", unicodedata.normalize("NFKC", str(label)).casefold())


def _as_in_r(label: Hashable) -> str:
    """R makes X1 or V1 of the number 1, and New.York of New York."""
    return re.sub(r"\W", ".", re.sub(r"^[vx](?=\d)", "", _folded(label)))


def named_ends(header: Iterable[str]) -> list[int]:
    """The places of the two ends of an edge, if the names show them."""
    keys = list(map(plain_name, header))
    for pattern in (GRAPH_END, MATRIX_END, SPAN_END):
        if len(found := [k for k, key in enumerate(keys) if pattern.fullmatch(key)]) == 2:
            return found
    for pair in ("source", "target"), ("from", "to"):  # beside source_name and target_name, say
        if all(keys.count(key) == 1 for key in pair):
            return sorted(map(keys.index, pair))
    return []


def named_weights(header: Sequence[str]) -> list[int]:
    for pattern in (re.compile("weight"), WEIGHT, VALUE):
        if found := [k for k, name in enumerate(header) if pattern.fullmatch(plain_name(name))]:
            return found
    return []


def _may_be_weight(k: int, keys: list[str], numbers: Numbers, first_end: int) -> bool:
    if ROW_NUMBER.fullmatch(keys[k]) or NO_WEIGHT.fullmatch(keys[k]):
        return False
    values = numbers(k)
    rises = len(values) > 1 and (np.diff(values) > 0).all() and (values == np.rint(values)).all()
    return bool(np.isfinite(values).any()) and not (k < first_end and (rises or is_counter(values)))


def _is_row_index(rest: list[int], keys: list[str], numbers: Numbers, has_weight: bool) -> bool:
    """Whether the first of three or more columns that no name explains is an index, not an end."""
    first, second, third = rest[:3]
    is_named = bool(keys and ROW_NUMBER.fullmatch(keys[first]))
    values = numbers(first)
    if not is_named and not (values == np.rint(values)).all():
        return False
    if len(np.unique(values, equal_nan=False)) < len(values):
        return False
    has_text = [not np.isfinite(numbers(k)).any() for k in (second, third, rest[-1])]
    if has_text[0] != has_text[1] or has_text[0]:
        return has_text[0] and has_text[1]  # the two ends are of one kind
    is_path = 2 * np.count_nonzero(numbers(second) == values + 1) > len(values) + 1
    is_wide = has_weight or (len(rest) > 3 and not has_text[2])
    return is_named or (is_wide and is_counter(values) and not is_path)
