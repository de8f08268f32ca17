"""GraphML and GML, through networkx."""

import re
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from instances.errors import InputError, brief
from instances.formats.common import Source, Spelling, foreign_errors, parse, spelled_reals
from instances.formats.common.numbers import SPELLING
from instances.formats.common.reading import cut
from instances.intake import Entries, labelled_entries
from instances.intake.headers import weight_attribute
from instances.model import Model

REQUIRED = {"node": {"id"}, "edge": {"source", "target"}}  # networkx would invent a vertex 'None'
GRAPHML_REAL = re.compile(r"""(attr\.type\s*=\s*["'])(double|float)""")
# A string, to be left alone, or a real number.
GML_REAL = re.compile(
    r'"[^"]*"|(?<=\s)([+-]?(?:(?:\d++\.\d*+|\.\d++)(?:[eEdD][+-]?\d+)?|\d++[eEdD][+-]?\d+))'
)


def read(source: Source, format: str) -> Model:
    with foreign_errors(format):
        graph = _graphml(source.text) if format == "graphml" else _gml(source.text)
        defaults = graph.graph.get("edge_default", {})
        edges = [(u, v, defaults | data) for u, v, data in graph.edges(data=True)]
    name = weight_attribute([data for _, _, data in edges], notices := source.notices)
    weights = [_number(data.get(name, 1)) for _, _, data in edges]
    reals = spelled_reals(weights, "the weight", lambda k: f" at {brief(edges[k][:2])}", notices)
    triples = [(u, v, 1) for u, v, _ in edges]
    labels, rows, cols, *_ = labelled_entries(triples, "", graph.nodes, sort_integers=False)
    if graph.is_directed():
        notices.append("the graph is directed; a cut counts its edges in both directions")
    return cut(Entries(labels, rows, cols, *reals), notices)


def _graphml(text: str) -> Any:
    if "<!ENTITY" in text:
        raise InputError("XML entities are not allowed, because they can swell without limit")
    text = text.lstrip()
    elements = list(ElementTree.fromstring(text).iter())
    tags = [element.tag.rpartition("}")[2] for element in elements]
    if (graphs := tags.count("graph")) != 1:
        raise InputError(f"expected one graph, but the file holds {graphs}")
    for element, tag in zip(elements, tags, strict=True):
        if needed := REQUIRED.get(tag, set()) - element.attrib.keys():
            raise InputError(f"a <{tag}> lacks its attribute {min(needed)}")
    text = GRAPHML_REAL.sub(r"\1string", text)  # keeps all digits
    graph = nx.parse_graphml(text, force_multigraph=True)
    if graph.number_of_edges() != tags.count("edge"):
        raise InputError("two edges between the same vertices have the same id")
    return graph


def _gml(text: str) -> Any:
    text = re.sub(r"(?<=\s)−(?=[\d.])", "-", text)
    # networkx would drop digits, and read `weight 1e-3` as the weight 1 and an attribute e of -3.
    text = GML_REAL.sub(lambda m: f'"{m[1]}"' if m[1] else m[0], text)
    if not re.search(r"\bmultigraph\s+\d", text):  # repeated edges add, as in other formats
        text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label="id")
    names = dict(graph.nodes(data="label"))
    usable = all(isinstance(name, str | int) for name in names.values())
    are_distinct = usable and len(set(names.values())) == len(names)
    return nx.relabel_nodes(graph, names) if are_distinct else graph


def _number(weight: Any) -> Any:
    is_spelled = isinstance(weight, str) and "," not in weight and parse(weight) is not None
    return Spelling(weight.strip().translate(SPELLING)) if is_spelled else weight
