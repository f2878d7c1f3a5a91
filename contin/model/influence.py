"""Which varied parameters have no influence on a model's equations."""

from collections.abc import Collection, Iterable

from contin.expressions.graph import ZERO, Expr, names_in, substitute, symbol
from contin.model.definition import Definition


def idle_parameters(model: Definition, varied: Collection[str], others: Iterable[Expr] = ()) -> list[str]:
    """Return the varied parameters that enter neither the equations nor some `others` expressions.

    A term does not count if it has a factor that is fixed at 0.
    """
    zeros = {symbol(name): ZERO for name, v in model.values.items() if isinstance(v, float) and not v}
    for name in varied:
        zeros.pop(symbol(name), None)
    used = names_in(substitute([*model.formulas.ingredients, *others], zeros))
    return [name for name in varied if name not in used]
