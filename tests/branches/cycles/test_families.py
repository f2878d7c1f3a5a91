"""A family of cycles is one branch from end to end, with no point that only the mesh makes."""

import numpy as np
import pytest

import contin

SELKOV = contin.Model({"x": "-x + 0.1*y + x^2*y", "y": "b - 0.1*y - x^2*y"}, parameters={"b": 0.1})
SELKOV_HOPF = np.sqrt(0.4 + np.array([-0.5, 0.5]) * np.sqrt(0.2))


def oregonator(e, d, q):
    rates = {"x": "(q*y - x*y + x*(1 - x))/e", "y": "(-q*y - x*y + f*z)/d", "z": "x - z"}
    return contin.trace(contin.Model(rates, parameters={"e": e, "d": d, "q": q, "f": 0.3}), f=(0.1, 3), cycles=True)


def test_a_family_reaches_the_hopf_point_at_which_it_ends():
    diagram = contin.trace(SELKOV, b=(0, 2), cycles=True)
    assert diagram.branches[1].parameters["b"][[0, -1]] == pytest.approx(SELKOV_HOPF, abs=1e-10)
    assert "nothing that was found" not in str(diagram)
    for b in SELKOV_HOPF + np.array([4e-7, -4e-7]):
        assert [solution.kind for solution in diagram.at(b=b) if solution.stable] == ["cycle"]


def test_a_family_that_is_walked_from_both_ends_is_stored_once():
    steps = contin.trace(SELKOV, b=(0.4, 0.8), cycles=True).branches[1].steps
    diagram = contin.trace(SELKOV, b=(0.4, 0.8), cycles=True, max_steps=3 * steps // 4)
    (family,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert family.parameters["b"][[0, -1]] == pytest.approx(SELKOV_HOPF, abs=1e-10)
    for b in np.linspace(0.43, 0.78, 8):
        assert [solution.kind for solution in diagram.at(b=b)].count("cycle") == 1


@pytest.mark.reference
def test_a_turn_and_a_multiplier_that_come_apart_make_one_fold():
    diagram = oregonator(0.04, 4e-4, 8e-4)
    assert [point.type for point in diagram.points] == ["hopf", "hopf", "cycle-fold", "cycle-fold"]
    assert [line.split()[-2] for line in str(diagram).splitlines() if "fold of cycles" in line] == ["above:", "below:"]


@pytest.mark.reference
def test_an_explosion_with_three_time_scales_has_one_fold_and_says_what_it_hides():
    diagram = oregonator(0.01, 2.5e-5, 7.6e-5)
    assert [point.type for point in diagram.points] == ["hopf", "hopf", "cycle-fold", "cycle-fold"]
    # Simulations lose the oscillation within these brackets.
    assert [point.parameters["f"] for point in diagram.points[2:]] == pytest.approx([0.5027375, 2.3976125], abs=5e-7)
    assert len(diagram.branches) == 2 and any("canard explosion" in text for text in diagram.warnings)


def test_a_variable_that_its_neighbours_drive_below_zero_is_no_population():
    rates = {f"x{i}": f"(x{(i + 1) % 5} - x{(i - 2) % 5})*x{(i - 1) % 5} - x{i} + F" for i in range(5)}
    diagram = contin.trace(contin.Model(rates, parameters={"F": 0.1}), F=(0, 5), cycles=True)
    assert diagram.branches[1].minimum["x0"].min() < 0 and not any(branch.negative for branch in diagram.branches)


def test_van_der_pol_s_cycle_branches_from_the_circle_of_radius_two():
    model = contin.Model({"x": "y", "y": "m*(1 - x^2)*y - x"}, parameters={"m": -1}, start={"x": 0, "y": 0})
    diagram = contin.trace(model, m=(-1, 2), cycles=True)
    assert [(point.type, point.criticality) for point in diagram.points] == [
        ("hopf", "degenerate"),
        ("cycle-branch", None),
    ]
    assert [s.period for s in diagram.at(m=1) if s.stable] == pytest.approx([6.6632868593])


@pytest.mark.reference
def test_a_pattern_that_drifts_as_it_oscillates_is_no_cycle():
    u = "m*u - v + laplace(u) - 0.3*laplace(v) - (u^2 + v^2)*(u + 1.5*v)"
    v = "m*v + u + laplace(v) + 0.3*laplace(u) - (u^2 + v^2)*(v - 1.5*u)"
    space = {"shape": "interval", "length": "2*pi", "cells": 24, "boundary": "periodic"}
    model = contin.Model({"u": u, "v": v}, parameters={"m": 0.9}, start={"u": 0, "v": 0}, space=space)
    diagram = contin.trace(model, m=(0.9, 1.75), cycles=True)
    assert any("m = 1.70" in text and "no nearby cycle converged" in text for text in diagram.warnings)
