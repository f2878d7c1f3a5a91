"""Safe forms of terms such as log(1 + exp(z)) and x^n/(K^n + x^n), which stay moderate while their parts overflow.

Beside its plain value, whatever is built from exponentials and high powers is given the form

    value = mantissa * exp(shift)

Products add their shifts and a sum takes the larger one, so the large factors cancel before they are formed. The form
is an identity on each side of every choice in it. So it can be differentiated like any other expression, and its
derivatives keep their digits where a quotient saturates.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from contin.expressions.graph import ONE, ZERO, Expr, apply

LARGE_EXPONENT = 18.0  # the plain slope of exp(z)/(1 + exp(z)) has lost half its digits here
HIGH_POWER = 12.0  # a lower one stays within the range of doubles for bases from 1e-25 to 1e25
LARGE_POWER = 1e100  # leaves room for a product of two, and for the factors that derivatives bring


class Scaled(NamedTuple):
    """An expression in the form mantissa * exp(shift)."""

    mantissa: Expr
    shift: Expr = ZERO
    extreme: Expr = ZERO  # 1 where some part is so large or small that the plain value cannot be trusted, else 0
    unbounded: bool = False  # whether it is an exponential that no denominator holds down

    def value(self) -> Expr:
        return apply("times", self.mantissa, apply("exp", self.shift))

    def replaced(self, test: Expr, value: Expr) -> "Scaled":
        """Return a form that equals the plain `value` where the test holds, and this form elsewhere."""
        mantissa = apply("where", test, value, self.mantissa)
        shift = apply("where", test, ZERO, self.shift)
        return self._replace(mantissa=mantissa, shift=shift)


def _either(*tests: Expr) -> Expr:
    """Return the logical or of some tests, each of which is 0 or 1."""
    possible = [test for test in dict.fromkeys(tests) if test is not ZERO]
    return functools.reduce(lambda a, b: apply("max", a, b), possible) if possible else ZERO


def _exponential(op: str, z: Expr) -> Scaled:
    """Return the scaled form of exp(z), of cosh(z) = exp(|z|) (1 + exp(-2|z|))/2, or of sinh(z) = tanh(z) cosh(z)."""
    size = apply("abs", z)
    extreme = apply("at_most", LARGE_EXPONENT, size)
    if op == "exp":
        return Scaled(ONE, z, extreme, unbounded=True)
    mantissa = 0.5 + 0.5 * apply("exp", -2 * size)
    return Scaled(mantissa if op == "cosh" else apply("tanh", z) * mantissa, size, extreme, unbounded=True)


def _sum(op: str, a: Scaled, b: Scaled) -> Scaled:
    """Return the scaled form of a + b or a - b, which takes the larger of the two shifts.

    A term that is exactly zero never gives its shift, since the other term could then underflow.
    """
    first = a.mantissa
    second = b.mantissa if op == "add" else -b.mantissa
    first_leads = apply("where", first, apply("where", second, apply("at_most", b.shift, a.shift), ONE), ZERO)

    def choose(if_first: Expr, if_second: Expr) -> Expr:
        return apply("where", first_leads, if_first, if_second)

    lesser = apply("times", choose(second, first), apply("exp", choose(b.shift - a.shift, a.shift - b.shift)))
    extreme = _either(a.extreme, b.extreme)
    return Scaled(choose(first, second) + lesser, choose(a.shift, b.shift), extreme, a.unbounded or b.unbounded)


def _extremum(op: str, a: Scaled, b: Scaled) -> Scaled:
    """Return the scaled form of min(a, b) or max(a, b), which the sign of their scaled difference chooses."""
    lead = _sum("sub", a, b) if op == "max" else _sum("sub", b, a)
    first = apply("heaviside", lead.mantissa)
    mantissa = apply("where", first, a.mantissa, b.mantissa)
    shift = apply("where", first, a.shift, b.shift)
    return lead._replace(mantissa=mantissa, shift=shift)


def _power(base: Scaled, exponent: Expr, plain: Expr) -> Scaled:
    """Return the scaled form of a power whose `plain` value is given.

    It is (m exp(s))^n = m^n exp(n s). For a high exponent, m^n is in turn written as sign(m)^n exp(n log|m|).
    """
    m = base.mantissa
    high = apply("at_most", HIGH_POWER, apply("abs", exponent))
    if high is ZERO:
        return base._replace(mantissa=m**exponent, shift=exponent * base.shift)
    size = apply("abs", plain)
    beyond = high * _either(apply("at_most", LARGE_POWER, size), apply("at_most", size, 1 / LARGE_POWER))
    split = apply("where", m, high, ZERO)
    mantissa = apply("where", split, apply("sign", m), m) ** exponent
    shift = exponent * (base.shift + apply("log", apply("where", split, apply("abs", m), ONE)))
    return Scaled(mantissa, shift, _either(base.extreme, beyond), base.unbounded)


def _logarithm(argument: Expr) -> Expr:
    """Return log(argument), with log(1 + u) as log1p(u), which keeps the digits of a small u."""
    if argument.op == "add" and ONE in argument.args:
        first, second = argument.args
        return apply("log1p", second if first is ONE else first)
    return apply("log", argument)


def _form(op: str, plain: Expr, args: Sequence[Expr], a: Scaled, b: Scaled) -> Scaled | None:
    """Return the scaled form of an operation's result, from the forms a and b of its first and its last argument.

    Returns None for an operation that has no rule, whose result is then taken as it is.
    """
    extreme = _either(a.extreme, b.extreme)
    match op:
        case "neg" | "abs":
            return a._replace(mantissa=apply(op, a.mantissa))
        case "add" | "sub":
            return _sum(op, a, b)
        case "min" | "max":
            return _extremum(op, a, b)
        case "mul":
            return Scaled(a.mantissa * b.mantissa, a.shift + b.shift, extreme, a.unbounded or b.unbounded)
        case "div":
            return Scaled(a.mantissa / b.mantissa, a.shift - b.shift, extreme, a.unbounded and not b.unbounded)
        case "sqrt":
            return a._replace(mantissa=apply("sqrt", a.mantissa), shift=0.5 * a.shift)
        case "pow":
            return _power(a, args[1], plain)
    return None


def _may_cancel(op: str, args: Sequence[Expr], forms: Sequence[Scaled | None]) -> bool:
    """Return whether an operation can bring an argument that has overflowed or underflowed back into range.

    Only such an operation needs the scaled form for its own value; the others just pass the form on.
    """
    first, last = forms[0], forms[-1]  # None for an argument without a scaled form
    match op:
        case "mul":
            return bool(first and last and (first.unbounded or last.unbounded))
        case "div" | "sqrt":
            return bool(last)
        case "pow":
            exponent = args[1]
            return bool(first) and not (exponent.op == "constant" and exponent.value > 0 and exponent.value % 1 == 0)
    return False


def guarded(op: str, plain: Expr, args: Sequence[Expr], forms: Sequence[Scaled | None]) -> tuple[Expr, Scaled | None]:
    """Return an operation's safe value and its scaled form, from the safe values and the forms of its arguments.

    The safe value is `plain`, except where a part is extreme and the operation can cancel that. Then it comes from the
    scaled form; for a logarithm it is log(mantissa) + shift. The form is None if the result needs none.
    """
    if op in ("exp", "cosh", "sinh"):
        return plain, _exponential(op, args[0])
    if op != "pow" and not any(forms):
        return plain, None
    a, b = forms[0] or Scaled(args[0]), forms[-1] or Scaled(args[-1])
    if op in ("log", "log10"):
        unit = ONE if op == "log" else apply("log", 10.0)
        return apply("rarely", a.extreme, (_logarithm(a.mantissa) + a.shift) / unit, _logarithm(args[0]) / unit), None
    form = _form(op, plain, args, a, b)
    if form is None or form.extreme is ZERO:
        return plain, None
    if _may_cancel(op, args, forms):
        return apply("rarely", form.extreme, form.value(), plain), form
    return plain, form
