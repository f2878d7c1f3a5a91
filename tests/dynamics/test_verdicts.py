"""A run is steady or periodic only on a solution that is solved and stable, and its constraints always hold."""

import numpy as np
import pytest
from scipy.optimize import brentq

import contin

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}
CIRCLE = {"u": "u - v - u*(u^2 + v^2)", "v": "u + v - v*(u^2 + v^2)"}
PAIR = {"shape": "path", "size": 2}


def run(rates, until, initial, **tables):
    return contin.simulate(contin.Model(rates, initial=initial, **tables), until)


def says(result, words):
    return any(words in warning for warning in result.warnings)


def extremes(result, name):
    return [result.to_dict()[key][name] for key in ("minimum", "maximum")]


def test_a_close_return_of_chaos_is_no_period():
    on_the_shortest_cycle = {"x": -13.763610682134, "y": -19.578751942452, "z": 27}  # Viswanath (2003)
    assert run(LORENZ, 4, on_the_shortest_cycle).outcome == "undecided"


def test_a_slow_spiral_is_not_periodic():
    assert run({"x": "y", "y": "-x - 1e-5*y"}, 100, {"x": 1, "y": 0}).outcome == "undecided"


def test_a_slow_drift_is_not_steady():
    assert run({"x": "1e-8*(3 - x)"}, 100, {"x": 1}).outcome == "undecided"


def test_a_state_that_a_ramp_makes_unstable_is_left():
    rates = {"x": "min(t/100 - 1, 1)*(x - 1) - (x - 1)^3"}
    result = run(rates, 400, {"x": 1.5})
    assert (result.outcome, abs(result.state["x"] - 1)) == ("steady", pytest.approx(1))


def test_a_map_that_lands_on_an_unstable_point_is_disturbed():
    result = run({"x": "4*x*(1 - x)"}, 500, {"x": 0.5}, time="discrete")
    assert result.outcome == "chaotic" and says(result, "disturbed")


def test_a_disturbance_keeps_totals_and_absent_species():
    flux = "min(t/20 - 5, 1)*(a - b) - 4*(a - b)^3"
    rates = {"a": flux, "b": f"-({flux})", "c": "c*(a - 3)"}
    result = run(rates, 300, {"a": 1.2, "b": 0.8, "c": 0})
    a, b, c = result.state.values()
    assert (result.outcome, a + b, abs(a - b), c) == ("steady", pytest.approx(2), pytest.approx(0.5), 0)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("rates", "initial", "tables"),
    [
        ({"x": "x*(1 - x)"}, {"x": 0}, {}),
        ({"x": "x*(1 - x - y)", "y": "y*(2*x - 1)"}, {"x": 0.3, "y": 0}, {}),
        ({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, {"x": 0.1, "y": 0.1}, {}),
        ({"x": "1 - x - laplace(x)"}, {"x": 0.3}, {"space": PAIR}),
        (
            {"u": "u - u^3 + laplace(u)"},
            {"u": "cos(pi*x/5)"},
            {"space": {"shape": "interval", "length": 5, "cells": 16}},
        ),
        ({"x": "x*(0.1 + sin(2*pi*t) - x)"}, {"x": 0}, {"period": 1}),
        ({"x": "2*x*(1 - delay(x, 1))"}, {"x": 1}, {}),
        ({"x": "3.2*x*(1 - x)", "y": "2*x*y/(1 + y)"}, {"x": 0.3, "y": 0}, {"time": "discrete"}),
        (CIRCLE | {"z": "z*(u^2 - 0.2 - z)"}, {"u": 1, "v": 0, "z": 0}, {}),
    ],
)
def test_an_unstable_solution_in_the_invariant_subspace_of_the_start_is_named(rates, initial, tables):
    result = run(rates, 80, initial, **tables)
    assert result.outcome == "undecided" and says(result, "invariant subspace") and not says(result, "disturbed")


@pytest.mark.parametrize(
    ("rates", "initial", "tables", "outcome"),
    [
        ({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {"x": 3, "y": 1}, {}, "periodic"),
        ({"s": "-2*s*i", "i": "2*s*i - i", "r": "i"}, {"s": 0.9, "i": 0.1, "r": 0}, {}, "steady"),
        ({"x": "laplace(x)"}, {"x": [1, 2]}, {"space": PAIR}, "steady"),
        ({"x": "x*(sin(2*pi*t) - 0.5)"}, {"x": 1}, {"period": 1}, "steady"),
        ({"x": "x*(1 - delay(x, 0.5))"}, {"x": 0.5}, {}, "steady"),
    ],
)
def test_stable_and_neutral_solutions_get_no_warning(rates, initial, tables, outcome):
    result = run(rates, 80, initial, **tables)
    assert (result.outcome, result.warnings) == (outcome, [])


def test_a_state_that_its_linearisation_does_not_decide_is_said_to_be_so():
    assert says(run({"x": "x^3"}, 10, {"x": 0}), "could not be judged")


def test_extremes_are_over_the_cycle_and_are_stored(tmp_path):
    result = run(CIRCLE, 40, {"u": 0.5, "v": 0})
    result.save(tmp_path / "run")
    assert extremes(contin.open(tmp_path / "run"), "u") == extremes(result, "u") == pytest.approx([-1, 1], rel=1e-7)


def test_extremes_of_a_forced_cycle():
    assert extremes(run({"x": "sin(t) - x"}, 60, {"x": 0}), "x") == pytest.approx([-(0.5**0.5), 0.5**0.5], rel=1e-6)


def test_extremes_of_a_map():
    result = run({"x": "3.5*x*(1 - x)"}, 300, {"x": 0.3}, time="discrete")
    assert (result.period, extremes(result, "x")) == (4, pytest.approx([0.38281968302, 0.8749972636]))


def test_the_cycle_of_a_delay_equation():
    rates = {"u": f"{CIRCLE['u']} + 0.2*delay(u, 1)", "v": f"{CIRCLE['v']} + 0.2*delay(v, 1)"}
    frequency = brentq(lambda w: 1 - 0.2 * np.sin(w) - w, 0, 2)
    radius = (1 + 0.2 * np.cos(frequency)) ** 0.5
    result = run(rates, 50, {"u": 1, "v": 0})
    assert [result.period, *extremes(result, "u")] == pytest.approx([2 * np.pi / frequency, -radius, radius], rel=1e-6)


@pytest.mark.reference
@pytest.mark.parametrize("until", [2, 20])
@pytest.mark.parametrize("tables", [{}, {"space": PAIR}])
def test_a_constraint_jumps_with_the_state(until, tables):
    result = run({"x": "1 + y"}, until, {"x": 0, "y": 0}, constraints={"y": "y - heaviside(x - 1)"}, **tables)
    np.testing.assert_allclose(result.state["x"], 2 * until - 1, rtol=1e-7)


@pytest.mark.parametrize(("step", "time"), [("t - 1", 1), ("x - 1", 1), ("delay(x, 0.5) - 1", 1.5)])
def test_a_constraint_jumps_in_a_delay_equation(step, time):
    rates, constraints = {"x": "1 + y", "w": "-delay(w, 1)"}, {"y": f"y - heaviside({step})"}
    result = run(rates, 3, {"x": 0, "w": 1, "y": 0}, constraints=constraints)
    assert result.state["x"] == pytest.approx(6 - time, rel=1e-6)


def test_a_breakdown_beyond_the_end_keeps_the_warnings_of_the_model():
    space = {"shape": "interval", "length": 1, "cells": 8}
    result = run({"u": "u^2 + 1e-9*laplace(u)"}, 0.8, {"u": "heaviside(x - 0.5)"}, space=space)
    assert says(result, "cannot be followed") and len(result.warnings) > 1
