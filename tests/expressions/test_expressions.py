import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import contin
from contin.expressions.graph import evaluate
from contin.expressions.parser import parse
from contin.expressions.printer import text_of
from contin.readers.model import definition_of
from contin.systems.system import Setup

UNARY = ["exp", "sin", "cos", "tanh", "atan", "erf", "sinh"]
texts = st.recursive(
    st.sampled_from(["u", "v", "p", "0.5", "2"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({}/4)".format, st.sampled_from(UNARY), inner)
        | st.builds("{}/(2 + ({})**2)".format, inner, inner)
        | st.builds("{}(1 + ({})**2)".format, st.sampled_from(["sqrt", "log"]), inner)
        | st.builds("(1 + ({})**2)**p".format, inner)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2^3^2", 512), ("-2**2", -4), ("2^-1", 0.5), ("1 - 2 - 3", -4), ("8/2/2", 2), ("heaviside(0)", 1)]
    + [("max(1, 5, 3)", 5), ("ln(exp(2))", 2), ("atan2(1, 1)", math.pi / 4), ("2 × 3 − 1", 5), ("3²", 9)],
)
def test_arithmetic(text, value):
    assert parse(text, []).value == pytest.approx(value)


@given(texts)
def test_printing_keeps_the_value(text):
    point = {"u": 0.3, "v": -0.7, "p": 0.4}
    first = parse(text, point)
    a, b = evaluate([first, parse(text_of(first), point)], point)
    assert a == pytest.approx(b, rel=1e-14)


@pytest.mark.reference
@settings(max_examples=10)
@given(texts)
def test_compiled_derivatives_equal_those_of_sympy_to_third_order(text):
    system = Setup(definition_of(contin.Model({"u": text, "v": "-v"}, parameters={"p": 0.4})), {"p": (0, 1)}).whole()
    y, direction, s = np.array([0.3, -0.7, 0.4]), np.array([0.5, 0.25, -0.75]), sympy.Symbol("s")
    line = sympy.sympify(text).subs({name: y[k] + s * direction[k] for k, name in enumerate("uvp")})
    exact = [float(line.diff(s, order).subs(s, 0)) for order in range(4)]
    np.testing.assert_allclose(system.jets(y, direction)[:, 0], exact, rtol=1e-10, atol=1e-12)
    assert np.hstack(system.linearise(y))[0] @ direction == pytest.approx(exact[1], abs=1e-12)


def test_cross_diffusion_has_the_jacobian_and_jets_of_its_rates():
    model = contin.load("beddington-cross").with_values({"space.shape": "star", "space.size": 4})
    system, random = Setup(definition_of(model), {"m2": (1, 80)}).whole(), np.random.default_rng(0)
    y, direction, h = np.append(random.uniform(0.5, 2, 8), 3.0), random.standard_normal(9), 1e-3
    before, here, after = (system.evaluate(y + k * h * direction) for k in (-1, 0, 1))
    jets = system.jets(y, direction)
    np.testing.assert_allclose(np.hstack(system.linearise(y)) @ direction, (after - before) / (2 * h), atol=1e-4)
    np.testing.assert_allclose(jets[2], (after - 2 * here + before) / h**2, atol=1e-4)


def test_names_that_other_programs_reserve_are_free():
    names = {"lambda": 1.0, "gamma": 2.0, "I": 3.0, "E": 1.0, "β": 1.0, "t": 1.0}
    model = contin.Model({"S": "lambda*gamma*I*E*β*t - S"}, parameters=names)
    assert contin.trace(model, {"lambda": (0, 2)}).at({"lambda": 2})[0].state["S"] == pytest.approx(12)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("2u", "2*u"),
        ("a(u + 1)", "a*("),
        ("(u + 1", "never closed"),
        ("u + uu", "Did you mean 'u'"),
        ("__import__('os')", "not a function"),
        ("u*0,5", "decimals with a point"),
        ("laplace(laplace(u))", "inside another"),
        ("laplace(u)^2", "not linear"),
        ("1/laplace(u)", "not linear"),
    ],
)
def test_a_bad_expression_is_refused_with_its_place_and_remedy(rate, words):
    with pytest.raises(contin.InputError, match=r"\[equations\] u") as refusal:
        contin.Model({"u": rate}, parameters={"a": 1}, space={"shape": "path", "size": 2})
    assert words in str(refusal.value)
