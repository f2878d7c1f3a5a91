import numpy as np
import pytest
from helpers import scalar, values

import contin
from contin.readers.model import definition_of
from contin.systems.system import Setup


def epidemic(**more):
    rates = {"S": "-beta*S*I + w*R", "I": "I*(beta*S - gamma)", "R": "gamma*I - w*R"}
    parameters = {"beta": 0.003, "gamma": 0.5, "w": 0.1, "N": 100}
    return contin.Model(
        rates | more.pop("rates", {}), parameters=parameters, start={"S": "N - 1", "I": 1, "R": 0}, **more
    )


def test_a_conserved_total_follows_its_parameter_and_does_not_count_against_stability():
    diagram = contin.trace(epidemic(), N=(50, 400))
    assert values(diagram) == pytest.approx([0.5 / 0.003], rel=1e-10) and not diagram.warnings
    assert [(sum(s.state.values()), s.stable) for s in diagram.at(N=300)] == [
        (pytest.approx(300), k) for k in (False, True)
    ]
    assert contin.dispersion(epidemic()).fastest.growth == pytest.approx(-0.1)


@pytest.mark.parametrize("cells", [6, 80])
def test_a_total_over_a_whole_field_is_kept_on_patterns(cells):
    exchange = "(v*(0.067 + u^2/(1 + u^2)) - u)"
    rates = {"u": f"{exchange} + 0.02*laplace(u)", "v": f"-{exchange} + 10*laplace(v)"}
    space = {"shape": "interval", "length": 1, "cells": cells}
    model = contin.Model(rates, parameters={"m": 1.5}, start={"u": 0.1, "v": "m - 0.1"}, space=space)
    diagram = contin.trace(model, m=(1.5, 3.2), depth=1, at={"m": 2.373})
    assert any(s.stable and np.ptp(s.state["u"]) > 0.01 for s in diagram.solutions)
    assert [np.mean(s.state["u"] + s.state["v"]) for s in diagram.solutions] == pytest.approx(
        [2.373] * len(diagram.solutions)
    )


def test_a_total_may_be_weighted_by_a_parameter_that_is_not_varied():
    model = contin.Model({"a": "k*b - a", "b": "(a - k*b)/V"}, parameters={"k": 2, "V": 3}, start={"a": 7, "b": 0})
    assert contin.trace(model, k=(1, 4)).at(k=4)[0].state == pytest.approx({"a": 4, "b": 1})
    with pytest.raises(contin.ComputationError, match="weights depend on V"):
        contin.trace(model, V=(1, 4))


def test_a_slow_leak_beside_fast_reactions_is_no_conservation_law():
    model = contin.Model({"a": "1e9*(b - a) + 1e-3*p", "b": "1e9*(a - b) - 1e-3*b"}, parameters={"p": 2})
    assert contin.trace(model, p=(1, 3)).at(p=3)[0].state["b"] == pytest.approx(3, rel=1e-3)


def test_slow_eigenvalues_are_followed_beside_one_of_1e10():
    rates = {"x": "1e-5*p*x - 1e-2*y", "y": "1e-2*z", "z": "1e10*(x - z)"}
    diagram = contin.trace(contin.Model(rates, parameters={"p": -1}, start=dict.fromkeys(rates, 0)), p=(-1, 1))
    assert values(diagram, "hopf") == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("guess", [0, 1e-30, 1e-9, 1e-3])
def test_a_variable_that_stays_at_zero_still_has_a_size(guess):
    model = contin.Model(
        {"c": "c*(1 - c - m)", "m": "m*(c - g - m)"}, parameters={"g": 2}, start={"c": 1.1, "m": guess}
    )
    diagram = contin.trace(model, g=(0.2, 2))
    assert [point.criticality for point in diagram.points] == ["transcritical"] and not diagram.warnings


@pytest.mark.parametrize("ends", [(-1, 1), (0, 1), (-1, 0)])
@pytest.mark.parametrize(("rate", "kind"), [("p*x - x^3", "branch"), ("p*x - x^2", "branch")])
def test_a_start_on_a_branch_point_at_either_end_of_the_range_or_inside(rate, kind, ends):
    diagram = contin.trace(scalar(rate, p=0), p=ends)
    assert [(point.type, point.parameters["p"]) for point in diagram.points] == [(kind, pytest.approx(0, abs=1e-10))]
    assert len(diagram.at(p=ends[1] or -1)) == (2 if "^2" in rate else 3 if ends[1] else 1)


def test_a_start_on_a_fold():
    diagram = contin.trace(scalar("p - x^2", p=0), p=(-1, 1))
    assert sorted(s.state["x"] for s in diagram.at(p=1)) == pytest.approx([-1, 1]) and len(diagram.points) == 1


@pytest.mark.parametrize(
    ("text", "series"),
    [
        ("x/(1 - exp(-x))", [1, 1 / 2, 1 / 6, 0]),
        ("sin(x)/x", [1, 0, -1 / 3, 0]),
        ("2*x/(exp(x/5) - 1)", [10, -1, 1 / 15, 0]),
    ],
)
@pytest.mark.parametrize("x", [0, 1e-17, 1e-9])
def test_a_removable_singularity_has_its_limit_and_derivatives(text, series, x):
    system = Setup(definition_of(scalar(text)), {}).whole()
    np.testing.assert_allclose(system.jets(np.array([x], float), np.ones(1))[:, 0], series, atol=1e-8)


def test_a_branch_point_right_on_a_removable_singularity():
    assert values(contin.trace(scalar("p*x - x^2/(1 - exp(-x))", p=0.5), p=(0.2, 3))) == pytest.approx([1], rel=1e-10)


@pytest.mark.parametrize(
    "rate",
    ["p - x + 1/(1 + exp(1000*x))", "p - x - 1 + exp(900*x)/(1 + exp(900*x))", "p - x + (1/(1 + exp(800*x)))^0.5"],
)
def test_exp_may_overflow_inside_a_sigmoid(rate):
    diagram = contin.trace(scalar(rate, 0.3, p=0.3), p=(0.3, 3))
    assert diagram.branches[0].ends == ("range", "range") and diagram.at(p=0.708)[0].state["x"] == pytest.approx(0.708)


def test_fractional_powers_at_zero():
    diagram = contin.trace(scalar("x^n*(p - x) - 0.1*x + x*sqrt(x)*0", p=1, n=1.5), p=(0.1, 2))
    assert diagram.branches[0].ends == ("range", "range") and diagram.branches[0].stable.all()


@pytest.mark.parametrize(
    ("rate", "folds", "count"), [("p - x + 2*max(min(x, 1), -1)", [-1, 1], 3), ("p - x - 0.8*abs(x)", [], 1)]
)
def test_branches_go_round_kinks(rate, folds, count):
    diagram = contin.trace(scalar(rate, -5, p=-3), p=(-3, 3))
    assert values(diagram) == pytest.approx(folds, abs=1e-7)
    assert (len(diagram.at(p=0.1)), diagram.branches[0].ends, diagram.warnings) == (count, ("range", "range"), [])


def test_negative_populations_are_marked_and_can_be_left_out():
    diagram = contin.trace(epidemic(), beta=(0.002, 0.02), at={"beta": 0.003})
    assert [s.negative for s in diagram.solutions] == [False, True] and "negative" in str(diagram)
    positive = contin.trace(epidemic(), beta=(0.002, 0.02), positive=True)
    assert (len(positive.branches), len(positive.at(beta=0.003)), len(positive.at(beta=0.01))) == (2, 1, 2)
    assert not contin.trace(scalar("p - x - 2", p=1), p=(0, 3)).branches[0].negative


def test_an_eigenvalue_that_is_always_zero_gives_a_warning_and_no_points():
    rates = {"x": "x*(1 - x - a*y)", "y": "y*(1 - y - x)"}
    diagram = contin.trace(contin.Model(rates, parameters={"a": 0.5}, start={"x": 0.9, "y": 0.2}), a=(0, 0.99))
    assert diagram.points == [] and "zero all along" in " ".join(diagram.warnings)


def test_without_a_guess_a_living_state_is_preferred():
    budworm = contin.Model({"u": "r*u*(1 - u/10) - u^2/(1 + u^2)"}, parameters={"r": 0.3})
    assert values(contin.trace(budworm, r=(0.1, 1)), "fold") == pytest.approx([0.38397073, 0.55952501])


def test_the_disturbance_of_a_simulation_keeps_a_conserved_total():
    assert sum(contin.simulate(epidemic(), 1).state.values()) == pytest.approx(100, rel=1e-12)


def test_a_state_that_runs_off_as_the_logarithm_of_the_parameter_has_no_folds():
    """Here p = 3x(1 - x)/(1 - exp(-5x)) falls monotonically to 0 as x goes to minus infinity."""
    model = contin.Model({"x": "3*x*(1 - x) - p*(1 - exp(-5*x))"}, parameters={"p": 0.7}, start={"x": 0})
    diagram = contin.trace(model, p=(-0.1, 0.8), connected=True)
    assert [point.type for point in diagram.points] == ["branch"]
    assert len(diagram.warnings) == 1 and "without bound" in diagram.warnings[0]
