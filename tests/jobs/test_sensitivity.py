"""Sensitivities of special points, against exact derivatives and against differences of located points."""

import numpy as np
import pytest

import contin
from contin import InputError, Model
from contin.output.plots.canvas import new_axes
from contin.output.plots.sensitivity import draw_sensitivity
from contin.output.text.sensitivity import sensitivity_table

PAIR = {"shape": "path", "size": 2}
ORIGIN = {"x": 0, "y": 0}


def traced(model, ends, **options):
    return contin.trace(model, {"p": ends}, connected=True, sensitivity=True, **options)


def the(diagram, type):
    return next(point for point in diagram.points if point.type == type)


def rotating(gain, **parameters):
    equations = {"x": "gain*x - w*y", "y": "gain*y + w*x"}
    define = {"s": "x^2 + y^2", "gain": gain}
    return Model(equations, parameters={"p": -1, "w": 2} | parameters, define=define, start=ORIGIN)


@pytest.mark.parametrize("seed", range(3))
def test_a_fold_has_the_derivatives_of_its_formula(seed):
    a, b = np.random.default_rng(seed).uniform(0.8, 1.5, 2).tolist()
    model = Model({"x": "a*x - b*x^2 - p"}, parameters={"p": 0, "a": a, "b": b}, start={"x": a / b})
    fold = the(traced(model, (0, 2)), "fold")  # p = a^2/(4 b)
    assert fold.sensitivity == pytest.approx({"a": a / (2 * b), "b": -((a / (2 * b)) ** 2)}, rel=1e-8)
    assert fold.elasticity == pytest.approx({"a": 2, "b": -1}, rel=1e-8)


def test_a_turing_point_agrees_with_differences_of_located_points():
    model = contin.load("holling-patches")
    (point,) = contin.critical(model, "d2", sensitivity=True).points
    for name in ("a11", "d1"):
        value, step = model.parameters[name], 1e-5 * model.parameters[name]
        ahead, behind = (
            contin.critical(model.with_values({name: value + change}), "d2").points[0].parameters["d2"]
            for change in (step, -step)
        )
        assert point.sensitivity[name] == pytest.approx((ahead - behind) / (2 * step), rel=1e-5)


def test_a_hopf_point_depends_on_its_delay():
    model = Model({"N": "p*N*(1 - delay(N, tau)/K)"}, parameters={"p": 0.5, "tau": 2, "K": 3}, start={"N": 3})
    assert the(traced(model, (0.5, 1)), "hopf").elasticity == pytest.approx({"tau": -1, "K": 0}, abs=1e-8)


def test_a_fold_of_cycles_moves_and_a_point_at_zero_has_no_elasticity():
    diagram = traced(rotating("p + a*s - s^2", a=1.2), (-1, 0.2), cycles=True)
    assert the(diagram, "cycle-fold").sensitivity == pytest.approx({"w": 0, "a": -0.6}, abs=1e-7)  # p = -a^2/4
    assert the(diagram, "hopf").elasticity == {}


def test_a_branch_point_of_cycles_moves_unless_it_is_destroyed():
    equations = {"x": "(p - b*s)*x - y", "y": "(p - b*s)*y + x", "z": "(s - c)*z - z^2 + h"}
    parameters = {"p": -0.2, "b": 2, "c": 0.3, "h": 0}
    model = Model(equations, parameters=parameters, define={"s": "x^2 + y^2"}, start=ORIGIN | {"z": 0})
    diagram = traced(model, (-0.2, 0.8), cycles=True, depth=1)
    assert the(diagram, "cycle-branch").sensitivity == pytest.approx({"b": 0.3, "c": 2}, rel=1e-6)  # p = b c
    assert any("branch point of cycles" in text and "to h, since" in text for text in diagram.warnings)


def test_the_fixed_points_of_a_map():
    model = Model({"x": "a*p*x*(1 - x)"}, parameters={"p": 1, "a": 2}, start={"x": 0.5}, time="discrete")
    diagram = traced(model, (0.3, 1.6))
    for type in ("branch", "period-doubling"):
        assert the(diagram, type).elasticity == pytest.approx({"a": -1}, rel=1e-7)


@pytest.mark.parametrize("imperfection", ["h", "h*(p - a)", "h^2"])
def test_an_imperfection_is_left_out_with_a_warning(imperfection):
    model = Model({"x": f"(p - a)*x - x^2 + {imperfection}"}, parameters={"p": 0, "a": 1, "h": 0}, start={"x": 0})
    diagram = traced(model, (0, 2))
    assert the(diagram, "branch").sensitivity == pytest.approx({"a": 1})
    assert any("no sensitivity to h" in text and "destroys" in text for text in diagram.warnings)


def test_a_parameter_at_a_kink_has_no_derivative():
    model = Model({"x": "p - a - max(h, 0) - x^2"}, parameters={"p": 2, "a": 1, "h": 0}, start={"x": 1})
    diagram = traced(model, (0, 2))
    assert the(diagram, "fold").sensitivity == pytest.approx({"a": 1})
    assert any("no sensitivity to h" in text and "not smooth" in text for text in diagram.warnings)


def test_each_patch_counts_by_the_square_of_its_share_in_the_invader():
    rates = [0.3, -0.5]
    model = Model({"u": "(p + r)*u - u^2 + laplace(u)"}, parameters={"p": -1, "r": rates}, start={"u": 0}, space=PAIR)
    shares = np.linalg.eigh(np.diag(rates) + np.array([[-1, 1], [1, -1]]))[1][:, -1] ** 2
    point = the(traced(model, (-1, 1), depth=0), "branch")
    assert point.sensitivity == pytest.approx({"r[1]": -shares[0], "r[2]": -shares[1]}, rel=1e-8)


def test_one_patch_by_another():
    model = Model({"u": "r*u - u^2 + laplace(u)"}, parameters={"r": [-1, -1]}, start={"u": 0}, space=PAIR)
    (point,) = contin.critical(model, {"r[2]": (-1, 0.9)}, sensitivity=True).points
    assert point.sensitivity == pytest.approx({"r[1]": -0.25})  # (r[1] - 1)(r[2] - 1) = 1


def test_a_single_patch_destroys_a_turing_point():
    model = contin.load("holling-patches")
    diagram = contin.critical(model.with_values(r1=[model.parameters["r1"]] * 2), "d2", sensitivity=True)
    assert "d1" in diagram.points[0].sensitivity and "r1[1]" not in diagram.points[0].sensitivity
    assert any("no sensitivity to r1[1]" in text for text in diagram.warnings)


def test_two_invaders_that_coincide_have_no_common_derivative():
    equations = {"x": "(p - a)*x - x^2", "y": "(p - b)*y - y^2"}
    diagram = traced(Model(equations, parameters={"p": 0, "a": 1, "b": 1}, start=ORIGIN), (0, 2), depth=0)
    assert the(diagram, "branch").sensitivity == {}
    assert any("no sensitivity to a" in text for text in diagram.warnings)


def test_a_parameter_that_ends_a_conserved_total_is_left_out():
    equations = {"S": "-p*S*I + g*I - m*S", "I": "p*S*I - g*I"}
    model = Model(equations, parameters={"p": 0.1, "g": 1, "m": 0, "N": 2}, start={"S": "N", "I": 0})
    diagram = traced(model, (0.1, 1), depth=0)
    assert the(diagram, "branch").elasticity == pytest.approx({"g": 1, "N": -1})  # p = g/N
    assert any("no sensitivity to m" in text for text in diagram.warnings)


def test_the_table_and_the_picture_put_the_largest_elasticity_first():
    graph = contin.critical("beddington-patches", "d2", sensitivity=True)._graph
    rows = sensitivity_table(graph, graph.points).rows
    moduli = [abs(float(row[2])) for row in rows]
    assert moduli == sorted(moduli, reverse=True)
    assert graph.points[0].elasticity["beta"] == pytest.approx(-154, abs=0.5)
    draw_sensitivity(graph, None, axes := new_axes())
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([float(row[2]) for row in rows], rel=1e-4)
    with pytest.raises(InputError, match="sensitivity=True"):
        draw_sensitivity(contin.critical("beddington-patches", "d2")._graph, 1, new_axes())
