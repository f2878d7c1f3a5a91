"""The ends of a moving frame, which are no walls: the medium streams in at the one ahead, in its state of rest.

With no flux there, an unstable state would grow by itself, and a state on a line of equilibria would be left open.
Holding it selects the front that grows from a start of compact support.
"""

import numpy as np

from contin.arrays import TINY, Array
from contin.expressions.graph import POSITION, ZERO, Expr, apply, constant, substitute, symbol
from contin.model.definition import Condition, Definition
from contin.model.space import Side
from contin.model.unbounded.medium import Medium, in_cell, sizes_of

NEAR_REST = 0.1  # of each variable's size: an end of the start that is further from an equilibrium does not mean it
UNMOVED = 1e-7  # of its size: a value at rest that changes less with the parameters does not depend on them
EXACTLY_AT_REST = 1e-12  # of its size: a held value that is further from an unstable state seeds its growth
OTHER_VALUES = 0.03  # the relative change of the parameters that shows what depends on them
SLOW_INFLOW = 0.01  # of a cell in the time of the reactions: a slower inflow is held only in part


def _at_other_values(model: Definition) -> Definition:
    """Return the model with each parameter changed a little, and each by another share."""
    names = [name for name, value in model.values.items() if isinstance(value, float)]
    shares = OTHER_VALUES * (1 + 0.5 * np.sin(np.arange(len(names))))
    return model.with_parameters(
        {name: model.values[name] + share * (model.values[name] or OTHER_VALUES) for name, share in zip(names, shares)}
    )


def _end_and_rest(model: Definition, medium: Medium, cell: int) -> tuple[Array, Array | None]:
    """Return the start in one cell, and the equilibrium that it stands for, if there is one."""
    start = model.state("start", 1.0)[:, :-1]
    sizes = sizes_of(start)
    rest = medium.rest_near(start[cell], sizes, in_cell(model.environment(), cell))
    if rest is None or (np.abs(rest - start[cell]) > NEAR_REST * sizes).any():
        return start[cell], None
    return start[cell], rest


def _values_at_rest(model: Definition, medium: Medium, cell: int) -> dict[int, Expr]:
    """Return, by variable, those values of the state of rest at one end that are known for all parameters.

    Such a value is a constant, as for an absent species, or else [start] gives it exactly.
    """
    end, rest = _end_and_rest(model, medium, cell)
    if rest is None:
        return {}
    other_end, other_rest = _end_and_rest(_at_other_values(model), medium, cell)
    if other_rest is None:
        return {}
    sizes = sizes_of(model.state("start", 1.0))
    place = constant(float(model.space.position(0)[cell])) * model.space.lengths[0]
    values = {}
    for k, name in enumerate(medium.variables[: medium.moving]):
        written = model.formulas.start.get(name)
        error = max(abs(end[k] - rest[k]), abs(other_end[k] - other_rest[k]))
        if abs(other_rest[k] - rest[k]) <= UNMOVED * sizes[k]:
            values[k] = constant(float(rest[k]))
        elif isinstance(written, Expr) and error <= EXACTLY_AT_REST * sizes[k]:
            values[k] = substitute([written], {POSITION[0]: place})[0]
    return values


def _creeping_speed(model: Definition, medium: Medium) -> float:
    """Return a speed far below that of any front that the grid resolves."""
    start, environment = model.state("start", 1.0)[:, :-1], model.environment()
    states = np.linspace(start.min(axis=0), start.max(axis=0), 5)
    jacobians = np.array([medium.coefficients(state, in_cell(environment, 0))[0] for state in states])
    rate = np.sqrt(np.nan_to_num(np.abs(jacobians * jacobians.swapaxes(1, 2)), posinf=0.0).max())
    return max(SLOW_INFLOW * float(rate or 1.0) * float(model.lengths()[0]) / model.space.cells, TINY)


def held_ahead(model: Definition, medium: Medium, speed: Expr) -> dict[Side, dict[str, Condition]]:
    """Return the conditions at both sides, with each variable that has none held at rest wherever it streams in.

    A front may turn round along a branch. So the value at a side passes smoothly from the last cell's own, which means
    no flux, to that at rest, as the inflow rises from zero.
    """
    sides = dict(model.formulas.sides)
    if model.space.periodic:
        return sides
    creeping = _creeping_speed(model, medium)
    for sign, cell in ((-1, 0), (1, -1)):
        conditions = {}
        for k, value in _values_at_rest(model, medium, cell).items():
            u = symbol(medium.variables[k])
            inflow = sign * (speed + medium.slopes.get((1, k, k), ZERO)) / creeping
            free = apply("exp", -(apply("max", inflow, ZERO) ** 2))
            conditions[medium.variables[k]] = Condition(value + free * (u - value))
        sides[0, sign] = conditions | sides.get((0, sign), {})
    return sides
