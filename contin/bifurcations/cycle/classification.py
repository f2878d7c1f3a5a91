"""What an event on a branch of cycles is.

    a multiplier passes +1   a fold of cycles if the parameter turns and the branch is regular; else a branch point
    a multiplier passes -1   a period doubling
    a complex pair leaves    a torus point

A family also ends where it shrinks to a Hopf point, or where it comes back to the cycle that it doubled.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.bifurcations.cycle.confirmation import PLAIN_TURN
from contin.collocation.condensation import Collocation
from contin.collocation.end_of_family import SMALLEST_SWING, amplitude, asymmetry
from contin.continuation.driver import Continuation
from contin.continuation.workspace import HERE, LEFT
from contin.continuation.zeros import LocatedZero
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.solutions.coordinates import cycle_coordinates, cycle_tangent
from contin.solutions.cycle import POOR_MULTIPLIERS, REAL_ANGLE, Cycle, EndOfFamily, SpecialCycle, halved
from contin.solutions.orbit import moments
from contin.solutions.special_point import SpecialPoint
from contin.systems.system import laplacian_of

ALIKE = 0.05  # of its swing: a family that turns where its halves differ by less has come to their doubling
SAME_VALUE = 1e-7  # of the parameter's scale
REAL_ONES = {"cycle-fold": 1.0, "cycle-branch": 1.0, "period-doubling": -1.0}  # the multipliers of these points
ALWAYS_ONE = 1e-8  # the logarithm of a multiplier that is 1 but for the mesh's error
STILL = 1e-4  # the parameter's share of a tangent that may be a fold's, though no turn was seen


def shrunk_to_a_point(defining: PeriodicOrbitSystem, row: int, cycle: Cycle) -> SpecialPoint:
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
    return zero.scale[: defining.system.size] / cycle.orbit.values[..., 0].size ** 0.5


def _is_nearly_doubled(defining: PeriodicOrbitSystem, zero: LocatedZero, cycle: Cycle) -> bool:
    """The mesh treats the two halves unequally, which turns the way into a doubling into a fold beside it."""
    y, measures = cycle.flat(), (_sizes(defining, zero, cycle), defining.system.count)
    halves_may_meet = not defining.forced or round(cycle.period) % 2 == 0
    return halves_may_meet and asymmetry(cycle.orbit.mesh, y, y, *measures) < ALIKE * amplitude(y, y, *measures)


def has_shrunk(defining: PeriodicOrbitSystem, cycle: Cycle, sizes: Array, more: float = 0.0) -> bool:
    """At the end of a family: whether it has come to an equilibrium, and not to the cycle that it doubles."""
    y = cycle.flat()
    return amplitude(y, y, np.resize(sizes, defining.system.size), defining.system.count) < 2 * SMALLEST_SWING + more


def _end_of_family(defining: PeriodicOrbitSystem, zero: LocatedZero, row: int, cycle: Cycle) -> SpecialPoint:
    """At a doubling, the period and the parameter change as the square of the way that is left."""
    y, sizes, cells = cycle.flat(), _sizes(defining, zero, cycle), defining.system.count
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


def _mode_of(defining: PeriodicOrbitSystem, test_values: Array) -> int:
    """The mode to which the first of some multipliers belongs. The trivial one has no monitor."""
    return (int(np.argmax(test_values)) + (not defining.forced)) // defining.width


def _is_a_fold(defining: PeriodicOrbitSystem, zero: LocatedZero, at_one: Array, weights: Array) -> bool:
    turns = zero.turns or abs(zero.tangent[-1] / zero.scale[-1]) < STILL
    return turns and not zero.singular and weights[at_one].sum() == 1 and _mode_of(defining, at_one) == 0


def special_points(
    defining: PeriodicOrbitSystem,
    problem: Collocation,
    zero: LocatedZero,
    row: int,
    cycle: Cycle,
    error: float,
    moved: float,
) -> Iterator[SpecialPoint]:
    """`error` is that of the trivial multiplier, and `moved` the parameter's relative change in the last steps."""
    if zero.crossed[-1] and not zero.rising[-1] or zero.turns and _is_nearly_doubled(defining, zero, cycle):
        yield _end_of_family(defining, zero, row, cycle)
        return
    believed = error <= POOR_MULTIPLIERS and zero.smooth
    crossed, weights = zero.crossed[:-1] & believed, defining.weights(problem)[:-1]
    angles = np.abs(problem.angles[: len(crossed)])
    positive, negative = angles < REAL_ANGLE, angles > np.pi - REAL_ANGLE
    # Seen from the side, the multiplier of a pitchfork only touches 1.
    if defining.is_large:  # it has no determinant
        zero = zero._replace(singular=bool(not (crossed & positive).any() and (zero.vanishing[:-1] & positive).any()))
    at_one = (zero.vanishing[:-1] if zero.turns and zero.singular else crossed) & positive & believed
    if zero.flips and believed and not at_one.any():  # on a family of neutral cycles, the multiplier is 1 throughout
        at_one = positive & (zero.size_beside[:-1] < ALWAYS_ONE)
    is_fold, tangent = _is_a_fold(defining, zero, at_one, weights), cycle.like(zero.tangent)
    by_turn_alone = zero.turns and moved > PLAIN_TURN and not zero.singular and not at_one.any()
    if by_turn_alone:
        is_fold, at_one = True, np.arange(len(crossed)) == 0
    for name, test_values, together in (
        ("cycle-fold" if is_fold else "cycle-branch", at_one, 1),
        ("period-doubling", crossed & negative, 1),
        ("torus", crossed & ~positive & ~negative, 2),
    ):
        if test_values.any():
            mode = (
                defining.setup.space.modes.values[_mode_of(defining, test_values)]
                if problem.modes.size
                else np.zeros(0)
            )
            yield SpecialCycle(
                type=name,
                row=row,
                coordinates=cycle_coordinates(cycle, defining.classes),
                tangent=cycle_tangent(cycle, tangent, defining.classes),
                scale=defining.coordinates(cycle)[1],
                multiplicity=max(1, round(weights[test_values].sum() / together)),
                period=defining.true_period(cycle),
                laplacian=float(laplacian_of(defining.setup, mode, zero.y[-1:])) if mode.size else None,
                unstable=round(zero.unstable),
                cycle=cycle,
                cycle_tangent=tangent,
                by_turn_alone=by_turn_alone and name == "cycle-fold",
                multiplier=complex(np.exp(1j * angles[np.argmax(test_values)])) if name == "torus" else REAL_ONES[name],
            )


def _outside(continuation: Continuation) -> Array | None:
    """The angles of the multipliers outside the circle, at both ends of an event's bracket; and nan for the others."""
    stored = continuation.work.stored[[LEFT, HERE]]
    logs = np.ascontiguousarray(stored[:, 1 + len(continuation.problem.mesh) :]).view(complex)
    return None if stored[:, 0].max() > POOR_MULTIPLIERS else np.where(logs.real > 0, np.abs(logs.imag), np.nan)


def denies_a_fold(continuation: Continuation) -> bool:
    """Whether good multipliers show that none has passed 1, nor jumped over it."""
    return (angles := _outside(continuation)) is not None and np.count_nonzero(angles < REAL_ANGLE) % 2 == 0


def hidden_doubling(continuation: Continuation, found: list[SpecialPoint]) -> list[SpecialPoint]:
    """At a stiff fold, a multiplier may run from far above 1 to far below -1 while the parameter stands still.

    Its modulus then shows nothing, but the number of multipliers below -1 has changed by one.
    """
    if [point.type for point in found] != ["cycle-fold"] or (angles := _outside(continuation)) is None:
        return []
    work, flipped = continuation.work, np.count_nonzero(angles > np.pi - REAL_ANGLE)
    is_at_the_fold = np.abs(work.y[[LEFT, HERE], -1] - found[0].coordinates[-1]).max() < SAME_VALUE * work.scale[-1]
    return [replace(found[0], type="period-doubling")] if flipped % 2 and is_at_the_fold else []
