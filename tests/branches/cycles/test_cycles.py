import numpy as np
import pytest
from helpers import values
from hypothesis import given
from hypothesis import strategies as st

import contin
from contin.stability.floquet import make_frames, multipliers


def oscillator(growth, more=None, value=-1, **tables):
    """Cycles are circles of period pi on which growth(r2) = 0."""
    rates = {"x": f"({growth})*x - 2*y", "y": f"2*x + ({growth})*y"} | (more or {})
    given = {"parameters": {"p": value, "q": 1}, "define": {"r2": "x^2 + y^2"}, "start": dict.fromkeys(rates, 0)}
    return contin.Model(rates, **given | tables)


def cycles(solutions):
    return [solution for solution in solutions if solution.kind == "cycle"]


@given(st.integers(0, 10**6))
def test_multipliers_keep_their_digits_over_hundreds_of_decades(seed):
    random, count = np.random.default_rng(seed), 40
    rates = np.sort(random.uniform(-12, 2, 5))[::-1]
    frames = np.linalg.qr(random.standard_normal((count, 5, 5)))[0]
    steps = np.triu(random.uniform(-0.1, 0.1, (count, 5, 5)), 1) * np.exp(rates) + np.diag(np.exp(rates))
    logs, angles = np.zeros((2, 5))
    multipliers(
        np.roll(frames, -1, 0) @ steps @ frames.swapaxes(1, 2), np.zeros((count, 5)), make_frames(5), logs, angles
    )
    np.testing.assert_allclose(logs, count * rates, atol=1e-6)


def test_the_fold_of_cycles_and_multipliers_of_bautins_normal_form():
    diagram = contin.trace(oscillator("p + 2*r2 - r2^2", {"z": "-30*z"}, -2), p=(-2, 1), cycles=True)
    assert values(diagram, "cycle-fold") == pytest.approx([-1], abs=1e-8) and not diagram.warnings
    for cycle, r2 in zip(cycles(diagram.at(p=-0.75)), (0.5, 1.5), strict=True):
        assert (cycle.period, cycle.maximum["x"]) == pytest.approx((np.pi, r2**0.5), rel=1e-6)
        np.testing.assert_allclose(np.log(cycle.multipliers), [4 * np.pi * r2 * (1 - r2), -30 * np.pi], rtol=1e-5)


def test_a_family_between_two_hopf_points_is_traced_once():
    diagram = contin.trace(oscillator("1 - p^2 - r2", value=-2), p=(-2, 2), cycles=True)
    assert [branch.ends for branch in diagram.branches[1:]] == [("known-point", "known-point")]
    assert [point.branches for point in diagram.points] == [(1, 2), (1, 2)]


def test_a_branch_point_of_cycles_gives_both_new_cycles():
    diagram = contin.trace(oscillator("p - r2", {"z": "(r2 - 1)*z - z^3"}), p=(-1, 2), cycles=True)
    assert values(diagram, "cycle-branch") == pytest.approx([1], rel=1e-7)
    assert sorted(cycle.maximum["z"] for cycle in cycles(diagram.at(p=2))) == pytest.approx([-1, 0, 1], abs=1e-7)


TWISTED = {"a": "-q*a - b + x*a + y*b - a*(a^2 + b^2)", "b": "a - q*b + y*a - x*b - b*(a^2 + b^2)"}


def test_a_period_doubling_is_located_and_followed():
    diagram = contin.trace(oscillator("p - r2", TWISTED), p=(-1, 2), cycles=True)
    assert values(diagram, "period-doubling") == pytest.approx([1], rel=1e-7)
    found = [(cycle.period / np.pi, cycle.stable) for cycle in cycles(diagram.at(p=2))]
    assert found == [(pytest.approx(1), False), (pytest.approx(2), True)]


def test_a_bubble_of_doubled_cycles_is_traced_once():
    diagram = contin.trace(oscillator("2 - p^2 - r2", TWISTED, -2), p=(-2, 2), cycles=True)
    assert values(diagram, "period-doubling") == pytest.approx([-1, 1], rel=1e-6)
    assert (len(diagram.branches), diagram.warnings) == (3, [])


SPIRAL = {"a": "(r2 - q)*a - 0.7*b", "b": "0.7*a + (r2 - q)*b"}


def test_a_torus_point():
    diagram = contin.trace(oscillator("p - r2", SPIRAL), p=(-1, 2), cycles=True)
    assert values(diagram, "torus") == pytest.approx([1], rel=1e-7)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("model", "kind", "expected"),
    [
        (oscillator("p + 2*q*r2 - r2^2", value=-2), "cycle-fold", -1.21),
        (oscillator("p - r2", TWISTED), "period-doubling", 1.21),
        (oscillator("p - r2", SPIRAL), "torus", 1.1),
    ],
)
def test_curves_of_special_cycles(model, kind, expected):
    diagram = contin.curve(model, p=(-2, 2), q=(0.8, 1.2), cycles=True, at={"q": 1.1})
    assert [s.parameters["p"] for s in diagram.solutions if s.type == kind] == pytest.approx([expected], rel=1e-6)


def test_a_homoclinic_end_names_its_saddle():
    model = contin.Model({"u": "v", "v": "p - u + u^2 - u*v"}, parameters={"p": 0.1}, start={"u": 0.1, "v": 0})
    diagram = contin.trace(model, p=(-1, 0.2), cycles=True)
    saddle = 0.5 + (0.25 - diagram.branches[1].parameters["p"][-1]) ** 0.5
    assert diagram.branches[1].ends[1] == "infinite-period" and diagram.warnings == []
    assert diagram.points[-1].state == pytest.approx({"u": saddle, "v": 0})


def test_two_patches_have_cycles_in_step_and_out_of_step(tmp_path):
    rates = {"x": "(p - x^2 - y^2)*x - 2*y + laplace(x)/4", "y": "2*x + (p - x^2 - y^2)*y + laplace(y)/4"}
    model = contin.Model(rates, parameters={"p": -1}, start={"x": 0, "y": 0}, space={"shape": "path", "size": 2})
    contin.trace(model, p=(-1, 0.7), cycles=True, at={"p": 0.7}).save(tmp_path)
    opened = contin.open(tmp_path)
    for together, apart in (cycles(opened.solutions), cycles(opened.at(p=0.7))):
        assert (together.maximum["x"], apart.maximum["x"]) == pytest.approx((0.7**0.5, 0.2**0.5), rel=1e-6)
        np.testing.assert_allclose(apart.orbit["x"].sum(axis=1), 0, atol=1e-7)
    assert len(opened.plot_solution(apart, file=tmp_path / "orbit.png").lines) == 2


def test_a_simulated_cycle_starts_a_branch_that_has_no_hopf_point():
    model = oscillator("1 - p^2 - (r2 - 2)^2", value=0, initial={"x": 2, "y": 0})
    diagram = contin.trace(model, p=(-2, 2), start=contin.simulate(model, 40))
    assert values(diagram, "cycle-fold") == pytest.approx([-1, 1], rel=1e-7)
    assert len(cycles(diagram.at(p=0.3))) == 2


def test_cycles_that_are_too_large_are_left_with_their_size():
    rates = {"u": "p*u - v - u^3 + laplace(u)", "v": "u + laplace(v)"}
    space = {"shape": "interval", "length": 10, "cells": 4000, "boundary": {"u": 0, "v": 0}}
    model = contin.Model(rates, parameters={"p": 0}, start={"u": 0, "v": 0}, space=space)
    assert "they have 8,000 unknowns" in contin.trace(model, p=(0, 0.5), cycles=True).warnings[0]


@pytest.mark.parametrize(
    ("alpha", "omega", "beta"), [(2, 1, 13.3827556042), (5, 0.2, 13.9596340348), (5, 5, 13.3614793901)]
)
def test_forced_thresholds_on_the_line(alpha, omega, beta):
    model = contin.load("plankton-forced").with_values(alpha=alpha, omega=omega)
    assert values(contin.critical(model, beta=(11, 16))) == pytest.approx([beta], rel=1e-8)


def test_mathieus_equation_loses_stability_through_a_multiplier_of_minus_one():
    rates = {"x": "y", "y": "-(a + 2*cos(2*t))*x - 1e-6*y"}
    model = contin.Model(rates, parameters={"a": 3}, start={"x": 0, "y": 0}, period="pi")
    found = [(point.type, point.parameters["a"]) for point in contin.critical(model, a=(1, 5)).points]
    assert found == [("period-doubling", pytest.approx(1.859108072, rel=1e-6)), ("branch", pytest.approx(3.917024773))]


def test_forcing_that_moves_the_state_gives_its_periodic_orbit():
    model = contin.Model({"x": "sin(w*t) - x"}, parameters={"w": 1}, period="2*pi/w")
    (orbit,) = contin.trace(model, w=(0.5, 3)).at(w=2)
    assert (orbit.period, orbit.maximum["x"], *orbit.multipliers) == pytest.approx((np.pi, 5**-0.5, np.exp(-np.pi)))
    with pytest.raises(contin.InputError, match="use the time t"):
        contin.trace(contin.Model({"x": "sin(w*t) - x"}, parameters={"w": 1}), w=(0.5, 3))


def test_a_van_der_pol_canard_has_no_special_cycles():
    model = contin.Model(
        {"x": "(y + x - x^3/3)/0.02", "y": "a - x"}, parameters={"a": 1.3}, start={"x": 1.3, "y": -0.5}
    )
    diagram = contin.trace(model, a=(0.5, 1.5), cycles=True)
    assert [point.type for point in diagram.points] == ["hopf"] and diagram.branches[1].stable.all()


def test_rounding_error_beside_a_hopf_point_makes_no_fold():
    rates = {"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - 5.7)"}
    model = contin.Model(rates, parameters={"a": 0.01}, start=dict.fromkeys(rates, 0))
    diagram = contin.trace(model, a=(0.001, 0.12), cycles=True)
    assert [point.type for point in diagram.points] == ["hopf", "period-doubling"] and not diagram.warnings
