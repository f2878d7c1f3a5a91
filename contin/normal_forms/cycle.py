"""The cubic coefficient of a period doubling or a torus (Neimark-Sacker) point, on the centre manifold.

Let L(m) be the Jacobian G_x of the collocation equations for Floquet solutions of the multiplier m, w its null vector,
and B and C the second and third derivatives of -G. A perturbation z*w + c.c. drives

    L(1) h11 + G_T t11 = B(w, conjugate w)        L(m^2) h20 = B(w, w)

and the logarithm of m then changes by |z|^2 times

    w* . [ C(w, w, conjugate w)/2 + B(w, h11) + B(conjugate w, h20)/2 - t11 G_xT w ] / w* . dL/dlog(m) w

This is the periodic normal form of Kuznetsov, Govaerts, Doedel and Dhooge (2005), written so that it holds for flows,
maps and delay equations alike. At m = -1, h20 is h11, with its change of the period.
"""

from typing import NamedTuple, Protocol

import numpy as np

from contin.arrays import Array
from contin.linalg.bordered_sparse_lu import BorderedSparseLU, Entries
from contin.linalg.vectors import generic
from contin.systems.orbit_rates import OrbitRates

MESH_ERROR_SHARE = 1e-6  # of the sum of its terms' sizes: a bound on a coefficient's error, on a branch's usual mesh
PERIOD_DIFFERENCE = 1e-6  # relative, for the derivative by the period


class OrbitEquations(Protocol):
    """Collocation equations that have been evaluated at a cycle. `collocation.equations` explains each member."""

    values: Array
    period: float
    parameters: Array
    has_phase: bool
    along: OrbitRates

    def evaluate(self, values: Array, period: float, parameters: Array) -> Array | None: ...
    def inputs(self, values: Array, multiplier: complex = 1.0) -> Array: ...
    def input_sizes(self, sizes: Array) -> Array: ...
    def increments(self, rates: Array) -> Array: ...
    def matrix(self, multiplier: complex = 1.0, by_logarithm: bool = False) -> Entries: ...
    def factorised(self, sizes: Array, multiplier: complex) -> BorderedSparseLU: ...


class Coefficient(NamedTuple):
    """The real part of a cubic coefficient. It is negative where what is born is as stable as the cycle was."""

    value: float
    error: float

    @property
    def criticality(self) -> str | None:
        if not np.isfinite(self.value):
            return None
        if abs(self.value) <= self.error:
            return "degenerate"
        return "supercritical" if self.value < 0 else "subcritical"


def null_vector(factors: BorderedSparseLU, shape: tuple[int, ...], left: bool) -> Array:
    """Return the left or right null vector of a nearly singular L, by inverse iteration, by node and unknown.

    Its root mean square is 1 in the units of the unknowns, or for a left one in their reciprocals.
    """
    units = factors.units ** (-1 if left else 1)
    vector = generic(len(units), 1)[:, 0] * units
    for _ in range(2):
        vector = factors.solve(vector, left)
        vector /= np.linalg.norm(vector / units) / shape[0] ** 0.5
    return vector[: np.prod(shape)].reshape(shape)


def _by_period(equations: OrbitEquations, multiplier: complex, w: Array) -> Array:
    """Return G_xT w, by a central difference."""
    values, period, parameters = equations.values, equations.period, equations.parameters
    images = []
    for change in (PERIOD_DIFFERENCE, -PERIOD_DIFFERENCE):
        equations.evaluate(values, period * (1 + change), parameters)
        images.append(equations.matrix(multiplier).times(w, w.size))
    equations.evaluate(values, period, parameters)
    return (images[0] - images[1]).reshape(w.shape) / (2 * PERIOD_DIFFERENCE * period)


def cubic_coefficient(equations: OrbitEquations, sizes: Array, multiplier: complex) -> Coefficient:
    """Return the coefficient at the cycle where the equations were evaluated. `multiplier` is -1.0, or complex."""
    shape, is_flip = equations.values.shape, multiplier == -1
    factors = equations.factorised(sizes, multiplier)
    w = null_vector(factors, shape, left=False)
    adjoint = null_vector(factors, shape, left=True)
    wave = equations.inputs(w, multiplier)

    def second(a: Array, b: Array) -> Array:
        return equations.increments(equations.along.second(a, b, equations.input_sizes(sizes)))

    right = second(wave, wave.conj()).real.ravel()
    solved = equations.factorised(sizes, 1.0).solve(np.append(right, 0.0) if equations.has_phase else right)
    h11, t11 = solved[: w.size].reshape(shape), solved[w.size :]
    h11_weight = 1.5 if is_flip else 1.0
    terms = [equations.increments(equations.along.third(wave)) / 2, h11_weight * second(wave, equations.inputs(h11))]
    if not is_flip:
        h20 = equations.factorised(sizes, multiplier**2).solve(second(wave, wave).ravel()).reshape(shape)
        terms.append(second(wave.conj(), equations.inputs(h20, multiplier**2)) / 2)
    if equations.has_phase:
        terms.append(-h11_weight * t11 * _by_period(equations, multiplier, w))
    derivative = adjoint.ravel() @ equations.matrix(multiplier, by_logarithm=True).times(w, w.size)
    parts = np.array(terms) * adjoint / derivative
    return Coefficient(float(parts.sum().real), MESH_ERROR_SHARE * float(np.abs(parts).sum()))
