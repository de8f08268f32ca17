"""The rules of the layout that import-linter cannot state."""

import ast
from pathlib import Path

import grimp
import networkx as nx

ROOT = Path(__file__).parents[1]
PACKAGES = ("bnb", "bounds", "enumerate", "instances")
NAMED_TUPLE = {"_replace", "_asdict", "_fields", "_make"}


def test_no_files_import_one_another():
    graph = grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)
    edges = [(a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a)]
    assert len(edges) > 100
    assert [
        part for part in nx.strongly_connected_components(nx.DiGraph(edges)) if len(part) > 1
    ] == []


def test_no_file_uses_an_underscore_member_of_another():
    trees = {
        file: ast.parse(file.read_text()) for p in PACKAGES for file in (ROOT / p).rglob("*.py")
    }
    defined = {file: set(definitions(tree)) for file, tree in trees.items()}
    ours = set().union(*defined.values()) - NAMED_TUPLE
    foreign = [
        f"{file.relative_to(ROOT)}: {name}"
        for file, tree in trees.items()
        for name in uses(tree)
        if name[0] == "_" and name[:2] != "__" and name in ours - defined[file]
    ]
    assert foreign == []


def definitions(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "attr", None) or getattr(node, "id", None)


def uses(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) != "self":
            yield node.attr
