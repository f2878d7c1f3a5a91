"""Whether a field's grid is fine enough for a state: for its flow, and for the features of its pattern."""

import math
from collections.abc import Iterable

import numpy as np

from contin.arrays import Array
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


def _bends(setup: Setup, y: Array) -> Array:
    """Return the greatest second difference as a share of the whole variation, by axis and variable."""
    space = setup.space
    state = y[: space.cells * setup.variables].reshape(space.cells, -1)
    variation = np.ptp(state, axis=0)
    counts = variation > FAINT_PATTERN * np.maximum(np.abs(state).max(axis=0), setup.typical)
    counts &= np.isin(np.arange(setup.variables), setup.equations.entries[0].columns)  # the others may jump
    field = state.reshape(*space.grid[::-1], -1)
    bends = [
        np.abs(np.diff(field, 2, -2 - axis)).reshape(-1, setup.variables).max(axis=0, initial=0.0)
        for axis in range(space.axes)
    ]
    return np.where(counts, bends / np.where(counts, variation, 1.0), 0.0)


def more_cells(setup: Setup, factors: Array) -> str:
    """Return the advice to multiply the cells along each axis by these factors."""
    cells = [math.ceil(count * max(factor, 1.0)) for count, factor in zip(setup.space.grid, factors)]
    return f"Use --set space.cells={cells[0]}" if len(cells) == 1 else f"Use --set space.cells=[{cells[0]},{cells[1]}]"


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
