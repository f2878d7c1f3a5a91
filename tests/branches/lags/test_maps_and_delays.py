"""Maps and delay equations, against exact answers."""

import exact_lags
import numpy as np
import pytest
from helpers import values
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

import contin
from contin.systems.evolution.delay_roots import rightmost_roots

LOGISTIC = contin.Model({"x": "r*x*(1 - x)"}, parameters={"r": 2}, start={"x": 0.5}, time="discrete")
HUTCHINSON = contin.Model({"n": "r*n*(1 - delay(n, tau))"}, parameters={"r": 1, "tau": 1}, start={"n": 1})


@pytest.mark.reference
@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize("family", exact_lags.FAMILIES)
def test_seeded_models_with_exact_answers(family, seed):
    assert exact_lags.faults(family(np.random.default_rng(seed))) == ([], [])


@given(st.floats(-30, 2), st.floats(-4, 4).filter(lambda b: abs(b) > 0.01), st.floats(-7, 1))
def test_the_roots_of_one_equation_are_lambert_s(a, b, exponent):
    lag = 10**exponent
    exact = a + lambertw(b * lag * np.exp(-a * lag), np.arange(-30, 31)) / lag
    found, is_settled = rightmost_roots(np.array([[[a]], [[b]]]), np.array([0, lag]), 60)
    assert is_settled and np.count_nonzero(found.real > 1e-9) == np.count_nonzero(exact.real > 1e-9)
    assert found[0].real == pytest.approx(exact.real.max(), abs=1e-6)


def test_a_cascade_is_stored_and_continued_with_its_orbits(tmp_path):
    contin.trace(LOGISTIC, r=(2, 3.2), cycles=True).save(tmp_path)
    diagram = contin.trace(tmp_path, r=(2, 3.5))
    assert values(diagram) == pytest.approx([3, 1 + 6**0.5], rel=1e-10) and diagram.warnings == []
    fixed, two, four = diagram.at(r=3.5)
    assert (fixed.stable, two.period, four.period, four.stable) == (False, 2, 4, True)
    assert sorted(two.orbit["x"][:-1]) == pytest.approx([3 / 7, 6 / 7]) and two.multipliers == pytest.approx([1.25])
    assert diagram.branch(1).eigenvalues[:, 0] == pytest.approx(2 - diagram.branch(1).parameters["r"], abs=1e-12)
    cloud = diagram.plot(iterates=True).collections[0].get_offsets()
    assert cloud[cloud[:, 0] < 2.8, 1].tolist() == pytest.approx((1 - 1 / cloud[cloud[:, 0] < 2.8, 0]).tolist())


@pytest.mark.parametrize(
    ("r", "outcome", "period"), [(2.8, "steady", None), (3.83, "periodic", 3), (4, "chaotic", None)]
)
def test_iteration_names_its_outcome(r, outcome, period):
    run = contin.simulate(LOGISTIC.with_values(r=r), 500)
    assert (run.outcome, run.period) == (outcome, period)
    assert r < 4 or run.lyapunov_exponent == pytest.approx(np.log(2), abs=0.01)


def test_the_window_of_period_three_is_followed_from_a_run():
    diagram = contin.trace(contin.simulate(LOGISTIC.with_values(r=3.83), 500), r=(3.8, 3.84))
    assert values(diagram, "cycle-fold") == pytest.approx([1 + 8**0.5], rel=1e-10)


def test_a_map_s_torus_curve_has_its_resonances():
    """On c = 2 the determinant is 1, and the trace is 2 - r/2."""
    rates = {"x": "(1 + r)*x - r*x^2 - c*x*y", "y": "c*x*y"}
    model = contin.Model(rates, parameters={"c": 1.8, "r": 3}, start={"x": 0.55, "y": 0.7}, time="discrete")
    diagram = contin.curve(model, c=(1.7, 2.3), r=(2, 9))
    assert {point.order: point.parameters["r"] for point in diagram.points} == pytest.approx({4: 4, 3: 6, 2: 8})


@pytest.mark.reference
def test_a_delayed_cycle_is_the_one_that_a_simulation_finds():
    diagram, run = (
        contin.trace(HUTCHINSON, r=(1, 1.9), cycles=True),
        contin.simulate(HUTCHINSON.with_values(r=1.8), 300),
    )
    hopf, cycle = diagram.points[0], diagram.at(r=1.8)[1]
    assert (cycle.period, run.period) == pytest.approx([4.183533856] * 2, rel=1e-6) and cycle.stable
    assert hopf.lyapunov == pytest.approx((1 - 3 * np.pi / 2) / 5 / (1 + np.pi**2 / 4))


def test_the_critical_delay_is_found_from_zero():
    assert values(contin.critical(HUTCHINSON.with_values(tau=0, r=0.02), "tau")) == pytest.approx(
        [25 * np.pi], rel=1e-11
    )


@pytest.mark.reference
def test_a_hopf_curve_ends_at_a_double_zero_beyond_which_the_pitchfork_is_subcritical():
    """s = q - p*exp(-s) has a double zero at p = q = 1, and the roots i*w at q = w*cot(w), p = w/sin(w)."""
    model = contin.Model({"x": "q*x - p*delay(x, 1) - x^3"}, parameters={"p": 1, "q": 0.5}, start={"x": 0})
    diagram = contin.curve(model, p=(0.8, 2), q=(0.2, 1.3), at={"q": np.pi / 4})
    assert [(point.type, *point.parameters.values()) for point in diagram.points] == [
        ("bogdanov-takens", *[pytest.approx(1)] * 2)
    ]
    assert [s.parameters["p"] for s in diagram.solutions if s.frequency] == pytest.approx([np.pi / 8**0.5])
    beyond = contin.trace(model.with_values(p=1.3, q=1.2), p=(1.15, 1.3))
    assert [point.criticality for point in beyond.points] == ["subcritical"] and beyond.warnings == []


def test_delays_of_expressions_and_of_delays_add_up():
    model = contin.Model({"n": "r*n*delay(1 - delay(n, 0.25), 0.75)"}, parameters={"r": 1})
    assert values(contin.trace(model, r=(1, 2))) == pytest.approx([np.pi / 2], rel=1e-11)


@pytest.mark.parametrize(
    ("text", "point"),
    [("x'=r*x*(1-delay(x,1))", np.pi / 2), ("x(t+1)=x*exp(r*(1-x))", 2), ("x'=x*exp(r*(1-x))\n@ meth=discrete", 2)],
)
def test_xppaut_s_delays_and_difference_equations(text, point, tmp_path):
    (tmp_path / "m.ode").write_text(f"par r=1\ninit x=0.9\n{text}\ndone\n")
    assert values(contin.trace(tmp_path / "m.ode", r=(1, 2.2))) == pytest.approx([point])


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda: contin.trace(HUTCHINSON, tau=(-1, 1)), "delay tau is negative"),
        (lambda: contin.simulate(HUTCHINSON.with_values(tau=-1), 5), "delay tau is negative"),
        (lambda: contin.Model({"x": "-delay(x, 1 + x)"}), "delay depends on 'x'"),
        (lambda: contin.Model({"x": "delay(x, 1)"}, time="discrete"), "a map with a delay"),
        (lambda: contin.Model({"x": "x"}, time="discreet"), "discrete"),
        (
            lambda: contin.trace(contin.Model({"x": "sin(t) - p*delay(x, 1)"}, parameters={"p": 1}), p=(0, 2)),
            "use the time",
        ),
        (lambda: contin.simulate(LOGISTIC, 2.5), "whole steps"),
    ],
)
def test_what_is_not_built_is_refused_by_name(job, words):
    with pytest.raises(contin.InputError, match=words):
        job()


@pytest.mark.reference
def test_a_delayed_cycle_keeps_the_digits_of_a_deep_dip():
    diagram = contin.trace(HUTCHINSON, r=(1.5, 3.5), cycles=True)
    assert not diagram.warnings and 0 < diagram.branches[1].minimum["n"][-1] < 1e-10


@pytest.mark.reference
def test_a_map_s_branch_point_has_its_curve_though_it_is_singular_to_the_last_bit():
    rates, start = {"x": "a*x*(1 - x) - x*y", "y": "x*y/b"}, {"x": 0.3, "y": 0.4}
    model = contin.Model(rates, parameters={"a": 2, "b": 0.3}, start=start, time="discrete")
    (curve,) = [each for each in contin.curve(model, a=(1.1, 2.9), b=(0.1, 0.8)).branches if each.type == "branch"]
    assert curve.parameters["a"] == pytest.approx(1 / (1 - curve.parameters["b"]), rel=1e-7)
