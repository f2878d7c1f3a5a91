"""The first cycles beside an equilibrium: at a Hopf point, and at a period doubling of a state at rest."""

from collections.abc import Hashable, Iterator

import numpy as np

from contin.arrays import Array
from contin.bifurcations.equilibrium.hopf import is_hopf_point
from contin.defining.base import BranchStart
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.linalg.vectors import generic
from contin.normal_forms.equilibrium import hopf_vector
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import FEWEST_INTERVALS
from contin.solutions.orbit import DEGREE, Orbit, node_times
from contin.solutions.special_point import SpecialPoint
from contin.solutions.symmetry import Symmetry
from contin.solutions.travelling_wave import crests_of
from contin.stability.dispersion import DispersionRelation
from contin.switching.equivariant_hopf import symmetric_patterns
from contin.systems.evolution.choice import evolution_of
from contin.systems.expansion import expansion_at
from contin.systems.rounding import MARGIN
from contin.systems.system import Setup, laplacian_of
from contin.systems.translation import is_translation_invariant

FIRST_HOPF_AMPLITUDE = 4e-3  # of the first cycle, in scaled units: large enough for its multipliers to have digits
# In the order of trial. Slow-fast cycles are ellipses only while they are tiny.
FIRST_AMPLITUDES = FIRST_HOPF_AMPLITUDE * np.array([1, 0.1, 0.01])
# The same at a multiple point, where terms of high order must tell the families apart.
MULTIPLE_AMPLITUDES = FIRST_HOPF_AMPLITUDE * np.array([8, 2, 20])
CROSSING = 1e-6  # of its frequency: an eigenvalue with a smaller real part is on the axis
MESH = np.linspace(0, 1, FEWEST_INTERVALS + 1)


def at_rest(coordinates: Array, defining: PeriodicOrbitSystem, period: float) -> Cycle:
    """Return an equilibrium as a cycle of some period."""
    state = defining.system.restrict(coordinates)[:-1].reshape(defining.system.count, -1)
    mesh = np.linspace(0, 1, round(period) + 1) if defining.setup.discrete else MESH
    return Cycle(Orbit(mesh, np.array([state] * len(node_times(mesh)))), period, coordinates[-1])


def _branch_start(
    point: SpecialPoint, defining: PeriodicOrbitSystem, rest: Cycle, direction: Array, amplitudes: Array
) -> BranchStart:
    """Return the start of cycles that grow out of a state at rest in a direction, with amplitudes to try in turn."""
    direction = direction / np.linalg.norm(direction / defining.scale(rest))
    first, *others = (rest.like(rest.flat() + amplitude * direction) for amplitude in amplitudes)
    return BranchStart(
        defining, first, rest.like(direction), 0 * point.coordinates, defining.sample_of(rest), tuple(others)
    )


def _ellipse(vector: Array) -> Array:
    """Return the nodes of Re(q exp(i w t)), for the eigenvector q of i w."""
    return np.multiply.outer(np.exp(2j * np.pi * node_times(MESH)), vector).real


def ellipse_at(defining: PeriodicOrbitSystem, coordinates: Array, frequency: float) -> tuple[Cycle, Cycle]:
    """Return a simple Hopf point as a cycle, and the unit direction in which cycles grow from it."""
    y, rest = defining.system.restrict(coordinates), at_rest(coordinates, defining, 2 * np.pi / frequency)
    vector = hopf_vector(expansion_at(defining.system, y, defining.setup.scale(y), oscillating=True), frequency)
    direction = np.append(_ellipse(vector), (0.0, 0.0))
    return rest, rest.like(direction / np.linalg.norm(direction / defining.scale(rest)))


def _crossing_pairs(setup: Setup, point: SpecialPoint, mode: Array) -> list[tuple[float, Array]]:
    """Return a mode's frequencies on the imaginary axis, each with its eigenvector in one cell."""
    system = setup.system(np.zeros(setup.space.cells, int))
    y = system.restrict(point.coordinates)
    if point.frequency and setup.model.formulas.delays:
        matrix, units = evolution_of(system).characteristic(y, mode), setup.scale(y)[: system.size]
        if not is_hopf_point(matrix, point.frequency, CROSSING * point.frequency / MARGIN, units):
            return []
        guess = generic(len(units), 1)[:, 0] * units
        return [(point.frequency, matrix.null_vector(1j * point.frequency, guess, units))]
    values, vectors = np.linalg.eig(DispersionRelation(system, y).matrices(mode[None])[0])
    if setup.discrete:
        return [(np.pi, vectors[:, np.argmin(np.abs(values + 2))].real)]
    return [(value.imag, vector) for value, vector in zip(values, vectors.T) if abs(value.real) < CROSSING * value.imag]


def _symmetric_vectors(
    setup: Setup, symmetry: Symmetry, point: SpecialPoint
) -> Iterator[tuple[Hashable, float, Array]]:
    """Yield a key, a frequency and an eigenvector by cell and variable, for each family at a multiple point.

    Where transport has a direction, each family is a wave that runs one way.
    """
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
    """Yield the starts at a map's multiple period doubling: the real ones of the patterns that symmetry promises."""
    for key, _, vector in _symmetric_vectors(defining.setup, symmetry, point):
        if abs(square := (vector**2).sum()) > (1 - CROSSING) * np.linalg.norm(vector) ** 2:
            own = PeriodicOrbitSystem(defining.setup, False, defining.settings, doublings=1)
            own.label = key
            pattern = (vector * np.exp(-0.5j * np.angle(square))).real
            direction = np.append(np.repeat([pattern, -pattern], DEGREE, axis=0), (0.0, 0.0))
            yield _branch_start(point, own, at_rest(point.coordinates, own, 2.0), direction, MULTIPLE_AMPLITUDES)


def starts_at_equilibrium(point: SpecialPoint, defining: PeriodicOrbitSystem, symmetry: Symmetry) -> list[BranchStart]:
    """Return the start of each family of cycles that is born at a Hopf point, or at a state's period doubling."""
    setup, starts = defining.setup, []
    if setup.discrete and point.multiplicity > 1:
        return list(_alternating(point, defining, symmetry))
    if not point.frequency:  # a multiplier of the forced state, or of a map's fixed point, is -1
        rest = at_rest(point.coordinates, defining, 2.0)
        direction = defining.null_direction(rest, rest.along_parameter(1.0))
        return [_branch_start(point, defining, rest, direction.flat(), FIRST_AMPLITUDES)]
    if point.multiplicity == 1 and not (is_translation_invariant(setup) and point.laplacian):
        rest, direction = ellipse_at(defining, point.coordinates, point.frequency)
        return [_branch_start(point, defining, rest, direction.flat(), FIRST_AMPLITUDES)]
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
            _branch_start(
                point, own, rest, np.append(shape, (0.0, 0.0)), FIRST_AMPLITUDES if crests else MULTIPLE_AMPLITUDES
            )
        )
    return starts
