"""Rotations are cycles, whose angles advance by whole turns."""

import numpy as np
import pytest

import contin
from contin.diagram.records import Solution
from contin.solutions.cycle import Cycle, halved
from contin.solutions.orbit import Orbit, closed, timed

TURN = 2 * np.pi


def rough_rotation(parameters, period, orbit):
    """Return a start whose orbit gives each variable at even times, from a function of the share of the period."""
    count = 41 if isinstance(period, float) else period + 1
    shares = np.linspace(0, 1, count)
    values = {name: np.resize(each, count) for name, each in orbit(shares).items()}
    state = {name: each[0] for name, each in values.items()}
    keys = {"branch": 1, "kind": "cycle", "stable": True, "unstable": 0, "minimum": state, "maximum": state}
    return Solution(parameters=parameters, state=state, period=period, times=period * shares, orbit=values, **keys)


def traced(model, start, **options):
    diagram = contin.trace(model, start=start, cycles=True, connected=True, **options)
    assert all("equations repeat" in warning for warning in diagram.warnings), diagram.warnings
    return diagram


def cycles_at(diagram, **value):
    return [each for each in diagram.at(**value) if each.kind == "cycle"]


def test_a_rotation_gone_round_twice_has_twice_the_turns():
    times = np.linspace(0, 1, 81)
    angle = -TURN * times + np.sin(TURN * times)
    once = Cycle(closed(Orbit(times[::4], angle[:, None, None]), np.array([TURN])), 1.0, 0.0)
    assert timed(once.orbit, 1.0)[1].ravel() == pytest.approx(angle)
    assert timed(once.doubled().orbit, 2.0)[1].ravel() == pytest.approx(np.append(angle[:-1], angle - TURN))
    assert timed(halved(once.doubled()).orbit, 1.0)[1].ravel() == pytest.approx(angle)


@pytest.mark.parametrize("sign", [1, -1])
def test_adlers_slips_have_the_exact_period_and_end_in_a_snic(sign):
    model = contin.Model({"theta": f"{sign}*w - sin(theta)"}, parameters={"w": 2}, start={"theta": 0})
    start = rough_rotation({"w": 2}, 3.6, lambda s: {"theta": sign * TURN * s})
    diagram = traced(model, start, w=(0.5, 3))
    (cycle,) = cycles_at(diagram, w=1.25)
    assert cycle.period == pytest.approx(TURN / 0.75, rel=1e-8)
    assert cycle.turns == {"theta": sign}
    assert cycle.orbit["theta"][-1] - cycle.orbit["theta"][0] == pytest.approx(sign * TURN)
    assert [point.parameters["w"] for point in diagram.points if point.type == "snic"] == pytest.approx([1])


def swing():
    rates = {"theta": "omega", "omega": "P - sin(theta) - damping*omega"}
    model = contin.Model(rates, parameters={"P": 1.2, "damping": 0.2}, start={"theta": 0, "omega": 0})
    return model, rough_rotation({"P": 1.2}, 1.05, lambda s: {"theta": TURN * s, "omega": 6.0})


def test_a_pendulums_rotations_end_in_a_loop_round_the_cylinder():
    diagram = traced(*swing(), P=(0, 1.5))
    (cycle,) = cycles_at(diagram, P=0.5)
    assert cycle.period == pytest.approx(2.54646168, rel=1e-7)
    assert cycle.multipliers == pytest.approx([np.exp(-0.2 * cycle.period)])
    (loop,) = (point for point in diagram.points if point.type == "homoclinic")
    assert loop.parameters["P"] == pytest.approx(0.2521282445, rel=1e-7)


def test_a_stored_rotation_keeps_its_turns(tmp_path):
    traced(*swing(), P=(0.4, 1.5)).save(tmp_path / "swing.contin")
    (cycle,) = cycles_at(contin.open(tmp_path / "swing.contin"), P=0.5)
    assert (cycle.period, cycle.turns) == (pytest.approx(2.54646168, rel=1e-7), {"theta": 1})


def test_a_rotation_doubles_where_a_half_twisted_direction_grows():
    """In a frame that turns half as fast as theta, the rates of (x, y) are mu and -1."""
    rates = {
        "theta": "1",
        "x": "(mu - 1)/2*x + (mu + 1)/2*(x*cos(theta) + y*sin(theta)) - y/2 - x*(x^2 + y^2)",
        "y": "(mu - 1)/2*y + (mu + 1)/2*(x*sin(theta) - y*cos(theta)) + x/2 - y*(x^2 + y^2)",
    }
    model = contin.Model(rates, parameters={"mu": -0.2}, start={"theta": 0, "x": 0, "y": 0})
    start = rough_rotation({"mu": -0.2}, 6.0, lambda s: {"theta": TURN * s, "x": 0.0, "y": 0.0})
    diagram = traced(model, start, mu=(-0.3, 0.2))
    (point,) = diagram.points
    assert (point.type, point.criticality) == ("period-doubling", "supercritical")
    assert point.parameters["mu"] == pytest.approx(0, abs=1e-7)
    (doubled,) = (each for each in cycles_at(diagram, mu=0.16) if each.stable)
    assert (doubled.turns, doubled.maximum["x"]) == ({"theta": 2}, pytest.approx(0.4, rel=1e-5))


def test_a_circle_maps_whole_turn_folds_at_the_edges_of_its_tongue():
    rates = {"theta": "theta + w - 0.5*sin(theta)"}
    model = contin.Model(rates, parameters={"w": 6.3}, start={"theta": 0}, time="discrete")
    diagram = traced(model, rough_rotation({"w": 6.3}, 1, lambda s: {"theta": TURN * s}), w=(5, 6.5))
    assert [point.parameters["w"] for point in diagram.points] == pytest.approx([TURN - 0.5])
    (cycle,) = (each for each in cycles_at(diagram, w=TURN + 0.15) if each.stable)
    assert cycle.turns == {"theta": 1}
    assert cycle.multipliers == pytest.approx([1 - 0.5 * np.sqrt(1 - 0.3**2)])


def test_a_delayed_angle_is_read_from_the_turn_before():
    """The speed is v = w - sin(2 v)/4, and x follows the angle."""
    rates = {"theta": "w + sin(delay(theta, 2) - theta)/4", "x": "cos(theta) - x"}
    model = contin.Model(rates, parameters={"w": 4}, start={"theta": 0, "x": 0})
    start = rough_rotation({"w": 4}, 1.65, lambda s: {"theta": TURN * s, "x": np.sin(TURN * s) / 4})
    (cycle,) = cycles_at(traced(model, start, w=(3.9, 4.1)), w=4.05)
    speed = TURN / cycle.period
    assert speed + np.sin(2 * speed) / 4 == pytest.approx(4.05)
    assert cycle.maximum["x"] == pytest.approx(1 / np.hypot(1, speed), rel=1e-5)


def test_a_model_without_an_equilibrium_begins_on_its_rotation():
    model = contin.Model({"theta": "w - sin(theta)"}, parameters={"w": 1.25}, start={"theta": 0})
    (cycle,) = cycles_at(contin.trace(model, w=(1.2, 1.3), cycles=True, connected=True), w=1.25)
    assert cycle.period == pytest.approx(TURN / 0.75)
    with pytest.raises(contin.ComputationError, match="keep turning"):
        contin.trace(model, w=(1.2, 1.3))


def test_a_rotation_keeps_its_accuracy_across_a_kink():
    model = contin.Model({"theta": "w - abs(sin(theta/2))"}, parameters={"w": 2}, start={"theta": 1})
    start = rough_rotation({"w": 2}, 4.8, lambda s: {"theta": 1 + TURN * s})
    (cycle,) = cycles_at(traced(model, start, w=(1.95, 2.05)), w=2)
    assert cycle.period == pytest.approx(8 * np.pi / 27**0.5, rel=1e-9)


def test_a_run_that_still_spirals_in_gives_its_rotation():
    rates = {"theta": "1.25 + sin(theta)*3/4", "x": "p*x - 0.7*y - x^3", "y": "0.7*x + p*y"}
    model = contin.Model(rates, parameters={"p": -0.2}, start={"theta": 0, "x": 0, "y": 0})

    def spiral(s):
        x_and_y = 1e-6 * np.exp((0.7j - 0.2) * TURN * s)
        return {"theta": TURN * s, "x": x_and_y.real, "y": x_and_y.imag}

    (point,) = traced(model, rough_rotation({"p": -0.2}, TURN, spiral), p=(-0.3, 0.1)).points
    assert (point.type, point.parameters["p"]) == ("torus", pytest.approx(0, abs=1e-7))


def test_a_start_that_goes_round_twice_gives_the_rotation_once():
    model, _ = swing()
    twice = rough_rotation({"P": 1.2}, 2.1, lambda s: {"theta": 2 * TURN * s, "omega": 6.0})
    (cycle,) = cycles_at(traced(model, twice, P=(1.1, 1.3)), P=1.2)
    assert cycle.turns == {"theta": 1}
    assert cycle.average == pytest.approx({"omega": TURN / cycle.period})
