"""Safe forms of quotients such as x/(1 - exp(-x)), near a removable singularity.

If f has a zero of order m at a distance d back along some quantity u, then Taylor's theorem gives

    f(u) / d^m  =  1/(m - 1)!  *  integral from 0 to 1 of  s^(m - 1) f^(m)(u - s d) ds

The right side has no cancellation, and nor have its derivatives. It is computed by Gauss quadrature, for the numerator
and the denominator, which are called the quotient's *sides*. A Taylor series would need derivatives of twice the order
for the same accuracy, and would not notice a kink on the way.

Trial values only suggest where a shared zero may lie. Whether to use it is decided at run time: no function within the
quotient may bend or have a kink between the zero and here, and d^m times the integral must give back the plain
numerator and denominator within their rounding errors. So the value moves by no more than the plain one's own error.
Equal values are not enough where the quotient is piecewise: min(x, y)/x is 0 at y = 0 either way, but has a slope in y.
So the piece that is in force must have the zero for all values.

Throughout, `safe` maps each part of a quotient to its own safe form, and `moving` holds the names that change in the
course of a job.
"""

import math
import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.expressions.calculus import derivative, rounding_error
from contin.expressions.graph import (
    ONE,
    OPERATIONS,
    ZERO,
    Expr,
    apply,
    constant,
    evaluate,
    evaluate_nodes,
    names_in,
    substitute,
    symbol,
    walk,
)
from contin.expressions.safe.pieces import Pieces, is_piecewise

LARGEST_QUOTIENT = 120  # a quotient with more nodes is left as it is, since its derivatives would swell the kernel
HIGHEST_ZERO_ORDER = 3  # a shared zero of a higher order is not removed
GAUSS_POINTS = 4  # for a simple zero, and one more for each further order
# How far a function's argument may move, as a share of the distance over which it bends. Here the third derivatives
# of the plain quotient and of Gauss's rule both have errors near 1e-10.
QUADRATURE_REACH = 0.05
LOW_DEGREE = (2, 3, 4)  # powers that Gauss's rule integrates exactly, with room for other factors
# Times a side's error bound; the integral has some ten roundings of its own.
QUADRATURE_ROUNDING = 16 * sys.float_info.epsilon
# A side that keeps this share of its usual size at a supposed zero has none; rounding leaves far less.
NO_ZERO_SHARE = 1e-4
_BEND_AT_ONE = ("exp", "sin", "cos", "sinh", "cosh", "tanh", "erf", "atan", "tan", "asin", "acos")
_U = symbol("#along")  # the u of the formula above


class Limit(NamedTuple):
    """A quotient's value with a shared zero divided out, and the tests at run time under which it is used."""

    near: Expr  # a cheap test, without which the other two are not computed
    confirmed: Expr  # whether the integrals give back the plain sides
    value: Expr


class _Zero(NamedTuple):
    """A possible shared zero, at which the quantity `along` is less by `distance` than it is at the current values."""

    along: Expr
    distance: Expr
    order: int = 1


def _trial_values(roots: list[Expr]) -> dict[str, Array]:
    """Return three unrelated positive values for each name in these expressions, the same at every call."""
    return {name: 0.6 + 0.37 * np.sin(np.arange(1, 4) * (k + 1.7)) for k, name in enumerate(sorted(names_in(roots)))}


def _shared_parts(top: Expr, bottom: Expr) -> list[Expr]:
    """Return the sub-expressions other than constants that a numerator and a denominator share, outermost first."""
    above = set(walk([top]))
    return [part for part in reversed(walk([bottom])) if part in above and part.op != "constant"]


def _linear_zeros(top: Expr, bottom: Expr, safe: Mapping[Expr, Expr], moving: Set[str]) -> Iterator[_Zero]:
    """Yield the zeros of the sums in the denominator that are linear in a moving name which the numerator has too.

    An example is V = -40 in (0.1 V + 4)/(1 - exp(-(V + 40)/10)), whose sides share no part that vanishes.
    """
    shared = names_in([top]) & moving
    for part in reversed(walk([bottom])):
        if part.op in ("add", "sub"):
            for name in sorted(names_in([part]) & shared):
                [slope] = derivative([safe[part]], {symbol(name): ONE})
                if slope is not ZERO and name not in names_in([slope]):
                    yield _Zero(symbol(name), safe[part] / slope)


class _Screen:
    """A quick numerical test of possible zeros, which spares most candidates the symbolic work."""

    def __init__(self, sides: list[Expr]) -> None:
        self.sides = sides
        self.nodes = walk(sides)
        self.values = _trial_values(sides)
        self.usual = evaluate_nodes(sides, self.values)

    def passes(self, zero: _Zero) -> bool:
        """Return whether, at the trial values, neither side is clearly different from zero at this supposed zero."""
        there = {zero.along: evaluate([zero.along - zero.distance], self.values)[0]}
        for node in self.nodes:
            if any(arg in there for arg in node.args):
                there[node] = OPERATIONS[node.op](*(there.get(arg, self.usual[arg]) for arg in node.args))
        return not any(
            np.any(np.abs(there.get(side, 0)) > NO_ZERO_SHARE * np.abs(self.usual[side])) for side in self.sides
        )


def _order(sides: list[Expr], zero: _Zero) -> int:
    """Return the order of the denominator's zero, if the numerator has at least that order there, and else 0.

    Both sides are differentiated along the zero's quantity until the denominator does not vanish. A side vanishes if it
    is within its rounding error at all trial values.
    """
    values = _trial_values(sides)
    [values[_U.value]] = evaluate([zero.along - zero.distance], values)
    top, bottom = substitute(sides, {zero.along: _U})

    def vanishes(side: Expr) -> bool:
        size = np.abs(evaluate([side], values)[0])
        if np.all(size == 0) or not np.all(np.isfinite(size)):
            return bool(np.all(size == 0))
        return bool(np.all(size <= QUADRATURE_ROUNDING * evaluate([rounding_error(side, _U)], values)[0]))

    for order in range(HIGHEST_ZERO_ORDER + 1):
        if not vanishes(bottom):
            return order
        if not vanishes(top):
            return 0
        top, bottom = derivative([top, bottom], {_U: ONE})
    return 0


def _divided(side: Expr, zero: _Zero) -> Expr:
    """Return side / distance^order, by Gauss quadrature of the integral in this module's docstring.

    If the derivative in the integral is constant, as for a polynomial of that degree, the result is exact.
    """
    order = zero.order
    [slope] = substitute([side], {zero.along: _U})
    for _ in range(order):
        [slope] = derivative([slope], {_U: ONE})
    if _U.value not in names_in([slope]):
        return slope / math.factorial(order)
    points, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS + order - 1)
    total = ZERO
    for s, weight in zip((points + 1) / 2, weights / 2):
        [there] = substitute([slope], {_U: zero.along - float(s) * zero.distance})
        total += float(weight * s ** (order - 1) / math.factorial(order - 1)) * there
    return total


def _room(node: Expr, safe: Mapping[Expr, Expr]) -> list[tuple[Expr, Expr | float]]:
    """Return the quantities in which a node is not linear, each with the distance that it may move.

    Within that distance the node has no kink, and is smooth enough for the quadrature: the distance is a small share of
    1 for a function such as exp, and of the way to the singularity for one such as log.
    """
    a, b = safe[node.args[0]], safe[node.args[-1]]
    match node.op:
        case op if op in _BEND_AT_ONE:
            return [(a, QUADRATURE_REACH)]
        case "div" if not _has_limit(safe[node]):
            return [(b, QUADRATURE_REACH * apply("abs", b))]
        case "pow" if b.value not in LOW_DEGREE:
            relative = QUADRATURE_REACH * apply("abs", a) / apply("max", ONE, apply("abs", b))
            return [
                (a, relative),
                (b, QUADRATURE_REACH / apply("abs", apply("log", apply("where", a, apply("abs", a), ONE)))),
            ]
        case "log" | "log10" | "sqrt":
            return [(a, QUADRATURE_REACH * apply("abs", a))]
        case "atan2":
            return [(part, QUADRATURE_REACH * (apply("abs", a) + apply("abs", b))) for part in (a, b)]
        case "abs" | "sign" | "heaviside":
            return [(a, apply("abs", a))]
        case "min" | "max":
            return [(a - b, apply("abs", a - b))]
        case "floor":
            return [(a, apply("min", a - safe[node], safe[node] + 1 - a))]
    return []


def _has_limit(quotient: Expr) -> bool:
    """Return whether a safe quotient has a `Limit` in it, so that a zero of its denominator is no pole."""
    return quotient.op == "rarely" and quotient.args[1].op == "where" and quotient.args[1].args[2] is quotient.args[2]


def _near(quotient: Expr, zero: _Zero, safe: Mapping[Expr, Expr]) -> Expr:
    """Return a test of whether the zero is so near that, to first order, no node of the quotient leaves its `_room`."""
    near = ONE
    rooms = [room for node in walk(quotient.args) if node.args for room in _room(node, safe)]
    slopes = derivative([argument for argument, _ in rooms], {zero.along: ONE})
    for slope, (_, room) in zip(slopes, rooms):
        if slope is not ZERO:
            near *= apply("at_most", apply("abs", apply("times", slope, zero.distance)), room)
    return near


def _holds_on_this_piece(quotient: Expr, zero: _Zero, safe: Mapping[Expr, Expr]) -> Expr:
    """Return a test of whether the smooth piece of the quotient that is in force at run time has this zero.

    The choices of the kinks and jumps keep their values at run time, while all else takes trial values. Both sides must
    then vanish to the zero's order. For a quotient that is not piecewise the test is the constant 1.
    """
    pieces = Pieces({safe[node] for node in walk(quotient.args) if is_piecewise(node) and is_piecewise(safe[node])})
    sides = pieces.smooth([safe[side] for side in quotient.args], {zero.along: _U})
    [place] = pieces.smooth([zero.along - zero.distance], {})
    if not pieces.choices:
        return ONE
    holds = ONE
    for _ in range(zero.order):
        for side in sides:
            allowed = QUADRATURE_ROUNDING * rounding_error(side, _U) + sys.float_info.min
            holds *= 1 - apply("at_most", allowed, apply("abs", side))
        sides = derivative(sides, {_U: ONE})
    [holds] = substitute([holds], {_U: place})
    trial = {symbol(name): constant(values[0]) for name, values in _trial_values([holds]).items()}
    return substitute([holds], trial | pieces.choices)[0]


def _limit(quotient: Expr, zeros: Sequence[_Zero], safe: Mapping[Expr, Expr]) -> Limit:
    """Return the `Limit` of a quotient, with all these zeros divided out of both sides."""
    sides = [safe[side] for side in quotient.args]
    top, bottom = sides
    factor = near = ONE
    for zero in zeros:
        top, bottom = _divided(top, zero), _divided(bottom, zero)
        factor *= zero.distance**zero.order
        near *= _near(quotient, zero, safe) * _holds_on_this_piece(quotient, zero, safe)
    confirmed = apply("at_most", sys.float_info.min, apply("abs", bottom))  # else another zero is at work too
    for side, divided in zip(sides, (top, bottom)):
        allowed = QUADRATURE_ROUNDING * rounding_error(side, zeros[0].along) + sys.float_info.min
        confirmed *= apply("at_most", apply("abs", side - factor * divided), allowed)
    return Limit(near, confirmed, top / bottom)


def _zeros(quotient: Expr, safe: Mapping[Expr, Expr], moving: Set[str]) -> list[_Zero]:
    """Return the zeros that a quotient's sides share, with their orders.

    The first choice is up to two shared parts that depend on moving names, as u and p in sin(p u)/(u p). The second is
    one zero of a linear sum, and the last is one shared part that does not move.
    """
    sides = [safe[side] for side in quotient.args]
    screen = _Screen(sides)
    found: list[_Zero] = []
    covered: set[Expr] = set()
    for part in _shared_parts(*quotient.args):
        zero = _Zero(safe[part], safe[part])
        if part not in covered and screen.passes(zero) and (order := _order(sides, zero)):
            found.append(zero._replace(order=order))
            covered.update(walk([part]))
    if of_moving := [zero for zero in found if names_in([zero.along]) & moving]:
        return of_moving[:2]
    top, bottom = quotient.args
    for zero in _linear_zeros(top, bottom, safe, moving):
        if screen.passes(zero) and (order := _order(sides, zero)):
            return [zero._replace(order=order)]
    return found[:1]


def _as_quotient(product: Expr, safe: Mapping[Expr, Expr]) -> Expr:
    """Return a product such as a/b*c or a*b^-1*c as the one quotient (a c)/b, so that its shared zeros can be seen.

    A factor that has its limit already is left whole. A product with no denominator, or with too many factors, is
    returned as it is.
    """
    top = bottom = ONE
    waiting = list(product.args)
    for _ in range(LARGEST_QUOTIENT):
        if not waiting:
            return top / bottom if bottom is not ONE else product
        factor = waiting.pop()
        if _has_limit(safe[factor]):
            top *= factor
        elif factor.op == "mul":
            waiting += factor.args
        elif factor.op == "div":
            waiting.append(factor.args[0])
            bottom *= factor.args[1]
        elif factor.op == "pow" and factor.args[1].value in range(-HIGHEST_ZERO_ORDER, 0):
            bottom *= factor.args[0] ** -factor.args[1]
        else:
            top *= factor
    return product


def limits(term: Expr, safe: dict[Expr, Expr], moving: Set[str]) -> list[Limit]:
    """Return a `Limit` for each zero that the sides of a term may share, and one for both together if there are two.

    A later limit takes precedence. The list is empty unless the term is a quotient, or a product with a denominator,
    whose sides have a name in common.
    """
    quotient = _as_quotient(term, safe) if term.op == "mul" else term
    if quotient.op != "div" or any(side.op == "constant" for side in quotient.args):
        return []
    nodes = walk(quotient.args)
    if len(nodes) > LARGEST_QUOTIENT or any(node.op in ("laplace", "mean", "near") for node in nodes):
        return []
    if not names_in(quotient.args[:1]) & names_in(quotient.args[1:]):
        return []
    parts = ChainMap({}, safe)
    for node in nodes:
        if node not in parts:
            parts[node] = apply(node.op, *(parts[arg] for arg in node.args)) if node.args else node
    zeros = _zeros(quotient, parts, moving)
    groups = [[zero] for zero in zeros]
    if len(zeros) > 1:
        groups.append(zeros)
    return [_limit(quotient, group, parts) for group in groups]
