"""Which term of the equations has no value at, or between, some points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import Expr, evaluate_nodes, rewrite
from contin.expressions.operators import OPERATORS
from contin.expressions.printer import text_of
from contin.systems.system import System

LONGEST_TEXT = 50
STRETCHES = (1.0, 10.0, 1e3, 1e5)  # times the last step, which may be very short: how far ahead a fault is sought
RIGHT_BEYOND = 1e-3  # of each unknown's size: a fault that is further away has not stopped the branch


def _plain_rates(system: System) -> list[Expr]:
    """Return the rates with each spatial operator replaced by its argument."""
    return rewrite(system.setup.model.formulas.rates, lambda node: node.args[-1] if node.op in OPERATORS else node)


def _terms(system: System, y: Array) -> dict[Expr, Any]:
    """Return the value of every term, innermost first, in each cell of the quotient."""
    setup, model = system.setup, system.setup.model
    rates = _plain_rates(system)
    given = model.environment(dict(zip(setup.ranges, y[system.size :])))
    names = {name: np.resize(value, len(system.classes))[system.structure.first] for name, value in given.items()}
    return evaluate_nodes(rates, names | dict(zip(model.variables, y[: system.size].reshape(system.count, -1).T)))


def _words(system: System, term: Expr) -> str:
    """Say that a term is undefined, or for a constraint's determinant what that means."""
    if term.args and (names := system.setup.model.formulas.determinants.get(term.args[-1])):
        return f"the constraint for {names} turns singular there, and no longer fixes it"
    return f"{text_of(term, longest=LONGEST_TEXT)} is undefined beyond it. Narrow the range, or rewrite the term"


def _poles(system: System, first: Array, second: Array, removable: bool) -> Iterator[Expr]:
    """Yield the quotients whose denominator changes its sign between two points.

    Without `removable`, the quotient must change its sign too, which it does not if the numerator has the same zero.
    """
    before, after = _terms(system, first), _terms(system, second)

    def flips(node: Expr) -> Array:
        return np.sign(before[node]) * np.sign(after[node]) < 0

    for node in before:
        inverts = node.op == "pow" and np.all(before[node.args[1]] < 0)
        below = node.args[0] if inverts else node.args[1] if node.op == "div" else None
        if below is not None and np.any(flips(below) & (removable or inverts or flips(node))):
            yield node


def pole_between(system: System, first: Array, second: Array) -> str | None:
    """Describe a quotient whose denominator changes its sign between two points, or return None."""
    term = next(_poles(system, first, second, removable=True), None)
    return _words(system, term) if term else None


def undefined_beyond(system: System, before: Array, last: Array) -> str | None:
    """Describe the innermost term that is undefined, or has a pole, right beyond the last of two points.

    A term is blamed only if the rates fail with it. Neither an overflow in 1/(1 + exp(x)) nor the 0/0 in
    x/(1 - exp(-x)) stops a branch, and nor does a singularity that is still some way off.
    """
    reach = RIGHT_BEYOND * system.setup.scale(last)
    ahead = [last + np.clip(stretch * (last - before), -reach, reach) for stretch in STRETCHES]
    sideways = reach * (np.arange(len(last)) >= system.size)  # at a square root's end, only the state still moves
    for beyond in (*ahead, last + sideways, last - sideways):
        if system.evaluate(beyond) is None and (term := _undefined_term(system, beyond)):
            return _words(system, term)
        if term := next(_poles(system, last, beyond, removable=False), None):
            return _words(system, term)
    return None


def _undefined_term(system: System, y: Array) -> Expr | None:
    """Return the innermost term from which a value that is not finite reaches a rate, or None if none does."""
    values = _terms(system, y)
    suspects = _plain_rates(system)
    term = None
    while inner := next((node for node in suspects if not np.isfinite(values[node]).all()), None):
        term, suspects = inner, list(inner.args)
        if term.op in ("where", "rarely"):  # only the chosen alternative counts
            test = np.asarray(values[term.args[0]]) != 0
            suspects = [arg for arg, chosen in zip(term.args[1:], (test, ~test)) if chosen.any()]
    return term
