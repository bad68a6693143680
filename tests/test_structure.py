"""What ruff cannot see: underscore names that are imported or inherited."""

import ast

from support import ROOT

PACKAGE = ROOT / "src" / "outlier_ext"
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def private(names):
    found = {name for name in names if name.startswith("_") and not name.endswith("__")}
    return found - {"_make", "_replace", "_asdict"}  # A named tuple's public methods.


def defined(tree):
    nodes = list(ast.walk(tree))
    stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    functions = [node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    return private(functions + [getattr(n, "attr", getattr(n, "id", "")) for n in stored])


def borrowed(tree):
    nodes = list(ast.walk(tree))
    attributes = private(node.attr for node in nodes if isinstance(node, ast.Attribute))
    imported = private(node.name for node in nodes if isinstance(node, ast.alias))
    return (attributes - defined(tree)) | imported


def test_no_module_uses_another_s_underscore_name():
    ours = set().union(*(defined(t) for path, t in TREES.items() if path.parent.name != "hosts"))
    found = {
        path.name: borrowed(tree) & ours if path.parent.name == "hosts" else borrowed(tree)
        for path, tree in TREES.items()
    }
    assert {name: names for name, names in found.items() if names} == {}
