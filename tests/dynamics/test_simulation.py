import numpy as np
import pytest
from scipy.special import ellipk

import contin
from contin.dynamics.explicit import make_field
from contin.dynamics.flow import Dynamics, Flow
from contin.readers.model import definition_of
from contin.systems.system import Setup

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
TORUS = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)", "u": "-sqrt(2)*v", "v": "sqrt(2)*u"}


def run(rates, until, initial=None, **tables):
    return contin.simulate(contin.Model(rates, initial=initial or dict.fromkeys(rates, 1), **tables), until)


def test_a_pendulum_has_its_exact_period():
    result = run({"a": "w", "w": "-sin(a)"}, 50, {"a": 2, "w": 0})
    assert (result.outcome, result.period) == ("periodic", pytest.approx(4 * ellipk(np.sin(1) ** 2), rel=1e-6))


def test_chaos_has_its_known_exponent():
    result = run(LORENZ, 600)
    assert (result.outcome, result.lyapunov_exponent) == ("chaotic", pytest.approx(0.906, rel=0.1))


@pytest.mark.parametrize(
    ("rates", "until", "outcome"),
    [
        (TORUS, 2000, "quasi-periodic"),
        ({"x": "2 - x"}, 50, "steady"),
        ({"x": "2 - x"}, 2, "undecided"),
        ({"x": "y", "y": "-x - 0.002*y"}, 500, "undecided"),
        ({"x": "sin(t) - x"}, 100, "periodic"),
    ],
)
def test_outcomes_are_named(rates, until, outcome):
    assert run(rates, until).outcome == outcome


def test_robertsons_stiff_reactions():
    rates = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    assert run(rates, 4e5, {"a": 1, "b": 0, "c": 0}).state["a"] == pytest.approx(4.938275e-3, rel=1e-5)


def test_a_density_comes_back_from_1e_minus_30():
    assert run({"u": "(t - 12)*u"}, 24).state["u"] == pytest.approx(1, rel=1e-5)


def test_an_invasion_never_goes_negative():
    result = contin.simulate(contin.load("leslie-gower-1d").with_values(b=0.197), 200)
    assert min(field.min() for field in result.snapshots.values()) == 0
    assert result.totals["u"].min() > 0 and result.totals["u"].max() < 100


def test_a_blow_up_is_reported_with_its_time():
    with pytest.raises(contin.ComputationError, match="x blows up at t = 1") as failure:
        run({"x": "x^2"}, 2)
    assert failure.value.result.time == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("boundary", ["no-flux", "periodic", {"u": "1 + x*y"}])
def test_the_grid_stencil_equals_the_sparse_laplacian(boundary):
    space = {"shape": "rectangle", "length": [2, 3], "cells": [5, 4], "boundary": boundary}
    setup = Setup(definition_of(contin.Model({"u": "x*v + laplace(u*v)", "v": "u*laplace(v) - y"}, space=space)), {})
    y = np.random.default_rng(0).random(40)
    np.testing.assert_allclose(Dynamics(setup).rates(0, y), setup.whole().evaluate(y), rtol=1e-12)


@pytest.mark.reference
@pytest.mark.parametrize("boundary", ["no-flux", "periodic", {"u": "1 + x*y"}])
@pytest.mark.parametrize("cells", [[5, 17], [3, 2]])
@pytest.mark.parametrize("spread", ["u*v", "v"])
def test_a_step_row_by_row_equals_a_step_on_the_whole_grid(boundary, cells, spread):
    space = {"shape": "rectangle", "length": [20, 30], "cells": cells, "boundary": boundary}
    setup = Setup(
        definition_of(contin.Model({"u": f"sin(t*x) - u + laplace({spread})", "v": "laplace(v) - u*v"}, space=space)),
        {},
    )
    rows, whole = Dynamics(setup), Dynamics(setup)
    whole.field, y = make_field(setup, whole.time_slot), np.random.default_rng(0).random(rows.size)
    first, second = (Flow(each, 0.0, y, 0 * y + 1e-9, 1e-7, 2.0).state_at(1.0, 2.0) for each in (rows, whole))
    np.testing.assert_allclose(first, second, rtol=1e-9)


def test_times_within_a_step_are_recorded_as_well_as_its_ends():
    space = {"shape": "rectangle", "length": [1e4, 1e4], "cells": [80, 70]}
    result = run({"u": "u*(1 - u) + laplace(u)"}, 40, {"u": 1e-6}, space=space)
    np.testing.assert_array_equal(result.times, np.linspace(0, 40, 201))
    np.testing.assert_allclose(result.totals["u"], 1e8 / (1 + (1e6 - 1) * np.exp(-result.times)), rtol=1e-5)


@pytest.mark.parametrize("shape", [("interval", 1, 400), ("rectangle", [1, 0.001], [30, 30])])
def test_stiff_diffusion_decays_at_its_exact_rate(shape):
    space = dict(zip(("shape", "length", "cells"), shape))
    cells = np.ravel(shape[2])[0]
    final = run({"u": "laplace(u)"}, 0.3, {"u": "2 + cos(pi*x)"}, space=space).state["u"]
    decay = np.exp(-0.3 * (2 * cells * np.sin(np.pi / 2 / cells)) ** 2)
    assert final[0] - 2 == pytest.approx(decay * np.cos(np.pi / 2 / cells), rel=1e-4)


def test_a_stored_simulation_opens_and_draws(command, monkeypatch):
    monkeypatch.setattr("contin.output.plots.simulation.MOST_FRAMES", 3)
    assert command("simulate", "segel-jackson", "--set", "space.cells=30", "--until", 5, "--out", "run")[0] == 0
    for view in ("series", "phase", "space-time", "snapshot", "animation"):
        assert command("plot", "run", "--view", view)[0] == 0
    assert contin.open("run").totals["u"][-1] == pytest.approx(20, rel=1e-3)


def test_an_input_switches_on_while_its_density_is_zero():
    assert run({"u": "heaviside(t - 1) - u"}, 2, {"u": 0}).state["u"] == pytest.approx(1 - np.exp(-1), rel=1e-8)


def test_a_singularity_in_time_is_not_hopped_over():
    with pytest.raises(contin.ComputationError, match="t = 1"):
        run({"u": "1/(t - 1)^2"}, 2, {"u": 0})


@pytest.mark.reference
def test_long_steps_do_not_blur_a_period():
    space = {"shape": "rectangle", "length": [3, 2], "cells": [80, 70]}
    result = run({"u": "sin(pi*t)*cos(pi*x/3) - u + 0.001*laplace(u)"}, 40, {"u": 0.5}, space=space)
    assert result.period == pytest.approx(2, rel=1e-6)


@pytest.mark.reference
@pytest.mark.parametrize("density", [1e-30, 1e-12, 1e-7])
@pytest.mark.parametrize("switch", [1, 0.73215])
def test_an_input_switches_on_while_its_density_is_tiny(density, switch):
    rates = {"u": f"heaviside(t - {switch}) - u", "w": "u - w"}
    final, since = run(rates, 2, {"u": density, "w": density}).state, 2 - switch
    exact = {"u": 1 - np.exp(-since), "w": 1 - (1 + since) * np.exp(-since)}
    assert final == pytest.approx({name: value + density * np.exp(-2) for name, value in exact.items()}, rel=1e-6)


def test_a_slow_drift_takes_a_variable_from_zero_to_below_it():
    final = run({"u": "-u", "z": "-1e-8*u"}, 0.4, {"u": 1, "z": 0}).state
    assert final["z"] == pytest.approx(1e-8 * np.expm1(-0.4), rel=1e-6, abs=0)


CIRCLE = {"u": "u - v - u*(u^2 + v^2)", "v": "u + v - v*(u^2 + v^2)"}
NOISE = "((u + v)^2 - u^2 - 2*u*v - v^2)"


@pytest.mark.reference
@pytest.mark.parametrize("start", [0, 1e-17])
@pytest.mark.parametrize("rate", ["-z", f"{NOISE} - z", f"abs({NOISE}) - z", NOISE])
def test_a_variable_that_is_zero_or_rounding_noise_has_no_say_in_the_outcome(rate, start):
    result = run(CIRCLE | {"z": rate}, 60, {"u": 1, "v": 0, "z": start})
    assert result.period == pytest.approx(2 * np.pi, rel=1e-6)


def test_a_run_that_ends_as_a_variable_leaves_zero():
    result = run({"u": "-u", "z": "heaviside(t - 1)"}, 1 - 1e-9, {"u": 1, "z": 0})
    assert (result.outcome, result.state["z"]) == ("undecided", 0)


def test_rounding_noise_does_not_rule_implicit_steps():
    rates = CIRCLE | {"w": "1e7*(u - w)", "z": f"abs({NOISE}) - z"}
    assert run(rates, 30, {"u": 1, "v": 0, "w": 1, "z": 0}).period == pytest.approx(2 * np.pi, rel=1e-6)


def test_a_saddle_that_a_rare_species_is_about_to_leave_is_not_the_outcome():
    rates = {x: f"{x}*(1 - {x} - 0.8*{y} - 1.3*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    run = contin.simulate(contin.Model(rates, initial={"x": 0.3, "y": 0.2, "z": 0.1}), until=2000)
    assert run.state["x"] == pytest.approx(1) and run.outcome == "undecided"


def test_an_algebraic_variable_jumps_with_a_step_in_time():
    model = contin.Model({"x": "y - x"}, constraints={"y": "y - heaviside(t - 1)"}, initial={"x": 0, "y": 0})
    assert contin.simulate(model, 1.1).state == pytest.approx({"x": 1 - np.exp(-0.1), "y": 1}, rel=1e-6)
