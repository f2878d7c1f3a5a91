"""Which varied parameters have no influence on a model's equations."""

from collections.abc import Collection, Iterable

from contin.expressions.graph import ZERO, Expr, names_in, substitute, symbol
from contin.model.definition import Definition

PERIOD_NAME = "period"  # the parameter of a family of closed orbits, which enters no equation


def varies_the_period(model: Definition, varied: Collection[str]) -> bool:
    """Return whether the one varied parameter is the period of closed orbits, and no name that the model uses."""
    if list(varied) != [PERIOD_NAME] or model.origin.function:
        return False
    formulas = model.formulas
    given = [entry for entry in (*formulas.start.values(), *formulas.initial.values()) if isinstance(entry, Expr)]
    of_events = [formula for event in formulas.events for formula in event.formulas]
    return PERIOD_NAME not in names_in([*formulas.ingredients, *formulas.definitions.values(), *given, *of_events])


def idle_parameters(model: Definition, varied: Collection[str], others: Iterable[Expr] = ()) -> list[str]:
    """Return the varied parameters that enter neither the equations nor some `others` expressions.

    A term does not count if it has a factor that is fixed at 0.
    """
    if varies_the_period(model, varied):
        return []
    zeros = {symbol(name): ZERO for name, v in model.values.items() if isinstance(v, float) and not v}
    for name in varied:
        zeros.pop(symbol(name), None)
    used = names_in(substitute([*model.formulas.ingredients, *others], zeros))
    return [name for name in varied if name not in used]
