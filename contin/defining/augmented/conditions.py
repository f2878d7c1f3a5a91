"""The minimally augmented conditions for folds, branch points and Hopf points, with their gradients.

They come from the bordered characteristic matrix (Govaerts, 2000), which is that of one mode for a uniform state, and
of the whole space otherwise. So they serve flows and delay equations alike:

    [ -Delta(s)  b ] [ v ]   [ 0 ]
    [    c^T     0 ] [ g ] = [ 1 ]      g(s) = 0 exactly where Delta(s) is singular, and g' = w^T Delta' v.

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
from contin.normal_forms.equilibrium import LEFT_VECTOR, RIGHT_VECTOR
from contin.stability.dispersion import DispersionRelation, summit
from contin.stability.forced_modes import dispersion_at
from contin.systems.evolution.characteristic import CharacteristicMatrix
from contin.systems.expansion import (
    BY_SQUARE,
    DELTA,
    ODD_PART,
    PLAIN,
    REAL,
    Expansion,
    GeneralExpansion,
    move,
    set_units,
)
from contin.systems.system import System

GRADIENT_STEP = 1e-5  # gradients only steer Newton's method, so differences of exact Jacobians will do
NO_FREQUENCY = 1e-30  # stands in for 0: dividing the imaginary part by it is a complex-step derivative


class BifurcationCondition(Protocol):
    """One or two scalar equations that hold on a curve of special points, beside f = 0.

    The unknowns y are a state on its quotient, perhaps one auxiliary number, and the two parameters.
    """

    @property
    def frequency(self) -> Array: ...  # one number: that of the critical eigenvalue

    @callable_when_compiled
    def values(self, y: Array, out: Array) -> None: ...

    @callable_when_compiled
    def gradients(self, y: Array, units: Array, rows: Array) -> None:
        """Add the gradients by y/units to `rows`, at the point where `values` was last called."""

    @callable_when_compiled
    def renew(self, tangent: Array, units: Array) -> None:
        """Fit the borders to an accepted point."""


@shared
def _add_gradient(self: "Singular", y: Array, left: Array, right: Array, weight: float, row: Array) -> None:
    """Add weight times the gradient of w^T f_x v. Second derivatives commute, so one difference along v gives it."""
    operator, arrays, step, slopes = self.operator, self.operator.arrays, self.spare[0], self.spare[1]
    length = length_of(right)
    if length == 0:
        return
    multiple(step, 1 / length, right)
    multiply(step, step, arrays.units)
    for side in range(2):
        sign = 1.0 - 2.0 * side
        gather(arrays.point, y, arrays.lift)
        combine(arrays.point, arrays.point, sign * GRADIENT_STEP, step)
        operator.linearise()
        operator.project(left, slopes)
        scatter(row, arrays.lift, sign * weight * length / (2 * GRADIENT_STEP), slopes)


@shared
def _paired(self: "Singular", which: int, part: int) -> float:
    """Return the real part of w^T B v, or with `part` 1 the imaginary part over the frequency, for a matrix B.

    `which` names B as in `Expansion.apply`. With several borders, the sum over their vectors is returned.
    """
    total, product, parts = 0.0, self.product, self.vectors.shape[2]
    for j in range(self.vectors.shape[1]):
        left = self.vectors[LEFT_VECTOR, j]
        self.operator.apply(which, self.frequency[0], self.vectors[RIGHT_VECTOR, j], product)
        total += inner(product[part], left[0])
        if parts == 2:
            total += (2 * part - 1) * inner(product[1 - part], left[1])
    return total / self.frequency[0] if part else total


@shared
def _add_differences(self: "Singular", y: Array, rows: Array) -> None:
    """Add the gradient w^T Delta_y v by a difference in each unknown, for a Delta that is not made of f_x alone."""
    arrays = self.operator.arrays
    for k in range(len(arrays.point)):
        for side in range(2):
            sign = 1.0 - 2.0 * side
            gather(arrays.point, y, arrays.lift)
            arrays.point[k] += sign * GRADIENT_STEP * arrays.units[k]
            self.operator.linearise()
            for part in range(self.vectors.shape[2]):
                rows[part, arrays.lift[k]] += sign * _paired(self, DELTA, part) / (2 * GRADIENT_STEP)


class Singular(NamedTuple):
    """The condition that Delta has a root on the imaginary axis. At a fold, or where symmetry breaks, it is g(0) = 0.

    At a Hopf point the auxiliary number is k = frequency^2, and the conditions are the even and odd parts of g:
    (g(s) + g(-s))/2 and (g(s) - g(-s))/(2 s) with s^2 = -k. Both are smooth in k, so the system is still regular at
    k = 0, a Bogdanov-Takens point.

    A branch point that no declared symmetry protects takes Moore's unfolding: f + beta*b = 0, g = 0, w^T f_p = 0, with
    p kept across the curve. That is regular whether or not the point survives, and it does while beta stays zero.
    """

    operator: Expansion
    by_differences: bool  # whether Delta holds a spatial mode or delays, and not f_x alone
    borders: Array  # by side, number and entry. They are real, which keeps g(conjugate s) the conjugate of g(s)
    vectors: Array  # by side, number, part and entry
    frequency: Array
    across: Array  # p for Moore's unfolding, and else empty
    drive: Array  # one row: f_p
    spare: Array
    product: Array  # of a matrix with a complex vector
    triangle: Array

    def values(self, y: Array, out: Array) -> None:
        operator, vectors, n = self.operator, self.vectors, len(self.operator.arrays.rates)
        hopf = vectors.shape[2] == 2
        frequency = self.frequency[0] = math.sqrt(max(y[-3], 0.0)) + NO_FREQUENCY if hopf else 0.0
        move(operator, y)
        operator.border(self.borders[LEFT_VECTOR], self.borders[RIGHT_VECTOR], frequency if hopf else REAL)
        clear(out)
        for j in range(vectors.shape[1]):
            for side in range(2):
                for part in range(vectors.shape[2]):
                    unit(vectors[side, j, part], n + j, 1.0 - part)
                operator.resolve(vectors[side, j], side == LEFT_VECTOR)
            for part in range(vectors.shape[2]):
                out[part] += vectors[RIGHT_VECTOR, j, part, n + j] / (frequency if part else 1.0)
        for part in range(2 if hopf and y[-3] < 0 else 0):  # Newton's method may stray there: go on in a straight line
            out[part] += y[-3] * _by_square(self, part)
        if len(self.across):
            drive, columns = self.drive[0], operator.arrays.columns
            multiple(drive, self.across[0], columns[0])
            combine(drive[:n], drive, self.across[1], columns[1])
            out[1] = inner(vectors[LEFT_VECTOR, 0, 0], drive)

    def gradients(self, y: Array, units: Array, rows: Array) -> None:
        vectors, n, frequency = self.vectors, len(self.operator.arrays.rates), self.frequency[0]
        for part in range(2 if vectors.shape[2] == 2 else 0):
            rows[part, -3] += _by_square(self, part) * units[-3]
        if self.by_differences:
            _add_differences(self, y, rows)
            return
        for j in range(vectors.shape[1]):
            for a in range(vectors.shape[2]):
                for b in range(vectors.shape[2]):
                    weight = -1 / frequency if a != b else 2.0 * a - 1.0
                    left, right = vectors[LEFT_VECTOR, j, a], vectors[RIGHT_VECTOR, j, b, :n]
                    _add_gradient(self, y, left, right, weight, rows[(a + b) % 2])
        if len(self.across):
            along = self.spare[2]
            self.operator.resolve(self.drive, PLAIN)
            multiple(along, -1.0, self.drive[0])
            along[n], along[n + 1] = self.across[0], self.across[1]
            _add_gradient(self, y, vectors[LEFT_VECTOR, 0, 0], along, 1.0, rows[1])

    def renew(self, tangent: Array, units: Array) -> None:
        """Take the latest null vectors as the borders, which keeps the bordered matrix well conditioned.

        Of a complex vector the real part is taken. Done at each step, that turns to the long axis of its ellipse.
        """
        borders, vectors, across, n = self.borders, self.vectors, self.across, len(self.operator.arrays.rates)
        set_units(self.operator, units)
        for side in range(2):
            for j in range(borders.shape[1]):
                multiple(borders[side, j], 1.0, vectors[side, j, 0, :n])
            orthonormalise(borders[side], self.triangle)
        if borders.shape[1] > 1:  # the trace needs the two bases lined up
            for j in range(borders.shape[1]):
                lined_up = vectors[LEFT_VECTOR, j, 0]
                clear(lined_up)
                for i in range(borders.shape[1]):
                    combine(
                        lined_up,
                        lined_up,
                        inner(borders[LEFT_VECTOR, i], borders[RIGHT_VECTOR, j]),
                        borders[LEFT_VECTOR, i],
                    )
            for j in range(borders.shape[1]):
                multiple(borders[LEFT_VECTOR, j], 1.0, vectors[LEFT_VECTOR, j, 0])
            orthonormalise(borders[LEFT_VECTOR], self.triangle)
        if len(across):
            first, second = tangent[-1] / units[-1], -tangent[-2] / units[-2]
            length = math.copysign(math.hypot(first, second), first * across[0] + second * across[1])
            if length != 0:
                across[0], across[1] = first / length, second / length


@shared
def _by_square(self: Singular, part: int) -> float:
    """Return the derivative of the even (0) or the odd (1) part of g by k = frequency^2.

    Write Delta = E + s Q with real E and Q, and v = v0 + s v1. The change of s alone gives -w^T Q v1. With delays, E
    and Q depend on k too.
    """
    total, frequency = 0.0, self.frequency[0]
    for j in range(self.vectors.shape[1]):
        self.operator.apply(ODD_PART, frequency, self.vectors[RIGHT_VECTOR, j], self.product)
        total -= inner(self.product[1], self.vectors[LEFT_VECTOR, j, part])
    return total / frequency / (frequency if part else 1.0) + _paired(self, BY_SQUARE, part)


def singular(
    operator: GeneralExpansion, y: Array, units: Array, count: int = 1, hopf: bool = False, across: Array | None = None
) -> Singular:
    """Set up the condition for `count` roots on the axis near y.

    Renewing the borders is inverse iteration, so any will do to begin with.
    """
    n = operator.system.size
    borders, vectors = np.zeros((2, count, n + count)), np.zeros((2, count, 1 + hopf, n + count))
    vectors[:, :, 0, :n] = generic(n, count).T
    across = np.zeros(0) if across is None else across
    condition = Singular(
        operator,
        by_differences=bool(len(operator.mode)) or operator.evolution.has_memory,
        borders=borders,
        vectors=vectors,
        frequency=np.zeros(1),
        across=across,
        drive=np.zeros((1, n + count)),
        spare=np.zeros((3, n + 2)),
        product=np.zeros((2, n)),
        triangle=np.zeros((count, count)),
    )
    condition.renew(0 * y, units)
    condition.values(y, np.zeros(2))
    condition.renew(0 * y, units)
    return condition


def alignment(condition: Singular, matrix: CharacteristicMatrix) -> float:
    """Return w^T Delta'(0) v as a share of its terms. It is zero where the root 0 has a Jordan chain.

    For a flow without constraints it is the cosine between the left and the right null vector.
    """
    n = len(matrix.mass)
    mass, units = matrix.mass[:, None], condition.operator.arrays.units[:n]
    right, left = np.linalg.qr(condition.vectors[:, :, 0, :n].swapaxes(1, 2))[0]
    slopes = np.column_stack([matrix.derivative_times(0.0, vector * units) / units for vector in right.T])
    terms = np.linalg.norm(mass * left, 2) * np.linalg.norm(mass * right, 2)
    terms += np.linalg.norm(slopes - mass * right, 2)
    return float(np.linalg.svd(left.T @ slopes, compute_uv=False)[-1] / terms)


class NeutralMode:
    """The condition Re s = 0 on one mode's growth exponent: a Floquet exponent, or on the line the peak of growth."""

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
        """Add the gradient by central differences. The mode is held, since at a peak it has no first-order effect."""
        for k, step in enumerate(np.diag(GRADIENT_STEP * units)):
            ahead, behind = (self._exponent(dispersion_at(self.system, y + sign * step)) for sign in (1, -1))
            rows[0, k] += (ahead - behind).real / (2 * GRADIENT_STEP)

    def renew(self, tangent: Array, units: Array) -> None:
        self.mode = self.latest
