"""Connecting orbits, and points of codimension two on curves of cycles."""

import exact_orbits
import numpy as np
import pytest
from helpers import strictly_parsed

import contin

TAKENS = contin.Model({"u": "v", "v": "p + q*u + u^2 - u*v"}, parameters={"p": -0.75, "q": -1}, start={"u": -1, "v": 0})


def points(diagram, type):
    return [point for point in diagram.points if point.type == type]


@pytest.mark.reference
@pytest.mark.parametrize("family", exact_orbits.FAMILIES)
def test_normal_forms_in_disguise(family):
    assert exact_orbits.faults(family(np.random.default_rng(1)))[0] == []


@pytest.mark.reference
def test_a_branch_of_cycles_ends_in_a_loop_that_is_stored_with_its_orbit(tmp_path):
    contin.trace(TAKENS, p=(-1, 1), cycles=True).save(tmp_path)
    diagram = contin.trace(contin.open(tmp_path), p=(-1, 2))
    (loop,) = points(diagram, "homoclinic")
    p, saddle = loop.parameters["p"], loop.state["u"]
    assert p == pytest.approx(-0.2136021984, abs=1e-9) and diagram.warnings == []
    assert diagram.branch(loop.branches[0]).ends == ("known-point", "infinite-period")
    assert p - saddle + saddle**2 == pytest.approx(0, abs=1e-12)
    assert (sum(loop.eigenvalues), np.prod(loop.eigenvalues)) == pytest.approx((-saddle, 1 - 2 * saddle))
    assert loop.orbit["u"][[0, -1]] == pytest.approx([saddle] * 2, abs=5e-3) and np.ptp(loop.orbit["u"]) > 1
    diagram.export(tmp_path / "all.json")
    assert len(strictly_parsed((tmp_path / "all.json").read_text())["points"][-1]["eigenvalues"]) == 2
    (curve,) = contin.curve(diagram, p=(-1, 1), q=(-1.2, -0.5), start=loop).branches
    assert (curve.type, curve.ends) == ("homoclinic", ("range", "range"))


@pytest.mark.reference
@pytest.mark.parametrize("q", [0.5, -1])
def test_the_loops_of_a_takens_point_are_followed_once_from_either_side(q, tmp_path):
    contin.curve(TAKENS.with_values(q=q), p=(-1, 1), q=(-1.2, 1), cycles=True).save(tmp_path)
    diagram = contin.open(tmp_path)
    assert sorted(branch.type for branch in diagram.branches) == ["fold", "homoclinic", "hopf"]
    (loop,) = (solution for solution in diagram.at(q=-0.05) if solution.type == "homoclinic")
    assert loop.parameters["p"] == pytest.approx(-6 / 25 * 0.05**2, rel=1e-2) and loop.stable
    assert diagram.plot_solution(loop).lines[0].get_xdata()[0] == pytest.approx(loop.state["u"], abs=1e-3)


def test_a_cycle_breaks_on_two_saddles():
    rates = {"x": "x*((x - 0.5)*(1 - x) - y)", "y": "y*(x - m)"}
    model = contin.Model(rates, parameters={"m": 0.9}, start={"x": 0.9, "y": 0.04})
    (point,) = points(contin.trace(model, m=(0.6, 0.95), cycles=True), "heteroclinic")
    assert point.parameters["m"] == pytest.approx(0.7354422440, abs=1e-9)
    assert point.orbit["x"][[0, -1]] == pytest.approx([1, 0.5], abs=5e-3)


def test_a_winding_branch_goes_straight_to_its_loop_after_a_few_folds():
    model = contin.Model({"x": "y", "y": "z", "z": "x^2 - mu - 2*y - z"}, parameters={"mu": 0.5}, start={"x": -0.7})
    diagram = contin.trace(model.with_values({"start.y": 0, "start.z": 0}), mu=(0.2, 12), cycles=True, depth=0)
    assert [point.parameters["mu"] for point in points(diagram, "homoclinic")] == pytest.approx([7.438009093])
    assert 3 < len(points(diagram, "cycle-fold")) < 8 and any("endless folds" in text for text in diagram.warnings)


def test_a_torus_curve_passes_two_resonances_and_ends_on_a_curve_of_doublings():
    """At p = 1 the multipliers are -exp(2 pi i s), with s^2 = (1/2 - q)^2 - 0.01."""
    rates = exact_orbits.oscillator("x", "y", "p - R", "1")
    rates |= exact_orbits.oscillator("u", "v", "R - 1 - S", "q", ("0.1*(x*u + y*v)", "0.1*(y*u - x*v)"))
    model = contin.Model(rates, parameters={"p": -0.5, "q": 0.3}, start=dict.fromkeys("xyuv", 0))
    diagram = contin.curve(model, p=(-0.5, 1.5), q=(0.15, 0.48), cycles=True, depth=1)
    found = {point.order: point.parameters["q"] for point in points(diagram, "resonance")}
    assert found == pytest.approx({order: 0.5 - np.hypot(s, 0.1) for order, s in ((4, 1 / 4), (3, 1 / 6), (2, 0))})
    assert [branch.ends for branch in diagram.branches if branch.type == "period-doubling"] == [("range", "range")]


@pytest.mark.reference
def test_a_reactor_s_loop_passes_its_focus_and_meets_the_curves_of_its_neighbours():
    rates = {"x": "-x + D*(1 - x)*exp(y)", "y": "-3*y + B*D*(1 - x)*exp(y)"}
    model = contin.Model(rates, parameters={"D": 0.01, "B": 14}, start={"x": 0, "y": 0})
    end = contin.trace(model, D=(0.001, 0.3), cycles=True).points[-1]
    assert end.type == "homoclinic" and end.parameters["D"] == pytest.approx(0.10550707004, abs=1e-10)  # by shooting
    diagram = contin.curve(model, D=(0.001, 0.3), B=(5, 22), cycles=True, connected=True)
    (folds,) = [branch for branch in diagram.branches if branch.type == "cycle-fold"]
    assert {point.type for point in diagram.points if folds.id in point.branches} == {"bautin", "neutral-homoclinic"}
    assert "snic" in [branch.type for branch in diagram.branches] and not diagram.warnings
