"""No point is invented, mistyped or missed, whatever the range, the start and the units."""

import exact_models
import numpy as np
import pytest
from helpers import scalar, values
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import mathieu_a, mathieu_b

import contin


def model(rates, start, space=None, **parameters):
    return contin.Model(rates, parameters=parameters, start=dict(zip(rates, start)), space=space)


@pytest.mark.reference
@pytest.mark.parametrize("family", exact_models.FAMILIES)
@given(seed=st.integers(0, 10_000))
def test_the_diagram_depends_on_neither_range_nor_start_nor_units(family, seed):
    assert list(exact_models.faults(family, seed)) == []


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_points_and_counts_of_a_field_agree_with_a_dense_solver(seed):
    assert list(exact_models.field_faults(seed)) == []


@given(below=st.floats(0.1, 3), above=st.floats(0.1, 3), start=st.floats(0.5, 9))
def test_a_stretch_of_a_network_s_diagram_is_the_same_in_any_wider_range(below, above, start):
    rates = {"u": "2 - (b + 1)*u + u^2*v + 0.2*laplace(u)", "v": "b*u - u^2*v + 4*laplace(v)"}
    patches = model(rates, [2, "b/2"], {"shape": "path", "size": 2}, b=start)
    narrow = contin.trace(patches.with_values(b=1.0), b=(0.5, 9), connected=True)
    wide = contin.trace(patches, b=(0.5 / 10**below, 9 * 10**above), connected=True)
    assert [b for b in values(wide) if 0.5 < b < 9] == pytest.approx(values(narrow), rel=1e-8)


def test_folds_at_small_values_are_found_from_a_high_start():
    diagram = contin.trace(scalar("0.001 + a*x^2/(1 + x^2) - x", 1000, a=1000), a=(0, 1000))
    assert values(diagram, "fold") == pytest.approx([1.9979989979947, 250.001000004], rel=1e-10)
    assert len(diagram.points) == 2 and not diagram.warnings


def test_small_solutions_are_told_apart():
    diagram = contin.trace(scalar("1e-4 + a*x^2 - 0.01*x^3 - 0.1*x", 1e5, a=1000), a=(0.001, 1000))
    found = sorted(s.state["x"] for s in diagram.at(a=10))
    assert found == pytest.approx(np.sort(np.roots([-0.01, 10, -0.1, 1e-4])), rel=1e-9)


def test_a_solution_at_the_very_end_of_the_range_is_given(holling):
    diagram = contin.trace(holling, d2=(900, 1100))
    for branch in diagram.branches:
        branch.parameters["d2"][-1] = np.nextafter(1100, 0)
    assert len(diagram.at(d2=1100)) == 3


@pytest.mark.parametrize("bias", [1e-5, 1e-9])
def test_a_near_miss_is_no_branch_point(bias):
    diagram = contin.trace(scalar(f"{bias} + p*x - x^3", -1, p=1), p=(-1, 1))
    assert [point.type for point in diagram.points] == ["fold"] and not diagram.warnings
    assert values(diagram) == pytest.approx([3 * (bias / 2) ** (2 / 3)], rel=1e-8)


def test_a_fold_right_beside_a_hopf_point_is_a_fold():
    diagram = contin.trace(model({"x": "y", "y": "p - 3e-4*x + x^2 - x*y"}, [-1, 0], p=-1), p=(-1, 1))
    assert values(diagram, "fold") == pytest.approx([1.5e-4**2], rel=1e-6)
    assert values(diagram, "hopf") == pytest.approx([0], abs=1e-13) and len(diagram.points) == 2


def test_a_pole_ends_a_branch():
    diagram = contin.trace(model({"k": "p - k", "x": "1 - x - k*x/(1 + x)"}, [1, -1.6], p=1), p=(-1, 1))
    assert not diagram.points and "undefined" in diagram.branches[0].ends


@pytest.mark.reference
def test_a_hopf_point_within_the_first_step_from_a_branch_point_is_found():
    rates = {"x": "x*(r - x) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.3*y"}
    diagram = contin.trace(model(rates, ["r", 0], r=50), r=(0, 1000))
    assert values(diagram, "hopf") == pytest.approx([13 / 7], rel=1e-10)
    assert {point.criticality for point in diagram.points if point.type == "branch"} == {"transcritical"}


def test_two_opposite_crossings_close_together_are_both_found():
    rates = {"x": "x*(r - x - y/2 - z/2)", "y": "y*(x - 1 - y)", "z": "z*(1.0003 - x - z)"}
    diagram = contin.trace(model(rates, ["r", 0, 0], r=0.2), r=(0.1, 5), depth=0)
    assert values(diagram) == pytest.approx([1, 1.0003], rel=1e-10)


def test_two_opposite_hopf_points_close_together_are_both_found():
    rates = {"x": "(p^3 - 1)*x - y", "y": "x + (p^3 - 1)*y", "u": "(1.001 - p^3)*u - 2*v", "v": "2*u + (1.001 - p^3)*v"}
    diagram = contin.trace(model(rates, [0] * 4, p=0.2), p=(0, 5))
    assert values(diagram, "hopf") == pytest.approx([1, 1.001 ** (1 / 3)], rel=1e-10)


def test_the_start_is_where_the_flow_settles_if_newton_s_root_is_negative():
    rates = {"x": "s - 2*x/(0.001 + x) - x*y - 0.1*x", "y": "0.5 - x*y - 0.1*y"}
    (solution,) = contin.trace(model(rates, [1, 1], s=1), s=(0.5, 1.5), positive=True).at(s=1)
    assert solution.state == pytest.approx({"x": 9.900483311459e-4, "y": 4.950982876654})


def test_a_branch_that_leaves_the_range_and_comes_back_is_whole():
    diagram = contin.trace(scalar("p + 3*x - x^3", -1.7, p=0), p=(0, 1))
    assert sorted(s.state["x"] for s in diagram.at(p=0.8)) == pytest.approx(np.sort(np.roots([-1, 0, 3, 0.8])))


def test_a_fast_variable_brings_no_false_eigenvalues():
    rates = {"u": "laplace(mu)", "mu": "(u^3 - u - 0.005*laplace(u) - mu)/1e-5"}
    space = {"shape": "interval", "length": 1, "cells": 80}
    diagram = contin.trace(model(rates, ["m", "m^3 - m"], space, m=-0.9), m=(-0.9, -0.5), depth=1)
    assert [text for text in diagram.warnings if "depth" not in text] == []


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-4, 1e-5])
def test_a_narrow_slanted_ellipse_is_closed(width):
    diagram = contin.trace(scalar(f"1 - a^2 - ((x - 2 - a^2)/{width})^2", 2 + width, a=0), a=(-2, 2))
    assert values(diagram, "fold") == pytest.approx([-1, 1], rel=1e-10) and not diagram.warnings
    assert diagram.branches[0].ends == ("closed-loop", "closed-loop")


@pytest.mark.reference
@pytest.mark.parametrize("size", [5, 6])
def test_a_ring_written_out_has_the_diagram_of_the_network(size):
    local = "p*{0} + 0.3*{0}^2 - {0}^3"
    rates = {
        f"u{i}": local.format(f"u{i}") + f" + 0.4*(u{(i + 1) % size} + u{(i - 1) % size} - 2*u{i})" for i in range(size)
    }
    ring = model({"u": local.format("u") + " + 0.4*laplace(u)"}, [0], {"shape": "ring", "size": size}, p=-1)
    written, declared = (contin.trace(each, p=(-1, 1.3)) for each in (model(rates, [0] * size, p=-1), ring))
    assert values(written) == pytest.approx(values(declared), abs=1e-8) and not written.warnings


def test_a_curve_of_folds_ends_exactly_where_its_pitchfork_changes_criticality():
    diagram = contin.curve(scalar("p*x + q*x^3 - x^5", 0, p=-2, q=1), p=(-2, 1), q=(-1, 2))
    assert [list(point.parameters.values()) for point in diagram.points] == [pytest.approx([0, 0], abs=1e-9)]
    assert not diagram.warnings


def test_two_complex_pairs_that_change_places_within_a_step_are_both_found():
    rates = {"x": "g*x - w*y", "y": "w*x + g*y", "u": "(0.01 - g)*u - 3*w*v", "v": "3*w*u + (0.01 - g)*v"}
    define = {"g": "(p - 1)/2/(1 + (10*(p - 1))^8)^(1/8)", "w": "p^3"}
    diagram = contin.trace(contin.Model(rates, define=define, parameters={"p": 0.2}), p=(0.1, 100))
    assert values(diagram, "hopf") == pytest.approx([1, 1.02], rel=1e-7)


@pytest.mark.parametrize(
    ("family", "seed"),
    [("near_miss", seed) for seed in (1022, 1181, 1248, 1648)]
    + [("rational", seed) for seed in (1021, 1439, 1685, 2610, 3205)]
    + [("conserved", seed) for seed in (1373, 1621)],
)
def test_small_variables_beside_large_scales_stay_on_their_branch(family, seed):
    assert list(exact_models.faults(family, seed)) == []


def test_two_invasions_within_one_step_are_not_passed_in_silence():
    rates = {
        "x": "x*(p - 0.217*x - 1.51*y - 1.26*z)",
        "y": "y*(-0.31 - 1.1*x - 0.211*y - 0.322*z)",
        "z": "z*(-0.1855 - 0.676*x - 0.861*y - 0.808*z)",
    }
    diagram = contin.trace(model(rates, [-254.48592, -1598.0842, 1915.5909], p=-54.686), p=(-100, 100))
    is_found = any(abs(point.parameters["p"] + 0.0513313898392) < 1e-10 for point in diagram.points)
    assert is_found or "passes through zero" in diagram.warnings[0]


def test_a_pitchfork_is_one_where_units_differ_by_twelve_decades():
    rates = {"x": "10*(1e12*y - x)", "y": "1e-12*x*(r - z) - y", "z": "1e-4*x*y - 8/3*z"}
    diagram = contin.trace(model(rates, [0, 0, 0], r=0.5), r=(0.5, 2))
    assert [point.criticality for point in diagram.points] == ["supercritical"]
    assert len(diagram.branches) == 3 and not diagram.warnings


def test_a_term_that_is_switched_off_at_the_start_still_sizes_its_variable():
    diagram = contin.trace(model({"x": "b*1e9*tanh(x/1e9) - x"}, [0], b=0), b=(0, 2))
    assert [point.criticality for point in diagram.points] == ["supercritical"] and not diagram.warnings
    assert max(s.state["x"] for s in diagram.at(b=2)) == pytest.approx(1.915008048e9)


def test_an_angle_s_whole_turns_are_not_brought_back_into_the_range():
    diagram = contin.trace(model({"x": "v", "v": "I - sin(x) - v/2"}, [0, 0], I=0), I=(0, 1.5))
    assert [point.parameters["I"] for point in diagram.points] == pytest.approx([1])
    assert len(diagram.branches) == 1 and len(diagram.at(I=0.5)) == 2 and not diagram.warnings


def test_a_pitchfork_without_friction_has_its_arms():
    diagram = contin.trace(model({"x": "v", "v": "a*x - x^3"}, [0, 0], a=-1), a=(-1, 1))
    assert [point.parameters["a"] for point in diagram.points] == pytest.approx([0], abs=1e-10) and not diagram.warnings
    assert sorted(s.state["x"] for s in diagram.at(a=0.25)) == pytest.approx([-0.5, 0, 0.5])


def test_without_friction_only_mathieu_s_tongue_is_unstable():
    rates = {"x": "v", "v": "-(d + 0.3*cos(t))*sin(x)"}
    pendulum = contin.Model(rates, parameters={"d": 0.01}, start={"x": 0, "v": 0}, period="2*pi")
    diagram = contin.trace(pendulum, d=(0.01, 0.8))
    d, stable = diagram.branches[0].parameters["d"], diagram.branches[0].stable
    assert (stable == ((d < mathieu_b(1, 0.6) / 4) | (d > mathieu_a(1, 0.6) / 4))).all()
    assert sum("no special point was located" in text for text in diagram.warnings) == 2
