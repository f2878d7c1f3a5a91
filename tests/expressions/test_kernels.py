"""Compiled values, Jacobians and jets against mpmath."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_arithmetic import DIRECTION, NAMES, compiled, exact_jets, kernel_jets, rounding_errors, stays_in_range

from contin.expressions.calculus import derivative
from contin.expressions.graph import constant, evaluate, symbol
from contin.expressions.parser import parse
from contin.expressions.safe.regularise import regularised

MARGIN = 1000  # a few random trials underrate the worst rounding, and an equal form of a term rounds otherwise
NEGLIGIBLE = 1e-90  # as a share of the value; the differences of the reference are no better
# For the value and each derivative of a function of size 1. At the edge of a limit's reach, 0.05 from a simple zero,
# the k-th derivative of the plain quotient has an error of about k! eps / 0.05^(k + 1).
LIMIT_ERRORS = np.array([1e-14, 1e-12, 1e-10, 1e-8])

UNARY = ["abs(#)", "exp(#)", "tanh(#)", "(#)^3", "abs(#)^0.3", "abs(#)^p", "log(1 + exp(#))", "(1/cosh(#))"]
UNARY += ["(1/(1 + exp(#)))", "(#/(1 - exp(-#)))", "(sin(#)/#)", "(tanh(#)/#)"]
BINARY = ["(# + @)", "(# - @)", "(#*@)", "(#/@)", "min(#, @)", "max(#, @)", "(min(#, @)/#)", "((1 - exp(-#*@))/#)"]
BINARY += ["(@/(exp(#) - 1)*#)", "(exp(#)/(exp(#) + exp(@)))", "((#)^30/((#)^30 + (@)^30))"]


def filled(form, first, second=""):
    return form.replace("#", first).replace("@", second)


def decades(lowest, highest):
    exponents = st.integers(100 * lowest, 100 * highest)
    return st.builds(lambda sign, k: sign * 1.0123 * 10 ** (k / 100), st.sampled_from([1, -1]), exponents)


def points(*coordinates):
    return st.lists(st.tuples(*coordinates), min_size=6, max_size=6)


leaves = st.sampled_from(["u", "v", "p", "(3*u)", "(u - 0.5)"])
terms = st.builds(filled, st.sampled_from(UNARY + BINARY), leaves, leaves)
texts = st.builds(filled, st.sampled_from(UNARY + BINARY), terms, terms | leaves)


def assert_agrees(system, point, exact, allowed):
    """The kernels for the jets, the values and the Jacobian."""
    y = np.array(point, float)
    allowed = allowed + NEGLIGIBLE * abs(exact[0]) + sys.float_info.min
    assert (np.abs(kernel_jets(system, point) - exact) <= allowed).all(), (point, kernel_jets(system, point), exact)
    assert abs(system.evaluate(y)[0] - exact[0]) <= allowed[0]
    slopes = np.hstack(system.linearise(y))[0] * DIRECTION
    assert abs(slopes.sum() - exact[1]) <= allowed[1] + MARGIN * sys.float_info.epsilon * np.abs(slopes).sum()


def assert_within_conditioning(system, text, point):
    exact = exact_jets(text, point)
    allowed = MARGIN * (rounding_errors(text, point) + sys.float_info.epsilon * np.abs(exact))
    assert_agrees(system, point, exact, allowed)


@pytest.mark.reference
@settings(max_examples=40)
@given(texts, points(decades(-9, 3), decades(-6, 2), decades(-3, 1)))
def test_random_expressions_are_as_accurate_as_their_conditioning_allows(text, points):
    system = compiled(text)
    for u, v, p in points:
        point = (u, 1.1 * v, 1.3 * p)  # never equal, which would put the point on a kink
        if stays_in_range(text, point):
            assert_within_conditioning(system, text, point)


@pytest.mark.parametrize(
    "text",
    ["u/(1 - exp(-u))", "sin(u)/u", "tanh(u)/u", "log(1 + u^2 + u)/u", "(1 - exp(-p*u))/u", "(exp(u*p) - 1)/(p*u)"]
    + ["u*(v - p*exp(-u))/(1 - exp(-u))", "1/(1 + u/(1 - exp(-u)))", "u/(1 + exp(v - u))/(exp(u) - 1)"],
)
@settings(max_examples=3)
@given(points(decades(-18, 0) | st.just(0.0)))
def test_a_removable_singularity_keeps_its_digits_at_any_distance(text, points):
    system = compiled(text)
    for (u,) in points:
        assert_agrees(system, (u, 0.7, 1.2), exact_jets(text, (u, 0.7, 1.2)), LIMIT_ERRORS)


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("min(u, v)/u", (0, 0.2, 1)),
        ("(1 - cos(u))/u^2", (0, 1, 1)),
        ("(u - sin(u))/u^3", (1e-7, 1, 1)),
        ("p/(1 - exp(-u))*v*u", (0, 2, 3)),
        ("u*(exp(u) - 1)^-1", (1e-12, 1, 1)),
        ("u^2*(exp(u) - 1)^-2*v", (0, 1, 1)),
        ("log(u)/(u - 1)", (1, 1, 1)),
        ("sin(u^2)/u^2", (0, 1, 1)),
        ("(1 - exp(-p*u))/(p*u)", (0, 1, 0.4)),
        ("(1 - exp(-p*u))/(p*u)", (2, 1, 0)),
        ("(1 - exp(-p*u))/(p*u)", (0, 1, 0)),
        ("0.1*(u + 40)/(1 - exp(-(u + 40)/10))", (-40, 1, 1)),
        ("(25 - u)/(exp((25 - u)/10) - 1)", (25 + 1e-11, 1, 1)),
        ("(u/4 + 10)/(1 - exp(-(u + 40)/8))", (-40, 1, 1)),
        ("(u - v)/(1 - exp((v - u)/p))", (3, 3, 2)),
    ],
)
def test_limits(text, point):
    assert_agrees(compiled(text), point, exact_jets(text, point), LIMIT_ERRORS)


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("tanh(u)/u", (25, 1, 1)),
        ("min(u, 1)/u", (3, 1, 1)),
        ("min(u, v)/u", (3e-9, 1e-9, 1)),
        ("(u + p*tanh(u))/u", (25, 1, 0)),
        ("(u + p*max(u - 1, 0))/u", (3, 1, 0)),
        ("(sin(u) + max(p - 5, 0))/u", (1e-3, 1, 7)),
        ("(sin(u) + exp(-900*p))/u", (1e-3, 1, 0.001)),
        ("(exp(u) + u*exp(u))/(2 + exp(u))", (800, 1, 1)),
        ("(1/(1 + exp(-100*u)))^0.01", (-9, 1, 1)),
        ("(1/(1 + exp(-100*u)))^p", (-9, 1, 0.01)),
        ("min(v, 3^u)^0.3", (-285, 1, 1)),
        ("log(max(exp(u), exp(v)))", (800, 900, 1)),
        ("sqrt(1 + exp(u))", (900, 1, 1)),
        ("(1 - exp(u))^-3", (30, 1, 1)),
        ("u/(exp(u) - 1)", (710, 1, 1)),
        ("u*(v - p*exp(-u))/(1 - exp(-u))", (-900, 2, 3)),
        ("log(1 + exp(u))", (800, 1, 1)),
        ("log10(exp(u) + exp(v))", (-900, -901, 1)),
        ("exp(u)/(exp(u) + exp(v))", (900, 901, 1)),
        ("exp(u)/(exp(u) + exp(v))", (-900, -901, 1)),
        ("exp(u)*exp(-v)", (900, 901, 1)),
        ("exp(u)*(1/(1 + exp(u)))", (900, 1, 1)),
        ("1/((1 + exp(u))*(1 + exp(v)))", (800, -800, 1)),
        ("1/cosh(u)^2", (800, 1, 1)),
        ("sinh(u)/cosh(v)", (-800, 801, 1)),
        ("u^200/(v^200 + u^200)", (1000, 1001, 1)),
        ("u^p/(v^p + u^p)", (1e-6, 1.01e-6, 80)),
        ("u^201/(v^201 + u^201)", (-1000, 990, 1)),
        ("1/(1 + (u/v)^p)", (1e4, 1, 100)),
    ],
)
def test_far_from_a_shared_zero_and_beyond_overflow(text, point):
    assert_within_conditioning(compiled(text), text, point)


@pytest.mark.parametrize(("text", "u"), [("tanh(u)", 30), ("exp(u)/(1 + exp(u))", 40), ("log(1 + exp(u))", -40)])
def test_the_tail_of_a_sigmoid_keeps_its_digits(text, u):
    np.testing.assert_allclose(kernel_jets(compiled(text), (u, 1, 1)), exact_jets(text, (u, 1, 1)), rtol=1e-13)


@pytest.mark.parametrize(
    ("text", "point", "value"),
    [("u^p", (-1e-18, 1, 1), -1e-18), ("u^p", (-1e-18, 1, 1.5), 0), ("1/(1 + p*exp(u))", (900, 1, 0), 1)]
    + [("u^p/(v^p + u^p)", (0, 1e-6, 80), 0), ("(exp(u) - 2)^p", (-30, 1, 3), -8)],
)
def test_zero_and_negative_bases_and_factors(text, point, value):
    assert kernel_jets(compiled(text), point)[0] == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["(sin(u) + p)/u", "u/u^2", "(exp(u) - 2)^0.5"])
def test_what_is_undefined_stays_so(text):
    assert not np.isfinite(kernel_jets(compiled(text), (0, 1, 1))[0])


@pytest.mark.parametrize("text", ["p*u - u^3*v", "u*v/(1 + p*u)", "u^4/(p^4 + u^4)", "u*v/(u + v)", "u*exp(-p*v)"])
def test_ordinary_terms_are_left_as_written(text):
    rate = parse(text, NAMES)
    assert regularised([rate], ["u", "v"]) == [rate]


@pytest.mark.parametrize(
    "text",
    ["min(u, v)/u", "(u + heaviside(p - 2)*v)/u", "where(p - 3, sin(u), v)/u", "(max(v + p - 3, 0) + tanh(u))/u"]
    + ["(u + floor(p/2)*v^2)/(1 - exp(-u))", "v*u/(u + heaviside(p - 2)*v)"],
)
def test_a_piece_that_is_zero_only_at_this_state_keeps_its_slopes(text):
    point, plain = {"u": 0.01, "v": 0.0, "p": 3.0}, parse(text, NAMES)
    seeds = {symbol(name): constant(speed) for name, speed in zip(NAMES, DIRECTION)}
    jets = [plain]
    for _ in range(3):
        jets += derivative(jets[-1:], seeds)
    found = kernel_jets(compiled(text), tuple(point.values()))
    np.testing.assert_allclose(found, np.array(evaluate(jets, point), float), 1e-6, 1e-8)
