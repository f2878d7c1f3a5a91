"""The search for stable states that are not connected to the start, on models whose answers are exact."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contin

# x = p and x = p + 2 are stable for every p, and x = p + 1 between them is not. No two of the three ever meet.
PARALLEL = "-(x - p)*(x - p - 1)*(x - p - 2)"
# In polar form r' = -r (r^2 - a)(r^2 - 4a): the origin and r = 2 sqrt(a) are stable for every a > 0.
GROWTH = "-(x^2 + y^2 - a)*(x^2 + y^2 - 4*a)"
RINGS = {"x": f"{GROWTH}*x - 2*y", "y": f"{GROWTH}*y + 2*x"}


def stable_values(diagram, **at):
    return sorted(float(np.mean(each.state["x"])) for each in diagram.at(**at) if each.stable)


@pytest.mark.parametrize(
    ("rate", "more"),
    [
        (PARALLEL, {}),
        (f"x + 0.1*({PARALLEL})", {"time": "discrete"}),
        (PARALLEL.replace("-(x - p)", "-(delay(x, 0.1) - p)"), {}),
        (f"{PARALLEL} + 5*laplace(x)", {"space": {"shape": "interval", "length": 1, "cells": 30}}),
        (f"{PARALLEL} + 9*laplace(x)", {"space": {"shape": "ring", "size": 15}}),
    ],
    ids=["flow", "map", "delay", "field", "network"],
)
def test_a_detached_stable_state_is_added_and_the_unstable_one_is_not(rate, more):
    model = contin.Model({"x": rate}, parameters={"p": 1.5}, start={"x": 1.5}, **more)
    diagram = contin.trace(model, p=(1, 2))
    assert stable_values(diagram, p=1.7) == pytest.approx([1.7, 3.7])
    assert len(diagram.branches) == 2 and diagram.warnings == []
    assert diagram.branches[0].state["x"].max() < 2.5


@pytest.mark.parametrize("options", [{"connected": True}, {"depth": 3}])
def test_only_what_is_connected_when_that_is_asked_for(options):
    diagram = contin.trace(contin.Model({"x": PARALLEL}, parameters={"p": 1.5}, start={"x": 1.5}), p=(1, 2), **options)
    assert len(diagram.branches) == 1 and diagram.census == []
    assert "Only what is connected" in str(diagram)


def test_bounds_keep_a_state_out():
    model = contin.Model({"x": PARALLEL}, parameters={"p": 1.5}, start={"x": 1.5})
    assert len(contin.trace(model, p=(1, 2), within={"x": (0, 2.9)}).branches) == 1


@given(st.floats(0.2, 0.8))
def test_an_island_of_stable_states_is_found_at_an_asked_value(middle):
    island = f"-x*((x - 3)^2 + (p - {middle})^2 - 0.0001)"
    diagram = contin.trace(contin.Model({"x": island}, parameters={"p": 0}, start={"x": 0}), p=(0, 1), at={"p": middle})
    assert stable_values(diagram, p=middle) == pytest.approx([0, 3.01])
    assert sorted(point.parameters["p"] for point in diagram.points) == pytest.approx([middle - 0.01, middle + 0.01])


def test_a_detached_cycle_is_followed_with_cycles():
    model = contin.Model(RINGS, parameters={"a": 0.3}, start={"x": 0, "y": 0})
    (cycle,) = [each for each in contin.trace(model, a=(0.2, 0.4), cycles=True).at(a=0.25) if each.period]
    assert (cycle.stable, cycle.period, cycle.maximum["x"]) == (True, pytest.approx(np.pi), pytest.approx(1))


def test_the_table_says_where_the_flow_oscillates():
    hopf = {"x": "(p - x^2 - y^2)*x - y", "y": "(p - x^2 - y^2)*y + x"}
    diagram = contin.trace(contin.Model(hopf, parameters={"p": -1}, start={"x": 0, "y": 0}), p=(-1, 1))
    assert [entry["parameters"]["p"] for entry in diagram.census if entry["attractors"]] == pytest.approx([0.5, 1])
    assert "oscillates" in str(diagram) and "nothing that was found" not in str(diagram)


def test_the_table_names_chaos():
    model = contin.Model({"x": "r*x*(1 - x)"}, parameters={"r": 3.9}, start={"x": 0.7}, time="discrete")
    assert "settles on chaos" in str(contin.trace(model, r=(3.89, 3.9)))


def test_a_forced_model_gets_its_other_stable_response():
    model = contin.Model({"x": "x - x^3 + p*cos(2*pi*t)"}, parameters={"p": 0.2}, start={"x": 1}, period=1)
    means = [each.minimum["x"] + each.maximum["x"] for each in contin.trace(model, p=(0.1, 0.3)).at(p=0.2)]
    assert sorted(means) == pytest.approx([-2, 2], abs=0.01)


def test_the_census_is_stored(tmp_path):
    diagram = contin.trace(contin.Model({"x": PARALLEL}, parameters={"p": 1.5}, start={"x": 1.5}), p=(1, 2))
    diagram.save(tmp_path / "result")
    assert contin.open(tmp_path / "result").census == diagram.census
    assert {1, 1.5, 2} <= {entry["parameters"]["p"] for entry in diagram.census if entry["proved"]}


def test_a_parameter_may_have_the_name_of_an_option():
    model = contin.Model({"x": "within - x"}, parameters={"within": 1})
    assert contin.trace(model, within=(0, 2)).ranges == {"within": (0, 2)}


@pytest.mark.parametrize(("rate", "count"), [("p - sin(x)", 1), ("p - sin(x) - 2*sin(2*x)", 2)])
def test_a_state_is_not_added_again_a_whole_turn_away(rate, count):
    diagram = contin.trace(contin.Model({"x": rate}, parameters={"p": 0}, start={"x": 0}), p=(0, 0.2))
    assert len(diagram.branches) == count


def test_a_start_that_is_undefined_at_a_searched_value_does_no_harm():
    model = contin.Model({"x": "p - x^2"}, parameters={"p": 1}, start={"x": "sqrt(p)"})
    assert [point.type for point in contin.trace(model, p=(-1, 2)).points] == ["fold"]


def test_known_branches_are_recognised_at_the_low_end_of_many_decades():
    model = contin.Model({"x": "x - x^3 - p"}, parameters={"p": 0.5}, start={"x": -1.2})
    assert len(contin.trace(model, p=(1e-16, 0.75)).branches) == 2
