"""Variables on a circle: how they are declared and recognised, simulated and listed."""

import math

import numpy as np
import pytest

import contin
from contin.model.angles import angles_of
from contin.output.plots.style.cuts import Cuts
from contin.readers.model import definition_of
from contin.readers.toml import parse_model
from contin.readers.xppaut.reader import parse_ode
from contin.solutions.distance import Metric
from contin.solutions.symmetry import Symmetry
from contin.systems.system import Setup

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
        ("neighbours(sin(other(x) - x))", {"space": RING}, math.tau, False),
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


def adler(w, **more):
    return contin.Model({"x": "w - sin(x)"}, parameters={"w": w}, start={"x": 0.5}, **more)


@pytest.mark.parametrize("w", [1.25, -3.0, 1.001])
def test_a_slipping_phase_is_periodic(w, tmp_path):
    period = math.tau / math.sqrt(w**2 - 1)
    run = contin.simulate(adler(w, initial={"x": 0}), until=20 * period)
    assert (run.outcome, run.turns) == ("periodic", {"x": np.sign(w)})
    assert run.period == pytest.approx(period, rel=1e-7)
    run.save(tmp_path / "run")
    assert contin.open(tmp_path / "run").to_dict() == run.to_dict()


@pytest.mark.parametrize(("shift", "period", "turns"), [(0.5, 2, 1), (1.02, 1, 1)])
def test_a_circle_map_locks(shift, period, turns):
    model = contin.Model({"x": f"x + {shift} - 0.14*sin(2*pi*x)"}, time="discrete", initial={"x": 0.1})
    run = contin.simulate(model, until=500)
    assert (run.outcome, run.period, run.turns) == ("periodic", period, {"x": turns})


def test_a_phase_locks_to_its_forcing():
    model = contin.Model({"x": "2.2 - sin(x - 2*t)"}, period="2*pi", initial={"x": 0})
    run = contin.simulate(model, until=100)
    assert (run.period, run.turns) == (pytest.approx(math.tau), {"x": 2})


def test_a_rotation_with_a_delay():
    # x = t solves it, and is stable.
    run = contin.simulate(contin.Model({"x": "1 + 0.5*(sin(1) + sin(delay(x, 1) - x))"}, initial={"x": 0}), until=40)
    assert (run.period, run.turns) == (pytest.approx(math.tau), {"x": 1})


def test_a_torus_is_not_periodic():
    model = contin.Model({"x": "1", "y": "sqrt(2)"}, angles={"x": 1, "y": 1}, initial={"x": 0, "y": 0})
    assert contin.simulate(model, until=100).outcome == "quasi-periodic"


def test_states_are_listed_once_with_the_rotation():
    model = contin.Model({"x": "v", "v": "0.5 - sin(x) - 0.2*v"}, start={"x": 0.5, "v": 0})
    found = contin.states(model, samples=8)
    assert found.proved and not found.warnings
    assert sorted(s.state["x"] for s in found.solutions if s.kind == "equilibrium") == pytest.approx(
        [math.pi / 6, 5 * math.pi / 6]
    )
    assert [s.period for s in found.solutions if s.kind == "cycle"] == pytest.approx([2.54646168])
    assert [s.turns for s in found.solutions if s.kind == "cycle"] == [{"x": 1}]
    assert [s["turns"] for s in found.to_dict()["solutions"] if s["kind"] == "cycle"] == [{"x": 1}]


def test_a_state_at_the_cut_is_listed_once():
    found = contin.states(contin.Model({"x": "-sin(x)"}, start={"x": 0}), samples=4)
    assert found.proved
    assert [s.state["x"] for s in found.solutions] == pytest.approx([0, math.pi])


def test_a_branch_that_goes_round_ends_on_its_copy():
    diagram = contin.trace(adler(0.5), w=(-2, 2), connected=True)
    assert len(diagram.branches) == 1 and not diagram.warnings
    assert diagram.branches[0].ends == ("closed-loop", "closed-loop") and "2 equilibria" not in str(diagram)
    assert sorted(point.state["x"] for point in diagram.points) == pytest.approx([-math.pi / 2, math.pi / 2])
    assert sorted(np.cos(s.state["x"]) for s in diagram.at(w=0.6)) == pytest.approx([-0.8, 0.8])


def test_patches_turn_one_by_one():
    space = {"shape": "path", "size": 2}
    model = contin.Model({"x": "w - sin(x) + 0.1*neighbours(sin(other(x) - x))"}, parameters={"w": 0.1}, space=space)
    metric = Metric(Symmetry(Setup(definition_of(model), {"w": (0, 1)})))
    first, second = np.array([1, 2, 0.5]), np.array([2 + math.tau, 1 - 2 * math.tau, 0.5])
    assert metric.distance(np.arange(2), first, second, np.ones(3)) == pytest.approx(0, abs=1e-12)
    assert metric.distance_in_place(first, second, np.ones(3)) == pytest.approx(math.sqrt(2))


def test_a_line_is_broken_at_the_cut():
    cuts = Cuts(definition_of(contin.Model({"x": "1"}, angles={"x": 2})), ["t", "x"])
    line = cuts.broken(np.array([[0.0, 1.0, 2.0], [0.5, 1.5, 0.5]]))
    expected = [[0, 0.5, np.nan, 0.5, 1, 1.5, np.nan, 1.5, 2], [0.5, 1, np.nan, -1, -0.5, -1, np.nan, 1, 0.5]]
    np.testing.assert_allclose(line, expected)


def test_a_rotation_is_drawn_within_one_turn():
    (line,) = contin.simulate(adler(2, initial={"x": 0}), until=20).plot().lines
    assert np.nanmax(np.abs(line.get_ydata() - 0.5)) == pytest.approx(math.pi)
    assert np.nanmax(np.abs(np.diff(line.get_ydata()))) < 0.1


def test_solutions_are_reported_within_one_turn():
    diagram = contin.trace(
        contin.Model({"x": "sin(a - x)"}, parameters={"a": 0}, start={"x": 0}), a=(0, 10), connected=True
    )
    assert [s.state["x"] for s in diagram.at(a=7)] == pytest.approx([7 - math.tau])


@pytest.mark.parametrize(("rate", "count"), [("w - sin(x)", 2), ("-(2 + w)*sin(x)", 2)])
def test_a_proof_covers_one_turn(rate, count):
    model = contin.Model({"x": rate}, parameters={"w": 0}, start={"x": 0})
    diagram = contin.trace(model, w=(-1.5, 1.5), prove=True, connected=True)
    assert diagram.to_dict()["proved"] and not diagram.warnings
    assert len(diagram.at(w=0.3)) == count
