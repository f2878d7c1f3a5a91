"""The first cycles beside an equilibrium: at a Hopf point, and where forcing makes a constant state swing."""

from collections.abc import Hashable, Iterator

import numpy as np

from contin.arrays import Array
from contin.defining.base import BranchStart
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.normal_forms.equilibrium import hopf_vector
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import FEWEST_INTERVALS
from contin.solutions.orbit import DEGREE, Orbit, node_times
from contin.solutions.special_point import SpecialPoint
from contin.solutions.symmetry import Symmetry
from contin.solutions.travelling_wave import crests_of
from contin.stability.dispersion import DispersionRelation
from contin.switching.equivariant_hopf import symmetric_patterns
from contin.systems import delays
from contin.systems.evolution.delay_roots import characteristic
from contin.systems.expansion import expansion_at
from contin.systems.system import Setup, laplacian_of
from contin.systems.translation import is_translation_invariant

FIRST_SWING = 4e-3  # the first step from a point, in scaled units: large enough for its multipliers to have digits
SWINGS = FIRST_SWING * np.array([1, 0.1, 0.01])  # in the order of trial: slow-fast cycles are ellipses only while tiny
MULTIPLE_SWINGS = FIRST_SWING * np.array([8, 2, 20])  # there, terms of high order must tell the families apart
CROSSING = 1e-6  # of its frequency: an eigenvalue with a smaller real part is on the axis
MESH = np.linspace(0, 1, FEWEST_INTERVALS + 1)


def at_rest(coordinates: Array, defining: PeriodicOrbitSystem, period: float) -> Cycle:
    """An equilibrium as a cycle."""
    state = defining.system.restrict(coordinates)[:-1].reshape(defining.system.count, -1)
    mesh = np.linspace(0, 1, round(period) + 1) if defining.setup.discrete else MESH
    return Cycle(Orbit(mesh, np.array([state] * len(node_times(mesh)))), period, coordinates[-1])


def _branch_start(
    point: SpecialPoint, defining: PeriodicOrbitSystem, rest: Cycle, direction: Array, amplitudes: Array
) -> BranchStart:
    direction = direction / np.linalg.norm(direction / defining.scale(rest))
    first, *others = (rest.like(rest.flat() + amplitude * direction) for amplitude in amplitudes)
    return BranchStart(
        defining, first, rest.like(direction), 0 * point.coordinates, defining.sample_of(rest), tuple(others)
    )


def _ellipse(vector: Array) -> Array:
    """Re(q exp(i w t)), for the eigenvector q of i w."""
    return np.multiply.outer(np.exp(2j * np.pi * node_times(MESH)), vector).real


def ellipse_at(defining: PeriodicOrbitSystem, coordinates: Array, frequency: float) -> tuple[Cycle, Cycle]:
    """A simple Hopf point as a cycle, and the unit direction in which cycles grow from it."""
    y, rest = defining.system.restrict(coordinates), at_rest(coordinates, defining, 2 * np.pi / frequency)
    if defining.setup.is_ordinary:
        vector = hopf_vector(expansion_at(defining.system, y, defining.setup.scale(y)), frequency)
    else:
        vector = delays.hopf_vector(delays.DelayedSystem(defining.system), y, frequency)
    direction = np.append(_ellipse(vector), (0.0, 0.0))
    return rest, rest.like(direction / np.linalg.norm(direction / defining.scale(rest)))


def _crossing_pairs(setup: Setup, point: SpecialPoint, mode: Array) -> list[tuple[float, Array]]:
    """A mode's frequencies on the imaginary axis, each with its eigenvector in one cell."""
    system = setup.system(np.zeros(setup.space.cells, int))
    y = system.restrict(point.coordinates)
    if point.frequency and setup.model.formulas.delays:
        lagged = delays.DelayedSystem(system)
        matrix = characteristic(lagged.parts(y, mode[None])[0], lagged.lags(y), 1j * point.frequency)[0]
        _, vector, values = delays.null_vectors(matrix, setup.scale(y)[:-1])
        return [(point.frequency, vector)] if values[-1] < CROSSING * point.frequency else []
    values, vectors = np.linalg.eig(DispersionRelation(system, y).matrices(mode[None])[0])
    if setup.discrete:
        return [(np.pi, vectors[:, np.argmin(np.abs(values + 2))].real)]
    return [(value.imag, vector) for value, vector in zip(values, vectors.T) if abs(value.real) < CROSSING * value.imag]


def _symmetric_vectors(
    setup: Setup, symmetry: Symmetry, point: SpecialPoint
) -> Iterator[tuple[Hashable, float, Array]]:
    """A key, a frequency and an eigenvector by cell and variable, for each family. In a flow, each runs one way."""
    space, modes, laplacian = setup.space, setup.space.modes.values, point.laplacian or 0.0
    mode = modes[np.argmin(np.abs(laplacian_of(setup, modes, point.coordinates[-1:]) - laplacian))]
    if space.one_way:
        angles = 2 * np.arcsin(np.sqrt(np.abs(mode)) / (2 * np.array(space.grid))) * np.sign(mode)
        phases = sum(angle * space.position(axis) * space.grid[axis] for axis, angle in enumerate(angles))
        waves = [(sign, pair) for sign in (1, -1) for pair in _crossing_pairs(setup, point, sign * mode)]
        for k, (sign, (frequency, vector)) in enumerate(waves):
            yield k, frequency, np.outer(np.exp(1j * sign * phases), vector)
        return
    patterns = symmetric_patterns(setup, symmetry, laplacian, point.coordinates[-1])
    for k, (frequency, vector) in enumerate(_crossing_pairs(setup, point, mode)):
        yield from (((k, key), frequency, np.outer(pattern, vector)) for key, pattern in patterns.items())


def _alternating(point: SpecialPoint, defining: PeriodicOrbitSystem, symmetry: Symmetry) -> Iterator[BranchStart]:
    """At a multiple doubling of a map. Of the patterns that symmetry promises, the real ones can change their sign."""
    for key, _, vector in _symmetric_vectors(defining.setup, symmetry, point):
        if abs(square := (vector**2).sum()) > (1 - CROSSING) * np.linalg.norm(vector) ** 2:
            own, pattern = (
                PeriodicOrbitSystem(defining.setup, False, defining.settings, 1),
                (vector * np.exp(-0.5j * np.angle(square))).real,
            )
            own.label, direction = key, np.append(np.repeat([pattern, -pattern], DEGREE, axis=0), (0.0, 0.0))
            yield _branch_start(point, own, at_rest(point.coordinates, own, 2.0), direction, MULTIPLE_SWINGS)


def starts_at_equilibrium(point: SpecialPoint, defining: PeriodicOrbitSystem, symmetry: Symmetry) -> list[BranchStart]:
    setup, starts = defining.setup, []
    if setup.discrete and point.multiplicity > 1:
        return list(_alternating(point, defining, symmetry))
    if not point.frequency:  # a multiplier of the forced state, or of a map's fixed point, is -1
        rest = at_rest(point.coordinates, defining, 2.0)
        return [
            _branch_start(
                point, defining, rest, defining.null_direction(rest, rest.along_parameter(1.0)).flat(), SWINGS
            )
        ]
    if point.multiplicity == 1 and not (is_translation_invariant(setup) and point.laplacian):
        rest, direction = ellipse_at(defining, point.coordinates, point.frequency)
        return [_branch_start(point, defining, rest, direction.flat(), SWINGS)]
    for key, frequency, vector in _symmetric_vectors(setup, symmetry, point):
        shape = _ellipse(vector)
        crests = setup.is_ordinary and is_translation_invariant(setup) and crests_of(setup.space, Orbit(MESH, shape))
        own = (
            TravellingWaveSystem(setup, crests, defining.settings)
            if crests
            else PeriodicOrbitSystem(setup, False, defining.settings)
        )
        own.label, rest = key, at_rest(point.coordinates, own, 2 * np.pi / frequency)
        starts.append(
            _branch_start(point, own, rest, np.append(shape, (0.0, 0.0)), SWINGS if crests else MULTIPLE_SWINGS)
        )
    return starts
