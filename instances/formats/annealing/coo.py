"""dimod's COO: lines `u v bias`, where u = v gives a linear term, under `# vartype=SPIN`."""

from collections import defaultdict

import numpy as np

from instances.errors import InputError
from instances.formats.common.entries import named
from instances.formats.common.numbers import shown, total
from instances.formats.common.reading import Reading, ambiguous, chosen, note_repeats
from instances.formats.common.source import Source
from instances.formats.graphs import edges
from instances.terms import Kind

VARTYPE = r".{0,99}?vartype\s*[:=]\s*(?:Vartype\.)?([\w.-]*)"
KINDS: dict[str, Kind] = {"binary": "binary", "spin": "spin"}
ENERGIES = {"binary": "the energy over {0, 1}", "spin": "the energy over {-1, 1}"}


def read(source: Source, format: str) -> Reading:
    kind, lines = _kind(source, format), source.lines
    if not lines.texts:
        entries = named(lines.columns(3, "an entry"))
    elif (found := edges.layout(lines)).width < 3:
        raise found.body.unexpected(0, "an entry 'u v bias'")
    else:
        entries = edges.table_entries(lines, found)
    note_repeats(entries, source.notices)
    diagonal = entries.rows == entries.cols
    biases = defaultdict(list)
    for k, bias in zip(entries.rows[diagonal].tolist(), entries.values[diagonal], strict=True):
        biases[k].append(bias)
    linear = np.zeros(len(entries.labels))
    linear[list(biases)] = [own[0] if len(own) == 1 else total(own) for own in biases.values()]
    return Reading.of(kind, chosen(entries, ~diagonal), "min", ENERGIES[kind], linear=linear)


def _kind(source: Source, format: str) -> Kind:
    asked = KINDS.get(format.removeprefix("coo-"))
    if (found := source.lines.setting(VARTYPE)) is None:
        if asked is None:
            choices = {f"coo-{kind}": energy for kind, energy in ENERGIES.items()}
            raise ambiguous("there is no comment '# vartype=BINARY' or '# vartype=SPIN'", choices)
        return asked
    stated = KINDS.get(found[1][1].lower())
    if stated is None or asked not in (None, stated):
        expected = asked.upper() if asked else "BINARY or SPIN"
        raise InputError(f"line {found[0]}: expected {expected}, not {shown(found[1][1])}")
    return stated
