"""A file as people save it gives the same result as a clean one."""

import bz2
import gzip
import lzma

import pytest

from tests.instances.formats import samples
from tests.instances.formats.samples import CUTS, edge_lines, values

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without bom": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "no final newline": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "tabs": lambda text: text.replace(" ", "\t").replace("bnb\tproblem", "bnb problem"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
OWN_SYNTAX = ("graphml", "gml", "bqpjson", "bnb", "lp", "mps", "opb")
LINE_BASED = [n for n in samples.TEXTS if n not in OWN_SYNTAX]
EDITS = {
    "comments": lambda text: "# one\n" + text.replace("\n", "\n% two\n"),
    "legacy comment": lambda text: ("# Müller… ©\n" + text).encode("cp1252"),
    "trailing comment": lambda text: text.rstrip() + "  # last\n",
    "title": lambda text: "Results of run 7, May 2024\n" + text,
    "unicode minus": lambda text: text.replace("-", "−"),
    "exponents": lambda text: text.replace("1500", "1.5D+03").replace("-7", "-70e-1"),
}


def check(parsed, name, change):
    format, text = samples.TEXTS[name]
    for named in {format, None if name in samples.DETECTED else format}:
        assert values(parsed(change(text), named)) == samples.truth(name), (name, named)


@pytest.mark.parametrize("saving", SAVINGS)
def test_ways_to_save(parsed, saving):
    for name in samples.TEXTS:
        check(parsed, name, SAVINGS[saving])


@pytest.mark.parametrize("edit", EDITS)
def test_ways_to_type(parsed, edit):
    for name in LINE_BASED:
        check(parsed, name, EDITS[edit])


@pytest.mark.parametrize(
    "text",
    [
        "4,4,\n" + edge_lines("{},{},{}") + ",,\n",
        "4;4;\n" + edge_lines("{};{};{}").replace(".", ","),
        "4 4\n" + edge_lines("{} {} {}").replace(".", ","),
        "n m\n4 4\ni j w\n" + edge_lines("{:3}\t{:3} {:e}"),
        "4 4\n" + edge_lines("{} {} {}", first=0),
        "4 4\n" + edge_lines("v{} v{} {}"),
        "sep=;\nFROM;TO;Weight (kg)\n" + edge_lines("{};{};{}").replace(".", ","),
        "Weight, Source, Target\n" + edge_lines("{2}, {0}, {1}"),
        "Source,Target,Type,Id,Label,Weight\n" + edge_lines("{0},{1},Undirected,{1},,{2}"),
        '"von","nach","Länge"\n' + edge_lines('"St. {0}, A","St. {1}, A","{2}"'),
        "node 1\tnode 2\tweight\n" + edge_lines("New York {}\tNew York {}\t{}"),
        '"from" "to" "weight"\n"1" 1 2 1500\n"2" 2 3 -2.5\n"3" 3 4 3\n"4" 1 4 0.25\n',
        edge_lines("{:.18e} {:.18e} {:.18e}"),
        edge_lines("a{} a{} {}").replace(".", ","),
        edge_lines("x#{} x#{} {}"),
    ],
)
def test_tables_of_edges(parsed, text):
    assert values(parsed(text)) == CUTS


def test_names_in_a_legacy_code_page(parsed):
    text = "from,to\nZoë,Åsa\nÅsa,Zoé\n"
    problem = parsed(text.encode("cp1252"))
    assert problem.labels == parsed(text).labels == ("Zoë", "Åsa", "Zoé")
    assert "Windows-1252" in problem.notices[0]


def test_one_name_saved_in_two_ways_is_one_vertex(parsed):
    mixed = "from,to\nZoë\xa0Li,Åsa\n".encode() + "Zoë Li,Bo\n".encode("cp1252")
    assert parsed(mixed).labels == ("Zoë Li", "Åsa", "Bo")


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("My graph\n2 1\n1 2 1\n", "line 1: 'My graph' was skipped as a title"),
        ("2 1\n0 1 1\n", "count from 0"),
        ("2 2\n1 2 1\n2 1 1\n", "every edge is repeated in the other direction"),
        ("u;v;w\n1;2;1,500\n", "line 2: the mark in '1,500' could separate decimals or thousands"),
        ("u;v;w\n1;2;1.500\n", "line 2: the mark in '1.500'"),
        ("from,to,km\n1,2,5\n", "'km' was taken as the weight"),
        ("from,to\nAnna,Bob\nBob,anna\n", "'Anna' and 'anna' are different vertices"),
        ("from,to\nO'Neil,Bob\nBob,O’Neil\n", "and 'O’Neil' are different vertices"),
        ("from,to\n1,2\n2,3\n3,l\n", "line 4: most vertices are numbers, but 'l'"),
        ("from,to\n#a,b\nb,c\n", "line 2: '#a,b' was read as a comment"),
        ("person,friend\nAnna,Bob\nBob,Carl\n", "line 1: 'person,friend' was read as an edge"),
        ("4 3\n1 2\n2 3\n", "line 1: '4 3' was read as an edge"),
    ],
)
def test_each_guess_gets_a_notice(parsed, text, notice):
    assert notice in " ".join(parsed(text).notices)
