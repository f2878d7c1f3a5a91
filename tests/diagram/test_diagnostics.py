"""Diagnostics are data: each has a sentence, is stored, and lasts only as long as it holds."""

import ast
import json
from pathlib import Path

import pytest

import contin
from contin.branches.cycles.kind import Cycles
from contin.diagram.exploring.account import TROUBLED_ENDS
from contin.output.text.sentences import TEMPLATES
from contin.results.diagram import graph_of

MATHIEU = Path(__file__).parents[1] / "reference" / "models" / "damped-mathieu.toml"
RECORDING = ("Diagnostic", "_diagnostic", "_doubt", "note", "note_at")
HOPF = contin.Model(
    {"x": "(p - x^2 - y^2)*x - y", "y": "x + (p - x^2 - y^2)*y"}, parameters={"p": -1}, start={"x": 0, "y": 0}
)


@pytest.mark.reference
def test_every_code_has_a_sentence_and_every_sentence_a_code():
    files = [file for file in Path(contin.__file__).parent.rglob("*.py") if file.parent.name != "sentences"]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    recorded = {
        argument.value
        for call in nodes
        if isinstance(call, ast.Call) and ast.unparse(call.func).split(".")[-1] in RECORDING
        for argument in call.args[:2]
        if isinstance(argument, ast.Constant) and isinstance(argument.value, str) and " " not in argument.value
    }
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert len(recorded) > 40 and recorded | TROUBLED_ENDS <= set(TEMPLATES) <= texts


def test_a_diagnostic_is_stored_with_its_point_and_goes_with_its_cause(tmp_path):
    first = contin.trace(MATHIEU, a=(1, 3))
    stored = contin.open(first.save(tmp_path))
    ((code, point),) = [(each.code, each.point) for each in graph_of(stored).diagnostics]
    assert (code, stored.point(point).type, stored.warnings) == ("forced-doubling", "period-doubling", first.warnings)
    assert contin.trace(stored).warnings == first.warnings
    assert contin.trace(stored, cycles=True).warnings == []


def test_a_sentence_of_format_1_goes_with_its_cause_too(tmp_path):
    first = contin.trace(MATHIEU, a=(1, 3))
    file = first.save(tmp_path) / "diagram.json"
    header = json.loads(file.read_text("utf-8")) | {"version": 1}
    del header["diagnostics"]
    file.write_text(json.dumps(header), "utf-8")
    assert contin.open(tmp_path).warnings == contin.trace(tmp_path).warnings == first.warnings != []
    assert contin.trace(tmp_path, cycles=True).warnings == []


def test_a_branch_that_goes_missing_without_a_word_is_warned_of(monkeypatch):
    assert contin.trace(HOPF, p=(-1, 1), cycles=True).warnings == []
    monkeypatch.setattr(Cycles, "examine", lambda *_: None)
    (warning,) = contin.trace(HOPF, p=(-1, 1), cycles=True, connected=True).warnings
    assert "must have is not in the diagram" in warning
