"""Starts and equilibria hold for the model's own equations, and warnings name the true cause."""

import numpy as np
import pytest

import contin
from contin.jobs.containment import contained
from contin.readers.model import definition_of
from contin.systems.faults import undefined_beyond
from contin.systems.start.newton import damped_newton
from contin.systems.system import Setup

HELD = {"shape": "interval", "length": "pi", "cells": 20, "boundary": {"u": 0}}


def phases(*frequencies):
    rates = {f"p{i}": f"w{i} + K/3*(sin(p{(i + 1) % 3} - p{i}) + sin(p{(i + 2) % 3} - p{i}))" for i in range(3)}
    parameters = {f"w{i}": w for i, w in enumerate(frequencies)}
    return contin.Model(rates, parameters=parameters | {"K": 2}, start=dict.fromkeys(rates, 0))


def test_phases_whose_frequencies_cancel_lock_at_a_fold():
    x = np.arccos((33**0.5 - 1) / 8)
    (fold,) = contin.critical(phases(-0.5, 0, 0.5), K=(0.5, 3)).points
    assert fold.parameters["K"] == pytest.approx(1.5 / (np.sin(x) + np.sin(2 * x)), rel=1e-8)


def test_newtons_method_that_runs_away_finds_no_equilibrium():
    system = Setup(definition_of(phases(0.5, 1, 1.5)), {"K": (0, 3)}).whole()
    assert damped_newton(system, np.array([1e28, 1.1e28, 1.3e28, 2])) is None
    with pytest.raises(contin.ComputationError, match="no isolated equilibrium"):
        contin.critical(phases(0.5, 1, 1.5), K=(0, 0.8))


@pytest.mark.parametrize("rate", ["p*exp(-x)", "p*(1 - tanh(x))", "p*(1 - x/(1 + x))"])
def test_a_rate_that_only_fades_away_has_no_root(rate):
    system = Setup(definition_of(contin.Model({"x": rate}, parameters={"p": 1})), {"p": (0.5, 2)}).whole()
    with np.errstate(all="ignore"):
        assert [damped_newton(system, np.array([x, 1.0])) for x in (1, 1e3)] == [None, None]


def test_a_gate_that_is_shut_at_positive_voltages_comes_to_its_own_rest():
    rates = {"V": "E - V + 10*w", "w": "max(-20 - V, 0)*(0.5 - w)/100"}
    model = contin.Model(rates, parameters={"E": -60}, start={"V": -60, "w": 0.1})
    assert contin.trace(model, E=(-80, -40)).at(E=-60)[0].state == pytest.approx({"V": -55, "w": 0.5})


@pytest.mark.reference
@pytest.mark.parametrize("guess", [0, 0.1, 1, 3])
def test_between_fixed_ends_no_state_is_uniform_but_that_of_the_ends(guess):
    model = contin.Model({"u": "laplace(u) + p*u*(1 - u)"}, parameters={"p": 2}, start={"u": guess}, space=HELD)
    diagram = contin.trace(model, p=(0.5, 3))
    for solution in diagram.at(p=2.5):
        u, h = np.array(solution.state["u"]), np.pi / 20
        assert np.abs(np.diff([-u[0], *u, -u[-1]], 2) / h**2 + 2.5 * u * (1 - u)).max() < 1e-7
    assert [point.parameters["p"] for point in diagram.points] == pytest.approx([(2 * np.sin(h / 2) / h) ** 2])


def test_a_uniform_state_that_leaves_the_value_at_the_edges_is_not_passed_in_silence():
    model = contin.Model({"u": "laplace(u) + max(p - 5, 0) - u"}, parameters={"p": 1}, start={"u": 0}, space=HELD)
    assert any("left the value at the edges" in warning for warning in contin.trace(model, p=(0, 8)).warnings)


@pytest.mark.parametrize("job", [contin.trace, contin.critical])
@pytest.mark.parametrize(("rate", "is_idle"), [("1 - x", True), ("1 - x + off*p", True), ("p - x", False)])
def test_a_varied_parameter_that_enters_no_equation_gets_a_warning(job, rate, is_idle):
    warnings = job(contin.Model({"x": rate}, parameters={"p": 1, "off": 0}), p=(0.5, 2)).warnings
    assert any("p enters no equation" in warning for warning in warnings) == is_idle


@pytest.mark.parametrize(
    ("term", "blamed"),
    [
        ("sqrt(1.00001 - p)", "sqrt"),
        ("1/(1.00001 - p)", "1/"),
        ("sqrt(5 - p)", None),
        ("1/(1 + exp(1e9*(p - 1)))", None),
        ("(p - 1.00001)/(1 - exp(1.00001 - p))", None),
    ],
)
def test_a_stall_is_blamed_only_on_a_term_that_fails_there(term, blamed):
    system = Setup(definition_of(contin.Model({"x": f"{term} - x"}, parameters={"p": 0})), {"p": (0, 6)}).whole()
    cause = undefined_beyond(system, np.array([1, 0.999]), np.array([1.0, 1.0]))
    assert cause.startswith(blamed) if blamed else cause is None


@pytest.mark.parametrize("term", ["sqrt(1.5 - p)", "log(p - 1)"])
def test_the_term_that_ends_a_branch_is_named(term):
    (warning,) = contin.trace(contin.Model({"x": f"{term} - x"}, parameters={"p": 1.2}), p=(0.5, 2)).warnings
    assert f"{term} is undefined" in warning


def test_a_failure_of_a_numerical_library_is_a_computation_error():
    with pytest.raises(contin.ComputationError, match="broke down"), contained():
        np.linalg.eigvals(np.zeros((2, 2)) / 0)
