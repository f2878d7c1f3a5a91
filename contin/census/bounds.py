"""The box in which states are sought, and starts that are spread evenly over it.

Bounds are an `Interval` with an entry for each variable, which holds in every cell.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from contin.arrays import Array
from contin.intervals.arithmetic import Interval
from contin.model.angles import AT_THE_CUT, Angles
from contin.model.equations import Law
from contin.systems.start.populations import populations
from contin.systems.system import Setup

Within = Mapping[str, tuple[float, float]]
WIDEST_REACH = 1000.0  # times a variable's size: so far equilibria are sought where the user gives no bounds
LEAST_REACH = 3.0  # times its size: so far the bounds go in any case
ROOM_BEYOND = 1.5  # times the farthest equilibrium: and so far if that is more
MIXING_SWEEPS = 50  # of the random walk that spreads starts with given totals


def _box(setup: Setup, given: Within, reach: Array) -> Interval:
    """Return the given bounds; and for other variables ±reach, rounded to two digits, or from 0 for a population."""
    upper = np.array([float(f"{value:.2g}") for value in reach])
    lower = np.where(populations(setup), 0.0, -upper)
    for name, ends in given.items():
        k = setup.model.variables.index(name)
        lower[k], upper[k] = ends
    return Interval(lower, upper)


def with_one_turn(setup: Setup, given: Within, angles: Angles) -> Within:
    """Add one turn as the bounds of each angle that has none. One that turns only in all cells together gets none."""
    is_bounded = (angles.periods > 0) & (~angles.is_collective | (setup.space.cells == 1))
    shares = [-AT_THE_CUT / 2, 1 + AT_THE_CUT / 2]  # lest rounding leave a state at the cut beyond both ends
    ends = (angles.lower[:, None] + np.outer(angles.periods, shares)).tolist()
    return {setup.model.variables[k]: (ends[k][0], ends[k][1]) for k in np.flatnonzero(is_bounded)} | dict(given)


def widest_bounds(setup: Setup, given: Within, sizes: Array) -> Interval:
    return _box(setup, given, WIDEST_REACH * sizes)


def bounds_around(setup: Setup, given: Within, sizes: Array, states: Sequence[Array]) -> Interval:
    """Return bounds that hold some equilibria with room to spare, and lie within the widest."""
    farthest = np.abs(np.reshape(states, (-1, len(sizes)))).max(axis=0, initial=0.0)
    return _box(setup, given, np.clip(ROOM_BEYOND * farthest, LEAST_REACH * sizes, WIDEST_REACH * sizes))


def even_starts(bounds: Interval, cells: int, count: int, random: np.random.Generator) -> Array:
    """Return a Latin hypercube sample of the box, by start, cell and variable."""
    shape = (count, cells, len(bounds.lower))
    strata = random.permuted(np.broadcast_to(np.arange(count)[:, None, None], shape), axis=0)
    return bounds.lower + bounds.width * (strata + random.random(shape)) / count


def _free_directions(laws: Sequence[Law], variables: int) -> Array:
    """Return, as rows, a basis of the changes in one cell that keep some totals. Each law's own variable gives way."""
    pivots = [law.variable for law in laws]
    weights = np.reshape([law.weights for law in laws], (len(laws), variables))
    directions = np.eye(variables)
    directions[:, pivots] -= np.linalg.solve(weights[:, pivots], weights).T
    return np.delete(directions, pivots, axis=0)


def _chord(states: Array, direction: Array, bounds: Interval) -> Interval:
    """Return, for each start and cell, the multiples of a direction that keep it within the bounds."""
    moved = direction != 0
    ends = [(end - states)[..., moved] / direction[moved] for end in (bounds.lower, bounds.upper)]
    return Interval(np.minimum(*ends).max(axis=-1), np.maximum(*ends).min(axis=-1))


def starts_with_totals(
    bounds: Interval, laws: Sequence[Law], state: Array, count: int, random: np.random.Generator
) -> Array:
    """Return starts that have the conserved totals of a state in the box, by start, cell and variable.

    Each walks from that state along directions that keep the totals, to a random point of each chord (hit and run),
    which tends to the even distribution. Totals over all cells also allow exchanges between pairs of cells.
    """
    starts = np.tile(state, (count, 1, 1))
    cells, variables = state.shape
    local = [law for law in laws if law.local]
    for _ in range(MIXING_SWEEPS):
        for direction in _free_directions(laws, variables):
            chord = _chord(starts, direction, bounds)
            starts += (chord.lower + chord.width * random.random((count, cells)))[..., None] * direction
        for direction in _free_directions(local, variables) if len(local) < len(laws) else ():
            takers, givers = random.permutation(cells)[: cells // 2 * 2].reshape(2, -1)
            chord = _chord(starts[:, takers], direction, bounds) & _chord(starts[:, givers], -direction, bounds)
            change = (chord.lower + chord.width * random.random(chord.lower.shape))[..., None] * direction
            starts[:, takers] += change
            starts[:, givers] -= change
    return np.clip(starts, bounds.lower, bounds.upper)
