"""Every interval operation holds the exact values and difference quotients, which mpmath gives."""

import operator

import mpmath
import numpy as np
import pytest

from contin.expressions.graph import apply, symbol
from contin.intervals.arithmetic import Interval
from contin.intervals.enclosure import Enclosure
from contin.intervals.functions import INTERVAL_FORMS

X, Y = symbol("x"), symbol("y")
BINARY = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "atan2": mpmath.atan2,
    "min": min,
    "max": max,
}
UNARY = {"neg": operator.neg, "abs": abs, "heaviside": lambda a: mpmath.mpf(int(a >= 0))}
CASES = {op: (apply(op, X, Y), exact) for op, exact in BINARY.items()}
for op in INTERVAL_FORMS.keys() - BINARY.keys():
    function = UNARY.get(op) or getattr(mpmath, op)
    CASES[op] = apply(op, X), lambda a, _, f=function: f(a)
for n in (2, 3, 4, -1, -2, 0.5, 2.5, -0.25):
    CASES[f"power {n}"] = X**n, lambda a, _, n=n: a ** mpmath.mpf(n)
CASES["where"] = (
    apply("where", 1 - apply("heaviside", -X), apply("sqrt", X), Y),
    lambda a, b: mpmath.sqrt(a) if a > 0 else b,
)


def awkward_boxes(count=160):
    """Boxes from points to wide ones, at special values and at sizes that overflow and underflow."""
    random, shape = np.random.default_rng(1), (2, count)
    special = random.choice([0, 1, -1, 2, -3, np.pi / 2, np.pi, -np.pi, 710, -746, 1e-200, 1e22], shape)
    first = np.where(
        random.random(shape) < 0.4, special, random.normal(size=shape) * 10 ** random.uniform(-2, 2, shape)
    )
    second = first + random.choice([0, 1, 1, -1, -1], shape) * 10 ** random.uniform(-6, 1, shape)
    return Interval(np.minimum(first, second), np.maximum(first, second))


def value_of(exact, a, b):
    try:
        value = exact(mpmath.mpf(a), mpmath.mpf(b))
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


@pytest.mark.parametrize("name", sorted(CASES))
def test_ranges_hold_the_values_and_bounded_derivatives_hold_the_differences(name):
    (expression, exact), boxes = CASES[name], awkward_boxes()
    system = Enclosure([expression], [X, Y], {})
    with np.errstate(all="ignore"):
        ranges, (gradient,) = system.ranges(boxes), system.gradients(boxes)
    values, smooth = ranges.of[expression], 0
    with mpmath.workdps(60):
        for k, is_undefined in enumerate(ranges.is_undefined):
            points = [end[:, k].tolist() for end in (boxes.lower, boxes.middle, boxes.upper)]
            found = [value_of(exact, *point) for point in points]
            for value in (value for value in found if value is not None):
                assert not is_undefined and float(values.lower[k]) <= value <= float(values.upper[k]), points
            slopes = {
                j: [float(np.broadcast_to(end, values.lower.shape)[k]) for end in (slope.lower, slope.upper)]
                for j, slope in gradient.items()
            }
            if np.isfinite(list(slopes.values())).all():
                smooth += 1
                assert None not in found, points
                steps = {j: mpmath.mpf(points[2][j]) - points[0][j] for j in slopes}
                least, most = (sum(slopes[j][end] * steps[j] for j in slopes) for end in (0, 1))
                digits = mpmath.mpf("1e-55") * (abs(found[0]) + abs(found[2]))
                assert least - digits <= found[2] - found[0] <= most + digits, points
    assert smooth > 30


@pytest.mark.parametrize("name", sorted(CASES))
def test_the_range_over_a_point_is_narrow(name):
    point = np.array([[0.37], [1.9]])
    with np.errstate(all="ignore"):
        assert Enclosure([CASES[name][0]], [X, Y], {}).values(Interval(point, point)).width < 1e-12
