"""Rules for the package's source that import-linter cannot state."""

import ast
from collections import Counter
from pathlib import Path

import robsyn

PACKAGE = Path(robsyn.__file__).parent
NODES = [
    (path.relative_to(PACKAGE).as_posix(), node)
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE / "exact"
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]
CLASSES = [node for _, node in NODES if isinstance(node, ast.ClassDef)]


def names_in(*nodes):
    return {getattr(each, "id", None) or getattr(each, "attr", None) for node in nodes for each in ast.walk(node)}


def kinds_below(base):
    children = {node.name for node in CLASSES if base in names_in(*node.bases)}
    return children.union(*map(kinds_below, children))


def types_asked_for(node):
    if isinstance(node, ast.Call) and names_in(node.func) & {"isinstance", "issubclass"}:
        return names_in(*node.args[1:])
    if isinstance(node, ast.Compare) and names_in(node) & {"type", "__class__"}:
        return names_in(node)
    return names_in(node.cls) if isinstance(node, ast.MatchClass) else set()


def test_no_function_chooses_among_kinds_of_plant_by_type():
    kinds = kinds_below("Family")
    assert {"IntervalPlant", "PlantSet", "NonlinearPlant"} <= kinds
    # The cascade refuses any plant but a nonlinear one, as it reads its arguments.
    assert {file for file, node in NODES if types_asked_for(node) & kinds} == {"design/adaptive_cascade.py"}


def test_no_two_classes_share_a_name():
    assert [name for name, count in Counter(node.name for node in CLASSES).items() if count > 1] == []
