"""The ranges of expressions and of their derivatives over boxes, by interval arithmetic along their graph.

A batch of boxes is an `Interval` with a row for each unknown and a column for each box. Derivatives are carried
forwards here, and not taken from `expressions.calculus`, which folds constants without rounding outwards.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import Expr, walk
from contin.intervals.arithmetic import Interval, chosen, exactly, stacked
from contin.intervals.functions import INTERVAL_FORMS, MINUS_UNIT, NOUGHT, UNIT

Gradient = dict[int, Interval]  # the partial derivatives that are not identically zero, by the unknown's index
_NOWHERE = np.array(False)


class Ranges(NamedTuple):
    """The range of every node over a batch of boxes."""

    of: dict[Expr, Interval]
    is_undefined: Array  # for each box: whether some equation is defined nowhere in it


def without_interval_form(roots: Iterable[Expr]) -> set[str]:
    """Return the operations in some expressions that have no interval form."""
    return {node.op for node in walk(roots) if node.args} - INTERVAL_FORMS.keys() - {"where"}


def _branch(test: Interval, a: Interval, b: Interval, undecided: Interval) -> Interval:
    """Return a where the test is nowhere zero, b where it is zero throughout, and `undecided` otherwise."""
    return chosen(test.magnitude == 0, b, chosen(test.holds(0.0), undecided, a))


def _implied(op: str, value: Interval, a: Interval, b: Interval, position: int) -> Interval:
    """Return where one argument of an arithmetic operation must lie, given its value and the other argument."""
    match op, position:
        case "neg", _:
            return -value
        case "add", _:
            return value - (a if position else b)
        case "mul", _:
            return value / (a if position else b)
        case "sub", 0:
            return value + b
        case "sub", 1:
            return a - value
        case "div", 0:
            return value * b
    return a / value


class Enclosure:
    """Equations f(x) = 0 in interval arithmetic. `numbers` holds the value of each symbol that is no unknown.

    If there is one unknown more than there are equations, the last is a parameter, on which the roots depend.
    """

    def __init__(self, equations: Sequence[Expr], unknowns: Sequence[Expr], numbers: Mapping[str, float]) -> None:
        self.equations, self.unknowns = list(equations), list(unknowns)
        self.nodes = walk(equations)
        leaves = (node for node in self.nodes if not node.args and node not in self.unknowns)
        with np.errstate(all="ignore"):
            self._given = {n: exactly(n.value if n.op == "constant" else numbers[n.value]) for n in leaves}
        self._varying = set(unknowns)
        for node in self.nodes:
            if not self._varying.isdisjoint(node.args):
                self._varying.add(node)

    @property
    def operations(self) -> int:
        """About how many interval operations it takes to examine a box."""
        return len(self.nodes) + len(self.unknowns) ** 2

    def ranges(self, boxes: Interval) -> Ranges:
        """Return the range of every node. A branch of `where` that is not taken may be undefined without harm."""
        known = self._given | {unknown: boxes[k] for k, unknown in enumerate(self.unknowns)}
        undefined: dict[Expr, Array] = {}
        for node in (node for node in self.nodes if node.args):
            args = [known[arg] for arg in node.args]
            flags = [undefined[arg] for arg in node.args if arg in undefined]
            if node.op == "where":
                test, a, b = args
                known[node] = _branch(test, a, b, a | b)
                in_test, in_a, in_b = (undefined.get(arg, _NOWHERE) for arg in node.args)
                flags = [in_test | ((in_a | (test.magnitude == 0)) & (in_b | ~test.holds(0.0)))]
            else:
                form = INTERVAL_FORMS[node.op]
                known[node] = form.range(*args)
                if form.is_undefined:
                    flags.append(form.is_undefined(*args))
            for flag in flags:
                undefined[node] = undefined.get(node, _NOWHERE) | flag
        is_undefined = np.zeros(boxes.lower.shape[1], bool)
        for equation in self.equations:
            is_undefined |= undefined.get(equation, _NOWHERE)
        return Ranges(known, is_undefined)

    def values(self, boxes: Interval) -> Interval:
        """Return the range of each equation, by equation and box. Where one is undefined, all are the whole line."""
        ranges = self.ranges(boxes)
        values = stacked([ranges.of[equation] for equation in self.equations], len(ranges.is_undefined))
        return values.unless(ranges.is_undefined)

    def gradients(self, boxes: Interval) -> list[Gradient]:
        """Return each equation's derivatives. If all are bounded, it is defined and Lipschitz in the whole box."""
        known = self.ranges(boxes).of
        gradients: dict[Expr, Gradient] = {unknown: {k: UNIT} for k, unknown in enumerate(self.unknowns)}
        for node in (node for node in self.nodes if node.args and node in self._varying):
            inner = [gradients.get(arg, {}) for arg in node.args]
            if node.op == "where":
                gradients[node] = _gradient_of_a_branch(known[node.args[0]], *inner)
            else:
                partials = INTERVAL_FORMS[node.op].partials(known[node], *(known[arg] for arg in node.args))
                gradients[node] = _chained(partials, inner)
            if node.op in ("min", "max"):  # the two partial derivatives add up to 1, which their intervals forget
                hulls = {k: inner[0].get(k, NOUGHT) | inner[1].get(k, NOUGHT) for k in gradients[node]}
                gradients[node] = {k: gradients[node][k] & hull for k, hull in hulls.items()}
        return [gradients.get(equation, {}) for equation in self.equations]

    def narrowed(self, boxes: Interval) -> Interval:
        """Return the boxes that may hold a root, each cut down to where one can lie.

        Each equation is set to zero, and solved backwards through its sums, products and quotients (the HC4 method of
        Benhamou, Goualard, Granvilliers and Puget, 1999). This also clears a box around a pole, since a = 0*b there.
        """
        ranges = self.ranges(boxes)
        known, is_cleared = ranges.of, ranges.is_undefined
        allowed = {equation: known[equation] & NOUGHT for equation in self.equations}
        for node in (node for node in reversed(self.nodes) if node in allowed):
            value = allowed[node]
            is_cleared = is_cleared | value.is_empty
            if node.op not in ("neg", "add", "sub", "mul", "div"):
                continue
            a, b = known[node.args[0]], known[node.args[-1]]
            for position, arg in enumerate(node.args):
                if arg in self._varying or (node.op == "div" and position == 0):
                    allowed[arg] = allowed.get(arg, known[arg]) & _implied(node.op, value, a, b, position)
        sides = [allowed.get(unknown, known[unknown]) for unknown in self.unknowns]
        return stacked(sides, len(is_cleared))[:, ~is_cleared]


def _times(a: Interval, b: Interval) -> Interval:
    """Multiply, without any work or rounding where a factor is 1 or -1."""
    for factor, other in ((a, b), (b, a)):
        if factor is UNIT:
            return other
        if factor is MINUS_UNIT:
            return -other
    return a * b


def _chained(partials: Sequence[Interval], inner: Sequence[Gradient]) -> Gradient:
    """Apply the chain rule. Zero times an unbounded derivative is unbounded, so no singularity is forgotten."""
    gradient: Gradient = {}
    for partial, slopes in zip(partials, inner):
        for k, slope in slopes.items():
            term = _times(partial, slope)
            gradient[k] = gradient[k] + term if k in gradient else term
    return gradient


def _gradient_of_a_branch(test: Interval, of_test: Gradient, of_a: Gradient, of_b: Gradient) -> Gradient:
    """Return the gradient of where(test, a, b). It is unbounded if the test may switch, or is itself singular."""
    gradient = {}
    for k in sorted({*of_test, *of_a, *of_b}):
        slope = _branch(test, of_a.get(k, NOUGHT), of_b.get(k, NOUGHT), NOUGHT.unless(test.holds(0.0)))
        gradient[k] = slope.unless(~np.isfinite(of_test.get(k, NOUGHT).magnitude))
    return gradient
