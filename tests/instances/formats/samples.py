"""One small graph and one small QUBO, spelled out in each format, and their true values."""

import io
import itertools
import json

import numpy as np
import scipy.sparse

EDGES = [(0, 1, 1500), (1, 2, -2.5), (2, 3, 3), (0, 3, 0.25)]
Q = np.array([[1, 3, 0, 0], [3, -2, -1.5, 0], [0, -1.5, 0, 4], [0, 0, 4, -7]])
ADJACENCY = np.array([[0, 1500, 0, 0.25], [1500, 0, -2.5, 0], [0, -2.5, 0, 3], [0.25, 0, 3, 0]])

POINTS = np.array(list(itertools.product((0, 1), repeat=4)))
CUTS = [sum(w for i, j, w in EDGES if x[i] != x[j]) for x in POINTS]
ENERGIES = [x @ Q @ x for x in POINTS]


def values(problem):
    """The objective at every point, in lexicographic order."""
    domain = (0, 1) if problem.kind == "binary" else (-1, 1)
    return [problem.evaluate(x) for x in itertools.product(domain, repeat=problem.n)]


def saved(save, *arguments, **named):
    file = io.BytesIO()
    save(file, *arguments, **named)
    return file.getvalue()


def edge_lines(template, first=1, factor=1):
    lines = (template.format(i + first, j + first, factor * w) for i, j, w in EDGES)
    return "\n".join(lines) + "\n"


def rows(matrix, delimiter):
    return "".join(delimiter.join(f"{value:g}" for value in row) + "\n" for row in matrix)


GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight" attr.type="double"/>
<graph edgedefault="undirected">
<node id="1"/><node id="2"/><node id="3"/><node id="4"/>
{}</graph></graphml>
"""
GML_NODES = "".join(f'node [ id {k} label "v{k}" ]\n' for k in range(1, 5))
SDPA_DIAGONAL = "".join(f"0 1 {k + 1} {k + 1} {d / 4}\n" for k, d in enumerate(ADJACENCY.sum(0)))
SDPA_CONSTRAINTS = "".join(f"{k} 1 {k} {k} 1.0\n" for k in range(1, 5))

# name: (format, content). The format is one that detection finds without the extension.
GRAPHS = {
    "maxcut": ("maxcut", "4 4\n" + edge_lines("{} {} {}")),
    "dimacs": ("dimacs", "c a graph\np edge 4 4\n" + edge_lines("e {} {} {}")),
    "mtx": (
        "mtx",
        "%%MatrixMarket matrix coordinate real symmetric\n4 4 4\n" + edge_lines("{1} {0} {2}"),
    ),
    "sdpa": (
        "sdpa",
        "* a graph\n4 = mDIM\n1 = nBLOCK\n(4)\n{1, 1, 1, 1}\n"
        + SDPA_DIAGONAL
        + edge_lines("0 1 {} {} {}", factor=-0.25)
        + SDPA_CONSTRAINTS,
    ),
    "csv": ("edges", "source,target,weight\n" + edge_lines("v{},v{},{}")),
    "edges": ("edges", edge_lines("{} {} {}", first=0)),
    "edges npy": ("edges", saved(np.save, np.array(EDGES))),
    "graphml": (
        "graphml",
        GRAPHML.format(edge_lines('<edge source="{}" target="{}"><data key="w">{}</data></edge>')),
    ),
    "gml": (
        "gml",
        "graph [\n" + GML_NODES + edge_lines("edge [ source {} target {} weight {} ]") + "]\n",
    ),
}

HALVED = "4 6\n1 1 1\n2 2 -2\n4 4 -7\n1 2 3\n2 3 -1.5\n3 4 4\n"
FROM_ZERO = "0 0 1\n1 1 -2\n3 3 -7\n0 1 6\n1 2 -3\n2 3 8\n"
QPLIB = """tiny
QBN
minimize
4 # variables
4 # quadratic terms
2 1 12.0
3 2 -6.0
4 3 16.0
4 4 -16.0
1.0 # default linear coefficient
2
2 -2.0
3 0.0
0.0 # constant
1.79769313486232E+308
0.0
0
0.0
0
0 # variable names
0 # constraint names
"""
MPS = """NAME tiny
ROWS
 N obj
COLUMNS
 a obj 1
 b obj -2
 c obj 0
 d obj 0
BOUNDS
 BV set a
 BV set b
 BV set c
 UI set d 1
QUADOBJ
 a b 6
 b c -3
 c d 8
 d d -14
ENDATA
"""
OPB = "* #variable= 4 #constraint= 0\nmin: +1 x1 -5 x2 -7 x4 +6 x1 x2 +3 x2 ~x3 +8 x3 x4;\n"
LP = """\\ a comment
Minimize
 obj: a - 2 b + 0 c#1 + [ 12 a * b - 6 b * c#1
   + 16 c#1 * d - 14 d ^ 2 ]/2
Subject To
Bounds
 0 <= d <= 1
Binary
 a b c#1
General
 d
End
"""
BQPJSON = {
    "variable_domain": "boolean",
    "variable_ids": [2, 4, 6, 8],
    "scale": 1,
    "offset": 0,
    "linear_terms": [{"id": k, "coeff": c} for k, c in ((2, 1), (4, -2), (8, -7))],
    "quadratic_terms": [
        {"id_tail": k, "id_head": k + 2, "coeff": c} for k, c in ((2, 6), (4, -3), (6, 8))
    ],
}
NATIVE = """{"format": "spectral-bnb problem", "version": 1, "kind": "binary", "sense": "min",
"offset": 0, "rounded": false, "labels": ["a", {"tuple": [1, 2]}, {"numpy.int8": 3}, null],
"linear": [1, -2, 0, -7], "rows": [0, 1, 2], "cols": [1, 2, 3], "values": [6, -3, 8]}
"""
QUBOS = {
    "qs": ("qs", "# ObjectiveOffset 0\n" + HALVED),
    "orlib": ("orlib", "1\n" + HALVED),
    "qbsolv": ("qbsolv", "c a QUBO\np qubo 0 4 3 3\n" + FROM_ZERO),
    "qplib": ("qplib", QPLIB),
    "lp": ("lp", LP),
    "mps": ("mps", MPS),
    "opb": ("opb", OPB),
    "coo": ("coo", "# vartype=BINARY\n" + FROM_ZERO),
    "bqpjson": ("bqpjson", json.dumps(BQPJSON, indent=1)),
    "bnb": ("bnb", NATIVE),
}

# These need their format to be named.
BARE_GRAPHS = {
    "adjacency": ("adjacency", rows(ADJACENCY, " ")),
    "adjacency npz": ("adjacency", saved(np.savez_compressed, A=np.triu(ADJACENCY))),
}
BARE_QUBOS = {
    "biqmac": ("biqmac", HALVED),
    "mqlib": ("mqlib", HALVED),
    "bq": ("bq", "4 6\n1 1 1\n2 2 -2\n4 4 -7\n1 2 6\n2 3 -3\n3 4 8\n"),
    "coo-binary": ("coo-binary", FROM_ZERO),
    "qubo": ("qubo", rows(Q, ",")),
    "qubo npy": ("qubo", saved(np.save, Q)),
    "qubo sparse": ("qubo", saved(scipy.sparse.save_npz, scipy.sparse.csr_array(Q))),
}

DETECTED = GRAPHS | QUBOS
SAMPLES = DETECTED | BARE_GRAPHS | BARE_QUBOS
TEXTS = {name: sample for name, sample in SAMPLES.items() if isinstance(sample[1], str)}


def truth(name):
    return CUTS if name in GRAPHS | BARE_GRAPHS else ENERGIES
