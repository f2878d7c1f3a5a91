"""The stepper's problem for a curve of special points: f = 0 and a condition, in two parameters.

One source serves all sizes. Where every part is a named tuple it is compiled, and otherwise it runs in Python.
"""

import math
from typing import NamedTuple

from contin.arrays import Array
from contin.continuation.stepper import advance
from contin.continuation.workspace import Work
from contin.defining.augmented.conditions import BifurcationCondition
from contin.jit import compiled, reference, shared
from contin.linalg.eigenvalues import sort_descending
from contin.linalg.vectors import assign, clear, combine, divide, gather, inner, multiple, multiply
from contin.normal_forms.equilibrium import (
    LEFT_VECTOR,
    RIGHT_VECTOR,
    NormalForms,
    expand_along,
    lyapunov_terms,
    pitchfork_terms,
)
from contin.stability.small_spectrum import EigenvalueFinder, keep_rightmost
from contin.systems.evolution.spectrum import NEUTRAL
from contin.systems.expansion import PLAIN, REAL, Expansion, move, set_units

NO_COEFFICIENT, QUADRATIC, CUBIC, LYAPUNOV = range(4)
CURVE_EIGENVALUE_ERROR = 1e-12  # as a share of the largest, with the error of the curve's point in it
LEAST_HOPF_FREQUENCY = (
    1e-20  # a frequency below this is that of a Bogdanov-Takens point, where the coefficient has no value
)
CANCELLED_SUM = 1e-13  # a sum this small beside its terms is zero


class CriticalEigenvalues(NamedTuple):
    """Which eigenvalues stay on the axis all along a curve. The spectrum has a row for each mode."""

    rows: Array
    number: int  # in each of those rows
    hopf: bool
    by_real_part: bool  # under forcing, where frequencies are known only up to that of the forcing
    rate: float
    weights: Array  # the multiplicity of each row


@compiled
def _set_aside(
    critical: CriticalEigenvalues, frequency: float, real: Array, imaginary: Array, noise: Array, stored: Array
) -> None:
    """Store the leading eigenvalues, then move the critical ones far to the left.

    Near a Jordan block two eigenvalues have half their digits, and their sum has all. So the other one gets it.
    """
    width, size = len(imaginary) // len(critical.weights), 0.0
    for j in range(len(imaginary)):
        size = max(size, math.hypot(real[j], imaginary[j]))
    keep_rightmost(real[: len(imaginary)], imaginary, stored)
    for row in critical.rows:
        x, z = real[row * width : (row + 1) * width], imaginary[row * width : (row + 1) * width]
        for k in range(critical.number * (2 if critical.hopf else 1)):
            j = _nearest(x, z, (1 - 2 * (k % 2)) * frequency if critical.hopf else 0.0, critical.by_real_part)
            removed, x[j], z[j] = (x[j], z[j]), -2 * size - critical.rate, 0.0
            if critical.number == 1 and not (critical.hopf or critical.by_real_part):
                j = _nearest(x, z, 0.0, critical.by_real_part)
                x[j], z[j] = x[j] + removed[0], z[j] + removed[1]
        sort_descending(x, z)
    for j in range(len(imaginary)):
        noise[j] = max(CURVE_EIGENVALUE_ERROR * size, NEUTRAL * abs(imaginary[j]))


@shared
def _nearest(real: Array, imaginary: Array, frequency: float, by_real_part: bool) -> int:
    """Return the index of the eigenvalue that is nearest to i*frequency, or else to the imaginary axis."""
    best, least = 0, math.inf
    for j in range(len(real)):
        gap = math.hypot(real[j], 0.0 if by_real_part else imaginary[j] - frequency)
        if gap < least:
            best, least = j, gap
    return best


@compiled
def _without_poles(real: Array, imaginary: Array, weights: Array) -> float:
    """Return a factor that changes its sign with each real eigenvalue, and so cancels a coefficient's poles."""
    sign, least = 1.0, math.inf
    for j in range(len(imaginary)):
        if imaginary[j] == 0 and weights[j * len(weights) // len(imaginary)] % 2 == 1:
            sign, least = -sign if real[j] > 0 else sign, min(least, abs(real[j]))
    return sign * least if least < math.inf else 1.0


@shared
def _coefficient(self: "CurveProblem", y: Array, real: Array) -> float:
    """Return a multiple of the normal form's coefficient that vanishes at a cusp or a Bautin point."""
    forms, frequency, n = self.forms, self.condition.frequency[0], len(self.forms.guess)
    if self.form == NO_COEFFICIENT or (self.form == LYAPUNOV and frequency < LEAST_HOPF_FREQUENCY):
        return self.coefficient[0]
    move(forms.expansion, y)
    if self.form == QUADRATIC:
        vectors = self.condition.vectors  # type: ignore[attr-defined]
        expand_along(forms.expansion, vectors[RIGHT_VECTOR, 0, 0, :n])
        return inner(forms.expansion.arrays.jets[2], vectors[LEFT_VECTOR, 0, 0])
    cubic, quadratic = lyapunov_terms(forms, frequency) if self.form == LYAPUNOV else pitchfork_terms(forms)
    total = (cubic + quadratic).real
    if abs(total) < CANCELLED_SUM * (abs(cubic) + abs(quadratic)):
        return 0.0
    factor = frequency**3 if self.form == LYAPUNOV else 1.0
    return total * factor * _without_poles(real, self.spectrum.imaginary, self.critical.weights)


class CurveProblem(NamedTuple):
    """The minimally augmented system: f = 0 with a `BifurcationCondition`, in two parameters.

    The test functions are the real parts of all exponents but the critical ones, and then one coefficient of the normal
    form.
    """

    quotient: Expansion
    condition: BifurcationCondition
    spectrum: EigenvalueFinder
    critical: CriticalEigenvalues
    forms: NormalForms
    form: int
    coefficient: Array  # its latest value
    unfolding: Array  # the column by which the auxiliary number enters f/units
    units: Array
    latest: Array  # the y of the last evaluation
    columns: Array  # these two border f_x
    rows: Array
    vector: Array

    def evaluate(self, y: Array, residual: Array) -> bool:
        rates = self.quotient.arrays.rates
        n, push = len(rates), self.vector[0, : len(rates)]
        assign(self.latest, y)
        if not move(self.quotient, y):
            return False
        multiply(push, self.unfolding, self.units)
        combine(residual[:n], rates, y[n], push)
        self.condition.values(y, residual[n:-1])
        return math.isfinite(residual[n] + residual[-2])

    def factor(self, row: Array, scale: Array) -> float:
        columns, rows, last = self.columns, self.rows, len(self.rows) - 1
        for k in range(last):
            clear(rows[k])
        self.condition.gradients(self.latest, self.units, rows)
        multiply(rows[last], row, self.units)
        multiple(columns[0], self.units[-3], self.unfolding)
        for k in range(2):
            assign(columns[last - 1 + k], self.quotient.arrays.columns[k])
        self.quotient.border(columns, rows, REAL)
        return self.quotient.orientation(len(row))

    def solve(self, vector: Array) -> None:
        assign(self.vector[0], vector)
        divide(self.vector[0, : len(self.quotient.arrays.rates)], vector, self.units)
        self.quotient.resolve(self.vector, PLAIN)
        multiply(vector, self.vector[0], self.units)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        point, frequency = self.quotient.arrays.point, self.condition.frequency[0]
        gather(point, y, self.quotient.arrays.lift)
        if not self.spectrum.find_eigenvalues(point, test_values, noise):
            return False
        stored[0] = frequency if frequency != 0 else math.nan
        _set_aside(self.critical, frequency, test_values, self.spectrum.imaginary, noise, stored[1:])
        test_values[-1] = self.coefficient[0] = _coefficient(self, y, test_values)
        return math.isfinite(test_values[-1])

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        assign(self.units, scale)
        set_units(self.quotient, scale)
        set_units(self.forms.expansion, scale)
        self.condition.renew(tangent, scale)
        return True


@compiled
def advance_curves(problem: CurveProblem, work: Work, rows: Array) -> int:
    return advance(reference(problem), reference(work), rows)
