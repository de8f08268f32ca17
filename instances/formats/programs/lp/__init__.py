"""CPLEX's LP format, and the dialects of other solvers and modelling tools."""

from itertools import pairwise

import numpy as np

from instances.formats.common.limits import check_terms
from instances.formats.common.source import Source
from instances.formats.programs.builder import reading_of
from instances.formats.programs.lp import expressions
from instances.formats.programs.lp.declarations import domains, take_logic
from instances.formats.programs.lp.sections import KEYWORD, split
from instances.formats.programs.lp.writer import write
from instances.formats.programs.program import Products, Program
from instances.formats.programs.sections import Variables
from instances.model import Model

__all__ = ["read", "write"]


def read(source: Source, format: str) -> Model:
    check_terms(source.data)
    notices, variables = source.notices, Variables(source.notices)
    head, *sections = split(source.text, notices)
    objective = expressions.objective(head, variables)
    kinds = ("rows", "function", "sos")
    taken = [take_logic(part, variables) for part in sections if part.kind in kinds]
    rows, sides, logic = expressions.rows([rest for _, rest in taken], variables)
    logic += [one for found, _ in taken for one in found]
    integer, low, high = domains(sections, variables)
    terms, labels = Products.joined([objective, rows]), tuple(variables.numbering)
    lines = np.array(variables.lines, int)
    program = Program(head.kind, terms, labels, lines, integer, low, high, *sides, logic=logic)
    for j in np.flatnonzero(~integer).tolist():
        if KEYWORD.match(f"\n{labels[j]}"):  # its declaration may have passed for a heading
            raise program.refusal(j, "has the name of a section, and is not declared; rename it")
    for section, after in pairwise(sections):  # its terms may have passed for a declaration
        if after.kind == "rows" != section.kind and section.name in labels:
            j = labels.index(section.name)
            raise program.refusal(j, f"could be the heading on line {section.line}; rename it")
    return reading_of(program, "the objective over {}, with [ ]/2 halved", notices)
