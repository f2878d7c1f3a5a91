"""Whether a field's grid is fine enough for a state: for its flow, and for the features of its pattern."""

import math
from collections.abc import Iterable

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import evaluate, names_in
from contin.systems.system import Setup

GREATEST_PECLET = 2.0  # of a cell, speed * width / diffusivity: beyond it, central differences make wiggles
SHARPEST_BEND = 0.3  # a second difference, beside the whole variation: that of a wave with eight cells to a period
GOOD_BEND = 0.05  # and with twenty
FAINT_PATTERN = 0.01  # of a variable's size: a pattern that varies less may be the noise of a disturbance
NO_DIFFUSION = 1e-9  # beside the flow
PREFIX = "The grid is too coarse"


def _peclet_numbers(setup: Setup, y: Array) -> Array:
    """Return the greatest cell Peclet number, by axis and variable. Flow couples a cell more to one neighbour."""
    space, offsets, system = setup.space, setup.equations.offsets, setup.whole()
    numbers = np.zeros((space.axes, setup.variables))
    if not offsets or system.evaluate(y) is None:
        return numbers
    couplings = system.couplings(slice(None)).diagonal(axis1=2, axis2=3)
    for axis, step in enumerate(np.eye(space.axes, dtype=int)):
        inner = ~(space.is_at((axis, 1)) | space.is_at((axis, -1)))
        if inner.any() and tuple(step) in offsets and tuple(-step) in offsets:
            ahead, behind = (couplings[offsets.index(tuple(sign * step))][inner] for sign in (1, -1))
            flow, diffusion = np.abs(ahead - behind), np.abs(ahead + behind) / 2
            diffuses = diffusion > NO_DIFFUSION * flow
            without = np.where((flow > 0) & (not space.periodic), np.inf, 0.0)  # round a circle, pure flow is exact
            numbers[axis] = np.divide(flow, diffusion, out=without, where=diffuses).max(axis=0)
    return numbers


def _with_ghost_cells(setup: Setup, y: Array, field: Array, axis: int) -> Array:
    """Return a field with this axis first, and a cell beyond each side, so that a jump at a fixed edge shows.

    A variable that the side holds at b has the value 2b - u there, and any other goes on in a straight line.
    """
    model, row = setup.model, np.moveaxis(field, -2 - axis, 0)
    if len(row) < 2:
        return row
    names = model.environment(dict(zip(setup.ranges, y[field.size :])))
    ghosts = []
    for sign, last, inner in ((-1, row[0], row[1]), (1, row[-1], row[-2])):
        ghosts.append(2 * last - inner)
        for name, condition in model.formulas.sides.get((axis, sign), {}).items():
            if not condition.is_slope and names_in([condition.value]) <= model.values.keys():
                k = model.variables.index(name)
                if not np.ndim(value := evaluate([condition.value], names)[0]):
                    ghosts[-1][..., k] = 2 * value - last[..., k]
    return np.concatenate([ghosts[0][None], row, ghosts[1][None]])


def _bends(setup: Setup, y: Array) -> Array:
    """Return the greatest second difference as a share of the whole variation, by axis and variable."""
    space = setup.space
    state = y[: space.cells * setup.variables].reshape(space.cells, -1)
    variation = np.ptp(state, axis=0)
    counts = variation > FAINT_PATTERN * np.maximum(np.abs(state).max(axis=0), setup.typical)
    counts &= np.isin(np.arange(setup.variables), setup.equations.entries[0].columns)  # the others may jump
    field = state.reshape(*space.grid[::-1], -1)
    rows = [_with_ghost_cells(setup, y, field, axis) for axis in range(space.axes)]
    bends = [np.abs(np.diff(row, 2, 0)).reshape(-1, setup.variables).max(axis=0, initial=0.0) for row in rows]
    return np.where(counts, bends / np.where(counts, variation, 1.0), 0.0)


def more_cells(setup: Setup, factors: Array) -> str:
    """Return the advice to multiply the cells along each axis by these factors."""
    cells = [math.ceil(count * max(factor, 1.0)) for count, factor in zip(setup.space.grid, factors)]
    return f"Use --set space.cells={cells[0]}" if len(cells) == 1 else f"Use --set space.cells=[{cells[0]},{cells[1]}]"


def advice_if_unresolved(setup: Setup, y: Array) -> str | None:
    """Return the advice of a finer grid if a state has features only a few cells wide, and otherwise None."""
    if not setup.space.is_field or (bends := _bends(setup, y)).max() <= SHARPEST_BEND:
        return None
    return more_cells(setup, (bends.max(axis=1) / GOOD_BEND) ** 0.5)


def grid_warnings(setup: Setup, states: Iterable[Array]) -> list[str]:
    """Return warnings about the grid for the worst of some states, each with the varied parameters after it."""
    if not setup.space.is_field or not (states := list(states)):
        return []
    peclet, bends = (np.max([measure(setup, y) for y in states], axis=0) for measure in (_peclet_numbers, _bends))
    warnings, names = [], setup.model.variables
    name = names[int(peclet.max(axis=0).argmax())]
    if peclet.max() == np.inf:
        warnings.append(
            f"{PREFIX} for {name}, which flows and does not diffuse, so it may wiggle from cell to cell near an edge "
            "or a front. Add a little diffusion."
        )
    elif peclet.max() > GREATEST_PECLET:
        advice = more_cells(setup, peclet.max(axis=1) / GREATEST_PECLET)
        warnings.append(
            f"{PREFIX} for the flow of {name}: a cell's Péclet number reaches {peclet.max():.3g}, and beyond "
            f"{GREATEST_PECLET:g} the state may wiggle or turn negative. {advice}, or more."
        )
    if bends.max() > SHARPEST_BEND:
        name, advice = names[int(bends.max(axis=0).argmax())], more_cells(setup, (bends.max(axis=1) / GOOD_BEND) ** 0.5)
        warnings.append(f"{PREFIX} for the pattern of {name}, which has features only a few cells wide. {advice}.")
    return warnings
