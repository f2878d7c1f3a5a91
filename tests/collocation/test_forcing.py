"""Periodic forcing of flows, delay equations and maps, against exact answers."""

import numpy as np
import pytest

import contin


def pumped_rotor(feedback):
    """In the frame that turns at half the pump's frequency, r' = r (F - 0.1 - r^2) + k r(t - 2 pi)."""
    rates = {"x": "g*x - y + F*(x*cos(2*t) + y*sin(2*t))", "y": "g*y + x + F*(x*sin(2*t) - y*cos(2*t))"}
    equations = {name: rate + feedback.format(name) for name, rate in rates.items()}
    define, start = {"g": "-0.1 - x^2 - y^2"}, {"x": 0, "y": 0}
    return contin.Model(equations, parameters={"F": 0.02, "k": 0.03}, define=define, start=start, period="pi")


DELAYED_ROTOR = pumped_rotor(" + k*delay({}, 2*pi)")
# Here y alternates between -2/3 and 2/3, so the multiplier of x is p^2 - 4 q^2/9.
SEASONAL_MAP = contin.Model(
    {"x": "(p + q*y)*x + x^3", "y": "y/2 + 1 - 2*(t - 2*floor(t/2))"},
    parameters={"p": 1.2, "q": 2},
    start={"x": 0, "y": 0},
    period=2,
    time="discrete",
)


@pytest.mark.parametrize(("model", "threshold"), [(pumped_rotor(""), 0.1), (DELAYED_ROTOR, 0.07)])
def test_a_pumped_state_at_rest_doubles_supercritically(model, threshold):
    diagram = contin.trace(model, F=(0, 0.2), cycles=True)
    (point,) = diagram.points
    assert (point.type, point.criticality) == ("period-doubling", "supercritical")
    assert point.parameters["F"] == pytest.approx(threshold, abs=1e-7) and not diagram.warnings
    (cycle,) = [solution for solution in diagram.at(F=0.2) if solution.stable]
    assert (cycle.period, cycle.maximum["x"]) == pytest.approx((2 * np.pi, (0.2 - threshold) ** 0.5), rel=1e-4)


@pytest.mark.reference
def test_a_forced_delay_equation_has_its_curve_of_doublings():
    (curve,) = contin.curve(DELAYED_ROTOR, F=(0, 0.2), k=(0.01, 0.05), depth=0).branches
    assert curve.parameters["F"] == pytest.approx(0.1 - curve.parameters["k"], abs=1e-7)
    assert sorted(curve.parameters["k"][[0, -1]]) == [0.01, 0.05]


def test_the_period_of_the_forcing_may_vary_beside_a_delay():
    """The amplitude of x is 1/|i w + exp(-i w/2)|, and v grows once the mean of x^2 passes 1/(2 (5 - 4 sin 1))."""
    equations = {"x": "cos(w*t) - delay(x, 0.5)", "v": "v*(x^2 - 0.5/(5 - 4*sin(1)) - v^2)"}
    model = contin.Model(equations, parameters={"w": 2.5}, start={"x": 0, "v": 0}, period="2*pi/w")
    (point,) = contin.critical(model, w=(1.5, 3)).points
    assert (point.parameters["w"], point.period) == pytest.approx((2, np.pi), abs=1e-6)


def test_a_forced_map_has_its_doubling_and_that_has_its_curve():
    (point,) = contin.critical(SEASONAL_MAP, p=(0.5, 1.3)).points
    assert (point.type, point.period, point.parameters["p"]) == ("period-doubling", 2, pytest.approx(7**0.5 / 3))
    assert {solution.period for solution in contin.trace(SEASONAL_MAP, p=(0.8, 1.3), depth=1).at(p=0.87)} == {2, 4}
    (curve,) = contin.curve(SEASONAL_MAP, p=(0.5, 1.3), q=(1.8, 2.2), depth=0).branches
    assert curve.parameters["p"] ** 2 == pytest.approx(4 * curve.parameters["q"] ** 2 / 9 - 1, abs=1e-8)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("model", "until", "ranges", "period"),
    [
        (DELAYED_ROTOR.with_values(F=0.15), 401, {"F": (0.12, 0.2)}, 2 * np.pi),
        (SEASONAL_MAP.with_values(p=0.87), 4001, {"p": (0.865, 0.875)}, 4),
    ],
)
def test_a_subharmonic_is_taken_up_from_a_simulation(model, until, ranges, period):
    diagram = contin.trace(contin.simulate(model, until), ranges)
    assert pytest.approx(period) in [branch.period[0] for branch in diagram.branches]


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: contin.dispersion(DELAYED_ROTOR), "no separate modes"),
        (
            lambda: contin.trace(
                contin.Model({"x": "p*x + sin(t)"}, parameters={"p": 0}, period="2*pi", time="discrete"), p=(0, 1)
            ),
            "whole number",
        ),
        (
            lambda: contin.trace(
                contin.Model({"x": "p - x + sin(t)*(x - delay(x, 1))"}, parameters={"p": 0}, period="2*pi"), p=(0, 1)
            ),
            "cancels",
        ),
    ],
)
def test_forcing_that_cannot_be_followed_is_refused(job, words):
    with pytest.raises(contin.InputError, match=words):
        job()
