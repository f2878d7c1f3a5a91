"""Cycles that cross kinks and jumps, against exact answers."""

import numpy as np
import pytest

import contin
from contin.solutions.switches import mesh_through


def rotor(growth, turning, pace="1", **parameters):
    define = {"R": "x^2 + y^2", "g": growth, "w": turning, "pace": pace}
    equations = {"x": "pace*(g*x - w*y)", "y": "pace*(g*y + w*x)"}
    return contin.Model(
        equations, parameters=parameters, define=define, start={"x": 0, "y": 0}, initial={"x": 1, "y": 0}
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("same_count", [False, True])
def test_a_mesh_passes_through_any_times(seed, same_count):
    random = np.random.default_rng(seed)
    mesh, times = np.linspace(0, 1, 21) ** 2, np.sort(random.uniform(size=12) ** random.uniform(0.1, 5))
    found, points = mesh_through(mesh, times, same_count)
    assert found[points] == pytest.approx(times) and (np.diff(found) > 0).all() and found[[0, -1]].tolist() == [0, 1]
    assert len(found) == 21 or not same_count


def test_a_cycle_that_grows_across_a_jump_keeps_its_period_and_multiplier():
    """The rotor turns twice as fast above y = 1/2, and its radius does not feel that."""
    diagram = contin.trace(rotor("p - R", "1 + heaviside(y - 0.5)", p=-0.1), p=(-0.1, 1), cycles=True)
    (cycles,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    p = cycles.parameters["p"][1:]
    periods = 2 * np.pi - np.arccos(np.minimum(0.5 / p**0.5, 1))
    assert cycles.period[1:] == pytest.approx(periods, rel=1e-6)
    (cycle,) = [solution for solution in diagram.at(p=0.6) if solution.kind == "cycle"]
    assert cycle.multipliers == pytest.approx([np.exp(-1.2 * (2 * np.pi - np.arccos(0.5 / 0.6**0.5)))], rel=1e-6)
    assert p[-1] == 1 and [point.type for point in diagram.points] == ["hopf"] and not diagram.warnings


@pytest.mark.parametrize("decay", ["x", "delay(x, 0.3)"])
@pytest.mark.reference
def test_the_jumps_of_a_square_wave_move_with_its_duty(decay):
    """The mean of x is the duty d, so the exponent of w is 2*d - 0.74."""
    define = {"on": "heaviside(d - (t - floor(t)))"}
    equations = {"x": f"on - {decay}", "w": "w*(x + on - 0.74 - w^2)"}
    model = contin.Model(equations, parameters={"d": 0.2}, define=define, start={"x": 0.2, "w": 0}, period=1)
    (point,) = contin.trace(model, d=(0.1, 0.8), depth=0).points
    assert (point.type, point.parameters["d"]) == ("cycle-branch", pytest.approx(0.37, abs=1e-7))


def test_a_fold_of_kinked_cycles_has_its_curve():
    """A change of pace moves no orbit, so the folds are at p = -q^2/4."""
    model = rotor("p + q*R - R^2", "1", "1 + abs(y - 0.3)", p=-1.5, q=1.5)
    diagram = contin.curve(model, p=(-1.5, 0.2), q=(1, 2), cycles=True, depth=0)
    (folds,) = [branch for branch in diagram.branches if branch.type == "cycle-fold"]
    assert folds.parameters["p"] == pytest.approx(-(folds.parameters["q"] ** 2) / 4, abs=1e-7)
    assert sorted(folds.parameters["q"][[0, -1]]) == [1, 2]


@pytest.mark.parametrize("start", [0.8, 0.85])
def test_a_cycle_that_shrinks_past_grazing_a_kink_reaches_its_hopf_point(start):
    model = rotor("p - R", "1 + max(y - 0.5, 0)", p=start)
    diagram = contin.trace(contin.simulate(model, 100), p=(-0.1, 1))
    (cycles,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert sorted(cycles.parameters["p"][[0, -1]]) == pytest.approx([0, 1], abs=1e-9)
    assert [point.type for point in diagram.points] == ["hopf"] and not diagram.warnings
