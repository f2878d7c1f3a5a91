"""The vectors by which solutions are compared. They do not depend on a mesh.

Each has a row for every cell of the space, and then the varied parameters. A cell's row holds:

    an equilibrium       its state
    a cycle              each variable's mean and standard deviation over time, the period, and the real and the
                         imaginary parts of each variable's first Fourier coefficients  c_m = ∫ x(t) exp(-2πimt/T) dt/T
    a connecting orbit   the equilibrium that it leaves, and each variable's least value, greatest value and variation

The deviations hold the power of all harmonics, so that the Fourier series may be short. The coefficients hold the
phases of the variables, without which two cycles that differ only in a lag would seem the same.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.model.angles import angles_of
from contin.solutions.cycle import Cycle, stored_cycle
from contin.solutions.orbit import DEGREE, Orbit, moments, node_times, on_mesh, quadrature_weights, without_turns
from contin.solutions.samples import Samples
from contin.systems.system import Setup

HARMONICS = 8  # enough to hold the main frequency of a cycle that has doubled three times
QUADRATURE_INTERVALS = 16 * HARMONICS  # at least: Boole's rule then has the last harmonic to 1e-9
TANGENT_STEP = 1e-5  # along a unit direction, for a central difference of the coordinates
EXTENT_BLUR = 1e3  # a connecting orbit's extremes and variation, taken at its nodes, have so many times a state's error


class CycleParts(NamedTuple):
    """A cycle's coordinates, or a direction in them, split by how a shift in time acts."""

    invariants: Array  # by cell: the means, the deviations and the period
    harmonics: Array  # complex, by cell, harmonic and variable. A shift by s periods multiplies c_m by exp(2πims)
    parameters: Array


def fourier_coefficients(orbit: Orbit) -> Array:
    """Return c_1 to c_HARMONICS of a closed orbit, by class of cells, harmonic and variable."""
    mesh = np.union1d(orbit.mesh, np.linspace(0, 1, QUADRATURE_INTERVALS + 1))
    first_wave = np.exp(-2j * np.pi * node_times(mesh))
    waves = quadrature_weights(mesh) * np.cumprod(np.tile(first_wave, (HARMONICS, 1)), axis=0)
    values = on_mesh(orbit, mesh, DEGREE)
    coefficients = np.tensordot(waves.real, values, 1) + 1j * np.tensordot(waves.imag, values, 1)
    return coefficients.swapaxes(0, 1)


def cycle_invariants(cycle: Cycle) -> Array:
    """Return the means, the deviations and the period, by class of cells."""
    mean, deviation = moments(cycle.orbit)
    return np.column_stack([mean, deviation, np.full(len(mean), cycle.period)])


def cycle_coordinates(cycle: Cycle, classes: Array) -> Array:
    """Return the coordinates of a cycle that is equal in all cells of each class."""
    advance = cycle.orbit.advance
    cycle = cycle._replace(orbit=without_turns(cycle.orbit))
    harmonics = fourier_coefficients(cycle.orbit).reshape(cycle.orbit.values.shape[1], -1)
    rows = np.column_stack([cycle_invariants(cycle), harmonics.real, harmonics.imag])
    rows[:, : 2 * advance.shape[1]] += np.hstack([-advance, advance])  # means are compared modulo turns, deviations not
    return np.append(rows[classes], cycle.parameter)


def cycle_scale(sizes: Array, period: float, cells: int) -> Array:
    """Return the size of each of a cycle's coordinates but the parameters, from those of its variables."""
    return np.tile(np.concatenate([sizes, sizes, [period], np.tile(sizes, 2 * HARMONICS)]), cells) * cells**0.5


def stored_cycle_coordinates(setup: Setup, samples: Samples, classes: Array) -> tuple[Array, Array]:
    """Return the coordinates of the cycle in the first row of some samples, with all parameters, and their sizes."""
    cycle, parameters = stored_cycle(setup, samples, 0), samples.parameters[0]
    sizes = np.maximum(cycle.orbit.sizes, setup.typical)
    parameter_scale = setup.scale(np.append(samples.states[0], parameters))[-len(parameters) :]
    return (
        np.append(cycle_coordinates(cycle, classes)[:-1], parameters),
        np.append(cycle_scale(sizes, cycle.period, len(classes)), parameter_scale),
    )


def cycle_tangent(cycle: Cycle, direction: Cycle, classes: Array) -> Array:
    """Return the derivative of a cycle's coordinates along a direction."""
    ahead, behind = (
        cycle_coordinates(cycle.like(cycle.flat() + step * direction.flat()), classes)
        for step in (TANGENT_STEP, -TANGENT_STEP)
    )
    return (ahead - behind) / (2 * TANGENT_STEP)


def cycle_parts(vector: Array, cells: int, variables: int, varied: int) -> CycleParts | None:
    """Split a vector of a cycle's coordinates. None if it is that of another kind of solution."""
    invariants = 2 * variables + 1
    if len(vector) - varied != cells * (invariants + 2 * HARMONICS * variables):
        return None
    rows = vector[:-varied].reshape(cells, -1)
    real, imaginary = rows[:, invariants:].reshape(cells, 2, HARMONICS, variables).swapaxes(0, 1)
    return CycleParts(rows[:, :invariants], real + 1j * imaginary, vector[-varied:])


def turning_blocks(width: int, variables: int) -> int:
    """Return how many blocks of variables, at the start of a row of this width, change with a whole turn."""
    return 3 if width == 4 * variables else 1  # a connecting orbit's extremes turn with its equilibrium


def within_one_turn(setup: Setup, found: Samples, classes: Array) -> Samples:
    """Return the solution in one row with its angles in the turn that is reported. Of an orbit, that holds the mean."""
    if not (angles := angles_of(setup.model, setup.ranges)):
        return found
    middle = found.orbits[0].values.mean(axis=0) if found.has_orbits else found.states[0]
    shift = angles.excess(middle[classes])[np.unique(classes, return_index=True)[1]]
    orbits = found.orbits.copy()
    if found.has_orbits:
        orbits[0] = orbits[0]._replace(values=orbits[0].values - shift)
    return found._replace(states=found.states - shift, orbits=orbits)


def connection_coordinates(equilibrium: Array, orbit: Orbit, scale: Array, classes: Array) -> tuple[Array, Array]:
    """Return the coordinates of a connecting orbit and their sizes, from those of the equilibrium that it leaves.

    The variation, the sum of all rises and falls, tells a loop with two pulses from one with a single pulse. Neither
    it nor the extremes depend on where the orbit's tails were cut off.
    """
    cells, variables = len(classes), orbit.values.shape[-1]
    state, parameters = np.split(equilibrium, [cells * variables])
    values = orbit.values[:, classes]
    path = np.concatenate([state.reshape(1, cells, variables), values])
    shape = np.hstack([path.min(axis=0), path.max(axis=0), np.abs(np.diff(path, axis=0)).sum(axis=0)])
    sizes = np.maximum(scale[:variables], np.abs(values).max(axis=(0, 1)) * cells**0.5)
    row_scale = np.append(scale[:variables], np.tile(EXTENT_BLUR * sizes, 3))
    return (
        np.append(np.hstack([state.reshape(cells, -1), shape]), parameters),
        np.append(np.tile(row_scale, cells), scale[cells * variables :]),
    )
