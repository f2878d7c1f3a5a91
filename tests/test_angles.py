"""Variables on a circle: how they are declared and recognised, simulated and listed."""

import math

import numpy as np
import pytest

import contin
from contin.model.angles import angles_of
from contin.readers.model import definition_of
from contin.readers.toml import parse_model
from contin.readers.xppaut.reader import parse_ode

RING = {"shape": "ring", "size": 3}


@pytest.mark.parametrize(
    ("rate", "more", "period", "is_collective"),
    [
        ("1 - sin(x)", {}, math.tau, False),
        ("1 - sin(x)^2", {}, math.pi, False),
        ("x - sin(x)", {}, 0, False),
        ("1", {"angles": {"x": 3}}, 3, False),
        ("1 - sin(x)", {"angles": {"x": "4*pi"}}, 2 * math.tau, False),
        ("1 - sin(delay(x, 1) - x)", {}, math.tau, False),
        ("delay(x, 1) - x + sin(x)", {}, math.tau, False),
        ("x + 0.1*sin(2*pi*x)", {"time": "discrete"}, 1, False),
        ("2*x", {"time": "discrete", "angles": {"x": 1}}, 1, False),
        ("laplace(x) - sin(x)", {"space": RING}, math.tau, True),
        ("laplace(sin(x)) - sin(x)", {"space": RING}, math.tau, False),
        ("2 - sin(x)", {"events": {"reset": {"when": "x - 9", "set": {"x": 0}}}}, 0, False),
    ],
)
def test_periods(rate, more, period, is_collective):
    angles = angles_of(definition_of(contin.Model({"x": rate}, **more)))
    assert angles.periods == pytest.approx([period])
    assert angles.is_collective.tolist() == [is_collective]


def test_a_varied_parameter_may_break_the_period():
    model = definition_of(contin.Model({"x": "a*x - sin(x)"}, parameters={"a": 0}))
    assert angles_of(model) and not angles_of(model, ["a"]) and not angles_of(model.with_parameters({"a": 1}))


@pytest.mark.parametrize(
    ("angles", "words"),
    [({"x": 6.28}, r"repeat after 6\.283"), ({"y": 1}, "not a variable"), ({"x": -1}, "positive"), (["x"], "period")],
)
def test_wrong_declarations_are_refused(angles, words):
    with pytest.raises(contin.InputError, match=words):
        contin.Model({"x": "1 - sin(x)"}, angles=angles)


def test_a_declaration_is_written_and_read_again():
    model = parse_model(str(contin.Model({"x": "1"}, parameters={"L": 2}, angles={"x": "3*L"})), "model")
    assert np.array_equal(angles_of(model).periods, [6])


def test_xppaut_folds():
    model = parse_ode("x'=1\ny'=x\nz'=2\n@ fold=X,fold=z,tor_per=5\n", "folded.ode")
    assert np.array_equal(angles_of(model).periods, [0, 0, 5])
    assert "x grows by 5" in model.origin.notes[0]
