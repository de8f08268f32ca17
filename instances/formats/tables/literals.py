"""Rows as Python prints them: tuples, lists, and networkx's attributes. Nothing is evaluated."""

import re
from dataclasses import replace
from itertools import chain

import numpy as np

from instances.formats.common.lines import MOST_TITLES, Lines
from instances.intake.headers import weight_attribute

STRING = r"""(?<![\w\\])(?:'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+")"""
GROUP = "(?!)"
for _ in range(4):  # brackets within brackets
    GROUP = rf"[(\[{{](?:[^()\[\]{{}}'\"]++|{STRING}|['\"]|{GROUP})*+[)\]}}]"
ITEM = re.compile(rf"(?:{STRING}|{GROUP}|[^,])++")
PAIR = re.compile(rf"\s*({STRING}|[^:]*+):(.*)")
NUMBER = r"[-+]?[\d.][\w.+-]*"
ROW = re.compile(rf'"?({GROUP})"?(?:[:,;\s]+({NUMBER}))?')  # (1, 2), or (1, 2): 5
ROWS = re.compile(rf"({GROUP})(?::\s*([^\s,]+))?[\s,]*")
OPENING = re.compile(r'(\w+\s*=\s*)?([\w.]+\()?(?=[(\[{])|(?="\()')  # as in `A = np.array(`
TUPLE = re.compile(rf'"[^"]*"|(?<![^\s,;|])(?=\()({GROUP})(?![^\s,;|])')
ATTRIBUTES = re.compile(r"""(?<=[\s,;|])"?(?=\{['"}])""")
RECORD = re.compile(rf"\{{\s*{STRING}\s*:")
WRAPPED = re.compile(r"(?:np\.\w+|Decimal)\((.*)\)")


def plain_rows(lines: Lines) -> Lines:
    """The lines with Python's brackets taken off, and each edge's attributes as its weight."""
    top = lines.texts[: MOST_TITLES + 1]
    if (start := next((k for k, line in enumerate(top) if OPENING.match(line)), None)) is not None:
        lines = _from_list(lines, start) or _from_tuples(lines, start) or lines
    if has_attributes(lines):
        lines = _plainly_weighed(lines) or _weighed(lines)
    if any("(" in (line := lines.texts[k]) and _quoted(line) != line for k in lines.sample):
        lines = replace(lines, texts=list(map(_quoted, lines.texts)))
    return lines


def has_attributes(lines: Lines) -> bool:
    """Whether the rows end as networkx.write_edgelist ends them."""
    return any(text.endswith(("}", '}"')) and ATTRIBUTES.search(text) for text in lines.texts[-1:])


def _from_list(lines: Lines, start: int) -> Lines | None:
    """The rows, if all from line `start` on are one list of tuples, of lists or of records."""
    opening = OPENING.match(lines.texts[start])
    if not opening or not lines.texts[-1].endswith(tuple(")]}")):
        return None
    text = "\n".join(lines.texts[start:])
    first = re.compile(r"\[\s*(?=[(\[{])|\{\s*(?=\()").match(text, opening.end())
    whole = first and re.compile(GROUP).match(text, opening.end())
    if not first or not whole or (whole.end() < len(text) and not opening[2]):
        return None
    rows, numbers, end = [], [], first.end()
    line = start + first[0].count("\n")
    while row := ROWS.match(text, end, whole.end() - 1):
        rows.append(row.groups())
        numbers.append(lines.numbers[line])
        line, end = line + row[0].count("\n"), row.end()
    if end < whole.end() - 1:
        raise lines.unexpected(line, "a row in brackets")
    if RECORD.match(rows[0][0]):
        texts, numbers = _from_records([group for group, _ in rows]), numbers[:1] + numbers
    else:
        texts = [_row(*row) for row in rows]
    places = np.array([*lines.numbers[:start], *numbers])
    return replace(lines, texts=lines.texts[:start] + texts, numbers=places)


def _from_tuples(lines: Lines, start: int) -> Lines | None:
    """The rows, if each from line `start` on is a tuple."""
    if not ROW.fullmatch(lines.texts[-1]):
        return None
    found = list(map(ROW.fullmatch, lines.texts[start:]))
    if not all(row and re.search(r"[\s,]", row[1]) for row in found):
        return None
    return replace(lines, texts=lines.texts[:start] + [_row(*row.groups()) for row in found if row])


def _from_records(groups: list[str]) -> list[str]:
    """Dicts as a header and a row for each."""
    records = [_attributes(group.replace("\n", ",")) for group in groups]
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    rows = [keys, *([record.get(key, "") for key in keys] for record in records)]
    return [",".join(map(_in_cell, row)) or "{}" for row in rows]


def _row(group: str, value: str | None) -> str:
    """The items in a pair of brackets as a line of CSV. numpy prints no commas."""
    inner = group[1:-1].strip()
    is_spaced = "," not in inner and "'" not in inner
    items = inner.split() if is_spaced else ITEM.findall(inner.replace("\n", ","))
    items = [item.strip() for item in (*items, *([value] if value else [])) if item.strip()]
    return ",".join(item if item[0] == "{" else _in_cell(item) for item in items) or "()"


def _plainly_weighed(lines: Lines) -> Lines | None:
    """The usual case, done faster: each edge has a weight and nothing else."""
    text, start = "\n".join([*lines.texts, ""]), "{'weight': "
    counts = {text.count(start), text.count("}\n"), text.count(":"), text.count("'") / 2}
    in_comments = any(start in comment for _, comment in lines.comments)
    if counts != {len(lines)} or ")}" in text or in_comments:
        return None
    return replace(lines, texts=text.replace(start, "").split("}\n")[:-1])


def _weighed(lines: Lines) -> Lines:
    heads, tails = [], []
    for line in (*lines.texts, *(text for _, text in lines.comments)):  # those may be rows yet
        found = ATTRIBUTES.search(line) if line.endswith(("}", '}"')) else None
        heads.append(line[: found.start()] if found else line)
        tails.append(line[found.start() :] if found else "")
    attributes = {tail: _attributes(tail) for tail in dict.fromkeys(tails) if tail}
    name = str(weight_attribute(list(attributes.values()), lines.notices))
    weights = {tail: _in_cell(data.get(name, "1")) for tail, data in attributes.items()} | {"": ""}
    texts = [head + weights[tail] for head, tail in zip(heads, tails, strict=True)]
    comments = [(c[0], text) for c, text in zip(lines.comments, texts[len(lines) :], strict=True)]
    return replace(lines, texts=texts[: len(lines)], comments=comments)


def _attributes(text: str) -> dict[str, str]:
    text = text[1:-1].replace('""', '"') if text[0] == '"' else text
    items = ITEM.findall(text[1:-1]) if "," in text else [text[1:-1]]
    return {pair[1].strip("'\""): pair[2] for pair in map(PAIR.match, items) if pair}


def _in_cell(item: str) -> str:
    """A value without its own quotes, or the np.float64( ) around it, as a cell of CSV."""
    if (item := item.strip()).endswith(")") and (inner := WRAPPED.fullmatch(item)):
        item = inner[1]
    item = item[1:-1] if item[:1] in ("'", '"') and item.endswith(item[0]) else item
    return in_quotes(item) if "," in item or " " in item else item


def _quoted(line: str) -> str:
    """Vertices such as (0, 1), which a grid has, as one cell each."""
    return TUPLE.sub(lambda m: in_quotes(m[1]) if m[1] and "," in m[1] else m[0], line)


def in_quotes(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'
