"""Limits on an LP or OPB file, checked on its bytes before anything is built from them."""

import re

import numpy as np

from instances.errors import InputError
from instances.formats.common import limits

MAX_TERMS = 10_000_000
CHUNK = 2**18  # bytes that stay in the cache
HEADING = re.compile(
    rb"\n[ \t]*+(?=[bgie])"
    rb"(?:(bin(?:ary|aries)?|gen(?:erals?)?|int(?:egers?)?)|bounds?|end)(?=\s|$)",
    re.IGNORECASE,
)


def check_terms(data: bytes) -> None:
    """Terms are counted by their signs; those of exponents do not count."""
    if len(data) <= 2 * MAX_TERMS:
        return
    signs = 0
    for start in range(0, len(data), CHUNK):
        chunk = np.frombuffer(data[start : start + CHUNK + 1], np.uint8)
        before, after = chunk[:-1], chunk[1:]
        is_sign = (after == ord("+")) | (after == ord("-"))
        signs += int(np.count_nonzero(is_sign & (before | 32 != ord("e"))))
        if signs > MAX_TERMS:
            raise InputError(f"the file has more terms than the limit of {MAX_TERMS:,}")


def check_declarations(data: bytes) -> None:
    """Count the names under Binary and General, where each variable that can be solved stands."""
    if len(data) <= 2 * limits.MAX_VARIABLES:
        return
    names, headings = 0, list(HEADING.finditer(data))
    for heading, stop in zip(
        headings, [*(h.start() for h in headings[1:]), len(data)], strict=False
    ):
        for start in range(heading.end(), stop, CHUNK) if heading[1] else ():
            blank = np.frombuffer(data[start : min(start + CHUNK + 1, stop)], np.uint8) <= ord(" ")
            names += int(np.count_nonzero(blank[:-1] & ~blank[1:]))
    limits.check_variables(names, "Binary and General")
