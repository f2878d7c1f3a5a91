"""Which special point a located zero of a test function on a branch of cycles is.

    a multiplier passes +1   a fold of cycles if the parameter turns and the branch is regular; else a branch point
    a multiplier passes -1   a period doubling
    a complex pair leaves    a torus point

A branch also ends where it shrinks to a Hopf point, or where it comes back to the cycle that it doubled.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.bifurcations.cycle.confirmation import PLAIN_TURN
from contin.collocation.end_of_family import SMALLEST_AMPLITUDE, amplitude, asymmetry
from contin.collocation.problem import PeriodicOrbitProblem
from contin.continuation.driver import Continuation
from contin.continuation.workspace import HERE, LEFT
from contin.continuation.zeros import LocatedZero
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.solutions.coordinates import cycle_coordinates, cycle_tangent
from contin.solutions.cycle import POOR_MULTIPLIERS, REAL_ANGLE, Cycle, EndOfFamily, SpecialCycle, halved
from contin.solutions.orbit import moments
from contin.solutions.special_point import SpecialPoint
from contin.systems.system import laplacian_of

ALIKE_HALVES = 0.05  # of the amplitude: a branch that turns where its halves differ by less is at their doubling
AT_THE_FOLD = 1e-7  # of the parameter's scale: a bracket this near a fold's value has not moved from it
REAL_ONES = {"cycle-fold": 1.0, "cycle-branch": 1.0, "period-doubling": -1.0}  # the multipliers of these points
ALWAYS_ONE = 1e-8  # the logarithm of a multiplier that is 1 but for the mesh's error
STILL = 1e-4  # the parameter's share of a tangent that may be a fold's, though no turn was seen


def shrunk_to_a_point(defining: PeriodicOrbitSystem, row: int, cycle: Cycle) -> SpecialPoint:
    """Return the end of a branch whose cycle has shrunk to its mean: a Hopf point, or under forcing a doubling."""
    coordinates = np.append(moments(cycle.orbit)[0][defining.classes], cycle.parameter)
    type, frequency = ("period-doubling", None) if defining.forced else ("hopf", 2 * np.pi / cycle.period)
    return EndOfFamily(
        type,
        row,
        coordinates,
        0 * coordinates,
        defining.setup.scale(coordinates),
        frequency=frequency,
        final=True,
        cycle=cycle,
    )


def _sizes(defining: PeriodicOrbitSystem, zero: LocatedZero, cycle: Cycle) -> Array:
    """Return the size of each unknown at one time: its scale, over the root of the number of nodes times cells."""
    return zero.scale[: defining.system.size] / cycle.orbit.values[..., 0].size ** 0.5


def _is_nearly_doubled(defining: PeriodicOrbitSystem, zero: LocatedZero, cycle: Cycle) -> bool:
    """Return whether the two halves of a cycle are nearly equal, so that it goes twice round a shorter one.

    The mesh treats the two halves unequally, which turns the way into a doubling into a fold beside it.
    """
    y, measures = cycle.flat(), (_sizes(defining, zero, cycle), defining.system.count)
    halves_may_meet = not defining.forced or round(cycle.period) % 2 == 0
    return halves_may_meet and asymmetry(cycle.orbit.mesh, y, y, *measures) < ALIKE_HALVES * amplitude(y, y, *measures)


def has_shrunk(defining: PeriodicOrbitSystem, cycle: Cycle, sizes: Array, more: float = 0.0) -> bool:
    """Return whether a branch's last cycle is nearly an equilibrium, and so not the cycle that the branch doubles.

    `more` is added to the scaled amplitude up to which that holds.
    """
    y = cycle.flat()
    return not cycle.orbit.turns and (
        amplitude(y, y, np.resize(sizes, defining.system.size), defining.system.count) < 2 * SMALLEST_AMPLITUDE + more
    )


def _end_of_family(defining: PeriodicOrbitSystem, zero: LocatedZero, row: int, cycle: Cycle) -> SpecialPoint:
    """Return the Hopf point or the period doubling at which a branch ends, from a cycle just short of it.

    A doubling is found by extrapolating along the tangent to where the two halves are equal. The period and the
    parameter change as the square of the way that is left, so they move only half as far as the tangent says.
    """
    y = cycle.flat()
    sizes = _sizes(defining, zero, cycle)
    cells = defining.system.count
    if has_shrunk(defining, cycle, sizes):
        return shrunk_to_a_point(defining, row, cycle)
    gap, change = (asymmetry(cycle.orbit.mesh, vector, y, sizes, cells) for vector in (y, zero.tangent))
    end = cycle.like(y - gap / change * np.append(zero.tangent[:-2], zero.tangent[-2:] / 2))
    half = halved(end)
    coordinates, scale = cycle_coordinates(half, defining.classes), defining.coordinates(half)[1]
    period = defining.true_period(half)
    return EndOfFamily(
        "period-doubling", row, coordinates, 0 * coordinates, scale, period=period, final=True, cycle=end
    )


def _mode_of(defining: PeriodicOrbitSystem, critical: Array) -> int:
    """Return the spatial mode of the first multiplier in a mask. The trivial multiplier has no place in the mask."""
    return (int(np.argmax(critical)) + (not defining.forced)) // defining.width


def _is_a_fold(defining: PeriodicOrbitSystem, zero: LocatedZero, at_one: Array, weights: Array) -> bool:
    """Return whether the parameter turns on a regular branch while one multiplier, of the first mode, is at 1."""
    turns = zero.turns or abs(zero.tangent[-1] / zero.scale[-1]) < STILL
    return turns and not zero.singular and weights[at_one].sum() == 1 and _mode_of(defining, at_one) == 0


def special_points(
    defining: PeriodicOrbitSystem,
    problem: PeriodicOrbitProblem,
    zero: LocatedZero,
    row: int,
    cycle: Cycle,
    error: float,
    moved: float,
) -> Iterator[SpecialPoint]:
    """Yield the special points at a located zero: the end of the branch, or one for each way that multipliers cross.

    `error` is that of the trivial multiplier; if it is large, no crossing is believed. `moved` is the parameter's
    relative change in the last steps. If that is more than the mesh's error, a turn is a fold even where no multiplier
    was seen to pass 1.
    """
    if zero.crossed[-1] and not zero.rising[-1] or zero.turns and _is_nearly_doubled(defining, zero, cycle):
        yield _end_of_family(defining, zero, row, cycle)
        return
    believed = error <= POOR_MULTIPLIERS and zero.smooth
    crossed, weights = zero.crossed[:-1] & believed, problem.weights[:-1]
    angles = np.abs(problem.angles[: len(crossed)])
    positive, negative = angles < REAL_ANGLE, angles > np.pi - REAL_ANGLE
    # Seen from the side, the multiplier of a pitchfork only touches 1.
    if not problem.has_determinant:  # it has no determinant
        zero = zero._replace(singular=bool(not (crossed & positive).any() and (zero.vanishing[:-1] & positive).any()))
    at_one = (zero.vanishing[:-1] if zero.turns and zero.singular else crossed) & positive & believed
    if zero.flips and believed and not at_one.any():  # on a family of neutral cycles, the multiplier is 1 throughout
        at_one = positive & (zero.size_beside[:-1] < ALWAYS_ONE)
    is_fold = _is_a_fold(defining, zero, at_one, weights)
    tangent = cycle.like(zero.tangent)
    by_turn_alone = zero.turns and moved > PLAIN_TURN and not zero.singular and not at_one.any()
    if by_turn_alone:
        is_fold = True
        at_one = np.arange(len(crossed)) == 0
    for name, critical, together in (
        ("cycle-fold" if is_fold else "cycle-branch", at_one, 1),
        ("period-doubling", crossed & negative, 1),
        ("torus", crossed & ~positive & ~negative, 2),
    ):
        if critical.any():
            mode = np.zeros(0)
            if problem.modes.size:
                mode = defining.setup.space.modes.values[_mode_of(defining, critical)]
            yield SpecialCycle(
                type=name,
                row=row,
                coordinates=cycle_coordinates(cycle, defining.classes),
                tangent=cycle_tangent(cycle, tangent, defining.classes),
                scale=defining.coordinates(cycle)[1],
                multiplicity=max(1, round(weights[critical].sum() / together)),
                period=defining.true_period(cycle),
                laplacian=float(laplacian_of(defining.setup, mode, zero.y[-1:])) if mode.size else None,
                unstable=round(zero.unstable),
                cycle=cycle,
                cycle_tangent=tangent,
                by_turn_alone=by_turn_alone and name == "cycle-fold",
                multiplier=complex(np.exp(1j * angles[np.argmax(critical)])) if name == "torus" else REAL_ONES[name],
            )


def _outside(continuation: Continuation) -> Array | None:
    """Return the angles of the multipliers outside the unit circle, at both ends of the latest zero's bracket.

    Those inside have nan. Returns None if the multipliers are too inaccurate to tell.
    """
    stored = continuation.work.stored[[LEFT, HERE]]
    logs = np.ascontiguousarray(stored[:, 1 + len(continuation.problem.mesh) :]).view(complex)
    return None if stored[:, 0].max() > POOR_MULTIPLIERS else np.where(logs.real > 0, np.abs(logs.imag), np.nan)


def denies_a_fold(continuation: Continuation) -> bool:
    """Return whether accurate multipliers show that none has passed 1 in the latest bracket, nor jumped over it."""
    return (angles := _outside(continuation)) is not None and np.count_nonzero(angles < REAL_ANGLE) % 2 == 0


def hidden_doubling(continuation: Continuation, found: list[SpecialPoint]) -> list[SpecialPoint]:
    """Return the period doubling that hides in a fold which was just `found`, if there is one.

    At a stiff fold, a multiplier may run from far above 1 to far below -1 while the parameter stands still. Its modulus
    then shows nothing, but the number of multipliers below -1 has changed by one.
    """
    if [point.type for point in found] != ["cycle-fold"] or (angles := _outside(continuation)) is None:
        return []
    work, flipped = continuation.work, np.count_nonzero(angles > np.pi - REAL_ANGLE)
    is_at_the_fold = np.abs(work.y[[LEFT, HERE], -1] - found[0].coordinates[-1]).max() < AT_THE_FOLD * work.scale[-1]
    return [replace(found[0], type="period-doubling")] if flipped % 2 and is_at_the_fold else []
