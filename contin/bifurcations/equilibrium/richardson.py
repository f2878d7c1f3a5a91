"""A special point of a field, found again on a grid with twice the cells along each axis."""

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
DIGITS = 1e-2  # to which the move is wanted: it is only an estimate of an error
NO_MOVE = 1e-11  # a shorter one is rounding error
SOLVED = 1e-9  # in scaled units: after a step of Newton's method this short, the rest is far less
OFF_THE_AXIS = 1e-9  # of the Jacobian's diagonal: keeps inverse iteration regular
MOST_ITERATIONS = 12


class NotFound(Exception):
    """The finer grid has no such point near by."""


def on_finer_grid(space: Space, values: Array) -> Array:
    """Linear interpolation of a vector by cell and variable, which goes on straight at an edge."""
    field = values.reshape(*space.grid[::-1], -1)
    for axis in range(space.axes):
        rows = np.moveaxis(field, axis, 0)
        widths = [(1, 1), *[(0, 0)] * space.axes]
        padded = np.pad(rows, widths, "wrap") if space.periodic else np.pad(rows, widths, "reflect", reflect_type="odd")
        halves = np.stack([3 * rows + padded[:-2], 3 * rows + padded[2:]], axis=1) / 4
        field = np.moveaxis(halves.reshape(-1, *rows.shape[1:]), 0, axis)
    return field.ravel()


def _zero_of(growth: Callable[[float], float]) -> float:
    """By the secant method, from 0."""
    before, value_before, move = 0.0, growth(0.0), FIRST_MOVE
    for _ in range(MOST_ITERATIONS):
        if (value := growth(move)) == value_before:
            break
        step = np.clip(value * (before - move) / (value - value_before), -FURTHEST_MOVE, FURTHEST_MOVE)
        before, value_before, move = move, value, move + step
        if abs(step) < DIGITS * abs(move) + NO_MOVE:
            return move
    raise NotFound


def mode_on_finer_grid(coarse: Setup, fine: Setup, coordinates: Array, laplacian: float, frequency: float) -> float:
    """The parameter at which the same wave of a uniform state crosses. Plain diffusion may pass `coarse` as `fine`."""
    system, modes = fine.system(np.zeros(fine.space.cells, int)), coarse.space.modes.values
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
    """Rayleigh quotient iteration, without the directions in which a pattern slides."""
    matrix, scale = whole.linearise(y)[0], whole.setup.scale(y)[: whole.size]
    sliding, nudge = translation_directions(whole.setup, y, scale), OFF_THE_AXIS * np.abs(matrix.diagonal()).min()
    for _ in range(rounds):
        solver, shift = factorise(matrix, (value + nudge) * whole.mass), value + nudge
        for _ in range(2):
            before, vector = vector, solver.solve(whole.mass * vector * scale) / scale
            vector -= sliding @ (sliding.T @ vector)
            value = shift + np.vdot(vector, before) / np.vdot(vector, vector)
            vector /= np.linalg.norm(vector)
    return value, vector


def _on_the_branch(system: System, y: Array, row: Array, level: float) -> Array:
    """The equilibrium with row @ y = level."""
    scale = system.setup.scale(y)
    for _ in range(MOST_ITERATIONS):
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
    """The parameter at which the same eigenvalue crosses, on the branch that has this direction."""
    whole, start = coarse.whole(), 1j * frequency if frequency else 0.0
    value, vector = _eigenpair(whole, coordinates, start, generic(whole.size, 1)[:, 0] + 0 * start, 2)
    vector, fine_whole = on_finer_grid(coarse.space, vector), fine.whole()
    y, tangent = (np.append(on_finer_grid(coarse.space, each[:-1]), each[-1]) for each in (coordinates, tangent))
    system = fine.system(classes_at(fine, y + tangent))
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
