"""The cubic coefficient of a period doubling or a torus point, on the centre manifold.

With L(m) = G_x for disturbances of the multiplier m (scheme.py), w its null vector, and B and C the second and third
derivatives of -G, a disturbance z*w + c.c. drives

    L(1) h11 + G_T t11 = B(w, conjugate w)        L(m^2) h20 = B(w, w)

and the logarithm of m then changes by |z|^2 times

    w* . [ C(w, w, conjugate w)/2 + B(w, h11) + B(conjugate w, h20)/2 - t11 G_xT w ] / w* . dL/dlog(m) w

This is the periodic normal form of Kuznetsov, Govaerts, Doedel and Dhooge (2005), written for any scheme. At m = -1,
h20 is h11, with its change of the period.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.collocation.scheme import Scheme, phase_row
from contin.linalg.bordered_sparse_lu import BorderedSparseLU
from contin.linalg.vectors import generic

BESIDE = 1e-11  # relative: so far from a multiplier, L can be factorised, and one solve gives its null vector
CANCELLED = 1e-6  # a coefficient this small beside its terms is lost in the error of the mesh
LONGER = 1e-6  # relative, of the period, for a difference


class Coefficient(NamedTuple):
    value: float  # its real part: negative where what is born is as stable as the cycle was
    error: float

    @property
    def criticality(self) -> str | None:
        if not np.isfinite(self.value):
            return None
        return "degenerate" if abs(self.value) <= self.error else "supercritical" if self.value < 0 else "subcritical"


def solver(scheme: Scheme, sizes: Array, multiplier: complex) -> BorderedSparseLU:
    """With L. For the multiplier 1 it is bordered by the period and the phase, if the orbit has those."""
    units = np.tile(sizes, len(scheme.values))
    if multiplier == 1 and scheme.has_phase:
        row = np.append(phase_row(scheme.values, sizes), 0.0)[None]
        return BorderedSparseLU(
            scheme.matrix(), scheme.columns()[:, :1], row, units, np.append(units, scheme.period), dense=1
        )
    for near in (multiplier, multiplier * (1 + BESIDE)):  # a map's matrix may be singular to the last bit
        found = BorderedSparseLU(
            scheme.matrix(near), np.zeros((len(units), 0)), np.zeros((0, len(units))), units, units, dense=0
        )
        if found.lu:
            break
    return found


def null_vector(factors: BorderedSparseLU, sizes: Array, count: int, left: bool) -> Array:
    """By node and unknown, with a root mean square of 1 in the units of the unknowns, or of their reciprocals."""
    units = factors.units ** (-1 if left else 1)
    vector = generic(len(units), 1)[:, 0] * units
    for _ in range(2):
        vector = factors.solve(vector, left)
        vector /= np.linalg.norm(vector / units) / count**0.5
    return vector[: count * len(sizes)].reshape(count, -1)


def _stretched(scheme: Scheme, parameters: Array, multiplier: complex, w: Array) -> Array:
    """G_xT w."""
    values, period, images = scheme.values, scheme.period, []
    for longer in (LONGER, -LONGER):
        scheme.evaluate(values, period * (1 + longer), parameters)
        images.append(scheme.matrix(multiplier).times(w, w.size))
    scheme.evaluate(values, period, parameters)
    return (images[0] - images[1]).reshape(w.shape) / (2 * LONGER * period)


def cubic_coefficient(scheme: Scheme, parameters: Array, sizes: Array, multiplier: complex) -> Coefficient:
    """At the orbit that the scheme has evaluated. `multiplier` is -1.0, or complex."""
    count, is_flip = len(scheme.values), multiplier == -1
    factors = solver(scheme, sizes, multiplier * (1 + BESIDE))
    w, left = (null_vector(factors, sizes, count, side) for side in (False, True))
    wave = scheme.inputs(w, multiplier)

    def second(a: Array, b: Array) -> Array:
        return scheme.pushes(scheme.along.second(a, b, scheme.input_sizes(sizes)))

    solved = solver(scheme, sizes, 1.0).solve(np.append(second(wave, wave.conj()).real, [0.0] * scheme.has_phase))
    mean = second(wave, scheme.inputs(solved[: w.size].reshape(w.shape)))
    terms = [scheme.pushes(scheme.along.third(wave)) / 2, mean * (1.5 if is_flip else 1.0)]
    if not is_flip:
        double = solver(scheme, sizes, multiplier**2).solve(second(wave, wave).ravel()).reshape(w.shape)
        terms.append(second(wave.conj(), scheme.inputs(double, multiplier**2)) / 2)
    if scheme.has_phase:
        terms.append(-(1.5 if is_flip else 1.0) * solved[-1] * _stretched(scheme, parameters, multiplier, w))
    parts = np.array(terms) * left / (left.ravel() @ scheme.matrix(multiplier, by_logarithm=True).times(w, w.size))
    return Coefficient(float(parts.sum().real), CANCELLED * float(np.abs(parts).sum()))
