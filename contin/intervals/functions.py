"""The interval form of each operation of an expression: its range, and the ranges of its partial derivatives.

A range holds the values at all points where the operation is defined. A derivative is bounded only if the operation is
defined and Lipschitz continuous throughout, so bounded derivatives are the licence for the mean value theorem. At a
kink they hold the slopes of both sides, for which that theorem still holds (Clarke, 1983). At a jump, at a pole and at
the edge of a domain they are the whole line.

It is assumed that numpy's exp, log, pow, sin and the like, and Python's erf, err by less than 16 units in the last
place. The tests compare them with mpmath.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import OPERATIONS
from contin.intervals.arithmetic import WHOLE_LINE, Interval, around, chosen, exactly, outwards

LIBRARY_SHARE = 2.0**-47  # 32 units in the last place, or more: twice what an elementary function may err by
NOUGHT, UNIT, MINUS_UNIT = exactly(0.0), exactly(1.0), exactly(-1.0)
_NOT_NEGATIVE = Interval(np.array(0.0), np.array(np.inf))
_SINES = Interval(np.array(-1.0), np.array(1.0))
_LOG_OF_TEN = around(np.log(np.array(10.0)), share=LIBRARY_SHARE)
_SLOPE_OF_ERF = around(np.array(2 / math.sqrt(math.pi)), share=LIBRARY_SHARE)


class Form(NamedTuple):
    """The interval form of an operation. Each function takes the arguments; `partials` takes the range before them."""

    range: Callable[..., Interval]
    partials: Callable[..., tuple[Interval, ...]]
    is_undefined: Callable[..., Array] | None = None  # whether it is defined at no point of its arguments


def _monotone(op: str, domain: Interval = WHOLE_LINE) -> Callable[[Interval], Interval]:
    """Return the range function of an operation that is monotone in its domain."""

    def enclose(a: Interval) -> Interval:
        ends = (np.clip(end, domain.lower, domain.upper) for end in (a.lower, a.upper))
        return around(*map(OPERATIONS[op], ends), share=LIBRARY_SHARE)

    return enclose


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.lower, -a.upper), 0.0), a.magnitude)


def _exp(a: Interval) -> Interval:
    return _monotone("exp")(a) & _NOT_NEGATIVE


def _sqrt(a: Interval) -> Interval:
    return _monotone("sqrt", _NOT_NEGATIVE)(a) & _NOT_NEGATIVE


def _cosh(a: Interval) -> Interval:
    return _monotone("cosh")(_absolute(a))


def _square(a: Interval) -> Interval:
    size = _absolute(a)
    return outwards(size.lower * size.lower, size.upper * size.upper) & _NOT_NEGATIVE


def _product(a: Interval, b: Interval) -> Interval:
    """Multiply, and keep an exact zero exact, since logical conditions are products that are compared with zero."""
    if a.upper.all() and b.upper.all():
        return a * b
    return chosen((a.magnitude == 0) | (b.magnitude == 0), NOUGHT, a * b)


def _may_pass(a: Interval, phase: float, period: float) -> Array:
    """Return whether an interval may hold phase + k*period for a whole number k. In doubt, it may."""
    first, last = (a.lower - phase) / period, (a.upper - phase) / period
    turns = outwards(first, last, LIBRARY_SHARE, LIBRARY_SHARE)
    return np.ceil(turns.lower) <= turns.upper


def _wave(a: Interval, op: str, crest: float) -> Interval:
    """Return the range of the sine or the cosine, which is 1 at `crest`."""
    ends = _monotone(op)(a)
    lower = np.where(_may_pass(a, crest + math.pi, math.tau), -1.0, ends.lower)
    upper = np.where(_may_pass(a, crest, math.tau), 1.0, ends.upper)
    return Interval(lower, upper) & _SINES


def _sin(a: Interval) -> Interval:
    return _wave(a, "sin", math.pi / 2)


def _cos(a: Interval) -> Interval:
    return _wave(a, "cos", 0.0)


def _tan(a: Interval) -> Interval:
    return _monotone("tan")(a).unless(_may_pass(a, math.pi / 2, math.pi))


def _slope_of_asin(a: Interval) -> Interval:
    return (UNIT / _sqrt(UNIT - _square(a))).unless(a.magnitude >= 1)


def _is_beyond_one(a: Interval) -> Array:
    return (a.lower > 1) | (a.upper < -1)


def _meets_the_cut(y: Interval, x: Interval) -> Array:
    return y.holds(0.0) & (x.lower <= 0)


def _atan2(y: Interval, x: Interval) -> Interval:
    """Return the range of the angle, whose extremes lie at corners unless the box meets the negative axis."""
    corners = (np.arctan2(b, a) for b in (y.lower, y.upper) for a in (x.lower, x.upper))
    every_angle = around(np.array(-math.pi), np.array(math.pi))
    return chosen(_meets_the_cut(y, x), every_angle, around(*corners, share=LIBRARY_SHARE))


def _atan2_partials(_: Interval, y: Interval, x: Interval) -> tuple[Interval, ...]:
    squared_radius = (_square(x) + _square(y)).unless(_meets_the_cut(y, x))
    return x / squared_radius, -y / squared_radius


def _whole_exponent(b: Interval) -> int | None:
    """Return the exponent if it is one whole number, the same for all boxes."""
    is_whole = np.ndim(b.lower) == 0 and b.lower == b.upper and float(b.lower).is_integer()
    return int(b.lower) if is_whole and abs(b.lower) * LIBRARY_SHARE < 1 else None


def _whole_power(a: Interval, n: int) -> Interval:
    if n < 0:
        return UNIT / _whole_power(a, -n)
    if n <= 2:
        return _square(a) if n == 2 else a if n == 1 else UNIT
    base = a if n % 2 else _absolute(a)
    power = around(np.power(base.lower, float(n)), np.power(base.upper, float(n)), share=LIBRARY_SHARE)
    return power if n % 2 else power & _NOT_NEGATIVE


def _corner_powers(a: Interval, b: Interval) -> Interval:
    """Return the range of a^b for a >= 0, which is monotone in each argument."""
    corners = (np.power(np.abs(base), exponent) for base in (a.lower, a.upper) for exponent in (b.lower, b.upper))
    return around(*corners, share=LIBRARY_SHARE) & _NOT_NEGATIVE


def _holds_a_whole_number(b: Interval) -> Array:
    return np.ceil(b.lower) <= b.upper


def _power(a: Interval, b: Interval) -> Interval:
    """Return the range of a^b. A negative base has a power, of either sign, only where the exponent is whole."""
    if (n := _whole_exponent(b)) is not None:
        return _whole_power(a, n)
    usual = _corner_powers(Interval(np.maximum(a.lower, 0.0), np.maximum(a.upper, 0.0)), b)
    size = _corner_powers(_absolute(a), b)
    return chosen((a.lower < 0) & _holds_a_whole_number(b), size | -size, usual)


def _power_partials(value: Interval, a: Interval, b: Interval) -> tuple[Interval, ...]:
    by_exponent = (value * _monotone("log", _NOT_NEGATIVE)(a)).unless(a.lower <= 0)
    if (n := _whole_exponent(b)) is not None:
        return b * _whole_power(a, n - 1), by_exponent
    return (b * _power(a, b - UNIT)).unless(a.lower <= 0), by_exponent


def _step(op: str) -> Form:
    """Return the form of an operation that never decreases, and is constant between its jumps."""
    return Form(
        lambda a: Interval(OPERATIONS[op](a.lower), OPERATIONS[op](a.upper)),
        lambda value, _: (NOUGHT.unless(value.lower != value.upper),),
    )


def _greater_partials(a: Interval, b: Interval) -> tuple[Interval, ...]:
    """Return the partial derivatives of max(a, b): 1 by the greater, 0 by the lesser, and between if undecided."""
    return (
        Interval(1.0 * (a.lower > b.upper), 1.0 * (a.upper >= b.lower)),
        Interval(1.0 * (b.lower > a.upper), 1.0 * (b.upper >= a.lower)),
    )


def _slope_of_abs(a: Interval) -> Interval:
    return Interval(np.where(a.lower > 0, 1.0, -1.0), np.where(a.upper < 0, -1.0, 1.0))


def _is_negative(a: Interval) -> Array:
    return a.upper < 0


def _slope_of_log(a: Interval) -> Interval:
    return (UNIT / a).unless(a.lower <= 0)


INTERVAL_FORMS: dict[str, Form] = {
    "add": Form(lambda a, b: a + b, lambda _, a, b: (UNIT, UNIT)),
    "sub": Form(lambda a, b: a - b, lambda _, a, b: (UNIT, MINUS_UNIT)),
    "neg": Form(lambda a: -a, lambda _, a: (MINUS_UNIT,)),
    "mul": Form(_product, lambda _, a, b: (b, a)),
    "div": Form(lambda a, b: a / b, lambda value, a, b: (UNIT / b, -value / b)),
    "pow": Form(_power, _power_partials, lambda a, b: _is_negative(a) & ~_holds_a_whole_number(b)),
    "exp": Form(_exp, lambda value, a: (value,)),
    "log": Form(_monotone("log", _NOT_NEGATIVE), lambda _, a: (_slope_of_log(a),), _is_negative),
    "log10": Form(_monotone("log10", _NOT_NEGATIVE), lambda _, a: (_slope_of_log(a) / _LOG_OF_TEN,), _is_negative),
    "sqrt": Form(_sqrt, lambda value, a: ((exactly(0.5) / value).unless(a.lower <= 0),), _is_negative),
    "abs": Form(_absolute, lambda _, a: (_slope_of_abs(a),)),
    "sin": Form(_sin, lambda _, a: (_cos(a),)),
    "cos": Form(_cos, lambda _, a: (-_sin(a),)),
    "tan": Form(_tan, lambda value, a: (UNIT + _square(value),)),
    "asin": Form(_monotone("asin", _SINES), lambda _, a: (_slope_of_asin(a),), _is_beyond_one),
    "acos": Form(_monotone("acos", _SINES), lambda _, a: (-_slope_of_asin(a),), _is_beyond_one),
    "atan": Form(_monotone("atan"), lambda _, a: (UNIT / (UNIT + _square(a)),)),
    "atan2": Form(_atan2, _atan2_partials),
    "sinh": Form(_monotone("sinh"), lambda _, a: (_cosh(a),)),
    "cosh": Form(_cosh, lambda _, a: (_monotone("sinh")(a),)),
    "tanh": Form(_monotone("tanh"), lambda _, a: (_square(UNIT / _cosh(a)),)),
    "erf": Form(_monotone("erf"), lambda _, a: (_SLOPE_OF_ERF * _exp(-_square(a)),)),
    "min": Form(
        lambda a, b: Interval(np.minimum(a.lower, b.lower), np.minimum(a.upper, b.upper)),
        lambda _, a, b: _greater_partials(-a, -b),
    ),
    "max": Form(
        lambda a, b: Interval(np.maximum(a.lower, b.lower), np.maximum(a.upper, b.upper)),
        lambda _, a, b: _greater_partials(a, b),
    ),
    "heaviside": _step("heaviside"),
    "sign": _step("sign"),
    "floor": _step("floor"),
}
