"""Which format a file has: by a signature in its content, by its extension, then by its shape."""

import re

from instances.errors import InputError
from instances.formats.annealing import coo, dimod_files
from instances.formats.common import MOST_TITLES, Lines, Source, all_numbers, is_numeric
from instances.formats.common.reading import ambiguous
from instances.formats.graphs import dimacs, sdpa
from instances.formats.matrices import arrays, dense, mtx, triples
from instances.formats.programs import qplib
from instances.formats.tables.literals import has_attributes
from instances.intake.headers import named_ends

# JSON allows no comment or code fence, but behind one it must not pass for a list of edges.
JSON_START = re.compile(r'\s*+(?:(?://|#|```).*+\s*+){0,9}+\{\s*["}]')
LP_START = re.compile(r"(min|max)(imi[sz]e|imum)?(\s|$)", re.IGNORECASE)
LP_SECTION = re.compile(r"(end|subject\s+to|binary|binaries|bounds)$", re.IGNORECASE)
GML_START = re.compile(r"(^|\s)graph\s*\[")
SDPA_COUNT = re.compile(r"[({]?-?\d+[)}]?\s*(=|$)")
OTHER_PROGRAM = re.compile(r"p\s+[a-z]+(\s+\d+){2,}$")
FRACTIONAL = re.compile(r"\W?\d*[.,]\d*[1-9]\d*")
WIDEST_BARE = 6  # columns of a list of edges that has no header
HEAD = 1000  # lines in which a signature is sought, past any comments of a format's own
HEAD_BYTES = 4096  # in which the signature of a foreign format is sought
PROGRAM_BYTES = 2**17  # and that of a program, which leaves room for long comments
LP = r"(?i)(?:\s++|\\.*+)*+(?:(?:(?:min|max)imi[sz]e|subject +to) *+\n|(?:min|max)\s++\w++:)"
PLAIN_LP = r"(?i)(?:\s++|\\.*+)*+(?:min|max)(?:imi[sz]e|imum)?\s"
MPS = r"(?i)(?:\s++|\*.*+|```.*+|(?:NAME|OBJ|MIN|MAX).*+)*+ROWS\s++(?:\*.*+\s++)*+[NELG] ++\S"
OPB = re.compile(
    r"(?:\s++|\*(?! *#variable=).*+)*+"
    r"(?:\* *#variable=|min:\s*+[+-]?\d++ ++~?x\d|(?:[+-]\d++(?: ++~?x\d++)++ *+)++[<>]?=)"
)
CLAUSES = re.compile(
    r"(?:\s++|c.*+|```.*+|\d++(?: ++-?[1-9]\d*+)*+ ++0\b)*+"
    r"(?:p ++(w?cnf)\s|h(?: ++-?[1-9]\d*+){2,}+ ++0\s)"
)
EXPORT = "have the tool that made it write an LP or MPS file"
RESTATE = "restate it with one binary variable for each value, as an LP file or a dimod model"
NETWORKX = "load it with networkx and pass the graph, or save it as GraphML or as a list of edges"
SAVE_TABLE = "save it as CSV, or load it with pandas or scipy and pass the matrix"
NL_HEADER = r"[gb]\d+(?: +-?\d+)+\s*(?:#.*)?\n(?: +\d+){3}"


def detect(source: Source, extension: str, by_extension: str | None) -> str:
    """The name of the format. Sets `source.guessed` unless the extension settles its meaning."""
    try:
        name = _by_beginning(source.data, extension) or _by_signature(source) or by_extension
    except InputError:
        _refuse_foreign(source.data, extension)
        raise
    if name is None:
        _refuse_foreign(source.data, extension)
        name = _by_shape(source)
    source.guessed = name != by_extension or name == "mtx"
    return name


def _by_beginning(data: bytes, extension: str) -> str | None:
    """Programs and clauses, so that a large file need not be split into lines."""
    start = data[:PROGRAM_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    head = start.decode("latin-1").replace("\r", "\n").replace("\t", " ").replace("\xc2\xa0", " ")
    if re.match(MPS, head):
        return "mps"
    if clauses := CLAUSES.match(head):
        return clauses[1] or "wcnf"
    if extension == ".lp":  # lp_solve's files could pass for OPB, but are not binary
        return "lp" if re.match(PLAIN_LP, head) or re.match(LP, head) else None
    return "lp" if re.match(LP, head) else "opb" if OPB.match(head) else None


def _by_signature(source: Source) -> str | None:
    for name, signature in dimod_files.SIGNATURES.items():
        if source.data.startswith(signature):
            return name
    if source.data.startswith(arrays.SIGNATURES):
        array = arrays.load(source.data)
        if arrays.is_table(array) and len(array) != array.shape[1]:
            return "edges"
        raise _square_table(could_be_edges=arrays.is_table(array))
    if JSON_START.match(source.text):
        if re.search(r'"variable_domain"\s*:', source.text):
            return "bqpjson"  # whose numbers are parsed in another way
        if "nodes" in source.json and "format" not in source.json:
            raise _foreign("a graph in JSON", NETWORKX)
        if "format" not in source.json and "variable_labels" not in source.json:
            raise InputError("this JSON is neither bqpjson, a model of dimod nor the format bnb")
        return "bnb" if "format" in source.json else "bqm"
    if re.match(r"\s*<(\?xml|!--|!DOCTYPE|graphml)", source.text):
        if "<gexf" in source.text[:HEAD]:
            raise _foreign("a graph in GEXF", NETWORKX)
        return "graphml"
    return _by_text_signature(source.lines)


def _by_text_signature(lines: Lines) -> str | None:
    for name, comment in (("mtx", mtx.BANNER), ("coo", coo.VARTYPE), ("qs", triples.QS_OFFSET)):
        if lines.setting(comment):
            return name
    head = lines[:HEAD]
    if qplib.find_type(head.without(("!",))) is not None:
        return "qplib"
    for line in head.without(("c", "C", "\\")).texts[: MOST_TITLES + 1]:
        words = line.replace(",", " ").replace(";", " ").split()
        if triples.QBSOLV.match(line) and len(words) > 3:
            return "qbsolv"
        if (dimacs.PROGRAM_LINE.match(line) and len(words) > 3) or OTHER_PROGRAM.match(line):
            return "dimacs"
        is_sense = line.lower() in ("minimize", "maximize")
        if is_sense or (LP_START.match(line) and any(map(LP_SECTION.match, lines.texts))):
            return "lp"
    return "gml" if GML_START.search("\n".join(head.texts[:MOST_TITLES])) else None


def _by_shape(source: Source) -> str:
    lines = source.lines
    if _is_sdpa(lines[:HEAD].without(sdpa.COMMENT_MARKS)):
        return "sdpa"
    top = lines.texts[: MOST_TITLES + 1]
    start = next((k for k, line in enumerate(top) if is_numeric(line)), None)
    if start is not None and not _is_edge_table(source, start):
        first, below = len(lines.words(start)), lines[start + 1 : start + HEAD]
        if first == 1 and len(below.words(0)) == 2 and len(below.words(1)) != 2:
            return "orlib"
        if first == 2 and _is_header(lines, start, below):
            return "maxcut"
    table = source.table
    if not table.body.texts:
        raise lines.unexpected(len(lines), "the first edge or row")
    if has_attributes(lines) or (named_ends(table.header) and not dense.names_its_rows(table)):
        return "edges"
    if dense.is_square(table):
        raise _square_table(could_be_edges=table.width in (2, 3) or len(table.body) == 3)
    if not table.header and (table.width < 2 or table.width > WIDEST_BARE):
        raise table.body.unexpected(0, "a header, an edge or a row of a square matrix")
    if table.header[:1] == [""] and not all_numbers(table.body.cells(0)[:1]):
        cause = "this table has names on its rows and columns, but is not square"
        raise ambiguous(cause, {"edges": "each row is an edge"})
    ends = [] if table.header else [c for k in table.body.sample for c in table.body.cells(k)[:2]]
    if all_numbers(ends) and any(map(FRACTIONAL.fullmatch, ends)):
        raise ambiguous("the first two columns are not vertex numbers", {"edges": "they are names"})
    return "edges"


def _square_table(could_be_edges: bool) -> InputError:
    if could_be_edges:
        choices = {"edges": "one edge on each line", **dense.MEANINGS}
        return ambiguous("this table could be a list of edges or a matrix", choices)
    return ambiguous("a bare matrix could be a graph or a QUBO", dense.MEANINGS)


def _is_edge_table(source: Source, start: int) -> bool:
    """Whether line `start` is no fitting `n m`, but the header of edges or a row under one."""
    lines = source.lines
    if lines.words(start)[1:] == [str(len(lines) - start - 1)]:
        return False
    if not start:  # pandas' 0 and 1, beside its index
        return lines.words(0) == ["0", "1"]
    table = source.table
    return bool(named_ends(table.header)) and table.width > 2 and table.start == start


def _is_header(lines: Lines, start: int, below: Lines) -> bool:
    """Whether two numbers are `n m`: the lines below are wider, or there are none."""
    if not below.texts:
        return start == 0 or len(lines.words(start - 1)) != 2
    return any(len(below.cells(k)) > 2 for k in below.sample[:2])


def _is_sdpa(lines: Lines) -> bool:
    """Whether three counts, each on its own line, stand above entries of five numbers."""
    counts = [bool(SDPA_COUNT.match(line)) for line in lines.texts[:MOST_TITLES]]
    start = counts.index(True) if True in counts else 0
    return counts[start : start + 3] == [True] * 3 and len(lines.words(len(lines) - 1)) == 5


# Formats that are not read: what they are, a way out, their extensions, and how they begin.
FOREIGN = (
    ("a solution, not a problem", "pass it to --start", ".sol .mst", ""),
    ("a model in AMPL's format .nl", EXPORT, ".nl", NL_HEADER),
    ("a model in AMPL, GAMS or ZIMPL", EXPORT, ".mod .gms .zpl", ""),
    ("a model in MiniZinc or FlatZinc", EXPORT, ".mzn .fzn", ""),
    ("a weighted constraint network (WCSP)", RESTATE, ".wcsp .cfn", ""),
    ("a graphical model in the UAI format", RESTATE, ".uai", r"(?:MARKOV|BAYES)\s+\d+\s+\d"),
    ("dimod's discrete quadratic model", "save it as a CQM", "", "DIMODDQM"),
    ("a spreadsheet", "save it as CSV", ".xlsx .xls .ods", ""),
    ("a file of MATLAB or HDF5", SAVE_TABLE, "", r"MATLAB \d\.\d MAT-file|\x89HDF\n"),
    ("a Parquet or Arrow table", SAVE_TABLE, "", r"PAR1\x15|ARROW1\0"),
    ("a graph in Pajek", NETWORKX, "", r"\*(?i:vertices|network)\s"),
    ("a graph in graph6", NETWORKX, "", ">>graph6"),
    ("a graph in DOT", NETWORKX, "", r"(?:strict )?(?:di)?graph\b.*\{\n"),
    ("a graph in adjlist", NETWORKX, "", r"#.*\n# GMT "),
)
# A name, then the numbers of variables, of values at most and of cost functions, and a bound.
WCSP = re.compile(r"\S*[^\s\d]\S*[ \t]+(\d+)[ \t]+(\d+)[ \t]+\d+[ \t]+\d+[ \t]*\n([\d \t]+)")


def _refuse_foreign(data: bytes, extension: str) -> None:
    """Raise the refusal of a foreign format, if the extension or the first bytes show one."""
    head = data[:HEAD_BYTES].lstrip(b"\xef\xbb\xbf\xfe\xff")
    head = head.replace(b"\0", b"") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else head
    text = head.decode("latin-1").replace("\r\n", "\n").lstrip(" \t\n")
    if wcsp := WCSP.match(text):
        sizes = list(map(int, wcsp[3].split()))
        is_whole = len(sizes) == int(wcsp[1]) and max(sizes, default=0) == int(wcsp[2])
        extension = ".wcsp" if is_whole or wcsp.end() == len(text) > HEAD_BYTES / 2 else extension
    for what, advice, extensions, signature in FOREIGN:
        if extension in extensions.split() or (signature and re.match(signature, text)):
            raise _foreign(what, advice)


def _foreign(what: str, advice: str) -> InputError:
    return InputError(f"this is {what}, which is not read here; {advice}")
