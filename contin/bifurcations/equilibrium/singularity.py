"""A branch point: its kernel, and the branches that the second and third derivatives put through it."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.linalg.sparse import Bordered
from contin.linalg.vectors import generic
from contin.normal_forms.equilibrium import bilinear, expand_along
from contin.systems.evolution.choice import evolution_of, too_large
from contin.systems.expansion import expansion_at
from contin.systems.system import System
from contin.systems.translation import pins_of

LEVEL_TANGENT = (
    1e-6  # a unit tangent whose parameter moves less than this leaves its point at right angles to the parameter
)
LOST = 1e-13  # a second derivative this far below another is rounding error
NEAR_ZERO = 0.1  # a variable under this share of its scale takes that scale from elsewhere than its own size
ON_A_BRANCH = 1e-5  # the bifurcation equation's residual beside its mixed term, for a direction that solves it
TANGENT = 1e-7  # a mixed term this small beside the square one leaves the two branches tangent
CANCELLED_CUBIC = 1e-7  # a cubic coefficient this small beside its parts is zero
VANISHED = 1e-9  # as is one this small beside the mixed term


def orthonormal(vectors: Array) -> Array:
    """Return an orthonormal basis of the columns, which may be as large as inverse iteration leaves them."""
    if vectors.shape[1] == 1:
        vectors = vectors / np.abs(vectors).max()
        return vectors / np.linalg.norm(vectors)
    return np.linalg.qr(vectors)[0]


class Crossing(NamedTuple):
    """The tangent of a second branch through a branch point, and the kind of bifurcation."""

    direction: Array
    criticality: str


class Singularity:
    """A point where [f_x f_p] has a kernel of more than one dimension. Vectors here are scaled: they stand for y/scale.

    `null_space` spans the null vectors of f_x, and `trunk` is the one further direction, in which the parameter moves.
    """

    def __init__(self, system: System, y: Array, tangent: Array, scale: Array, rank_deficiency: int) -> None:
        self.system, self.y, self.scale = system, y, scale
        self.expansion = expansion_at(system, y, scale)
        self.matrix, columns = self.expansion.matrix, self.expansion.columns
        n, units = system.size, scale[:-1, None]
        along = orthonormal((tangent / scale)[:, None])
        self.translations = pins_of(system, y, scale)
        rows, pinned = along.T / scale, self.translations.shape[1]
        if pinned:
            columns = np.hstack([columns, self.translations * units])
            rows = np.pad(
                np.vstack([rows, np.pad((self.translations / units).T, ((0, 0), (0, 1)))]), ((0, 0), (0, pinned))
            )
        solver = Bordered(self.matrix, columns, rows)
        block = np.zeros((n + 1 + pinned, rank_deficiency))
        block[: n + 1] = generic(n + 1, rank_deficiency)
        for _ in range(1 if rank_deficiency == 1 and system.dense else 2):
            block[: n + 1] /= scale[:, None]
            self.left = orthonormal(solver.solve(block, transposed=True)[:n] * units)
            block[:n], block[n:] = self.left * units, 0.0
            block[: n + 1] = orthonormal(solver.solve(block)[: n + 1] / scale[:, None])
        if rank_deficiency == 1:
            self.left = orthonormal(solver.solve(block / np.pad(scale, (0, pinned), "edge")[:, None], True)[:n] * units)
        self.along, self.across = along[:, 0], block[: n + 1]
        self.span = np.hstack([along, self.across])

    def split(self) -> tuple[Array | None, Array]:
        """Return the direction of the kernel in which the parameter moves most, and those in which it stands still."""
        slopes = self.span[-1]
        if np.linalg.norm(slopes) < LEVEL_TANGENT:
            return None, self.span
        axes = np.linalg.svd(slopes[None])[2]
        return self.span @ axes[0], self.span @ axes[1:].T

    def jets(self, direction: Array) -> Array:
        """Return the derivatives of order 0 to 3 of the rates along a direction."""
        expand_along(self.expansion, np.ascontiguousarray(direction))
        return self.expansion.arrays.jets.copy()

    def project(self, a: Array, b: Array) -> Array:
        """Return the second derivative f''[a, b], projected on the left null vectors."""
        bilinear(self.expansion, np.ascontiguousarray(a), np.ascontiguousarray(b), mixed := np.empty(self.system.size))
        return self.left.T @ mixed

    def is_branch(self, direction: Array) -> bool:
        """Return whether a direction d solves the algebraic bifurcation equation, left . f''[d, d] = 0."""
        square = np.linalg.norm(self.left.T @ self.jets(direction)[2])
        return bool(square <= ON_A_BRANCH * np.linalg.norm(self.project(direction, self.split()[1][:, 0])))

    def has_no_square(self, trunk: Array, line: Array) -> bool:
        """Return whether b = 0 in the reduced equation a*s*x + b*x^2 + c*x^3, with x along `line` and s along `trunk`.

        b is compared with the terms that cancel in it, and with sqrt(a*c). Neither depends on the scale of x.
        """
        jets, a = self.jets(line), np.linalg.norm(self.project(trunk, line))
        terms, c = np.linalg.norm(np.abs(self.left.T) @ np.abs(jets[2:].T), axis=0)
        return bool(np.linalg.norm(self.left.T @ jets[2]) <= LEVEL_TANGENT * (terms + np.sqrt(a * c)) + LOST * a)

    def crossing(self, old: Array, line: Array) -> Crossing | None:
        """Return the second branch in the plane of `old` and `line`, from the algebraic bifurcation equation.

            left . f''[d, d] = 0,   d = line + a*old

        One root is `old` itself, so the other follows from a linear equation. None where the two are tangent.
        """
        jets = self.jets(line)
        mixed, square = self.project(old, line), self.left.T @ jets[2]
        if not np.linalg.norm(mixed) > TANGENT * np.linalg.norm(square):
            return None
        new = line - old * (mixed @ square) / (2 * mixed @ mixed)
        new /= np.linalg.norm(new)
        side, trunk = sorted((old, new), key=lambda direction: abs(direction[-1]))
        if abs(trunk[-1]) < LEVEL_TANGENT:
            return Crossing(new, "degenerate")
        level = side - trunk * side[-1] / trunk[-1]  # the direction of the plane in which the parameter stands still
        if abs(side[-1]) < 100 * LEVEL_TANGENT and self.has_no_square(trunk, level):
            return Crossing(new, self._pitchfork(trunk, side))
        return Crossing(new, "transcritical")

    def _inertia(self, vector: Array) -> Array:
        """Return Delta'(0) v, which multiplies a small eigenvalue. For a flow it is the mass matrix times v."""
        if too_large(self.system):
            return self.system.mass * vector
        units = self.scale[:-1]
        matrix = evolution_of(self.system).characteristic(self.y, total=self.matrix)
        return matrix.derivative_times(0.0, vector * units) / units

    def grows_along(self, direction: Array, criticality: str) -> bool | None:
        """Return whether a simple point's zero eigenvalue turns positive along a branch, or None if unknown."""
        trunk, null_space = self.split()
        if trunk is None or criticality == "degenerate":
            return None
        if criticality != "transcritical" and abs(direction[-1]) < 100 * LEVEL_TANGENT:
            return criticality == "subcritical"
        return bool(
            self.project(direction, null_space[:, 0])[0] * (self.left[:, 0] @ self._inertia(null_space[:-1, 0])) > 0
        )

    def balanced_scale(self) -> Array:
        """Return a scale in which the two branches through a simple point are well apart.

        A variable that is zero here, such as an absent species, has no size of its own. It gets the size at which it
        weighs as much in the reduced equation as a unit step along the trunk.
        """
        trunk, null_space = self.split()
        variables, cells = self.system.variables, self.system.count

        def sizes(vector: Array) -> Array:
            return np.abs(vector[:-1]).reshape(cells, variables).max(axis=0) * cells**0.5

        own = sizes(self.y / self.scale)
        if trunk is None or not (free := (own < NEAR_ZERO) & (sizes(null_space[:, 0]) > LEVEL_TANGENT**2)).any():
            return self.scale
        line, shares = null_space[:, 0], sizes(null_space[:, 0])
        a, (b, c) = abs(self.project(trunk, line)[0]), np.abs(self.jets(line)[2:] @ self.left[:, 0])
        limits = [np.sqrt(6 * a / c), 1 / shares[~free].max(initial=0.0)]
        length = np.nanmin([*limits, 1.0 if self.has_no_square(trunk, line) else 2 * a / b])
        factors = np.maximum(np.maximum(own, sizes(trunk)), length * shares)
        factors = np.where(free & (factors > LEVEL_TANGENT) & np.isfinite(factors), factors, 1.0)
        return self.scale * np.append(np.tile(factors, cells), 1.0)

    def cubic_terms(self, side: Array) -> Array:
        """Return the two parts of the reduced equation's cubic term along `side`: from f_xxx, and from f_xx twice."""
        jets, units = self.jets(side), self.scale[:-1, None]
        null_space = np.hstack([self.split()[1][:-1, : self.left.shape[1]], self.translations])
        columns = np.hstack([self.left, self.translations]) * units
        rows = np.hstack([(null_space / units).T, np.zeros((null_space.shape[1],) * 2)])
        right = np.concatenate([-jets[2] * self.scale[:-1], np.zeros(len(rows))])
        bend = np.append(Bordered(self.matrix, columns, rows).solve(right)[: len(units)] / self.scale[:-1], 0.0)
        return np.array([self.left.T @ jets[3], 3 * self.project(side, bend)]) @ (
            self.left.T @ self._inertia(side[:-1])
        )

    def _pitchfork(self, trunk: Array, side: Array) -> str:
        """Return a pitchfork's criticality. It is supercritical where the cubic term opposes growth along `side`."""
        terms = self.cubic_terms(side)
        if not abs(terms.sum()) > CANCELLED_CUBIC * np.abs(terms).sum() + VANISHED * np.linalg.norm(
            self.project(trunk, side)
        ):
            return "degenerate"
        return "supercritical" if terms.sum() < 0 else "subcritical"
