"""Finding the times at which the right-hand side jumps, so that the integrator can stop at each.

A step-size controller sees only the points that it samples, so it can step over a short pulse without noticing it.
"""

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import TIME, evaluate, names_in, walk
from contin.model.definition import Definition

STIMULUS_SAMPLES = 200_001  # equally spaced times at which a jump is looked for
MOST_SWITCHES = 50_000  # each jump restarts the integrator; this many are left to its error control instead
HALVINGS = 52  # which take an interval down to the last digit
_STEP_FUNCTIONS = ("heaviside", "sign", "floor")


def constraints_can_jump(model: Definition) -> bool:
    """Say whether a constraint has a step that `switching_times` does not foresee, so that it must be watched.

    The rate of an algebraic variable knows nothing of a jump, and would only pull it back to its constraint slowly.
    """
    formulas = model.formulas
    if not formulas.determinants:
        return False
    known = {name for name, value in model.values.items() if isinstance(value, float)}
    steps = [names_in([node]) for node in walk(list(formulas.constraints.values())) if node.op in _STEP_FUNCTIONS]
    moving = [names for names in steps if names & {TIME.value, *formulas.variables}]
    is_unforeseen = any(names - known != {TIME.value} for names in moving)
    return is_unforeseen or bool(moving and (formulas.delays or formulas.events))


def switching_times(model: Definition, first: float, last: float) -> Array:
    """Return, in order, a time just after each jump of the right-hand side between `first` and `last`.

    Only step functions of the time and the parameters alone count, since their jumps are known in advance. Each is
    sampled on a fine grid, and each change of its value is located by bisection. A pulse that falls between two
    samples is missed.
    """
    if not model.uses_time:
        return np.zeros(0)
    values = {name: value for name, value in model.values.items() if isinstance(value, float)}
    grid = np.linspace(first, last, STIMULUS_SAMPLES)
    found = [np.zeros(0)]
    for step in walk(model.formulas.expressions):
        if step.op not in _STEP_FUNCTIONS or names_in([step]) - values.keys() != {TIME.value}:
            continue
        levels = evaluate([step], values | {TIME.value: grid})[0]
        jumps = np.flatnonzero(np.abs(np.diff(levels)) > 0)
        if 0 < len(jumps) < MOST_SWITCHES:
            early, late = grid[jumps], grid[jumps + 1]
            for _ in range(HALVINGS):
                middle = (early + late) / 2
                passed = evaluate([step], values | {TIME.value: middle})[0] != levels[jumps]
                early = np.where(passed, early, middle)
                late = np.where(passed, middle, late)
            found.append(late + 4 * np.spacing(np.abs(late)))  # the compiled rates may round in another way
    times = np.unique(np.concatenate(found))
    if len(times) >= MOST_SWITCHES:
        return np.zeros(0)
    is_distinct = np.diff(times, append=np.inf) > 100 * np.spacing(np.abs(times))
    return times[is_distinct]
