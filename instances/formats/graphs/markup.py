"""GraphML and GML, through networkx."""

import re
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from instances.errors import InputError, brief
from instances.formats.common.numbers import SPELLING, parse
from instances.formats.common.reading import Reading, counted
from instances.formats.common.source import Source, foreign_errors
from instances.intake import labelled_entries

WEIGHT_NAMES = ("weight", "value")  # Newman's GML files use the second
REQUIRED = {"node": {"id"}, "edge": {"source", "target"}}  # networkx would invent a vertex 'None'
# A string, to be left alone, or a number with an exponent.
GML_EXPONENT = re.compile(r'"[^"]*"|(?<=\s)([+-]?\d+)(\.\d*)?([eEdD][+-]?\d+)')


def read(source: Source, format: str) -> Reading:
    with foreign_errors(format):
        graph = _graphml(source.text) if format == "graphml" else _gml(source.text)
        defaults = graph.graph.get("edge_default", {})
        edges = [(u, v, defaults | data) for u, v, data in graph.edges(data=True)]
    name = _weight_name(edges, source.notices)
    triples = [(u, v, _number(data.get(name, 1))) for u, v, data in edges]
    entries = labelled_entries(triples, "the weight", graph.nodes, sort_integers=False)
    if graph.is_directed():
        source.notices.append("the graph is directed; a cut counts its edges in both directions")
    return Reading.cut(entries, source.notices)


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
    graph = nx.parse_graphml(text, force_multigraph=True)
    if graph.number_of_edges() != tags.count("edge"):
        raise InputError("two edges between the same vertices have the same id")
    return graph


def _gml(text: str) -> Any:
    text = re.sub(r"(?<=\s)−(?=[\d.])", "-", text)
    # networkx would read `weight 1e-3` as the weight 1 and an attribute e of -3.
    text = GML_EXPONENT.sub(
        lambda m: f"{m[1]}{m[2] or '.'}{m[3]}".translate(SPELLING) if m[1] else m[0], text
    )
    if not re.search(r"\bmultigraph\s+\d", text):  # repeated edges add, as in other formats
        text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label="id")
    names = dict(graph.nodes(data="label"))
    usable = all(isinstance(name, str | int) for name in names.values())
    if usable and len(set(names.values())) == len(names):
        return nx.relabel_nodes(graph, names)
    return graph


def _weight_name(edges: list[tuple[Any, Any, dict]], notices: list[str]) -> str | None:
    """The attribute that holds the weights, with a notice for any doubt about it."""
    names = dict.fromkeys(name for _, _, data in edges for name in data)
    for wanted in WEIGHT_NAMES:
        found = [name for name in names if str(name).strip().lower() == wanted]
        if len(found) > 1:
            raise InputError(f"the weight could be the attribute {found[0]!r} or {found[1]!r}")
        if found:
            if wanted != "weight":
                notices.append(f"the attribute {brief(found[0])} was taken as the weight")
            if bare := sum(found[0] not in data for _, _, data in edges):
                notices.append(f"{counted(bare, 'edge')} without a weight will count as 1")
            return found[0]
    if others := [name for name in names if name != "id"]:
        notices.append(f"every edge weighs 1: no attribute among {brief(others)} is named weight")
    return None


def _number(weight: Any) -> Any:
    """Some programs store weights as text."""
    value = parse(weight) if isinstance(weight, str) and "," not in weight else None
    return weight if value is None else value
