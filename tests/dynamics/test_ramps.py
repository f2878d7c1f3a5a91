"""A parameter that drifts: the run, its jumps, and what is stored of them."""

import math

import numpy as np
import pytest

import contin

FOLD = 2 / math.sqrt(27)  # of x' = c + x - x^3
AIRY_ZERO = 2.338107410


@pytest.fixture(scope="module")
def cubic():
    return contin.Model({"x": "c + x - x^3"}, parameters={"c": -1}, start={"x": -1.3})


@pytest.fixture(scope="module")
def loop(cubic):
    return contin.simulate(cubic, 8000, ramp={"c": (-1, 1, -1)})


def test_the_parameter_moves_on_straight_lines():
    values = np.random.default_rng(1).uniform(1, 2, 4)
    model = contin.Model({"t": "c"}, parameters={"c": 9}, initial={"t": 0})
    run = contin.simulate(model, 6, ramp={"c": values})
    assert run.evaluate("c") == pytest.approx(np.interp(run.times, [0, 2, 4, 6], values))
    assert run.state["t"] == pytest.approx((values[:-1] + values[1:]).sum())
    assert run.jumps is None and "no jumps were sought" in run.warnings[-1]


def test_a_fold_is_passed_with_the_delay_of_airy_s_equation(loop):
    delay = AIRY_ZERO * (math.sqrt(3) * 4 / 8000) ** (-1 / 3)
    assert [jump.threshold for jump in loop.jumps] == pytest.approx([FOLD, -FOLD])
    assert [jump.delay for jump in loop.jumps] == pytest.approx([delay, delay], rel=0.1)
    assert [jump.after["x"] for jump in loop.jumps] == pytest.approx([1.15, -1.15], rel=0.15)
    assert (loop.outcome, loop.warnings) == ("undecided", [])


def test_a_ramped_run_is_stored_with_its_diagram(loop, tmp_path):
    stored = contin.open(loop.save(tmp_path / "run"))
    assert stored.to_dict() == loop.to_dict() and str(stored) == str(loop)
    assert [point.type for point in stored.diagram.points] == ["fold", "fold"]
    assert {"run, rising", "run, falling"} <= {line.get_label() for line in stored.plot().lines}


def test_what_goes_on_from_a_ramp_holds_its_last_value(loop):
    run = contin.simulate(loop, 8100)
    assert (run.outcome, run.times[0]) == ("steady", 8000)
    assert run.state["x"] == pytest.approx(-1.324717957)


def test_a_run_begins_at_the_state_of_the_first_value(cubic):
    run = contin.simulate(cubic, 100, ramp={"c": (-6, -5)})
    assert run.totals["x"][0] == pytest.approx(-2, rel=2e-3) and run.jumps == []


def test_a_hopf_point_is_passed_with_the_delay_that_undoes_the_decay():
    equations = {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + p*y - y*(x^2 + y^2)"}
    model = contin.Model(equations, parameters={"p": -0.2}, start={"x": 0, "y": 0}, initial={"x": 0.1, "y": 0})
    (jump,) = contin.simulate(model, 600, ramp={"p": (-0.2, 0.4, -0.2)}).jumps
    assert (jump.type, jump.to_kind) == ("hopf", "cycle")
    assert jump.parameters["p"] == pytest.approx(0.2, abs=0.015)


def test_a_run_that_lies_on_an_unstable_state_says_so():
    model = contin.Model({"x": "x*(c - x)"}, parameters={"c": -1}, start={"x": 0}, initial={"x": 0})
    run = contin.simulate(model, 100, ramp={"c": (-1, 1)})
    assert run.jumps == [] and "has not jumped" in run.warnings[0]


def test_a_ramp_that_outruns_the_state_says_so(cubic):
    run = contin.simulate(cubic, 3, ramp={"c": (-1, 1)})
    assert run.jumps == [] and "passed the fold" in run.warnings[0]


def test_the_past_of_a_delay_equation_has_the_first_value(tmp_path):
    file = tmp_path / "past.toml"
    file.write_text('parameters.c = 1\nequations.x = "c - delay(x, 1)"\ninitial.x = "c"\nhistory.x = "c + t"\n')
    assert contin.simulate(file, 1, ramp={"c": (2, 3)}).state["x"] == pytest.approx(3, rel=1e-6)


def test_a_smooth_exchange_of_stability_is_no_jump():
    model = contin.Model({"x": "x*(c - x)"}, parameters={"c": 1}, start={"x": 1})
    assert contin.simulate(model, 2000, ramp={"c": (1, -1)}).jumps == []


@pytest.mark.parametrize(
    ("ramp", "remedy"),
    [({"c": 1}, "--ramp c=1:3:2"), ({"c": (1, 1)}, "with_values"), ({}, "one parameter"), ({"tau": (1, 2)}, "sweep")],
)
def test_a_bad_ramp_names_its_remedy(ramp, remedy):
    model = contin.Model({"x": "c - delay(x, tau)"}, parameters={"c": 1, "tau": 1})
    with pytest.raises(contin.InputError, match=remedy):
        contin.simulate(model, 10, ramp=ramp)
