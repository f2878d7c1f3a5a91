"""Angles on an axis: they are drawn within one turn, and a line that leaves at one end comes back at the other."""

from collections.abc import Collection, Sequence

import numpy as np

from contin.arrays import Array
from contin.census.bounds import Within
from contin.model.angles import Angles, angles_of
from contin.model.definition import Definition


class Cuts:
    """The cuts of the axes with these labels. Points are given by axis and point, with nan where the pen is lifted.

    An axis has a cut if it shows an angle, or one patch's value of an angle that can turn in that patch alone.
    """

    def __init__(
        self, model: Definition, labels: Sequence[str], varied: Collection[str] = (), bounds: Within | None = None
    ) -> None:
        angles = angles_of(model, varied).about(model.variables, bounds or {})
        periods, lower = np.zeros((2, len(labels)))
        self._variables: dict[int, int] = {}  # the angle on each axis that has one
        for axis, label in enumerate(labels):
            name, bracket, rest = label.partition("[")
            is_one_value = rest.find("]") == len(rest) - 1 if bracket else model.space.is_point
            if is_one_value and name in model.variables and not angles.is_collective[k := model.variables.index(name)]:
                periods[axis], lower[axis] = angles.periods[k], angles.lower[k]
                self._variables[axis] = k
        self._angles = Angles(periods, np.zeros(len(labels), bool), lower)

    def _excess(self, points: Array) -> Array:
        return np.nan_to_num(self._angles.excess(points.T)).T

    def wrapped(self, points: Array) -> Array:
        """Return separate points within one turn."""
        return points - self._excess(points) if self._angles else points

    def with_rotations(self, values: Array, counts: Array) -> Array:
        """Return a branch's values by axis, edge and point, with the turn's ends as the edges of a rotating angle."""
        values = values.copy()
        for axis, k in self._variables.items():
            if counts[:, k].all():
                values[axis, 0] = self._angles.lower[axis]
                values[axis, -1] = self._angles.lower[axis] + self._angles.periods[axis]
        return values

    def broken(self, points: Array) -> Array:
        """Return a line within one turn. Each step across a cut is drawn up to it, and again from the other end."""
        for axis in np.flatnonzero(self._angles.periods):
            period, lower = self._angles.periods[axis], self._angles.lower[axis]
            excess = self._excess(points)[axis]
            steps = np.diff(points, axis=1)
            rows = np.flatnonzero((np.diff(excess) != 0) & np.isfinite(steps).all(axis=0))
            points = points.copy()
            points[axis] -= excess
            rises = steps[axis, rows] > 0
            leaves, enters = lower + period * rises, lower + period * ~rises
            before = points[:, rows] + steps[:, rows] * (leaves - points[axis, rows]) / steps[axis, rows]
            after = points[:, rows + 1] + steps[:, rows] * (enters - points[axis, rows + 1]) / steps[axis, rows]
            added = np.stack([before, np.full(before.shape, np.nan), after], axis=-1).reshape(len(points), -1)
            points = np.insert(points, np.repeat(rows + 1, 3), added, axis=1)
        return points

    def pieces(self, rows: Array) -> list[Array]:
        """Return the parts between the cuts of a line whose points are rows."""
        line = self.broken(rows.T).T
        parts = np.split(line, np.flatnonzero(np.isnan(line[:, 0])))
        return [parts[0], *(part[1:] for part in parts[1:])]
