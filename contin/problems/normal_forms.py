"""What the second and third derivatives say about a branch point or a Hopf point."""

from typing import Any, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.sparse import Bordered, factorise
from contin.problems.large import shifts
from contin.problems.system import System

FLAT = 1e-6  # a unit tangent whose parameter moves less than this leaves its point at right angles to the parameter


def generic(rows: int, columns: int) -> Array:
    """Fixed numbers with no pattern."""
    index = np.arange(1.0, rows * columns + 1)
    return np.modf(np.sin(index) * 43758.5453)[0].reshape(columns, rows).T


def orthonormal(vectors: Array) -> Array:
    if vectors.shape[1] == 1:
        vectors = vectors / np.abs(vectors).max()
        return vectors / np.linalg.norm(vectors)
    return np.linalg.qr(vectors)[0]


def bilinear(system: System, y: Array, scale: Array, a: Array, b: Array) -> Array:
    """f''[a, b], by polarisation with vectors of equal length, so that neither drowns the other."""
    lengths = [float(np.linalg.norm(vector / scale[: len(vector)])) for vector in (a, b)]
    if not all(lengths):
        return np.zeros(system.size)
    a, b = a / lengths[0], b / lengths[1]
    return (system.jets(y, a + b)[2] - system.jets(y, a - b)[2]) * (lengths[0] * lengths[1] / 4)


class Crossing(NamedTuple):
    direction: Array
    criticality: str


class Singularity:
    """A point where [f_x f_p] has a kernel of more than one dimension. Vectors here are scaled: they stand for y/scale.

    `kernel` spans the null vectors of f_x, and `trunk` is the one further direction, in which the parameter moves.
    """

    def __init__(self, system: System, y: Array, tangent: Array, scale: Array, excess: int) -> None:
        self.system, self.y, self.scale = system, y, scale
        self.matrix, columns = system.linearise(y)
        n, units = system.size, scale[:-1, None]
        along = orthonormal((tangent / scale)[:, None])
        self.sliding = shifts(system.setup, y, scale)
        rows, pinned = along.T / scale, self.sliding.shape[1]
        if pinned:
            columns = np.hstack([columns, self.sliding * units])
            rows = np.pad(np.vstack([rows, np.pad((self.sliding / units).T, ((0, 0), (0, 1)))]), ((0, 0), (0, pinned)))
        solver = Bordered(self.matrix, columns, rows)
        block = np.zeros((n + 1 + pinned, excess))
        block[: n + 1] = generic(n + 1, excess)
        for _ in range(1 if excess == 1 and system.dense else 2):
            block[: n + 1] /= scale[:, None]
            self.left = orthonormal(solver.solve(block, transposed=True)[:n] * units)
            block[:n], block[n:] = self.left * units, 0.0
            block[: n + 1] = orthonormal(solver.solve(block)[: n + 1] / scale[:, None])
        if excess == 1:
            self.left = orthonormal(solver.solve(block / np.pad(scale, (0, pinned), "edge")[:, None], True)[:n] * units)
        self.along, self.across = along[:, 0], block[: n + 1]
        self.span = np.hstack([along, self.across])

    def split(self) -> tuple[Array | None, Array]:
        """The direction in the span in which the parameter moves most, and the rest, in which it stands still."""
        slopes = self.span[-1]
        if np.linalg.norm(slopes) < FLAT:
            return None, self.span
        axes = np.linalg.svd(slopes[None])[2]
        return self.span @ axes[0], self.span @ axes[1:].T

    def jets(self, direction: Array) -> Array:
        return self.system.jets(self.y, direction * self.scale) / self.scale[:-1]

    def _project(self, a: Array, b: Array) -> Array:
        mixed = bilinear(self.system, self.y, self.scale, a * self.scale, b * self.scale)
        return self.left.T @ (mixed / self.scale[:-1])

    def is_branch(self, direction: Array) -> bool:
        """Whether a direction solves the algebraic bifurcation equation."""
        square = np.linalg.norm(self.left.T @ self.jets(direction)[2])
        return bool(square <= 1e-5 * np.linalg.norm(self._project(direction, self.split()[1][:, 0])))

    def crossing(self, old: Array, line: Array) -> Crossing | None:
        """The second branch in the plane of `old` and `line`, from the algebraic bifurcation equation.

            left . f''[d, d] = 0,   d = line + a*old

        One root is `old` itself, so the other follows from a linear equation. None where the two are tangent.
        """
        jets = self.jets(line)
        mixed, square = self._project(old, line), self.left.T @ jets[2]
        if not np.linalg.norm(mixed) > 1e-7 * np.linalg.norm(square):
            return None
        new = line - old * (mixed @ square) / (2 * mixed @ mixed)
        new /= np.linalg.norm(new)
        if abs(old[-1]) < abs(new[-1]) and abs(old[-1]) < 100 * FLAT:
            return Crossing(new, self._pitchfork(new, old))
        return Crossing(new, self._pitchfork(old, new) if abs(new[-1]) < FLAT else "transcritical")

    def _pitchfork(self, trunk: Array, side: Array) -> str:
        """Supercritical where the cubic term of the reduced equation opposes growth along `side`."""
        jets, units = self.jets(side), self.scale[:-1, None]
        kernel = np.hstack([self.split()[1][:-1, : self.left.shape[1]], self.sliding])
        columns = np.hstack([self.left, self.sliding]) * units
        rows = np.hstack([(kernel / units).T, np.zeros((kernel.shape[1],) * 2)])
        right = np.concatenate([-jets[2] * self.scale[:-1], np.zeros(len(rows))])
        bend = np.append(Bordered(self.matrix, columns, rows).solve(right)[: len(units)] / self.scale[:-1], 0.0)
        terms = np.array([self.left.T @ jets[3], 3 * self._project(side, bend)]) @ (self.left.T @ side[:-1])
        if not abs(terms.sum()) > 1e-7 * np.abs(terms).sum() + 1e-9 * np.linalg.norm(self._project(trunk, side)):
            return "degenerate"
        return "supercritical" if terms.sum() < 0 else "subcritical"


def eigenvectors(matrix: Any, value: complex, units: Array) -> tuple[Array, Array]:
    """The right and left vectors q, p of a simple eigenvalue, by inverse iteration, with |q| = 1 and p.q = 1."""
    solver = factorise(matrix, value * (1 + 1e-12))
    seed = generic(len(units), 1)[:, 0] + 0 * value
    right, left = seed * units, seed / units
    for _ in range(2):
        right, left = solver.solve(right), solver.solve(left, transposed=True)
        right, left = right / np.abs(right).max(), left / np.abs(left).max()
    right /= np.linalg.norm(right)
    return right, left / (left @ right)


def lyapunov_terms(system: System, y: Array, scale: Array, frequency: float) -> Array:
    """The two parts, cubic and quadratic, of the first Lyapunov coefficient, in Kuznetsov's form:

        l1 = Re p.( C(q, q, q*) + 2 B(q, h11) + B(q*, h20) ) / (2 w)
        h11 = -A^-1 B(q, q*),   h20 = (2 i w - A)^-1 B(q, q)

    The complex forms are Fourier coefficients of real ones around the ellipse x = q e^(i a) + c.c.
    """
    matrix = system.linearise(y)[0]
    q, p = eigenvectors(matrix, 1j * frequency, scale[: system.size])
    turns = np.exp(1j * np.pi * np.arange(4) / 4)
    ellipse = [2 * (q * turn).real for turn in turns]
    jets = np.array([system.jets(y, x) for x in ellipse])
    mean = -factorise(matrix).solve(jets[:, 2].mean(axis=0))
    double = -factorise(matrix, 2j * frequency).solve(turns**-2 @ jets[:, 2] / 4)
    mixed = [bilinear(system, y, scale, x, mean + 2 * (double * turn**2).real) for x, turn in zip(ellipse, turns)]
    harmonics = np.array([turns**-1 @ jets[:, 3] / 12, turns**-1 @ np.array(mixed) / 4])
    return harmonics @ p / (2 * frequency)


def hopf_criticality(system: System, y: Array, scale: Array, frequency: float) -> tuple[float | None, str | None]:
    terms = lyapunov_terms(system, y, scale, frequency)
    value = float(terms.sum().real)
    if not np.isfinite(value):
        return None, None
    if not abs(value) > 1e-9 * np.abs(terms).sum():
        return 0.0, "degenerate"
    return value, "supercritical" if value < 0 else "subcritical"


def pitchfork_terms(system: System, y: Array, scale: Array, checked: bool = False) -> Array:
    """The two parts of the cubic coefficient at a simple zero eigenvalue. If `checked`, zero but at a pitchfork."""
    matrix, units = system.linearise(y)[0], scale[: system.size]
    right, left = (vector.real for vector in eigenvectors(matrix, 0.0, units))
    length = np.linalg.norm(right / units)
    right, left = right / length, left * length
    jets = system.jets(y, right)
    if checked and abs(left @ jets[2]) > 1e-6 * (np.abs(left) @ np.abs(jets[2])):
        return np.zeros(2)
    border = (left * units**2)[:, None]
    bend = Bordered(matrix, border, np.append(right / units**2, 0.0)[None]).solve(np.append(-jets[2], 0.0))[:-1]
    return np.array([left @ jets[3], 3 * left @ bilinear(system, y, scale, right, bend)])
