"""The table of formats. A format's module is imported when it is first used."""

import importlib
from types import ModuleType

# Each module has read(source, format), and write(problem, format, notices) for what is WRITABLE.
MODULES = {
    "native": ["bnb"],
    "matrices.triples": ["maxcut", "biqmac", "mqlib", "bq", "qs", "orlib", "qbsolv"],
    "programs.qplib": ["qplib"],
    "programs.lp": ["lp"],
    "programs.mps": ["mps"],
    "programs.opb": ["opb"],
    "programs.cnf": ["cnf", "wcnf"],
    "matrices.mtx": ["mtx"],
    "graphs.sdpa": ["sdpa"],
    "graphs.dimacs": ["dimacs"],
    "annealing.coo": ["coo", "coo-binary", "coo-spin"],
    "annealing.dimod_files": ["bqm", "cqm", "qm"],
    "annealing.bqpjson": ["bqpjson"],
    "graphs.edges": ["edges"],
    "matrices.dense": ["adjacency", "qubo"],
    "graphs.markup": ["graphml", "gml"],
}
FORMATS = tuple(name for names in MODULES.values() for name in names)
WRITABLE = ("bnb", "maxcut", "biqmac", "mqlib", "bq", "qbsolv", "lp")
BY_EXTENSION = {f".{name}": name for name in FORMATS}
BY_EXTENSION |= dict.fromkeys([".mc", ".rud", ".rudy"], "maxcut")
BY_EXTENSION |= dict.fromkeys([".col", ".clq", ".gph"], "dimacs")
BY_EXTENSION |= {".sparse": "biqmac", ".qubo": "qbsolv", ".dat-s": "sdpa", ".edgelist": "edges"}


def module_of(format: str) -> ModuleType:
    (module,) = (module for module, names in MODULES.items() if format in names)
    return importlib.import_module(f"instances.formats.{module}")
