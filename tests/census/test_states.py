"""`states` on models whose states are known exactly, and its result."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import contin
from contin import Model

SQUARE = {"x": (-2, 2), "y": (-2, 2)}
GAIN = "(p + 1.2*(x^2 + y^2) - (x^2 + y^2)^2)"


def values(found, name="x"):
    return sorted(each.state[name] for each in found.solutions if each.kind == "equilibrium")


@pytest.fixture(scope="module")
def hard_onset():
    """The origin attracts all within r^2 = 0.2, and the unit circle all else."""
    model = Model({"x": f"{GAIN}*x - 2*y", "y": f"{GAIN}*y + 2*x"}, parameters={"p": -0.2}, start={"x": 0, "y": 0})
    return contin.states(model, within=SQUARE, samples=100)


def test_each_start_is_counted_for_the_attractor_whose_basin_it_lies_in(hard_onset):
    cycle, rest = hard_onset.solutions
    inside = ((hard_onset._census.starts**2).sum(axis=1) < 0.2).mean()
    assert hard_onset.proved and not hard_onset.warnings
    assert (cycle.kind, rest.kind) == ("cycle", "equilibrium") and cycle.period == pytest.approx(math.pi)
    assert inside > 0 and (rest.share, cycle.share) == pytest.approx((inside, 1 - inside))


def test_the_result_is_stored_pickled_exported_and_drawn(hard_onset, tmp_path):
    for copy in (contin.open(hard_onset.save(tmp_path / "out")), pickle.loads(pickle.dumps(hard_onset))):
        assert copy.to_dict() == hard_onset.to_dict() and str(copy) == str(hard_onset)
    assert (tmp_path / "out" / "states.png").is_file()
    assert (tmp_path / "out" / "states.csv").read_text().startswith("solution,kind,stable,unstable,share,period,x,")


def test_states_of_format_2_open_whole():
    found = contin.open(Path(__file__).parents[1] / "fixtures" / "format-2" / "states")
    assert found.proved and [each.kind for each in found.solutions] == ["cycle", "equilibrium"]
    assert np.hypot(*found.solutions[0].orbit.values()) == pytest.approx(1, abs=1e-5)


def test_solutions_serve_as_starts(hard_onset):
    cycle, rest = hard_onset.solutions
    assert contin.simulate(hard_onset, 60, start=cycle).outcome == "periodic"
    assert contin.critical(hard_onset, p=(-1, 1), start=rest).points[0].parameters["p"] == pytest.approx(0, abs=1e-8)
    fold = contin.trace(hard_onset, p=(-0.5, -0.1), start=cycle, cycles=True).points[0]
    assert fold.parameters["p"] == pytest.approx(-0.36)


def test_stored_states_are_shown_and_chosen_from_on_the_command_line(command, hard_onset):
    hard_onset.save("found")
    assert "proved complete" in command("show", "found")[1]
    _, output, _ = command("simulate", "found", "--from", "solution=1", "--until", 60, "--json")
    assert json.loads(output)["outcome"] == "periodic"
    status, _, errors = command("simulate", "found", "--from", "solution=3", "--until", 60)
    assert status == 2 and "2 solution(s)" in errors


def test_the_picture_has_the_manifolds_of_a_saddle():
    found = contin.states(Model({"x": "x - x^3", "y": "-y"}), within=SQUARE, samples=10)
    lines = found.plot().lines
    stable, unstable = (
        np.vstack([line.get_xydata() for line in lines if line.get_label() == f"{word} manifold"])
        for word in ("stable", "unstable")
    )
    assert stable[:, 0] == pytest.approx(0) and stable[:, 1].min() < -2 and stable[:, 1].max() > 2
    assert np.abs(unstable).max(axis=0) == pytest.approx([1, 0], abs=0.05)


def test_two_patches_have_five_equilibria_within_the_default_bounds(holling):
    found = contin.states(holling.with_values(d2=1100), samples=4)
    assert found.proved and [each.stable for each in found.solutions] == [True, True, False, False, False]
    assert found.within["u"][0] == 0 and found.within["u"][1] > 21


def test_a_conserved_total_keeps_its_value_in_every_start():
    model = Model({"s": "i - 2*s*i", "i": "2*s*i - i"}, start={"s": 3, "i": 0})
    found = contin.states(model, samples=20)
    assert found.proved and values(found, "s") == pytest.approx([0.5, 3]) and found.solutions[0].share == 1
    assert found._census.starts.sum(axis=1) == pytest.approx(3) and np.ptp(found._census.starts[:, 0]) > 1.5


def test_a_line_of_equilibria_is_no_proof():
    found = contin.states(Model({"x": "-x^2*y", "y": "x*y - y"}), within={"x": (0, 2), "y": (0, 2)}, samples=2)
    assert not found.proved and "x=0:2, y=0:0" in found.warnings[0]
    assert not any(each.stable for each in found.solutions)


@pytest.mark.parametrize("rate", ["x^2", "-x^2", "x^3"])
def test_a_multiple_root_is_not_called_stable_or_unstable(rate):
    found = contin.states(Model({"x": rate}), within={"x": (-1, 1)}, samples=2)
    assert not found.proved and [(each.stable, each.unstable) for each in found.solutions] == [(False, 0)]


def test_closed_orbits_round_a_centre_are_no_attractors():
    found = contin.states(Model({"x": "y", "y": "-x"}), within=SQUARE, samples=2)
    assert [(each.kind, each.stable) for each in found.solutions] == [("equilibrium", False)]
    assert any("2 of 2 starts lie on a closed orbit" in warning for warning in found.warnings)


def test_starts_that_blow_up_are_counted():
    found = contin.states(Model({"x": "x^2 - 1"}), within={"x": (-2, 2)}, samples=8)
    assert found.solutions[0].share == 0.75 and found.warnings[0].startswith("2 of 8 starts")


def test_forcing_gives_a_cycle_and_no_proof():
    found = contin.states(Model({"x": "sin(t) - x"}, period="2*pi"), within={"x": (-0.5, 0.5)}, samples=3)
    (cycle,) = found.solutions
    assert not found.proved and "depend on the time" in found.warnings[0]
    assert (cycle.share, cycle.state["x"]) == pytest.approx((1, -0.5), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "rest", "ends"),
    [
        ('time = "discrete"\n[equations]\nx = "3.2*x*(1 - x)"', [0, 1 - 1 / 3.2], "cycle"),
        ('time = "discrete"\n[equations]\nx = "3.9*x*(1 - x)"', [0, 1 - 1 / 3.9], "chaotic"),
        ('[equations]\nx = "x*(0.5 - delay(x, 1))"', [0, 0.5], "equilibrium"),
        ('[equations]\nx = "z - x"\n[constraints]\nz = "z + x^2 - 0.75"', [0.5], "equilibrium"),
    ],
)
def test_maps_delays_and_constraints_from_the_command_line(command, text, rest, ends):
    Path("model.toml").write_text(text)
    status, output, _ = command("states", "model.toml", "--within", "x=0:1", "--samples", 3, "--json")
    result = json.loads(output)
    found = sorted(each["state"]["x"] for each in result["solutions"] if each["kind"] == "equilibrium")
    assert status == 0 and result["proved"] and found == pytest.approx(rest)
    assert (result["solutions"][0]["kind"], result["solutions"][0]["share"]) == (ends, 1)


def test_a_function_that_cannot_be_traced_is_simulated_without_a_proof():
    model = Model.from_function(lambda x, p: [p["a"] - math.exp(x[0])], {"x": 1.0}, {"a": 2})
    found = contin.states(model, samples=2)
    assert not found.proved and values(found) == pytest.approx([math.log(2)]) and found.solutions[0].share == 1


def test_a_large_model_has_its_uniform_states_and_no_proof():
    model = Model({"u": "u*(1 - u)*(u - 0.2) + 50*laplace(u)"}, space={"shape": "ring", "size": 14})
    found = contin.states(model, within={"u": (0, 1)}, samples=2)
    assert not found.proved and "14 unknowns" in found.warnings[0]
    assert [each.state["u"].mean() for each in found.solutions] == pytest.approx([1, 0, 0.2])


def test_a_time_limit_leaves_an_incomplete_result_without_a_proof(holling):
    found = contin.states(holling.with_values({"space.size": 6}), time_limit=0.3)
    assert not found.complete and not found.proved and "time limit" in found.warnings[-1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--within", "w=0:1"], "no variable"), (["--within", "u=1:1"], "empty"), (["--samples", "0"], "at least 1")],
)
def test_bad_options_are_refused(command, flags, words):
    status, _, errors = command("states", "holling-patches", *flags)
    assert status == 2 and words in errors


def test_a_root_that_is_proved_in_a_wide_box_is_still_located():
    """Krawczyk's operator proves this root in a box from -2.5 to 7.2, which it then hardly shrinks."""
    model = contin.Model({"x": "p*(x - 1.75) - (x - 1.75)^3"}, parameters={"p": 1}, start={"x": 1.75})
    assert contin.trace(model, p=(-1, 1)).warnings == []
    found = contin.states(model.with_values(p=-0.5), samples=4)
    assert found.proved and [each.state["x"] for each in found.solutions] == pytest.approx([1.75])
