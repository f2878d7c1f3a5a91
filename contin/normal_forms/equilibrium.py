"""The coefficients that decide a fold's, a pitchfork's and a Hopf point's kind, for compiled code and for Python."""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.jit import shared, unspecialised
from contin.linalg.vectors import clear, combine, generic, inner, length_of, multiple
from contin.systems.expansion import DELTA_SLOPE, PLAIN, REAL, Expansion, GeneralExpansion

RIGHT_VECTOR, LEFT_VECTOR, _MEAN, _DOUBLE, _SLOPE = map(unspecialised, range(5))
OFF_THE_EIGENVALUE = 1e-12  # relative, so that the shifted matrix can be factorised
NO_SQUARE = 1e-6  # a quadratic coefficient this small beside its terms is zero
CANCELLED = 1e-9  # likewise a Lyapunov coefficient, beside its two parts


class NormalForms(NamedTuple):
    """An expansion that stands at the point, and room to work in."""

    expansion: Expansion
    guess: Array
    pairs: Array  # complex vectors; the first two are the eigenvectors
    histories: Array  # what the rates read of q, h11 and h20
    lines: Array  # two real directions of what the rates read
    mixed: Array  # a second derivative of the rates
    bordered: Array  # three real vectors with one entry more: a column, a row and a right-hand side


def normal_forms(expansion: Expansion) -> NormalForms:
    """Return the work arrays for the normal forms at the point of an expansion."""
    n = len(expansion.arrays.rates)
    inputs = len(expansion.arrays.line) - len(expansion.arrays.columns)
    return NormalForms(
        expansion,
        guess=generic(n, 1).ravel(),
        pairs=np.zeros((5, 2, n)),
        histories=np.zeros((3, 2, inputs)),
        lines=np.zeros((2, inputs)),
        mixed=np.zeros(n),
        bordered=np.zeros((3, n + 1)),
    )


@shared
def expand_along(expansion: Expansion, direction: Array) -> None:
    """Write the derivatives of order 0 to 3 along a direction into the expansion's `jets`."""
    multiple(expansion.arrays.line, 1.0, direction)
    expansion.differentiate()


@shared
def bilinear(expansion: Expansion, a: Array, b: Array, out: Array) -> None:
    """Write f''[a, b] by polarisation, with vectors of equal length, so that neither drowns the other."""
    line, first, second = expansion.arrays.line, length_of(a), length_of(b)
    clear(out)
    for k in range(2 if first * second != 0 else 0):
        sign = 1.0 - 2.0 * k
        multiple(line, 1 / first, a)
        combine(line[: len(b)], line, sign / second, b)
        expansion.differentiate()
        combine(out, out, sign * first * second / 4, expansion.arrays.jets[2])


@shared
def eigenvectors(forms: NormalForms, frequency: float) -> complex:
    """Find the null vectors Delta q = 0 and p Delta = 0 of a simple root on the axis, by inverse iteration.

    They are put into `pairs` with the length 1, and p Delta' q is returned.
    """
    parts, none = 1 if frequency == REAL else 2, forms.bordered[:0]
    forms.expansion.border(none, none, frequency * (1 + OFF_THE_EIGENVALUE * (parts - 1)))
    for side in range(2):
        vector = forms.pairs[side]
        multiple(vector[0], 1.0, forms.guess)
        clear(vector[1])
        for _ in range(2):
            forms.expansion.resolve(vector[:parts], side == LEFT_VECTOR)
            factor = 1 / (math.hypot(length_of(vector[0]), length_of(vector[1])) + TINY)
            for part in range(parts):
                multiple(vector[part], factor, vector[part])
    slope = forms.pairs[_SLOPE]
    forms.expansion.apply(DELTA_SLOPE, max(frequency, 0.0), forms.pairs[RIGHT_VECTOR], slope)
    return _on_left(forms, slope[0]) + 1j * _on_left(forms, slope[1])


@shared
def _on_left(forms: NormalForms, vector: Array) -> complex:
    """Return the product of the left null vector p with a real vector."""
    return complex(inner(forms.pairs[LEFT_VECTOR, 0], vector), inner(forms.pairs[LEFT_VECTOR, 1], vector))


@shared
def _wave(target: Array, pair: Array, turn: complex) -> None:
    """Write the real vector pair*turn + its complex conjugate."""
    multiple(target, 2 * turn.real, pair[0])
    combine(target, target, -2 * turn.imag, pair[1])


@shared
def _turn(eighths: int) -> complex:
    """Return exp(2 pi i eighths/8)."""
    return complex(math.cos(math.pi * eighths / 4), math.sin(math.pi * eighths / 4))


@shared
def lyapunov_terms(forms: NormalForms, frequency: float) -> tuple[complex, complex]:
    """Return the cubic and the quadratic part of the first Lyapunov coefficient (Kuznetsov, 2004):

        l1 = Re p.( C(q, q, q*) + 2 B(q, h11) + B(q*, h20) ) / (2 w p.Delta'(i w) q)
        h11 = Delta(0)^-1 B(q, q*),   h20 = Delta(2 i w)^-1 B(q, q)

    B and C are the second and third derivatives of the rates. With delays they act on the history of each vector.
    The complex forms are Fourier coefficients of real ones around the ellipse x = q e^(i a) + c.c.
    """
    expansion, none, mean, double = forms.expansion, forms.bordered[:0], forms.pairs[_MEAN], forms.pairs[_DOUBLE]
    x, bend, mixed, jets = forms.lines[0], forms.lines[1], forms.mixed, expansion.arrays.jets
    wave, past_mean, past_double = forms.histories[0], forms.histories[1], forms.histories[2]
    overlap, cubic, quadratic = eigenvectors(forms, frequency), 0j, 0j
    expansion.history(frequency, forms.pairs[RIGHT_VECTOR], wave)
    for part in range(2):
        clear(mean[part])
        clear(double[part])
    for k in range(4):
        _wave(x, wave, _turn(k))
        expand_along(expansion, x)
        cubic += _turn(-k) * _on_left(forms, jets[3]) / 12
        combine(mean[0], mean[0], -0.25, jets[2])
        combine(double[k % 2], double[k % 2], 0.25 if 0 < k < 3 else -0.25, jets[2])
    expansion.border(none, none, REAL)
    expansion.resolve(mean[:1], PLAIN)
    expansion.border(none, none, 2 * frequency)
    expansion.resolve(double, PLAIN)
    expansion.history(0.0, mean, past_mean)
    expansion.history(2 * frequency, double, past_double)
    for k in range(4):
        _wave(x, wave, _turn(k))
        _wave(bend, past_double, _turn(2 * k))
        combine(bend, bend, 1.0, past_mean[0])
        bilinear(expansion, x, bend, mixed)
        quadratic += _turn(-k) * _on_left(forms, mixed) / 4
    factor = _reciprocal(2 * frequency * overlap)
    return cubic * factor, quadratic * factor


@shared
def _reciprocal(z: complex) -> complex:
    """Return 1/z, or 0 where z is 0 and Python would raise an error."""
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag + TINY))


@shared
def pitchfork_terms(forms: NormalForms) -> tuple[complex, complex]:
    """Return the two parts of the cubic coefficient at a simple zero eigenvalue without a quadratic one.

    c = p.( C(q, q, q) + 3 B(q, h) ) / p.q,   where A h = -B(q, q) and q.h = 0
    """
    expansion, bordered, mixed = forms.expansion, forms.bordered, forms.mixed
    factor, right = _reciprocal(eigenvectors(forms, REAL)), forms.pairs[RIGHT_VECTOR, 0]
    expand_along(expansion, right)
    cubic = _on_left(forms, expansion.arrays.jets[3])
    multiple(bordered[0], 1.0, forms.pairs[LEFT_VECTOR, 0])
    multiple(bordered[1], 1.0, right)
    multiple(bordered[2], -1.0, expansion.arrays.jets[2])
    expansion.border(bordered[:1], bordered[1:2], REAL)
    expansion.resolve(bordered[2:], PLAIN)
    bilinear(expansion, right, bordered[2, :-1], mixed)
    return cubic * factor, 3 * _on_left(forms, mixed) * factor


def is_pitchfork(expansion: GeneralExpansion) -> bool:
    """Return whether a simple zero eigenvalue has no quadratic term, and some cubic one."""
    forms = normal_forms(expansion)
    terms, left, square = pitchfork_terms(forms), forms.pairs[LEFT_VECTOR, 0], expansion.arrays.jets[2]
    expand_along(expansion, forms.pairs[RIGHT_VECTOR, 0])
    return any(terms) and not abs(left @ square) > NO_SQUARE * (np.abs(left) @ np.abs(square))


def hopf_vector(expansion: GeneralExpansion, frequency: float) -> Array:
    """Return the null vector of Delta(i*frequency), of length 1 in the model's own units."""
    eigenvectors(forms := normal_forms(expansion), frequency)
    vector = ([1, 1j] @ forms.pairs[RIGHT_VECTOR]) * expansion.arrays.units[: len(forms.guess)]
    return vector / np.linalg.norm(vector)


def hopf_criticality(expansion: GeneralExpansion, frequency: float) -> tuple[float | None, str | None]:
    """Return the first Lyapunov coefficient and its verdict, for an eigenvector of length 1 in the model's units."""
    forms = normal_forms(expansion)
    cubic, quadratic = lyapunov_terms(forms, frequency)
    value = (cubic + quadratic).real
    if not math.isfinite(value):
        return None, None
    if not abs(value) > CANCELLED * (abs(cubic) + abs(quadratic)):
        return 0.0, "degenerate"
    square = float(((forms.pairs[RIGHT_VECTOR] * expansion.arrays.units[: len(forms.guess)]) ** 2).sum())
    return value / square, "supercritical" if value < 0 else "subcritical"
