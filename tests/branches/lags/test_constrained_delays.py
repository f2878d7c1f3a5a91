"""Hutchinson's equation n' = r n (1 - n(t - tau)), with an algebraic variable that carries part of the delay."""

import numpy as np
import pytest
from helpers import values
from scipy.special import lambertw

import contin


def disguised(seed, **options):
    """The constraint says that z is `unit` times n a share of the delay ago, and the rate reads z for the rest."""
    random = np.random.default_rng(seed)
    share, unit, bend = (
        (0.0, 1.0, random.uniform(0.2, 0.8))[seed % 3],
        10 ** random.uniform(-2, 2),
        random.uniform(0, 2),
    )
    spread = " + 0.1*laplace(n)" if options else ""
    define = {"w": f"z/{unit}", "m": f"delay(n, {share}*tau)"}
    constraint = f"{10 ** random.uniform(-3, 3)}*(w + {bend}*w^3 - m - {bend}*m^3)"
    return contin.Model(
        {"n": f"r*n*(1 - delay(w, {1 - share}*tau)){spread}"},
        constraints={"z": constraint},
        define=define,
        parameters={"r": 1, "tau": 1},
        start={"n": 1.1, "z": unit},
        **options,
    )


@pytest.mark.reference
@pytest.mark.parametrize("seed", range(3))
def test_the_hopf_point_its_curve_and_the_roots_are_hutchinson_s(seed):
    model = disguised(seed)
    diagram = contin.trace(model, r=(0.5, 2), at={"r": 1.8})
    (hopf,) = diagram.points
    assert (hopf.parameters["r"], hopf.frequency) == pytest.approx([np.pi / 2] * 2, rel=1e-9)
    assert (hopf.criticality, diagram.solutions[0].unstable, diagram.warnings) == ("supercritical", 2, [])
    branch = diagram.branch(1)
    assert branch.eigenvalues[:, 0].real == pytest.approx(lambertw(-branch.parameters["r"]).real, abs=1e-9)
    assert values(contin.critical(model, "tau")) == pytest.approx([np.pi / 2], rel=1e-9)
    curves = contin.curve(model, r=(1, 2), tau=(0.8, 1.3), budget=2)
    (curve,) = [each for each in curves.branches if each.type == "hopf"]
    assert curve.parameters["r"] * curve.parameters["tau"] == pytest.approx(np.pi / 2, rel=1e-8)
    assert curves.warnings == [] and not curves.points


@pytest.mark.reference
@pytest.mark.parametrize("seed", [1, 2])
def test_the_cycle_is_hutchinson_s(seed):
    model = disguised(seed)
    run = contin.simulate(model.with_values(r=1.8), 300)
    cycle = contin.trace(model, r=(1, 1.85), cycles=True).at(r=1.8)[1]
    assert (cycle.period, run.period) == pytest.approx([4.183533856] * 2, rel=1e-6) and cycle.stable


def test_a_run_keeps_its_constraint_while_the_past_is_constant():
    """Until t = 1, n = 2 exp(-t), so until t = 2, z = 2 exp(1 - t)."""
    model = contin.Model({"n": "n*(1 - z)"}, constraints={"z": "z - delay(n, 1)"}, initial={"n": 2, "z": 0})
    assert contin.simulate(model, 1.5).state["z"] == pytest.approx(2 * np.exp(-0.5), rel=1e-6)


def test_each_mode_has_lambert_s_root():
    """A mode with the decay a has the root W(-exp(a)) - a."""
    modes = contin.dispersion(disguised(2, space={"shape": "path", "size": 3})).to_dict()["modes"]
    decays = 0.1 * np.array([0.0, 1.0, 3.0])
    assert [mode["growth"] for mode in modes] == pytest.approx(lambertw(-np.exp(decays)).real - decays, rel=1e-9)


def test_a_constraint_that_could_make_the_equations_neutral_is_refused():
    with pytest.raises(contin.InputError, match="past value of 'z'"):
        contin.Model({"n": "-z"}, constraints={"z": "z - n - 0.5*delay(z, 1)"})
