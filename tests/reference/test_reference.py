"""Whole commands with known answers. README.md beside this file gives the format of a case."""

import json
import shlex
import tomllib
from pathlib import Path

import pytest

from contin.cli.main import main

HERE = Path(__file__).parent
TOLERANCE = 1e-7
CASES = [
    pytest.param(case, id=f"{file.stem}: {case['name']}")
    for file in sorted((HERE / "cases").glob("*.toml"))
    for case in tomllib.loads(file.read_text("utf-8"))["case"]
]


def agrees(expected, actual, tolerance):
    """Whether `actual` has everything that `expected` has. Numbers are compared relatively, and with 0 absolutely."""
    match expected:
        case dict():
            has_keys = isinstance(actual, dict) and expected.keys() <= actual.keys()
            return has_keys and all(agrees(value, actual[key], tolerance) for key, value in expected.items())
        case list():
            has_length = isinstance(actual, list) and len(actual) == len(expected)
            return has_length and all(agrees(*pair, tolerance) for pair in zip(expected, actual))
        case bool() | str():
            return type(actual) is type(expected) and actual == expected
    return type(actual) in (int, float) and abs(actual - expected) <= tolerance * (abs(expected) or 1)


def entries_like(pattern, entries, tolerance):
    keys = {key: value for key, value in pattern.items() if key not in ("of", "is", "least", "tolerance")}
    return sum(not keys or agrees(keys, entry, pattern.get("tolerance", tolerance)) for entry in entries)


def disagreements(case, result):
    tolerance = case.get("tolerance", TOLERANCE)
    for table in ("points", "solutions"):
        for pattern in case.get(table, []):
            if not entries_like(pattern, result[table], tolerance):
                yield f"no entry of {table} is like {pattern}"
    for pattern in case.get("counts", []):
        count = entries_like(pattern, result[pattern["of"]], tolerance)
        if count != pattern.get("is", count) or count < pattern.get("least", 0):
            yield f"{count} entries are like {pattern}"
    for key, expected in case.get("result", {}).items():
        if not agrees(expected, result.get(key), tolerance):
            yield f"{key} is {result.get(key)}, and not {expected}"


@pytest.mark.reference
@pytest.mark.parametrize("case", CASES)
def test_a_command_gives_the_known_answer(case, tmp_path, monkeypatch, capsys):
    def run(line):
        try:
            status = main([*(word.replace("SCRATCH", str(tmp_path)) for word in shlex.split(line)), "--json"])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    monkeypatch.chdir(HERE)
    for line in case.get("before", []):
        status, _, errors = run(line)
        assert status == 0, errors
    status, output, errors = run(case["run"])
    if "refused" in case:
        assert status == case.get("status", 2)
        assert [word for word in case["refused"] if word.lower() not in errors.lower()] == [], errors
    else:
        assert status == 0, errors
        assert list(disagreements(case, json.loads(output))) == []


def test_a_wrong_answer_is_noticed():
    case = {
        "points": [{"type": "fold", "parameters": {"a": 1}}],
        "counts": [{"of": "points", "type": "hopf", "is": 0}],
        "result": {"warnings": []},
    }
    right = {"points": [{"type": "fold", "parameters": {"a": 1 + 1e-9}}], "warnings": []}
    wrong = {"points": [{"type": "fold", "parameters": {"a": 1 + 1e-6}}, {"type": "hopf"}], "warnings": ["?"]}
    assert [len(list(disagreements(case, result))) for result in (right, wrong)] == [0, 3]


def test_every_case_expects_something():
    for (case,) in (each.values for each in CASES):
        assert case.keys() & {"points", "solutions", "counts", "result", "refused"}, case["name"]
