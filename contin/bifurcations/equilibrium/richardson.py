"""A special point of a field, found again on a grid with twice the cells, for Richardson's estimate of its error."""

from collections.abc import Callable

import numpy as np

from contin.arrays import Array
from contin.linalg.sparse import Bordered, factorise
from contin.linalg.vectors import generic
from contin.model.space import Space
from contin.stability.dispersion import DispersionRelation
from contin.systems.start.first_state import classes_at
from contin.systems.start.newton import damped_newton
from contin.systems.system import Setup, System, laplacian_of
from contin.systems.translation import pins_of, translation_directions

FIRST_MOVE = 1e-4  # along the branch, in scaled units
FURTHEST_MOVE = 0.25  # in one step of the secant method
MOVE_ACCURACY = 1e-2  # to which the move is wanted: it is only an estimate of an error
NO_MOVE = 1e-11  # a shorter one is rounding error
SOLVED = 1e-9  # in scaled units: after a step of Newton's method this short, the rest is far less
OFF_THE_AXIS = 1e-9  # of the Jacobian's diagonal: keeps inverse iteration regular
MOST_REFINING_STEPS = 12


class NotFound(Exception):
    """The finer grid has no such point near by."""


def on_finer_grid(space: Space, values: Array) -> Array:
    """Interpolate a vector by cell and variable linearly to the finer grid. At an edge it is extrapolated."""
    field = values.reshape(*space.grid[::-1], -1)
    for axis in range(space.axes):
        rows = np.moveaxis(field, axis, 0)
        widths = [(1, 1), *[(0, 0)] * space.axes]
        padded = np.pad(rows, widths, "wrap") if space.periodic else np.pad(rows, widths, "reflect", reflect_type="odd")
        halves = np.stack([3 * rows + padded[:-2], 3 * rows + padded[2:]], axis=1) / 4
        field = np.moveaxis(halves.reshape(-1, *rows.shape[1:]), 0, axis)
    return field.ravel()


def _zero_of(growth: Callable[[float], float]) -> float:
    """Return the zero of a function near 0, by the secant method. Raises NotFound."""
    before, value_before, move = 0.0, growth(0.0), FIRST_MOVE
    for _ in range(MOST_REFINING_STEPS):
        if (value := growth(move)) == value_before:
            break
        step = np.clip(value * (before - move) / (value - value_before), -FURTHEST_MOVE, FURTHEST_MOVE)
        before, value_before, move = move, value, move + step
        if abs(step) < MOVE_ACCURACY * abs(move) + NO_MOVE:
            return move
    raise NotFound


def mode_on_finer_grid(coarse: Setup, fine: Setup, coordinates: Array, laplacian: float, frequency: float) -> float:
    """Return the parameter at which the same mode of a uniform state crosses the axis on the finer grid.

    With plain diffusion only the mode's eigenvalue depends on the grid, so `coarse` may be passed as `fine`.
    """
    system, modes = fine.descriptor.system(np.zeros(fine.space.cells, int)), coarse.space.modes.values
    y, size = np.append(coordinates[: system.size], coordinates[-1]), coarse.scale(coordinates)[-1]
    mode = modes[np.argmin(np.abs(laplacian_of(coarse, modes, coordinates[-1:]) - laplacian))]
    cosines = np.sqrt(np.maximum(1 - np.abs(mode) / (2 * np.array(coarse.space.grid)) ** 2, 0.0))
    finer_mode = 2 * mode / (1 + cosines)  # (4n sin(a/2))^2, from (2n sin(a))^2

    def growth(move: float) -> float:
        y[-1] = coordinates[-1] + move * size
        if not (found := damped_newton(system, y)):
            raise NotFound
        exponents = DispersionRelation(system, found.y).exponents(finer_mode[None])[0]
        return float(exponents[np.argmin(np.abs(exponents.real + 1j * (np.abs(exponents.imag) - frequency)))].real)

    return float(coordinates[-1] + size * _zero_of(growth)) if finer_mode.any() else float(coordinates[-1])


def _eigenpair(whole: System, y: Array, value: complex, vector: Array, rounds: int) -> tuple[complex, Array]:
    """Refine an eigenvalue and its vector by Rayleigh quotient iteration, leaving out a pattern's translations."""
    matrix, scale = whole.linearise(y)[0], whole.setup.scale(y)[: whole.size]
    translations, nudge = translation_directions(whole.setup, y, scale), OFF_THE_AXIS * np.abs(matrix.diagonal()).min()
    for _ in range(rounds):
        solver, shift = factorise(matrix, (value + nudge) * whole.mass), value + nudge
        for _ in range(2):
            before, vector = vector, solver.solve(whole.mass * vector * scale) / scale
            vector -= translations @ (translations.T @ vector)
            value = shift + np.vdot(vector, before) / np.vdot(vector, vector)
            vector /= np.linalg.norm(vector)
    return value, vector


def _on_the_branch(system: System, y: Array, row: Array, level: float) -> Array:
    """Return the equilibrium near y with row @ y = level, by Newton's method. Raises NotFound."""
    scale = system.setup.scale(y)
    for _ in range(MOST_REFINING_STEPS):
        if (rates := system.evaluate(y)) is None:
            break
        (matrix, column), pins = system.jacobian(), pins_of(system, y, scale)
        count = pins.shape[1]
        rows = np.vstack([np.pad(row, (0, count)), np.pad(pins.T / scale[:-1], ((0, 0), (0, 1 + count)))])
        solver = Bordered(matrix, np.hstack([column, pins * scale[:-1, None]]), rows)
        step = solver.solve(np.concatenate([rates, [row @ y - level], np.zeros(count)]))[: len(y)]
        y = y - step
        if np.linalg.norm(step / scale) < SOLVED:
            return y
    raise NotFound


def point_on_finer_grid(coarse: Setup, fine: Setup, coordinates: Array, tangent: Array, frequency: float) -> float:
    """Return the parameter at which the same eigenvalue crosses on the finer grid, on the branch with this tangent."""
    whole, start = coarse.descriptor.whole(), 1j * frequency if frequency else 0.0
    value, vector = _eigenpair(whole, coordinates, start, generic(whole.size, 1)[:, 0] + 0 * start, 2)
    vector, fine_whole = on_finer_grid(coarse.space, vector), fine.descriptor.whole()
    y, tangent = (np.append(on_finer_grid(coarse.space, each[:-1]), each[-1]) for each in (coordinates, tangent))
    system = fine.descriptor.system(classes_at(fine, y + tangent))
    y = system.restrict(y)
    along = system.restrict(tangent) / fine.scale(y)
    row = along / np.linalg.norm(along) / fine.scale(y)
    level, parameters = float(row @ y), dict[float, float]()

    def growth(move: float) -> float:
        nonlocal y, value, vector
        y = _on_the_branch(system, y, row, level + move)
        parameters[move] = y[-1]
        value, vector = _eigenpair(fine_whole, system.lift(y), value, vector, 2)
        return value.real

    zero = _zero_of(growth)  # there the equations may be singular, so the parameter is read off a parabola
    moves, values = np.array(list(parameters.items())[-3:]).T
    return float(np.polynomial.polynomial.polyfit(moves - zero, values, len(moves) - 1)[0])
