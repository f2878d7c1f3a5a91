"""The curves that organise a plane, as exact as a picture needs: saddles' manifolds, and repelling cycles.

A flow's manifold is one orbit. A map's is grown from the saddle outwards. On the unstable manifold, each new point is
the image of a known one (Krauskopf and Osinga, J. Comput. Phys. 146, 1998). On the stable manifold, it is the point a
short step ahead whose image is a known one, which needs no inverse (England, Krauskopf and Osinga, SIAM J. Appl. Dyn.
Syst. 3, 2004). Of a map with several inverses, only the piece through the saddle is found.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.systems.system import System

# Lengths are in units of the box's sides.
FIRST_OFFSET = 1e-4  # how far along its eigenvector a manifold is begun
ARC_STEP = 4e-3  # between the points of a curve: finer than a picture shows
NO_MOVEMENT = 1e-8  # a curve that advances less than this has reached its end
FARTHEST_EXCURSION = 3.0  # from the box: so far a curve is followed, since it may come back
LONGEST_ORBIT = 40.0  # enough to wind onto a cycle
LONGEST_MAP_ARM = 8.0  # in a tangle, more would blacken the picture
CLOSED_LOOP = 5e-4  # an orbit that returns so near to itself is a cycle, to within a pixel
MOST_CURVE_STEPS = 6000  # tried on one curve
CURVE_TOLERANCE = 1e-7  # of a step in time, and of the direction of a step along a curve
SHARPEST_TURN = 0.3  # radians, between two steps along a map's stable manifold


class Arm(NamedTuple):
    """One half of a saddle's stable or unstable manifold."""

    is_stable: bool
    points: Array  # as rows, from the saddle outwards


class Plane:
    """A system of two unknowns within a box. `varied` holds the values of the parameters that it leaves free."""

    def __init__(self, system: System, varied: Sequence[float], lower: Array, upper: Array) -> None:
        self._system, self._varied = system, np.array(varied, float)
        self._lower, self._upper, self._widths = lower, upper, upper - lower

    def _rates(self, y: Array) -> Array:
        """Return the rates, or for a map the change in one step. They are nan where they are undefined."""
        rates = self._system.evaluate(np.concatenate([y, self._varied]))
        return np.full(2, np.nan) if rates is None else rates

    def _length(self, change: Array) -> float:
        return math.hypot(*(change / self._widths))

    def _excursion(self, y: Array) -> float:
        """Return the distance from the box."""
        return self._length(y - np.clip(y, self._lower, self._upper))

    def _orbit(self, start: Array, sense: float) -> Array:
        """Follow the flow forwards or backwards until it rests, goes far away or has wound for long enough."""
        from scipy.integrate import LSODA

        solver = LSODA(
            lambda _, y: sense * self._rates(y),
            0.0,
            start,
            np.finfo(float).max,
            first_step=CURVE_TOLERANCE / (self._length(self._rates(start)) or 1.0),
            rtol=CURVE_TOLERANCE,
            atol=CURVE_TOLERANCE * FIRST_OFFSET * self._widths,
        )
        points, length, longest_step = [start], 0.0, 0.0
        for _ in range(MOST_CURVE_STEPS):
            with warnings.catch_warnings(action="ignore"):  # a failed step only ends the curve
                solver.step()
            if solver.status != "running" or not self._excursion(solver.y) <= FARTHEST_EXCURSION:
                break
            step = self._length(solver.y - points[-1])
            if step > ARC_STEP:
                times = np.linspace(solver.t_old, solver.t, math.ceil(step / ARC_STEP) + 1)
                points.extend(solver.dense_output()(times[1:-1]).T)
            points.append(solver.y.copy())
            length += step
            longest_step = max(longest_step, step)
            is_at_rest = self._length(self._rates(solver.y)) * solver.t < NO_MOVEMENT < longest_step
            if length > LONGEST_ORBIT or is_at_rest:
                break
        return np.array(points)

    def _image(self, y: Array, repeats: int) -> Array:
        for _ in range(repeats):
            y = y + self._rates(y)
        return y

    def _longest_step(self, y: Array) -> float:
        """Return the step from a point on a map's manifold, which may be longer out of sight."""
        return ARC_STEP * (1 + FARTHEST_EXCURSION * self._excursion(y))

    def _unstable_arm(self, saddle: Array, offset: Array, multiplier: float) -> Array:
        """Grow one arm of a map's saddle. A negative multiplier swaps the arms, so the map is then applied twice."""
        repeats = 1 if multiplier > 0 else 2
        points = [saddle, saddle + offset]
        source = multiplier**-repeats  # the fractional index of the point whose image is the last one
        advance, length = source, 0.0
        for _ in range(MOST_CURVE_STEPS):
            trial = min(source + advance, len(points) - 1)
            if trial == source:
                break
            k = math.ceil(trial) - 1
            new = self._image(points[k] + (trial - k) * (points[k + 1] - points[k]), repeats)
            step, longest = self._length(new - points[-1]), self._longest_step(points[-1])
            if not step <= longest:
                advance = (trial - source) / 2
                continue
            points.append(new)
            length += step
            is_at_rest = step < NO_MOVEMENT and trial == len(points) - 2
            if is_at_rest or length > LONGEST_MAP_ARM or self._excursion(new) > FARTHEST_EXCURSION:
                break
            advance = (trial - source) * (2 if step < longest / 2 else 1)
            source = trial
        return np.array(points)

    def _next_stable_point(self, known: Array, step: float) -> Array | None:
        """Return the point a step beyond the end of a curve that the map takes onto that curve, if there is one."""
        from scipy.optimize import brentq

        curve = (known / self._widths) @ (1, 1j)  # as complex numbers, which turn by multiplication
        chords = np.diff(curve)

        def ahead(turn: float) -> Array:
            point = curve[-1] + step * chords[-1] / abs(chords[-1]) * np.exp(1j * turn)
            return np.array([point.real, point.imag]) * self._widths

        def from_each_chord(turn: float) -> Array:
            """Return the image in coordinates in which each chord runs from 0 to 1."""
            return (complex(*self._image(ahead(turn), 1) / self._widths) - curve[:-1]) / chords

        def nearest_chord(places: Array) -> int:
            return int(np.abs((places - np.clip(places.real, 0, 1)) * chords).argmin())

        def side(turn: float) -> float:
            places = from_each_chord(turn)
            k = nearest_chord(places)
            return float(places[k].imag * abs(chords[k]))

        if not side(-SHARPEST_TURN) * side(SHARPEST_TURN) < 0:
            return None
        try:
            turn = brentq(side, -SHARPEST_TURN, SHARPEST_TURN, xtol=CURVE_TOLERANCE, disp=False)
        except ValueError:  # the map is undefined in between
            return None
        places = from_each_chord(turn)
        place = places[nearest_chord(places)]
        return ahead(turn) if abs(place - 0.5) < 1 else None  # and not a jump between two parts of the curve

    def _stable_arms(self, saddle: Array, offset: Array) -> list[Array]:
        """Grow both arms of a map's saddle in turn, since the image of either may lie on the other."""
        arms = [np.array([saddle, saddle + offset]), np.array([saddle, saddle - offset])]
        steps, lengths = np.full(2, FIRST_OFFSET), np.zeros(2)
        for k in [0, 1] * (MOST_CURVE_STEPS // 2):
            arm, other = arms[k], arms[1 - k]
            if steps[k] < NO_MOVEMENT or lengths[k] > LONGEST_MAP_ARM or self._excursion(arm[-1]) > FARTHEST_EXCURSION:
                continue
            new = self._next_stable_point(np.vstack([other[:0:-1], arm]), steps[k])
            if new is None:
                steps[k] /= 2
                continue
            arms[k] = np.vstack([arm, new])
            lengths[k] += steps[k]
            steps[k] = min(2 * steps[k], self._longest_step(new))
            steps[1 - k] = max(steps[1 - k], NO_MOVEMENT)  # it may have waited for this point
        return arms

    def _arms(self, saddle: Array, eigenvalue: float, offset: Array, is_stable: bool) -> list[Array]:
        """Return the two arms along an eigenvector of the rates' Jacobian."""
        if not self._system.setup.discrete:
            orbits = (self._orbit(start, np.sign(eigenvalue)) for start in (saddle + offset, saddle - offset))
            return [np.vstack([saddle, orbit]) for orbit in orbits]
        if is_stable:
            return self._stable_arms(saddle, offset)
        return [self._unstable_arm(saddle, side, 1 + eigenvalue) for side in (offset, -offset)]

    def manifolds(self, equilibrium: Array) -> list[Arm]:
        """Return the four arms of an equilibrium, or none unless it is a saddle in this plane."""
        values, vectors = np.linalg.eig(self._system.dense_jacobian(np.concatenate([equilibrium, self._varied])))
        growth = np.abs(1 + values) - 1 if self._system.setup.discrete else values.real
        if not growth.min() < 0 < growth.max():
            return []
        arms = []
        for value, is_stable, vector in zip(values.real, (growth < 0).tolist(), vectors.real.T):
            offset = FIRST_OFFSET * vector / self._length(vector)
            with np.errstate(all="ignore"):
                arms += [Arm(is_stable, points) for points in self._arms(equilibrium, value, offset, is_stable)]
        return arms

    def repelling_cycle(self, start: Array) -> Array | None:
        """Return the points of the cycle onto which a flow winds backwards from a start, if it does so."""
        with np.errstate(all="ignore"):
            orbit = self._orbit(start, -1.0)
        gaps = (orbit - orbit[-1]) / self._widths
        along = gaps @ (gaps[-1] - gaps[max(-2, -len(gaps))])
        for k in np.flatnonzero((along[:-2] < 0) & (along[1:-1] >= 0))[::-1]:  # through the section at the last point
            crossing = gaps[k] + (gaps[k + 1] - gaps[k]) * along[k] / (along[k] - along[k + 1])
            if np.linalg.norm(crossing) < CLOSED_LOOP:
                return orbit[k:] if np.ptp(gaps[k:], axis=0).max() > ARC_STEP else None  # and not a focus
        return None
