"""The sections of an MPS file, and the fields of their lines in free or fixed form."""

import re

from instances.errors import InputError, brief
from instances.formats.programs.sections import Section, plain_text, sections_under

SYNONYMS = {"OBJSENS": "OBJSENSE", "USERCUTS": "ROWS", "LAZYCONS": "ROWS", "SETS": "SOS"}
KNOWN = "OBJSENSE OBJNAME ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QSECTION QMATRIX QCMATRIX ENDATA"
KNOWN += " INDICATORS SOS GENCONS"
UNSOLVABLE = {"CSECTION": "{} is a cone", "PWLOBJ": "{} is a piecewise-linear objective"}
# Data may begin in the first column too, and a set may be called RHS; but data has more words.
HEADING = re.compile(
    rf"\n[^\S\n]*+(?=[BCEGILOPQRSU])({'|'.join([*KNOWN.split(), *SYNONYMS, *UNSOLVABLE])})"
    r"(?:[^\S\n]++(\S++)|(?<=\nQCMATRIX)[^\S\n]++(.++)|(?<=\nCSECTION)(.++))?[^\S\n]*+(?=\n|$)",
    re.IGNORECASE,
)
FIELDS = [slice(a, b) for a, b in ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))]
GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
FIXED_COMMENT = re.compile(r"^(.{14}|.{39})\$ .*", re.MULTILINE)  # in the third or fifth field


def split(text: str, notices: list[str]) -> list[Section]:
    """The sections before ENDATA, without NAME."""
    if not (found := list(HEADING.finditer(text := plain_text(text)))):
        raise InputError("line 1: an MPS file must have the sections ROWS and COLUMNS")
    top = Section("", text[: found[0].start()], 0).records()
    if title := next((words for _, words in top if words[0].upper() != "NAME"), None):
        notices.append(f"{brief(' '.join(title))} was skipped as a title")
    kinds = (SYNONYMS.get(match[1].upper(), match[1].upper()) for match in found)
    names = ((match[2] or match[3] or "").strip() for match in found)
    return sections_under(list(zip(found, kinds, names, strict=True)), "ENDATA", UNSOLVABLE)


def fixed_fields(text: str) -> list[str]:
    """The fields of a line by their columns, in which names may hold blanks."""
    text = FIXED_COMMENT.sub(r"\1", text)
    fields = [] if text.startswith("*") else [text[columns].strip() for columns in FIELDS]
    return [field for field in fields if field]


def is_fixed(sections: list[Section]) -> bool:
    """Whether all data keeps to the columns of the fixed form."""
    return all(
        text.startswith("*") or not "".join([*(text[k : k + 1] for k in GAPS), text[61:]]).strip()
        for section in sections
        if section.kind not in ("OBJSENSE", "OBJNAME")
        for text in FIXED_COMMENT.sub(r"\1", section.text).split("\n")
    )
