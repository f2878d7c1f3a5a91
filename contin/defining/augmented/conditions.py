"""What makes an equilibrium special, as one or two scalar conditions with their gradients.

Most come from a bordered matrix (Govaerts, 2000), where A is the matrix of one mode for a uniform state, and the whole
Jacobian otherwise:

    [ A - s   b ] [ v ]   [ 0 ]
    [ c^T     0 ] [ g ] = [ 1 ]        g(s) = 0 exactly where s is an eigenvalue of A, and g' = -w^T A' v.

Where symmetry makes m eigenvalues cross together, there are m borders, and g is the trace of the corner.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.jit import callable_when_compiled, shared
from contin.linalg.vectors import (
    clear,
    combine,
    gather,
    generic,
    inner,
    length_of,
    multiple,
    multiply,
    orthonormalise,
    scatter,
    unit,
)
from contin.normal_forms.equilibrium import LEFT, RIGHT
from contin.stability.dispersion import DispersionRelation, summit
from contin.stability.exponents import dispersion_at
from contin.systems.expansion import PLAIN, REAL, Expansion, GeneralExpansion, move, set_units
from contin.systems.system import System

DIFFERENCE = 1e-5  # gradients only steer Newton's method, so differences of exact Jacobians will do
NO_FREQUENCY = 1e-30  # stands in for 0: dividing the imaginary part by it is a complex-step derivative


class BifurcationCondition(Protocol):
    """Its unknowns y are a state on its quotient, perhaps one auxiliary number, and the two parameters."""

    @property
    def frequency(self) -> Array: ...  # one number: that of the critical eigenvalue

    @callable_when_compiled
    def values(self, y: Array, out: Array) -> None: ...

    @callable_when_compiled
    def gradients(self, y: Array, units: Array, rows: Array) -> None:
        """Add them, by y/units, where `values` was last called."""

    @callable_when_compiled
    def renew(self, tangent: Array, units: Array) -> None:
        """Fit the borders to an accepted point."""


@shared
def _add_gradient(self: "Singular", y: Array, left: Array, right: Array, weight: float, row: Array) -> None:
    """Of w^T A v. Second derivatives commute, so one difference along v gives all of it, except for a mode."""
    operator, arrays, step, slopes = self.operator, self.operator.arrays, self.spare[0], self.spare[1]
    length = length_of(right)
    for k in range(len(step) if self.by_mode else 1 if length != 0 else 0):
        if self.by_mode:
            unit(step, k, 1.0)
        else:
            multiple(step, 1 / length, right)
        multiply(step, step, arrays.units)
        for side in range(2):
            sign = 1.0 - 2.0 * side
            gather(arrays.point, y, arrays.lift)
            combine(arrays.point, arrays.point, sign * DIFFERENCE, step)
            operator.linearise()
            operator.project(left, slopes)
            if self.by_mode:
                row[arrays.lift[k]] += sign * weight * inner(right, slopes) / (2 * DIFFERENCE)
            else:
                scatter(row, arrays.lift, sign * weight * length / (2 * DIFFERENCE), slopes)


class Singular(NamedTuple):
    """A has an eigenvalue on the imaginary axis. At a fold, or where symmetry breaks, the one condition is g(0) = 0.

    At a Hopf point the auxiliary number is k = frequency^2, and the conditions are the even and odd parts of g:
    (g(s) + g(-s))/2 and (g(s) - g(-s))/(2 s) with s^2 = -k. Both are smooth in k, so the system is still regular at
    k = 0, a Bogdanov-Takens point.

    A branch point that no declared symmetry protects takes Moore's unfolding: f + beta*b = 0, g = 0, w^T f_p = 0, with
    p kept across the curve. That is regular whether or not the point survives, and it does while beta stays zero.
    """

    operator: Expansion
    by_mode: bool
    borders: Array  # by side, number and entry. They are real, which keeps g(conjugate s) the conjugate of g(s)
    vectors: Array  # by side, number, part and entry
    frequency: Array
    across: Array  # p for Moore's unfolding, and else empty
    drive: Array  # one row: f_p
    spare: Array
    triangle: Array

    def values(self, y: Array, out: Array) -> None:
        operator, vectors, n = self.operator, self.vectors, len(self.operator.arrays.rates)
        hopf = vectors.shape[2] == 2
        frequency = self.frequency[0] = math.sqrt(max(y[-3], 0.0)) + NO_FREQUENCY if hopf else 0.0
        move(operator, y)
        operator.border(self.borders[LEFT], self.borders[RIGHT], frequency if hopf else REAL)
        clear(out)
        for j in range(vectors.shape[1]):
            for side in range(2):
                for part in range(vectors.shape[2]):
                    unit(vectors[side, j, part], n + j, 1.0 - part)
                operator.resolve(vectors[side, j], side == LEFT)
            for part in range(vectors.shape[2]):
                out[part] += vectors[RIGHT, j, part, n + j] / (frequency if part else 1.0)
        for part in range(2 if hopf and y[-3] < 0 else 0):  # Newton's method may stray there: go on in a straight line
            out[part] += y[-3] * _by_square(self, part)
        if len(self.across):
            drive, columns = self.drive[0], operator.arrays.columns
            multiple(drive, self.across[0], columns[0])
            combine(drive[:n], drive, self.across[1], columns[1])
            out[1] = inner(vectors[LEFT, 0, 0], drive)

    def gradients(self, y: Array, units: Array, rows: Array) -> None:
        vectors, n, frequency = self.vectors, len(self.operator.arrays.rates), self.frequency[0]
        for j in range(vectors.shape[1]):
            for a in range(vectors.shape[2]):
                for b in range(vectors.shape[2]):
                    weight = -1 / frequency if a != b else 2.0 * a - 1.0
                    left, right = vectors[LEFT, j, a], vectors[RIGHT, j, b, :n]
                    _add_gradient(self, y, left, right, weight, rows[(a + b) % 2])
        for part in range(2 if vectors.shape[2] == 2 else 0):
            rows[part, -3] += _by_square(self, part) * units[-3]
        if len(self.across):
            along = self.spare[2]
            self.operator.resolve(self.drive, PLAIN)
            multiple(along, -1.0, self.drive[0])
            along[n], along[n + 1] = self.across[0], self.across[1]
            _add_gradient(self, y, vectors[LEFT, 0, 0], along, 1.0, rows[1])

    def renew(self, tangent: Array, units: Array) -> None:
        """The real part of a complex vector, taken again and again, turns to the long axis of its ellipse."""
        borders, vectors, across, n = self.borders, self.vectors, self.across, len(self.operator.arrays.rates)
        set_units(self.operator, units)
        for side in range(2):
            for j in range(borders.shape[1]):
                multiple(borders[side, j], 1.0, vectors[side, j, 0, :n])
            orthonormalise(borders[side], self.triangle)
        if borders.shape[1] > 1:  # the trace needs the two bases lined up
            for j in range(borders.shape[1]):
                lined_up = vectors[LEFT, j, 0]
                clear(lined_up)
                for i in range(borders.shape[1]):
                    combine(lined_up, lined_up, inner(borders[LEFT, i], borders[RIGHT, j]), borders[LEFT, i])
            for j in range(borders.shape[1]):
                multiple(borders[LEFT, j], 1.0, vectors[LEFT, j, 0])
            orthonormalise(borders[LEFT], self.triangle)
        if len(across):
            first, second = tangent[-1] / units[-1], -tangent[-2] / units[-2]
            length = math.copysign(math.hypot(first, second), first * across[0] + second * across[1])
            if length != 0:
                across[0], across[1] = first / length, second / length


@shared
def _by_square(self: Singular, part: int) -> float:
    """A Hopf condition's derivative by k. With v = v0 + s*v1, that of g is -w^T v1."""
    total, n, frequency = 0.0, len(self.operator.arrays.rates), self.frequency[0]
    for j in range(self.vectors.shape[1]):
        multiply(self.spare[2, :n], self.vectors[RIGHT, j, 1], self.operator.arrays.mass)
        total -= inner(self.spare[2, :n], self.vectors[LEFT, j, part])
    return total / frequency / (frequency if part else 1.0)


def singular(
    operator: GeneralExpansion, y: Array, units: Array, count: int = 1, hopf: bool = False, across: Array | None = None
) -> Singular:
    """The condition that holds near y. Renewing the borders is inverse iteration, so any will do to begin with."""
    n = operator.system.size
    borders, vectors = np.zeros((2, count, n + count)), np.zeros((2, count, 1 + hopf, n + count))
    vectors[:, :, 0, :n] = generic(n, count).T
    across = np.zeros(0) if across is None else across
    spare = np.zeros((1, n + count)), np.zeros((3, n + 2)), np.zeros((count, count))
    condition = Singular(operator, bool(len(operator.mode)), borders, vectors, np.zeros(1), across, *spare)
    condition.renew(0 * y, units)
    condition.values(y, np.zeros(2))
    condition.renew(0 * y, units)
    return condition


def alignment(condition: Singular) -> float:
    """The cosine between the left and right vectors, which is zero at a Jordan block."""
    right, left = np.linalg.qr(condition.vectors[:, :, 0, : len(condition.operator.arrays.rates)].swapaxes(1, 2))[0]
    return float(np.linalg.svd(left.T @ right, compute_uv=False)[-1])


class NeutralMode:
    """A mode that neither grows nor decays: a Floquet exponent under forcing, or on the line the peak of growth."""

    def __init__(self, system: System, mode: Array, index: int) -> None:
        self.system, self.mode, self.index, self.latest = system, mode, index, mode
        self.free = system.setup.space.shape == "line" and bool(mode.any())
        self.frequency = np.zeros(1)

    def _exponent(self, dispersion: DispersionRelation) -> complex:
        return dispersion.exponents(self.latest[None])[0, self.index] if dispersion.defined else complex(np.nan)

    def values(self, y: Array, out: Array) -> None:
        dispersion = dispersion_at(self.system, y)
        if self.free and dispersion.defined:
            self.latest = np.array([summit(dispersion, float(self.mode[0]), 0.5).mode])
        exponent = self._exponent(dispersion)
        out[0], self.frequency[0] = exponent.real, abs(exponent.imag)

    def gradients(self, y: Array, units: Array, rows: Array) -> None:
        """At a peak, moving the mode changes nothing to first order."""
        for k, step in enumerate(np.diag(DIFFERENCE * units)):
            ahead, behind = (self._exponent(dispersion_at(self.system, y + sign * step)) for sign in (1, -1))
            rows[0, k] += (ahead - behind).real / (2 * DIFFERENCE)

    def renew(self, tangent: Array, units: Array) -> None:
        self.mode = self.latest
