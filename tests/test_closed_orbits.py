"""Families of closed orbits, followed by their period."""

import numpy as np
import pytest
from scipy.special import ellipk

import contin
from contin.errors import ContinError


def oscillator(force, friction="0"):
    return contin.Model({"x": "v", "v": f"{force} - {friction}"}, parameters={"k": 1}, start={"x": 0, "v": 0})


def test_a_pendulum_swings_as_far_as_its_elliptic_integral_says():
    period = 4 * ellipk(np.sin(0.25) ** 2)
    diagram = contin.trace(oscillator("-k*sin(x)"), period=(6.3, 6.4), at={"period": period})
    (orbit,) = diagram.solutions
    assert orbit.maximum["x"] == pytest.approx(0.5, rel=1e-6)
    assert orbit.multipliers == (1.0,)
    assert not diagram.points
    assert not diagram.warnings
    assert "neutral, 6.3 to 6.4" in str(diagram)


def test_the_period_of_a_stiffening_spring_falls():
    period = 4 * ellipk(0.25 / 2.5) / 1.25**0.5
    (orbit,) = contin.trace(oscillator("-k*x - x^3"), period=(5.7, 7), at={"period": period}).solutions
    assert orbit.maximum["x"] == pytest.approx(0.5, rel=1e-6)


@pytest.mark.parametrize(
    ("force", "friction", "words"),
    [("-k*sin(x)", "0.1*v", "no centre"), ("-k*sin(x)", "v^3", "conserve no energy"), ("-k*x", "0", "all have")],
)
def test_what_has_no_such_family_is_refused(force, friction, words):
    with pytest.raises(ContinError, match=words):
        contin.trace(oscillator(force, friction), period=(6, 7))


def test_a_models_own_period_wins():
    model = contin.Model({"x": "period - x"}, parameters={"period": 1})
    (found,) = contin.trace(model, period=(1, 3), at={"period": 2}, connected=True).solutions
    assert found.state["x"] == pytest.approx(2)


def test_the_table_of_a_centre_offers_its_orbits():
    assert "3.1" in str(contin.trace(oscillator("-k*x - x^3"), k=(0.5, 2), connected=True))
    assert "centre" not in str(contin.trace(oscillator("-k*x", "v"), k=(0.5, 2), connected=True))


def test_a_period_that_only_sets_a_total_is_the_models_own():
    model = contin.Model({"a": "b - a", "b": "a - b"}, parameters={"period": 1}, start={"a": "period", "b": 0})
    (found,) = contin.trace(model, period=(1, 3), at={"period": 2}, connected=True).solutions
    assert found.state["a"] == pytest.approx(1)
