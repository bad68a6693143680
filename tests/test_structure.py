"""Rules of the source that ruff cannot see."""

import ast
from collections import Counter
from pathlib import Path

import pytest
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


def places(is_offence):
    return [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if is_offence(node)
    ]


def called(node, *names):
    """Whether a node calls a function or a method with one of these names."""
    if not isinstance(node, ast.Call):
        return False
    return getattr(node.func, "id", getattr(node.func, "attr", None)) in names


def asks_the_kind_of_target(node):
    if called(node, "isinstance"):
        classes = node.args[1]
    elif isinstance(node, ast.MatchClass):
        classes = node.cls
    else:
        return False
    names = {getattr(part, "id", getattr(part, "attr", None)) for part in ast.walk(classes)}
    return bool(names & {"Grid", "BlockModel", "Blocks", "Targets"})


def test_one_module_tells_the_kinds_of_target_apart():
    assert {place.split(":")[0] for place in places(asks_the_kind_of_target)} == {
        str(Path("grids/targets.py"))
    }


def test_no_two_modules_share_a_file_name():
    counts = Counter(path.name for path in TREES if path.name != "__init__.py")
    assert [name for name, count in counts.items() if count > 1] == []


def is_boolean(node):
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    if isinstance(node, ast.BoolOp):  # `count or 1` is a number.
        return isinstance(node.op, ast.And) or any(map(is_boolean, node.values))
    tests = "bool", "any", "all", "isinstance", "isnan", "isfinite", "startswith", "endswith"
    return negation or isinstance(node, ast.Compare) or called(node, *tests)


def is_text_or_list(node):
    text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return text or isinstance(node, ast.JoinedStr | ast.List | ast.ListComp | ast.Tuple)


def repeats_by_a_boolean(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    sides = node.left, node.right
    return any(map(is_text_or_list, sides)) and any(map(is_boolean, sides))


def test_no_string_or_list_is_multiplied_by_a_boolean():
    assert places(repeats_by_a_boolean) == []


@pytest.mark.parametrize(
    ("code", "refused"),
    [
        ("'s' * (count > 1)", True),
        ("f'{a}, ' * any(b)", True),
        ("(not a) * [b]", True),
        ("[a] * bool(b)", True),
        ("[a] * (count or 1)", False),
        ("values * (values > 0)", False),
    ],
)
def test_such_products_are_recognized(code, refused):
    assert repeats_by_a_boolean(ast.parse(code, mode="eval").body) == refused
