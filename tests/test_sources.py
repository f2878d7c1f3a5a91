"""Rules for the source that no linter holds."""

import ast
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
