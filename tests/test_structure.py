"""Rules of the source that the linters cannot state."""

import ast
import subprocess
import sys

import pytest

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


MAY_NAME_A_MODEL = ("models", "studies", "cli", "public.py")
FOLDERS_OF_MODELS = ("competing", "limited_failure", "mixture")
OWN_PARAMETERS = {"fraction", "exog_fraction"}


def _nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def _names_used(node):
    """An identifier that a node refers to, or the text of a string that it is."""
    if isinstance(node, ast.Constant):
        return {node.value} & OWN_PARAMETERS
    if isinstance(node, ast.Name | ast.Attribute | ast.alias):
        return {getattr(node, field, None) for field in ("id", "attr", "name")} - OWN_PARAMETERS
    return set()


def test_shared_code_does_not_name_a_model_of_several_causes():
    package = ROOT / "smweibull"
    own_files = [path for path in SOURCES if path.parent.name in FOLDERS_OF_MODELS]
    classes = {n.name for path in own_files for n in _nodes(path) if isinstance(n, ast.ClassDef)}
    assert {"Competing", "LimitedFailure", "MixtureResults"} <= classes
    named = [
        (str(path.relative_to(package)), name)
        for path in SOURCES
        if path.relative_to(package).parts[0] not in MAY_NAME_A_MODEL
        for node in _nodes(path)
        for name in _names_used(node) & (classes | OWN_PARAMETERS)
    ]
    assert named == []


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS_OF_MODELS)
def test_a_process_that_imports_only_a_distribution_has_its_likelihood(folder):
    """That is all that a study's worker imports when it unpickles one."""
    program = (
        f"import smweibull.models.{folder}.distribution\n"
        "from smweibull.likelihood.lifetimes import LifetimeLikelihood\n"
        "print(*(kind.__module__ for kind in LifetimeLikelihood.__subclasses__()))"
    )
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert shown.stdout.decode().split() == [f"smweibull.models.{folder}.likelihood"]


def _is_condition(node):
    is_not = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    is_test = isinstance(node, ast.Call) and ast.unparse(node.func) in ("bool", "isinstance", "any")
    return isinstance(node, ast.Compare | ast.BoolOp) or is_not or is_test


def test_no_text_or_list_is_multiplied_by_a_condition():
    def is_sequence(node):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return is_text or isinstance(node, ast.JoinedStr | ast.List | ast.Tuple)

    products = [
        (path.name, node.lineno)
        for path in SOURCES
        for node in _nodes(path)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        if is_sequence(node.left) and _is_condition(node.right)
    ]
    assert products == []
