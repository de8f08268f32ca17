"""dimod's COO: lines `u v bias`, where u = v gives a linear term, under `# vartype=SPIN`."""

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import Source
from instances.formats.common.reading import OBJECTIVES, ambiguous, energy, named, note_repeats
from instances.formats.graphs import edges
from instances.intake import Entries
from instances.model import Model
from instances.reals import Reals
from instances.terms import Kind

VARTYPE = r".{0,99}?vartype\s*[:=]\s*(?:Vartype\.)?([\w.-]*)"
KINDS: dict[str, Kind] = {"binary": "binary", "spin": "spin"}


def read(source: Source, format: str) -> Model:
    kind, lines = _kind(source, format), source.lines
    if not lines.texts:
        entries = named(lines.columns(3, "an entry"))
    elif (table := edges.with_header_of_pandas(source.table)).width < 3:
        raise table.error("expected the three columns 'u v bias'")
    else:
        entries = edges.table_entries(table)
        source.notices += table.notices()
    note_repeats(entries, source.notices)
    diagonal = entries.rows == entries.cols
    return energy(kind, entries.take(~diagonal), _summed(entries.take(diagonal)))


def _summed(diagonal: Entries) -> Reals:
    """The bias of each variable, which may be listed more than once."""
    own, slots = np.unique(diagonal.rows, return_inverse=True)
    if len(own) == len(slots):
        return diagonal.reals.placed(diagonal.rows, len(diagonal.labels))
    numbers, places = diagonal.reals.distinct()
    sums = np.zeros(len(own), object)
    np.add.at(sums, slots, np.array(numbers, object)[places])
    return Reals.exactly(sums.tolist()).placed(own, len(diagonal.labels))


def _kind(source: Source, format: str) -> Kind:
    asked = KINDS.get(format.removeprefix("coo-"))
    if (found := source.lines.setting(VARTYPE)) is None:
        if asked is None:
            choices = {f"coo-{kind}": OBJECTIVES[kind] for kind in KINDS}
            raise ambiguous("there is no comment '# vartype=BINARY' or '# vartype=SPIN'", choices)
        return asked
    stated = KINDS.get(found[1][1].lower())
    if stated is None or asked not in (None, stated):
        expected = asked.upper() if asked else "BINARY or SPIN"
        raise InputError(f"line {found[0]}: expected {expected}, not {brief(found[1][1])}")
    return stated
