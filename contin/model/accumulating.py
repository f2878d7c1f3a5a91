"""Detection of variables that only add up what the others do, such as x' = flux. They need never come to rest."""

from collections.abc import Collection

import numpy as np

from contin.arrays import TINY
from contin.errors import ComputationError
from contin.expressions.calculus import dependence
from contin.expressions.graph import ZERO, substitute, symbol
from contin.model.conservation import conserved_totals
from contin.model.definition import Definition

DETERMINED = 1e-6  # a variable whose unit vector lies this nearly in the span of the conserved totals is fixed by them


def _unread(model: Definition, varied: Collection[str]) -> list[int]:
    """Return the indices of the variables on which no rate depends, except the rates of other such variables.

    A variable's dependence on itself does not count if it vanishes with the parameters that are fixed at 0, as does a
    decay whose rate constant is 0.
    """
    zeros = frozenset(name for name, v in model.values.items() if isinstance(v, float) and not v and name not in varied)
    if ("unread", zeros) not in (memo := model.formulas.memo):
        state = [symbol(name) for name in model.variables]
        rates = model.formulas.rates
        reads = dependence(rates, state)
        for k, live in enumerate(dependence(substitute(rates, {symbol(name): ZERO for name in zeros}), state)):
            if k not in live:
                reads[k].discard(k)
        kept = set(range(len(state)))
        while (read := kept & set().union(*(reads[k] for k in kept))) != kept:
            kept = read
        memo["unread", zeros] = sorted(set(range(len(state))) - kept)
    return memo["unread", zeros]


def accumulating(model: Definition, varied: Collection[str] = ()) -> list[str]:
    """Return the names of the variables that only accumulate.

    A variable whose value follows from a conserved total, as R does from S + I + R, is not among them. The list is
    empty for a model with delays or from a Python function, and where it would hold every variable.
    """
    if model.origin.function or model.formulas.delays:
        return []
    unread = _unread(model, varied)
    if not unread or len(unread) == len(model.variables):
        return []
    try:
        weights = np.array([law.weights[unread] for law in conserved_totals(model, varied)]).reshape(-1, len(unread))
    except ComputationError:  # a total that changes with the parameter can fix nothing
        return [model.variables[k] for k in unread]
    weights = weights[weights.any(axis=1)]
    weights /= np.abs(weights).max(axis=0, initial=TINY)
    fixed = (np.linalg.pinv(weights) @ weights).diagonal() > 1 - DETERMINED
    return [model.variables[k] for k, is_fixed in zip(unread, fixed) if not is_fixed]
