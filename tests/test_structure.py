"""Rules of the source that the linters cannot state."""

import ast

from tests.support import ROOT

SOURCES = sorted((ROOT / "smweibull").rglob("*.py"))
OF_PYTHON = {"_replace", "_fields", "_asdict", "_getframe"}


def test_no_module_reads_the_private_attributes_of_another():
    read = []
    for path in SOURCES:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
        own |= {getattr(node, "attr", getattr(node, "id", None)) for node in stored}
        for node in nodes:
            if isinstance(node, ast.ImportFrom):
                read += [(path.name, each.name) for each in node.names if _private(each.name)]
            elif isinstance(node, ast.Attribute) and _private(node.attr):
                itself = ast.unparse(node.value) in ("self", "cls", "super()")
                read += [(path.name, node.attr)] * (not itself and node.attr not in own | OF_PYTHON)
    assert read == []


def _private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES)
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1} == set()
