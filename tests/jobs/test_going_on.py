"""A result that is taken up again gives what one run gives, and keeps its numbers."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_points, scalar, values
from hypothesis import given
from hypothesis import strategies as st

import contin

S_CURVE = scalar("p + x - x^3", start=-1.2, p=-0.5)
FOLD = 2 / 27**0.5


@pytest.mark.reference
@given(st.floats(-0.99, -0.51), st.floats(-0.49, 0.99))
def test_an_extended_diagram_is_that_of_one_run(lower, upper):
    first = contin.trace(S_CURVE, p=(lower, upper))
    wider = contin.trace(first, p=(-1, 1), at={"p": 0})
    assert values(wider) == pytest.approx([-FOLD, FOLD], rel=1e-9) and len(wider.branches) == 1
    assert sorted(s.state["x"] for s in wider.solutions) == pytest.approx([-1, 0, 1], abs=1e-9)
    assert all(wider.point(point.id).parameters == point.parameters for point in first.points)


def test_two_ends_that_meet_beyond_the_old_range_close_a_loop():
    circle = contin.trace(contin.trace(scalar("1 - p^2 - x^2", start=1, p=0), p=(-0.5, 0.5)), p=(-2, 2))
    assert [branch.ends for branch in circle.branches] == [("closed-loop", "closed-loop")]
    assert values(circle) == pytest.approx([-1, 1])


def test_an_end_that_is_near_a_new_bound_only_beside_the_whole_range_is_extended():
    wider = contin.trace(contin.trace(scalar("p - x", start=1, p=1), p=(0.01, 1e5)), p=(0.001, 1e5))
    assert wider.branch(1).parameters["p"].min() == 0.001


def test_a_branch_that_folds_at_tiny_values_outside_the_range_does_not_come_back_as_no_solution():
    model = scalar("8.12e-6 + p*x^2 - 0.2*x^3 - 0.82*x", start=8454000, p=1690800)
    diagram = contin.trace(model, p=(5e5, 3e6))
    assert (len(diagram.branches), diagram.warnings) == (1, [])


@pytest.mark.reference
def test_depth_and_budget_are_taken_up_again(holling):
    ring = holling.with_values({"space.shape": "ring", "space.size": 4})
    whole, part = contin.trace(ring, d2=(300, 1500)), contin.trace(ring, d2=(300, 1500), max_branches=2)
    assert "max_branches=4" in part.warnings[0]
    for done in (
        contin.trace(part, max_branches=100),
        contin.trace(contin.trace(ring, d2=(300, 1500), depth=0), depth=9),
    ):
        assert_same_points(done, whole, 1e-7)
        assert (len(done.branches), done.warnings) == (len(whole.branches), whole.warnings)


@pytest.mark.reference
def test_the_budget_of_work_gives_the_same_diagram_each_time_and_more_goes_further(holling):
    ring = holling.with_values({"space.shape": "ring", "space.size": 6})
    first, second = (contin.trace(ring, d2=(100, 3000), budget=1e-3) for _ in range(2))
    assert first.to_dict() == second.to_dict() and "budget of work" in " ".join(first.warnings)
    assert_same_points(contin.trace(first), contin.trace(ring, d2=(100, 3000)), 1e-7)


def test_a_result_of_format_1_goes_on():
    stored = contin.open(Path(__file__).parents[1] / "fixtures" / "format-1" / "diagram")
    wider = contin.trace(stored, b=(0.17, 0.3))
    assert [(point.id, point.type) for point in wider.points] == [(1, "hopf"), (2, "cycle-fold")]
    assert [s.kind for s in wider.at(b=0.17)] == ["equilibrium", "cycle"]


def test_a_job_begins_at_a_point_or_a_solution(pitchfork):
    other = contin.trace(pitchfork, d1=(0.95, 1.2), start=pitchfork.solutions[1])
    assert values(other) == pytest.approx([1.020549042219])
    (found,) = contin.curve(pitchfork, d2=(100, 2000), d1=(0.1, 1.2), start=pitchfork.point(1)).at(d1=0.8)
    assert found.parameters["d2"] == pytest.approx(539.3241042345)


def test_a_simulation_goes_on_from_its_end():
    model = contin.Model({"x": "cos(t)"}, initial={"x": 0})
    assert contin.simulate(contin.simulate(model, until=1), until=2).state["x"] == pytest.approx(np.sin(2), rel=1e-6)


def test_freezing_and_holding_the_time():
    model = contin.Model({"x": "z + heaviside(t - 5) - x^2", "z": "-x"}, start={"x": 2, "z": 1})
    assert values(contin.trace(model.freeze("z").with_values(t=9), z=(-3, 3))) == pytest.approx([-1])


def test_a_time_limit_ends_with_status_0_and_the_rest_can_be_done(command):
    status, out, _ = command(
        *["trace", "holling-patches", "--vary", "d2=900:1100", "--time-limit", "1e-9", "--out", "r", "--json"]
    )
    assert status == 0 and not json.loads(out)["complete"]
    assert command(*shlex.split(json.loads(out)["warnings"][-1].rpartition(": contin ")[2]))[0] == 0
    assert contin.open("r").complete and len(contin.open("r").branches) == 3


def test_the_command_in_a_warning_does_what_was_left(command):
    out = command(
        *["trace", "holling-patches", "--vary", "d2=900:1100", "--depth", "0", "--json", "--out"], "my results"
    )[1]
    command(*shlex.split(json.loads(out)["warnings"][0].rpartition(": contin ")[2]))
    assert (len(contin.open("my results").branches), contin.open("my results").warnings) == (3, [])


def test_several_solutions_at_a_place_are_listed_for_the_choice(command):
    contin.trace(S_CURVE, p=(-1, 1)).save("s")
    status, _, error = command(*["simulate", "s", "--from", "branch=1,p=0", "--until", "50"])
    assert status == 2 and "3 solution" in error and "number=1" in error
    out = command(*["simulate", "s", "--from", "branch=1,p=0,number=3", "--until", "50", "--json"])[1]
    assert json.loads(out)["state"]["x"] == pytest.approx(1)
