"""Which term of the equations has no value at, or between, some points."""

from typing import Any

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import Expr, evaluate_nodes, rewrite
from contin.expressions.operators import OPERATORS
from contin.expressions.printer import text_of
from contin.systems.system import System

LONGEST_TEXT = 50
STRETCHES = (1.0, 10.0, 1e3, 1e5)  # times the last step, which may be very short: how far ahead a fault is sought


def _terms(system: System, y: Array) -> dict[Expr, Any]:
    """Return the value of every term, innermost first, in each cell of the quotient."""
    setup, model = system.setup, system.setup.model
    rates = rewrite(model.formulas.rates, lambda node: node.args[-1] if node.op in OPERATORS else node)
    given = model.environment(dict(zip(setup.ranges, y[system.size :])))
    names = {name: np.resize(value, len(system.classes))[system.structure.first] for name, value in given.items()}
    return evaluate_nodes(rates, names | dict(zip(model.variables, y[: system.size].reshape(system.count, -1).T)))


def _words(system: System, term: Expr) -> str:
    """Say that a term is undefined, or for a constraint's determinant what that means."""
    if term.args and (names := system.setup.model.formulas.determinants.get(term.args[-1])):
        return f"the constraint for {names} turns singular there, and no longer fixes it"
    return f"{text_of(term, longest=LONGEST_TEXT)} is undefined beyond it. Narrow the range, or rewrite the term"


def pole_between(system: System, first: Array, second: Array) -> str | None:
    """Describe a quotient whose denominator changes its sign between two points, or return None."""
    before, after = _terms(system, first), _terms(system, second)
    for node in before:
        inverts = node.op == "pow" and np.all(before[node.args[1]] < 0)
        below = node.args[0] if inverts else node.args[1] if node.op == "div" else None
        if below is not None and np.any(np.sign(before[below]) * np.sign(after[below]) < 0):
            return _words(system, node)
    return None


def undefined_beyond(system: System, before: Array, last: Array) -> str | None:
    """Describe the innermost term that is undefined, or has a pole, a little beyond the last of two points."""
    for stretch in STRETCHES:
        beyond = last + stretch * (last - before)
        for node, value in _terms(system, beyond).items():
            if not np.isfinite(value).all():
                return _words(system, node)
        if stretch <= 10 and (pole := pole_between(system, last, beyond)):
            return pole
    return None
