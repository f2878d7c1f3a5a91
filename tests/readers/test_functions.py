import math

import numpy as np
import pytest
import sympy

import contin


def plain(state, parameters):
    x, y = state
    return np.array([[parameters["mu"], -2], [2, parameters["mu"]]]) @ state - np.tanh(x**2 + y**2) * state


def opaque(state, parameters):
    x, y = state
    growth = parameters["mu"] - (math.tanh(x**2 + y**2) if x < 100 else 1)
    return [growth * x - 2 * y, 2 * x + growth * y]


def model(rhs, **more):
    return contin.Model.from_function(rhs, start=[0.1, 0.0], parameters={"mu": -0.5}, **more)


@pytest.mark.reference
@pytest.mark.parametrize(("rhs", "accuracy"), [(plain, 1e-11), (opaque, 1e-5)])
def test_a_function_has_the_features_of_any_model(rhs, accuracy, tmp_path):
    diagram = contin.trace(model(rhs), mu=(-0.5, 0.3), cycles=True, at={"mu": 0.3}, max_step=0.3)
    (point,) = diagram.points
    assert (point.parameters["mu"], point.lyapunov) == pytest.approx((0, -1), abs=accuracy)
    assert diagram.solutions[1].maximum["x1"] == pytest.approx(math.atanh(0.3) ** 0.5, rel=1e-6)
    assert any("finite differences" in warning for warning in diagram.warnings) == (rhs is opaque)
    diagram.save(tmp_path)
    assert contin.open(tmp_path).to_dict() == diagram.to_dict()
    assert contin.simulate(model(rhs), 60).outcome == "steady"


def test_a_given_jacobian_is_used():
    calls = []

    def jacobian(state, parameters):
        calls.append(state)
        return [[parameters["mu"] - 3 * state[0] ** 2]]

    cubic = contin.Model.from_function(
        lambda s, p: [float(p["mu"] * s[0] - s[0] ** 3)], {"u": 0}, {"mu": -1}, jacobian=jacobian
    )
    assert len(contin.trace(cubic, mu=(-1, 1)).at(mu=1)) == 3 and len(calls) > 20


def test_a_branch_on_values_is_never_frozen_by_tracing():
    kinked = contin.Model.from_function(lambda s, p: [p["a"] - (s[0] if s[0] < 1 else s[0] ** 1.05)], [0.5], {"a": 0.5})
    assert contin.trace(kinked, a=(0, 3)).at(a=3)[0].state["x1"] == pytest.approx(3 ** (1 / 1.05))


def test_an_error_inside_the_function_reaches_the_caller():
    def rhs(state, parameters):
        return [{True: parameters["a"]}[bool(parameters["a"] < 2)] - state[0]]

    with pytest.raises(KeyError):
        contin.trace(contin.Model.from_function(rhs, [1], {"a": 1}), a=(0, 3))
    with pytest.raises(contin.InputError, match="returns 1 rates for 2 variables"):
        contin.Model.from_function(rhs, [1, 1], {"a": 1})


def test_sympy_expressions_make_a_model_with_a_readable_view():
    x, gamma = sympy.symbols("x gamma")
    made = contin.Model(
        {x: gamma - x / sympy.sqrt(1 + x**2) + sympy.exp(-x) * 0}, parameters={gamma: 0.1}, title="a < b"
    )
    assert contin.trace(made, gamma=(0, 0.6)).at(gamma=0.6)[0].state["x"] == pytest.approx(0.75)
    assert "a &lt; b" in made._repr_html_() and "[equations]" in made._repr_html_()
