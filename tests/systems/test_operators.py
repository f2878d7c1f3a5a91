"""Operators, sides, constraints and directed networks, against exact answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import contin
from contin.systems.start.first_state import first_equilibrium, prepare
from contin.systems.system import Setup


def field(equations, cells, length=1, parameters=None, start=None, constraints=None, **space):
    shape = "interval" if isinstance(cells, int) else "rectangle"
    space = {"shape": shape, "length": length, "cells": cells} | space
    return contin.Model(equations, parameters=parameters, start=start, space=space, constraints=constraints)


def rates(model, state):
    return Setup(model._definition, {}).whole().evaluate(np.ravel(state))


@pytest.mark.parametrize(
    ("operator", "exact"),
    [
        ("dx(u^2)", lambda x: 2 * (2 + np.sin(x)) * np.cos(x)),
        ("laplace(laplace(u))", np.sin),
        ("laplace(laplace(laplace(u)))", lambda x: -np.sin(x)),
        ("div(u*grad(u))", lambda x: np.cos(x) ** 2 - (2 + np.sin(x)) * np.sin(x)),
    ],
)
def test_operators_are_of_second_order(operator, exact):
    errors = []
    for cells in (24, 48):
        x = 2 * np.pi * (np.arange(cells) + 0.5) / cells
        model = field({"u": operator}, cells, "2*pi", boundary="periodic")
        errors.append(np.abs(rates(model, 2 + np.sin(x)) - exact(x)).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


@given(st.integers(0, 10**6))
def test_the_grid_conserves_what_the_equations_conserve(seed):
    state = np.random.default_rng(seed).uniform(0.5, 2, (20, 2))
    equations = {"u": "laplace(u^3 - laplace(u)) - div(u*grad(v))", "v": "div(exp(u)*grad(v))"}
    for boundary in ("no-flux", "periodic"):
        change = rates(field(equations, [5, 4], [1, 2], boundary=boundary), state).reshape(-1, 2)
        assert (np.abs(change.sum(axis=0)) < 1e-13 * np.abs(change).sum(axis=0)).all()


def stream(speed, cells):
    sides = {"left": {"u": {"slope": "c*u"}}, "right": {"u": 0}}
    return field({"u": "r*u*(1 - u) - c*dx(u) + laplace(u)"}, cells, 5, {"r": 0.01, "c": speed}, {"u": 0}, **sides)


@pytest.mark.parametrize("speed", [0.3, 1.5, 12])
def test_the_grid_s_error_leads_to_the_threshold_of_a_stream(speed):
    k = brentq(lambda k: speed / 2 * np.sin(5 * k) + k * np.cos(5 * k), np.pi / 10, np.pi / 5)
    (point,) = contin.critical(stream(speed, 200), r=(0.01, 50)).points
    assert point.grid_error == pytest.approx(point.parameters["r"] - speed**2 / 4 - k**2, rel=0.02)


def test_the_grid_s_error_at_a_fold_leads_to_bratu_s_value():
    model = field({"u": "laplace(u) + p*exp(u)"}, 40, 1, {"p": 1}, {"u": 0}, boundary={"u": 0})
    (point,) = contin.critical(model, p=(1, 5)).points
    assert point.grid_error == pytest.approx(point.parameters["p"] - 3.513830719, rel=0.02)


def test_too_strong_a_flow_is_warned_of_with_the_cells_that_would_do():
    assert any("'space.cells': 13" in text for text in contin.trace(stream(5, 5), r=(0.01, 1)).warnings)
    assert not contin.trace(stream(5, 13), r=(0.01, 1)).warnings


def test_a_pattern_that_the_grid_does_not_resolve_is_warned_of():
    def warnings(cells):
        model = field({"u": "p*u - u^3 + laplace(u)"}, cells, 1, {"p": 400}, {"u": 20}, boundary={"u": 0})
        return " ".join(contin.trace(model, p=(300, 400)).warnings)

    assert "too coarse for the pattern of u" in warnings(8) and not warnings(100)


def test_cahn_hilliard_s_modes_cross_where_they_should():
    model = field({"u": "laplace(u^3 - u - 0.005*laplace(u))"}, 40, 1, {"m": -0.9}, {"u": "m"})
    found = sorted(point.parameters["m"] for point in contin.trace(model, m=(-0.9, -0.1), depth=0).points)
    modes = (80 * np.sin(np.pi * np.arange(1, 5) / 80)) ** 2
    assert found == pytest.approx(-np.sqrt((1 - 0.005 * modes) / 3), rel=1e-9)


def test_stability_on_a_constraint_with_an_operator():
    equations, signal = {"u": "laplace(u) - chi*div(u*grad(v)) + u*(1 - u)"}, {"v": "laplace(v) + u - v"}
    diagram = contin.trace(field(equations, 40, "pi", {"chi": 3}, constraints=signal), chi=(3, 4.5))
    mode = (80 / np.pi * np.sin(np.pi / 80)) ** 2
    assert diagram.points[0].parameters["chi"] == pytest.approx((1 + mode) ** 2 / mode, rel=1e-9)
    assert [solution.unstable for solution in diagram.at(chi=4.5)] == [1, 0, 0]


def test_a_branch_ends_where_its_constraint_turns_singular():
    model = contin.Model({"x": "p - y"}, parameters={"p": 1}, constraints={"y": "y^2 - x"})
    diagram = contin.trace(model, p=(-1, 2))
    assert diagram.branches[0].parameters["p"].min() == pytest.approx(0, abs=1e-6)
    assert "constraint for y turns singular" in diagram.warnings[0]


def test_a_cycle_on_a_constraint():
    equations = {"x": "p*x - y - x*s", "y": "x + p*y - y*s"}
    start = {"x": 0, "y": 0, "s": 0}
    model = contin.Model(equations, parameters={"p": -1}, start=start, constraints={"s": "s + s^3 - x^2 - y^2"})
    (cycle,) = (each for each in contin.trace(model, p=(-1, 1), cycles=True).at(p=1) if each.kind == "cycle")
    assert cycle.maximum["x"] == pytest.approx(2**0.5, rel=1e-6)
    assert cycle.multipliers == pytest.approx([np.exp(-2 * np.pi)], rel=1e-6)


def random_river(seed, patches):
    random = np.random.default_rng(seed)
    weights = random.uniform(0.2, 1, (patches, patches)) * (random.random((patches, patches)) < 3 / patches)
    weights[np.arange(patches), np.arange(patches) - 1] = 0.5
    np.fill_diagonal(weights, 0)
    loss = random.uniform(0.5, 1.5, patches)
    edges = [[f"p{j}", f"p{k}", float(weights[j, k])] for j, k in zip(*weights.nonzero())]
    parameters = {"r": 0.1, "loss": {f"p{j}": loss[j] for j in random.permutation(patches)}}
    space = {"shape": "graph", "edges": edges, "directed": True}
    model = contin.Model({"u": "u*(r - loss - u) + laplace(u)"}, parameters=parameters, start={"u": 0}, space=space)
    return model, -np.linalg.eigvals(weights.T - np.diag(weights.sum(axis=1) + loss)).real.max()


@given(st.integers(0, 10**6), st.sampled_from([3, 8, 80]))
def test_persistence_on_a_directed_network_begins_at_its_leading_eigenvalue(seed, patches):
    model, threshold = random_river(seed, patches)
    assert contin.critical(model, r=(0.1, 3)).points[0].parameters["r"] == pytest.approx(threshold, rel=1e-9)


def test_a_patch_table_must_name_every_patch(tmp_path):
    (tmp_path / "sites.csv").write_text("site;loss\nb;0,5\na;1\n")
    space = {"shape": "graph", "edges": [["a", "b"], ["b", "c"]], "table": str(tmp_path / "sites.csv")}
    with pytest.raises(contin.InputError, match="'c'"):
        contin.Model({"u": "laplace(u) - loss*u"}, space=space)


@pytest.mark.reference
def test_a_snake_has_its_published_folds_and_a_rung_beside_each():
    rate = "r*u - u - 2*laplace(u) - laplace(laplace(u)) + 1.8*u^2 - u^3"
    start = {"u": "(0.3 + 1.2*cos(x - 9*pi))/(1 + ((x - 9*pi)/8)^8)"}
    diagram = contin.trace(field({"u": rate}, 216, "18*pi", {"r": -0.3}, start, boundary="periodic"), r=(-0.35, -0.2))
    folds = np.array([point.parameters["r"] - point.grid_error for point in diagram.points if point.grid_error])
    assert np.abs(folds[:, None] - [-0.3390, -0.2593]).min(axis=0).max() < 5e-4
    assert sum(branch.depth == 1 and not branch.stable.any() for branch in diagram.branches) >= 5


@pytest.mark.reference
def test_a_stream_is_colonised_however_fine_its_grid():
    equations = {"u": "r*u*(1 - u) + 0.05*laplace(u) - 0.3*dx(u)"}
    diagram = contin.trace(field(equations, 10_000, 1, {"r": 0.9}, {"u": 0}, boundary={"u": 0}), r=(0.9, 1))
    (point,) = diagram.points
    assert point.parameters["r"] == pytest.approx(0.05 * np.pi**2 + 0.3**2 / (4 * 0.05), 1e-6)
    assert point.criticality == "transcritical" and len(diagram.branches) == 3 and not diagram.warnings


def test_an_empty_river_with_a_closed_top_feels_its_flow():
    equations = {"u": "r*u*(1 - u) + 0.1*laplace(u) - 0.5*dx(u)"}
    model = field(equations, 200, 1, {"r": 0.1}, {"u": 0}, left={"u": {"slope": "5*u"}})
    diagram = contin.trace(model, r=(0.1, 2))
    k = brentq(lambda k: k * np.tan(k / 2) - 2.5, 1, 3)
    assert [point.parameters["r"] for point in diagram.points] == [pytest.approx(0.625 + 0.1 * k**2, 1e-5)]
    assert not diagram.warnings


def test_rounding_on_a_fine_grid_of_fourth_order_doubles_no_branch():
    equations = {"u": "(r - 1)*u - 2*laplace(u) - laplace(laplace(u)) - u^3"}
    diagram = contin.trace(field(equations, 3000, 10, {"r": 0}, {"u": 0}, boundary={"u": 0}), r=(0, 0.1))
    assert [point.parameters["r"] for point in diagram.points] == [pytest.approx((1 - 0.09 * np.pi**2) ** 2, 1e-3)]
    assert len(diagram.branches) == 3 and not diagram.warnings


@pytest.mark.reference
@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_a_variable_that_acts_only_through_an_operator_is_sized_by_it(unit):
    equations = {"u": f"laplace(u^3/{unit}^2 - a*u - 0.01*laplace(u))"}
    diagram = contin.trace(field(equations, 60, 1, {"a": 0.02}, {"u": 0}), a=(0.02, 0.15))
    assert [point.criticality for point in diagram.points] == ["supercritical"]
    assert len(diagram.branches) == 3 and not diagram.warnings


@pytest.mark.reference
def test_growth_that_an_edge_feeds_is_counted():
    model = field({"u": "laplace(u) - u - u^3"}, 4000, 5, {"k": 0.5}, {"u": 0}, left={"u": {"slope": "-k*u"}})
    diagram = contin.trace(model, k=(0.5, 30), depth=0)
    assert [point.parameters["k"] for point in diagram.points] == [pytest.approx(np.tanh(5), 1e-5)]
    assert diagram.at(k=30)[0].unstable == 1


def test_a_fold_has_its_grid_error_however_unequal_the_steps_beside_it():
    model = field({"u": "laplace(u) + p*exp(u)"}, 50, 1, {"p": 0}, {"u": 0}, boundary={"u": 0})
    (point,) = contin.trace(model, p=(0, 4)).points
    assert point.grid_error == pytest.approx(point.parameters["p"] - 3.513830719, rel=0.02)


@pytest.mark.reference
def test_a_constraint_that_turns_singular_beside_a_pendulum_is_no_branch_point():
    rates, voltage = {"d": "w", "w": "P - V*sin(d) - 0.3*w"}, {"V": "2*V*cos(d) - 2*V^2 - 0.1"}
    model = contin.Model(rates, constraints=voltage, parameters={"P": 0.1}, start={"d": 0.1, "w": 0, "V": 0.95})
    diagram = contin.trace(model, P=(0, 1))
    assert [point.parameters["P"] for point in diagram.points] == pytest.approx([0.2**0.5])
    assert "the constraint for V turns singular" in diagram.warnings[0]


def test_a_pulse_is_found_from_a_rough_shape_and_sized_by_itself():
    behind, inside = "exp((x - 75)/40)/(1 + exp(x - 75))", "/(1 + exp(x - 110))/(1 + exp((75 - x)/1.5))"
    start = {"u": f"0.9{inside} - 0.2*{behind}", "w": f"0.12*(110 - x)/35{inside} + 0.12*{behind}"}
    rates = {"u": "laplace(u) + u*(1 - u)*(u - 0.1) - w", "w": "e*(u - 2.5*w)"}
    setup = prepare(field(rates, 400, 150, {"e": 0.003}, start, moving=True)._definition, {"e": (0.001, 0.01)})
    u, _, speed = first_equilibrium(setup, setup.values).y[:-1].reshape(-1, 3).T
    assert u.max() > 0.9 and 0.9 < speed[0] / (0.8 / 2**0.5) < 1  # a little slower than the front without w
    assert setup.typical.max() < 2
