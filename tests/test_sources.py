"""Rules for the source that no linter holds."""

import ast
import graphlib
from collections import Counter, defaultdict
from pathlib import Path

import contin

SOURCES = sorted(Path(contin.__file__).parent.rglob("*.py"))


def bare_tolerances(file):
    """Very small or very large floats inside functions."""
    functions = [node for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.FunctionDef)]
    numbers = [node for function in functions for node in ast.walk(function) if isinstance(node, ast.Constant)]
    return {node.lineno for node in numbers if isinstance(node.value, float) and not 0.01 < (node.value or 1) < 1000}


def test_every_tolerance_has_a_name():
    assert [f"{file}:{line}" for file in SOURCES for line in sorted(bare_tolerances(file))] == []


def constants(file):
    """The module's own upper-case names, each with the text of its value."""
    for node in ast.parse(file.read_text("utf-8")).body:
        if isinstance(node, ast.Assign):
            target, value = node.targets[0], node.value
            names = target.elts if isinstance(target, ast.Tuple) else [target]
            is_unpacked = isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple)
            for name, own in zip(names, value.elts if is_unpacked else [value] * len(names)):
                if name.id.isupper() and not name.id.startswith("_"):
                    yield name.id, ast.unparse(own)


def test_a_constant_has_one_value_throughout():
    values = defaultdict(dict)
    for file in SOURCES:
        for name, value in constants(file):
            values[name][value] = f"{file.parent.name}/{file.name}"
    interfaces = {"TEMPLATES", "OPTIONS", "PART_OPTIONS"}  # each module of a set provides its own
    assert {name: places for name, places in values.items() if len(places) > 1 and name not in interfaces} == {}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checkers count too. A package's own face may import all that is in it."""
    root, imports = Path(contin.__file__).parents[1], {}
    modules = {
        ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): file for file in SOURCES
    }
    for module, file in modules.items():
        nodes = [node for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        names = {(node.module, f"{node.module}.{alias.name}") for node in nodes for alias in node.names}
        imports[module] = {inner if inner in modules else outer for outer, inner in names} - {module}
    graphlib.TopologicalSorter(imports).prepare()


def test_no_folder_is_crowded():
    counts = Counter(file.parent for file in SOURCES if not file.name.startswith("__"))
    assert {folder.name: count for folder, count in counts.items() if count > 16} == {}
