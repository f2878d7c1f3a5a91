"""Equations with constant delays.

At rest a delay changes nothing, so a model's own `rates` have none. The true equations are kept beside them, with each
delayed variable as one more variable whose rate is zero. So they get kernels, derivatives and a space like any other.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from contin.errors import InputError, brief
from contin.expressions.graph import TIME, ZERO, Expr, apply, evaluate, names_in, rewrite, substitute, symbol, walk
from contin.expressions.operators import operators_in
from contin.expressions.printer import text_of
from contin.model.definition import Definition, Delays, Formulas


def has_delays(roots: Sequence[Expr]) -> bool:
    """Return whether any of the expressions reads the past."""
    return any(node.op == "delay" for node in walk(roots))


def without_delays(roots: Sequence[Expr]) -> list[Expr]:
    """Return the expressions for a state at rest, whose past is its present."""
    return rewrite(roots, lambda node: node.args[0] if node.op == "delay" else node)


def check_delays(root: Expr, changing: Collection[str]) -> None:
    """Refuse a delay that depends on any of `changing`, the names that differ in time or from place to place."""
    for lag in (node.args[1] for node in walk([root]) if node.op == "delay"):
        if wrong := sorted(names_in([lag]) & set(changing) | operators_in([lag])):
            raise InputError(
                f"a delay depends on {brief(wrong[0].lstrip('#'))}, and contin takes only constant ones. Use numbers "
                "and parameters that are the same everywhere."
            )


def of_variables_only(roots: Sequence[Expr], variables: Sequence[str]) -> list[Expr]:
    """Move each delay inwards, until it applies to a single variable. Delays of delays add up."""
    state = set(map(symbol, variables))

    def inwards(node: Expr) -> Expr:
        if node.op != "delay":
            return node
        inside, lag = node.args

        def earlier(part: Expr) -> Expr:
            if part.op == "delay":  # its variable has just been delayed too
                return apply("delay", part.args[0].args[0], part.args[1] + lag)
            return apply("delay", part, lag) if part in state else part - lag if part is TIME else part

        return inside if lag is ZERO else rewrite([inside], earlier)[0]

    return rewrite(roots, inwards)


def with_delays(formulas: Formulas) -> Formulas:
    """Turn formulas whose rates may hold `delay` into those at rest, with the true equations in their `delays`."""
    rates = of_variables_only(formulas.rates, formulas.variables)
    nodes = [node for node in walk(rates) if node.op == "delay"]
    plain = replace(formulas, rates=without_delays(rates), memo={})
    if not nodes:
        return plain
    lags = list(dict.fromkeys(node.args[1] for node in nodes))
    added = {f"#past {k}": node.args[0].value for k, node in enumerate(nodes)}

    def widened(table: dict) -> dict:
        return table | {name: table[own] for name, own in added.items() if own in table}

    extended = replace(
        formulas,
        variables=(*formulas.variables, *added),
        rates=substitute(rates, dict(zip(nodes, map(symbol, added)))) + [ZERO] * len(added),
        boundary=widened(formulas.boundary),
        sides={side: widened(conditions) for side, conditions in formulas.sides.items()},
        memo={},
    )
    sources = [*range(len(formulas.variables)), *map(formulas.variables.index, added.values())]
    ages = [0] * len(formulas.variables) + [1 + lags.index(node.args[1]) for node in nodes]
    return replace(plain, delays=Delays(extended, lags, sources, ages, rates))


def negative_delay(model: Definition, ranges: Mapping[str, tuple[float, float]]) -> str:
    """Describe a delay that is negative or undefined at a corner of the ranges, or return an empty string."""
    lags = model.formulas.delays.lags if model.formulas.delays else []
    for corner in (dict(zip(ranges, ends)) for ends in itertools.product(*ranges.values())):
        for lag, value in zip(lags, evaluate(lags, model.values | corner)):
            if not 0 <= value < math.inf:
                where = " at " * bool(corner) + ", ".join(f"{name} = {end:g}" for name, end in corner.items())
                return f"the delay {text_of(lag)} is {'negative' if value < 0 else 'undefined'}{where}"
    return ""
