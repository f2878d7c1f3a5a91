"""Basins in the plane as a picture's pixels, from the ends of some starts and the curves that no orbit crosses.

The curves cut the box into regions. Each pixel takes the end of the nearest start in its own region. So a basin's edge
is exact where it is such a curve, and elsewhere as fine as the starts are dense.
"""

from collections.abc import Sequence

import numpy as np

from contin.arrays import Array

BASIN_PIXELS = 500  # along each side of the box
NO_START = -2  # in place of the end, in a region in which no start lies


class Basins:
    """The regions into which some curves, the walls, cut a box. Starts and the points of a wall are rows."""

    def __init__(self, starts: Array, ends: Array, walls: Sequence[Array], lower: Array, upper: Array) -> None:
        from scipy import ndimage

        self._lower, self._upper = lower, upper
        self._is_wall = np.zeros((BASIN_PIXELS, BASIN_PIXELS), bool)  # by x and y
        for wall in walls:
            self._mark(self._in_pixels(wall))
        self._regions = ndimage.label(~self._is_wall)[0]  # numbered from 1, with 0 on the walls
        self._starts, self._ends = self._in_pixels(starts), ends
        self._homes = self._regions[tuple(np.clip(self._starts.astype(int), 0, BASIN_PIXELS - 1).T)]

    def _in_pixels(self, points: Array) -> Array:
        return (points - self._lower) / (self._upper - self._lower) * BASIN_PIXELS

    def _mark(self, wall: Array) -> None:
        """Mark the pixels on a curve. Points half a pixel apart leave no gap between them."""
        lengths = np.append(0.0, np.linalg.norm(np.diff(wall, axis=0), axis=1).cumsum())
        places = np.append(np.arange(0.0, lengths[-1], 0.5), lengths[-1])
        pixels = np.floor([np.interp(places, lengths, values) for values in wall.T]).astype(int)
        is_inside = ((pixels >= 0) & (pixels < BASIN_PIXELS)).all(axis=0)
        self._is_wall[tuple(pixels[:, is_inside])] = True

    def _starts_by_region(self) -> dict[int, Array]:
        return {home: np.flatnonzero(self._homes == home) for home in np.unique(self._homes).tolist() if home}

    def mixed(self) -> list[Array]:
        """Return the indices of the starts in each region that holds an edge of a basin which is no wall."""
        return [own for own in self._starts_by_region().values() if np.ptp(self._ends[own])]

    def nearest_to_an_edge(self, among: Array) -> int:
        """Return the one of some starts that is nearest to another with a different end."""
        from scipy.spatial import KDTree

        is_like_first = self._ends[among] == self._ends[among[0]]
        like, unlike = among[is_like_first], among[~is_like_first]
        return int(like[KDTree(self._starts[unlike]).query(self._starts[like])[0].argmin()])

    def pixels(self) -> Array:
        """Return each pixel's end, or NO_START, by y and x. A wall's pixels take that of their nearest neighbours."""
        from scipy import ndimage
        from scipy.spatial import KDTree

        ends = np.full(self._regions.shape, NO_START)
        for region, own in self._starts_by_region().items():
            is_inside = self._regions == region
            nearest = KDTree(self._starts[own]).query(np.argwhere(is_inside) + 0.5)[1]
            ends[is_inside] = self._ends[own][nearest]
        beside = ndimage.distance_transform_edt(self._is_wall, return_distances=False, return_indices=True)
        return ends[tuple(beside)].T
