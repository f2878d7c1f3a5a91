"""The stepper alone, on plane curves g(x, p) = 0 whose every point is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from contin.continuation.driver import Continuation
from contin.continuation.workspace import ALL_KINKS, Layout, Settings, StepLimits
from contin.expressions.graph import ONE, symbol
from contin.expressions.machine_code import kernel


class PlaneCurve:
    """A `Problem` in plain Python. `equation` returns g, dg/dx and dg/dp."""

    def __init__(self, equation, test_functions):
        self.equation = equation
        self.test_functions = test_functions

    def evaluate(self, y, residual):
        residual[0], *self.gradient = self.equation(*y)
        return bool(np.isfinite(residual[0]))

    def factor(self, row, scale):
        self.matrix = np.array([self.gradient, row])
        (a, b), (c, d) = self.matrix
        self.determinant = a * d - b * c
        return float(np.sign(self.determinant))

    def solve(self, vector):
        (a, b), (c, d) = self.matrix
        vector[:] = np.array([[d, -b], [-c, a]]) @ vector / self.determinant

    def measure(self, y, test_values, noise, stored):
        test_values[:] = [function(*y) for function in self.test_functions]
        noise[:] = 1e-15
        return True

    def adapt(self, y, tangent, scale):
        return True


def follow(equation, start, direction, bounds, test_functions=(), typical=(1.0, 1.0), **options):
    """Return the finished continuation, and the zeros that it has located."""
    lower, upper = np.array(bounds, float)[:, None]
    layout = Layout(2, np.array(typical), lower, upper, np.ones(len(test_functions)), 0, **options)
    problem = PlaneCurve(equation, test_functions)
    continuation = Continuation(problem, layout, Settings(), np.array(start, float), np.array(direction, float))
    return continuation, list(continuation)


def circle(x, p):
    return x * x + p * p - 1, 2 * x, 2 * p


def diagonal(x, p):
    return x - p, 1.0, -1.0


def test_a_circle_closes_after_one_round_with_two_folds():
    continuation, zeros = follow(circle, (1, 0), (0, 1), (-2, 2))
    x, p = continuation.rows()[:, :2].T
    assert continuation.end == "closed-loop"
    assert np.hypot(x, p) == pytest.approx(1, abs=1e-10)
    angles = np.unwrap(np.arctan2(p, x))
    assert (np.diff(angles) > 0).all()
    assert angles[-1] == pytest.approx(2 * np.pi, abs=1e-6)
    assert [(zero.turns, zero.singular) for zero in zeros] == [(True, False)] * 2
    assert np.array([zero.y for zero in zeros]) == pytest.approx(np.array([[0, 1], [0, -1]]), abs=1e-12)


def test_the_fold_of_a_parabola_is_located_to_rounding_error():
    def parabola(x, p):
        return (x - 0.3) ** 2 - (p - 0.7), 2 * (x - 0.3), -1.0

    continuation, [fold] = follow(parabola, (1.3, 1.7), (-1, -2), (0, 2), [lambda x, p: 0.3 - x])
    assert fold.turns and fold.crossed[0] and fold.rising[0]
    assert fold.y == pytest.approx([0.3, 0.7], abs=1e-13)
    unstable = continuation.rows()[:, 2]
    assert set(unstable[: fold.row]) == {0}
    assert set(unstable[fold.row + 1 :]) == {1}


def test_a_branch_point_is_located_although_newtons_method_is_singular_there():
    def crossing(x, p):  # the branches x = p^2 and x = 1 - p
        first, second = x - p * p, x + p - 1
        return first * second, first + second, first - 2 * p * second

    continuation, [zero] = follow(crossing, (0, 0), (0, 1), (0, 1))
    assert zero.singular and zero.flips and not zero.turns
    assert zero.y[1] == pytest.approx((5**0.5 - 1) / 2, abs=1e-10)
    assert continuation.y == pytest.approx([1, 1], abs=1e-10)


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_a_test_function_that_dips_through_zero_within_one_usual_step_gives_both_zeros(gap):
    finest = 1e-6  # zeros that are closer than the shortest planned step can be missed
    assert finest < gap < Settings().max_step
    _, zeros = follow(diagonal, (0, 0), (1, 1), (0, 1), [lambda x, p: (p - 0.6) * (p - 0.6 - gap)], finest=finest)
    assert [zero.y[1] for zero in zeros] == pytest.approx([0.6, 0.6 + gap], abs=1e-10)


def test_two_test_functions_that_cross_in_opposite_directions_are_told_apart():
    functions = [lambda x, p: p - 0.6, lambda x, p: 0.600001 - p]
    _, zeros = follow(diagonal, (0, 0), (1, 1), (0, 1), functions)
    assert [list(zero.crossed) for zero in zeros] == [[True, False], [False, True]]
    assert [zero.y[1] for zero in zeros] == pytest.approx([0.6, 0.600001], abs=1e-12)


def test_a_test_function_that_stays_within_its_noise_has_no_zeros():
    continuation, zeros = follow(diagonal, (0, 0), (1, 1), (0, 1), [lambda x, p: 1e-16 * np.sin(200 * p)])
    assert (continuation.end, zeros) == ("range", [])


@given(st.floats(0.05, 0.95))
def test_the_end_of_the_range_is_met_exactly(upper):
    continuation, _ = follow(circle, (1, 0), (0, 1), (-1, upper))
    assert continuation.end == "range"
    assert continuation.rows()[:, 1].max() == continuation.y[1] == upper
    assert continuation.y[0] == pytest.approx((1 - upper**2) ** 0.5, abs=1e-10)


def test_a_curve_ends_as_undefined_where_its_equation_does():
    continuation, _ = follow(lambda x, p: (x - p if p <= 0.5 else np.nan, 1.0, -1.0), (0, 0), (1, 1), (0, 1))
    assert continuation.end == "undefined"
    assert continuation.y[1] == pytest.approx(0.5, abs=1e-7)


def test_a_curve_is_followed_round_a_kink_at_which_it_turns_back():
    def wedge(x, p):
        return 2 * abs(x - 0.3) - (p - 0.2), 2.0 if x >= 0.3 else -2.0, -1.0

    x = symbol("x")
    switch = [x - 0.3, ONE]  # its value and its size
    address = kernel(([x], [], [], []), switch, "values", lambda: switch)
    limits = StepLimits(address, 0, 1, 0, np.zeros(0), np.zeros((1, 0)), np.zeros((3, 2)))
    continuation, [corner] = follow(wedge, (0.55, 0.7), (-1, -2), (0, 1), step_limits=limits, kinks=ALL_KINKS)
    assert corner.turns and not corner.smooth
    assert corner.y == pytest.approx([0.3, 0.2], abs=1e-12)
    assert continuation.end == "range"
    assert continuation.y == pytest.approx([-0.1, 1], abs=1e-10)


@given(st.floats(-9, 9), st.floats(-9, 9))
def test_the_steps_and_the_folds_do_not_depend_on_the_units(x_decades, p_decades):
    def s_curve_in(units):
        def equation(x, p):
            u, q = x / units[0], p / units[1]
            return u**3 - u - q, (3 * u * u - 1) / units[0], -1 / units[1]

        start, direction = units * [-1.5, -1.875], units * [1, 5.75]
        return follow(equation, start, direction, units[1] * np.array([-2, 2]), typical=units)

    units = 10.0 ** np.array([x_decades, p_decades])
    plain, _ = s_curve_in(np.ones(2))
    scaled, folds = s_curve_in(units)
    assert abs(scaled.count - plain.count) <= 2  # rounding error may tip a decision about a step
    assert scaled.rows()[:10, :2] / units == pytest.approx(plain.rows()[:10, :2], abs=1e-9)
    exact = np.array([[-1, 2 / 3], [1, -2 / 3]]) / 3**0.5
    assert np.array([fold.y / units for fold in folds]) == pytest.approx(exact, abs=1e-11)
