"""Which variables are angles: those in which all equations are periodic."""

import math
from collections.abc import Collection

import numpy as np

from contin.arrays import Array
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, Expr, evaluate, names_in, symbol, walk
from contin.expressions.operators import OPERATORS
from contin.model.definition import Definition
from contin.model.sampling import with_free_flows

CIRCULAR_FUNCTIONS = ("sin", "cos", "tan")
HALF_TURNS = range(1, 9)  # the multiples of half a circular function's period that are tried, so sin(x)^2 is served
PERIOD_TRIALS = 12  # random states at which the rates are compared
SAME_RATES = 1e-9  # relative, between the rates a period apart


def _candidates(model: Definition, name: str) -> list[float]:
    """Return the possible periods of a variable, in order: from each circular function of a multiple of it."""
    arguments = [node.args[0] for node in walk(model.formulas.rates) if node.op in CIRCULAR_FUNCTIONS]
    numbers = {key: value for key, value in model.values.items() if not np.ndim(value)}
    slopes = [
        each
        for each in derivative(with_free_flows(arguments), {symbol(name): ONE})
        if names_in([each]) <= numbers.keys()
    ]
    factors = {abs(float(value)) for value in evaluate(slopes, numbers)}
    return sorted({count * math.pi / factor for factor in factors if 0 < factor < math.inf for count in HALF_TURNS})


def _is_period(model: Definition, name: str, period: float, varied: Collection[str]) -> bool:
    """Return whether adding so much to a variable, in all cells, leaves the rates at random states as they are.

    The argument of a spatial operator may change, but only by a constant.
    """
    rates = model.formulas.rates
    arguments: list[Expr] = [node.args[0] for node in walk(rates) if node.op in OPERATORS]
    free = with_free_flows([*rates, *arguments])
    random, environment = np.random.default_rng(0), model.environment()
    values = {key: random.uniform(0.5, 1.5, PERIOD_TRIALS) for key in sorted(names_in(free))}
    for key in values.keys() & model.values.keys():
        own = np.resize(environment[key], PERIOD_TRIALS)
        values[key] = (own + (own == 0)) * values[key] if key in varied else own
    if name not in values:
        return False
    here, there = (
        np.array(
            [np.broadcast_to(each, PERIOD_TRIALS) for each in evaluate(free, values | {name: values[name] + shift})]
        )
        for shift in (0.0, period)
    )
    changes = there - here
    changes[len(rates) :] -= changes[len(rates) :, :1]
    return bool((np.abs(changes) <= SAME_RATES * np.abs(here).max(axis=1, keepdims=True)).all())


def angle_periods(model: Definition, varied: Collection[str] = ()) -> Array:
    """Return the period of each variable in which all equations are periodic, and 0 for the others."""
    periods = np.zeros(len(model.variables))
    if not model.formulas.boundary:
        for k, name in enumerate(model.variables):
            periods[k] = next((each for each in _candidates(model, name) if _is_period(model, name, each, varied)), 0.0)
    return periods
