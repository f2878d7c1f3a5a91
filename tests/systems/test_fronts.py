"""Fronts from a rough step have their exact speeds and kinds, or a warning."""

import numpy as np
import pytest

import contin
from contin.jobs.fronts import with_its_front
from contin.systems.fronts.kinds import front_of, is_lost

STEP = "heaviside(20 - x)"
FISHER = {"u": "laplace(u) + r*u*(1 - u)"}
HADELER_ROTHE = {"u": "laplace(u) + u*(1 - u)*(1 + r*u)"}


def moving(rates, r, start=None, length=50, cells=200, **sides):
    space = {"shape": "interval", "length": length, "cells": cells, "moving": True, **sides}
    return contin.Model(rates, parameters={"r": r}, start=start or {"u": STEP}, space=space)


def grown(model):
    definition = with_its_front(model._definition, {})
    return front_of(definition, definition.guess)


def on_the_line(rates, start):
    return contin.dispersion(contin.Model(rates, start=start, space={"shape": "line"}))


@pytest.mark.parametrize(
    ("rates", "start", "kind", "speed", "error"),
    [
        (FISHER, {"u": "1 - heaviside(30 - x)"}, "pulled", -2 * 0.8**0.5, 1e-8),
        ({"u": "laplace(u) + 3*dx(u) + r*u*(1 - u)"}, None, "pulled", 2 * 0.8**0.5 - 3, 1e-8),
        ({"u": "laplace(u^2) + r*u*(1 - u)/2"}, None, "sharp", 0.4**0.5, 0.02),
        ({"u": "laplace(u) + u*(1 - u)*(u - r)"}, None, "bistable", -0.6 / 2**0.5, 1e-3),
        (
            {"u": "laplace(u) + u*(1 - u - r*v/4)", "v": "1.5*laplace(v) + v*(1 - v - 1.5*u)"},
            {"u": STEP, "v": f"1 - {STEP}"},
            "pulled",
            2 * 0.8**0.5,
            1e-8,
        ),
        (
            {"u": "laplace(u) - r*u*v^2", "v": "laplace(v) + r*u*v^2"},
            {"u": f"1 - {STEP}", "v": STEP},
            "pushed",
            0.4**0.5,
            2e-3,
        ),
    ],
)
def test_a_step_grows_into_the_front_with_the_exact_speed(rates, start, kind, speed, error):
    front = grown(moving(rates, 0.8, start))
    assert (front.kind, front.doubts) == (kind, ())
    assert front.speed == pytest.approx(speed, rel=error)


def test_a_front_turns_from_pulled_to_pushed_and_is_stored_so(tmp_path):
    contin.trace(moving(HADELER_ROTHE, 1), r=(1, 4), at={"r": [1.5, 4]}).save(tmp_path / "front")
    diagram = contin.open(tmp_path / "front")
    pulled, pushed = diagram.solutions
    assert (pulled.front, pushed.front, diagram.warnings, diagram.points) == ("pulled", "pushed", [], [])
    assert pulled.stable and pushed.stable
    assert pulled.speed == pushed.spreading_speed == pytest.approx(2)
    assert pushed.speed == pytest.approx(2**0.5 + 0.5**0.5, rel=0.01)
    assert "pulled front, then pushed front" in str(diagram)


def test_the_lag_of_a_pulled_frame_is_that_of_brunet_and_derrida():
    """With the end at the distance l it is pi^2/l^2, and no rounding error may seed the state ahead before that."""
    speeds = []
    for ahead in (100, 200):
        model = moving(FISHER, 1, length=20 + ahead, cells=2 * (20 + ahead))
        speeds.append(with_its_front(model._definition, {}).guess[0, -1])
    assert speeds[1] - speeds[0] == pytest.approx(np.pi**2 * (1 / 100**2 - 1 / 200**2), rel=0.25)


def test_a_step_grows_into_a_pulse_of_an_excitable_medium():
    rates = {"u": "laplace(u) + u*(1 - u)*(u - 0.1) - w", "w": "r*(u - 2.5*w)"}
    front = grown(moving(rates, 0.003, {"u": "heaviside(220 - x)", "w": 0}, 300, 400))
    assert front.kind == "pulse" and 0.9 < front.speed / (0.8 / 2**0.5) < 1


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (moving(FISHER, 0.2), "front-lags"),
        (moving(FISHER, 1, right={"u": 1e-4}), "front-not-held"),
        (moving(HADELER_ROTHE, 8, cells=100), "front-coarse"),
        (moving({"u": "laplace(u) + r*u*(1 - u)*(u - 0.3)"}, 0.05), "front-lacks-room"),
    ],
)
def test_a_speed_that_is_not_that_on_the_line_is_doubted(model, code):
    assert code in [doubt.code for doubt in grown(model).doubts]


def test_a_start_that_dies_out_is_an_error():
    with pytest.raises(contin.ComputationError, match="grows into no front"):
        grown(moving({"u": "laplace(u) - r*u"}, 1))


def test_a_simulation_is_steady_only_once_its_front_has_formed():
    model = moving(FISHER, 1)
    early, late = (contin.simulate(model, until, tolerance=1e-5) for until in (10, 600))
    assert early.outcome == "undecided" and "not settled" in early.warnings[0]
    assert (late.outcome, late.warnings) == ("steady", [])
    assert late.state["speed"] == pytest.approx(2, rel=0.02)


def test_the_spreading_speed_is_the_saddle_point():
    assert on_the_line({"u": "laplace(u) + u*(1 - u)"}, {"u": 1}).spreading_speed is None
    stream = on_the_line({"u": "2*laplace(u) - 5*dx(u) + 2*u*(1 - u)"}, {"u": 0})
    assert (stream.spreading_speed, stream.spreading_speed_left) == pytest.approx((9, -1))
    # Swift and Hohenberg's equation, whose leading edge oscillates (van Saarloos, 2003).
    stripes = on_the_line({"u": "0.25*u - u - 2*laplace(u) - laplace(laplace(u)) - u^3"}, {"u": 0})
    root = (1 + 6 * 0.25) ** 0.5
    assert stripes.spreading_speed == pytest.approx(4 / 27**0.5 * (2 + root) * (root - 1) ** 0.5, rel=1e-6)


def test_a_resident_that_diffuses_fast_does_not_change_the_linear_speed():
    random = np.random.default_rng(3)
    for d, a in zip(random.uniform(3, 30, 2), random.uniform(0.1, 0.9, 2)):
        rates = {"u": f"laplace(u) + u*(1 - u - {a}*v)", "v": f"{d}*laplace(v) + v*(1 - v - 2*u)"}
        assert on_the_line(rates, {"u": 0, "v": 1}).spreading_speed == pytest.approx(2 * (1 - a) ** 0.5)


@pytest.mark.parametrize(("r", "lost"), [(0.03, True), (1, False), (8, True)])
def test_a_front_is_lost_once_it_outgrows_the_interval_or_the_cells(r, lost):
    model = with_its_front(moving(FISHER, r)._definition, {})
    assert is_lost(model, model.guess, is_crawling=False) == lost
