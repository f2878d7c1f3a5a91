"""Large cycles, waves, fronts and patterns on the line, against exact answers."""

import numpy as np
import pytest

import contin

OSCILLATOR = {
    "p": "(mu - p^2 - q^2)*p - (2 - c*(p^2 + q^2))*q + D*laplace(p)",
    "q": "(mu - p^2 - q^2)*q + (2 - c*(p^2 + q^2))*p + D*laplace(q)",
}


def oscillators(space, diffusion, twist=0.5):
    parameters = {"mu": -0.1, "c": twist, "D": diffusion}
    return contin.Model(OSCILLATOR, parameters=parameters, start={"p": 0, "q": 0}, space=space)


def cycles_at(diagram, **value):
    return [solution for solution in diagram.at(**value) if solution.kind == "cycle"]


@pytest.mark.parametrize("patches", [3, 5])
def test_a_ring_has_its_rotating_wave_and_two_standing_ones(patches):
    mode = 0.4 * np.sin(np.pi / patches) ** 2
    model = oscillators({"shape": "ring", "size": patches}, 0.1)
    diagram = contin.trace(model, mu=(-0.1, mode + 0.05), cycles=True, depth=0)
    assert len({branch.family for branch in diagram.branches if branch.kind == "cycle"}) == 4
    assert pytest.approx(2 * np.pi / (2 - 0.025)) in [cycle.period for cycle in cycles_at(diagram, mu=mode + 0.05)]


def test_large_cycles_have_the_multipliers_of_dense_collocation(monkeypatch):
    def found():
        model = oscillators({"shape": "interval", "length": 6, "cells": 8, "boundary": {"p": 0, "q": 0}}, 0.2, 1.5)
        diagram = contin.trace(model, mu=(0, 0.3), cycles=True, depth=0)
        return [(cycle.unstable, cycle.period, *cycle.multipliers[:2]) for cycle in cycles_at(diagram, mu=0.29)]

    dense = found()
    monkeypatch.setattr("contin.collocation.krylov_sweeps.KrylovSweepProblem.interval_cost", lambda system: 0.0)
    assert len(dense) == 2 and np.array(found()) == pytest.approx(np.array(dense), rel=1e-4)


@pytest.mark.reference
def test_a_wave_in_a_flow_has_its_exact_speed_and_height():
    equations = {name: f"{rate} + 3*dx({name})" for name, rate in OSCILLATOR.items()}
    space = {"shape": "interval", "length": "2*pi", "cells": 64, "boundary": "periodic"}
    model = contin.Model(equations, parameters={"mu": -0.1, "c": 0.5, "D": 0.1}, start={"p": 0, "q": 0}, space=space)
    waves = [
        cycle for cycle in cycles_at(contin.trace(model, mu=(-0.1, 0.2), cycles=True, depth=0), mu=0.2) if cycle.speed
    ]
    assert sorted(wave.speed for wave in waves) == pytest.approx([-4.95, -1.05], rel=4e-3)  # as the grid allows
    assert [wave.maximum["p"] for wave in waves] == pytest.approx([0.1**0.5] * 2, rel=1e-3)


def test_nagumo_s_front_has_its_exact_speed():
    space = {"shape": "interval", "length": 40, "cells": 200, "moving": True}
    start = {"u": "1/(1 + exp(2*(x - 20)))"}
    model = contin.Model({"u": "u*(1 - u)*(u - a) + laplace(u)"}, parameters={"a": 0.3}, start=start, space=space)
    diagram = contin.trace(model, a=(0.2, 0.7))
    for a in (0.2, 0.7):
        (front,) = diagram.at(a=a)
        assert front.stable and front.speed == pytest.approx((1 - 2 * a) / 2**0.5, rel=1e-3)


def test_stripes_on_the_line_turn_stable_at_eckhaus_s_value():
    rate = {"u": "r*u - u - 2*laplace(u) - laplace(laplace(u)) - u^3"}
    space = {"shape": "line", "wavenumber": 1.03, "cells": 128}
    diagram = contin.trace(contin.Model(rate, parameters={"r": -0.01}, start={"u": 0}, space=space), r=(-0.01, 0.03))
    uniform, onset, eckhaus = sorted(diagram.points, key=lambda point: point.parameters["r"])
    assert (uniform.type, onset.type, eckhaus.type) == ("sideband", "branch", "sideband")
    assert uniform.parameters["r"] == pytest.approx(0, abs=1e-5)
    assert eckhaus.parameters["r"] == pytest.approx((1 + 16 / (12 - 4 / 1.03**2)) * onset.parameters["r"], rel=0.005)


@pytest.mark.reference
def test_a_canard_explosion_is_crossed_at_its_asymptotic_value():
    equations = {"x": "y - x^3/3 + x", "y": "1e-4*(a - x)"}
    model = contin.Model(equations, parameters={"a": 1.2}, start={"x": 1.2, "y": -0.624})
    (cycles,) = (
        branch for branch in contin.trace(model, a=(0.98, 1.2), cycles=True).branches if branch.kind == "cycle"
    )
    halfway = np.argmax(cycles.minimum["x"] < 0)
    assert cycles.parameters["a"][halfway - 1] == pytest.approx(1 - 1e-4 / 8, abs=1e-7)
    assert cycles.stable.all() and cycles.steps < 1500 and cycles.minimum["x"][-1] == pytest.approx(-2, abs=0.01)


@pytest.mark.reference
def test_the_search_finds_a_cycle_that_no_hopf_point_leads_to():
    growth = "(-1 + b*(x^2 + y^2) - (x^2 + y^2)^2)"
    model = contin.Model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, parameters={"b": 1}, start={"x": 0, "y": 0})
    (fold,) = contin.trace(model, b=(1, 3), cycles=True, search=True).points
    assert (fold.type, fold.parameters["b"]) == ("cycle-fold", pytest.approx(2, rel=1e-6))


def test_parametric_resonance_has_twice_the_period_of_the_forcing():
    equations = {"q": "p", "p": "-0.01*p - (1 - 0.03*cos(2*w*t))*q - q^3 - 0.3*p*q^2"}
    model = contin.Model(equations, parameters={"w": 0.95}, start={"q": 0, "p": 0}, period="pi/w")
    (cycle,) = (each for each in cycles_at(contin.trace(model, w=(0.95, 1.05), cycles=True), w=1) if each.stable)
    assert (cycle.period, cycle.maximum["q"]) == pytest.approx((2 * np.pi, 0.11637799), rel=1e-5)
