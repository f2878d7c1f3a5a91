"""In Python, a remedy is a call that runs."""

import dataclasses

import pytest
from helpers import scalar

import contin
from contin.dialect import in_commands, spoken


@pytest.fixture(scope="module")
def result():
    return contin.trace(scalar("p + x - x^3", -1, p=-0.5), p=(-1, 1), connected=True)


def run(commands, result):
    names = {"contin": contin, "dataclasses": dataclasses, "result": result}
    *earlier, last = spoken(commands).split("; ")
    exec("\n".join([*earlier, f"last = {last}"]), names)
    return names


@pytest.mark.parametrize("start", ["point=1", "branch=1,p=0.38"])
def test_a_narrow_range_is_traced_from_the_place_named(result, start):
    assert run(f"contin trace DIR --from {start} --vary p=0.3:0.4", result)["last"].ranges == {"p": (0.3, 0.4)}


def test_a_simulation_beyond_a_point_has_the_new_value(result):
    commands = "contin simulate DIR --from point=1 --set p=6 --until 20 --out run; contin trace run --vary p=5:7"
    names = run(commands, result)
    assert names["run"].state["x"] == pytest.approx(2)
    assert names["last"].at(p=6)[0].state["x"] == pytest.approx(2)


def test_a_warning_is_a_call_in_python_and_a_command_in_a_stored_result(tmp_path):
    part = contin.trace(scalar("p - x", 0, p=0), p=(0, 1), max_steps=5, connected=True)
    assert "\n    contin.trace(result" in str(part) and "--" not in part.warnings[0]
    assert run(part.warnings[0].rpartition(": ")[2], part)["last"].branches[0].steps > part.branches[0].steps
    with in_commands():
        assert "contin trace DIR" in part.warnings[0]


@pytest.mark.parametrize(
    ("flags", "python"),
    [
        ("Use --set space.cells=[8,9].", "Use model.with_values({'space.cells': [8,9]})."),
        ("Use --set a=1.5 --set b=2, and go.", "Use model.with_values({'a': 1.5, 'b': 2}), and go."),
        ("as in --over k=2:8:7.", "as in over={'k': (2, 8, 7)}."),
        ("--all lists them; use --search.", "tables(everything=True) lists them; use search=True."),
        ("cannot read 'x --y' or a--all", "cannot read 'x --y' or a--all"),
    ],
)
def test_flags_in_an_error_become_python(flags, python):
    assert str(contin.InputError(flags)) == python
