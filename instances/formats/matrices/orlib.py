"""The OR-Library: a count of problems, then each as `n m` and m lines `i j q`."""

from dataclasses import replace

from instances.errors import InputError
from instances.formats.common.lines import is_numeric
from instances.formats.common.reading import Reading, counted
from instances.formats.common.source import Source
from instances.formats.matrices.triples import Convention, qubo


def read(source: Source, format: str) -> Reading:
    lines = source.lines.after_title(is_numeric)
    (count,) = lines.counts(0, "the number of problems", 1)
    problems, k = [], 1
    for number in range(1, count + 1):
        n, m = lines.sizes(k, f"the header 'n m' of problem {number} of {count}", 2)
        problems.append((lines.body(k, m, last=number == count), n))
        k += m + 1
    choice = int(count == 1) if source.problem is None else source.problem
    if not 1 <= choice <= count:
        raise InputError(
            f"this file holds {counted(count, 'problem')}; choose one from 1 to {count}, "
            "as in FILE#1, --problem 1 or problem=1"
        )
    reading = qubo(*problems[choice - 1], Convention("max", 2))
    return replace(reading, objective=f"{reading.objective} (problem {choice} of {count})")
