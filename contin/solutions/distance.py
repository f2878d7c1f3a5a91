"""The distance between two solutions: the one place where equilibria, cycles and connecting orbits are compared.

Two solutions are the same if one is an image of the other. For cycles, a shift in time makes no difference either:

    d(a, b) = min over symmetries g and 0 <= s < 1 of | C(g a(t + sT)) - C(b) |

C gives the scaled coordinates of `coordinates.py`, and the norm is Euclid's. The shift multiplies the Fourier
coefficient c_m by exp(2πims). So the best one maximises the cross-correlation  Re Σ_m z_m exp(2πims),  a trigonometric
polynomial, in which z_m is the sum of a_m conj(b_m) over all cells and variables.
Under forcing, and for a map, only shifts by whole periods of the forcing or whole steps give solutions again.
Whole turns of an angle make no difference.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.model.angles import NO_TURN, angles_of
from contin.solutions.coordinates import HARMONICS, CycleParts, cycle_parts, turning_blocks
from contin.solutions.symmetry import LISTED_IMAGES, Symmetry
from contin.systems import partition

SHIFT_STARTS = 4 * HARMONICS  # the correlation has at most HARMONICS maxima, and each gets some starts
SHIFT_ITERATIONS = 6  # of Newton's method, which brings each start to rounding error
SAME_IN_ALL_CELLS = 1e-4  # in scaled units: a cycle's cells, or its images, that differ by less differ by the mesh
ORDERS = np.arange(1, HARMONICS + 1)


class Direction(NamedTuple):
    """A solution's coordinates, and a tangent in which a branch leaves it."""

    coordinates: Array
    tangent: Array


def best_phase_factors(products: Array, whole_steps: int | None) -> Array:
    """Return exp(2πims) for m = 1, 2, ..., at the shift s that maximises Re Σ z_m exp(2πims). Each row has its own z.

    With `whole_steps`, s is a multiple of its reciprocal. Otherwise Newton's method climbs from evenly spaced
    starts. The best point of a grid alone would not do: just after a period doubling, two maxima are nearly equal.
    """
    starts = whole_steps or SHIFT_STARTS
    angles = np.tile(2 * np.pi * np.arange(starts) / starts, (len(products), 1))
    for _ in range(0 if whole_steps else SHIFT_ITERATIONS):
        terms = products[:, None] * np.exp(1j * angles[..., None] * ORDERS)
        slope, downward_curvature = -terms.imag @ ORDERS, terms.real @ ORDERS**2
        longest = np.pi / starts
        angles += slope / np.maximum(downward_curvature, np.abs(slope) / longest + TINY)
    factors = np.exp(1j * angles[..., None] * ORDERS)
    best = (products[:, None] * factors).real.sum(axis=2).argmax(axis=1)
    return np.asarray(factors[np.arange(len(products)), best])


def _gaps(first: CycleParts, second: CycleParts, images: Array, factors: Array, turns: Array | float = 0.0) -> Array:
    """Return the distance from each shifted image of the first vector, less its whole `turns`, to the second."""
    harmonics = first.harmonics[images] * factors[:, None, :, None] - second.harmonics
    squares = (np.abs(harmonics) ** 2).sum(axis=(1, 2, 3))
    squares += ((first.invariants[images] - second.invariants - turns) ** 2).sum(axis=(1, 2))
    return np.sqrt(squares + ((first.parameters - second.parameters) ** 2).sum())


def _without_phases(parts: CycleParts) -> Array:
    return np.append(parts.invariants, parts.parameters)


def _unit(vector: Array) -> Array:
    return vector / max(float(np.linalg.norm(vector)), TINY)


class Metric:
    """Distances between the solutions of one job.

    In its methods, `classes[i]` labels cell i, and cells with one label hold equal values in the first solution.
    """

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry, self.setup = symmetry, symmetry.setup
        self.has_free_phase = not (self.setup.forced or self.setup.discrete)
        self.angles = angles_of(self.setup.model, self.setup.ranges)

    def _rows(self, vector: Array) -> Array:
        return vector[: -len(self.setup.ranges)].reshape(self.setup.space.cells, -1)

    def _turns_between(self, difference: Array) -> Array:
        """Return the whole turns in a difference of states.

        Where a law holds the mean of some phases, a turn of one of them moves all of them back by its share.
        """
        pinned = [law for law in self.setup.equations.laws if law.phases and not law.local]
        for law in pinned:
            difference = difference - difference[..., :1, [law.variable]] * np.isin(
                range(self.setup.variables), law.phases
            )
        turns = self.angles.turns(difference) * self.angles.periods
        for law in pinned:
            turns[..., list(law.phases)] -= turns[..., [law.variable]].mean(axis=-2, keepdims=True)
        return turns

    def _whole_turns(self, difference: Array, scale: Array) -> Array:
        """Return, in scaled units, the whole turns in a difference of rows of coordinates."""
        variables, shift = self.setup.variables, np.zeros(difference.shape)
        turns = self._turns_between(difference[..., :variables])
        blocks = turning_blocks(difference.shape[-1], variables)
        shift[..., : blocks * variables] = np.tile(turns, blocks)
        return shift / self._rows(scale)

    def _turns_of_images(self, images: Array, first: Array, second: Array, scale: Array) -> Array | float:
        """Return the whole turns from the second solution to each image of the first, but none for harmonics."""
        if not self.angles:
            return 0.0
        turns = self._whole_turns(self._rows(first)[images] - self._rows(second), scale)
        return turns[..., : 2 * self.setup.variables + 1] if self._parts(first) else turns

    def _in_one_turn(self, vector: Array, other: Array, scale: Array) -> Array:
        """Return scaled coordinates whose angles all lie within one turn, which is set by another solution."""
        scaled = vector / scale
        if self.angles:
            middle = self._rows(other).mean(axis=0)
            middle[: self.setup.variables] += NO_TURN**3 * self.angles.periods  # lest a cell in antiphase be at the cut
            self._rows(scaled)[:] -= self._whole_turns(self._rows(vector) - middle, scale)
        return scaled

    def _parts(self, vector: Array) -> CycleParts | None:
        return cycle_parts(vector, self.setup.space.cells, self.setup.variables, len(self.setup.ranges))

    def _aligned(self, first: CycleParts, second: CycleParts, images: Array, coordinates: Array) -> Array:
        """Return the phase factors that bring each image of a cycle nearest to another. `coordinates` are its own."""
        period = coordinates[2 * self.setup.variables]
        products = np.einsum("gcmv,cmv->gm", first.harmonics[images], second.harmonics.conj())
        return best_phase_factors(products, None if self.has_free_phase else max(round(period), 1))

    def _gaps_of_images(self, images: Array, first: Array, second: Array, scale: Array) -> Array:
        one, other = self._parts(first / scale), self._parts(second / scale)
        turns = self._turns_of_images(images, first, second, scale)
        if one and other:
            return _gaps(one, other, images, self._aligned(one, other, images, first), turns)
        varied = len(self.setup.ranges)
        rows, wanted = ((vector / scale)[:-varied].reshape(images.shape[1], -1) for vector in (first, second))
        rest = (((first - second) / scale)[-varied:] ** 2).sum()
        return np.sqrt(((rows[images] - wanted - turns) ** 2).sum(axis=(1, 2)) + rest)

    def distance(self, classes: Array, first: Array, second: Array, scale: Array) -> float:
        """Return the least distance from any image of the first solution to the second.

        Where the images are too many to list, as for a pattern that can be translated, each coordinate's values are
        compared in sorted order. That is only a lower bound: two arrangements of the same cells get the distance 0.
        """
        if (images := self.symmetry.images(classes)) is not None:
            return float(self._gaps_of_images(images, first, second, scale).min())
        one, other = (
            [self._with_relative_phases(self._in_one_turn(vector, second, scale))] for vector in (first, second)
        )
        return self.symmetry.distance(classes, one, other, [1.0])

    def distance_in_place(self, first: Array, second: Array, scale: Array) -> float:
        """Return the distance between two solutions as they lie, so that a pattern differs from its mirror image."""
        return float(self._gaps_of_images(np.arange(self.setup.space.cells)[None], first, second, scale)[0])

    def distance_to_nearest(self, first: Array, others: Array, scale: Array) -> float:
        """Return the least `distance_in_place` from a solution to any row of `others`."""
        if not (self._parts(first) or self.angles):
            return float(np.linalg.norm((others - first) / scale, axis=1).min())
        return min(self.distance_in_place(first, other, scale) for other in others)

    def _with_relative_phases(self, vector: Array) -> Array:
        """Return coordinates that no shift in time changes: each c_m is turned back by the phase of their mean."""
        if not (parts := self._parts(vector)):
            return vector
        harmonics = parts.harmonics
        typical_size = max(float(np.sqrt((np.abs(harmonics) ** 2).mean() * HARMONICS)), TINY)
        relative = (harmonics * harmonics.mean(axis=(0, 2), keepdims=True).conj() / typical_size).reshape(
            len(harmonics), -1
        )
        return np.append(np.hstack([parts.invariants, relative.real, relative.imag]), parts.parameters)

    def _sortable(self, vector: Array) -> Array:
        parts = self._parts(vector)
        return _without_phases(parts) if parts else vector

    def between_directions(
        self, classes: Array, first: Direction, second: Direction, scale: Array, weight: float
    ) -> float:
        """Return the least, over images, of the gap between the unit tangents plus `weight` times the distance."""
        images = self.symmetry.images(classes)
        one, other = (self._parts(each.coordinates / scale) for each in (first, second))
        if not (one and other and images is not None):
            vectors = (
                [
                    self._sortable(self._in_one_turn(each.coordinates, second.coordinates, scale)),
                    _unit(self._sortable(each.tangent / scale)),
                ]
                for each in (first, second)
            )
            own, wanted = vectors
            return self.symmetry.distance(classes, own, wanted, [weight, 1.0])
        factors = self._aligned(one, other, images, first.coordinates)
        tangents = self._unit_tangent(one, first.tangent / scale), self._unit_tangent(other, second.tangent / scale)
        turns = self._turns_of_images(images, first.coordinates, second.coordinates, scale)
        return float((weight * _gaps(one, other, images, factors, turns) + _gaps(*tangents, images, factors)).min())

    def _unit_tangent(self, cycle: CycleParts, tangent: Array) -> CycleParts:
        """Return a tangent at a cycle without its share of a shift in time, which a phase condition decides."""
        parts = self._parts(tangent)
        assert parts
        harmonics = parts.harmonics
        if self.has_free_phase:
            shift = _unit(1j * ORDERS[:, None] * cycle.harmonics)
            harmonics = harmonics - np.vdot(shift, harmonics).real * shift
        length = max(float(np.hypot(np.linalg.norm(_without_phases(parts)), np.linalg.norm(harmonics))), TINY)
        return CycleParts(parts.invariants / length, harmonics / length, parts.parameters / length)

    def alike_cells(self, coordinates: Array, scale: Array) -> Array:
        """Return the classes of cells in which a cycle is the same but for its phase."""
        parts = self._parts(coordinates / scale)
        assert parts
        tolerance = SAME_IN_ALL_CELLS / len(parts.invariants) ** 0.5
        return partition.renumber(partition.cluster(parts.invariants, tolerance, self.setup.kinds))

    def listed_images(self, classes: Array, coordinates: Array, scale: Array) -> tuple[Array, int]:
        """Return the symmetries that give a solution's different images, and for how many solutions each stands.

        A symmetry that only shifts a cycle in time, as an exchange of two patches in anti-phase does, gives no new
        one. Those symmetries form a subgroup, and the images are its cosets.
        """
        if not (classes.any() and self._parts(coordinates)):
            return self.symmetry.listed_images(classes)
        if (group := self.symmetry.images(np.arange(len(classes)))) is None:
            return self.symmetry.listed_images(self.alike_cells(coordinates, scale))
        keeping = group[self._gaps_of_images(group, coordinates, coordinates, scale) < SAME_IN_ALL_CELLS]
        images, seen = [], set[bytes]()
        for symmetry in group:
            if symmetry.tobytes() not in seen:
                images.append(symmetry)
                seen.update(same[symmetry].tobytes() for same in keeping)
        return (np.array(images), 1) if len(images) <= LISTED_IMAGES else (group[:1], len(images))
