"""The compiled equations for a job, which are made once for a model and shared by all its variations."""

from collections.abc import Sequence

from contin.model.black_box import BlackBoxEquations
from contin.model.definition import Definition
from contin.model.equations import Equations, Law


def equations_of(
    model: Definition, varied: Sequence[str] = (), laws: Sequence[Law] = (), by_phase: bool = False
) -> Equations:
    """Return a model's `Equations` for these varied parameters and conserved totals.

    They are remembered with the model's formulas, so models that differ only in their values share them.
    """
    key = ("equations", by_phase, tuple(varied), tuple((law.weights.tobytes(), *law[1:]) for law in laws))
    memo = model.formulas.memo
    if key not in memo and model.origin.function:
        memo[key] = BlackBoxEquations(model, varied)
    if key not in memo:
        listed = [name for name, value in model.values.items() if not isinstance(value, float)]
        memo[key] = Equations(model.formulas, listed, varied, laws, by_phase)
    return memo[key]
