"""The curves of cycles and of connecting orbits that leave a point of codimension two.

bogdanov-takens                homoclinic orbits
bautin                         folds of cycles
zero-hopf, double-hopf         torus points, on the cycle of each frequency
saddle-node-homoclinic         the other of `snic` and `homoclinic`
generalised-period-doubling    folds of the doubled cycles
fold-flip, resonance, ...      the curve of the second multiplier on the unit circle
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from contin.arrays import Array
from contin.bifurcations.bogdanov_takens import small_loops
from contin.bifurcations.codimension_two import CurveCrossing, SpecialPointOfCycleCurve
from contin.bifurcations.cycle.connections import LARGEST_CONNECTION
from contin.continuation.workspace import Settings
from contin.defining.augmented.cycle_condition import CriticalMultipliers
from contin.defining.augmented.cycle_problem import BOTH_PARAMETERS, RESONANCE_1, RESONANCE_2, SECOND_PARAMETER
from contin.defining.augmented.cycle_system import SLANT, AugmentedOrbitSystem, CyclePoint
from contin.defining.base import BranchStart
from contin.defining.connecting_orbit.problem import ARRIVES, LEAVES
from contin.defining.connecting_orbit.system import ConnectingOrbitSystem, sample_of
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.diagram.exploring.point_classes import PointClass
from contin.solutions.connecting_orbit import SpecialConnection
from contin.solutions.cycle import Cycle
from contin.switching.hopf import ellipse_at
from contin.systems.system import Setup

FIRST_CURVE_AMPLITUDES = 2e-2, 6e-2, 5e-3, 1e-3  # of the first cycle, in scaled units, in the order of trial
FIRST_ORBIT_CURVE_STEP = 2e-3  # from a point on a curve of orbits, in scaled units
FARTHEST_FIRST_ORBIT = (
    0.2  # in scaled units: a first orbit whose parameters are farther from the point belongs to another
)
SOURCES = ("bogdanov-takens", "bautin", "zero-hopf", "double-hopf")


class NotStarted(Exception):
    """A curve leaves the point, and could not be taken up."""


def _is_nearby(point_class: PointClass, parameters: Array) -> bool:
    """Return whether a first orbit with these parameters belongs to the point."""
    point = point_class.point
    gaps = (parameters - point.coordinates[BOTH_PARAMETERS]) / point.scale[BOTH_PARAMETERS]
    return bool(np.abs(gaps).max() < FARTHEST_FIRST_ORBIT)


def _loops(setup: Setup, settings: Settings, point_class: PointClass) -> Iterator[BranchStart]:
    """Yield the start of the curve of homoclinic orbits at a Bogdanov-Takens point, from its normal form's loops."""
    system = setup.system(np.arange(setup.space.cells) if point_class.point.laplacian else point_class.classes)
    y = system.restrict(point_class.point.coordinates)
    state, parameters = np.split(y, [system.size])
    if system.size > LARGEST_CONNECTION or not setup.is_ordinary:
        raise NotStarted
    for form, guess, growth in small_loops(system, y):
        defining = ConnectingOrbitSystem(setup, settings, form, system.classes)
        if (found := defining.taken_up(guess, growth)) and _is_nearby(point_class, found[0].parameters):
            rest = guess._replace(values=0 * guess.values + state, ends=state[None], parameters=parameters)
            yield BranchStart(defining, *found, 0 * point_class.point.coordinates, sample_of(system, rest))
            return
    raise NotStarted


def _beyond_saddle_node(
    setup: Setup, settings: Settings, point_class: PointClass, point: SpecialConnection
) -> Iterator[BranchStart]:
    """Yield the start of the other curve at a saddle-node homoclinic point.

    The two curves are tangent. The new one lies on the side where its equilibrium has the eigenvalues that it needs.
    A curve of loops is held by its saddle, which moves along the fold's null vector while the parameters stand.
    """
    defining = ConnectingOrbitSystem(setup, settings, point.form, point_class.defining.classes)
    known = point.connection
    across = known.along(point.tangent[BOTH_PARAMETERS])
    if point.form.type == "homoclinic":
        null_vector = defining.system.null_vector(np.append(known.ends[0], known.parameters))
        across = known.along([0.0, 0.0])._replace(ends=null_vector[None])
    if found := defining.taken_up(known, across):
        connection, tangent = found
        for sign in (1, -1):
            direction = tangent.like(sign * tangent.flat())
            ahead = defining.corrected(
                connection.like(connection.flat() + FIRST_ORBIT_CURVE_STEP * direction.flat()), direction
            )
            if ahead and (ahead.test_values()[[LEAVES, ARRIVES]] > 0).all():
                origin = sample_of(defining.system, connection)
                yield BranchStart(defining, defining.latest(ahead)[0], direction, 0 * point.coordinates, origin)
                return
    raise NotStarted


def _first_of(
    defining: AugmentedOrbitSystem, at: CyclePoint, direction: CyclePoint
) -> tuple[CyclePoint, CyclePoint, bool] | None:
    """Return the curve's point near a guess, its tangent, and whether it is a bifurcation. None if there is none.

    A real pair of multipliers with the product 1 meets the condition of a torus point, but is a neutral saddle.
    """
    continuation = defining.continuation(at, direction)
    if not continuation.begin_patiently():
        return None
    return *defining.latest(continuation), bool((continuation.test_values()[[RESONANCE_1, RESONANCE_2]] > 0).all())


def _growing(
    point_class: PointClass, defining: AugmentedOrbitSystem, inner: PeriodicOrbitSystem, origin: Cycle, direction: Cycle
) -> Iterator[BranchStart]:
    """Yield the start of a curve whose cycles grow out of `origin` in a direction.

    Each guess is first solved in one parameter, which puts its shape right.
    """
    second = float(point_class.point.coordinates[SECOND_PARAMETER])
    for amplitude in FIRST_CURVE_AMPLITUDES:
        guess = origin.like(origin.flat() + amplitude * direction.flat())
        solved = inner.corrected(guess, direction)
        for cycle in (inner.latest(solved)[0], guess) if solved else (guess,):
            found = _first_of(defining, (cycle, second), (direction.moved_to(cycle.orbit.mesh), 0.0))
            if found and _is_nearby(point_class, np.array([found[0][0].parameter, found[0][1]])):
                start = defining.samples_of([(origin, second)], np.zeros(1, int))
                first, tangent, is_bifurcation = found
                if is_bifurcation:
                    yield BranchStart(defining, first, tangent, 0 * point_class.point.coordinates, start)
                return
    raise NotStarted


def _from_rest(
    setup: Setup, settings: Settings, point_class: PointClass, frequency: float, other: float | None
) -> Iterator[BranchStart]:
    """Yield the start of a curve of small cycles of one frequency, at a Bautin, zero-Hopf or double Hopf point.

    `other` is the second frequency, which may be zero, and gives torus points. With none, the cycles are folds.
    """
    point = point_class.point
    is_flat = not (point_class.classes.any() or point.laplacian or getattr(point, "other_row", 0))
    critical = CriticalMultipliers("cycle-fold", 1.0, twins=1)
    if other is not None:
        critical = CriticalMultipliers("torus", complex(np.exp(2j * np.pi * other / frequency)), twins=1)
    defining = AugmentedOrbitSystem(setup, settings, critical, is_flat and setup.has_synchronous_cycles)
    if defining.inner.system.size > defining.largest or setup.implicit or setup.space.shape == "line":
        raise NotStarted
    inner = defining.inner.with_values({defining.second: float(point.coordinates[SECOND_PARAMETER])})
    yield from _growing(point_class, defining, inner, *ellipse_at(inner, point.coordinates[:-1], frequency))


def _doubled(
    setup: Setup, settings: Settings, point_class: PointClass, point: SpecialPointOfCycleCurve
) -> Iterator[BranchStart]:
    """Yield the start of the curve of folds of the doubled cycles, at a generalised period doubling."""
    old, (cycle, second) = cast(AugmentedOrbitSystem, point_class.defining), point.at
    synchronous = not (old.classes.any() or point.laplacian)
    defining = AugmentedOrbitSystem(setup, settings, CriticalMultipliers("cycle-fold", 1.0, 0, 1), synchronous)
    inner = defining.inner.with_values({defining.second: second})
    origin = (cycle if synchronous else cycle.lifted(old.classes)).doubled()
    yield from _growing(point_class, defining, inner, origin, inner.null_direction(origin, origin.along_parameter(1.0)))


def _crossing(
    setup: Setup,
    settings: Settings,
    point_class: PointClass,
    point: SpecialPointOfCycleCurve,
    other: CriticalMultipliers,
) -> Iterator[BranchStart]:
    """Yield the starts of both halves of the curve on which a second multiplier stays on the unit circle."""
    cycle, synchronous = point.at[0], not point_class.defining.classes.any()
    defining = AugmentedOrbitSystem(setup, settings, other, synchronous, fixed=len(cycle.orbit.mesh) == 2)
    if defining.inner.system.size > defining.largest:
        raise NotStarted
    slant = point.scale[BOTH_PARAMETERS] * SLANT
    if not (found := _first_of(defining, point.at, (cycle.along_parameter(slant[0]), slant[1]))):
        raise NotStarted
    (cycle, second), (tangent, pace), _ = found
    start = defining.samples_of([found[0]], np.zeros(1, int))
    for sign in (1, -1):
        direction = tangent.like(sign * tangent.flat()), sign * pace
        ahead = (
            cycle.like(cycle.flat() + FIRST_ORBIT_CURVE_STEP * direction[0].flat()),
            second + FIRST_ORBIT_CURVE_STEP * direction[1],
        )
        if not (first := _first_of(defining, ahead, direction)):
            raise NotStarted
        at, onwards, is_bifurcation = first
        if is_bifurcation:
            yield BranchStart(defining, at, onwards, 0 * point.coordinates, start, half_of=defining)


def starts_of_orbit_curves(setup: Setup, settings: Settings, point_class: PointClass) -> Iterator[BranchStart]:
    """Yield the starts of the curves of orbits that leave a point. Raises NotStarted if one cannot be taken up."""
    point = point_class.point
    if point.type == "bogdanov-takens":
        yield from _loops(setup, settings, point_class)
    elif point.type == "bautin" and point.frequency:
        yield from _from_rest(setup, settings, point_class, point.frequency, None)
    elif isinstance(point, CurveCrossing) and point.frequency:
        other = point.other_frequency if point.type == "double-hopf" else 0.0
        yield from _from_rest(setup, settings, point_class, point.frequency, other)
        if other:
            yield from _from_rest(setup, settings, point_class, other, point.frequency)
    elif isinstance(point, SpecialConnection) and point.type == "saddle-node-homoclinic":
        yield from _beyond_saddle_node(setup, settings, point_class, point)
    elif isinstance(point, SpecialPointOfCycleCurve) and point.other:
        yield from _crossing(setup, settings, point_class, point, point.other)
    elif isinstance(point, SpecialPointOfCycleCurve) and point.type == "generalised-period-doubling":
        yield from _doubled(setup, settings, point_class, point)
