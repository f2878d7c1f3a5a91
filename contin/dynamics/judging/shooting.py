"""Solving for the cycle near a trajectory that almost closes, by single shooting with the run's own integrator.

The cycle is a fixed point of a return map: the stroboscopic one if the equations fix the period, and else Poincaré's
on a plane across the orbit, which leaves out the trivial multiplier 1. Angles have to return only up to whole turns.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from contin.arrays import TINY, Array
from contin.dynamics.judging.launch import Launch
from contin.dynamics.judging.multipliers import Linearisation

SURVEY_SAMPLES = 64  # of one period, from which the size of the orbit and the place of the section are taken
ODD_PHASE = 0.382  # of the interval between two samples, so that none falls on a jump at a round time
BESIDE_THE_SECTION = 2e-3  # of the orbit's size: the reach of the five states through which a quartic is laid
RARE = 1e-4  # of its variable's size: an unknown that stays below this all along the orbit is measured absolutely
CLOSING_ERRORS = 1e3  # times the error of one step: what a whole period may gather
WIDEST_CLOSING = 1e-4  # of the orbit's size: a wider gap is never put down to that error
MOST_SHOTS = 12  # iterations of the chord method
FARTHEST_CYCLE = 0.05  # of the orbit's size: a cycle that lies further off is not where the run is
PERIOD_DIVISORS = (2, 3, 5, 7)  # the numbers of turns after which a slow spiral may close sooner than after one
_SECTION_NODES = np.linspace(-1.0, 1.0, 5)
_QUARTIC = np.linalg.inv(np.vander(_SECTION_NODES, increasing=True))  # from values at those nodes to coefficients


class SolvedCycle(NamedTuple):
    """A periodic orbit through `point`, which is a neighbour of the launch's own."""

    launch: Launch
    point: Array
    period: float
    linearisation: Linearisation


class ReturnMap:
    """The map from a displacement of the launch's point to its displacement one period later, both in `units`.

    If `spacing` is 0, the period is fixed. Otherwise the trajectory is sampled up to that long before and after the
    period too, and the quartic through the five points is cut with the section. A parabola would not do: the error of
    its slope, times the shear of a centre's orbits, can pass for growth. `lag` is how late the last return was.
    """

    def __init__(self, launch: Launch, units: Array, period: float, spacing: float = 0.0) -> None:
        self.launch = launch
        self.units = units
        self.period = period
        self.spacing = spacing
        self.lag = 0.0
        self.normal: Array | None = None  # the direction of the orbit at its first return

    def point(self, displacement: Array) -> Array:
        return self.launch.point + displacement.reshape(self.units.shape) * self.units

    def displacements(self, start: Array, waits: Array) -> Array:
        """Return a row for each wait, with the displacement that `start` has become by then."""
        launch = self.launch
        times, places = np.unique(waits[:, None] + launch.offsets, return_inverse=True)
        states = np.array(list(launch.states(self.point(start), times)))
        points = states[places.ravel()].reshape(len(waits), *launch.point.shape)
        return (launch.angles.shortest_rows(points - launch.point) / self.units).reshape(len(waits), -1)

    def __call__(self, start: Array) -> Array:
        if not self.spacing:
            return self.displacements(start, np.array([self.period]))[0]
        curve = _QUARTIC @ self.displacements(start, self.period + self.spacing * _SECTION_NODES)
        if self.normal is None:
            self.normal = curve[1]
        height, share = curve @ self.normal, 0.0
        for _ in range(4):  # Newton's method on the quartic
            share -= polyval(share, height) / polyval(share, polyder(height))
        self.lag = share * self.spacing
        return polyval(share, curve)


class _Survey(NamedTuple):
    """What one period of the trajectory shows."""

    least: Array  # of each unknown
    greatest: Array
    wait: float  # until the place where the motion is most nearly uniform, which is clear of any jump
    speed: float  # there, in scaled units


def _survey(launch: Launch, scale: Array, period: float) -> _Survey:
    waits = period * (np.arange(SURVEY_SAMPLES) + ODD_PHASE) / SURVEY_SAMPLES
    if launch.is_discrete:
        waits = np.arange(period + 1)
    least, greatest = launch.point.min(axis=0), launch.point.max(axis=0)
    recent: list[Array] = []
    straightest, wait, speed = np.inf, 0.0, 0.0
    for k, y in enumerate(launch.states(launch.point, waits)):
        least, greatest = np.minimum(least, y), np.maximum(greatest, y)
        recent = [*recent[-2:], y / scale]
        if len(recent) < 3:
            continue
        chord = np.abs(recent[2] - recent[0]).max()
        bend = np.abs(recent[2] - 2 * recent[1] + recent[0]).max()
        if bend < straightest * chord:
            straightest, wait, speed = bend / chord, waits[k - 1], chord / (waits[k] - waits[k - 2])
    return _Survey(least, greatest, float(wait), float(speed))


def _least_period(returns: ReturnMap, fixed: Array, forcing: float | None) -> float:
    """Return the least period of a solved cycle, which is a multiple of `forcing` if that is given."""
    period = returns.period
    for divisor in PERIOD_DIVISORS:
        while forcing is None or round(period / forcing) % divisor == 0:
            gap = returns.displacements(fixed, np.array([period / divisor]))[0] - fixed
            if np.abs(gap).max() > WIDEST_CLOSING or period * SURVEY_SAMPLES**2 < returns.period:
                break
            period /= divisor
    return period


def solve_cycle(launch: Launch, scale: Array, period: float, is_forced: bool) -> SolvedCycle | None:
    """Solve for the cycle near a trajectory that almost closes after `period`. Return None if there is none.

    Displacements are measured against the size of the orbit. That of a positive unknown is measured against its own
    value where that is less, since a population may pass through 1e-30.

    An implicit integrator may gather more error in a period than `closing` allows. So the orbit also counts as closed
    once the gap has stopped shrinking below the root of the tolerance, the step of the differences for its multipliers.
    """
    survey = _survey(launch, scale, period)
    extent = float(((survey.greatest - survey.least) / scale).max())
    if not extent > 0:
        return None
    spacing = 0.0
    if not launch.is_discrete:
        launch = launch.after(survey.wait or ODD_PHASE * period)
        if not is_forced:
            spacing = min(BESIDE_THE_SECTION * extent / (survey.speed + TINY), ODD_PHASE * period / SURVEY_SAMPLES)
    least = np.where(np.resize(launch.angles.periods, len(scale)) > 0, -np.inf, survey.least)  # an angle has no sign
    is_relative = (least > 0) & (survey.greatest > RARE * scale) & (launch.point > 0)
    units = np.where(is_relative, np.minimum(launch.point, extent * scale), extent * scale)
    error = launch.tolerance / min(extent, 1.0)
    closing = min(CLOSING_ERRORS * error, WIDEST_CLOSING)
    returns = ReturnMap(launch, units, period, spacing)
    fixed = np.zeros(units.size)
    image = returns(fixed)
    if abs(returns.lag) > spacing:
        returns.period += returns.lag
        if not abs(returns.period / period - 1) < FARTHEST_CYCLE:
            return None
        image = returns(fixed)
    if not np.isfinite(image).all():
        return None
    linearisation = Linearisation(returns, image, error)
    gap, noisy_closing = np.inf, min(error**0.5, WIDEST_CLOSING)
    for _ in range(MOST_SHOTS):
        fixed = fixed + linearisation.correction(image - fixed)
        if not np.abs((returns.point(fixed) - launch.point) / scale).max() < FARTHEST_CYCLE * extent:
            return None
        image = returns(fixed)
        returns.period += returns.lag
        if not abs(returns.period / period - 1) < FARTHEST_CYCLE:
            return None
        last_gap, gap = gap, float(np.abs(image - fixed).max())
        if gap < closing or last_gap / 2 < gap < noisy_closing:
            forcing = 1.0 if launch.is_discrete else launch.model.period() if is_forced else None
            point = returns.point(fixed)
            point = np.where(least >= 0, np.maximum(point, 0.0), point)
            return SolvedCycle(launch, point, _least_period(returns, fixed, forcing), linearisation)
    return None
