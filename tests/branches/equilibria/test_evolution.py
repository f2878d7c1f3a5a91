"""The characteristic matrix of each kind of time, the confirmation of Hopf points, and constraints."""

import numpy as np
import pytest
from helpers import values

import contin
from contin.bifurcations.equilibrium.hopf import is_hopf_point
from contin.systems.evolution import delay
from contin.systems.evolution.characteristic import CharacteristicMatrix
from contin.systems.start import first_state

HUTCHINSON = contin.Model({"n": "r*n*(1 - delay(n, 1))"}, parameters={"r": 1}, start={"n": 1})


def test_the_derivatives_of_the_characteristic_matrix_are_those_of_its_values():
    random, frequency, step = np.random.default_rng(0), 0.8, 1e-5
    matrix = CharacteristicMatrix(random.normal(size=(3, 4, 4)), np.array([0, 0.7, 2.1]), np.array([1.0, 1, 1, 0]))
    vector = random.normal(size=4)
    ahead, behind = (matrix.times(0.3 + 1j + side * step, vector) for side in (1, -1))
    assert matrix.derivative_times(0.3 + 1j, vector) == pytest.approx((ahead - behind) / (2 * step), rel=1e-7)

    def even_and_odd(square):
        product = matrix.times(1j * square**0.5, vector)
        return product.real + 1j * product.imag * frequency / square**0.5

    assert frequency * matrix.odd_part_times(frequency, vector) == pytest.approx(even_and_odd(frequency**2).imag)
    slope = (even_and_odd(frequency**2 + step) - even_and_odd(frequency**2 - step)) / (2 * step)
    assert matrix.by_square_times(frequency, vector) == pytest.approx(slope, rel=1e-7)


@pytest.mark.parametrize(("gain", "frequency", "holds"), [(0, 0, True), (1e-7, 0, False), (0, 1e-7, False)])
def test_a_hopf_point_is_confirmed_only_where_its_definition_holds(gain, frequency, holds):
    """s + r exp(-s) has the root i pi/2 at r = pi/2."""
    matrix = CharacteristicMatrix(np.array([[[0.0]], [[-np.pi / 2 - gain]]]), np.array([0.0, 1.0]), np.ones(1))
    assert is_hopf_point(matrix, np.pi / 2 + frequency, 1e-12, np.ones(1)) == holds


def test_a_false_crossing_of_the_root_finder_gives_a_warning_and_no_point(monkeypatch):
    true_roots = delay.rightmost_roots

    def shifted(*arguments):
        roots = true_roots(*arguments)
        return roots._replace(values=roots.values + 0.01)

    monkeypatch.setattr(delay, "rightmost_roots", shifted)
    diagram = contin.trace(HUTCHINSON, r=(1, 2))
    assert not diagram.points and "no root on the imaginary axis" in " ".join(diagram.warnings)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("first", "follower", "options", "point", "growth"),
    [
        ("r*x0*(1 - delay(x0, 1))", "{before} - 2*{own}", {}, np.pi / 2, -0.3181315052),
        ("x0*exp(r*(1 - x0)*1.5)", "0.1*{before} + 0.2*{own}", {"time": "discrete"}, 4 / 3, np.log(0.5)),
    ],
)
def test_a_cell_may_have_more_variables_than_dense_algebra_takes(first, follower, options, point, growth):
    """The chain is triangular, and only its first equation can lose stability."""
    rates = {"x0": first} | {f"x{k}": follower.format(before=f"x{k - 1}", own=f"x{k}") for k in range(1, 62)}
    model = contin.Model(rates, parameters={"r": 1}, start=dict.fromkeys(rates, 0) | {"x0": 1}, **options)
    assert values(contin.critical(model, r=(0.9, 1.7))) == pytest.approx([point], rel=1e-9)
    assert contin.dispersion(model).to_dict()["modes"][0]["growth"] == pytest.approx(growth, rel=1e-8)


def test_no_eigenvalue_depends_on_the_rate_that_restores_a_constraint(monkeypatch):
    """With v = x the eigenvalues are -1 and p. The restoring rate is made a usual one, and then absurd."""
    rates, constraints = {"x": "-v", "y": "p*y - y^3"}, {"v": "v + v^3 - x - x^3"}
    for rate in (3.0, 1e-9):
        monkeypatch.setattr(first_state, "_typical_rate", lambda _, rate=rate: rate / first_state.RESTORING_SHARE)
        model = contin.Model(rates, constraints=constraints, parameters={"p": -0.5}, start=dict.fromkeys("xyv", 0))
        branch = contin.trace(model, p=(-0.9, -0.1)).branch(1)
        exact = np.column_stack([branch.parameters["p"], np.full(len(branch.eigenvalues), -1.0)])
        assert branch.eigenvalues == pytest.approx(exact, abs=1e-12)


def test_a_constraint_adds_no_multiplier_from_a_start_that_is_nearly_zero():
    """The cycle x^2 + y^2 = p has the period 2 pi, and the multiplier exp(-4 pi p)."""
    rates = {"x": "y + x*(p - x^2 - y^2)", "y": "-v + y*(p - x^2 - y^2)"}
    start = {"x": 1e-9, "y": 0, "v": 0}
    model = contin.Model(rates, constraints={"v": "v + v^3 - x - x^3"}, parameters={"p": -1e-12}, start=start)
    cycle = contin.trace(model, p=(-0.3, 0.3), cycles=True).at(p=0.2)[1]
    assert cycle.multipliers == pytest.approx([np.exp(-0.8 * np.pi)], rel=1e-5)


def test_a_forced_state_under_a_constraint_has_the_mean_of_its_rate():
    rates, constraints = {"x": "(p + cos(t))*v - x^3"}, {"v": "v + v^3 - 2*x"}
    model = contin.Model(rates, constraints=constraints, parameters={"p": -0.3}, start={"x": 0, "v": 0}, period="2*pi")
    assert contin.dispersion(model).to_dict()["modes"][0]["growth"] == pytest.approx(-0.6, rel=1e-8)


@pytest.mark.parametrize("factor", [1e-7, 1e5])
def test_curves_under_a_constraint_are_those_of_the_normal_form(factor):
    """With v = x, this has folds on 4 a = b^2, and Hopf points on a = 0 for b < 0 with the squared frequency -b."""
    rates, constraints = {"x": "y", "y": "a + b*v + x^2 - v*y"}, {"v": f"{factor}*(v + v^3 - x - x^3)"}
    start = {"x": -0.1, "y": 0, "v": -0.1}
    model = contin.Model(rates, constraints=constraints, parameters={"a": -0.1, "b": -1}, start=start)
    diagram = contin.curve(model, a=(-0.2, 0.4), b=(-1.2, 0.5), at={"b": -0.49})
    (point,) = diagram.points
    assert (point.type, diagram.warnings) == ("bogdanov-takens", [])
    assert list(point.parameters.values()) == pytest.approx([0, 0], abs=1e-8)
    found = {each.type: each for each in diagram.solutions}
    assert (found["fold"].parameters["a"], found["hopf"].frequency) == pytest.approx([0.49**2 / 4, 0.7], rel=1e-8)
