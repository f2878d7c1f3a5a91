"""The mean of a settled simulation over space and one period."""

import math

import pytest

import contin


@pytest.mark.parametrize("prey", [1.5, 6.0])
def test_volterra_s_averages_are_the_equilibrium(prey, tmp_path):
    model = contin.Model({"x": "x*(2 - y)", "y": "y*(x - 1)"}, initial={"x": prey, "y": 1})
    run = contin.simulate(model, 40)
    assert run.average == pytest.approx({"x": 1, "y": 2}, rel=1e-6)
    assert contin.open(run.save(tmp_path / "run")).to_dict()["average"] == run.average


def test_the_average_of_a_cycle_with_a_jump():
    events = {"fire": {"when": "v - 1", "set": {"v": "0"}}}
    run = contin.simulate(contin.Model({"v": "2 - v"}, initial={"v": 0}, events=events), 20)
    assert run.average["v"] == pytest.approx(2 - 1 / math.log(2), rel=1e-6)


@pytest.mark.parametrize(("r", "mean"), [(2.5, 0.6), (3.2, 4.2 / 6.4), (4.0, None)])
def test_the_logistic_map_has_an_average_unless_it_is_chaotic(r, mean):
    model = contin.Model({"x": "r*x*(1 - x)"}, parameters={"r": r}, initial={"x": 0.3}, time="discrete")
    assert contin.simulate(model, 300).average == (mean and pytest.approx({"x": mean}))
